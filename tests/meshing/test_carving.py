import numpy as np
import pytest

from dcrack import ParticleModel
from dcrack.meshing.carving import carve
from dcrack.meshing.cells import EMPTY, hull
from dcrack.meshing.geometry import Geometry, parted_grains
from dcrack.model.phases import BACKGROUND, CRACK, SOLID
from dcrack.parts import Cracks, Pores
from tests.meshing.checks import assert_closed_manifold, volumes

VOXEL = 0.04


@pytest.fixture(scope="module")
def particle():
    return ParticleModel(defects=[Cracks(c_P1=30), Pores()]).particle(3, 0, diameter=2.0)


def test_the_distance_to_the_voids_gives_the_voxels(particle):
    phases = particle.voxels(VOXEL)
    centres = (np.argwhere(phases != BACKGROUND) + particle.grid(VOXEL).first + 0.5) * VOXEL
    depths = Geometry(particle.pristine, particle.voids, 0.2).in_voids(centres).beyond
    np.testing.assert_array_equal(depths > 0, phases[phases != BACKGROUND] == CRACK)


def test_each_crack_parts_two_grains_of_the_facet_graph(particle):
    pairs = {*map(frozenset, parted_grains(particle.pristine, particle.cracks))}
    assert len(pairs) == len(particle.cracks.widths) > 10
    assert pairs <= {*map(frozenset, particle.pristine.facets.grains)}


def test_carving_leaves_the_solid_within_a_closed_surface(particle):
    cells = carve(Geometry(particle.pristine, particle.voids, 0.17))
    own, is_solid = volumes(cells.points, cells.corners), cells.labels != EMPTY
    assert own.min() > 0
    assert_closed_manifold(hull(cells.corners[is_solid]))
    solid = np.sum(particle.voxels(VOXEL) == SOLID) * VOXEL**3
    assert own[is_solid].sum() == pytest.approx(solid, rel=0.02)
