"""What is released keeps working, so every public name is on a list that only grows."""

import inspect
from importlib import import_module
from pathlib import Path

import typer

from failprob.study.methods import HOMES, find_method
from failprob.ui import build_app

MODULES = ["failprob", "failprob.reliability", "failprob.sensitivity", "failprob.ui.figures"]


def python_names():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path, [] if _is_exception(item) else _arguments(item)
            for owner in getattr(item, "__mro__", ()):
                own = vars(owner) if owner.__module__.startswith("failprob") else {}
                for key, member in own.items():
                    # scikit-learn generates the set_*_request methods.
                    if inspect.isfunction(member) and not key.startswith(("_", "set_")):
                        yield f"{path}.{key}", _arguments(getattr(item, key))[1:]


def _is_exception(item):
    return inspect.isclass(item) and issubclass(item, Exception)


def _arguments(item):
    if hasattr(item, "_parameter_names"):
        return [f"{name}=" for name in item._parameter_names()]
    parameters = inspect.signature(item).parameters.values()
    return [p.name + "=" * (p.kind == p.KEYWORD_ONLY) for p in parameters]


def surface():
    yield from python_names()
    for name, command in typer.main.get_command(build_app()).commands.items():
        flags = [flag for p in command.params for flag in (*p.opts, *p.secondary_opts)]
        yield f"command {name}", flags
    for name in HOMES:
        yield f"method {name}", list(find_method(name).settings.model_fields)


def test_public_surface_is_the_listed_one():
    listed = Path(__file__).with_name("public_surface.txt").read_text().splitlines()
    assert sorted({f"{name}: {' '.join(parts)}".strip() for name, parts in surface()}) == listed
