import inspect
import json
import shutil

import pytest

import dcrack
from dcrack.cli import run as run_cli
from tests.reporting.conftest import TINY


def test_the_library_has_the_size_that_the_intervals_are_for(tiny_run):
    diameter = tiny_run.calibration.uncertainty["reference_diameter"]
    assert tiny_run.analysis["diameter"].values == pytest.approx([diameter] * 2)


def test_the_summary_has_the_keys_of_every_step(tiny_run):
    summary = run_cli.summarize(tiny_run)
    assert {"sections", "duplicates", "parameters", "loss", "particles", "report"} < set(summary)
    assert summary["mean"]["tau_liquid"] < 1 <= summary["mean"]["tau_solid"]
    assert len(summary["validation"]["descriptors"]) == 6


def test_wider_cracks_raise_the_porosity_and_narrower_ones_lower_it(tiny_run):
    sensitivity = tiny_run.calibration.sensitivity
    for kind in ("measured", "fitted"):
        wider, narrower = (sensitivity[way][kind]["porosity"] for way in ("wider", "narrower"))
        assert narrower < -0.1 < 0.1 < wider


def test_the_command_and_the_function_have_the_same_defaults():
    command = inspect.signature(run_cli.command).parameters
    for name, parameter in inspect.signature(dcrack.run).parameters.items():
        assert name == "options" or command[name].default == parameter.default


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grain_sise": 1}, "Did you mean 'grain_size'"),
        ({"grain_size": "0.7"}, "--grain-size"),
        ({"optimizer": "cma"}, "Unknown optimizer"),
        ({"fix": {"c_dim": 3}}, "c_dim is 3"),
        ({"sizes": ["9um", "8um", "7um"]}, "rising order"),
        ({"count": 0}, "--count is 0"),
        ({"validation_count": 1}, "--validation-count"),
        ({"voxel_size": "fine"}, "--voxel-size"),
        ({"diameter": "8mm"}, "grains"),
        ({"method": "printed"}, "Unknown method"),
    ],
)
def test_bad_options_are_refused_before_any_work(images, tmp_path, options, message):
    with pytest.raises(dcrack.DcrackError, match=message):
        dcrack.run(images, out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_other_settings_are_refused_by_name(tiny_run, images, client):
    with pytest.raises(dcrack.DcrackError, match=r"grain_size was 0\.7 and is now 0\.5"):
        dcrack.run(images, out=tiny_run.report.page.parent, **TINY, grain_size=0.5, cluster=client)


def test_the_demo_leaves_a_folder_of_other_files_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(dcrack.DcrackError, match="Choose another --out"):
        dcrack.demo(out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.slow
def test_the_command_resumes_and_extends_the_library(tiny_run, images, cli, tmp_path):
    out = shutil.copytree(tiny_run.report.page.parent, tmp_path / "run")
    journal = (out / "journal.jsonl").read_bytes()
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in (TINY | {"count": 3}).items()]
    finished = cli("run", images, "--out", out, *flags, "--workers", 1, "--json")
    assert finished.returncode == 0, finished.stderr
    summary = json.loads(finished.stdout)
    assert summary["particles"] == 3
    assert summary["parameters"] == tiny_run.calibration.parameters
    assert (out / "journal.jsonl").read_bytes() == journal
    assert "Validating" not in finished.stderr
