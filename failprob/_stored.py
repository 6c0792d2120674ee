"""What a pickle or a skops file holds of failprob's objects: public names and plain data."""

import dataclasses
import inspect
import sys
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, ClassVar

import failprob
from failprob import _legacy
from failprob._errors import InputError

State = dict[str, Any]
_PARTS: dict[str, type["Stored"]] = {}


class Stored:
    """A class whose state is a versioned dict of its attributes. It takes these class keywords.

    names : the stored name of each private attribute, or None to leave it out.
    part : for a private class, the word under which its owner stores it, as a dict. A part that
        is held in two places comes back as two.
    home : the public module, for a class that is not in `failprob.__all__`.

    For another state, override `_state` and `_restore`. To change one, raise `_format`.
    """

    _format: ClassVar[int] = 1
    _names: ClassVar[dict[str, str | None]] = {}
    _part: ClassVar[str] = ""

    def __init_subclass__(
        cls, names: State | None = None, part: str = "", home: str = "failprob", **others: Any
    ) -> None:
        super().__init_subclass__(**others)
        cls._names, cls._part = cls._names | (names or {}), part
        if not _legacy.is_ours(cls.__module__):
            return
        module = vars(sys.modules[cls.__module__])
        module.setdefault("__getattr__", _legacy.old_names(cls.__module__))
        if part:
            _PARTS[part] = cls
        elif home != "failprob" or cls.__name__ in failprob.__all__:
            # Pickle and skops write `__module__`. Doctest then needs to be told of the class.
            cls.__module__ = home
            module.setdefault("__test__", {})[cls.__name__] = cls

    def _all_names(self) -> State:
        # A user's subclass may have a `scale` of its own beside our `_scale`.
        return {name: f"own {name}" for name in self._names.values() if name} | self._names

    def _state(self) -> State:
        """Return what to store. Parts may stand in it, also inside dicts, lists and tuples."""
        names = self._all_names()
        return {
            name: value
            for key, value in vars(self).items()
            if (name := names.get(key, key))
            and not (key[0] == "_" and isinstance(getattr(type(self), key, None), cached_property))
        }

    def _restore(self, state: State, version: int) -> None:
        """Fill a blank object. Version 0 is release 0.1, which stored the attributes themselves."""
        keys = {name: key for key, name in self._all_names().items() if name}
        cls: type = type(self)
        vars(self).update(_defaults(cls) | {keys.get(k, k): v for k, v in state.items()})

    def __getstate__(self) -> State:
        return {"failprob_format": self._format, **converted(self._state(), _packed)}

    def __setstate__(self, state: State) -> None:
        state = dict(state)
        version = state.pop("failprob_format", 0)
        if version > self._format:
            raise InputError(
                f"This {type(self).__name__} was stored in format version {version}, newer than "
                f"the {self._format} that this release reads. Upgrade failprob."
            )
        if version:
            self._restore(converted(state, _unpacked), version)
        else:
            self._restore(_legacy.from_release(state, self._all_names()), version)


def bare(names: str) -> State:
    """Return the `names` keyword that stores each attribute `_name` as `name`."""
    return {f"_{name}": name for name in names.split()}


def converted(value: Any, convert: Callable[[Any], Any]) -> Any:
    """Copy nested dicts, lists and tuples, with `convert` applied from the inside out."""
    if type(value) is dict:
        value = {key: converted(item, convert) for key, item in value.items()}
    elif type(value) in (list, tuple):
        value = type(value)(converted(item, convert) for item in value)
    return convert(value)


def _packed(value: Any) -> Any:
    is_part = isinstance(value, Stored) and value._part
    return {"failprob_part": value._part, **value.__getstate__()} if is_part else value


def _unpacked(value: Any) -> Any:
    if type(value) is not dict or "failprob_part" not in value:
        return value
    if (kind := value.pop("failprob_part")) not in _PARTS:
        raise InputError(f"This release does not know the stored {kind!r}. Upgrade failprob.")
    part = object.__new__(_PARTS[kind])
    part.__setstate__(value)
    return part


@cache
def _defaults(cls: type) -> State:
    ours = next(base for base in cls.__mro__ if _legacy.is_ours(base.__module__))
    if not (dataclasses.is_dataclass(ours) or hasattr(ours, "get_params")):
        return {}
    parameters = inspect.signature(ours).parameters.values()
    plain = (type(None), bool, int, float, str, tuple)
    return {p.name: p.default for p in parameters if type(p.default) in plain}


def identity(value: Stored, *, release: bool = False) -> tuple[str, State]:
    """Return the name and the state by which a journal knows an object, or release 0.1 did.

    Options at their defaults are left out, so that a later release can add one.
    """
    cls: type = type(value)
    state = value._state()
    for name, default in _defaults(cls).items():
        key = value._names.get(name) or name
        if key in state and type(state[key]) is type(default) and state[key] == default:
            del state[key]
    name = value._part or f"{cls.__module__}.{cls.__qualname__}"
    return name, _legacy.to_release(value, state, value._all_names()) if release else state
