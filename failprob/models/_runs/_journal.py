"""The SQLite file that keeps every finished run."""

import errno
import json
import sqlite3
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from failprob._errors import InputError
from failprob.models._runs._database import Database, explained
from failprob.models._runs._job import Outcome, Point, Reading, ReadOutputs
from failprob.solvers import Places

VERSION = 1
_APPLICATION = 0x66707262  # "fprb"
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS runs (
    id INTEGER PRIMARY KEY,
    model TEXT NOT NULL,
    inputs TEXT NOT NULL,
    point TEXT NOT NULL,
    status TEXT NOT NULL CHECK (status IN ('done', 'failed', 'asked')),
    outputs TEXT,
    error TEXT,
    attempts INTEGER,
    timeout REAL,
    seconds REAL,
    finished TEXT,
    readings TEXT,
    UNIQUE (model, inputs)
);
CREATE TABLE IF NOT EXISTS written (step TEXT, name TEXT, PRIMARY KEY (step, name));
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {VERSION};
COMMIT;
"""
_STORE = """
INSERT INTO runs
    (model, inputs, point, status, outputs, error, attempts, timeout, seconds, readings, finished)
VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, datetime('now'))
ON CONFLICT (model, inputs) DO UPDATE SET
    status = excluded.status, outputs = excluded.outputs, error = excluded.error,
    attempts = excluded.attempts, timeout = excluded.timeout, seconds = excluded.seconds,
    readings = excluded.readings, finished = excluded.finished
WHERE excluded.status = 'done' OR status != 'done'
"""
_COPY = """
INSERT OR IGNORE INTO runs
    (model, inputs, point, status, outputs, error, attempts, timeout, seconds, finished)
SELECT ?, inputs, point, status, outputs, error, attempts, timeout, seconds, finished
FROM runs WHERE model = ? ORDER BY id
"""
_SELECT = (
    "SELECT id, model, inputs, status, outputs, error, attempts, timeout, readings FROM runs WHERE "
)
# Runs on the same mesh share a row. Release 0.1 ignores this table.
_PLACES = "CREATE TABLE IF NOT EXISTS places (digest TEXT PRIMARY KEY, packed BLOB NOT NULL)"
_ADOPTED = "adopted"
_RESERVE_BYTES = 2**19
# Waiting for the disk guards against a power cut. It is not worth it for a run that is quicker.
_WORTH_A_SYNC = 0.05


@dataclass(frozen=True)
class Entry:
    """A row of the journal. `outcome` is None while the run is only asked for."""

    id: int
    model: str
    inputs: str
    outcome: Outcome | None
    timeout: float | None


@dataclass(frozen=True)
class Run:
    """A finished run to store. `point` holds the study's variables that led to `inputs`."""

    model: str
    inputs: str
    point: Point
    outcome: Outcome
    timeout: float | None = None


def encode(point: Point) -> str:
    """Return the text under which a point is stored. It keeps every bit of each number."""
    return json.dumps(point, sort_keys=True)


