"""Get the outputs of a batch: from the journal if it has them, else by running the solver."""

import json
import uuid
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

from failprob._errors import ModelError
from failprob.models._counted import Policy
from failprob.models._runs._by_hand import HandJob, RunsNeeded
from failprob.models._runs._cluster import count_threads, run_on_cluster
from failprob.models._runs._identity import Identity
from failprob.models._runs._job import Job, Outcome, Point, Reading, ReadOutputs, Settings, attempt
from failprob.models._runs._journal import Journal, Run, encode
from failprob.models._runs._killed import was_killed
from failprob.models._runs._local import Processes, run_in_lanes
from failprob.models._runs._worker import Parcel
from failprob.models._values import as_argument
from failprob.solvers import Places


def count_workers(asked: int | None, client: Any) -> int:
    """Return the runs at a time: as asked, or a cluster's threads, or with -1 the cores."""
    if asked is not None and asked > 0:
        return asked
    if client is not None:
        return max(1, count_threads(client))
    if asked is None:
        return 1
    from joblib import cpu_count

    return cpu_count()


@dataclass(eq=False, kw_only=True)
class Runner:
    """Only this process writes to the journal, and does so as each run ends."""

    journal: Journal | None = None
    settings: Settings = field(default_factory=Settings)
    on_failure: Policy = "stop"
    n_workers: int = 1
    client: Any = None
    fills_cluster: bool = False
    """Whether no number was asked for, so that workers who join the cluster are used too."""
    processes: Processes = field(default_factory=Processes)
    by_hand: bool = False
    n_new: int = 0
    n_reused: int = 0
    first_failure: str | None = None
    readings: dict[str, Reading] = field(default_factory=dict)
    """Where each output was read, in the run in which it had the most matches."""
    places: dict[str, Places] = field(default_factory=dict)
    """The places of each field, in the run that was met last."""
    read_warnings: dict[str, str] = field(default_factory=dict)
    absent: set[str] = field(default_factory=set)
    identities: dict[Job, Identity] = field(default_factory=dict)
    _parcels: dict[Job, Parcel] = field(default_factory=dict)
    _counted: dict[Job, set[int]] = field(default_factory=dict)

    def identity(self, job: Job) -> Identity:
        if job not in self.identities:
            self.identities[job] = Identity(job, self.journal)
            self._share_written()
        return self.identities[job]

    def _share_written(self) -> None:
        """Two functions of one script both name the files that only one of them writes."""
        written = {name for identity in self.identities.values() for name in identity.written}
        for identity in self.identities.values():
            identity.ignore(written)

    def stored(self, job: Job, inputs: str) -> Outcome | None:
        """Return the stored outcome, unless it is a failure that deserves another try."""
        entry = self.journal.find(self.identity(job).key, inputs) if self.journal else None
        if entry is None or entry.outcome is None:
            return None
        if entry.outcome.outputs is not None:
            return _with_arrays(entry.outcome)
        tried_as_hard = entry.outcome.attempts > self.settings.retries
        tried_as_hard &= entry.timeout is None or (job.timeout or float("inf")) <= entry.timeout
        tried_as_hard &= not was_killed(entry.outcome.error)  # Release 0.1 counted some of these.
        final = tried_as_hard or self.by_hand or isinstance(job, HandJob)
        # After a stop the user fixes the cause, such as a licence, and starts again.
        return entry.outcome if final and self.on_failure != "stop" else None

    def solve(
        self, job: Job, points: Sequence[Point], origins: Sequence[Point]
    ) -> list[Point | None]:
        """Return the outputs at each point, or None for a failed run that the policy allows.

        `origins` are the values of the study's variables that led to the points. A series among
        the outputs is an array.
        """
        texts = [encode(point) for point in points]
        outcomes: dict[str, Outcome] = {}
        missing: dict[str, Point] = {}
        for text, origin in zip(texts, origins, strict=True):
            if text in outcomes or text in missing:
                continue
            if outcome := self.stored(job, text):
                outcomes[text] = outcome
                self.n_reused += self._is_first(job, text, outcome)
            else:
                missing[text] = origin
        if missing and self.by_hand and self.journal:
            raise RunsNeeded(job, self.journal.ask(self.identity(job).key, missing))
        if missing:
            outcomes |= self._run(job, missing)
        return [outcomes[text].outputs for text in texts]

    def _is_first(self, job: Job, inputs: str, outcome: Outcome) -> bool:
        """Note a run, and tell whether it is met for the first time."""
        if outcome.outputs is None and self.first_failure is None:
            self.first_failure = _failure(job, inputs, outcome)
        if isinstance(outcome.outputs, ReadOutputs):
            self.absent.update(outcome.outputs.absent)
            self.places |= outcome.outputs.places
            self.read_warnings = outcome.outputs.warnings | self.read_warnings
            for name, reading in outcome.outputs.readings.items():
                if name not in self.readings or reading.matches > self.readings[name].matches:
                    self.readings[name] = reading
        counted = self._counted.setdefault(job, set())
        before = len(counted)
        counted.add(hash(inputs))
        return len(counted) > before

    @property
    def n_distinct(self) -> int:
        """The different runs, new or stored, of the step that has had the most."""
        return max(map(len, self._counted.values()), default=0)

    def _run(self, job: Job, origins: dict[str, Point]) -> dict[str, Outcome]:
        texts, identity = list(origins), self.identity(job)
        outcomes: dict[str, Outcome] = {}
        errors: list[Exception] = []

        def done(number: int, outcome: Outcome | Exception) -> None:
            # After an error, the runs under way still finish and are stored.
            if isinstance(outcome, Exception):
                errors.append(outcome)
            else:
                errors.extend(self._keep(job, texts[number], origins[texts[number]], outcome))
                outcomes[texts[number]] = _with_arrays(outcome)

        if self.journal:
            self.journal.reserve()
        self._dispatch(job, [json.loads(text) for text in texts], done, lambda: bool(errors))
        identity.review(force=True)
        self._share_written()
        if errors:
            raise errors[0]
        return outcomes

    def _dispatch(
        self,
        job: Job,
        points: list[Point],
        done: Callable[[int, Outcome | Exception], None],
        stop: Callable[[], bool],
    ) -> None:
        settings = replace(self.settings, token=uuid.uuid4().hex)
        if self.client is not None and not isinstance(job, HandJob):
            if job not in self._parcels:
                self._parcels[job] = Parcel.of(job, self.identity(job).written)
            parcel = self._parcels[job]
            limit = None if self.fills_cluster else self.n_workers
            runs = run_on_cluster(self.client, parcel, points, settings, limit, stop)
            with closing(runs):
                for number, outcome in runs:
                    done(number, outcome)
            return
        job.check_runnable()
        if self.n_workers > 1:
            run_in_lanes(job, points, settings, self.n_workers, self.processes, done, stop)
            return
        for number, point in enumerate(points):
            if not stop():
                done(number, attempt(job, point, settings))

    def _keep(self, job: Job, inputs: str, origin: Point, outcome: Outcome) -> list[Exception]:
        """Store a run, and return the reasons to start no more."""
        identity = self.identity(job)
        identity.review()
        self._share_written()
        self.n_new += 1
        self._is_first(job, inputs, outcome)
        if self.journal:
            self.journal.store([Run(identity.key, inputs, origin, outcome, job.timeout)])
            if self.journal.full:
                return [self.journal.full]
        if outcome.outputs is None and self.on_failure == "stop":
            advice = "Fix the model, allow retries, or set on_failure to 'fail' or 'skip'."
            return [ModelError(f"{_failure(job, inputs, outcome)}\n{advice}")]
        return []


def _with_arrays(outcome: Outcome) -> Outcome:
    """A whole batch is held at once, and a list takes four times the memory of an array."""
    if outputs := outcome.outputs:
        outputs.update({name: as_argument(value) for name, value in outputs.items()})
    return outcome


def _failure(job: Job, inputs: str, outcome: Outcome) -> str:
    point = ", ".join(f"{name}={value!r}"[:2000] for name, value in json.loads(inputs).items())
    where = f" at {point}" if point else ""
    times = f" {outcome.attempts} times" if outcome.attempts > 1 else ""
    return f"{job.label} failed{times}{where}: {outcome.explain()}"
