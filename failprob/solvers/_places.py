"""The places of a field's values."""

import hashlib
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, overload

import numpy as np


@dataclass(frozen=True)
class Places(Sequence[str]):
    """A label for each value of a series, such as `node 17` or `element 6, grid 4, fibre 2`.

    `ids` are the node, element or mode numbers. `packed` is the stored form, which is small and
    is opened only when a label is asked for. Journals hold it, so its layout may not change.

    >>> places = Places.of([7, 9], ["node {}"], [0, 0])
    >>> list(places), places.ids.tolist()
    (['node 7', 'node 9'], [7, 9])
    """

    packed: bytes

    @classmethod
    def of(
        cls, ids: Sequence[int] | np.ndarray, forms: list[str], form: Sequence[int] | np.ndarray
    ) -> Self:
        """Label value i with `forms[form[i]]`, in which {} stands for its id."""
        steps = np.diff(np.array([ids, form], dtype="<i8"), prepend=0).astype("<i8")
        return cls(zlib.compress(json.dumps(forms).encode() + b"\n" + steps.tobytes(), 1))

    @cached_property
    def _opened(self) -> tuple[list[str], np.ndarray]:
        forms, _, steps = zlib.decompress(self.packed).partition(b"\n")
        return json.loads(forms), np.frombuffer(steps, "<i8").reshape(2, -1).cumsum(axis=1)

    @property
    def ids(self) -> np.ndarray:
        return self._opened[1][0]

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.packed).hexdigest()[:32]

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        forms, (ids, form) = self._opened
        return forms[form[index]].replace("{}", str(ids[index]))

    def __repr__(self) -> str:
        return f"Places({len(self)} labels)"
