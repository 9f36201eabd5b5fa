"""The voxel and parameter exports, in the programs that they are for."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

import dcrack
from dcrack.model.particle_model import ParticleModel
from dcrack.store.exports.taufactor import inscribed_cube
from dcrack.store.library import Library
from tests.descriptors.volumes import ball

VOXEL = 0.06
RADIUS = "Positive particle radius [m]"
DIFFUSIVITY = "Positive particle diffusivity [m2.s-1]"


@pytest.fixture(scope="module")
def library(client, tmp_path_factory):
    out = tmp_path_factory.mktemp("library")
    options = {"sizes": (2, 3, 4), "voxel_size": VOXEL, "geometry_only": True}
    dcrack.generate("long", count=3, out=out, cluster=client, **options)
    return out


@pytest.fixture(scope="module")
def export(library, client, tmp_path_factory):
    out = tmp_path_factory.mktemp("files")

    def run(format, particles=1):
        result = dcrack.export(library, format=format, out=out, particles=particles, cluster=client)
        return *result.files, *result.companions

    return run


@pytest.fixture
def pybamm(monkeypatch):
    monkeypatch.setenv("PYBAMM_DISABLE_TELEMETRY", "true")
    return pytest.importorskip("pybamm")


def read(file):
    return json.loads(Path(file).read_text())


def test_the_inscribed_cube_is_the_largest_within_the_outline():
    phases = ball(20, crack=(5, 8))
    cube = phases[inscribed_cube(phases)]
    assert cube.shape == (23,) * 3  # 2R/√3 is 23.1.
    assert set(np.unique(cube)) == {1, 2}


def test_pybamm_gets_the_surface_and_the_diffusion_time_of_all_particles(export, library, client):
    mechanics, flooded, opened, effective = map(read, export("pybamm", None))
    table = dcrack.analyze(library, cluster=client).to_dataframe()
    radii = table["diameter"] / 2e6
    surface = np.sum(4 * np.pi * radii**2) / np.sum(4 / 3 * np.pi * radii**3)
    assert 3 / mechanics[RADIUS] == pytest.approx(surface)
    assert mechanics[RADIUS] > 1.01 * radii.mean()

    time, pristine = (np.sum(radii**3 * table[f"{f}diffusion_time"]) for f in ("", "pristine_"))
    sauter, values = mechanics[RADIUS], effective["flooded"]
    balls = [(flooded[RADIUS], 1), (sauter, values["diffusivity_factor"])]
    for radius, factor in [*balls, values["with_area"].values()]:
        assert (radius / sauter) ** 2 / factor == pytest.approx(time / pristine)
    wetted = np.average(table["relative_surface_area"], weights=radii**2)
    assert 3 / values["with_area"]["radius"] == pytest.approx(surface * wetted)
    assert flooded[RADIUS] < opened[RADIUS] < sauter < effective["solid"]["equivalent_radius"]

    sizes = effective["sizes"]
    mean = np.dot(sizes["radii"], sizes["area_shares"])
    spread = np.sqrt(np.cov(sizes["radii"], aweights=sizes["area_shares"], ddof=0))
    assert [mean / sizes["R_p_av"], spread / mean] == pytest.approx([1, sizes["sd_p"]], rel=0.03)


@pytest.mark.slow
def test_without_cracks_all_of_pybamms_radii_are_the_same(client, tmp_path):
    options = {"diameter": 1.0, "voxel_size": 0.1, "cluster": client}
    dcrack.generate(ParticleModel(), count=1, out=tmp_path / "library", **options)
    result = dcrack.export(tmp_path / "library", format="pybamm", out=tmp_path, cluster=client)
    for file in (*result.files, *result.companions[:2]):
        assert read(file)[RADIUS] * 1e6 == pytest.approx(0.5)


def test_neper_gets_a_tessellation_and_its_cracked_faces(export):
    tess, faces = (Path(file).read_text() for file in export("tess"))
    assert tess.startswith("***tess\n") and tess.endswith("***end\n")
    assert faces.startswith("face,") and faces.count("\n") > 1


@pytest.mark.slow
def test_pyvista_and_damask_load_the_grid_and_its_materials(export, library):
    import damask
    import pyvista

    file, material_file = export("vti")
    particle = dcrack.open_particle(library, 1)
    phases, grains = particle["phases"].values, particle["grains"].values
    image = pyvista.read(file)
    np.testing.assert_array_equal(image["phases"].reshape(phases.shape), phases)
    np.testing.assert_array_equal(image["grains"].reshape(phases.shape), grains)

    grid, config = damask.GeomGrid.load(file), damask.ConfigMaterial.load(material_file)
    assert grid.size == pytest.approx(np.array(phases.shape[::-1]) * VOXEL * 1e-6, abs=1e-12)
    assert config.is_valid and config.is_complete
    material, entries = grid.material.T, [each["constituents"][0] for each in config["material"]]
    assert grid.N_materials == material.max() + 1 == len(entries)
    numbers = [["background", "NMC", "crack"].index(each["phase"]) for each in entries]
    np.testing.assert_array_equal(np.take(numbers, material), phases)

    # DAMASK's matrix takes the sample's frame to the crystal's, so its rows are the crystal's axes.
    rotations = damask.Rotation.from_quaternion([each["O"] for each in entries]).as_matrix()
    axes = Library(library).particle(1).orientations
    np.testing.assert_allclose(
        rotations[material[phases == 1], ::2], axes[grains[phases == 1] - 1, ::2, ::-1], atol=1e-9
    )


@pytest.mark.slow
def test_taufactor_finds_a_way_through_the_cube(export):
    taufactor = pytest.importorskip("taufactor")

    cube = tifffile.imread(*export("taufactor"))
    solver = taufactor.Solver(cube, device="cpu")
    solver.solve(verbose=False)
    assert solver.converged and 0.8 < cube.mean() < 1
    assert 1.01 < solver.tau.item() < 3


@pytest.mark.slow
def test_pybamm_simulates_with_the_relative_surface_area(export, library, client, pybamm):
    parameters = pybamm.ParameterValues("Ai2020")
    cracks = pybamm.ParameterValues.from_json(export("pybamm", None)[0])
    assert set(cracks.keys()) <= set(parameters.keys())
    parameters.update(cracks)
    model = pybamm.lithium_ion.SPM({"particle mechanics": "swelling and cracking"})
    solution = pybamm.Simulation(model, parameter_values=parameters).solve([0, 600])

    roughness = solution["X-averaged positive electrode roughness ratio"].entries
    results = dcrack.analyze(library, cluster=client)
    expected = np.average(results["relative_surface_area"], weights=results["diameter"] ** 2)
    assert roughness[0] == pytest.approx(expected) and solution.t[-1] == 600


@pytest.mark.slow
def test_flooded_cracks_raise_pybamms_capacity_at_a_high_rate(export, pybamm):
    def capacity(file, factor=1, sizes=None):
        parameters = pybamm.ParameterValues("Chen2020")
        parameters.update(pybamm.ParameterValues.from_json(file))
        parameters[DIFFUSIVITY] = 2e-16 * factor  # Low enough to limit particles this small.
        parameters["Current function [A]"] = 3 * parameters["Nominal cell capacity [A.h]"]
        model = pybamm.lithium_ion.MPM() if sizes else pybamm.lithium_ion.SPM()
        if sizes:
            pybamm.get_size_distribution_parameters(parameters, sd_p=sizes["sd_p"])
        solution = pybamm.Simulation(model, parameter_values=parameters).solve([0, 1500])
        return solution["Discharge capacity [A.h]"].entries[-1]

    pristine, flooded, _, effective = export("pybamm", None)
    values, slow, quick = read(effective), capacity(pristine), capacity(flooded)
    assert quick > 1.1 * slow
    factor = values["flooded"]["diffusivity_factor"]
    assert capacity(pristine, factor) == pytest.approx(quick, rel=0.02)
    assert capacity(pristine, sizes=values["sizes"]) == pytest.approx(slow, rel=0.1)
