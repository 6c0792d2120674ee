import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from failprob import InputError
from failprob.inputs._designs import augment, latin_hypercube, max_correlation, min_distance


def options(seed=0, iterations=1, reduce_correlation=False):
    rng = np.random.default_rng(seed)
    return {"iterations": iterations, "reduce_correlation": reduce_correlation, "rng": rng}


def one_point_a_stratum(points):
    n = len(points)
    return all((np.histogram(column, n, (0, 1))[0] == 1).all() for column in points.T)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(2, 30), st.integers(1, 5), st.booleans(), st.integers(0, 99))
def test_a_design_stays_latin_and_keeps_its_points_as_it_doubles(n, d, reduce, seed):
    settings = options(seed, 3, reduce and n > d)
    first = latin_hypercube(n, d, **settings)
    second = augment(first, **settings)
    third = augment(second, **settings)
    assert third.shape == (4 * n, d)
    assert all(map(one_point_a_stratum, (first, second, third)))
    np.testing.assert_array_equal(third[:n], first)


def test_the_best_of_100_beats_nine_in_ten_random_designs():
    # It fails to with probability 0.9^100.
    random = [pdist(qmc.LatinHypercube(3, rng=s).random(20)).min() for s in range(200)]
    best = latin_hypercube(20, 3, **options(iterations=100))
    assert pdist(best).min() > np.quantile(random, 0.9)


def test_iman_conover_leaves_less_correlation_than_chance():
    # Each of the 28 sample correlations of a random design has a std of 1 / sqrt(n - 1) = 0.14.
    assert max_correlation(latin_hypercube(50, 8, **options())) > 0.14
    assert max_correlation(latin_hypercube(50, 8, **options(reduce_correlation=True))) < 0.07


def test_blocked_distance_agrees_with_scipy():
    points = np.random.default_rng(0).random((300, 4))
    assert min_distance(points) == pytest.approx(pdist(points).min())


def test_impossible_requests_are_refused():
    with pytest.raises(InputError, match="2 to 10,000 points"):
        latin_hypercube(10**9, 2, **options())
    with pytest.raises(InputError, match="more points"):
        latin_hypercube(3, 3, **options(reduce_correlation=True))
    with pytest.raises(InputError, match="not a Latin hypercube"):
        augment(np.full((4, 2), 0.3), **options())


def test_a_size_may_be_a_whole_float_but_not_true():
    expected = latin_hypercube(10, 2, **options(iterations=3))
    np.testing.assert_array_equal(latin_hypercube(1e1, 2.0, **options(iterations=3.0)), expected)
    with pytest.raises(InputError, match="iterations, not True"):
        latin_hypercube(10, 2, **options(iterations=True))
