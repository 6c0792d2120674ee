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
    # The bounds are text, because a column of numbers would read 0,3 as 3.
    first = pd.DataFrame({"name": ["x1", "x2"], "lower": ["0", "0"], "upper": ["1", "1"]})
    variables = ui.editable("variables", first, num_rows="dynamic").dropna(how="all")
    n_samples = ui.count("Points", "points", 20, 2, MAX_POINTS)
    usual = DESIGN_DEFAULTS
    settings = {
        "iterations": ui.count(
            "Designs to pick the best of", "iterations", usual["iterations"], 1, MAX_ITERATIONS
        ),
        "seed": ui.count("Seed", "seed", usual["seed"]),
        "reduce_correlation": ui.kept(
            st.checkbox, "Reduce correlation", "reduce_correlation", usual["reduce_correlation"]
        ),
    }
    with st.container(horizontal=True):
        generate, double = st.button("Generate", type="primary"), st.button("Double the design")
    opened = ui.new_upload("Or open a saved design", "design file")
    current = work().design
    if opened:
        work().design = parse_design(opened[1], opened[0])
    elif generate:
        rows = variables.fillna("").itertuples(index=False)
        bounds = [
            (
                name.strip(),
                ui.read_number(f"{name}, lower", lower),
                ui.read_number(f"{name}, upper", upper),
            )
            for name, lower, upper in rows
        ]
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
