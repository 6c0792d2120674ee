import pickle

import numpy as np
import pytest
from scipy import integrate, stats

from failprob import EGRA, InputError, Inputs, Normal
from failprob.kriging import SharedGP, WarpedGP
from failprob.models import Response
from failprob.pipelines._fields import _tuning
from failprob.pipelines._fields._group import Data, Group, GroupOfPlaces
from failprob.pipelines._fields._runs import Responses
from failprob.pipelines._fields._screening import cluster, peaks, screen

PLACES = np.arange(2000)
BETAS, SPOTS = np.array([2.6, 2.8]), [400, 1500]
SHAPES = np.exp(-(((PLACES - np.array(SPOTS)[:, None]) / 80) ** 2))
EXACT = 1 - stats.norm.cdf(BETAS).prod()


def normals(d):
    return Inputs({f"x{j}": Normal(mean=0, std=1) for j in range(d)})


def two_spots(X):
    return 1 - np.exp(0.2 * (X[:, :2] - BETAS)) @ SHAPES


def field_of(table):
    responses = Responses([], None)
    for row in table:
        responses.add(Response(np.array([row.min(), row.max()]), row))
    return responses.field(1.0)


def data_of(U, table, trial_points=None):
    return Data(U, field_of(table), 0.0, lambda values: values, trial_points, lambda _: False)


@pytest.fixture(scope="module")
def learnt():
    return EGRA(two_spots, normals(2), random_state=0).fit()


def test_thousands_of_columns_are_a_field(learnt):
    result = learnt.result_
    assert result.converged
    assert result.n_evaluations < 40
    assert result.pf == pytest.approx(EXACT, rel=0.05)
    assert learnt.y_ == pytest.approx(two_spots(learnt.X_).min(axis=1))
    assert learnt.predict(learnt.X_) == pytest.approx(learnt.y_, abs=0.01)
    assert learnt.cv_predictions_ == pytest.approx(learnt.y_, abs=0.1)


def test_the_governing_columns_share_pf(learnt):
    def density(u):  # of the first spot's failing, and being the worse
        return stats.norm.pdf(u) * stats.norm.cdf(u - BETAS[0] + BETAS[1])

    share = integrate.quad(density, BETAS[0], 9)[0] / EXACT
    assert list(learnt.governing_columns_) == SPOTS
    assert list(learnt.governing_columns_.values()) == pytest.approx([share, 1 - share], abs=0.04)


def test_a_pickle_holds_the_field_once(learnt):
    stored = pickle.dumps(learnt)
    assert len(stored) < 1.2 * 8 * len(PLACES) * len(learnt.X_) + 20_000
    assert np.array_equal(pickle.loads(stored).predict(learnt.X_), learnt.predict(learnt.X_))


def test_an_analysis_from_before_fields_keeps_a_surrogate_for_each_column():
    class Earlier(EGRA):
        def _fixed_options(self):
            return {k: v for k, v in super()._fixed_options().items() if k != "fields"}

    X = normals(1).sample(4, random_state=0)
    egra = Earlier(inputs=normals(1), system="series").tell(X, 3 - X * np.linspace(0.5, 1, 21))
    later = EGRA.__new__(EGRA)
    later.__setstate__(egra.__getstate__())
    assert np.array_equal(later.predict(X), egra.predict(X))
    assert len(later._plan.loop.surrogates) == 21


def test_a_few_columns_need_a_system_and_a_field_keeps_its_width():
    X = normals(2).sample(2, random_state=0)
    with pytest.raises(InputError, match="need `system`"):
        EGRA(inputs=normals(2)).tell(X, X)
    egra = EGRA(inputs=normals(2)).tell(X, two_spots(X))
    with pytest.raises(InputError, match="2000 margin"):
        egra.tell(X + 1, two_spots(X)[:, :-1])


def test_places_that_do_not_correspond_are_learnt_as_their_worst_value():
    rng = np.random.default_rng(0)

    def g(X):
        return rng.permuted(1 - np.exp(0.2 * (X[:, :1] + X[:, 1:] - 4)) * SHAPES[0, ::20], axis=1)

    egra = EGRA(g, normals(2), system="series", random_state=0).fit()
    assert egra.result_.converged
    assert egra.result_.pf == pytest.approx(stats.norm.sf(4 / np.sqrt(2)), rel=0.05)
    assert len(egra._plan.loop.surrogates[0].groups) == 1


