import errno
import os

import pytest

from dcrack.store import disk
from dcrack.store.files import write_whole


@pytest.mark.parametrize(("number", "tries"), [(errno.EIO, 3), (errno.EACCES, 1)])
def test_only_passing_faults_are_retried(tmp_path, monkeypatch, number, tries):
    calls = []

    def fail(descriptor):
        calls.append(descriptor)
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(disk, "PAUSES", (0, 0))
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=os.strerror(number)):
        write_whole(tmp_path / "file", b"content")
    assert len(calls) == tries
    assert not list(tmp_path.iterdir())
