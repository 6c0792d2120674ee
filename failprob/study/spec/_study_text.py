"""Write the study file that asks for the failure probability of one saved surface."""

import keyword
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from failprob.io import ResponseSurface
from failprob.study.spec._yaml import dump_yaml


def study_text(
    surface: ResponseSurface,
    model_file: str,
    entries: Mapping[str, Mapping[str, Any] | float],
    *,
    above: bool,
    limit: float,
    method: str,
    seed: int,
) -> str:
    """`entries` gives each input a distribution, as a study file does, or a constant."""
    names = _identifiers([*surface.inputs, surface.response])
    response = names[surface.response]
    step: dict[str, Any] = {"surrogate": model_file, "outputs": [response]}
    if renamed := {name: names[name] for name in surface.inputs if names[name] != name}:
        step["inputs"] = renamed
    study = {
        "name": response[:100],
        "seed": seed,
        "variables": {names[k]: dict(v) for k, v in entries.items() if isinstance(v, Mapping)},
        "constants": {names[k]: v for k, v in entries.items() if not isinstance(v, Mapping)},
        "model": [step],
        "failure": f"{response} {'>=' if above else '<='} {limit!r}",
        "analysis": {"method": method},
    }
    heading = f"# Keep {model_file} beside this file, and repeat it with `failprob run`.\n"
    return heading + dump_yaml({key: value for key, value in study.items() if value != {}})


def _identifiers(columns: Sequence[str]) -> dict[str, str]:
    """Give each column a name that a formula can use."""
    names: dict[str, str] = {}
    for column in columns:
        name = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", column)).strip("_")
        name = name if name.isidentifier() else "x_" + re.sub(r"\W", "", name, flags=re.ASCII)
        while keyword.iskeyword(name) or name in names.values():
            name += "_"
        names[column] = name
    return names