@pytest.mark.parametrize("seed", range(5))
def test_a_place_that_has_never_governed_is_kept_if_it_could(seed):
    U = np.random.default_rng(seed).uniform(-1.5, 1.5, (20, 3))
    steep, corner = 10 * (3.2 - U[:, 1]), 20 - 12 * (np.arange(20) == 7)
    table = np.column_stack([3 - U[:, 0], steep, corner, 30 - U[:, 2], 0 * steep + 9])
    field = field_of(table)
    found = screen(field, U, np.zeros(4), 0.0, 3.0)
    assert (set(found.governing), list(found.places)) == ({0}, [0, 1, 2])
    assert found.likely[:2] == pytest.approx([3, 3.2], rel=1e-3)
    assert sorted(map(list, cluster(field, found))) == [[0], [1], [2]]


def test_a_rough_place_that_has_never_governed_keeps_a_surrogate_of_its_own():
    def g(X):
        steep = 1000 * (3.2 - X[:, 1:] + 0.8 * np.sin(3 * X[:, :1]))
        return np.hstack([3 - X[:, :1] + np.linspace(0, 1, 30), steep])

    X = np.random.default_rng(0).uniform(-2, 2, (12, 2))
    egra = EGRA(inputs=normals(2), random_state=0).tell(X, g(X))
    assert (g(X).argmin(axis=1) == 0).all()
    assert [30] in [list(group.places) for group in egra._plan.loop.surrogates[0].groups]


def test_a_group_with_a_jump_takes_in_a_run_where_it_does_not_decide():
    U = np.random.default_rng(0).standard_normal((41, 2))
    table = (3 - U[:, 1] + 0.3 * np.sin(U[:, 0]) - 2 * (U.sum(axis=1) > 0.3))[:, None]
    group = Group(np.arange(1), WarpedGP(lambda U: (U, U)))
    group.fit(data_of(U[:-1], table[:-1]))
    assert group.gp.has_jump
    group.fit(data_of(U, table), search=False)
    assert group.gp.has_jump
    assert group.value(U[-1:], 0.0) == pytest.approx(table[-1], abs=0.05)


@pytest.mark.parametrize("block", [10**9, 5000])
def test_a_field_that_is_worked_on_in_parts_gives_the_same_places(monkeypatch, block):
    monkeypatch.setattr(_tuning, "BLOCK", block)
    angles = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    slopes = np.array([np.cos(angles), np.sin(angles)])
    U, chosen = np.random.default_rng(0).standard_normal((12, 2)), [130, 900, 1999]
    points = 3 * slopes.T[chosen]
    data = data_of(U, 3 - U @ slopes, points)
    found = screen(data.field, U, np.zeros(3), 0.0, 3.0)
    assert found.likely == pytest.approx(np.full(2000, 3), rel=1e-3)
    group = GroupOfPlaces(np.roll(found.places, -250), SharedGP(lambda U: (U, U)))
    group.fit(data)
    assert group.place(points, U) == pytest.approx(chosen, abs=1)


def test_a_history_is_cut_between_its_peaks():
    t, phases = np.linspace(0, 3, 301), np.linspace(0.3, 0.7, 9)[:, None]
    stretches, _ = peaks(field_of(2 - np.cos(2 * np.pi * (t - phases))))
    assert [stretch[0] for stretch in stretches] == pytest.approx([0, 100, 200], abs=1)


def test_single_precision_keeps_the_side_of_a_tie():
    field = field_of(np.array([[np.finfo(float).tiny, 0.0, 5.0]]))
    assert list(np.sign(field.at(slice(None))[0])) == [1, 0, 1]


def test_a_shared_kernel_predicts_as_its_own_fit_does():
    rng = np.random.default_rng(0)
    U, new = rng.standard_normal((15, 2)), rng.standard_normal((5, 2))
    y, gp = np.sin(U[:, 0]) + U.prod(axis=1), SharedGP(lambda U: (U, U))
    gp.fit(U, y)
    assert gp.weights(new) @ y == pytest.approx(gp.to_margin(gp.predict(new)[0]), abs=1e-3)
    assert y - gp.left_out_residuals(y[:, None])[:, 0] == pytest.approx(gp.left_out(), abs=1e-3)
