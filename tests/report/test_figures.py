import numpy as np
import pandas as pd
import pytest

from failprob import GPRegressor, InputError
from failprob.ui import figures

RUNS = pd.DataFrame(
    np.random.default_rng(0).uniform([0, 10, 0], [1, 20, 5], (40, 3)), columns=["a", "b", "<i>c"]
)
Y = RUNS["a"] ** 2 + 0.1 * RUNS["b"] * np.sqrt(1 + RUNS["<i>c"])


@pytest.fixture(scope="module")
def gp():
    return GPRegressor().fit(RUNS, Y)


def lines(figure):
    return [trace for trace in figure.data if trace.mode == "lines"]


def test_multiple_curves_share_a_scaled_axis_and_have_bands(gp):
    figure = figures.main_effect_curves(gp)
    assert [line.name for line in lines(figure)] == ["a", "b", "&lt;i&gt;c"]
    assert all(line.x[[0, -1]] == pytest.approx([-1, 1]) for line in lines(figure))
    assert sum(trace.fill == "toself" for trace in figure.data) == 3


def test_a_single_curve_is_the_additive_part_in_its_own_units(gp):
    figure = figures.main_effect_curves(gp, mode="single", inputs=["a"], show_data=True)
    (line,) = lines(figure)
    assert np.ptp(line.y - line.x**2) < 0.01
    np.testing.assert_array_equal(figure.data[0].y, Y)


def test_tiles_have_their_own_x_and_one_y(gp):
    figure = figures.main_effect_curves(gp, mode="tiled")
    assert [line.x[-1] for line in lines(figure)] == pytest.approx(list(RUNS.max()))
    assert [axis.matches for axis in figure.select_yaxes()] == [None, "y", "y"]


def test_a_surface_holds_the_other_inputs_fixed(gp):
    (sheet,) = figures.surface(gp, "b", "a", fixed={"<i>c": 3}).data
    np.testing.assert_allclose(sheet.z, sheet.y[:, None] ** 2 + 0.2 * sheet.x, atol=0.02)


def test_correlations_agree_with_pandas():
    data = RUNS.assign(y=Y)
    for bars, method in zip(
        figures.correlations(data, "y").data, ["pearson", "spearman"], strict=True
    ):
        np.testing.assert_allclose(bars.x, data.corr(method)["y"][:-1])


def test_the_menu_sorts_the_indices():
    figure = figures.sensitivity_indices({"b": 0.5, "c": 0.1, "a": 0}, {"b": 0.5, "c": 0.2, "a": 1})
    buttons = figure.layout.updatemenus[0].buttons
    orders = ["".join(button.args[0]["yaxis.categoryarray"]) for button in buttons]
    assert orders == ["abc", "bca", "abc", "bca"]


def test_unknown_names_get_a_suggestion(gp):
    with pytest.raises(InputError, match="Did you mean 'a'"):
        figures.surface(gp, "A", "b")
    with pytest.raises(InputError, match="Did you mean 'tiled'"):
        figures.main_effect_curves(gp, mode="tile")
