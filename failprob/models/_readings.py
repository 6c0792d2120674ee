"""Warnings about where a model's values were read."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping

from failprob.models._chain import Chain, Formula
from failprob.models._command._job import CommandJob
from failprob.models._formula._functions import REDUCTIONS
from failprob.models._formula._tree import Call, Node, children, names_in
from failprob.models._runs._job import Reading
from failprob.models._runs._runner import Runner

_REFUSED = re.compile(r"cannot be read from .*, in line \d+: ")


def lone_reductions(
    chain: Chain, margins: Iterable[Node], readings: Mapping[str, Reading], series: Collection[str]
) -> Iterator[str]:
    """Warn where max or the like is taken of one number that was picked from many."""
    formulas = [step for step in chain.steps if isinstance(step, Formula)]
    picked = {name: [name] for name, x in readings.items() if x.matches > 1 and name not in series}
    if not picked:
        return
    picks = {
        name: getattr(reader, "pick", None)
        for job in chain.jobs
        if isinstance(job, CommandJob)
        for name, reader in job.readers.items()
    }

    def sources(node: Node) -> list[str]:
        return list(dict.fromkeys(x for name in names_in(node) for x in picked.get(name, ())))

    for step in formulas:
        picked[step.name] = sources(step.node)
    for node in (*(step.node for step in formulas), *margins):
        for call in _reductions(node):
            if any(name in series for name in names_in(call)):
                continue
            for name in sources(call):
                if call.function == picks.get(name):  # last() of the last match
                    continue
                yield (
                    f"{call.function}() is taken of one number: '{name}' is only one of "
                    f"{readings[name].matches:,} matches in {readings[name].file}. Give that "
                    f"output 'pick: all' to use them all, or leave out {call.function}()."
                )


def unchecked_runs(runner: Runner) -> Iterator[str]:
    """Warn of stored runs that were never checked, once another run has failed such a check.

    Release 0.1 kept only the value, so a misread run cannot be told from a good one.
    """
    for job, identity in runner.identities.items() if runner.journal else ():
        assert runner.journal
        refused = any(map(_REFUSED.search, runner.journal.errors(identity.key)))
        if refused and (count := runner.journal.count_without_readings(identity.key)):
            yield (
                f"{count:,} stored runs of {job.label} were read by failprob 0.1 or told by hand, "
                "without the check that a newer run has failed. Some may hold a wrong value. To "
                "run them again, use a new output folder."
            )


def _reductions(node: Node) -> Iterator[Call]:
    if isinstance(node, Call) and node.function in REDUCTIONS and len(node.arguments) == 1:
        yield node
    for child in children(node):
        yield from _reductions(child)
