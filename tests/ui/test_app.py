"""The app and the fit report, in a real browser."""

import json
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from typer.testing import CliRunner

from failprob.ui._cli import build_app

pytest.importorskip("streamlit", reason="the app needs the extra 'app'")
playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
expect = playwright.expect

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on the PATH")

PATIENCE = 90  # seconds, for a busy machine
TAG = "<img src=x onerror=alert(1)>"
X = np.random.default_rng(0).uniform([0, 10], [1, 20], (25, 2))
RUNS = pd.DataFrame({TAG: X[:, 0], "=1+1": X[:, 1], "*y*": X[:, 0] ** 2 + 0.1 * X[:, 1]})


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "failprob", "app", "--port", str(port), "--no-browser"]
    process = psutil.Popen(command, cwd=tmp_path_factory.mktemp("app"), stdout=subprocess.DEVNULL)
    try:
        deadline = time.monotonic() + PATIENCE
        while not listening(process):
            assert process.poll() is None, "the app stopped"
            assert time.monotonic() < deadline, "the app did not start"
            time.sleep(0.1)
        yield process
    finally:
        process.kill()
        process.wait()


def listening(process):
    return [c.laddr for c in process.net_connections() if c.status == psutil.CONN_LISTEN]


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=1000 * PATIENCE)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])


@pytest.fixture
def page(browser, tmp_path, monkeypatch):
    """A page that must finish with no dialog, no traceback and no request to another host."""
    monkeypatch.chdir(tmp_path)
    RUNS.to_csv("runs.csv", index=False, sep=";", decimal=",")
    page, faults = browser.new_page(viewport={"width": 1400, "height": 1000}), []

    def block(route):
        faults.append(route.request.url)
        route.abort()

    page.set_default_timeout(1000 * PATIENCE)
    page.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), block)
    page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
    yield page
    faults += page.get_by_test_id("stException").all_inner_texts()
    page.context.close()
    assert not faults


@pytest.fixture
def app(server, page):
    page.goto(f"http://127.0.0.1:{listening(server)[0].port}")
    return page


def cli(*arguments):
    result = CliRunner().invoke(build_app(), [*arguments, "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def visit(page, name, heading):
    page.get_by_role("link", name=name, exact=True).click()
    expect(page.get_by_role("heading", name=heading)).to_be_visible()
    expect(page.locator("[data-stale=true]")).to_have_count(0)


def upload(page, path):
    page.locator("input[type=file]").set_input_files(path)


def download(page, button):
    with page.expect_download() as started:
        click(page, button)
    started.value.save_as(started.value.suggested_filename)
    return started.value.suggested_filename


def test_the_server_listens_on_loopback_only(server):
    (address,) = listening(server)
    assert address.ip == "127.0.0.1"
    second = CliRunner().invoke(build_app(), ["app", "--port", str(address.port)])
    assert (second.exit_code, "in use" in second.stderr) == (2, True)


def test_upload_fit_review_predict_and_download(app):
    Path("bad.csv").write_text("a,y\n1,2\n3,oops\n")
    upload(app, "bad.csv")
    expect(app.get_by_role("alert")).to_contain_text("bad.csv, row 3, column 'y': 'oops'")
    upload(app, "runs.csv")
    click(app, "Continue to Fit")
    click(app, "Fit model")
    expect(app.get_by_role("heading", name="*y*: Gaussian process")).to_be_visible()
    plot = app.locator(".st-key-response")
    expect(plot).to_contain_text("scaled to the range")
    app.get_by_text("Tiled", exact=True).click()
    expect(plot.locator(".xtitle, .x2title")).to_have_count(2)
    assert set(plot.locator(".xtitle, .x2title").all_text_contents()) == {"=1+1", TAG}
    model = download(app, "Download model")

    visit(app, "Predict", "Predict at many points")
    pd.DataFrame({"=1+1": [15, 12], TAG: [0.5, 0.25]}).to_csv("new.csv", index=False)
    upload(app, "new.csv")
    predicted = pd.read_csv(download(app, "Download predictions"), dtype=str).map(float)
    assert predicted.columns[0] == "'=1+1"
    again = cli("predict", model, "new.csv")
    assert list(predicted["*y*_predicted"]) == again["predictions"]
    assert list(predicted["*y*_std"]) == again["std"]
    assert again["predictions"] == pytest.approx([1.75, 1.2625], abs=1e-3)


def test_the_example_gives_a_pf_that_its_study_file_repeats(app):
    click(app, "Try the example")
    expect(app.get_by_role("heading", name="stress: Gaussian process")).to_be_visible()
    visit(app, "Reliability", "How the inputs vary")
    click(app, "Estimate Pf")
    study = download(app, "Download study")
    download(app, "Download model")
    pf = cli("run", study, "--no-track")["pf"]
    assert 0 < pf < 1
    expect(app.get_by_test_id("stMetricValue").first).to_have_text(f"{pf:.2e}")


def test_a_design_matches_the_command_line_and_a_model_file_opens(app):
    visit(app, "Design", "Plan the runs")
    click(app, "Generate")
    expect(app.get_by_test_id("stMetricValue").first).to_have_text("20")
    saved = json.loads(Path(download(app, "Download with settings")).read_text())
    assert saved["points"] == cli("design", "x1=0:1", "x2=0:1")["points"]
    click(app, "Double the design")
    expect(app.get_by_test_id("stMetricValue").first).to_have_text("40")

    visit(app, "Fit", "Open a model")
    upload(app, "runs.csv")
    expect(app.get_by_text("not a failprob model file")).to_be_visible()
    upload(app, Path(__file__).parents[1] / "samples" / "polynomial_v1.fpm")
    expect(app.get_by_role("heading", name="y: Polynomial")).to_be_visible()


def test_the_report_draws_offline_and_keeps_names_as_text(page):
    report = Path(cli("fit", "runs.csv", "--no-track")["report"]).resolve()
    page.context.set_offline(True)
    page.goto(report.as_uri())
    expect(page.locator(".js-plotly-plot")).to_have_count(7)
    expect(page.locator(".ytick", has_text=TAG)).to_have_count(2)
    assert page.locator("img").count() == 0
