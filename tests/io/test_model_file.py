import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.pipeline import make_pipeline

from failprob import GPRegressor, InputError, PolynomialSurface, load_model, save_model
from failprob.io._design_file import augmented, load_design, parse_design
from failprob.io._model_file import parse_model

SAMPLES = Path(__file__).parents[1] / "samples"
GP_FILE = (SAMPLES / "gp_v1.fpm").read_bytes()
RNG = np.random.default_rng(0)
X = RNG.uniform([0, 100], [3, 200], (25, 2))
Y = np.sin(X[:, 0]) + X[:, 1] / 100 + RNG.normal(0, 0.01, 25)
NEW = RNG.uniform([0, 100], [3, 200], (7, 2))


def changed(name, change):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(GP_FILE)) as old, zipfile.ZipFile(stream, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return stream.getvalue()


def with_header(**changes):
    return changed("model.json", lambda text: json.dumps(json.loads(text) | changes))


def with_weights(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return changed("weights.npy", lambda _: stream.getvalue())


@pytest.mark.parametrize(
    "options", [{}, {"trend": "linear", "noise": "fit"}, {"kernel": "matern52", "noise": 0.05}]
)
def test_a_reloaded_gp_predicts_identically_without_factorising(tmp_path, monkeypatch, options):
    gp = GPRegressor(**options).fit(X, Y)
    save_model(gp, tmp_path / "m.fpm")
    monkeypatch.delattr("scipy.linalg.lapack.dpotrf")
    model = load_model(tmp_path / "m.fpm")
    np.testing.assert_array_equal(model.predict(NEW, True), gp.predict(NEW, True))
    assert model.estimator.get_params() == gp.get_params()
    assert (model.estimator.cv_r2_, model.estimator.noise_std_) == (gp.cv_r2_, gp.noise_std_)


def test_a_reloaded_polynomial_predicts_identically(tmp_path):
    polynomial = PolynomialSurface().fit(X, Y)
    with pytest.raises(InputError, match="training inputs"):
        save_model(polynomial, tmp_path / "m.fpm")
    save_model(polynomial, tmp_path / "m.fpm", X=X)
    model = load_model(tmp_path / "m.fpm")
    np.testing.assert_array_equal(model.predict(NEW), polynomial.predict(NEW))


def test_a_line_has_the_textbook_prediction_std(tmp_path):
    x, new = X[:, 0], NEW[:, 0]
    save_model(PolynomialSurface(degree=1).fit(X[:, :1], Y), tmp_path / "m.fpm", X=X[:, :1])
    spread = np.sum((x - x.mean()) ** 2)
    variance = stats.linregress(x, Y).stderr ** 2 * spread
    expected = np.sqrt(variance * (1 + 1 / len(x) + (new - x.mean()) ** 2 / spread))
    np.testing.assert_allclose(
        load_model(tmp_path / "m.fpm").predict(NEW[:, :1], True)[1], expected
    )


@pytest.mark.parametrize("estimator", [GPRegressor(), PolynomialSurface()])
def test_a_constant_response_and_a_constant_column_survive(tmp_path, estimator):
    points = np.column_stack([X, np.ones(len(X))])
    save_model(estimator.fit(points, np.full(len(X), 7.0)), tmp_path / "m.fpm", X=points)
    np.testing.assert_allclose(load_model(tmp_path / "m.fpm").predict(points), 7.0)


def test_names_come_from_a_frame_and_match_its_columns(tmp_path):
    frame = pd.DataFrame(X, columns=["größe", "=1+1"])
    gp = GPRegressor().fit(frame, Y)
    save_model(gp, tmp_path / "m.fpm", response="stress")
    model = load_model(tmp_path / "m.fpm")
    assert (model.inputs, model.response) == (("größe", "=1+1"), "stress")
    np.testing.assert_array_equal(model.predict(frame.iloc[:, ::-1]), gp.predict(frame))


def test_a_pipeline_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a Pipeline"):
        save_model(make_pipeline(GPRegressor()).fit(X, Y), tmp_path / "m.fpm")


@pytest.mark.parametrize("name", ["gp_v1.fpm", "polynomial_v1.fpm"])
def test_the_first_version_still_opens(name):
    # Both were fitted to y = a^2 + 2 b on the unit square.
    model = load_model(SAMPLES / name)
    assert (model.inputs, model.response) == (("a", "b"), "y")
    assert model.predict([[0.5, 0.25]]) == pytest.approx([0.75], abs=1e-3)


def test_numpy_alone_predicts_by_the_documented_formula():
    with np.load(SAMPLES / "gp_v1.fpm") as stored:
        state, x = json.loads(stored["model.json"])["state"], np.array([0.3, 0.6])
        k = np.exp(-0.5 * (((x - stored["X"]) / stored["length_scales"]) ** 2).sum(axis=1))
        f = [1, *((x - stored["x_offset"]) / stored["x_scale"])[state["trend_columns"]]]
        scaled = f @ stored["coefficients"] + k @ stored["weights"]
    expected = load_model(SAMPLES / "gp_v1.fpm").predict([x])[0]
    assert state["y_offset"] + state["y_scale"] * scaled == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"a,b\n1,2\n", "not a failprob model file"),
        (pickle.dumps(GPRegressor()), "not a failprob model file"),
        (GP_FILE[: len(GP_FILE) // 2], "cut short"),
        (with_header(version=2, state="unheard of"), "version 2, newer.*Upgrade"),
        (with_header(format="other"), "not a failprob model file"),
        (with_header(n_samples=10**12), "damaged"),
        (with_header(inputs="a"), "damaged at 'inputs'"),
        (with_header(options={"unknown": 1}), "damaged"),
        (changed("model.json", lambda _: "[" * 100_000), "not a failprob model file"),
        (with_weights(np.array([print] * 15)), "not an array of 64-bit floats"),
        (with_weights(np.full(15, np.nan)), "NaN"),
    ],
    ids=range(12),
)
def test_a_bad_file_gets_a_clear_error(content, message):
    with pytest.raises(InputError, match=f"^m.fpm: .*{message}"):
        parse_model(content, "m.fpm")


def test_nessus_files_are_declined_by_name():
    with pytest.raises(InputError, match="NESSUS"):
        parse_model(b"anything", "blade.RSM")


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.integers(0, len(GP_FILE) - 1), st.integers(1, 255))
def test_a_changed_byte_never_changes_a_prediction_silently(position, flip):
    content = bytearray(GP_FILE)
    content[position] ^= flip
    try:
        model = parse_model(bytes(content), "m.fpm")
    except InputError:
        return
    np.testing.assert_array_equal(model.predict(NEW), parse_model(GP_FILE, "").predict(NEW))


def test_the_first_design_format_opens_and_a_newer_one_is_refused():
    path = SAMPLES / "design_v1.design.json"
    design = load_design(path)
    assert augmented(design).points[:4] == design.points
    with pytest.raises(InputError, match="version 2, newer"):
        parse_design(path.read_bytes().replace(b'"version": 1', b'"version": 2'), "d")
