"""Finding the truncated particles that another frame shows too, from how the frames overlap."""

from collections import defaultdict
from itertools import permutations

import numpy as np

from dcrack.images.duplicates import Sightings, rigid_motion


def seen_elsewhere(
    whole: Sightings,
    first: np.ndarray,
    frames: np.ndarray,
    positions: np.ndarray,
    diameters: np.ndarray,
) -> np.ndarray:
    """For each truncated particle, whether it is whole in another frame, or cut in an earlier one.

    `first` gives each whole sighting's first one. Two particles in common place two frames.
    """
    sightings, shared = defaultdict(list), defaultdict(list)
    for index, particle in enumerate(first):
        sightings[particle].append(index)
    for indices in sightings.values():
        for one, other in permutations(indices, 2):
            shared[whole.frames[one], whole.frames[other]].append((one, other))
    repeats = np.zeros(len(frames), bool)
    for (here, there), pairs in shared.items():
        if len(pairs) < 2 or here == there:
            continue
        origin, destination, turn = rigid_motion(*whole.positions[np.transpose(pairs)])
        ours = frames == here
        theirs = np.append(
            whole.positions[whole.frames == there], positions[(frames == there) & (there < here)]
        )
        moved = (positions[ours] - origin) * turn + destination
        repeats[ours] |= np.abs(moved[:, None] - theirs).min(axis=1) < 0.25 * diameters[ours]
    return repeats
