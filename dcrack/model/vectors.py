"""3D vectors as tuples, which kernels keep in registers."""

import numpy as np

from dcrack.jit import inline

Vector = tuple[float, float, float]


@inline
def vector(rows: np.ndarray, index: int) -> Vector:
    return rows[index, 0], rows[index, 1], rows[index, 2]


@inline
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def moved(start: Vector, distance: float, step: Vector) -> Vector:
    return (
        start[0] + distance * step[0],
        start[1] + distance * step[1],
        start[2] + distance * step[2],
    )


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
