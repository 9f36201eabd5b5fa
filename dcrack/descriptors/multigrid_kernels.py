import numpy as np

from dcrack.jit import kernel

_LANES = 64


@kernel
def dot(first: np.ndarray, second: np.ndarray) -> float:
    """Summed in lanes, which is fast and has the same order on every processor."""
    lanes = np.zeros(_LANES)
    for start in range(0, len(first), _LANES):
        one, other = first[start : start + _LANES], second[start : start + _LANES]
        for at in range(len(one)):
            lanes[at] += np.float64(one[at]) * other[at]
    return lanes.sum()


@kernel
def add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    single = np.float32(factor)
    for at in range(len(target)):
        target[at] += single * source[at]


@kernel
def relax(
    out: np.ndarray,
    diagonal: np.ndarray,
    load: np.ndarray | None,
    others: np.ndarray,
    offsets: np.ndarray,
    spans: np.ndarray,
) -> None:
    """Solve the equation of each voxel of one colour, given the values of the `others`."""
    for start, stop in spans:
        a, b = others[start + offsets[0] :], others[start + offsets[1] :]
        c, d = others[start + offsets[2] :], others[start + offsets[3] :]
        e, f = others[start + offsets[4] :], others[start + offsets[5] :]
        values, weights = out[start:stop], diagonal[start:stop]
        own = values if load is None else load[start:stop]
        for at in range(len(values)):
            total = (a[at] + b[at]) + (c[at] + d[at]) + (e[at] + f[at])
            if load is not None:
                total += own[at]
            values[at] = total / np.float32(weights[at]) if weights[at] else np.float32(0)


@kernel
def restrict(values: np.ndarray, parents: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros(count, np.float32)
    for at in range(len(values)):
        if parents[at] >= 0:
            sums[parents[at]] += values[at]
    return sums


@kernel
def prolong(values: np.ndarray, parents: np.ndarray, coarse: np.ndarray) -> None:
    for at in range(len(values)):
        if parents[at] >= 0:
            values[at] += coarse[parents[at]]


@kernel
def sweep_up(
    offsets: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    inverse: np.ndarray,
    load: np.ndarray,
) -> np.ndarray:
    """A Gauss-Seidel sweep from zero, over a graph whose links lead to higher numbers."""
    values = load.copy()
    for node in range(len(values)):
        values[node] = value = values[node] * inverse[node]
        for link in range(np.uint32(offsets[node]), np.uint32(offsets[node + 1])):
            values[np.uint32(ends[link])] += weights[link] * value
    return values


@kernel
def sweep_down(
    offsets: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    inverse: np.ndarray,
    load: np.ndarray,
) -> None:
    """The sweep back, in place. The `load` includes the flux from the lower numbers."""
    for node in range(len(load) - 1, -1, -1):
        total = load[node]
        for link in range(np.uint32(offsets[node]), np.uint32(offsets[node + 1])):
            total += weights[link] * load[np.uint32(ends[link])]
        load[node] = total * inverse[node]


@kernel
def number_pieces(
    body: np.ndarray, corners: np.ndarray, pieces: np.ndarray, blocks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each voxel's piece of a block, or -1, and the first voxel of each piece's block."""
    parents, homes, count = np.full(len(body), -1, np.int32), np.empty(4 * len(blocks), np.int64), 0
    for block in blocks:
        pattern = 0
        for corner in range(8):
            pattern += 1 << corner if body[block + corners[corner]] else 0
        most = -1
        for corner in range(8):
            piece = pieces[pattern, corner]
            if piece >= 0:
                parents[block + corners[corner]], homes[count + piece] = count + piece, block
                most = max(most, piece)
        count += most + 1
    return parents, homes[:count].copy()


@kernel
def link_pieces(
    parents: np.ndarray, corners: np.ndarray, homes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """CSR arrays of the faces that each piece shares with those of the three next blocks."""
    offsets, count = np.zeros(len(homes) + 1, np.int32), 0
    ends, faces = np.empty(12 * len(homes), np.int32), np.empty(12 * len(homes), np.float32)
    for piece, home in enumerate(homes):
        for axis in (1, 2, 4):
            first = count
            for corner in range(8):
                voxel = home + corners[corner]
                if corner & axis and parents[voxel] == piece:
                    other = parents[voxel + corners[axis]]
                    if other < 0:
                        continue
                    if count == first or ends[count - 1] != other:
                        ends[count], faces[count] = other, 0
                        count += 1
                    faces[count - 1] += 1
        offsets[piece + 1] = count
    return faces[:count].copy(), ends[:count].copy(), offsets
