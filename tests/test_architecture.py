"""Each subpackage's __init__ is its interface. import-linter checks the order of the layers."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import failprob

PACKAGE = Path(failprob.__file__).parent
STANDARD_LIBRARY = ("_exit", "_replace", "_asdict")  # public, despite the underscore


def module_name(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


TREES = {
    module_name(path): ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")
}


def subpackage(module):
    """Return "failprob.io" for anything inside it. The root's own modules belong to the root."""
    top = ".".join(module.split(".")[:2])
    return top if (PACKAGE.parent / top.replace(".", "/")).is_dir() else "failprob"


def imported(tree):
    """Yield the dotted name of everything of failprob's that a module imports, anywhere in it."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "Use absolute imports."
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name for name in names if name.startswith("failprob."))


def reaching_imports(trees):
    for module, tree in trees.items():
        for name in imported(tree):
            inner = name.split(".")[2:]
            foreign = subpackage(name) not in (subpackage(module), "failprob")
            if foreign and (len(inner) > 1 or any(part.startswith("_") for part in inner)):
                yield module, name


def private_attributes(tree):
    """Yield the name of each private attribute in use, and whether its object is `self`."""
    for node in ast.walk(tree):
        name, own = "", False
        if isinstance(node, ast.Attribute):
            name, own = node.attr, getattr(node.value, "id", "") in ("self", "cls")
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("getattr", "hasattr"):
            name = getattr(node.args[1], "value", "")
        elif isinstance(node, ast.FunctionDef):
            name, own = node.name, True
        elif isinstance(node, ast.AnnAssign):
            name, own = getattr(node.target, "id", ""), True
        if isinstance(name, str) and name.startswith("_") and not name.endswith("__"):
            yield name, own


def reaching_attributes(trees):
    uses = [(m, name, own) for m, tree in trees.items() for name, own in private_attributes(tree)]
    defined = {(subpackage(module), name) for module, name, own in uses if own}
    foreign = [(m, name) for m, name, _ in uses if (subpackage(m), name) not in defined]
    return [(module, name) for module, name in foreign if name not in STANDARD_LIBRARY]


def import_order(trees):
    def home(name):
        return name if name in trees else home(name.rpartition(".")[0])

    graph = {module: set(map(home, imported(tree))) - {module} for module, tree in trees.items()}
    return list(graphlib.TopologicalSorter(graph).static_order())


def test_subpackages_are_imported_through_their_interface():
    assert not list(reaching_imports(TREES))


def test_private_attributes_stay_in_their_subpackage():
    assert not reaching_attributes(TREES)


def test_there_is_no_import_circle():
    assert set(import_order(TREES)) == set(TREES)


def test_these_checks_can_fail():
    source = "from failprob.inputs._inputs import Inputs\nInputs({})._factor"
    trees = {**TREES, "failprob.study._bad": ast.parse(source)}
    assert len(list(reaching_imports(trees))) == len(reaching_attributes(trees)) == 1
    with pytest.raises(graphlib.CycleError):
        import_order({**TREES, "failprob._errors": ast.parse("import failprob.inputs")})


def test_help_loads_no_numerics():
    script = (
        "import sys; from failprob.ui import build_app; build_app(); "
        "print(*{'numpy', 'pandas', 'pydantic', 'mlflow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_a_worker_process_starts_without_scipy():
    script = "import sys, failprob.models._runs._worker; print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
