"""The Design page: points to run."""

import pandas as pd
import streamlit as st

from failprob.inputs import MAX_ITERATIONS, MAX_POINTS
from failprob.io import DESIGN_DEFAULTS, DESIGN_SUFFIX, Design, augmented, new_design, parse_design
from failprob.ui._app import _widgets as ui
from failprob.ui._app._state import work


def page() -> None:
    left, right = st.columns([2, 3], gap="large")
    with left, ui.errors_in_place():
        _settings()
    design = work().design
    if design is not None:
        with right:
            _show(design)


def _settings() -> None:
    st.subheader("Plan the runs")
    first = pd.DataFrame({"name": ["x1", "x2"], "lower": [0.0, 0.0], "upper": [1.0, 1.0]})
    variables = ui.editable("variables", first, num_rows="dynamic").dropna(how="all")
    number = st.number_input
    n_samples = ui.kept(number, "Points", "points", 20, min_value=2, max_value=MAX_POINTS)
    most = {"min_value": 1, "max_value": MAX_ITERATIONS}
    settings = {
        key: ui.kept(widget, label, key, DESIGN_DEFAULTS[key], **options)
        for key, widget, label, options in (
            ("iterations", number, "Designs to pick the best of", most),
            ("seed", number, "Seed", {"min_value": 0}),
            ("reduce_correlation", st.checkbox, "Reduce correlation", {}),
        )
    }
    with st.container(horizontal=True):
        generate, double = st.button("Generate", type="primary"), st.button("Double the design")
    opened = ui.new_upload("Or open a saved design", "design file")
    current = work().design
    if opened:
        work().design = parse_design(opened[1], opened[0])
    elif generate:
        rows = variables.fillna({"name": ""}).itertuples(index=False)
        bounds = [(name.strip(), lower, upper) for name, lower, upper in rows]
        work().design = new_design(bounds, n_samples, **settings)
    elif double and current is not None:
        work().design = augmented(current, settings)
    elif double:
        st.info("Generate or open a design first.")


def _show(design: Design) -> None:
    quality = design.quality()
    ui.show_facts(
        [
            ("Points", f"{len(design.points):,}"),
            ("Least distance", f"{quality['min_distance']:.3f}"),
            ("Largest correlation", f"{quality['max_correlation']:.3f}"),
        ]
    )
    columns = dict(zip(design.names, zip(*design.points, strict=True), strict=True))
    with st.container(horizontal=True):
        ui.download_table("Download table", columns, "design.csv")
        ui.download("Download with settings", design.to_json, f"design{DESIGN_SUFFIX}")
    ui.scatter_plots(columns, "design_points")
    ui.show_table(columns)
