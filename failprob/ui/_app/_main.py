"""The script that Streamlit runs."""

import gc

import streamlit as st

from failprob.ui._app import (
    _data_page,
    _design_page,
    _fit_page,
    _predict_page,
    _reliability_page,
    _review_page,
)
from failprob.ui._app._study import (
    _hand_page,
    _inputs_page,
    _model_page,
    _open_page,
    _question_page,
    _report_page,
    _run_page,
    _text_page,
)
from failprob.ui._app._widgets import errors_in_place

SECTIONS = {
    "Study": {
        "Open": _open_page,
        "Inputs": _inputs_page,
        "Model": _model_page,
        "Question": _question_page,
        "Text": _text_page,
        "Run": _run_page,
        "By hand": _hand_page,
        "Report": _report_page,
    },
    "Toolkit": {
        "Design": _design_page,
        "Data": _data_page,
        "Fit": _fit_page,
        "Review": _review_page,
        "Predict": _predict_page,
        "Reliability": _reliability_page,
    },
}


@st.cache_resource(show_spinner=False)
def _freeze_libraries() -> None:
    """Streamlit collects all garbage after each redraw, and would search every library for it."""
    gc.collect()
    gc.freeze()


_freeze_libraries()
st.set_page_config(page_title="failprob", layout="wide", initial_sidebar_state=200)
pages = {
    title: st.Page(
        module.page, title=title, url_path=title.lower().replace(" ", "-"), default=title == "Open"
    )
    for section in SECTIONS.values()
    for title, module in section.items()
}
st.session_state["pages"] = pages
st.html("<style>[data-testid=stMainBlockContainer]{padding:3.75rem 2rem 3rem}</style>")
menu = {name: [pages[title] for title in section] for name, section in SECTIONS.items()}
with errors_in_place():
    st.navigation(menu, expanded=True).run()
