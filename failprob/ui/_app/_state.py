"""What one browser session has loaded and made so far."""

from dataclasses import dataclass, field

import streamlit as st

from failprob.io import Design, Roles, Table, model_bytes
from failprob.reliability import ReliabilityResult
from failprob.sensitivity import MainEffect
from failprob.toolkit import Review, main_effects_of
from failprob.ui._app._widgets import show_warnings


@dataclass
class Model:
    """A model and all that belongs to it, so that a new fit leaves nothing stale behind."""

    review: Review
    source: str
    curves: dict[str, MainEffect]
    data: object  # what the Data page held when the model was fitted or opened
    results: dict[str, ReliabilityResult] = field(default_factory=dict)

    def file(self) -> bytes:
        return model_bytes(self.review.surface)


@dataclass
class Work:
    design: Design | None = None
    upload: tuple[str, bytes] | None = None
    table: Table | None = None
    roles: Roles | None = None
    model: Model | None = None
    n_loads: int = 0

    def data(self) -> object:
        return self.upload, self.table, self.roles and (self.roles.inputs, self.roles.responses)


def work() -> Work:
    return st.session_state.setdefault("work", Work())


def adopt(review: Review, source: str) -> None:
    work().model = Model(review, source, main_effects_of(review.surface), work().data())
    work().n_loads += 1


def go_to(page: str) -> None:
    st.switch_page(st.session_state["pages"][page])


def warn_of_old_model() -> None:
    model = work().model
    if model is not None and model.data != work().data():
        show_warnings(
            [
                f"The table or its columns have changed, but the model is still the earlier one: "
                f"{model.review.surface.response} from {model.source}. Fit again to replace it."
            ]
        )


def need_model() -> Model:
    """Return the model, or say where to get one and end the page."""
    model = work().model
    if model is None:
        st.info("There is no model yet. Fit one, or open a model file.")
        st.page_link(st.session_state["pages"]["Fit"], label="Go to Fit")
        st.stop()
    warn_of_old_model()
    return model
