import json

import numpy as np
import pytest

import dcrack
from dcrack.intervals import Interval
from dcrack.reporting.differences import Difference
from tests.reporting.conftest import invoke

pytestmark = pytest.mark.filterwarnings("ignore:.* were fitted to the same sections")


def with_porosity(tiny_run, factor):
    uncertainty = json.loads(json.dumps(tiny_run.calibration.uncertainty))
    uncertainty["quantities"]["porosity"] = vars(Interval.around(0.02 * factor, 0.03))
    return uncertainty


def test_the_intervals_of_differences_and_ratios_hold_the_truth_as_often_as_they_say():
    rng, held = np.random.default_rng(0), []
    for _ in range(3000):
        first, other = (
            Interval.around(true * np.exp(rng.normal(0, error)), error)
            for true, error in ((2.0, 0.2), (3.0, 0.05))
        )
        found = Difference.between(first, other)
        held.append(
            [
                found.difference.low < 1 < found.difference.high,
                found.ratio.low < 1.5 < found.ratio.high,
            ]
        )
    assert np.mean(held, axis=0) == pytest.approx([0.9, 0.9], abs=0.02)


def test_only_a_real_difference_is_marked(tiny_run, copy_run, tmp_path):
    runs = [
        copy_run(f"{name}/run", uncertainty=with_porosity(tiny_run, factor))
        for name, factor in (("fresh", 1), ("$25$", 1.02), ("200", 1.5))
    ]
    result = json.loads(invoke("contrast", *runs, "--out", tmp_path / "out", "--json").stdout)
    assert list(result["samples"]) == ["fresh/run", "$25$/run", "200/run"]
    slight, large = (each["porosity"] for each in result["differences"].values())
    assert (slight["distinct"], large["distinct"]) == (False, True)
    assert large["difference"]["value"] == pytest.approx(0.01)
    assert "fitted to the same sections" in result["warnings"][0]
    wide = invoke("contrast", *runs, env={"COLUMNS": "160"}).stdout
    marked = [line for line in wide.splitlines() if " *" in line]
    assert [line.split()[0] for line in marked] == ["Porosity"]
    assert (tmp_path / "out" / "contrast.pdf").exists()
    with pytest.raises(dcrack.DcrackError, match="other inputs or settings: runs"):
        dcrack.contrast(runs[:2], out=tmp_path / "out")


def test_runs_of_other_diameters_are_brought_to_a_common_one(tiny_run, copy_run, client):
    # One model under two diameters: nothing differs once the sizes agree.
    own = tiny_run.calibration.uncertainty["reference_diameter"]
    other = copy_run("b", reference_diameter=own * 1.3, uncertainty=with_porosity(tiny_run, 10))
    result = dcrack.contrast([copy_run("a"), other], cluster=client)
    assert result.reference_diameter == own
    assert not any(each.distinct for each in result.differences["b"].values())


def test_without_intervals_the_measured_values_are_compared(tiny_run, copy_run, tmp_path):
    sections = tiny_run.report.page.with_name("sections.zarr")
    with pytest.warns(dcrack.DcrackWarning, match="no intervals of a fit for b and sections"):
        result = dcrack.contrast(
            [copy_run("a"), copy_run("b", uncertainty=None), sections], out=tmp_path / "out"
        )
    assert (result.samples, result.reference_diameter) == ({}, None)
    assert result.measured["a"] == result.measured["sections.zarr"]
    assert result.measured_differences["b"]["porosity"].ratio.value == 1
    assert (tmp_path / "out" / "contrast.png").exists()


def test_runs_that_cannot_be_compared_are_refused(copy_run):
    run = copy_run("a")
    for runs, message in (([run], "two runs"), ([run, run], "twice")):
        with pytest.raises(dcrack.DcrackError, match=message):
            dcrack.contrast(runs)
