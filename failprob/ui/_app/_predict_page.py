"""The Predict page: at one point, or at the rows of a table."""

import numpy as np
import streamlit as st

from failprob.io import ResponseSurface, outside_range, parse_table
from failprob.report import wording
from failprob.toolkit import predict_table, ranges
from failprob.ui._app import _widgets as ui
from failprob.ui._app._state import need_model


def page() -> None:
    surface = need_model().review.surface
    _at_one_point(surface)
    st.subheader("Predict at many points")
    if uploaded := ui.new_upload("A table with a column for each input", "points file"):
        st.session_state["points to predict"] = uploaded
    if "points to predict" not in st.session_state:
        return
    name, content = st.session_state["points to predict"]
    prediction = predict_table(surface, parse_table(content, name, ui.format_options(name)))
    ui.show_warnings(prediction.warnings)
    columns = prediction.columns()
    ui.download_table("Download predictions", columns, "predictions.csv")
    ui.show_table(columns)


def _at_one_point(surface: ResponseSurface) -> None:
    st.subheader("Predict at one point")
    point = np.array([list(ui.point_inputs(surface, surface.inputs).values())])
    (mean,), (std,) = surface.predict(point, return_std=True)
    name = ui.literal(surface.response)
    ui.show_facts(
        [(f"Predicted {name}", wording.number(mean, ".6g")), ("Std", wording.number(std, ".3g"))]
    )
    outside = outside_range(surface, point)[0]
    if outside.any():
        ui.show_warnings([f"Extrapolation: the runs span only {ranges(surface, outside)}."])
