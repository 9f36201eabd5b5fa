"""A tetrahedral mesh as XDMF: a file for the cells, one for the faces, and their HDF5 arrays."""

from collections.abc import Iterable
from io import BytesIO
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import h5py
import numpy as np

from dcrack.meshing.filling import MESHER
from dcrack.meshing.mesh import mesh_particle
from dcrack.store.exports import meshes
from dcrack.store.exports.format import ParticleFormat, Source

_TOPOLOGIES = {"cells": "Tetrahedron", "faces": "Triangle"}


def _grid(store: h5py.File, file: str, kind: str, attributes: Iterable[str]) -> bytes:
    """One grid to a file, as meshio needs. FEniCSx takes the first attribute for the tags."""

    def refer(parent: Element, name: str) -> None:
        array = store[name]
        SubElement(
            parent,
            "DataItem",
            Dimensions=" ".join(map(str, array.shape)),
            DataType="Float" if array.dtype.kind == "f" else "Int",
            Precision=str(array.dtype.itemsize),
            Format="HDF",
        ).text = f"{file}:/{name}"

    root = Element("Xdmf", Version="3.0")
    grid = SubElement(SubElement(root, "Domain"), "Grid", Name="Grid")
    refer(SubElement(grid, "Geometry", GeometryType="XYZ"), "points")
    count, corners = map(str, store[f"{kind}/corners"].shape)
    shape = {"TopologyType": _TOPOLOGIES[kind], "NumberOfElements": count}
    refer(SubElement(grid, "Topology", shape, NodesPerElement=corners), f"{kind}/corners")
    for name in attributes:
        form = "Scalar" if store[f"{kind}/{name}"].ndim == 1 else "Vector"
        attribute = SubElement(grid, "Attribute", Name=name, AttributeType=form, Center="Cell")
        refer(attribute, f"{kind}/{name}")
    indent(root)
    return tostring(root, "utf-8", xml_declaration=True)


def _write(source: Source, cracks: str, cell_size: float | None) -> list[bytes]:
    mesh, content = meshes.meshed(mesh_particle, source, cell_size, cracks=cracks), BytesIO()
    crystals = {name: rows[mesh.grains - 1] for name, rows in meshes.crystal_data(source).items()}
    grains, others = mesh.face_grains.T
    parts = {
        "cells": (mesh.cells, {"grain": mesh.grains, **crystals}),
        "faces": (mesh.faces, {"surface": mesh.surfaces, "grain": grains, "other_grain": others}),
    }
    with h5py.File(content, "w") as store:
        store.create_dataset("points", data=mesh.points, compression="gzip")
        for kind, (corners, data) in parts.items():
            for name, values in {"corners": corners.astype(np.int64), **data}.items():
                store.create_dataset(
                    f"{kind}/{name}", data=values, compression="gzip", shuffle=True
                )
        grids = [_grid(store, f"{source.stem}.h5", kind, data) for kind, (_, data) in parts.items()]
    return [*grids, content.getvalue()]


FORMAT = ParticleFormat(
    (".xdmf", "-faces.xdmf", ".h5"),
    _write,
    meshes.OPTIONS,
    bytes_per_voxel=0,
    mesh_memory=meshes.memory,
    extra=MESHER,
)
