import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from failprob import InputError
from failprob.models._chain import Chain, Formula
from failprob.models._formula._parse import parse, parse_assignment
from failprob.models._formula._tree import evaluate
from failprob.models._model import Model
from failprob.models._runs._runner import Runner

# Whole numbers, so that ties are common.
X = np.random.default_rng(0).integers(-3, 4, size=(400, 3)).astype(float)


def model_of(*steps):
    chain = Chain("abc", {"k": -2})
    for step in steps:
        chain.add(Formula(*parse_assignment(step)))
    return Model(chain, Runner())


def system_fails(system):
    failed = system.g(X) <= 0
    return np.any([failed[:, cut].all(axis=1) for cut in system.cut_sets], axis=0)


terms = st.recursive(
    st.sampled_from(["a", "b", "c", "m", "1"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                *("min({}, {})", "max({}, {})", "({} - {})", "({} + {})", "({} * {})"),
                *("k*{}", "(-{}/2)", "abs({})"),
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=4,
)
conditions = st.recursive(
    st.builds("{} {} {}".format, terms, st.sampled_from(["<", "<=", ">", ">=", "==", "!="]), terms),
    lambda inner: st.builds(
        str.format, st.sampled_from(["({}) or ({})", "({}) and ({})", "not ({})"]), inner, inner
    ),
    max_leaves=3,
)


@given(conditions)
@settings(derandomize=True, max_examples=200, deadline=None)
def test_the_margin_and_the_modes_fail_exactly_where_the_condition_holds(condition):
    model = model_of("m = 1 - max(a, b - c)")
    holds = evaluate(parse(condition), model.values(X)) == 1
    assert np.all((model.limit_state(condition)(X) <= 0) == holds)
    if system := model.system(condition):
        assert np.all(system_fails(system) == holds)


@pytest.mark.parametrize(
    ("steps", "condition", "cut_sets"),
    [
        (["p = a + 1", "g = min(p, b, c)"], "g <= 0", [[0], [1], [2]]),
        (["g = max(a, b)"], "g <= 0", [[0, 1]]),
        (["g = min(max(a, b), c)"], "g <= 0", [[0, 1], [2]]),
        ([], "max(a, b) > c", [[0], [1]]),
        (["s = max(a, b)", "g = c + k*s"], "g <= 0", [[0], [1]]),
        ([], "a > 1 or b > 1 and c > 1", [[0], [1, 2]]),
        (["broken = a > 1"], "broken and b < 0", [[0, 1]]),
        (["g = min(max(a, b), max(a, c), max(b, c))"], "g <= 0", [[0, 1], [0, 2], [1, 2]]),
    ],
)
def test_cut_sets(steps, condition, cut_sets):
    model = model_of(*steps)
    system = model.system(condition)
    assert system.cut_sets == cut_sets
    assert np.all(system_fails(system) == (model.limit_state(condition)(X) <= 0))


@pytest.mark.parametrize(
    "margin",
    ["a - b", "a - max(b, 0)", "c*max(a, b)", f"min({', '.join(f'a + {i}' for i in range(21))})"],
)
def test_no_split(margin):
    assert model_of(f"g = {margin}").system("g <= 0") is None


def test_modes_are_found_through_a_long_chain():
    steps = ["g0 = min(a, b)", *(f"g{i + 1} = g{i} + 1" for i in range(1000))]
    np.testing.assert_array_equal(model_of(*steps).system("g1000 <= 0").g(X), X[:, :2] + 1000)


@pytest.mark.parametrize("condition", ["a", "a - b", "a or b > 0", "z < 0"])
def test_a_condition_must_compare_known_names(condition):
    with pytest.raises(InputError):
        model_of().limit_state(condition)
