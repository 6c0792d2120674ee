from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from failprob.models import Runner, governing_places
from failprob.study.spec._steps import build_chain

# Position 2 fails if |a| > 2, and position 3 if |b| > 2.4. Position 1 never governs.
SOURCE = "import numpy as np\ndef field(a, b): return np.stack([0 * a, a / 2, b / 2.4], axis=-1)"
STUDY = """
variables: {a: {dist: normal, mean: 0, std: 1}, b: {dist: normal, mean: 0, std: 1}}
model:
  - {python: "field.py:field", outputs: [s], vectorized: true}
failure: max(abs(s)) > 1
"""


@pytest.fixture
def study(rod):
    Path("field.py").write_text(SOURCE)
    Path("field.yaml").write_text(STUDY)
    return "field.yaml"


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [("monte_carlo", 0.05), ("importance", 0.08), ("subset", 0.08), ("egra", 0.08)],
)
def test_shares_are_those_of_the_failure_probability(study, run_json, method, tolerance):
    def governs(own, other):
        return integrate.quad(
            lambda x: 2 * stats.norm.pdf(x) * (2 * stats.norm.cdf(other * x / own) - 1), own, 9
        )[0]

    share = governs(2, 2.4) / (governs(2, 2.4) + governs(2.4, 2))
    more = ["--set", "analysis.n_samples=20000"] if method == "monte_carlo" else []
    places = run_json(study, "--set", f"analysis.method={method}", *more)["places"]
    assert [(x["output"], x["place"]) for x in places] == [("s", 2), ("s", 3)]
    assert [x["share"] for x in places] == pytest.approx([share, 1 - share], abs=tolerance)


def test_the_terminal_and_the_report_name_the_place_at_the_design_point(study, cli):
    changes = ["--set", "analysis.method=form", "--set", "failure=max(s + 1) - 0.01*a > 2"]
    done = cli(
        "run", study, "--no-track", "--out", "out", "--set", "variables.a.mean=0.2", *changes
    )
    assert "position 2 s 100 %" in " ".join(done.stdout.split())
    assert "position 2" in Path("out/report.html").read_text("utf-8")


def test_a_study_of_single_numbers_has_no_places(rod, run_json):
    assert "places" not in run_json(rod())


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("max(s) > 1", [("s", 2)]),
        ("min(s) < 1", [("s", 3)]),
        ("max(abs(s)) > 1", [("s", 3)]),
        ("s > 1", [("s", 2)]),
        ("min(margin) < 0", [("s", 2)]),
        ("1 / peak < 3", [("s", 2)]),
        ("max(both) > 1", [("both", 1)]),
        ("max(max(s, u)) > 1", [("u", 1)]),
        ("max(s) - min(s) > 1", [("s", 2), ("s", 3)]),
        ("max(s) > 9 or max(u) > 9", [("u", 1)]),
        ("max(s) > 9 or x > 0", []),
        ("where(x > 0, max(s), max(u)) > 0", [("s", 2)]),
        ("mean(s) > 1", []),
    ],
)
def test_the_place_is_followed_through_formulas(tmp_path, condition, expected):
    source = "import numpy as np\ndef f(x): return np.outer(x, [1, 2, -3]), np.outer(x, [5, 0, 0])"
    (tmp_path / "two.py").write_text(source)
    steps = [{"python": "two.py:f", "outputs": ["s", "u"], "vectorized": True}]
    steps += ["margin = 4 - s", "peak = max(s)", "both = hypot(s, u)"]
    chain = build_chain(steps, variables=["x"], constants={}, folder=tmp_path)
    found = governing_places(chain, Runner(), chain.margin(condition), np.ones(1))
    assert [place[:2] for place in found] == expected
