"""Write the sample of what format 2 added to EGRA and FittedSurrogate. Never rewrite it."""

import lzma
import pickle
from pathlib import Path

import numpy as np

from failprob import EGRA, Inputs, Normal
from failprob.pipelines import fitted_surrogate

INPUTS = Inputs({name: Normal(mean=0, std=1) for name in "ab"})
MARGINS = {
    "least": lambda X: np.minimum(2.5 - X[:, 0], 5 * (2.5 - X[:, 1])),
    "largest": lambda X: np.maximum(1.5 - X[:, 0], 1.5 - X[:, 1]),
    "cliff": lambda X: np.where(X[:, 0] > 2, -99, 2.5 - X[:, 1]),
}

cases = {}
runs, X = (2 * INPUTS.sample(n, random_state=n) for n in (24, 10))
for name, g in MARGINS.items():
    egra = EGRA(inputs=INPUTS, random_state=0).tell(runs, g(runs))
    cases[name] = {"egra": egra, "surrogate": fitted_surrogate(egra), "X": X}
    cases[name]["predicted"] = egra.predict(X)
Path(__file__).with_name("kinks.pkl.xz").write_bytes(lzma.compress(pickle.dumps(cases)))
