"""Tables that grow by batches, against plain concatenation."""

import errno
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from dask import delayed

from dcrack.cluster.tasks import run_tasks
from dcrack.store import disk, parking
from dcrack.store.growing import Contribution, GrowingStore, Variable

SHARD = 4096
VARIABLES = {
    "particle": Variable(("particle",), "int64", None, "index"),
    "points": Variable(("point", "axis"), "float64", "um", "points", (512, 3), (SHARD, 3)),
}


def batch(location, index, points):
    rows = parking.park(str(location), {"points": points})
    return Contribution({"particle": np.array([index]), **rows}, {})


@pytest.mark.parametrize("seed", range(3))
def test_workers_write_the_whole_shards_of_any_batches(seed, client, tmp_path):
    rng, handed_out = np.random.default_rng(seed), []
    tables = [rng.random((rows, 3)) for rows in rng.choice([0, 7, 3000, SHARD, 10_000], 16)]

    def write_shards(writes):
        handed_out.extend(writes)
        list(run_tasks(client, [delayed(write)() for write in writes]))

    for indices in (range(3), range(3, 16)):
        store = GrowingStore(tmp_path, "test", VARIABLES, {})
        store.create(write_shards)
        for index in indices:
            store.add(batch(tmp_path, index, tables[index]))
        store.finish()
    stored = xr.open_zarr(tmp_path, chunks=None)["points"].values
    np.testing.assert_array_equal(stored, np.concatenate(tables))
    assert len(handed_out) >= len(stored) // SHARD - 4 > 0
    assert not (tmp_path / parking.FOLDER).exists()


def test_a_task_that_outlives_its_driver_takes_nothing_away(tmp_path):
    points, late = np.random.default_rng(0).random((3 * SHARD, 3)), []
    killed = GrowingStore(tmp_path, "test", VARIABLES, {})
    killed.create(late.extend)
    killed._write_tables([batch(tmp_path, 0, points[: SHARD + 9])])

    store = GrowingStore(tmp_path, "test", VARIABLES, {})
    store.add(batch(tmp_path, 0, points[: SHARD + 99]))
    (write,) = late
    write()
    stored = xr.open_zarr(tmp_path, chunks=None)["points"].values
    np.testing.assert_array_equal(stored, points[: SHARD + 99])


def test_parked_rows_that_are_cut_short_are_not_taken(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "PAUSES", ())
    rows = parking.park(str(tmp_path), {"points": np.ones((SHARD, 3))})["points"]
    Path(rows.file).write_bytes(Path(rows.file).read_bytes()[:-24])
    with pytest.raises(OSError, match="cut short") as failure:
        parking.collect([rows])
    assert failure.value.errno == errno.EIO
