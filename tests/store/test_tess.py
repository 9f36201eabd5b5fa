"""Neper's files, read by the layout in its manual, as the tests have no Neper."""

import io
import re
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import ConvexHull

import dcrack
from dcrack.model.presets import PRESETS
from dcrack.parts import Cracks, Grains, Shape
from dcrack.store.exports import FORMATS

MODELS = {
    "smooth": (PRESETS["long"], 2.5),
    "whole grains": (dcrack.ParticleModel(Shape(surface="grains"), defects=[Cracks()]), 2.0),
    "within one grain": (dcrack.ParticleModel(Shape(roughness=0), Grains(grain_size=2)), 0.3),
}
LAYOUTS = {  # A letter is one word, and # a count with so many words.
    "vertex": "fffi",
    "edge": "iii",
    "face": "##ffffiifff",
    "polyhedron": "#",
    "domain vertex": "fffs#",
    "domain edge": "#s#",
    "domain face": "##s#s#",
}


def read_tess(text):
    parts = re.split(r"^ *\*+(\w+)\n", text, flags=re.MULTILINE)[1:]
    found, prefix = {}, ""
    for name, body in zip(parts[::2], parts[1::2], strict=True):
        found[prefix + name] = body.split()
        prefix = "domain " if name == "domain" else prefix
    for name, layout in LAYOUTS.items():
        words, rows = iter(found[name]), {}
        for number in range(1, int(next(words)) + 1):
            assert int(next(words)) == number
            rows[number] = [
                [float(next(words)) for _ in range(int(next(words)))]
                if kind == "#"
                else {"f": float, "i": int, "s": str}[kind](next(words))
                for kind in layout
            ]
        assert next(words, None) is None
        found[name] = rows
    return found


@pytest.fixture(scope="module", params=MODELS)
def written(request):
    model, diameter = MODELS[request.param]
    particle = model.sample(diameter, seed=1)
    text, table = FORMATS["tess"].write(SimpleNamespace(particle=particle))
    return particle, read_tess(text.decode()), pd.read_csv(io.BytesIO(table))


def points(tess, vertices):
    return np.array([tess["vertex"][vertex][:3] for vertex in vertices])


def test_the_cells_are_closed_and_fill_the_particles_volume(written):
    particle, tess, _ = written
    areas = {}
    for face, (vertices, edges, height, *rest) in tess["face"].items():
        steps = [tess["edge"][abs(edge)][:2][:: int(np.sign(edge))] for edge in edges]
        assert steps == np.column_stack([vertices, np.roll(vertices, -1)]).tolist()
        corners = points(tess, vertices)
        np.testing.assert_allclose(corners @ rest[:3], height, atol=1e-8)
        areas[face] = np.cross(corners, np.roll(corners, -1, 0)).sum(axis=0) @ rest[:3] / 2
    assert min(areas.values()) > -1e-11
    volumes = []
    for (faces,) in tess["polyhedron"].values():
        edges = [np.sign(face) * edge for face in faces for edge in tess["face"][abs(face)][1]]
        assert len(set(edges)) == len(edges) and set(edges) == {-edge for edge in edges}
        volumes.append(sum(np.sign(f) * areas[abs(f)] * tess["face"][abs(f)][2] / 3 for f in faces))
    assert min(volumes) > -1e-11 and sum(volumes) == pytest.approx(particle.pristine.volume)


def test_the_domain_is_made_of_the_outer_faces(written):
    particle, tess, _ = written
    uses = Counter(abs(face) for (faces,) in tess["polyhedron"].values() for face in faces)
    outer = [face for row in tess["domain face"].values() for face in row[5]]
    assert sorted(outer) == sorted(face for face, count in uses.items() if count == 1)
    corners = {number: row[4][0] for number, row in tess["domain vertex"].items()}
    assert len(corners) - len(tess["domain edge"]) + len(tess["domain face"]) == 2
    hull = ConvexHull(points(tess, corners.values()))
    assert hull.volume == pytest.approx(particle.pristine.volume)
    for tips, _, edges in tess["domain edge"].values():
        meetings = Counter(vertex for edge in edges for vertex in tess["edge"][edge][:2])
        assert {v for v, count in meetings.items() if count == 1} == {corners[t] for t in tips}
    for vertices, edges, _, plane, _, faces in tess["domain face"].values():
        assert {tip for edge in edges for tip in tess["domain edge"][edge][0]} == set(vertices)
        assert all(tess["face"][face][2:6] == pytest.approx(plane) for face in faces)


def test_cells_have_the_numbers_and_orientations_of_the_voxels_grains(written):
    particle, tess, _ = written
    grains, size = np.array(tess["id"], int), particle.diameter / 20
    angles = np.radians(np.array(tess["ori"][1:], float).reshape(-1, 3))
    np.testing.assert_allclose(angles, particle.euler_angles[grains - 1], atol=1e-10)
    labels = particle.grains(size, particle.voxels(size))
    centres = (np.argwhere(labels) + particle.grid(size).first + 0.5)[:, ::-1] * size
    found = np.zeros(len(centres), int)
    for grain, (faces,) in zip(grains, tess["polyhedron"].values(), strict=True):
        planes = np.array(
            [np.sign(face) * np.array(tess["face"][abs(face)][2:6]) for face in faces]
        )
        found[np.all(centres @ planes[:, 1:].T < planes[:, 0], axis=1)] = grain
    assert np.mean(found > 0) > 0.8
    np.testing.assert_array_equal(found[found > 0], labels[labels > 0][found > 0])


def test_the_listed_faces_lie_in_the_cracks(written):
    particle, tess, cracked = written
    cracks = particle.cracks
    heights = np.sum(cracks.corners[cracks.corner_offsets[:-1]] * cracks.normals, axis=1)
    assert 0.7 * len(cracks.widths) <= len(cracked) <= len(cracks.widths)
    for face, width in zip(cracked["face"], cracked["width_um"], strict=True):
        corners = points(tess, tess["face"][face][0])[:, ::-1]
        (crack,) = np.flatnonzero(np.abs(corners @ cracks.normals.T - heights).max(axis=0) < 1e-8)
        assert width == pytest.approx(cracks.widths[crack], rel=1e-5)
