"""Write these samples. Never rewrite them: a new format gets a folder of its own.

Under release 0.1, this writes keys_0_1.json: the digests that its journals hold for the pickles in
../release_0_1 and for each function. Under format 1, it writes those pickles again as
objects.pkl.xz, their digests as keys.json, and two unfinished EGRAs as egras.pkl.xz.
Each other pickle here holds an Inputs with classes that were added later.
"""

import json
import lzma
import pickle
import sys
from pathlib import Path

from sklearn.pipeline import Pipeline

import failprob
from failprob.models._runs._fingerprint import Fingerprint
from failprob.models._runs._job import digest_of

HERE = Path(__file__).parent
OLD = HERE.with_name("release_0_1")
sys.path.insert(0, str(OLD))
from user_0_1 import unpickle  # noqa: E402

names = json.loads((OLD / "expected.json").read_text())["pickles"]
things = {name: unpickle(OLD, name) for name in names}
things["solver"] = things.pop("egra_finished").g
if "failprob_format" in things["gp"].__getstate__():
    content = pickle.dumps(things)
    (HERE / "objects.pkl.xz").write_bytes(lzma.compress(content))
    egras = {name: unpickle(OLD, f"halfway_{name}") for name in ("modes", "own_surrogate")}
    (HERE / "egras.pkl.xz").write_bytes(lzma.compress(pickle.dumps(egras)))
    things, file = pickle.loads(content), "keys.json"
else:
    file = "keys_0_1.json"
    things["long_list"] = [things["gp"], things["marginal_Truncated"], failprob.Normal] * 70
    things["pipeline"] = Pipeline([("gp", things["gp"])])
    things["sample"] = things["inputs_correlated"].sample
    things["predict"] = things["surface_gp"].predict
    for module in (failprob, failprob.reliability, failprob.sensitivity):
        things |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
digests = {name: digest_of(Fingerprint(thing).parts) for name, thing in things.items()}
(HERE / file).write_text(json.dumps(digests, indent=1) + "\n")
