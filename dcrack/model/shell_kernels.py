import math

import numpy as np

from dcrack.jit import kernel
from dcrack.model.bits import BitStack
from dcrack.model.bits_kernels import set_run, words_per_row
from dcrack.model.bumps_kernels import RADIUS, bump_height
from dcrack.model.planes import Planes

DEGREE = 6
_SMALLEST_WITH_FULL_BUMPS = 1.0
"""A radius in µm. The bumps of a smaller particle shrink with it."""


def _recurrence() -> tuple[np.ndarray, np.ndarray]:
    """Factors that take normalized Legendre functions from one degree to the next."""
    rising, falling = np.zeros((2, DEGREE + 2, DEGREE + 1))
    for order in range(DEGREE + 1):
        for degree in range(order + 1, DEGREE + 2):
            rising[degree, order] = math.sqrt((4 * degree**2 - 1) / (degree**2 - order**2))
            if degree > order + 1:
                falling[degree, order] = rising[degree, order] / rising[degree - 1, order]
    return rising, falling


RISING, FALLING = _recurrence()
DIAGONAL = np.sqrt(np.cumprod([1, 3, *(1 + 0.5 / order for order in range(2, DEGREE + 1))]))


@kernel
def relative_radius(
    coefficients: np.ndarray, bumps: np.ndarray, z: float, y: float, x: float
) -> float:
    distance = math.sqrt(z * z + y * y + x * x)
    if distance == 0:
        return 0.0
    z, y, x = z / distance, y / distance, x / distance
    log_radius = 0.0
    if bumps[RADIUS]:
        log_radius = bump_height(bumps, z, y, x) / max(bumps[RADIUS], _SMALLEST_WITH_FULL_BUMPS)
    cosine, sine = 1.0, 0.0  # (x + iy) to the power of the order
    for order in range(DEGREE + 1):
        previous, legendre = 0.0, DIAGONAL[order]
        for degree in range(order, DEGREE + 1):
            middle = degree * degree + degree
            wave = coefficients[middle + order] * cosine + coefficients[middle - order] * sine
            log_radius += legendre * wave
            higher = (
                RISING[degree + 1, order] * z * legendre - FALLING[degree + 1, order] * previous
            )
            previous, legendre = legendre, higher
        cosine, sine = cosine * x - sine * y, cosine * y + sine * x
    return distance * math.exp(-log_radius)


@kernel
def relative_radii(coefficients: np.ndarray, bumps: np.ndarray, points: np.ndarray) -> np.ndarray:
    result = np.empty(len(points))
    for i in range(len(points)):
        result[i] = relative_radius(coefficients, bumps, points[i, 0], points[i, 1], points[i, 2])
    return result


@kernel
def fill_outlines(
    coefficients: np.ndarray, bumps: np.ndarray, steepest: float, planes: Planes, stack: BitStack
) -> None:
    """Walk along each row in the longest steps that cannot cross the surface."""
    point = np.empty(3)
    for index in range(len(planes.axes)):
        axis = planes.axes[index]
        row_axis, column_axis = int(axis == 0), 2 - int(axis == 2)
        rows, columns = stack.shapes[index]
        point[axis] = planes.heights[index]
        for row in range(rows):
            point[row_axis] = planes.origins[index, 0] + row * planes.pixel_size
            row_offset = stack.offsets[index] + row * words_per_row(columns)
            column = 0
            while column < columns:
                point[column_axis] = planes.origins[index, 1] + column * planes.pixel_size
                gap = 1 - relative_radius(coefficients, bumps, point[0], point[1], point[2])
                stop = min(columns, column + 1 + int(abs(gap) / (steepest * planes.pixel_size)))
                if gap >= 0:
                    set_run(stack.words, row_offset, column, stop)
                column = stop
