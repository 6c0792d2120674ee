"""Pick-freeze designs: make one, recognise one in a table, and estimate indices from one.

A block is a base point A, then for each input A with that input taken from a second point B,
then (only needed for first-order indices) B itself. That is SALib's order.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.special import ndtri

from failprob._typing import Array
from failprob.inputs import Inputs, unit_points
from failprob.sensitivity._result import Rows

_MIN_BLOCKS = 8
# A true design fails the checks of its randomness about this often.
_FALSE_ALARM = 1e-6


def design(
    inputs: Inputs,
    n: int,
    *,
    method: str,
    rng: np.random.Generator,
    first_order: bool = True,
    subsets: Sequence[Sequence[int]] | None = None,
) -> Array:
    """Return `n` blocks of d + 2 physical points, or of d + 1 if only totals are wanted.

    `subsets` lists the columns to swap together, in place of one input at a time.
    """
    d = len(inputs)
    U = ndtri(unit_points(n, 2 * d, method, rng))
    # Neighbouring Sobol dimensions pair up best, and each estimate joins A and B in one input.
    A, B = inputs.to_x(U[:, 0::2]), inputs.to_x(U[:, 1::2])
    swaps = np.eye(d) if subsets is None else [np.isin(np.arange(d), u) for u in subsets]
    from_b = np.vstack([np.zeros(d), swaps, np.ones(d)])[: len(swaps) + 1 + first_order]
    return np.where(from_b, B[:, None], A[:, None]).reshape(-1, d)


def total_indices(values: Array, d: int) -> Array:
    """Return Jansen's total indices from the responses `(n_blocks, d + 1 or d + 2)`."""
    if np.ptp(values) == 0:
        return np.full(d, np.nan)
    values = values / np.abs(values).max()
    # Every row of a block has the inputs' distribution, so all of them inform the variance.
    return 0.5 * np.mean((values[:, 1 : d + 1] - values[:, :1]) ** 2, axis=0) / values.var()


def find_blocks(X: Array) -> Rows | None:
    """Return the row numbers of each block, or None if `X` is not a pick-freeze design.

    Rows may be in any order. One-at-a-time designs, grids and finite differences also have rows
    that differ in one input, so the swapped values must look like independent draws as well.
    """
    n, d = X.shape
    if d < 2 or n < _MIN_BLOCKS * (d + 1):
        return None
    codes = _codes(X)
    whole = codes.sum(axis=1)
    partners = np.column_stack([_only_partner(whole - codes[:, i]) for i in range(d)])
    row_of = {key: row for row, key in enumerate(whole.tolist())}
    used = np.zeros(n, dtype=bool)
    blocks = []
    for base in np.flatnonzero((partners >= 0).all(axis=1)):
        block = [base, *partners[base]]
        if used[block].any() or len(set(block)) <= d:
            continue
        second = row_of.get(int(codes[partners[base], np.arange(d)].sum()), -1)
        used[np.array(block if second < 0 else [*block, second])] = True
        blocks.append([*block, second])
    if len(blocks) < _MIN_BLOCKS or used.mean() < 0.5:
        return None
    rows = np.array(blocks)
    if not _look_independent(X[rows[:, 0]], X[rows[:, 1:-1], np.arange(d)]):
        return None
    return rows if (rows[:, -1] >= 0).all() else rows[:, :-1]


def _codes(X: Array) -> NDArray[np.uint64]:
    """Give each distinct value a random 64-bit code, so that sums of codes identify rows."""
    rng = np.random.default_rng(0)
    codes = np.empty(X.shape, dtype=np.uint64)
    for j, column in enumerate(X.T):
        values, inverse = np.unique(column, return_inverse=True)
        codes[:, j] = rng.integers(2**64, size=len(values), dtype=np.uint64)[inverse]
    return codes


def _only_partner(keys: NDArray[np.uint64]) -> Rows:
    """Return for each row the one other row that has its key, or -1."""
    _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    rows = np.arange(len(keys))
    sums = np.bincount(inverse, weights=rows).astype(np.intp)
    return np.where(counts[inverse] == 2, sums[inverse] - rows, -1)


def _look_independent(A: Array, B: Array) -> bool:
    n, d = A.shape
    both = np.hstack([A, B])
    if min(len(np.unique(column)) for column in both.T) <= max(2, min(n // 2, 20)):
        return False
    ranks = np.corrcoef(stats.rankdata(both, axis=0), rowvar=False)[np.triu_indices(2 * d, 1)]
    limit = stats.t.isf(_FALSE_ALARM / (2 * len(ranks)), n - 2)
    if np.abs(ranks).max() >= limit / np.sqrt(n - 2 + limit**2):
        return False
    # Fixed steps, as in Morris's screening, can be uncorrelated with the base point.
    steps = np.abs(B - A)
    if (steps.std(axis=0) < 1e-3 * steps.mean(axis=0)).any():
        return False
    gaps = [stats.ks_2samp(a, b, method="asymp").statistic for a, b in zip(A.T, B.T, strict=True)]
    return bool(max(gaps) < np.sqrt(np.log(2 * d / _FALSE_ALARM) / n))
