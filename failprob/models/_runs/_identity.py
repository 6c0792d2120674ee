"""The key under which a step's runs are stored."""

import time

from failprob.models._runs._job import Job, digest_of
from failprob.models._runs._journal import Journal

# Looking for changes may take this share of the time, when runs are very quick.
_SHARE_OF_TIME = 0.05


class Identity:
    """A digest of all that decides what a step returns for given inputs.

    Nothing downstream is in it, so another formula, limit or method reuses the runs. What the step
    only refers to is in it too, unless the step is seen to write to it: a log named in a command's
    arguments, or a counter in a closure, must not make each run a new model.
    """

    def __init__(self, job: Job, journal: Journal | None) -> None:
        self._job = job
        self._journal = journal
        self._step = digest_of([job.definition(), job.sources.fixed_digests()])
        self.written = journal.written(self._step) if journal else set()
        self._watched = job.watched(self.written)
        self._write_times = job.sources.write_times()
        self._first_run = True
        self._next_look = 0.0
        self.key = digest_of([self._step, self._watched])
        self.warnings: list[str] = []
        if journal and not journal.holds(self.key) and (released := job.as_released()):
            journal.adopt(Identity(released, journal).key, self.key, once=job.is_better_known())

    def review(self, *, force: bool = False) -> None:
        """Look at what has changed. Call it after a run, and before the run is stored."""
        start = time.perf_counter()
        if start < self._next_look and not force:
            return
        self._job.sources.require_unchanged()
        before, now = self._watched, self._job.watched(self.written)
        self._next_look = start + (time.perf_counter() - start) / _SHARE_OF_TIME
        changed = {name for name in before.keys() | now.keys() if before.get(name) != now.get(name)}
        if self._first_run:
            # After `check`, a run at the same point writes its deck again with the same content.
            times = self._job.sources.write_times().items() - self._write_times.items()
            changed |= {name for name, _ in times if name in before}
        for name in sorted(changed):
            if warning := self._job.accept_change(
                name, before.get(name), first_run=self._first_run
            ):
                self.warnings.append(warning)
        self._first_run = False
        self.ignore(changed)

    def ignore(self, names: set[str]) -> None:
        """Leave out of the key what this step or another has written, and keep the stored runs."""
        if changed := names - self.written:
            self.written |= changed
            self._watched = {name: self._watched[name] for name in self._watched.keys() - changed}
            old, self.key = self.key, digest_of([self._step, self._watched])
            if self._journal:
                self._journal.mark_written(self._step, changed, old, self.key)
