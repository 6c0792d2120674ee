"""What is logged about a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Record:
    """One MLflow run. Nested parameters are flattened; metrics that are not finite are left out."""

    name: str
    params: Mapping[str, Any] = field(default_factory=dict)
    metrics: Sequence[tuple[int, Mapping[str, float | None]]] = ()
    files: Sequence[Path] = ()
    tags: Mapping[str, str] = field(default_factory=dict)
    started: float | None = None  # time.time()
    ended: float | None = None
    model: Any = None  # a fitted scikit-learn estimator
    model_input: tuple[Sequence[str], Any] | None = None  # (input names, a few rows)
    children: Sequence["Record"] = ()


@dataclass(frozen=True)
class Tracked:
    """The run's id, or None and the reason."""

    run_id: str | None
    warnings: tuple[str, ...] = ()


def reason(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line[:300]}"
