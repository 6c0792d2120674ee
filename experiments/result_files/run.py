"""Time and memory of reading a large Nastran .f06 file. Rewrites results.md.

Each reading has a process of its own, and does what a run does: it checks that the job finished,
and then reads the output. The values are compared with those that were written.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SIZES_MB = (50, 100, 200)
ROWS_A_PAGE = {"grid": 50, "shell": 16, "solid": 2}
DIFFERENT_PAGES = 200
TARGET_SECONDS, TARGET_MB = 10, 1000

PAGE = "1    BRACKET" + " " * 60 + "JANUARY   1, 2020  MSC Nastran  1/ 1/20   PAGE {:5d}\n\n0"
PAGE += " " * 108 + "SUBCASE 1\n \n"
TITLES = {
    "grid": " " * 45 + "D I S P L A C E M E N T   V E C T O R\n \n"
    "      POINT ID.   TYPE          T1             T2             T3             R1"
    "             R2             R3\n",
    "shell": " " * 25 + "S T R E S S E S   I N   Q U A D R I L A T E R A L   E L E M E N T S"
    "   ( Q U A D 4 )\n"
    "  ELEMENT      FIBER               STRESSES IN ELEMENT COORD SYSTEM\n"
    "    ID.       DISTANCE           NORMAL-X       NORMAL-Y      SHEAR-XY       ANGLE"
    "         MAJOR           MINOR        VON MISES\n",
    "solid": " " * 22 + "S T R E S S E S   I N   H E X A H E D R O N   S O L I D   E L E M E N T S"
    "   ( H E X A )\n"
    "  ELEMENT-ID    GRID-ID        NORMAL              SHEAR             PRINCIPAL       -A-  -B-"
    "  -C-     PRESSURE       VON MISES\n",
}
QUERIES = {
    "one displacement": {"table": "displacement", "id": 7, "component": "T3"},
    "one stress": {"table": "stress", "id": 7, "point": "center", "component": "von_mises"},
    "whole field": {"table": "stress", "component": "von_mises"},
}


def numbers(rng, count, width):
    return "".join(f"{x:{width}.6E}" for x in rng.normal(0, 300, count))


def row(kind, rng):
    """Return the lines of a grid or element, with fields for its id, and the values asked for."""
    if kind == "grid":
        return "{0:14d}      G   " + numbers(rng, 6, 15) + "\n", []
    mises = [float(f"{x:.6E}") for x in rng.uniform(1, 900, 2 if kind == "shell" else 9)]
    if kind == "shell":
        starts = ("0{0:8d}   -1.250000E-01   ", " " * 13 + "1.250000E-01   ")
        return "".join(
            f"{start}{numbers(rng, 3, 15)}{rng.uniform(-90, 90):11.4f}{numbers(rng, 2, 16)}"
            f"{value:15.6E}\n"
            for start, value in zip(starts, mises, strict=True)
        ), mises
    text = "0{0:10d}           0GRID CS  8 GP\n"
    for corner, value in enumerate(mises):
        start = f"0{{{corner}:22d}}" if corner else "0                CENTER"
        for axis, plane, principal in (("X", "XY", "A"), ("Y", "YZ", "B"), ("Z", "ZX", "C")):
            cosines = "".join(f"{x:5.2f}" for x in rng.uniform(-1, 1, 3))
            text += f"{start}  {axis}{numbers(rng, 1, 15)}  {plane}{numbers(rng, 1, 15)}"
            text += f"   {principal}{numbers(rng, 1, 15)}  L{axis}{cosines}"
            text += f"{numbers(rng, 1, 15)}{value:16.6E}\n" if axis == "X" else "\n"
            start = " " * 23
    return text, mises


def write(path, kind, megabytes):
    """Write a file that is nine tenths stresses. Return their count and their sum."""
    rng, page, count, total = np.random.default_rng(0), 0, 0, 0.0
    with path.open("w") as stream:
        for table, end in (("grid", megabytes * 1e5), (kind, megabytes * 1e6)):
            forms = [row(table, rng) for _ in range(DIFFERENT_PAGES * ROWS_A_PAGE[table])]
            number = size = 0
            while size < end:
                page += 1
                lines = [PAGE.format(page), TITLES[table]]
                for _ in range(ROWS_A_PAGE[table]):
                    number += 1
                    form, values = forms[number % len(forms)]
                    lines.append(form.format(*range(number, number + 9)))
                    count, total = count + len(values), total + sum(values)
                stream.write("".join(lines))
                size = stream.tell()
        stream.write("1" + " " * 40 + "* * * END OF JOB * * *\n")
    return count, total


def read(path, query):
    from failprob.solvers import Query, ResultFile

    cpu, wall = time.process_time(), time.perf_counter()
    file = ResultFile(Path(path), "nastran")
    assert file.verdict().finished
    values = file.select(Query(**QUERIES[query])).values
    return {
        "cpu": time.process_time() - cpu,
        "wall": time.perf_counter() - wall,
        "mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "count": len(values),
        "total": values.sum(),
    }


def main():
    lines, largest = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "job.f06"
        for kind, size in [*(("shell", size) for size in SIZES_MB), ("solid", SIZES_MB[-1])]:
            count, total = write(path, kind, size)
            for query in QUERIES:
                found = json.loads(subprocess.check_output([sys.executable, __file__, path, query]))
                if query == "whole field":
                    assert found["count"] == count
                    assert np.isclose(found["total"], total, rtol=1e-9)
                largest += [found] * (size == SIZES_MB[-1])
                lines.append(
                    f"| {kind}s | {size} | {query} | {found['count']:,} | {found['cpu']:.1f} | "
                    f"{100 * found['cpu'] / size:.1f} | {found['wall']:.1f} | {found['mb']:.0f} |"
                )
                print(lines[-1], flush=True)
    seconds, memory = (max(found[key] for found in largest) for key in ("cpu", "mb"))
    verdict = "met" if seconds < TARGET_SECONDS and memory < TARGET_MB else "missed"
    header = [
        "# Reading a large .f06 file\n",
        "Made by `python experiments/result_files/run.py`. A tenth of each file is displacements,",
        "and the rest is one stress table.",
        "Times leave out the start of Python; memory is the peak of the process.",
        "On a busy machine the elapsed time is longer than the CPU time.\n",
        f"The target for {SIZES_MB[-1]} MB is {TARGET_SECONDS} s and {TARGET_MB} MB. It is "
        f"{verdict}: at most {seconds:.1f} CPU s and {memory:.0f} MB.\n",
        "| Elements | File, MB | Output | Values | CPU s | CPU s / 100 MB | Elapsed s | Peak MB |",
        "| --- | --- | --- | --- | --- | --- | --- | --- |",
    ]
    Path(__file__).with_name("results.md").write_text("\n".join([*header, *lines, ""]))


if __name__ == "__main__":
    print(json.dumps(read(*sys.argv[1:]))) if sys.argv[1:] else main()
