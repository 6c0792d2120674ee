"""What the methods accept: sample sizes, inputs, groups and tables of runs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from failprob._checks import whole_number
from failprob._errors import InputError, suggest
from failprob._typing import Array
from failprob.inputs import Inputs, as_points, require_inputs

Subset = tuple[int, ...]

# A design of more numbers than this (1.6 GB) is refused before it is made.
MAX_DESIGN = 200_000_000
MIN_BLOCKS = 8
FAST_REPEATS = 4
SOBOL_SAMPLES, SHAPLEY_SAMPLES, KERNEL_RUNS = 1024, 4096, 2048
_MAX_GP_RUNS = 5000
_MAX_KERNEL_INPUTS = 200


class SizeRule(NamedTuple):
    """A method's default and limits for `n_samples`, and the runs that each sample costs.

    `too_few` and `too_many` replace the usual messages where another method would serve.
    """

    default: int
    least: int
    most: int | None
    runs_each: int = 1
    too_few: str = ""
    too_many: str = ""

    def checked(self, n_samples: object) -> int:
        if self.too_few and (n := whole_number("n_samples", n_samples, 0)) < self.least:
            raise InputError(self.too_few.format(n))
        n = whole_number("n_samples", n_samples, self.least, None if self.too_many else self.most)
        if self.most is not None and n > self.most:
            raise InputError(self.too_many.format(n))
        return n


def size_rule(method: str, d: int, *, n_indices: int = 0, n_harmonics: int = 1) -> SizeRule:
    """Return the sizes for `d` columns. Groups make `n_indices` more than d, and fields fewer."""
    if method == "sobol":
        block = (n_indices or d) + 2
        return SizeRule(SOBOL_SAMPLES, MIN_BLOCKS, MAX_DESIGN // (block * d), block)
    if method == "shapley":
        block = 3 * (n_indices or d) + 1
        return SizeRule(SHAPLEY_SAMPLES, MIN_BLOCKS, MAX_DESIGN // (block * d), block)
    if method == "fast":
        # With no more points than this on a curve, two inputs would move as one.
        aliased = 4 * n_harmonics**2 * max(d - 1, 1)
        # The remainder keeps folded harmonics clear of the interactions beside the counted ones.
        default = max(2 * aliased, 32 * n_harmonics**2) + 2 * n_harmonics - 1
        n_curves = FAST_REPEATS * d
        return SizeRule(default, aliased + 1, MAX_DESIGN // (n_curves * d), n_curves)
    if method == "gp_sobol":
        too_many = f"gp_sobol takes at most {_MAX_GP_RUNS:,} runs, not {{:,}}. Use 'kernel'."
        return SizeRule(min(max(50, 20 * d), _MAX_GP_RUNS), 3, _MAX_GP_RUNS, too_many=too_many)
    if d > _MAX_KERNEL_INPUTS:
        raise InputError(f"'kernel' takes at most {_MAX_KERNEL_INPUTS} inputs, not {d}.")
    least = max(20, 3 * d)
    too_few = (
        f"'kernel' needs at least {least} distinct runs for {d} inputs, not {{}}. "
        "With so few, fit a GP ('gp_sobol', or 'failprob fit')."
    )
    return SizeRule(KERNEL_RUNS, least, None, too_few=too_few)


def count(name: str, value: object, least: int, width: int = 1) -> int:
    """Return a whole number of at least `least`, each unit of which needs `width` numbers."""
    return whole_number(name, value, least, MAX_DESIGN // width)


def checked_inputs(inputs: object, method: str) -> Inputs:
    """Return the inputs, and refuse correlated or discrete ones if the method cannot take them."""
    inputs = require_inputs(inputs)
    if method in ("fast", "kernel"):
        inputs.levels.refuse(
            f"'{method}' needs a response that is smooth in every input",
            "Use 'sobol' or 'shapley', or 'gp_sobol' for an expensive model.",
        )
    for name in inputs.fields if method == "fast" else ():
        raise InputError(f"'fast' cannot rate the field '{name}' as a whole. Use 'sobol'.")
    if method in ("sobol", "fast", "gp_sobol") and not inputs.independent:
        raise InputError(
            f"'{method}' needs independent inputs, and these are correlated. "
            "Use 'kernel' or 'shapley', which allow for correlation."
        )
    return inputs


def named_subsets(
    names: Sequence[str], groups: Mapping[str, Sequence[str]] | None, inputs: Inputs | None
) -> dict[str, Subset]:
    """Return the column numbers of each input, then of each group. A field is one input."""
    found: dict[str, Subset] = {name: (i,) for i, name in enumerate(names)}
    if inputs is not None and inputs.fields:
        found = {
            name: tuple(sorted(found[inputs.names[j]][0] for j in own))
            for name, own in inputs.columns.items()
        }
    result: dict[str, Subset] = dict(found)
    if not isinstance(groups, Mapping | None):
        raise InputError("groups must map each group's name to a list of inputs.")
    for label, members in (groups or {}).items():
        if label in found:
            raise InputError(f"The group '{label}' has the name of an input. Give it another.")
        if isinstance(members, str) or not len(members):
            raise InputError(f"The group '{label}' must be a list of at least one input.")
        for member in members:
            if member not in found:
                raise InputError(
                    f"The group '{label}' names '{member}', which is not an input. "
                    + suggest(member, found)
                )
        result[label] = tuple(sorted({i for member in members for i in found[member]}))
    return result


def others(subset: Subset, d: int) -> Subset:
    return tuple(i for i in range(d) if i not in subset)


def default_names(d: int) -> tuple[str, ...]:
    return tuple(f"x{i + 1}" for i in range(d))


def column_names(table: Any) -> tuple[str, ...] | None:
    """Return a data frame's column names, or None for anything else."""
    if not hasattr(table, "columns") or not any(isinstance(name, str) for name in table.columns):
        return None
    return tuple(map(str, table.columns))


def finite_array(label: str, values: Any, n_rows: int | None = None) -> Array:
    """Return `(n,)` or `(n, k)` finite floats, or name the first entry that is not one."""
    if np.iscomplexobj(values):
        raise InputError(f"{label} must hold real numbers.")
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} must hold only numbers: {error}") from None
    if array.ndim not in (1, 2) or array.size == 0:
        raise InputError(f"{label} must have shape (n,) or (n, k), not {array.shape}.")
    if n_rows is not None and len(array) != n_rows:
        raise InputError(f"{label} has {len(array)} rows, but X has {n_rows}.")
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0]
        raise InputError(
            f"{label}[{', '.join(map(str, place))}] is {array[tuple(place)]}. "
            "Fix that run or remove it."
        )
    return array


def as_runs(
    X: Any, y: Any, inputs: Inputs | None, *, least: int
) -> tuple[Array, Array, tuple[str, ...]]:
    """Return the points `(n, d)`, the responses and the inputs' names."""
    names = column_names(X) if inputs is None else inputs.names
    points = finite_array("X", X if inputs is None else as_points(inputs, X))
    if points.ndim != 2:
        raise InputError(f"X must have shape (n_runs, n_inputs), not {points.shape}.")
    names = names or default_names(points.shape[1])
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"Two columns of X are named '{repeated}'.")
    if len(points) < least:
        raise InputError(f"At least {least} runs are needed, not {len(points)}.")
    return points, finite_array("y", y, len(points)), names
