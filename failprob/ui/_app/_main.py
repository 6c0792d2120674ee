"""The script that Streamlit runs."""

import streamlit as st

from failprob.ui._app import _data, _design, _fit, _predict, _reliability, _review
from failprob.ui._app._widgets import errors_in_place

st.set_page_config(page_title="failprob toolkit", layout="wide")
pages = {
    title: st.Page(module.page, title=title, url_path=title.lower(), default=module is _data)
    for title, module in {
        "Design": _design,
        "Data": _data,
        "Fit": _fit,
        "Review": _review,
        "Predict": _predict,
        "Reliability": _reliability,
    }.items()
}
st.session_state["pages"] = pages
st.html("<style>[data-testid=stMainBlockContainer]{padding:4.5rem 3rem 3rem}</style>")
with errors_in_place():
    st.navigation(list(pages.values()), position="top").run()
