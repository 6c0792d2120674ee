"""Run EGRA on problems whose solver returns a field, and write results.csv and results.md.

python experiments/fields/run.py [--seeds N ...] [--jobs N]                  everything
python experiments/fields/run.py PROBLEM ... [--without MECHANISM ...]       only prints its rows
"""

import argparse
import csv
import io
import json
import os
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from unittest import mock

import problems
import solvers

from failprob import EGRA, run_study
from failprob._atomic import atomic_write
from failprob.inputs import marginal_from_spec
from failprob.pipelines._fields import _tuning

HERE = Path(__file__).parent
ROOT = HERE.parent.parent
REFERENCES = {
    name: pf for name, (pf, _) in json.loads((HERE / "reference.json").read_text("utf-8")).items()
} | {"beam": 1.128e-4, "degrading_25": 3.75e-3, "degrading_50": 1.575e-2}
NAMES = ["beam", *problems.PROBLEMS, "steep_place", "degrading_25", "degrading_50"]
# Each mechanism, and the problems that it is for.
ABLATIONS = {
    "LEARN_PLACES": ["hot_spots"],
    "COMPUTE_TAIL": ["one_number"],
    "MERGE_GROUPS": ["two_wheels"],
    "FOLLOW_PEAKS": ["two_wheels"],
    "LEARN_EACH_PLACE": ["degrading_25"],
    "LOOK_AHEAD": ["degrading_25", "steep_place"],
}
RESUMED = ", resumed"
PAGE = """\
# EGRA on fields

Written by `python experiments/fields/run.py --seeds {seeds}`.
[README.md](README.md) describes the problems, and [results.csv](results.csv) has each study.
Figures are medians over the seeds. The CPU time is that of `run_study`, with its journal and
report, for each solver run.

{usual}

## A new strength in the same output folder

Only the new runs are counted.

{strengths}

## One mechanism off

Compare each row with that of its problem above.

{ablation}

## Large fields

Each row is a process of its own, at the first seed. A resumed study finds all its runs in the
journal. The time leaves out the program that writes the listing.

{large}
"""


def study_file(name, folder):
    """Return the study's file, and the changes to it."""
    if name == "beam":
        return ROOT / "experiments/finite_elements/beam.yaml", {}
    if name.startswith("degrading"):
        years = int(name.partition("_")[2])
        changes = {"variables.S.field.grid": [0, years, years + 1], "analysis": {"method": "egra"}}
        return ROOT / "configs/degrading_resistance.yaml", changes
    (path := folder / "study.yaml").write_text(json.dumps(problems.study(name)), encoding="utf-8")
    return path, {}


def analyse(name, seed, folder, strength):
    """Return the result, and the place with the largest share of Pf."""
    if name in problems.FROM_PYTHON:
        inputs = {key: marginal_from_spec(spec) for key, spec in problems.FROM_PYTHON[name].items()}
        egra = EGRA(getattr(solvers, name), inputs, random_state=seed).fit()
        return egra.result_, f"column {next(iter(egra.governing_columns_))}"
    (path, changes), out = study_file(name, folder), folder / "out"
    changes |= {"variables.R": strength} if strength else {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* held a different result")
        result = run_study(path, out=out, seed=seed, overrides=changes, track=False)
    places = json.loads((out / "result.json").read_text("utf-8")).get("places")
    return result, places[0]["label"] if places else ""


def measure(name, seed, without, folder, case):
    start = time.process_time()
    with mock.patch.multiple(_tuning, **{key: key != without for key in ABLATIONS}):
        result, place = analyse(name, seed, folder, problems.STRENGTHS.get(case))
    exact, (low, high) = REFERENCES[case.removesuffix(RESUMED)], result.pf_interval
    return {
        "problem": case,
        "without": without,
        "seed": seed,
        "runs": result.n_evaluations,
        "error": round(100 * (result.pf / exact - 1), 1),
        "half_width": round(50 * (high - low) / exact, 1),
        "holds": int(low <= exact <= high),
        "converged": int(result.converged),
        "seconds": round((time.process_time() - start) / result.n_evaluations, 2),
        "memory_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
        "folder_mb": sum(file.stat().st_size for file in folder.rglob("*")) // 2**20,
        "place": place,
    }


def trial(name, seed, without):
    """Return the study's row, and those of the studies that follow it in its output folder."""
    cases, rows, stored = [name], [], 0
    if name == "hot_spots" and not without:
        cases += problems.STRENGTHS
    if name == "million_listing":
        cases.append(name + RESUMED)
    with tempfile.TemporaryDirectory() as folder:
        for case in cases:
            arguments = name, seed, without, Path(folder), case
            if name in problems.LARGE:  # Memory is the peak of the process.
                with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                    row = fresh.submit(measure, *arguments).result()
            else:
                row = measure(*arguments) | {"memory_mb": ""}
            row["runs"], stored = row["runs"] - stored, row["runs"]
            print(*row.values(), sep="  ", flush=True)
            rows.append(row)
    return rows


def markdown(header, lines, n_keys):
    rule = ["---"] * n_keys + ["---:"] * (len(header) - n_keys)
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in (header, rule, *lines))


