"""How much a run shows of a hidden mode."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from failprob.pipelines._active_learning._visibility import visibility

tail = stats.norm.sf


@pytest.mark.parametrize("lead", [-2.0, 0.0, 1.0])
def test_a_run_shows_the_information_of_a_censored_normal(lead):
    def mode(mean, std):
        return SimpleNamespace(predict=lambda U: (np.array([mean]), np.array([std])))

    # The score is x where the value is seen, and else the hazard at the other mode.
    exact = quad(lambda x: x**2 * stats.norm.pdf(x), -np.inf, lead)[0]
    exact += stats.norm.pdf(lead) ** 2 / tail(lead)
    deciding, seen = visibility([mode(5.0, 3.0), mode(5 + 3 * lead + 1e-7, 1e-9)], np.zeros((1, 1)))
    assert seen[0, 0] == pytest.approx(exact, rel=1e-5)
    assert deciding[0] == (lead < -5 / 3)
