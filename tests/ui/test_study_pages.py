"""A study's report, and MLflow's UI, in a real browser."""

import shutil
import socket
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from failprob import run_study
from failprob.ui._cli import build_app
from failprob.ui._examples import examples_folder

FLAGS = ["--no-sandbox", "--disable-gpu", "--disable-background-networking"]
TRACES = """() => [...document.querySelectorAll('.js-plotly-plot')].flatMap(plot =>
    plot._fullData.map(trace => [trace.name, [...trace.x], [...trace.y]]))"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        arguments = [*FLAGS, "--disable-component-update"]
        with closing(driver.chromium.launch(executable_path=chromium, args=arguments)) as browser:
            yield browser


@pytest.fixture
def page(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with browser.new_context(viewport={"width": 1400, "height": 1000}) as context:
        context.set_default_timeout(120_000)
        yield context.new_page()


def test_the_report_draws_its_figures_offline_and_keeps_names_as_text(page, tmp_path):
    name, variable = "</title><script>document.title='run'</script>", "<b>x</b>"
    normal = {"dist": "normal", "mean": 0, "std": 1}
    changes = {"name": name, "variables": {"x": normal, variable: normal}, "model": ["g = 2 - x"]}
    study = examples_folder() / "four_branch.yaml"
    result = run_study(study, out="o", overrides=changes, track=False)
    requests, errors = [], []
    page.context.set_offline(True)
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    address = (tmp_path / "o" / "report.html").as_uri()
    page.goto(address)
    page.wait_for_function("() => document.querySelectorAll('.plot-container').length == 4")
    assert (requests, errors) == ([address], [])
    assert page.title() == page.inner_text("h1") == name
    assert variable in page.locator(".ytick text").all_text_contents()
    traces = {name: (x, y) for name, x, y in page.evaluate(TRACES)}
    assert traces["Result"] == ([result.n_evaluations], [result.pf])
    assert np.min(traces["Failing runs"][0]) >= 2 > np.max(traces["Safe runs"][0])
    assert page.locator(".contourlevel path").count() == 2


MARKUP = '<a href="#x"><b>$x$ %{y}</b></a></script><img src=x>'
OVERHANG = """() => Math.max(...[...document.querySelectorAll('.main-svg, table, pre')].map(
    part => part.getBoundingClientRect().right)) - innerWidth"""


def test_markup_stays_text_in_axes_and_hover_and_the_page_prints_whole(page, tmp_path):
    normal = {"dist": "normal", "mean": 0, "std": 1, "unit": MARKUP, "description": MARKUP}
    study = examples_folder() / "four_branch.yaml"
    changes = dict.fromkeys(("description", "author", "unit"), MARKUP) | {
        "variables": {"x": normal, MARKUP: normal},
        "model": ["g = 2 - x"],
        "failure": {MARKUP: "g < 0", "other": "x < -3"},
        "analysis": {"method": "monte_carlo", "n_samples": 2000},
    }
    run_study(study, out="o", overrides=changes, track=False)
    indices = changes | {"response": "g", "analysis": {"method": "sobol", "n_samples": 64}}
    run_study(study, out="indices", overrides=indices | {"failure": None}, track=False)

    def show(folder):
        page.goto((tmp_path / folder / "report.html").as_uri())
        figures = page.locator("figure").count()
        page.wait_for_function(f"() => document.querySelectorAll('.xtitle').length == {figures}")
        assert page.locator("main img, main b, .main-svg a").count() == 0
        assert MARKUP in page.locator(".statements dd").all_inner_texts()

    show("o")
    assert f"x [{MARKUP}]" in page.locator(".xtitle").all_text_contents()
    assert f"{MARKUP} [{MARKUP}]" in page.locator(".ytitle").all_text_contents()
    page.evaluate(
        "() => Plotly.Fx.hover(document.querySelector('.js-plotly-plot'), "
        "[{curveNumber: 0, pointNumber: 1}])"
    )
    assert page.locator(".hovertext").first.text_content().startswith(f"{MARKUP}: ")

    show("indices")
    controls = page.locator(".updatemenu-container, .modebar-container").locator("visible=true")
    assert controls.count()
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 673, "height": 1000})  # The text of an A4 page.
    assert page.evaluate(OVERHANG) <= 0
    assert controls.count() == 0
    assert page.locator(".signatures").is_visible()


@pytest.fixture(scope="module")
def mlflow_ui(first_store, tmp_path_factory):
    """Run the demo, start `failprob ui` in a copy of its project, and send the server a run."""
    study, original = examples_folder() / "four_branch.yaml", tmp_path_factory.mktemp("original")
    shutil.copytree(first_store, original / ".failprob")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        patch.chdir(original)
        result = run_study(study)
        copy = shutil.copytree(original, tmp_path_factory.mktemp("copy") / "project")
        [artifact] = copy.glob(".failprob/artifacts/*/artifacts/resolved.yaml")
        artifact.write_text("the copy's own")
        patch.chdir(copy)
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
            taken = CliRunner().invoke(build_app(), ["ui", "--port", str(port)])
            assert "Choose another --port" in taken.stderr
        command = [sys.executable, "-m", "failprob", "ui", "--no-browser", "--port", str(port)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                text, _, address = server.stdout.readline().strip().rpartition(" ")
                assert "MLflow UI" in text
                patch.setenv("MLFLOW_TRACKING_URI", address.partition("/#")[0])
                run_study(study, out="b", overrides={"analysis.method": "form"})
                patch.undo()
                run = artifact.parents[1].name
                yield SimpleNamespace(result=result, run=run, address=address, port=port)
            finally:
                server.terminate()
    socket.create_server(("127.0.0.1", port)).close()  # Raises if the server outlived the command.


def test_the_ui_opens_the_artifacts_of_a_moved_project(mlflow_ui):
    with closing(HTTPConnection("127.0.0.1", mlflow_ui.port, timeout=60)) as connection:
        connection.request("GET", f"/get-artifact?run_uuid={mlflow_ui.run}&path=resolved.yaml")
        assert connection.getresponse().read() == b"the copy's own"


def test_the_run_and_its_curve_show_in_mlflow_which_also_takes_runs(page, mlflow_ui):
    result, address = mlflow_ui.result, mlflow_ui.address
    server = address.partition("/#")[0]
    # MLflow's assistant would have the server look for language models on this machine.
    page.route(lambda url: not url.startswith(server) or "/assistant/" in url, lambda r: r.abort())
    page.goto(address)
    page.get_by_role("link", name="form, seed 0").wait_for()
    page.get_by_role("gridcell", name=str(result.n_evaluations), exact=True).first.wait_for()
    name = f"Pf {result.pf:.2e} (egra, seed 0)"
    page.get_by_role("link", name=name).click()
    page.get_by_role("tab", name="Model metrics").click()
    page.get_by_placeholder("Search metric charts").fill("^pf$")
    page.wait_for_function(f"() => ({TRACES})().some(t => t[2].at(-1) === {result.pf!r})")
    curve = {entry.n_evaluations: entry.pf for entry in result.history}
    assert len(curve) > 1
    assert [name, list(curve), list(curve.values())] in page.evaluate(TRACES)


def test_ui_says_when_nothing_is_tracked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    done = CliRunner().invoke(build_app(), ["ui", "--no-browser"])
    assert done.exit_code == 2
    assert "Run a study here first" in done.stderr
