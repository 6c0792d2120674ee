"""The cheap formulas of a term as plain data. Logged models hold it, so its keys do not change."""

from typing import TYPE_CHECKING, Any

from failprob.models._chain import Chain, Formula
from failprob.models._fields import FieldInput
from failprob.models._formula._tree import AnyOf, Call, Fold, Node
from failprob.models._terms import Tail

if TYPE_CHECKING:  # Every worker process imports this package, and would wait for scipy.stats.
    from failprob.inputs import Inputs


class NotPlainData(Exception):
    """A step that is no formula lies between the solver's response and the margin."""


def tail_as_data(tail: Tail) -> dict[str, Any]:
    chain, steps = tail.chain, []
    for step in chain.steps:
        if not isinstance(step, Formula):
            raise NotPlainData(
                f"Its margin needs the step that gives '{step.outputs[0]}', which is not a "
                "formula. A logged model can hold formulas, but not your code or your files."
            )
        steps.append([step.name, _as_data(step.node)])
    return {
        "constants": dict(chain.constants),
        "fields": {name: dict(field.coordinates) for name, field in chain.fields.items()},
        "steps": steps,
        "margin": _as_data(tail.node),
        "columns": list(tail.columns),
    }


def tail_from_data(data: dict[str, Any], inputs: "Inputs") -> Tail:
    fields = {
        name: FieldInput(inputs.columns[name], inputs.fields[name].values, coordinates)
        for name, coordinates in data["fields"].items()
    }
    chain = Chain(inputs.names, data["constants"], fields)
    chain.steps = [Formula(name, _node(node)) for name, node in data["steps"]]
    return Tail(chain, _node(data["margin"]), tuple(data["columns"]))


def _as_data(node: Node) -> Any:
    if isinstance(node, Fold):
        rest = [[operator, _as_data(term)] for operator, term in node.rest]
        return {"first": _as_data(node.first), "rest": rest}
    if isinstance(node, Call):
        arguments = [_as_data(term) for term in node.arguments]
        return {"call": node.function, "arguments": arguments, "any_of": isinstance(node, AnyOf)}
    return node


def _node(data: Any) -> Node:
    if not isinstance(data, dict):
        return data
    if "call" in data:
        return (AnyOf if data["any_of"] else Call)(
            data["call"], tuple(map(_node, data["arguments"]))
        )
    rest = tuple((operator, _node(term)) for operator, term in data["rest"])
    return Fold(_node(data["first"]), rest)
