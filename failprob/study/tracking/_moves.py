"""Point a SQLite store at its artifacts after its project was renamed, moved or copied.

MLflow stores the absolute address of every artifact folder and has no API to change one. So this
module, and no other, writes to MLflow's tables. It changes only the columns below.
"""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit
from urllib.request import url2pathname

from failprob.study.tracking._store import ARTIFACTS, LOCAL_STORE

_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)
# Our artifact folder, and the one that MLflow makes in the working folder when it is given none.
_OURS, _MLRUNS = ARTIFACTS.as_posix(), "mlruns"
_IN_A_PROJECT = re.compile(rf"(.*)/((?:{re.escape(_OURS)}|{_MLRUNS})(?:/.*)?)", re.DOTALL)


class _Address(NamedTuple):
    """A stored address, split into the project's folder and the path inside it."""

    table: str
    column: str
    row: int
    project: Path
    inside: str

    @property
    def is_experiment(self) -> bool:
        return self.table == "experiments"


def follow_move(database: Path) -> None:
    """Update all addresses or none. A store that has not moved is only read."""
    if not database.is_file():
        return
    with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
        addresses = list(_addresses(connection))
        moves = _moves(addresses, database)
        for address in addresses:
            if address.project not in moves:
                continue
            old, new = address.project / address.inside, moves[address.project] / address.inside
            # Files that were left behind still open where they are.
            if address.is_experiment or new.exists() or not os.path.exists(old):
                connection.execute(
                    f"UPDATE {address.table} SET {address.column} = ? WHERE rowid = ?",
                    (new.as_uri(), address.row),
                )


def _addresses(connection: sqlite3.Connection) -> Iterator[_Address]:
    for table, column in _COLUMNS:
        if column not in {row[1] for row in connection.execute(f"PRAGMA table_info({table})")}:
            continue
        for row, uri in connection.execute(f"SELECT rowid, {column} FROM {table}"):
            if uri and uri.startswith(("file:", "/")):
                path = Path(url2pathname(urlsplit(uri).path if uri[0] == "f" else uri))
                if found := _IN_A_PROJECT.fullmatch(path.as_posix()):
                    yield _Address(table, column, row, Path(f"{found[1]}/"), found[2])


def _moves(addresses: list[_Address], database: Path) -> dict[Path, Path]:
    """Return the new folder of each old one. Other projects that share the store have none."""
    is_ours = database.parent.name == LOCAL_STORE.name
    candidates = [folder for folder in database.parents if os.path.isdir(folder / _MLRUNS)]
    moves: dict[Path, Path] = {}
    for address in addresses:
        if is_ours and address.inside.startswith(_OURS):
            moves[address.project] = database.parents[1]
        elif not address.is_experiment and address.project not in moves:
            # The path holds the id of a run or a model, so no other folder has it by chance.
            for folder in candidates:
                if os.path.exists(folder / address.inside):
                    moves.setdefault(address.project, folder)
    return {old: new for old, new in moves.items() if old != new}
