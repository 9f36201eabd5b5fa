"""ImageJ stacks that carry their scale."""

import io

import numpy as np
import tifffile

from dcrack.model.phases import CRACK, SOLID
from dcrack.store.exports.format import ParticleFormat, Source
from dcrack.store.segmented import PHASES_NOTE


def stack(labels: np.ndarray, voxel_size: float, meaning: str) -> bytes:
    header = {
        "axes": "ZYX",
        "spacing": voxel_size,
        "unit": "um",
        "min": 0,
        "max": int(labels.max()),  # Or ImageJ shows these small values as black.
        "Info": PHASES_NOTE + meaning,
    }
    file = io.BytesIO()
    tifffile.imwrite(file, labels, imagej=True, resolution=(1 / voxel_size,) * 2, metadata=header)
    return file.getvalue()


def _write(source: Source) -> list[bytes]:
    return [stack(source.phases, source.voxel_size, f"solid={SOLID},crack={CRACK}")]


FORMAT = ParticleFormat((".tif",), _write)
