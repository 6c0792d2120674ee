import os

import numpy as np
import pytest

from failprob import InputError, ModelError
from failprob.models._runs._killed import was_killed


def code(bench, source, *arguments):
    return [*bench.python, "-c", f"import os, sys, time\n{source}", *arguments]


def chain_step(bench, **keys):
    """y = 3 x + 1, by a mesher, a solver and a post-processor."""
    bench.write("mesh.py", "import sys; open('mesh', 'w').write(sys.argv[1]); print(7, end='')")
    bench.write("solve.py", "open('job.bin', 'w').write(str(3 * float(open('mesh').read())))")
    bench.write("post.py", "import sys; print(float(open(sys.argv[1]).read()) + 1)")
    commands = [["mesh.py", "{{x}}"], ["solve.py"], ["post.py", "job.bin"]]
    return {"commands": [[*bench.python, *c] for c in commands], "outputs": {"y": {}}} | keys


def reader_step(bench):
    bench.write("units.py", "SCALE = 10")
    source = """
        import os, units
        def results(folder, x):
            value = float((folder / "job.bin").read_text())
            assert os.path.samefile("mesh", folder / "mesh") and value == 3 * x
            return {"z": [value, units.SCALE * value], "process": os.getpid(), "unused": None}
    """
    bench.write("read.py", source)
    reader = {"python": "read.py:results"}
    return chain_step(bench, outputs={"z": reader, "y": {}, "process": reader})


def key_of(bench, step):
    model = bench.model(step)
    key = model.runner.identity(model.chain.jobs[0]).key
    model.runner.journal.close()
    return key


def test_commands_share_a_folder_and_every_log_is_kept(bench):
    assert bench.model(chain_step(bench), keep_folders=True).evaluate([[2.0]])["y"] == 7
    [folder] = bench.out.glob("runs/*")
    logs = [(folder / f"stdout.{part}log").read_text() for part in ("1.", "2.", "3.", "")]
    assert logs == ["7", "", "7.0\n", "7\n7.0\n"]


def test_the_error_names_the_command_and_shows_its_log(bench):
    step = chain_step(bench)
    bench.write("solve.py", "import sys; print('no licence'); sys.exit(3)")
    with pytest.raises(ModelError, match=r"status 3, in command 2 of 3 \(\S+ solve.py\)") as raised:
        bench.model(step).evaluate([[2.0]])
    assert "stdout.2.log:\n  no licence" in str(raised.value)
    assert not list(bench.out.glob("runs/*/stdout.3.log"))


def test_forbidden_text_stops_the_chain_at_its_command(bench):
    step = chain_step(bench, forbid={"stdout": "*ERROR"})
    bench.write("solve.py", "print('*ERROR in the deck')")
    with pytest.raises(ModelError, match=r"forbidden text.*command 2 of 3"):
        bench.model(step).evaluate([[2.0]])


def test_one_timeout_covers_all_commands(bench):
    commands = [code(bench, "time.sleep(0.3); print(1)", "{{x}}")] * 4
    with pytest.raises(ModelError, match=r"timeout of 1 s, in command \d of 4"):
        bench.model({"commands": commands, "outputs": {"y": {}}, "timeout": 1}).evaluate([[0.0]])


def test_a_killed_command_is_tried_again_later(bench):
    step = chain_step(bench)
    bench.write("solve.py", "import os; os.kill(os.getpid(), 9)")
    with pytest.raises(ModelError) as raised:
        bench.model(step).evaluate([[2.0]])
    assert was_killed(str(raised.value).partition(": ")[2])


def test_a_retry_starts_from_the_first_command_in_a_new_folder(bench):
    marker = str(bench.out / "tried")
    first = code(bench, "assert not os.path.exists('a'); open('a', 'w')", "{{x}}")
    second = code(bench, f"print(1) if os.path.exists({marker!r}) else os.mkdir({marker!r})")
    step = {"commands": [first, second], "outputs": {"y": {}}}
    assert bench.model(step, retries=1).evaluate([[0.0]])["y"] == 1


def test_fields_work_in_variables_and_standard_input(bench):
    source = "print(sum(map(float, [*sys.stdin, os.environ['A'], os.environ['B']])))"
    first = {"command": code(bench, source), "env": {"B": 20}, "stdin": "{{x}}\n{{x:.1f}}"}
    second = {"command": code(bench, source), "stdin": {"file": "stdout.1.log"}}
    step = {"commands": [first, second], "env": {"A": "{{n}}", "B": 1000}, "outputs": {"y": {}}}
    found = bench.model(step, constants={"n": 300}).evaluate([[1.25]])
    assert found["y"] == pytest.approx(1.25 + 1.2 + 300 + 20 + 300 + 1000)
    assert "A" not in os.environ


