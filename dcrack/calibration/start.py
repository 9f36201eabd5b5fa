"""The first guess, made from the data."""

import math

import numpy as np

from dcrack.calibration.problem import Phase, Problem, losses
from dcrack.calibration.space import AXES

AREA_PER_GRAIN = 3.5
"""Facet area per volume, times the grain size, in a typical tessellation."""

_FAMILIES = [
    (1.5, 8, -1),
    (2, 25, -1),
    (3, 15, 0),
    (3, 80, 0),
    (8, 40, 0),
    (6, 150, 1),
    (25, 200, 0),
]
"""Mean sizes of both families and their log ratio of facets, from specks to cleaving cracks."""
_CORE_PREFERENCES = (-3.0, 4.0, 12.0)
_CORRECTIONS = 2


def first_guess(problem: Problem) -> np.ndarray:
    """Amount and width by stereology; middling values for all that is harder to read off."""
    totals = problem.target.measured.totals
    pixel_size = problem.objective.pool.binning.pixel_size
    area, crack, boundary = (max(totals[name].sum(), 1) for name in ("area", "crack", "boundary"))
    # Surface per volume is twice the crossings per length of line. `boundary` counts them along
    # two directions, and a crack has two faces.
    crack_area = boundary / area / pixel_size / 2
    cracked_share = crack_area * problem.objective.pool.pristine.grain_size / AREA_PER_GRAIN
    return problem.space.point(
        {
            **dict.fromkeys(AXES, 0.0),
            "log_facets": math.log(cracked_share),
            "log_size_1": math.log(3),
            "log_size_2": math.log(40),
            "log_k_W1": math.log(2),
            "log_k_W2": math.log(2),
            "log_width": math.log(crack / area / crack_area),
            "log_k_Gamma": math.log(6),
            "c_dim": 0.5,
        }
    )


def start_evaluations(problem: Problem) -> int:
    return _CORRECTIONS + len(_FAMILIES) + len(_CORE_PREFERENCES) * _has_core(problem)


def improve_guess(problem: Problem, point: np.ndarray) -> np.ndarray:
    """Correct amount and width for what the pixels hide, then try a few kinds of crack."""
    space, moments = problem.space, problem.target.moments

    def changed(**coordinates: float) -> np.ndarray:
        return space.point(space.coordinates(point) | coordinates)

    def best(points: list[np.ndarray]) -> np.ndarray:
        requests = [problem.request(each, (Phase.START,)) for each in points]
        return points[int(np.argmin(losses(problem.evaluate("start", requests))))]

    for number in range(_CORRECTIONS):
        (outcome,) = problem.evaluate(
            "start", [problem.request(point, (Phase.START, number), "means")]
        )
        gaps = moments.values(moments.measured.means) - moments.values(np.array(outcome["means"]))
        porosity, boundary = (gaps[moments.names.index(name)] for name in ("porosity", "boundary"))
        steps = {"log_facets": porosity + boundary, "log_width": -boundary}
        at = space.coordinates(point)
        point = changed(**{n: at[n] + np.clip(steps[n], -1, 1) for n in steps if n in at})
    if _has_core(problem):
        point = best([changed(core_preference=value) for value in _CORE_PREFERENCES])
    return best(
        [
            changed(log_size_1=math.log(one), log_size_2=math.log(two), log_second_to_first=ratio)
            for one, two, ratio in _FAMILIES
        ]
    )


def _has_core(problem: Problem) -> bool:
    return "core_preference" in problem.space.names
