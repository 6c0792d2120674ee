"""Checks of arguments, so that every function takes and refuses the same things."""

import re
from collections.abc import Collection
from numbers import Integral, Real

from failprob._errors import InputError, suggest


def one_of(what: str, value: object, known: Collection[str]) -> str:
    """Return `value` if it is among `known`, and otherwise refuse it with a suggestion."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"Unknown {what} {value!r}. {suggest(value, known)}")
    return value


def number(name: str, value: object) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, Real) and not isinstance(value, bool) and abs(value) < 1e300:  # type: ignore[operator]
        return float(value)
    raise InputError(f"{name} must be a finite number, not {value!r:.60}.{number_hint(value)}")


def number_hint(value: object) -> str:
    """Return, with a space before it, how to write text that was meant as a number."""
    text = value.strip()[:100] if isinstance(value, str) else ""
    if (share := percentage(text)) is not None:
        return f" Write {share:g}."
    if re.fullmatch(r"[-+]?[\d.' ]*\d[,' ][\d.,' ]*\d([eE][-+]?\d+)? ?%?", text):
        return " Write numbers with a decimal point, and no commas or spaces."
    if re.match(r"[-+\u2212]?\.?\d", text):
        return " Write a plain number such as 2.1e5, with no quotes, unit or arithmetic."
    return ""


def percentage(value: object) -> float | None:
    """Return 0.18 for the text `18%`, and None for anything that is not such a text."""
    found = isinstance(value, str) and re.fullmatch(r"([-+]?\d{0,20}\.?\d{1,20}) ?%", value.strip())
    return float(f"{found[1]}e-2") if found else None


def positive(name: str, value: object, most: float | None = None) -> float:
    """Return a number above 0."""
    checked = number(name, value)
    if checked <= 0 or (most is not None and checked > most):
        limit = "" if most is None else f" and at most {most:g}"
        raise InputError(f"{name} must be above 0{limit}, not {value!r:.60}.")
    return checked


def noise_level(value: object) -> float | str:
    """Return a GP's `noise`: a standard deviation, or "fit"."""
    if isinstance(value, str) and value == "fit":
        return value
    if isinstance(value, str) or number("noise", value) < 0:
        raise InputError(f"noise must be 0, a standard deviation or 'fit', not {value!r:.60}.")
    return number("noise", value)


def flag(name: str, value: object) -> bool:
    """Return True or False, which may be NumPy's."""
    if not isinstance(value, bool) and str(getattr(value, "dtype", "")) != "bool":
        raise InputError(f"{name} must be True or False, not {value!r:.60}.")
    return bool(value)


def whole_number(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """Return a count. A float such as 1e6 is one, and True is not."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if not whole or isinstance(value, bool) or value < least:  # type: ignore[operator]
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r:.60}.")
    if most is not None and value > most:  # type: ignore[operator]
        raise InputError(f"{name} may be at most {most:,} here, not {value!r:.60}.")
    return int(value)  # type: ignore[call-overload]


def fraction(name: str, value: object) -> float:
    """Return a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number between 0 and 1, not {value!r:.60}.")
    return float(value)
