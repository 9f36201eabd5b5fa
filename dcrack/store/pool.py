"""pool.zarr: the pristine particles of a calibration with their slices, and what it fits to."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import zarr

from dcrack.store.disk import retried
from dcrack.store.files import absolute, check_stamp, exists, join, stamp

KIND, VERSION = "pool", 2
_CHUNK_ROWS = 1 << 20


@retried
def create_pool(location: str) -> None:
    if exists(join(location, "zarr.json")):
        check_stamp(dict(zarr.open_group(location, mode="r").attrs), KIND, VERSION, location)
    else:
        zarr.open_group(absolute(location), mode="a", attributes=stamp(KIND, VERSION))


@retried
def write_entry(
    location: str, name: str, arrays: Mapping[str, np.ndarray], facts: Mapping[str, Any]
) -> None:
    """Write one group. Its own metadata comes last, so an entry that has it is whole."""
    folder = join(location, name)
    for key, values in arrays.items():
        chunks = (min(max(len(values), 1), _CHUNK_ROWS), *values.shape[1:])
        zarr.create_array(join(folder, key), data=values, chunks=chunks, overwrite=True)
    zarr.open_group(folder, mode="a", attributes={"arrays": list(arrays), **facts})


def has_entry(location: str, name: str) -> bool:
    return exists(join(location, name, "zarr.json"))


@retried
def read_facts(location: str, name: str) -> dict[str, Any]:
    return dict(zarr.open_group(join(location, name), mode="r").attrs)


@retried
def read_entry(location: str, name: str) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    facts = read_facts(location, name)
    arrays = {
        key: np.asarray(zarr.open_array(join(location, name, key), mode="r")[...])
        for key in facts.pop("arrays")
    }
    return arrays, facts
