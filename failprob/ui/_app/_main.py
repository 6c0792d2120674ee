"""The script that Streamlit runs."""

import streamlit as st

from failprob.ui._app import (
    _data_page,
    _design_page,
    _fit_page,
    _predict_page,
    _reliability_page,
    _review_page,
)
from failprob.ui._app._widgets import errors_in_place

st.set_page_config(page_title="failprob toolkit", layout="wide")
pages = {
    title: st.Page(module.page, title=title, url_path=title.lower(), default=module is _data_page)
    for title, module in {
        "Design": _design_page,
        "Data": _data_page,
        "Fit": _fit_page,
        "Review": _review_page,
        "Predict": _predict_page,
        "Reliability": _reliability_page,
    }.items()
}
st.session_state["pages"] = pages
st.html("<style>[data-testid=stMainBlockContainer]{padding:4.5rem 3rem 3rem}</style>")
with errors_in_place():
    st.navigation(list(pages.values()), position="top").run()
