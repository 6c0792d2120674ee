"""How a run is going, on standard error: one live line in a terminal, a few lines in a log."""

import time
from collections.abc import Callable
from typing import Self

from rich.live import Live
from rich.spinner import Spinner

from failprob.reliability import Estimate
from failprob.study import Watcher
from failprob.ui._terminal import console, plain
from failprob.ui._wording import interval_text, probability

_SECONDS_BETWEEN_LINES = 5


class Progress(Watcher):
    def __init__(self) -> None:
        self._console = console(stderr=True)
        self._title = self._latest = ""
        self._count: Callable[[], int] = lambda: 0
        self._started = self._printed = time.monotonic()
        self._spinner = Spinner("dots")
        self._live = Live(
            console=self._console, transient=True, refresh_per_second=4, get_renderable=self._line
        )

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def begin(self, title: str, count_new_runs: Callable[[], int]) -> None:
        self._title, self._count, self._latest = title, count_new_runs, ""
        if not self._console.is_terminal:
            self._console.print(plain(f"Running {title}"))

    def estimate(self, estimate: Estimate) -> None:
        interval = f" ({interval_text(estimate.pf_interval)})" if estimate.pf_interval else ""
        self.status(f"Pf {probability(estimate.pf)}{interval} at {estimate.n_evaluations:,} runs")

    def status(self, text: str) -> None:
        self._latest = text
        now = time.monotonic()
        if not self._console.is_terminal and now - self._printed > _SECONDS_BETWEEN_LINES:
            self._printed = now
            self._console.print(plain(f"  {text}"))

    def note(self, text: str) -> None:
        self._console.print(plain("Note: ", "cyan") + plain(text))

    def _line(self) -> Spinner:
        seconds, n_new = int(time.monotonic() - self._started), self._count()
        clock = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        parts = (clock, self._title, f"{n_new:,} solved" if n_new else "", self._latest)
        self._spinner.update(text=plain("  ".join(filter(None, parts))))
        return self._spinner