def table(rows, keys):
    header = [*(key.title() for key in keys), "Runs", "Error (%)", "Largest error (%)"]
    header += ["Interval (± %)", "Interval holds", "Converged", "CPU (s a run)"]
    lines = []
    for group in dict.fromkeys(tuple(row[key] for key in keys) for row in rows):
        own = [row for row in rows if tuple(row[key] for key in keys) == group]
        runs, errors, widths, holds, converged, seconds = (
            [abs(row[key]) for row in own]
            for key in ("runs", "error", "half_width", "holds", "converged", "seconds")
        )
        figures = [f"{x:.1f}" for x in (median(errors), max(errors), median(widths))]
        counts = [f"{sum(flags)} of {len(own)}" for flags in (holds, converged)]
        lines.append([*group, f"{median(runs):g}", *figures, *counts, f"{median(seconds):.2f}"])
    return markdown(header, lines, len(keys))


def large_table(rows):
    columns = {"problem": "Problem", "place": "Governs most", "runs": "New runs"}
    columns |= {"error": "Error (%)", "seconds": "CPU (s a run)"}
    columns |= {"memory_mb": "Peak memory (MB)", "folder_mb": "Output folder (MB)"}
    return markdown(columns.values(), [[row[key] for key in columns] for row in rows], 2)


def save(rows, seeds):
    with io.StringIO() as text:
        writer = csv.DictWriter(text, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        atomic_write(HERE / "results.csv", text.getvalue())
    usual = [row for row in rows if not row["without"]]
    page = PAGE.format(
        seeds=" ".join(map(str, seeds)),
        usual=table([row for row in usual if row["problem"] in NAMES], ["problem"]),
        strengths=table([x for x in usual if x["problem"] in problems.STRENGTHS], ["problem"]),
        ablation=table([row for row in rows if row["without"]], ["without", "problem"]),
        large=large_table([row for row in usual if row["memory_mb"]]),
    )
    atomic_write(HERE / "results.md", page)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--seeds", type=int, nargs="+", default=[21, 22, 23], metavar="N")
    parser.add_argument("--without", nargs="+", default=[""], choices=ABLATIONS, metavar="NAME")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="studies at a time")
    options = parser.parse_args()
    known, seeds = [*NAMES, *problems.LARGE], options.seeds
    if unknown := set(options.problems) - set(known):
        parser.error(f"choose from {', '.join(known)}, not {', '.join(unknown)}")
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    if options.problems:
        trials = [(x, n, off) for off in options.without for x in options.problems for n in seeds]
    elif options.without != [""]:
        parser.error("--without needs a problem")
    else:
        # A process inherits the peak memory of its parent, so the large fields come first.
        trials = [(name, seeds[0], "") for name in problems.LARGE]
        plan = {"": NAMES} | ABLATIONS
        trials += [(x, n, off) for off, names in plan.items() for x in names for n in seeds]
    os.environ |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        rows = [row for own in pool.map(trial, *zip(*trials, strict=True)) for row in own]
    if not options.problems:
        save(rows, seeds)


if __name__ == "__main__":
    main()