class Journal:
    """Each write is a transaction of its own, so processes on one machine can share a file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.full: OSError | None = None
        """Set once a write has needed the space held in reserve. No new run should start."""
        self._places: dict[str, Places] = {}
        """The places that each output had last, which the next run most likely has too."""
        self._reserve = path.with_name(path.name + "-reserve")
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = Database(path)
        self._lock = self._file.lock
        self.close = weakref.finalize(self, _close, self._file, self._reserve)
        try:
            with self._guarded():
                self._db = self._file.connect(self._check)
                self._prepare()
        except BaseException:
            self.close()
            raise

    def _check(self, db: sqlite3.Connection) -> None:
        application, version, n_tables = db.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if n_tables and application != _APPLICATION:
            raise InputError(f"{self.path} is another program's database, not a journal of runs.")
        if version > VERSION:
            raise InputError(
                f"{self.path} is a journal of version {version}, and this failprob reads up to "
                f"{VERSION}. Upgrade failprob."
            )

    def _prepare(self) -> None:
        if not self._db.execute("SELECT 1 FROM sqlite_master").fetchall():
            self._db.executescript(_SCHEMA)
        self._add_readings()
        self._db.execute(_PLACES)

    def _add_readings(self) -> None:
        """Release 0.1 wrote no such column, and ignores it, so the version stays the same."""
        query = "SELECT 1 FROM pragma_table_info('runs') WHERE name = 'readings'"
        if not self._db.execute(query).fetchall():
            with self._db:
                self._db.execute("BEGIN IMMEDIATE")
                if not self._db.execute(query).fetchall():  # Another process may have been first.
                    self._db.execute("ALTER TABLE runs ADD COLUMN readings TEXT")

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except sqlite3.OperationalError as error:
            raise explained(error, self.path) from None
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"{self.path} is damaged or is not a journal of runs ({error}). It was left as it "
                "is: move it away to start again."
            ) from None

    def _read(self, query: str, *arguments: Any) -> list[Any]:
        with self._guarded():
            return self._db.execute(query, arguments).fetchall()

    def _write(self, query: str, rows: Sequence[Sequence[Any]], *, sync: bool = True) -> None:
        try:
            self._commit(query, rows, sync)
        except OSError as error:
            # What has been paid for still goes in, in the space that was held for this.
            self.full = error
            self._reserve.unlink(missing_ok=True)
            with self._lock, suppress(sqlite3.Error):
                self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            self._commit(query, rows, sync)

    def _commit(self, query: str, rows: Sequence[Sequence[Any]], sync: bool) -> None:
        with self._guarded():
            self._db.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
            with self._db:
                self._db.execute("BEGIN IMMEDIATE")
                self._db.executemany(query, rows)

    def reserve(self) -> None:
        """Hold some space, so that the runs under way when the disk fills can still be stored."""
        self.full = None
        if not self._reserve.exists():
            try:
                self._reserve.write_bytes(bytes(_RESERVE_BYTES))
            except OSError as error:
                if error.errno != errno.EFBIG:
                    self._reserve.unlink(missing_ok=True)
                    raise OSError(error.errno, error.strerror, str(self.path)) from None

    def find(self, model: str, inputs: str) -> Entry | None:
        rows = self._read(_SELECT + "model = ? AND inputs = ?", model, inputs)
        return self._entry(rows[0]) if rows else None

    def entries(self, model: str) -> list[Entry]:
        """Return every run of a model, whether it has finished or is only asked for."""
        rows = self._read(_SELECT + "model = ? ORDER BY id", model)
        return [self._entry(row) for row in rows]

    def errors(self, model: str) -> list[str]:
        """Return why each failed run failed."""
        query = "SELECT error FROM runs WHERE model = ? AND status = 'failed'"
        return [error or "" for (error,) in self._read(query, model)]

    def count_without_readings(self, model: str) -> int:
        """Count the runs that gave values, with no record of where those were read."""
        query = "SELECT count(*) FROM runs WHERE model = ? AND status = 'done' AND readings IS NULL"
        return int(self._read(query, model)[0][0])

    def _entry(self, row: Sequence[Any]) -> Entry:
        number, model, inputs, status, outputs, error, attempts, timeout, readings = row
        values = json.loads(outputs or "null")
        if values and readings:
            values = ReadOutputs(values, {})
            for name, reading in json.loads(readings).items():
                if "warning" in reading:
                    values.warnings[name] = reading.pop("warning")
                if "places" in reading:
                    values.places[name] = self._stored_places(name, reading.pop("places"))
                values.readings[name] = Reading(**reading)
        outcome = Outcome(values, error or "", attempts or 0)
        return Entry(number, model, inputs, None if status == "asked" else outcome, timeout)

    def _stored_places(self, name: str, digest: str) -> Places:
        if name not in self._places or self._places[name].digest != digest:
            rows = self._read("SELECT packed FROM places WHERE digest = ?", digest)
            self._places[name] = Places(rows[0][0])
        return self._places[name]

    def _store_places(self, outputs: ReadOutputs) -> None:
        for name, places in outputs.places.items():
            if self._places.get(name) != places:
                row = (places.digest, places.packed)
                self._write("INSERT OR IGNORE INTO places VALUES (?, ?)", [row], sync=False)
                self._places[name] = places

    def points(self, model: str) -> list[Point]:
        """Return the values of the study's variables that led to each finished run."""
        query = "SELECT point FROM runs WHERE model = ? AND status != 'asked' ORDER BY id"
        return [json.loads(text) for (text,) in self._read(query, model)]

    def store(self, runs: Sequence[Run]) -> None:
        """Store all of these runs, or none."""
        quick = all(0 < run.outcome.seconds < _WORTH_A_SYNC for run in runs)
        for run in runs:
            if isinstance(run.outcome.outputs, ReadOutputs):
                self._store_places(run.outcome.outputs)
        self._write(_STORE, [_row(run) for run in runs], sync=not quick)

    def ask(self, model: str, points: dict[str, Point]) -> list[Entry]:
        """Give a number to each run that is wanted. A run keeps its number."""
        self._write(
            "INSERT OR IGNORE INTO runs (model, inputs, point, status) VALUES (?, ?, ?, 'asked')",
            [(model, inputs, encode(point)) for inputs, point in points.items()],
        )
        return [entry for inputs in points if (entry := self.find(model, inputs))]

    def holds(self, model: str) -> bool:
        return bool(self._read("SELECT 1 FROM runs WHERE model = ? LIMIT 1", model))

    def adopt(self, old_model: str, new_model: str, *, once: bool = False) -> None:
        """Copy runs to a new key. The originals still serve the release that wrote them.

        With `once`, only the first key gets them: any later one is a changed model.
        """
        if self.holds(old_model) and not (once and old_model in self.written(_ADOPTED)):
            self._write("INSERT OR IGNORE INTO written VALUES (?, ?)", [(_ADOPTED, old_model)])
            self._write(_COPY, [(new_model, old_model)])

    def written(self, step: str) -> set[str]:
        """Return the names of the files and values that the step was seen to change."""
        return {name for (name,) in self._read("SELECT name FROM written WHERE step = ?", step)}

    def mark_written(self, step: str, names: set[str], old_model: str, new_model: str) -> None:
        self._write("INSERT OR IGNORE INTO written VALUES (?, ?)", [(step, n) for n in names])
        self._write("UPDATE OR IGNORE runs SET model = ? WHERE model = ?", [(new_model, old_model)])


def _row(run: Run) -> tuple[Any, ...]:
    outcome = run.outcome
    found: tuple[str, str | None, str | None]
    if outcome.outputs is None:
        found = ("failed", None, outcome.explain().encode(errors="replace").decode())
    else:
        found = ("done", encode(outcome.outputs), None)
    effort = (outcome.attempts, run.timeout, outcome.seconds)
    readings = None
    if isinstance(outcome.outputs, ReadOutputs):
        read = {name: x._asdict() for name, x in outcome.outputs.readings.items()}
        for name, places in outcome.outputs.places.items():
            read[name]["places"] = places.digest
        for name, warning in outcome.outputs.warnings.items():
            read[name]["warning"] = warning
        readings = encode(read)
    return (run.model, run.inputs, encode(run.point), *found, *effort, readings)


def _close(db: Database, reserve: Path) -> None:
    with suppress(OSError):
        reserve.unlink()
    db.close()
