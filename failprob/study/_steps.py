"""Build the chain of a study's `model`, and set it to work under its `execution` settings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from failprob._errors import InputError, suggest
from failprob.models import (
    Chain,
    Formula,
    HandJob,
    Journal,
    Model,
    Runner,
    Settings,
    Step,
    Vectorized,
    absolute,
    arguments_of,
    connect,
    count_workers,
    disconnect,
    files_under,
    parse_assignment,
    python_job,
)
from failprob.study._command_step import command_step
from failprob.study._places import PlacedError, at
from failprob.study._step_specs import CommandSpec, HandSpec, PythonSpec
from failprob.study._step_specs import ExecutionSpec as ExecutionSpec
from failprob.study._validation import validate

JOURNAL, RUN_FOLDERS = "journal.sqlite", "runs"


def build_chain(
    steps: Sequence[Any], *, variables: Sequence[str], constants: Mapping[str, float], folder: Path
) -> Chain:
    """Check the entries of `model`, and import its Python files. Nothing runs or is written."""
    if both := [name for name in constants if name in variables]:
        raise PlacedError(f"'{both[0]}' is also a variable.", ("constants", both[0]))
    chain = Chain(variables, constants)
    for number, entry in enumerate(steps):
        with at("model", number):
            chain.add(_step(entry, chain, absolute(folder)))
    return chain


def _step(entry: Any, chain: Chain, folder: Path) -> Step:
    if isinstance(entry, str):
        return Formula(*parse_assignment(entry))
    wanted = (
        f"A step is a formula, 'name = expression', or has one of the keys {', '.join(_KINDS)}."
    )
    if not isinstance(entry, dict):
        raise InputError(wanted)
    kinds = [kind for kind in _KINDS if kind in entry]
    if len(kinds) == 1:
        return _KINDS[kinds[0]](entry, chain, folder)
    for key in entry if not kinds else ():
        if (hint := suggest(key, _KINDS)).startswith("Did"):
            raise PlacedError(f"unknown key '{key}'. {hint}", [key])
    raise InputError(wanted)


def _python(entry: dict[str, Any], chain: Chain, folder: Path) -> Step:
    spec = validate(PythonSpec, entry)
    with at("files"):
        files = [file for name in spec.files for file in files_under(absolute(name, folder))]
    with at("python"):
        job = python_job(spec.python, folder, spec.outputs, files)
    with at("python" if spec.inputs is None else "inputs"):
        chain.require(spec.inputs or ())
        job.inputs = arguments_of(job.load(), spec.inputs, chain.names)
        chain.require(job.inputs)
    return Vectorized(job.label, job.call, job.inputs, job.outputs) if spec.vectorized else job


def _command(entry: dict[str, Any], chain: Chain, folder: Path) -> Step:
    return command_step(validate(CommandSpec, entry), chain, folder)


def _by_hand(entry: dict[str, Any], chain: Chain, folder: Path) -> Step:
    spec = validate(HandSpec, entry)
    with at("inputs"):
        chain.require(spec.inputs)
    return HandJob(
        label=f"The step that gives {', '.join(spec.outputs)}",
        inputs=tuple(dict.fromkeys(spec.inputs)),
        outputs=tuple(spec.outputs),
        version=spec.by_hand,
    )


def _surrogate(entry: dict[str, Any], chain: Chain, folder: Path) -> Step:
    from failprob.study._surrogate_step import surrogate_step

    return surrogate_step(entry, chain, folder)


_KINDS: dict[str, Callable[[dict[str, Any], Chain, Path], Step]] = {
    "python": _python,
    "command": _command,
    "surrogate": _surrogate,
    "by_hand": _by_hand,
}


@contextmanager
def open_model(
    chain: Chain,
    execution: ExecutionSpec,
    out: Path | None,
    *,
    client: Any = None,
    by_hand: bool = False,
) -> Iterator[Model]:
    """Give the chain its journal in `out`, if any, and its workers.

    With `by_hand`, nothing is run: a run that is not stored raises `RunsNeeded`.
    """
    with ExitStack() as stack:
        journal = None
        if chain.has_solver and out is not None:
            journal = Journal(absolute(JOURNAL, out))
            stack.callback(journal.close)
        if client is None and execution.scheduler and chain.has_solver and not by_hand:
            client = connect(execution.scheduler)
            stack.callback(disconnect, client)
        folder = None if out is None else absolute(RUN_FOLDERS, out)
        runner = Runner(
            journal=journal,
            settings=Settings(execution.retries, folder, execution.keep_folders),
            on_failure=execution.on_failure,
            n_workers=count_workers(execution.jobs, client),
            client=client,
            by_hand=by_hand,
        )
        stack.callback(runner.processes.close)
        yield Model(chain, runner)
