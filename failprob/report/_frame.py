"""What every report of an analysis has: its opening, warnings, method and how to repeat it."""

import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

import failprob
from failprob._platform import python_name, system_name
from failprob.report import html
from failprob.report._methods import ACCOUNTS
from failprob.report._opening import opening
from failprob.report._question import Question
from failprob.report._scope import Scope, scope_section

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "SALib", "emcee")


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """`command` is a list of arguments. `files` has the role, name and SHA-256 of each."""

    ended: float
    seed: int
    command: Sequence[str]
    files: Sequence[tuple[str, str, str]]
    notes: Sequence[str] = ()

    @property
    def date(self) -> str:
        return f"{datetime.fromtimestamp(self.ended, UTC):%Y-%m-%d %H:%M} UTC"


@dataclass(frozen=True, kw_only=True)
class Report:
    """`findings` follow the opening. `evidence` follows the account of the method."""

    title: str
    method: str
    result: Any
    asked: Question
    facts: Sequence[tuple[str, str]]
    findings: Iterable[html.Html]
    scope: Scope
    provenance: Provenance
    description: str = ""
    byline: Sequence[str] = ()
    method_notes: Sequence[str] = ()
    evidence: Iterable[html.Html] = ()

    def page(self) -> str:
        warnings = html.warning_list(self.result.warnings)
        account = map(html.paragraph, [ACCOUNTS[self.method], *self.method_notes])
        blocks = [
            *self._opening(),
            html.facts(self.facts),
            html.signatures(["Prepared by", "Checked by", "Approved by"]),
            *self.findings,
            scope_section(self.scope),
            warnings or html.section("Warnings", html.paragraph("There are none.")),
            html.section("The method", *account),
            *self.evidence,
            _repeat(self.provenance),
        ]
        subtitle = " · ".join([*self.byline, self.provenance.date, f"method {self.method}"])
        return html.page(self.title, subtitle, blocks)

    def _opening(self) -> Iterator[html.Html]:
        said, n = opening(self.result, self.asked), len(self.result.warnings)
        if said.caution:
            yield html.caution(said.caution)
        count = "is 1 warning" if n == 1 else f"are {n} warnings"
        parts = {
            "Subject": self.description,
            "Question": said.question,
            "Answer": said.answer,
            "Verdict": said.verdict,
            "Warnings": f"There {count}, listed below." if n else "",
        }
        yield html.statements((name, text) for name, text in parts.items() if text)


def _repeat(origin: Provenance) -> html.Html:
    facts = {
        "Date": origin.date,
        "Versions": ", ".join(_versions()),
        "System": system_name(),
        "Seed": str(origin.seed),
    }
    return html.section(
        "How to repeat it",
        html.statements(facts.items(), boxed=False),
        html.heading("The command"),
        html.code(" ".join(map(_quoted, origin.command))),
        *map(html.paragraph, origin.notes),
        html.heading("The files"),
        html.table(["Role", "File", "SHA-256"], origin.files, kind="checksums"),
    )


@cache  # Each look-up parses the package's whole description.
def _versions() -> tuple[str, ...]:
    found = [f"failprob {failprob.__version__}", python_name()]
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found.append(f"{name} {metadata.version(name)}")
    return tuple(found)


def _quoted(argument: str) -> str:
    """Prefer double quotes, which Windows reads too, where no shell expands what they hold."""
    if shlex.quote(argument) == argument or re.search(r'["$`\\!%]', argument):
        return shlex.quote(argument)
    return f'"{argument}"'


def as_argument(name: str) -> str:
    """Return a file's name so that a command does not take it for an option."""
    return f"./{name}" if name.startswith("-") else name
