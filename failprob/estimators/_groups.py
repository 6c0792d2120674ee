"""Find rows that are near-copies of each other, which cross-validation must keep together."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from failprob._typing import Array

Labels = NDArray[np.intp]


def row_groups(X: Array) -> Labels:
    """Return a group number for each row, the same for all rows of a pick-freeze block.

    Rows are linked when they share a value, which finds blocks in any row order and after
    columns were dropped or scaled. Rounded or gridded data would be linked into one great group,
    so stricter links are then tried in turn: all values but one shared, then all.
    """
    X = X[:, np.ptp(X, axis=0) > 0]
    n, d = X.shape
    if d == 0:
        return np.arange(n)
    codes = np.column_stack([np.unique(column, return_inverse=True)[1] for column in X.T])
    # Sums of random 64-bit numbers, one for each value, tell rows apart without sorting them whole.
    tags = np.random.default_rng(0).integers(2**64, size=(n, d), dtype=np.uint64)
    tags = np.take_along_axis(tags, codes, axis=0)
    whole = tags.sum(axis=1)
    for keys in (codes.T, whole - tags.T):
        groups = _linked(keys, n)
        sizes = np.bincount(groups)[groups]
        if sizes.max() <= min(n / 4, 3 * np.median(sizes)):
            return groups
    return _linked([whole], n)


def _linked(keys: Iterable[NDArray[np.integer]], n: int) -> Labels:
    """Return the connected sets of rows, two rows being joined when any key is equal."""
    leaders = []
    for key in keys:
        _, first, which = np.unique(key, return_index=True, return_inverse=True)
        leaders.append(first[which])
    rows = np.tile(np.arange(n), len(leaders))
    links = coo_array((np.ones(len(rows)), (rows, np.concatenate(leaders))), shape=(n, n))
    return connected_components(links, directed=False)[1].astype(np.intp)


def deal_folds(groups: Labels, order: Array, n_folds: int) -> Labels:
    """Return a fold for each row, dealing out whole groups by their mean of `order`."""
    means = np.bincount(groups, order) / np.bincount(groups)
    ranks = np.argsort(np.argsort(means, kind="stable"))
    return ranks[groups] % n_folds
