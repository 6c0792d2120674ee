"""Run failprob, Dakota and Pystra on the benchmark problems, and write docs/benchmarks.md.

python experiments/benchmarks/run.py                             everything
python experiments/benchmarks/run.py --tools failprob --jobs 2   keep the peers' stored rows
python experiments/benchmarks/run.py --tools                     only write the page
"""

import argparse
import shutil
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from catalogue import SETS, problems
from page import write_page
from store import RESULTS, key, read_rows, replace_rows
from trial import TOOLS, install, run_trial

_FAMILIES = {
    "failprob": ("failprob", "failprob_modes"),
    "dakota": ("dakota",),
    "pystra": ("pystra_alr", "pystra"),
}


def parse_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("--tools", nargs="*", choices=_FAMILIES, default=list(_FAMILIES))
    add(
        "--problems",
        nargs="+",
        choices=[*SETS, *(problem.name for problem in problems())],
        metavar="NAME",
        help="public, held_out or problems' names (default: all, but only public for the peers)",
    )
    add("--seeds", type=int, help="how many (default: 5, but 1 for the peers)")
    add("--jobs", type=int, default=1, help="trials at a time, each on one thread")
    add("--resume", action="store_true", help="skip the trials that are already stored")
    add("--results", type=Path, help="store the rows in this file, and leave docs/ alone")
    add("--python", default=shutil.which("python3.12"), help="Python 3.12, for the peers")
    arguments = parser.parse_args()
    peers = [TOOLS[_FAMILIES[family][0]] for family in arguments.tools if family != "failprob"]
    if arguments.python is None and not all(peer.python.exists() for peer in peers):
        parser.error("the peers need Python 3.12: put python3.12 on PATH, or give --python")
    return arguments, peers


def planned(arguments, stored):
    for name in (name for family in arguments.tools for name in _FAMILIES[family]):
        peer = TOOLS[name].requirement is not None
        wanted = set(arguments.problems or (["public"] if peer else SETS))
        for problem in problems():
            for seed in range(arguments.seeds or (1 if peer else 5)):
                if (
                    wanted & {problem.name, problem.group}
                    and (name, problem.name, seed) not in stored
                ):
                    yield name, problem, seed


def describe(row, reference):
    outcome = row.get("note") or (
        f"{row['runs']} runs, error {row['pf'] / reference - 1:+.1%}, {row['seconds']:.1f} s"
    )
    return f"{row['tool']} ({row['sampling']}) {row['problem']} seed {row['seed']}: {outcome}"


def main():
    arguments, peers = parse_arguments()
    for peer in peers:
        install(peer, arguments.python)
    results = arguments.results or RESULTS
    stored = {key(row) for row in read_rows(results)} if arguments.resume else set()
    pool = ThreadPoolExecutor(arguments.jobs)
    try:
        trials = {pool.submit(run_trial, *trial): trial for trial in planned(arguments, stored)}
        for done in as_completed(trials):
            replace_rows(done.result(), results)
            for row in done.result():
                print(describe(row, trials[done][1].pf), flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    if arguments.results is None:
        print(write_page(read_rows()))


if __name__ == "__main__":
    main()
