"""The Review page: how good the model is, and what it says."""

import streamlit as st

from failprob import report
from failprob.io import MODEL_SUFFIX
from failprob.toolkit import ASSUMED_INPUTS
from failprob.ui._app import _widgets as ui
from failprob.ui._app._state import Model, need_model

MODEL_FILE = f"model{MODEL_SUFFIX}"


def page() -> None:
    model = need_model()
    review = model.review
    with st.container(horizontal=True, vertical_alignment="center"):
        title = f"{review.surface.response}: {report.fit_description(review)}"
        st.subheader(ui.literal(title), anchor=False)
        ui.download("Download model", model.file, MODEL_FILE)
        ui.download("Download report", lambda: report.fit_report(review, model.source), "fit.html")
    ui.show_facts(report.fit_headline(review))
    ui.show_warnings(review.warnings)
    left, right = st.columns([3, 2], gap="large")
    with left, ui.errors_in_place():
        _response_plot(model)
    with right:
        ui.plot(report.indices_figure(review), "indices")
        ui.plot(report.validation_figure(review.surface).update_layout(height=320), "validation")
    st.caption(ASSUMED_INPUTS)


def _response_plot(model: Model) -> None:
    surface, ranked = model.review.surface, report.ranked_inputs(model.review)
    kinds = ["Multiple", "Single", "Tiled", "3D surface"][: 3 + (len(ranked) > 1)]
    with st.container(horizontal=True, vertical_alignment="bottom"):
        kind = st.radio("Plot type", kinds, horizontal=True, width="stretch")
        show_data = st.checkbox("Show the runs")
    if kind == "3D surface":
        _surface_plot(model, ranked, show_data)
        return
    if kind == "Single":
        chosen = [st.selectbox("Input", ranked)]
    else:
        chosen = st.multiselect("Inputs", ranked, ranked[: report.MAX_CURVES])
    runs = (dict(zip(surface.inputs, surface.X.T, strict=True)), surface.y) if show_data else None
    figure = report.draw_curves(
        model.curves,
        surface.response,
        mode=kind.lower(),  # type: ignore[arg-type]
        inputs=chosen,
        runs=runs,
    )
    ui.plot(figure.update_layout(height=max(figure.layout.height, 470)), "response")


def _surface_plot(model: Model, ranked: list[str], show_data: bool) -> None:
    surface = model.review.surface
    left, right = st.columns(2)
    x = left.selectbox("Across", ranked)
    y = right.selectbox("In depth", [name for name in ranked if name != x])
    with st.expander("The other inputs"):
        fixed = ui.point_inputs(surface, [name for name in ranked if name not in (x, y)])
    ui.plot(report.surface(surface, x, y, fixed=fixed, show_data=show_data), "response")
