"""Steps that someone runs elsewhere."""

from dataclasses import dataclass
from typing import Any, NoReturn

from failprob._errors import InputError
from failprob.models._runs._job import Job, Point, Settings
from failprob.models._runs._journal import Entry


class RunsNeeded(Exception):
    """The method cannot go on until these runs of `job` are told."""

    def __init__(self, job: Job, entries: list[Entry]) -> None:
        super().__init__(f"{job.label} needs {len(entries)} more runs.")
        self.job = job
        self.entries = entries


@dataclass(eq=False, kw_only=True)
class HandJob(Job):
    """A step that is only declared. A new `version` makes it a new model."""

    version: Any

    def definition(self) -> Any:
        return {"by_hand": self.version, "outputs": sorted(self.outputs)}

    def check_runnable(self) -> NoReturn:
        raise InputError(
            f"{self.label} is run by hand, and more of its runs are needed. Get their points with "
            "'failprob ask', and give the results with 'failprob tell'."
        )

    def run(self, point: Point, settings: Settings) -> Point:
        self.check_runnable()
