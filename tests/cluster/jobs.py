"""A tiny calibration and a tiny library, as the fault and cluster tests run them."""

import json
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from dcrack.calibration.journal import JOURNAL_NAME, read_journal
from dcrack.images.denoising import NO_DENOISING
from dcrack.model.presets import PRESETS
from dcrack.store.growing import open_dataset
from dcrack.store.library import Library
from dcrack.store.sections import write_sections
from tests.cluster.support import DCRACK, background


def write_small_sections(location):
    shares = np.full((3, 1), 0.45)
    particles = (PRESETS["long"].particle(0, index, diameter=3.0) for index in range(6))
    images = [image for particle in particles for image in particle.sections(shares, 0.05)]
    write_sections(location, images, 0.05, NO_DENOISING)


class _Job:
    def __init__(self, folder):
        self.folder = folder

    @cached_property
    def undisturbed(self):
        """The result on the default local cluster."""
        out = self.folder / "undisturbed"
        with background(self.command(out, "--workers", 2), self.folder / "output.log") as driver:
            driver.finish()
        return out


class Calibrate(_Job):
    size = 120
    """Enough for the run to outlast the time that a test takes to strike."""

    def __init__(self, folder):
        super().__init__(folder)
        self.sections = folder / "sections.zarr"
        write_small_sections(self.sections)

    def options(self):
        return ["--pool-size", 4, "--particles", 8, "--max-evaluations", self.size]

    def command(self, out, *options):
        return [DCRACK, "calibrate", self.sections, "--out", out, *self.options(), *options]

    def progress(self, out):
        journal = out / JOURNAL_NAME
        return journal.read_bytes().count(b"\n") - 1 if journal.exists() else 0

    def check_readable(self, out):
        if (out / JOURNAL_NAME).exists():
            read_journal(out)

    def check_result(self, out):
        assert self._result(out) == self._result(self.undisturbed)

    def _result(self, out):
        model = json.loads((out / "model.json").read_text())
        del model["sections"]  # Where they lie, seen from the run.
        return model, [replace(entry, time=0, seconds=0) for entry in read_journal(out)]


class Generate(_Job):
    size = 20

    def command(self, out, *options):
        tiny = ["--count", self.size, "--diameter", "3um", "--voxel-size", "60nm"]
        return [DCRACK, "generate", "long", "--out", out, *tiny, *options]

    def progress(self, out):
        return len(list((out / "phases").glob("c.*")))

    def check_readable(self, out):
        """Every particle that the library offers is whole: reading it verifies its checksums."""
        if (out / "zarr.json").exists():
            library = Library(out)
            for index in range(len(library))[-4:]:
                library.grains(index, library.phases(index))
                library.particle(index)

    def check_result(self, out):
        xr.testing.assert_identical(open_dataset(out), open_dataset(self.undisturbed))
