import inspect
import re
import runpy
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import dcrack
from dcrack.cli.main import COMMANDS
from dcrack.units import parse_length

ROOT = Path(__file__).parents[1]


def test_help_loads_nothing_heavy():
    script = "import sys, dcrack.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "numba", "dask", "zarr"} & set(loaded)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_and_its_function_have_the_same_defaults(name):

    command = inspect.signature(import_module(f"dcrack.cli.{name}").command).parameters
    function = inspect.signature(getattr(dcrack, name)).parameters
    shared = [option for option in command if option in function]
    assert shared
    for option in shared:
        ours, theirs = command[option].default, function[option].default
        if isinstance(ours, str) and isinstance(theirs, float):
            ours = parse_length(ours, option)
        if isinstance(theirs, tuple):
            theirs = ",".join(theirs)
        assert ours == theirs, option


def test_the_reference_page_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "reference.py"))["page"]()
    assert page == (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")


def test_links_between_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                names = {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}
                assert anchor in names, f"{page.name}: {path}#{anchor}"
