"""Cheap stand-ins for solvers that return a field. Each takes numbers, or columns of them."""

import hashlib

import numpy as np

PLACES = np.linspace(0, 1, 400)
TIMES = np.linspace(0, 3, 300)


def bump(x, centre, width):
    return np.exp(-(((x - centre) / width) ** 2))


def moving_peak(P, q, a, t, w):
    """A wheel load at `a` on a deck: a narrow peak on a broad sag."""
    sag = 4 * PLACES * (1 - PLACES)
    return (70 * P * (1 + 1.2 * a * (1 - a)) * bump(PLACES, a, 0.02 * w) / w + 25 * q * sag) / t**2


def two_wheels(P1, P2, a1, a2, t1, t2):
    """Two such peaks, each on a span of its own."""
    first = 100 * P1 * (1 + 0.3 * a1) * bump(PLACES, a1, 0.02) / t1**2
    return first + 115 * P2 * (1.4 - 0.6 * a2) * bump(PLACES, a2, 0.02) / t2**2


def _spots(x, F, M, t1, t2, t3, t4, r):
    notch = 1 + 0.5 / np.sqrt(r)
    peaks = [
        66 * notch * (F + 0.25 * M) / t1,
        101 * (F - 0.3 * M) / t2**1.5,
        94 * np.sqrt(F**2 + 0.2 * M**2) / t3**2,
        69 * notch * F / (t4 * np.sqrt(t1)),
    ]
    centres = [0.12, 0.37, 0.6, 0.85 + 0.01 * M]
    return 20 * F + sum(peak * bump(x, c, 0.05) for peak, c in zip(peaks, centres, strict=True))


def hot_spots(F, M, t1, t2, t3, t4, r):
    """Four notches that share a load."""
    return _spots(PLACES, F, M, t1, t2, t3, t4, r)


def large(F, M, t1, t2, t3, t4, r):
    return _spots(np.linspace(0, 1, 100_000), F, M, t1, t2, t3, t4, r)


def million(F, M, t1, t2, t3, t4, r):
    return _spots(np.linspace(0, 1, 1_000_000), F, M, t1, t2, t3, t4, r)


def _own_generator(*values):
    digest = hashlib.sha256(np.array(values).tobytes()).digest()
    return np.random.default_rng(list(digest))


def noisy(F, M, t1, t2, t3, t4, r):
    """The same, with 1 % of repeatable noise at each place."""
    s = hot_spots(F, M, t1, t2, t3, t4, r)
    return s * (1 + 0.01 * _own_generator(F, M).standard_normal(s.shape))


def shuffled(F, M, t1, t2, t3, t4, r):
    """The same, with the nodes numbered anew in each run."""
    return _own_generator(F, M).permutation(hot_spots(F, M, t1, t2, t3, t4, r), axis=-1)


def history(m, k, zeta, F1, F2, delay):
    """The displacement of an oscillator after two blows."""
    omega = 9 * np.sqrt(k / m)

    def ringing(t):
        return np.exp(-zeta * omega * np.maximum(t, 0)) * np.sin(omega * np.maximum(t, 0))

    return 700 * (F1 * ringing(TIMES) - F2 * ringing(TIMES - delay)) / (m * omega)


def late_place(F, t, gap, e, w):
    """A web that carries little until a gap has nearly closed, and a flange that always does."""
    flange = 100 * F * (1 + 0.05 * e) / t
    web = 30 * F / w + 125 * np.exp(-1.5 * (gap + 3))
    return flange * bump(PLACES, 0.3, 0.1) + web * bump(PLACES, 0.8, 0.03)


def steep_place(X):
    """Margins in mixed units. The last is so large that it is the least only where it fails."""
    steep = 1000 * (3.4 + 0.6 * np.sin(2 * X[:, 1]) - X[:, 2:].sum(axis=1) / np.sqrt(8))
    return np.column_stack([3 - X[:, :1] + np.linspace(0, 1, 30), steep])


def million_columns(X):
    """The margin at each of a million places. The last input is the strength."""
    return np.array([R - million(*x) for *x, R in X])


def one_number(F, M, b, h):
    """The stress in a section, for a criterion with many cheap inputs."""
    return 60 * F / (b * h) + 40 * np.hypot(M, 0.5 * F) / (b * h**2)
