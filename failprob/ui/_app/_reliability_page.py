"""The Reliability page. It writes a study file and runs that, so the file repeats the result."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import streamlit as st

from failprob._errors import InputError
from failprob._typing import Array
from failprob.inputs import FAMILIES, marginal_from_spec
from failprob.reliability import ReliabilityResult
from failprob.report import wording
from failprob.study import run_study, study_text
from failprob.ui._app import _widgets as ui
from failprob.ui._app._review_page import MODEL_FILE
from failprob.ui._app._state import Model, need_model, work

_STUDY_FILE = "study.yaml"
_DISTRIBUTIONS = [*(name for name in FAMILIES if name != "beta"), "constant"]
_METHODS = ["importance", "monte_carlo", "lhs", "subset", "form"]
_PARAMETERS = {"uniform": ("lower", "upper"), "constant": ("value",)}


def page() -> None:
    model = need_model()
    left, right = st.columns(2, gap="large")
    with left:
        text = _study(model, f"model {work().n_loads}")
        asked = st.button("Estimate Pf", type="primary")
    with right, ui.errors_in_place():
        if asked:
            with st.spinner("Sampling the surface"):
                model.results[text] = _run(model, text)
        # Looked up by the study's text, so that a result is never shown with other settings.
        if text in model.results:
            _show(model, model.results[text], text)


def _study(model: Model, key: str) -> str:
    surface = model.review.surface
    st.subheader("How the inputs vary")
    st.caption("The values at first are only placeholders, taken from the range of the runs.")
    columns = zip(surface.inputs, surface.X.T, strict=True)
    entries = {name: _entry(name, runs, f"{key} {name}") for name, runs in columns}
    st.subheader("Failure")
    sides = ["at or above", "at or below"]
    with st.container(horizontal=True):
        when = f"{ui.literal(surface.response)} is"
        side = ui.kept(st.selectbox, when, f"{key} side", sides[0], options=sides)
        first = float(f"{np.quantile(surface.y, 0.9):.3g}")
        limit = ui.number("Limit", f"{key} limit", first)
        method = ui.kept(st.selectbox, "Method", "method", _METHODS[0], options=_METHODS)
        seed = ui.count("Seed", "study seed", 0)
    if not any(isinstance(entry, dict) for entry in entries.values()):
        raise InputError("At least one input must vary.")
    above = side == sides[0]
    return study_text(
        surface, MODEL_FILE, entries, above=above, limit=limit, method=method, seed=seed
    )


def _entry(name: str, runs: Array, key: str) -> dict[str, Any] | float:
    low, high = float(runs.min()), float(runs.max())
    middle = float(f"{(low + high) / 2:.6g}")
    first = {"mean": middle, "std": float(f"{(high - low) / 8:.2g}"), "value": middle}
    first |= {"lower": low, "upper": high}
    columns = st.columns(3)
    usual = "normal" if high > low else "constant"
    dist = ui.kept(columns[0].selectbox, ui.literal(name), key, usual, options=_DISTRIBUTIONS)
    values = {
        word: ui.number(word, f"{key} {word}", first[word], column)
        for word, column in zip(_PARAMETERS.get(dist, ("mean", "std")), columns[1:], strict=False)
    }
    if dist == "constant":
        return values["value"]
    entry = {"dist": dist, **values}
    with ui.errors_in_place():
        marginal_from_spec(entry)
    return entry


def _run(model: Model, text: str) -> ReliabilityResult:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / MODEL_FILE).write_bytes(model.file())
        (folder / _STUDY_FILE).write_text(text, encoding="utf-8")
        try:
            return run_study(folder / _STUDY_FILE, out=folder / "out", track=False)
        except InputError as error:
            raise InputError(str(error).replace(str(folder / _STUDY_FILE), _STUDY_FILE)) from None


def _show(model: Model, result: ReliabilityResult, text: str) -> None:
    st.subheader("Failure probability")
    ui.show_facts(
        [("Pf", wording.number(result.pf, ".2e")), ("Beta", wording.number(result.beta, ".2f"))]
    )
    if result.pf_interval:
        low, high = result.pf_interval
        errors = "sampling and surrogate" if result.includes_surrogate_error else "sampling"
        st.text(f"95 % interval {low:.2e} to {high:.2e}, from {errors} error")
    ui.show_warnings([] if result.converged else ["The method did not converge."])
    ui.show_warnings(result.warnings)
    st.code(text, language="yaml")
    with st.container(horizontal=True):
        ui.download("Download study", lambda: text, _STUDY_FILE)
        ui.download("Download model", model.file, MODEL_FILE)
