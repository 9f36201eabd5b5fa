import json
from pathlib import Path

import pandas as pd
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
IN_CI = "1-quick-start", "5-rate-curve"


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_is_stored_without_outputs(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [pytest.param(p, marks=() if p.stem in IN_CI else pytest.mark.long) for p in NOTEBOOKS],
    ids=lambda path: path.stem,
)
def test_it_runs_in_an_empty_folder(path, tmp_path):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=1200)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    if path.stem == "1-quick-start":
        check_the_demo(tmp_path / "demo-run")
    if path.stem == "5-rate-curve":
        pristine, opened, flooded = pd.read_csv(tmp_path / "rate-curve.csv", index_col=0).iloc[-1]
        assert 1.05 * pristine < opened <= flooded


def check_the_demo(run):
    truth, model = (json.loads((run / n).read_text()) for n in ("demo-truth.json", "model.json"))
    fitted = {name: each["value"] for name, each in model["uncertainty"]["quantities"].items()}
    assert fitted == pytest.approx(truth["quantities"], rel=0.15)
    assert "<th>Truth</th>" in (run / "report.html").read_text("utf-8")
