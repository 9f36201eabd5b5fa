import html
import re
import shutil

import pytest
from PIL import Image

import dcrack
from dcrack.model.particle_model import Population, SplitModel
from dcrack.reporting.quantities import QUANTITIES
from tests.reporting.conftest import ODD_NAME, TRUE_MODEL

QUIET_BROWSER = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def text_of(report):
    return html.unescape(report.page.read_text("utf-8"))


def test_the_page_opens_with_the_answer(tiny_run):
    top = text_of(tiny_run.report).split("<nav>")[0]
    assert tiny_run.validation.sentence() in top
    for name, each in tiny_run.calibration.uncertainty["quantities"].items():
        assert QUANTITIES[name].interval(each["low"], each["high"]) in top
    assert tiny_run.calibration.warnings
    assert all(warning in top for warning in tiny_run.calibration.warnings)


def test_the_page_gives_the_diffusion_times(tiny_run):
    page, mean = (
        text_of(tiny_run.report),
        float(tiny_run.analysis["relative_diffusion_time"].mean()),
    )
    row = page.split("Relative diffusion time, liquid")[1].split("</tr>")[0]
    assert QUANTITIES["relative_diffusion_time"].number(mean) in row
    assert f"leaves a particle in {mean:.0%} of the time" in page


def test_undetermined_parameters_are_marked(tiny_run):
    page = text_of(tiny_run.report)
    for name, each in tiny_run.calibration.uncertainty["parameters"].items():
        row = page.split(f"<code>{name}</code>")[1].split("</tr>")[0]
        assert ("not determined" in row) == (not each["determined"] and not each["fixed"])


def test_the_page_needs_no_other_file_and_names_stay_text(tiny_run):
    source = tiny_run.report.page.read_text("utf-8")
    assert all(
        link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="(.*?)"', source)
    )
    assert ODD_NAME not in source
    assert "<b>" not in source
    assert ODD_NAME in text_of(tiny_run.report)


def test_each_figure_is_also_a_file(tiny_run):
    assert len(tiny_run.report.figures) == 8
    for path in tiny_run.report.figures:
        assert path.read_bytes().startswith(b"%PDF")
        with Image.open(path.with_suffix(".png")) as picture:
            assert picture.info["dpi"][0] == pytest.approx(300, abs=0.1)


def test_the_library_of_another_model_is_refused(tiny_run, copy_run):
    library = tiny_run.report.page.with_name("library.zarr")
    with pytest.raises(dcrack.DcrackError, match="another model"):
        dcrack.report(copy_run(model=TRUE_MODEL), library=library)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The validation is weak")
def test_a_split_run_that_is_only_calibrated_gets_a_page(copy_run, client):
    short = TRUE_MODEL.with_values({"c_P2": 0})
    split = SplitModel.of([Population("short", 0.5, short), Population("long", 0.5, TRUE_MODEL)])
    run = copy_run("my run", split, uncertainty=None)
    report = dcrack.report(run, cluster=client)
    assert [command.split()[1] for command in report.missing] == ["generate", "analyze", "report"]
    page = text_of(report)
    assert "dcrack analyze 'my run/library.zarr'" in page
    assert "short (50%)" in page
    assert "200 fresh particles" in page


@pytest.mark.slow
def test_the_page_works_in_a_browser(tiny_run):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    trouble, requests = [], []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=QUIET_BROWSER)
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(tiny_run.report.page.as_uri())

        answer = page.locator("#quantities").bounding_box()
        assert answer["y"] + answer["height"] < 720
        assert page.evaluate("document.documentElement.scrollWidth") <= 1280
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        assert page.locator("#images td").first.text_content() == ODD_NAME

        viewer = page.locator("#viewer")
        before = viewer.screenshot()
        viewer.drag_to(viewer, target_position={"x": 400, "y": 300})
        page.evaluate("document.activeElement.blur()")
        assert viewer.screenshot() != before
        browser.close()
    assert trouble == []
    assert [url for url in requests if not url.startswith("data:")] == [
        tiny_run.report.page.as_uri()
    ]
