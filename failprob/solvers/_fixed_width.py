"""Write numbers into fields of a given width, with as many digits as fit."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from failprob._typing import Array
from failprob.solvers._lines import Fields, Index

# Below this, an exponent takes less room than the leading zeros.
_SMALL, _TINY = 1e-3, 1e-90
_MOST_DECIMALS = 25
_POINT, _FRACTION, _EXPONENT, _NASTRAN, _OTHER = range(5)


def fitted(value: float, width: int) -> str:
    """Return the closest text of `width` characters. A real number always has its point."""
    if isinstance(value, int):
        return str(value).rjust(width)
    texts = [repr(value)] if "." in repr(value) else []
    for digits in range(min(width, 17)):
        mantissa, _, exponent = f"{value:#.{digits}e}".partition("e")
        texts += [f"{value:#.{digits}f}", f"{mantissa}E{int(exponent or 0)}"]
    fitting = [text for text in texts if len(text) <= width and (float(text) or not value)]
    return min(fitting or [f"{value:.0e}"], key=lambda text: abs(float(text) - value)).rjust(width)


def _forms(values: Array, fields: Fields) -> tuple[Index, Index, Array]:
    """Return how each value is written, its decimals, and the unit of its last digit."""
    size, width = np.abs(values), fields["width"].astype(int)
    power = np.floor(np.log10(np.where(size > 0, size, 1)))
    room, narrow = width - (values < 0) - 1, width <= 8
    prescribed, small = fields["decimals"] > 0, (size > 0) & (size < _SMALL)
    cases = [prescribed, small & narrow, small, narrow & (power < 0), power < room]
    form = np.select(cases, [_EXPONENT, _NASTRAN, _EXPONENT, _FRACTION, _POINT], _OTHER)
    digits = [fields["decimals"], room - 3 - (power < -9), room - 5, room]
    decimals = np.select(cases, [*digits, room - np.maximum(power, 0) - 1], room - 4)
    decimals = decimals.clip(0, _MOST_DECIMALS).astype(int)
    return form, decimals, 10.0 ** (np.where(form <= _FRACTION, 0, power) - decimals)


def last_digit(values: Array, fields: Fields) -> Array:
    """Return the smallest change of each value that its field can show."""
    return _forms(values, fields)[2]


def written(values: Array, fields: Fields) -> Iterator[tuple[Index, NDArray[np.uint8]]]:
    """Yield groups of positions among `values`, each with a table that has a text in each row."""
    values = np.where(np.abs(values) < _TINY, 0.0, values)
    form, decimals, _ = _forms(values, fields)
    kinds = ((fields["width"] * 10 + fields["exponent"]).astype(int) * 10 + form) * 100 + decimals
    order = np.argsort(kinds, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if len(order) else ():
        first = rows[0]
        width, exponent = int(fields["width"][first]), int(fields["exponent"][first])
        text = _group(values[rows].tolist(), form[first], width, decimals[first], exponent)
        yield rows, np.frombuffer(text, np.uint8).reshape(len(rows), width)


def _group(values: list[float], form: int, width: int, decimals: int, exponent: int) -> bytes:
    """Format many values in one call, and give those that rounding has made longer to `fitted`."""
    zeros = b"0" * max(exponent - 2, 0)
    pattern = (
        f"%#{width - len(zeros)}.{decimals}E" if form == _EXPONENT else f"%#{width}.{decimals}f"
    )
    if form == _NASTRAN:
        pattern = f"%#.{decimals}E"
    text = (f"{pattern}\n".encode() * len(values)) % tuple(values)
    if form == _EXPONENT and zeros:
        text = text.replace(b"E+", b"E+" + zeros).replace(b"E-", b"E-" + zeros)
    elif form == _NASTRAN:
        text = text.replace(b"E-0", b"-").replace(b"E-", b"-")
    elif form == _FRACTION:
        text = text.replace(b"0.", b".")
    if len(text) == len(values) * (width + 1) and text[width :: width + 1].strip(b"\n") == b"":
        return text.replace(b"\n", b"")
    pairs = zip(text.splitlines(), values, strict=True)
    return b"".join(own if len(own) == width else fitted(x, width).encode() for own, x in pairs)
