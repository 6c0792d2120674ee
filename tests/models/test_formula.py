import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from failprob import InputError
from failprob.models._formula._functions import FUNCTIONS
from failprob.models._formula._parse import MAX_DEPTH, MAX_LENGTH, parse
from failprob.models._formula._tree import evaluate


def value(text, **names):
    return evaluate(parse(text), names)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*x^2", 18),
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-1*x", 1.5),
        ("1 + x^2/2", 5.5),
        ("12/x/2", 2),
        ("10 - x - 2", 5),
        ("1.5D+01 + .5e1 + 1_000", 1020),
        ("2 \u00d7 x \u2212 1", 5),
        ("min(5, x, 4, 7) + max(x)", 6),
        ("where(x > 2 and not x >= 4, 1, 2)", 1),
        ("(1 < x < 2) + 2*(1 < x <= 3)", 2),
        ("x == 3 or x != x", 1),
        ("clip(x, 0, 2) + hypot(x, 4) + mean(x, 5) + 7 % x", 12),
        ("ln(e) + cos(pi)", 0),
    ],
)
def test_arithmetic(text, expected):
    assert value(text, x=3.0) == pytest.approx(expected)


@pytest.mark.parametrize(
    "name", sorted(set(FUNCTIONS) & set(dir(math)) - {"pow", "hypot", "atan2"})
)
def test_functions_agree_with_the_standard_library(name):
    x = 1.3 if name == "acosh" else 0.3
    assert value(f"{name}(x)", x=x) == pytest.approx(getattr(math, name)(x))


expressions = st.recursive(
    st.sampled_from(["x", "y", "2.0", "0.5"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from([*"+-*/", "**"]), inner)
        | st.builds(str.format, st.sampled_from(["({})", "-{}", "abs({})"]), inner)
    ),
    max_leaves=8,
)


@given(expressions)
@settings(derandomize=True, max_examples=150, deadline=None)
def test_precedence_is_that_of_python(text):
    names = {"x": np.float64(1.25), "y": np.float64(0.75), "a": np.float64(2), "b": np.float64(0.5)}
    with np.errstate(all="ignore"):
        expected = eval(text.replace("2.0", "a").replace("0.5", "b"), names.copy())
    np.testing.assert_allclose(value(text.replace("**", "^"), **names), expected, rtol=1e-12)


@given(st.text(alphabet="x1e.+-*^()<=, _'[", max_size=12))
@settings(derandomize=True, max_examples=200, deadline=None)
def test_any_text_gives_a_number_or_a_clear_refusal(text):
    try:
        node = parse(text)
    except InputError:
        return

    class Ones(dict):
        def __contains__(self, name):
            return True

        def __missing__(self, name):
            return 1.0

    assert np.shape(evaluate(node, Ones())) == ()


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "np.sqrt(x)",
        "x[0]",
        "'text'",
        "(lambda: 1)()",
        "[x for x in x]",
        "open(x)",
        "sqrt(x=1)",
        "sqrt(x, x)",
        "x if x else 1",
        "x; x",
        "1j",
        "2 x",
        "(x",
        "",
    ],
)
def test_all_else_is_refused(text):
    with pytest.raises(InputError):
        parse(text)


def test_a_sum_and_a_minimum_of_many_terms(bench):
    names = [f"x{i}" for i in range(1000)]
    steps = f"s = {' + '.join(names)}", f"m = min({', '.join(names)})"
    model = bench.model(*steps, variables=names)
    X = np.random.default_rng(0).normal(size=(5, 1000))
    np.testing.assert_allclose(model.response(["s", "m"])(X), np.c_[X.sum(1), X.min(1)])
    np.testing.assert_allclose(model.limit_state("s <= m")(X), X.sum(1) - X.min(1))
    assert model.system("s <= m") is None


def test_limits():
    deepest = "abs(" * (MAX_DEPTH - 1) + "x" + ")" * (MAX_DEPTH - 1)
    assert value(deepest, x=-2.0) == 2
    for text in (f"({deepest})", "-" * 5000 + "x", "x^" * 5000 + "x", "x+" * MAX_LENGTH + "x"):
        with pytest.raises(InputError, match="A formula may"):
            parse(text)
    assert value("9^9^9^9") == np.inf


@pytest.mark.parametrize(
    "text", ["min(x, 1)", "max(1, x)", "x > 0", "where(x > 0, 1, 2)", "not x", "x > 0 or 1 > 2"]
)
def test_nan_never_becomes_an_answer(text):
    assert np.isnan(value(text, x=np.nan))


def test_the_branch_not_taken_may_be_nan():
    assert value("where(x > 0, sqrt(x), 0)", x=-1.0) == 0


def test_any_word_can_be_a_name(bench):
    names = ["lambda", "e", "gamma", "µ", "yield"]
    model = bench.model("g = lambda*e + gamma(gamma) + µ - yield", variables=names)
    assert model.response(["g"])([[2, 5, 4, 1, 3]]) == pytest.approx([14])


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("g = stres - 1", "Did you mean 'stress'"),
        ("g = sqr(stress)", "Did you mean 'sqrt'"),
        ("stress = 1", "already has a value"),
        ("stress - 1", "name = expression"),
        ({"pyton": "a.py:f"}, "Did you mean 'python'"),
    ],
)
def test_a_faulty_step_is_placed(bench, step, message):
    with pytest.raises(InputError, match=message) as raised:
        bench.chain("stress = 2*x", step)
    assert raised.value.path[:2] == ("model", 1)
