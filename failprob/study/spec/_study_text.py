"""Write study text: a whole study of one saved surface, and the variables of fitted columns."""

import keyword
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from failprob._results import jsonable
from failprob.io import ResponseSurface, TableFormat
from failprob.study.spec._yaml import dump_yaml
from failprob.toolkit import InputFits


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


def variables_block(fits: InputFits, file: str, form: TableFormat) -> tuple[dict[str, Any], str]:
    """Return the `variables` and `correlation` of fitted columns, as values and as YAML."""
    # "Rm [MPa]" gives the name Rm, unless another column would get it too.
    short = [re.sub(r"\s*[\[(][^\[(]*[\])]$", "", column) or column for column in fits.columns]
    short = short if len(set(short)) == len(short) else list(fits.columns)
    names = dict(zip(fits.columns, _identifiers(short).values(), strict=True))
    defaults = asdict(TableFormat())
    options = jsonable({k: v for k, v in asdict(form).items() if v != defaults[k]})
    variables = {}
    for column, fit in fits.columns.items():
        entry = {"data": file, "column": column, "dist": jsonable(fit.fitted.dist)}
        optional = {"censored": fit.marks, "format": dict(options)}
        variables[names[column]] = entry | {key: item for key, item in optional.items() if item}
    pairs = [
        [*(names[column] for column in pair["columns"]), round(pair["r"], 3)]
        for pair in fits.pairs
        if pair["used"]
    ]
    block = {"variables": variables, "correlation": pairs}
    return block, dump_yaml({key: value for key, value in block.items() if value})
