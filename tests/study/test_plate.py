"""The example of a plate with a hole, solved by CalculiX."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from failprob.solvers import read_mesh
from failprob.study import load_study
from failprob.study.run._problem import open_model
from failprob.ui._examples import write_example

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")

HALF_WIDTH, HALF_LENGTH, AROUND, OUTWARD = 50, 125, 8, 5
WAIST = 2 * AROUND * 100 + 1  # the node on the hole's edge, in the narrowest section


def plate_nodes(radius):
    """Return a mapped mesh of a quarter plate, by node number. The load acts along x."""
    nodes = {}
    for i in range(2 * AROUND + 1):
        turn = i / (2 * AROUND)
        inner = radius * np.array([np.cos(turn * np.pi / 2), np.sin(turn * np.pi / 2)])
        outer = HALF_WIDTH * np.minimum([2 - 2 * turn, 2 * turn], 1)
        shares = list(np.interp(np.arange(11) / 2, range(6), [0, 0.05, 0.15, 0.33, 0.61, 1]))
        points = [inner + share * (outer - inner) for share in shares]
        if i <= AROUND:  # The strip goes on to the loaded end.
            points += [(x, outer[1]) for x in (62.5, 75, 100, HALF_LENGTH)]
        nodes |= {100 * i + j + 1: xy for j, xy in enumerate(points) if not (i % 2 and j % 2)}
    return nodes


def node_block(radius):
    rows = (f"{n}, {x:.4f}, {y:.4f}\n" for n, (x, y) in plate_nodes(radius).items())
    return "*NODE, NSET=ALL\n" + "".join(rows)


@pytest.fixture
def plate(rod):
    return write_example("calculix_plate", Path())[0]


def solve(path, **values):
    """Return the stress field at the means, but for `values`, and the deck that gave it."""
    study = load_study(path)
    x = [
        values.get(name, mean)
        for name, mean in zip(study.inputs.names, study.inputs.mean, strict=True)
    ]
    execution = study.spec.execution.model_copy(update={"keep_folders": True})
    shutil.rmtree("trial", ignore_errors=True)
    with open_model(study.chain, execution, Path("trial")) as model:
        stress = model.evaluate([x])["s"][0]
    return stress, next(Path("trial").glob("runs/*/plate.inp")).read_bytes()


def solve_new_mesh(plate, radius):
    """Solve a mesh that is made at this radius, with no random geometry and 1 MPa at the end."""
    deck = Path("calculix_plate.inp").read_text()
    Path("new.inp").write_text(node_block(radius) + deck[deck.index("*ELEMENT") :])
    lines = plate.read_text().replace("calculix_plate.inp}", "new.inp}").splitlines()
    kept = [line for line in lines if "geometry:" not in line and "changed:" not in line]
    Path("new.yaml").write_text("\n".join(kept))
    return solve("new.yaml", F=600, t=6)


@pytest.mark.parametrize("radius", [15, 20, 25])
def test_the_stress_is_the_handbooks(plate, radius):
    # Howland's solution for a strip with a hole, as fitted in Peterson's chart 4.1.
    net = 1 - radius / HALF_WIDTH
    factor = 2 + 0.284 * net - 0.6 * net**2 + 1.32 * net**3
    stress = solve(plate, r=radius, F=30_000, t=5)[0]
    assert stress.max() == pytest.approx(factor * 30_000 / (5 * 100 * net), rel=0.02)


def test_the_moved_mesh_is_the_one_made_at_that_radius(plate):
    (stress, deck), (expected, made) = solve(plate, r=23.3, F=600, t=6), solve_new_mesh(plate, 23.3)
    moved, new = read_mesh(deck)[1], read_mesh(made)[1]
    np.testing.assert_array_equal(moved.ids, new.ids)
    np.testing.assert_allclose(moved.coordinates, new.coordinates, atol=2e-4)  # four decimals
    np.testing.assert_allclose(stress, expected, atol=1e-3 * expected.max())


def test_pf_and_the_governing_place(plate, run_json):
    assert "regex" not in plate.read_text()
    result = run_json(plate)
    # At a given radius, the log of strength over stress is normal. The factor is from new meshes.
    radii = [17, 20, 23]
    factors = [solve_new_mesh(plate, radius)[0].max() for radius in radii]
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    log_factor = np.polyval(np.polyfit(radii, np.log(factors), 2), 20 + 0.8 * nodes)
    variances = np.log1p(np.array([0.07, 0.03, 0.15]) ** 2)
    mean = (np.log([355, 6, 33_000]) - variances / 2) @ [1, 1, -1] + np.log(100) - log_factor
    expected = weights @ stats.norm.cdf(-mean / np.sqrt(variances.sum())) / weights.sum()
    assert result["converged"]
    assert result["pf"] == pytest.approx(expected, rel=0.05)
    assert result["pf_interval"][0] <= expected <= result["pf_interval"][1]
    place = {"output": "s", "place": WAIST, "label": f"node {WAIST}", "share": pytest.approx(1)}
    assert result["places"] == [place]
