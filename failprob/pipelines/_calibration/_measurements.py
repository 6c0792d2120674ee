"""What was measured, with what noise, and which of the model's outputs it belongs to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from failprob._checks import number_hint, positive
from failprob._errors import InputError, suggest
from failprob._typing import Array, Mask
from failprob.pipelines._active_learning import _tuning as tuning


@dataclass(frozen=True, eq=False)
class Measured:
    """One response. `values` has a row for each repeat, and NaN where nothing was measured.

    `noise` is a standard deviation, or None if it is unknown. Until `arranged` has matched the
    response to its `columns` of the model's outputs, `values` may be flat.
    """

    name: str
    values: Array
    noise: float | None
    columns: range = range(0)

    @cached_property
    def counts(self) -> Array:
        return np.isfinite(self.values).sum(axis=0)

    @cached_property
    def seen(self) -> Mask:
        """Which steps were measured."""
        return self.counts > 0

    @cached_property
    def means(self) -> Array:
        return np.nanmean(self.values[:, self.seen], axis=0)

    @cached_property
    def scatter(self) -> float:
        """The sum of squares of the repeats about their means."""
        return float(np.nansum((self.values[:, self.seen] - self.means) ** 2))

    @cached_property
    def size(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def magnitude(self) -> float:
        return float(np.nanmax(np.abs(self.values)))

    def residuals(self, Y: Array) -> Array:
        """Return model minus mean at each measured step, scaled to have the noise of one value."""
        return (Y[:, self.columns][:, self.seen] - self.means) * np.sqrt(self.counts[self.seen])

    def response(self, residuals: Array) -> Array:
        """Undo `residuals`."""
        return self.means + residuals / np.sqrt(self.counts[self.seen])

    def noise_at(self, u: Array) -> Array:
        """Map a standard normal variable to the prior of an unknown noise: uniform in its log."""
        low, high = tuning.NOISE_RANGE
        return self.magnitude * low * (high / low) ** ndtr(u)


def read_measurements(measurements: Any, noise: Any) -> list[Measured]:
    """Check all that can be checked before the model has run."""
    given = dict(measurements) if isinstance(measurements, Mapping) else {"y": measurements}
    if not given:
        raise InputError("measurements is empty.")
    if isinstance(noise, Mapping):
        for name in set(noise) - set(given):
            raise InputError(f"noise: '{name}' is not measured. {suggest(name, given)}")
        for name in set(given) - set(noise):
            raise InputError(f"noise: give a standard deviation, or 'fit', for '{name}' too.")
    noises = noise if isinstance(noise, Mapping) else dict.fromkeys(given, noise)
    found = [Measured(str(n), _values(n, v), _noise(noises[n])) for n, v in given.items()]
    for measured in found:
        _require_spare_values(measured, 1)
    return found


def _values(name: object, given: Any) -> Array:
    what = f"The measurements of '{name}'"
    try:
        if np.iscomplexobj(given):
            raise TypeError
        values = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, or equally long lists of numbers.") from None
    if values.ndim > 2:
        raise InputError(f"{what} have shape {values.shape}. Give a row for each repeat.")
    if np.any(np.abs(values) > 1e100):
        raise InputError(f"{what} hold an infinite or enormous value.")
    if np.isnan(values).all():
        raise InputError(f"{what} hold no value.")
    return values


def _noise(value: Any) -> float | None:
    if isinstance(value, str):
        if value == "fit":
            return None
        hint = "" if "%" in value else number_hint(value)
        raise InputError(
            f"noise must be a standard deviation in the response's unit, or 'fit', not "
            f"{value!r:.60}.{hint}"
        )
    return positive("noise", value)


def _require_spare_values(measured: Measured, n_fitted: int) -> None:
    """Refuse unknown noise where the model could fit every value: the noise would tend to 0."""
    if measured.noise is not None:
        return
    values = measured.values[np.isfinite(measured.values)]
    if len(values) < (needed := n_fitted + 2):
        reason = f"that takes at least {needed} values, not {len(values)}"
    elif np.ptp(values) == 0:
        reason = "its values are all the same"
    else:
        return
    raise InputError(
        f"The noise of '{measured.name}' cannot be estimated: {reason}. Give its standard "
        "deviation as 'noise'."
    )


def arranged(
    given: Sequence[Measured], n_outputs: int, labels: Sequence[str], n_inputs: int
) -> list[Measured]:
    """Match the responses to the model's outputs. `labels` such as T[3] name those, if known."""
    stems = [label.partition("[")[0] for label in labels]
    if list(dict.fromkeys(stems)) == [measured.name for measured in given]:
        widths = [stems.count(measured.name) for measured in given]
    elif len(given) == 1:
        widths = [n_outputs]
    else:
        widths = [1 if m.values.ndim == 1 else m.values.shape[1] for m in given]
    if sum(widths) != n_outputs:
        raise InputError(
            f"The model gives {n_outputs} values a run, but the measurements are of "
            f"{sum(widths)}. Among several responses, give a history with shape (n_repeats, "
            "n_steps)."
        )
    found, start = [], 0
    for measured, width in zip(given, widths, strict=True):
        values = measured.values
        if values.ndim == 1:
            values = values[:, None] if width == 1 else values[None]
        if values.shape[1] != width:
            raise InputError(
                f"The model gives {width} value(s) of '{measured.name}' a run, but its "
                f"measurements have {values.shape[1]}. Give one for each step of the model, with "
                "an empty value where none was measured."
            )
        found.append(replace(measured, values=values, columns=range(start, start := start + width)))
        _require_spare_values(found[-1], min(n_inputs, int(found[-1].seen.sum())))
    return found
