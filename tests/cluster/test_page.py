import re

import pytest

from tests.cluster.support import free_port, package, program, start_cluster

pytestmark = pytest.mark.slow

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
MODEL = "window.Bokeh?.documents[0]?.get_model_by_name({!r})"


@pytest.fixture(scope="module")
def browser():
    with package("playwright.sync_api").sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program("chromium"), args=OFFLINE)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    errors = []
    with browser.new_context(viewport={"width": 1400, "height": 1150}) as context:
        context.set_default_timeout(120_000)
        page = context.new_page()
        page.on("pageerror", errors.append)
        yield page
    assert not errors


def dashboard(driver):
    return driver.until(lambda: re.search(r"Dashboard: (\S+)\n", driver.output))[1]


def test_the_plots_of_a_local_calibration_update(page, calibration, start, tmp_path):
    endless = "--optimizer", "cma-es", "--max-evaluations", 100_000, "--workers", 1
    driver = start(*calibration.command(tmp_path / "out", *endless))
    page.goto(dashboard(driver))
    points = f"{MODEL.format('trace')}?.data.loss?.length"
    seen = page.wait_for_function(points).json_value()
    page.wait_for_function(f"{points} > {seen}")
    page.wait_for_function(f"{MODEL.format('section 0')}?.data.image?.length")
    page.get_by_text("per second").or_(page.get_by_text("per minute")).wait_for()
    assert page.get_by_text("Descriptors").is_visible()
    assert page.evaluate(f"{MODEL.format('trace')}.data.c_dim.length") > seen
    assert page.locator("canvas").count() >= 15

    before = page.locator("canvas").first.screenshot()
    page.wait_for_function(f"{points} > {2 * page.evaluate(points)}")
    assert page.locator("canvas").first.screenshot() != before


def test_a_remote_scheduler_shows_the_progress_of_a_library(page, generation, start, tmp_path):
    address, _ = start_cluster(start, 1, dashboard_port=free_port())
    driver = start(*generation.command(tmp_path / "out", "--cluster", address))
    page.goto(dashboard(driver))
    page.get_by_text(f"{generation.size} of {generation.size} in").wait_for()
    assert page.get_by_role("link", name="Calibration").is_visible()
    driver.finish()
