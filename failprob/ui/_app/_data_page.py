"""The Data page: load a table of runs, and say what each column is."""

from contextlib import suppress

import streamlit as st

from failprob._errors import InputError
from failprob.io import Roles, Table, assign_roles, parse_table
from failprob.toolkit import choose_roles, has_points
from failprob.ui import figures
from failprob.ui._app import _widgets as ui
from failprob.ui._app._fit_page import fit_and_review
from failprob.ui._app._state import go_to, warn_of_old_model, work
from failprob.ui._examples import examples_folder

EXAMPLE = "plate_stress.csv"


def page() -> None:
    state = work()
    st.subheader("Load a table of runs")
    uploaded = ui.new_upload("Delimited text or .xlsx, one row for each run", "table file")
    example = st.button("Try the example", help="Fit the stress in a plate with a hole.")
    if example:
        uploaded = EXAMPLE, (examples_folder() / EXAMPLE).read_bytes()
    if uploaded:
        state.upload = uploaded
        st.session_state["n_tables"] = st.session_state.get("n_tables", 0) + 1
    if state.upload is None:
        st.caption("No runs yet? Plan them on the Design page. Nothing leaves this machine.")
        return
    # If anything below fails, the Fit page must not fall back on an earlier table.
    state.table = state.roles = None
    key = f"table {st.session_state['n_tables']}"
    table = parse_table(state.upload[1], state.upload[0], ui.format_options(key))
    roles = _roles(table, f"{key} {table.names}")
    names = [*roles.inputs, *roles.responses]
    data = dict(zip(names, table.numbers(names).T, strict=True))
    state.table, state.roles = table, roles
    if example:
        fit_and_review(table, roles, "gp", {})
    warn_of_old_model()
    if st.button("Continue to Fit", type="primary"):
        go_to("Fit")
    left, right = st.columns([2, 3], gap="large")
    with left:
        ui.plot(figures.correlations(data, names[-1]), "correlations")
        ui.show_table(data)
        ui.download_table("Download as plain CSV", data, "table.csv")
    with right:
        ui.scatter_plots(data, "runs")


def _roles(table: Table, key: str) -> Roles:
    st.text(f"{table.source}: {len(table):,} rows, {len(table.names):,} columns")
    try:
        usual = assign_roles(table)
    except InputError:
        usual = Roles(table.names[:-1], table.names[-1:], table.notes)
    left, right = st.columns([1, 3])
    response = ui.kept(left.selectbox, "Response", key, usual.responses[0], options=table.names)
    with suppress(InputError):
        usual = _suggested(table, [] if usual.responses == (response,) else [response])
    others = [name for name in table.names if name != response]
    inputs = ui.kept(
        right.multiselect,
        "Inputs (other columns are ignored)",
        f"{key} {response}",
        [name for name in usual.inputs if name != response],
        options=others,
    )
    if not inputs:
        raise InputError("Choose at least one input.")
    roles = assign_roles(table, inputs=inputs, responses=[response])
    if (roles.inputs, roles.responses) == (usual.inputs, usual.responses):
        roles = usual
    ui.show_warnings(roles.warnings)
    return roles


def _suggested(table: Table, responses: list[str]) -> Roles:
    """Look for other results once for a table and response, not at every click."""
    design = work().design
    asked = (table, responses, design)
    if st.session_state.get("suggested for") != asked:
        design = design if design and has_points(table, design) else None
        roles = choose_roles(table, responses=responses, design=design, option="'Inputs'")
        st.session_state.update({"suggested": roles, "suggested for": asked})
    return st.session_state["suggested"]
