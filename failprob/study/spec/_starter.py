"""Write a commented first study for a solver's input deck."""

import json
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from failprob._atomic import atomic_write
from failprob._errors import InputError, suggest
from failprob.models import STUDY_DIR, Deck, Template, absolute
from failprob.solvers import SOLVER_NAMES, Lines, Starter, deck_format, solver_of, starter

# For each table: the output's name, its limit's name, and the condition.
_QUESTIONS = {
    "stress": ("stress", "strength", "max({}) > {}"),
    "displacement": ("displacement", "limit", "max({}) > {}"),
    "frequency": ("frequency", "lowest_allowed", "{} < {}"),
    "buckling": ("buckling_factor", "load_factor", "{} < {}"),
}
_PLACEHOLDER = "{dist: lognormal, mean: 1, cov: 0.1}"


def write_starter(deck: Path, out: Path | None, solver: str | None) -> tuple[Path, str]:
    """Return the study's path and the solver's name. No file is replaced."""
    out = out or deck.with_name(f"{deck.stem}.yaml")
    if os.path.lexists(out):
        raise InputError(f"{out} exists. Move it, or choose another --out.")
    if solver is not None and (solver := solver.lower().replace("-", "")) not in SOLVER_NAMES:
        raise InputError(f"--solver: unknown solver '{solver}'. {suggest(solver, SOLVER_NAMES)}")
    try:
        template = Template.from_bytes(deck.read_bytes())
        names = [name for name in template.names() if name != STUDY_DIR]
        lines = Lines(template.masked())
    except OSError as error:
        raise InputError(f"{deck} cannot be read: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"{deck}: {error}") from None
    if solver is None:
        if (found := deck_format(lines)) is None:
            raise InputError(
                f"{deck} is not recognised as an input deck. Name its solver with --solver: "
                f"{', '.join(SOLVER_NAMES)}."
            )
        solver = solver_of(found, lines)
    parts, files = _included(absolute(deck), template, solver)
    job = starter(solver, Lines(b"\n".join([lines.content, *parts])))
    whole = [name for name in names if re.search(rf"\{{\{{ *{name} *:[^}}]*d *\}}", template.text)]
    text = "\n".join(_lines(job, deck, out, names, whole, files)) + "\n"
    out.parent.mkdir(parents=True, exist_ok=True)
    atomic_write(out, text)
    return out, solver


def _included(path: Path, template: Template, solver: str) -> tuple[list[bytes], list[Path]]:
    """Return the content of the files that a deck includes, and their paths."""
    contents: list[bytes] = []
    files: list[Path] = []
    pending: list[tuple[Path, Template | None]] = [(path, template)]
    while pending:
        try:
            deck = Deck.of(*pending.pop(), "abaqus" if solver == "calculix" else solver)
        except InputError:
            continue  # Only random geometry needs nodes that can be read.
        contents += [deck.mesh.lines.content] if deck.path != path else []
        for name, beside in zip(deck.mesh.includes, deck.included(path.parent), strict=False):
            # Solvers differ in where they look for a file that an included file names.
            file = next(filter(os.path.isfile, [absolute(name, path.parent), beside]), beside)
            if file not in (path, *files) and not os.path.isabs(name) and "{{" not in name:
                files.append(file)
                pending.append((file, None))
    return contents, files


def _quoted(text: object) -> str:
    plain = re.fullmatch(r"-?[A-Za-z_][\w./=-]*", str(text), re.ASCII) or isinstance(text, int)
    is_keyword = str(text).lower() in ("null", "true", "false")
    return str(text) if plain and not is_keyword else json.dumps(text, ensure_ascii=False)


def _unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _lines(
    job: Starter, deck: Path, out: Path, names: list[str], whole: list[str], files: list[Path]
) -> Iterator[str]:
    *wanted, condition = _QUESTIONS[str(job.output["table"])]
    output, limit = (_unused(name, names) for name in wanted)
    folder, field = absolute(deck).parent, f"{{{{F:{job.width}}}}}"
    yield f"# A first study for {job.title}. Edit the lines marked EDIT, and try one run with"
    yield "# `failprob check`. Then `failprob run` gives the probability of failure."
    yield f"name: {_quoted(deck.stem[:200])}"
    if folder != absolute(out).parent:
        same_drive = folder.drive == absolute(out).drive
        place = os.path.relpath(folder.resolve(), out.resolve().parent) if same_drive else folder
        yield f"study_dir: {_quoted(Path(place).as_posix())}  # The paths below start here."
    yield "variables:"
    yield "  # EDIT: replace these placeholders with real distributions, in the deck's units."
    yield from (f"  {_quoted(x)}: {_PLACEHOLDER}" for x in (*names, limit) if x not in whole)
    if not names:
        yield f"  # EDIT: to make a number random, write {field} for it in a copy of the deck."
        yield f"  # That fills {job.width} characters. Name the copy under `templates`, and add:"
        yield "  # F: {dist: normal, mean: 1000, std: 100}"
    else:
        yield f"  # In the deck, give each a width that {job.title} reads, as in {field}."
    if whole:
        yield f"constants: {{{', '.join(f'{_quoted(name)}: 1' for name in whole)}}}  # EDIT"
    yield "model:"
    yield f"  - command: [{', '.join(map(_quoted, job.command))}]  # EDIT if yours differs"
    yield f"    templates: {{{job.deck}: {_quoted(deck.name)}}}  # a run's copy: your deck"
    inside = [file for file in files if file.is_relative_to(folder) and file.is_file()]
    if inside:
        listed = ", ".join(_quoted(file.relative_to(folder).as_posix()) for file in inside)
        yield f"    files: [{listed}]  # what the deck includes"
    for file in (file for file in files if file not in inside):
        yield f"    # EDIT: the deck includes {_quoted(file.name)}, which is not beside it."
        yield "    # Name it in the deck by its full path, or as {{study_dir}}/../name."
    yield "    # For a random dimension r, give the same mesh with only that dimension changed:"
    yield "    # geometry:"
    yield f"    #   r: {{nominal: 10, changed: 11, deck: {_quoted('changed' + deck.suffix)}}}"
    yield "    outputs:"
    yield f"      # `failprob inspect {job.output['file']}` lists what else a run's result holds."
    if job.needs:
        yield "      # EDIT: the deck does not ask for this result yet."
        yield f"      # {job.needs}"
    keys = ", ".join(f"{key}: {_quoted(value)}" for key, value in job.output.items())
    yield f"      {output}: {{{keys}}}"
    yield "    # timeout: 3600  # seconds for one run"
    yield f"failure: {condition.format(output, limit)}"
    yield "# execution: {jobs: 4}  # runs at a time"