def test_one_command_reads_a_template_as_standard_input(bench):
    bench.write("deck.tmpl", "{{x}}")
    step = bench.script("print(2 * float(input()))", templates={"deck": "deck.tmpl"})
    assert bench.model(step | {"stdin": {"file": "deck"}}).evaluate([[4.0]])["y"] == 8


def test_a_command_may_run_what_an_earlier_one_has_built(bench):
    build = code(bench, "open('built', 'w').write('#!/bin/sh\\necho ' + sys.argv[1])", "{{x}}")
    step = {"commands": [build, ["./built"]], "outputs": {"y": {}}}
    assert bench.model(step).evaluate([[4.0]])["y"] == 4
    [job] = bench.chain(step | {"commands": [build, ["no-such-solver"]]}).jobs
    with pytest.raises(InputError, match="'no-such-solver' is not on the PATH"):
        job.check_runnable()


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_function_reads_the_folder(bench, jobs):
    model = bench.model(reader_step(bench), jobs=jobs)
    found = model.evaluate([[1.0], [2.0]])
    np.testing.assert_array_equal(found["z"], [[3, 30], [6, 60]])
    np.testing.assert_array_equal(found["y"], [4, 7])
    assert (os.getpid() in found["process"]) == (jobs == 1)
    model.evaluate([[2.0]])
    assert model.n_new == 2


def test_a_readers_exception_fails_the_run_and_keeps_its_folder(bench):
    step = reader_step(bench)
    bench.write("read.py", "def results(folder):\n    return open('job.op2')")
    with pytest.raises(ModelError, match=r"job.op2.*line 2\), in the reader read.py:results"):
        bench.model(step).evaluate([[1.0]])
    assert list(bench.out.glob("runs/*/job.bin"))


def test_every_part_of_a_chain_is_in_the_key(bench):
    step = reader_step(bench)
    keys = [key_of(bench, step)]
    assert key_of(bench, step | {"timeout": 5}) == keys[0]
    for name in ("mesh.py", "solve.py", "post.py", "read.py", "units.py"):
        bench.write(name, (bench.folder / name).read_bytes() + b"\n# edited")
        keys.append(key_of(bench, step))
    *others, last = step["commands"]
    for change in ({"env": {"A": 1}}, {"env": {"A": 2}}, {"stdin": "1"}, {"stdin": {"file": "m"}}):
        keys.append(key_of(bench, step | {"commands": [*others, {"command": last} | change]}))
    for text in ("#!/bin/sh\necho 1", "#!/bin/sh\necho 2"):
        bench.write("own", text)
        keys.append(key_of(bench, step | {"commands": [*others, ["./own"]]}))
    assert len(set(keys)) == len(keys)


def test_a_chain_of_one_command_keeps_the_runs_of_that_command(bench):
    step = bench.script("print(x)")
    as_chain = {"commands": [step["command"]], "outputs": step["outputs"]}
    assert key_of(bench, as_chain) == key_of(bench, step)


def test_an_old_result_beside_the_study_is_not_copied_in(bench):
    step = chain_step(bench)
    bench.write("job.bin", "5")
    with pytest.raises(InputError, match=r"Command 3 names job.bin.*list it under 'files'"):
        bench.chain(step)
    assert "job.bin" in bench.chain(step | {"files": ["job.bin"]}).jobs[0].copies


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": [["a"], ["b"]]}, "under the key 'commands'"),
        ({"commands": ["ccx", "-i", "job"]}, "as a list"),
        ({"commands": []}, "at least 1"),
        ({"command": ["a"], "commands": [["b"]]}, "either"),
        ({"commands": [["a"]], "stdin": "1"}, "the command that reads it"),
        ({"commands": [{"command": ["a"], "stdn": "1"}]}, "Did you mean 'stdin'"),
        ({"command": ["a"], "env": {"A": "{{q}}"}}, "Unknown name 'q'"),
        ({"command": ["a"], "env": {"A=1": ""}}, "each variable and its value"),
        ({"command": ["a"], "stdin": "read.py"}, "{file: read.py}"),
        ({"command": ["a"], "stdin": {"file": "../a"}}, "inside the run's own folder"),
        ({"command": ["a"], "outputs": {"y": {"python": "read.py:none"}}}, "folder first"),
        ({"command": ["a"], "outputs": {"y": {"python": "read.py:more"}}}, "Unknown name 'q'"),
        ({"command": ["a"], "outputs": {"y": {"python": "a:b", "file": "c"}}}, "no other key"),
    ],
)
def test_slips_are_named(bench, keys, message):
    bench.write("read.py", "def none(): pass\ndef more(folder, q): pass")
    with pytest.raises(InputError, match=message):
        bench.chain({"outputs": {"y": {}}} | keys)
