"""The top-level keys of a study file."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StrictFloat, StrictInt

from failprob.study._step_specs import ExecutionSpec

DEFAULT_METHOD = "egra"


class StudyFile(BaseModel):
    """Distributions, steps and a method's settings are checked by the code that owns them."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    name: str | None = Field(None, min_length=1, max_length=200, coerce_numbers_to_str=True)
    seed: StrictInt = Field(0, ge=0, lt=2**63)
    study_dir: str | None = None
    variables: dict[str, dict[str, Any]] = Field(min_length=1)
    constants: dict[str, StrictInt | StrictFloat] = {}
    correlation: list[Any] = []
    model: list[Any] = []
    failure: str | None = None
    response: str | Annotated[list[str], Field(min_length=1)] | None = None
    analysis: dict[str, Any] = {}
    execution: ExecutionSpec = ExecutionSpec.model_validate({})
    sweep: dict[str, Any] = {}
