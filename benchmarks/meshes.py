"""Validity, quality and time of meshes, and finite elements on them against the voxel solver.

python -m benchmarks.meshes validity short long my-run/model.json [--diameters 3 7] [--cracks faces]
python -m benchmarks.meshes diffusion short long --count 3 --diameters 4 4 [--cell-size 0.1]

The particles are the first of a library with seed 0, with evenly spaced diameters.
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import dcrack
from dcrack.cluster.connect import connect
from dcrack.descriptors.diffusion import describe_diffusion
from dcrack.meshing.cells import FACES, qualities, spans, volumes
from dcrack.meshing.mesh import CRACK_FORMS, Surface, default_cell_size, mesh_particle
from dcrack.model.particle import Particle
from dcrack.model.particle_model import VOXEL_SIZE
from dcrack.model.phases import SOLID
from dcrack.model.voids import Voids


def cells_of_faces(cells):
    """How many faces have one cell, how many two, and how many more."""
    faces = np.sort(cells[:, FACES].reshape(-1, 3), axis=1).astype(np.int64)
    codes = (faces[:, 0] * 2**21 + faces[:, 1]) * 2**21 + faces[:, 2]
    assert faces.max() < 2**21
    return np.bincount(np.unique(codes, return_counts=True)[1].clip(max=3), minlength=4)[1:]


def check(particle, size, cracks):
    started = time.process_time()
    mesh = mesh_particle(particle, size, cracks)
    seconds = time.process_time() - started
    solid = (
        particle if cracks == "gaps" else Particle(particle.pristine, Voids(pores=particle.pores))
    )
    voxels = np.count_nonzero(solid.voxels(VOXEL_SIZE) == SOLID) * VOXEL_SIZE**3
    own, quality = volumes(mesh.points, mesh.cells), qualities(mesh.points, mesh.cells)
    alone, _, crowded = cells_of_faces(mesh.cells)
    walls = np.linalg.norm(spans(mesh.points, mesh.faces[mesh.surfaces == Surface.CRACK]), axis=1)
    facets = 2 * particle.cracks.areas.sum()
    return {
        "diameter": particle.diameter,
        "porosity": 1 - voxels / particle.pristine.volume,
        "cells": len(own),
        "not positive": np.sum(own <= 0),
        "faces of three cells": crowded,
        "untagged": alone - np.sum(mesh.surfaces != Surface.GRAIN_BOUNDARY),
        "volume error %": 100 * (own.sum() / voxels - 1),
        "walls over facets": walls.sum() / facets if facets else np.nan,
        "least quality": quality.min(),
        "median quality": np.median(quality),
        "CPU s": seconds,
    }


def validity(name, arguments):
    model, rows = dcrack.load_model(name), []
    mesh_particle(model.particle(1, 0, diameter=1.0), 0.2)  # compiles
    for index, diameter in enumerate(np.linspace(*arguments.diameters, arguments.count)):
        particle = model.particle(0, index, diameter=diameter)
        size = arguments.cell_size or default_cell_size(model.grains.grain_size, diameter)
        rows.append(check(particle, size, arguments.cracks))
        print(index, ", ".join(f"{key} {value:.6g}" for key, value in rows[-1].items()), flush=True)
    print(f"{name}: least, median and most of {len(rows)}")
    for key in rows[0]:
        spread = np.nanquantile([row[key] for row in rows], [0, 0.5, 1])
        print(f"  {key:22}" + "".join(f"{value:12.6g}" for value in spread), flush=True)


def mean_diffusion_time(file, order):
    """Of −∇²T = 1 with T = 0 on the outer surface, the cracks and the pores, from an msh file."""
    import skfem
    from skfem.models.poisson import laplace, unit_load

    mesh = skfem.MeshTet.load(file)
    basis = skfem.Basis(mesh, {1: skfem.ElementTetP1, 2: skfem.ElementTetP2}[order](), intorder=2)
    wetted = [
        mesh.boundaries[name] for name in ("outer", "crack", "pore") if name in mesh.boundaries
    ]
    load = unit_load.assemble(basis)
    system = skfem.condense(laplace.assemble(basis), load, D=basis.get_dofs(np.concatenate(wetted)))
    return load @ skfem.solve(*system, solver=skfem.solver_iter_pcg(rtol=1e-8)) / load.sum()


def diffusion(name, arguments):
    for index, diameter in enumerate(np.linspace(*arguments.diameters, arguments.count)):
        with TemporaryDirectory() as folder, connect(None, 1) as client:
            library, shared = Path(folder, "library.zarr"), {"cluster": client}
            dcrack.generate(
                name, count=index + 1, diameter=diameter, out=library, geometry_only=True, **shared
            )
            shared |= {"particles": [index], "cell_size": arguments.cell_size}
            (file,) = dcrack.export(library, format="msh", out=Path(folder, "msh"), **shared).files
            phases = dcrack.open_particle(library, index, voxel_size=VOXEL_SIZE)["phases"].values
            voxels = describe_diffusion(phases, VOXEL_SIZE)["diffusion_time"]
            linear, quadratic = (mean_diffusion_time(file, order) / voxels - 1 for order in (1, 2))
        print(
            f"{name} {index}: voxels {voxels:.5f} µm², linear elements {linear:+.1%}, "
            f"quadratic {quadratic:+.1%}",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["validity", "diffusion"])
    parser.add_argument("models", nargs="+", help="presets, run folders or model.json files")
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--diameters", type=float, nargs=2, default=(3, 7), help="first, last; µm")
    parser.add_argument("--cell-size", type=float, help="in µm")
    parser.add_argument("--cracks", choices=CRACK_FORMS, default="gaps", help="for validity")
    arguments = parser.parse_args()
    for name in arguments.models:
        (validity if arguments.study == "validity" else diffusion)(name, arguments)


if __name__ == "__main__":
    main()
