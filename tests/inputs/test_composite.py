import numpy as np
import pytest

from failprob import InputError, Inputs, Lognormal, Normal, PolynomialSurface, central_composite


def standard(d):
    return Inputs({f"x{j}": Normal(mean=0, std=1) for j in range(d)})


@pytest.mark.parametrize(("d", "n"), [(1, 3), (2, 9), (3, 15), (5, 27), (8, 81), (13, 283)])
def test_it_fixes_any_quadratic(d, n):
    form = np.random.default_rng(d).normal(size=(d, d))

    def g(X):
        return 1 + X.sum(axis=1) + np.sum(X @ form * X, axis=1)

    X, elsewhere = central_composite(standard(d)), standard(d).sample(20, random_state=0)
    assert X.shape == (n, d)
    np.testing.assert_allclose(PolynomialSurface().fit(X, g(X)).predict(elsewhere), g(elsewhere))


def test_points_lie_on_a_sphere_in_standard_normal_space():
    inputs = Inputs({name: Lognormal(mean=5, cov=0.4) for name in "abc"}, [("a", "b", 0.5)])
    radii = np.linalg.norm(inputs.to_u(central_composite(inputs, half_width=2)), axis=1)
    np.testing.assert_allclose(radii, [0] + 14 * [2], atol=1e-12)


def test_limits():
    assert len(central_composite(standard(52))) == 4096 + 105
    assert len(central_composite(standard(53), corners=False)) == 107
    with pytest.raises(InputError, match="at most 52 inputs"):
        central_composite(standard(53))
    with pytest.raises(InputError, match="half_width"):
        central_composite(standard(2), half_width=0)
