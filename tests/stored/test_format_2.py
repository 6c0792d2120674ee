"""From format 2, the GP of an EGRA or of a FittedSurrogate may hold hidden modes or a cliff."""

import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest

SAMPLE = Path(__file__).parents[1] / "samples" / "stored_v2" / "kinks.pkl.xz"

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.mark.parametrize(("name", "code"), [("least", 4), ("largest", 5), ("cliff", 12)])
def test_the_sample_predicts_as_it_did_and_goes_on(name, code):
    case = pickle.loads(lzma.decompress(SAMPLE.read_bytes()))[name]
    assert case["surrogate"].parts["modes"][0]["gp"]["hyperparameters"][-1] == code
    for stored in (case["egra"], case["surrogate"]):
        # The GPs are factorised again, by this machine's BLAS.
        np.testing.assert_allclose(stored.predict(case["X"]), case["predicted"], 1e-4, 1e-4)
    X = case["egra"].ask()
    assert len(case["egra"].tell(X, case["surrogate"].predict(X)).X_) == 25
