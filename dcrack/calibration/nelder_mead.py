"""Nelder–Mead within a box. SciPy's cannot name its candidate points ahead of time."""

import numpy as np

from dcrack.calibration.stage import Stage


def nelder_mead(stage: Stage) -> None:
    low, high = stage.space.box
    size = len(stage.start)
    steps = np.where(stage.start + stage.step <= high, stage.step, -stage.step)
    simplex = np.vstack([stage.start, np.clip(stage.start + np.diag(steps), low, high)])
    values = stage.losses(list(simplex))
    # The factors of Gao and Han, which keep a simplex of many dimensions from collapsing early.
    dimensions = max(size, 2)
    expand, contract, shrink = 1 + 2 / dimensions, 0.75 - 0.5 / dimensions, 1 - 1 / dimensions
    while True:
        order = np.argsort(values, kind="stable")
        simplex, values = simplex[order], values[order]
        centre = simplex[:-1].mean(axis=0)
        reflected, inner, outer, expanded = (
            np.clip(centre + factor * (centre - simplex[-1]), low, high)
            for factor in (1, -contract, contract, expand)
        )
        point, (value,) = reflected, stage.losses([reflected], likely=[inner, outer, expanded])
        if value < values[0]:
            (further,) = stage.losses([expanded])
            if further < value:
                point, value = expanded, further
        elif value >= values[-2]:
            point, to_beat = (outer, value) if value < values[-1] else (inner, values[-1])
            (value,) = stage.losses([point])
            if value >= to_beat:
                simplex[1:] = simplex[0] + shrink * (simplex[1:] - simplex[0])
                values[1:] = stage.losses(list(simplex[1:]))
                continue
        simplex[-1], values[-1] = point, value
