"""The Fit page: choose a model, or open one."""

from typing import Any

import streamlit as st

from failprob.io import MAX_MODEL_BYTES, Roles, Table, parse_model
from failprob.toolkit import fit_table, make_estimator, quality_warnings, review_surface
from failprob.ui._app import _widgets as ui
from failprob.ui._app._state import adopt, go_to, work

_KINDS = {"Gaussian process": "gp", "Polynomial": "polynomial"}
_KERNELS = {"Squared exponential": "squared_exponential", "Matern 5/2": "matern52"}
_POLYNOMIALS = {
    "Quadratic": {"degree": 2},
    "Quadratic without cross terms": {"degree": 2, "interactions": False},
    "Linear": {"degree": 1},
}


def page() -> None:
    left, right = st.columns([2, 1], gap="large")
    with right, ui.errors_in_place():
        st.subheader("Open a model")
        if opened := ui.new_upload("A model file (.fpm)", "model file", MAX_MODEL_BYTES):
            surface = parse_model(opened[1], opened[0])
            adopt(review_surface(surface, quality_warnings(surface)), opened[0])
            go_to("Review")
    with left, ui.errors_in_place():
        st.subheader("Fit a model")
        _fit_form()


def fit_and_review(table: Table, roles: Roles, kind: str, options: dict[str, Any]) -> None:
    with st.spinner(f"Fitting to {len(table):,} runs"):
        adopt(review_surface(*fit_table(table, roles, make_estimator(kind, options))), table.source)
    go_to("Review")


def _fit_form() -> None:
    table, roles = work().table, work().roles
    if table is None or roles is None:
        st.info("There is no usable table yet.")
        st.page_link(st.session_state["pages"]["Data"], label="Go to Data")
        return
    st.text(f"{roles.responses[0]} from {', '.join(roles.inputs)}; {len(table):,} runs")
    kind = _KINDS[_radio("Model", list(_KINDS))]
    options = _gp_options() if kind == "gp" else _POLYNOMIALS[_radio("Terms", list(_POLYNOMIALS))]
    if st.button("Fit model", type="primary"):
        fit_and_review(table, roles, kind, dict(options))


def _gp_options() -> dict[str, Any]:
    options: dict[str, Any] = {
        "trend": _radio("Trend", ["Constant", "Linear"]).lower(),
        "kernel": _KERNELS[_radio("Correlation", list(_KERNELS))],
    }
    noise = _radio("Noise", ["None", "Estimate it", "Known"])
    if noise == "Known":
        options["noise"] = ui.number("Noise std", "noise std", 0.0)
    elif noise != "None":
        options["noise"] = "fit"
    options["optimizer"] = _radio("Search", ["Gradient", "Global"]).lower()
    options["bounds"] = ui.kept(st.checkbox, "Bound the length scales", "bounds", True)
    return options


def _radio(label: str, options: list[str]) -> str:
    return ui.kept(st.radio, label, label, options[0], options=options, horizontal=True)
