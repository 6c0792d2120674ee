"""Turn the text of a formula into a tree.

Python's own parser would not do: it nests a long sum until the stack ends, reads `^` with the
wrong precedence and refuses `lambda`, `in` and `yield` as names.
"""

import re
from itertools import pairwise
from typing import NamedTuple, NoReturn

from failprob._errors import InputError, suggest
from failprob.models._formula._functions import COMPARISONS, FUNCTIONS
from failprob.models._formula._tree import Call, Fold, Node, binary, children

MAX_LENGTH = 200_000
MAX_DEPTH = 60

_NAME = r"[^\W\d]\w*"
_WORDS = ("and", "or", "not")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)"
    rf"|(?P<name>{_NAME})|(?P<sign>\*\*|[<>=!]=|\S)"
)
# The last five come with text pasted from a document.
_SPELLINGS = {"**": "^", "\u2212": "-", "\u00d7": "*", "\u00b7": "*", "≤": "<=", "≥": ">="}
_NOT, _COMPARE, _SIGN = 3, 4, 7
_BINDING = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "%": 6}
_BINDING |= dict.fromkeys(COMPARISONS, _COMPARE)
_HINTS = {
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "=": "Write '<=' or '>=' for a limit, and '==' for equality.",
    "!": "Write 'not'.",
    "~": "Write 'not'.",
    "[": "Use round brackets.",
    "{": "Use round brackets.",
    ".": "Functions take no prefix: write sqrt(x).",
    ",": "Decimals take a point.",
    "if": "Write where(condition, a, b).",
}
# Tried first, on the text from just before the token that was not expected.
_SLIPS = {
    r"(?i).?\.?\b(and|or|not)\b": "Write 'and', 'or' and 'not' in lower case, between conditions.",
    r"(?i).?\.(lt|le|gt|ge|eq|ne)\.": "Compare with <, <=, >, >=, == or !=.",
    r".?=>": "Write '>='.",
    r".?=<": "Write '<='.",
    r".[²³]": "Write a power as x^2.",
    r"\w\[-?\d+\]": "A series takes no index. Use first(s), last(s), or sum(s * (x == 5)).",
    r"<>": "Write '!='.",
    r"\d ?[^\W\d]|\)[\w(]|\d\(": "Write '*' to multiply. Numbers take no unit.",
}
_PERCENT = re.compile(r"\b\d{1,20} ?%\s*(?:\+|-\D|$|[*/)<>=,]|and\b|or\b)")
_SPREADSHEET = {
    "if": _HINTS["if"],
    "and": "Write a and b.",
    "or": "Write a or b.",
    "not": "Write not a.",
}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def is_name(text: str) -> bool:
    """Tell whether a formula can refer to `text`."""
    return re.fullmatch(_NAME, text) is not None and text not in _WORDS


def parse(text: str) -> Node:
    """Return the tree of an expression."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"A formula may have {MAX_LENGTH:,} characters; this has {len(text):,}.")
    if found := _PERCENT.search(text):
        near = text[max(0, found.start() - 25) : found.end() + 15]
        raise InputError(f"'%' gives a remainder, in {near!r}. For 5 per cent, write 0.05.")
    return _Parser(text).whole()


def parse_assignment(text: str) -> tuple[str, Node]:
    """Return the name and the tree of `name = expression`."""
    name, equals, expression = text.partition("=")
    if not equals or expression.startswith("=") or not is_name(name.strip()):
        raise InputError(f"A formula is written 'name = expression', not {text[:60]!r}.")
    return name.strip(), parse(expression.strip())


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = [_Token("end", "", len(text))]
        for match in reversed(list(_TOKEN.finditer(text))):
            kind = "sign" if match[0] in _WORDS else str(match.lastgroup)
            self._tokens.append(_Token(kind, _SPELLINGS.get(match[0], match[0]), match.start()))
        self._depth = 0

    def whole(self) -> Node:
        node = self._expression(0)
        self._expect("")
        return node

    @property
    def _next(self) -> _Token:
        return self._tokens[-1]

    def _take(self, text: str) -> bool:
        found = self._next.text == text
        if found:
            self._tokens.pop()
        return found

    def _expect(self, text: str) -> None:
        if not self._take(text):
            self._refuse(f"an operator or '{text}'" if text else "an operator")

    def _refuse(self, wanted: str) -> NoReturn:
        token = self._next
        found = repr(token.text[:30]) if token.text else "the end"
        near = self._text[max(0, token.start - 25) : token.start + 15]
        rest = f" {self._text}"[token.start : token.start + 10]
        slips = (hint for pattern, hint in _SLIPS.items() if re.match(pattern, rest))
        hint = next(slips, _HINTS.get(token.text, ""))
        if re.search(r"\bNOT\s+$", self._text[: token.start][-10:], re.IGNORECASE) and not hint:
            hint = "Write 'not' in lower case."
        raise InputError(f"Expected {wanted} but found {found} in {near!r}. {hint}".strip())

    def _expression(self, above: int) -> Node:
        """Read on for as long as the operators bind more tightly than `above`."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(
                f"A formula may nest {MAX_DEPTH} levels deep. Split it into several steps."
            )
        node = self._operand()
        while (level := _BINDING.get(self._next.text, 0)) > above:
            rest = []
            while _BINDING.get(self._next.text) == level:
                rest.append((self._tokens.pop().text, self._expression(level)))
            node = _compared(node, rest) if level == _COMPARE else Fold(node, tuple(rest))
        self._depth -= 1
        return node

    def _operand(self) -> Node:
        if self._take("not"):
            return binary(self._expression(_NOT), "==", 0.0)
        if self._take("-"):
            return binary(-1.0, "*", self._expression(_SIGN))
        if self._take("+"):
            return self._expression(_SIGN)
        base = self._atom()
        return binary(base, "^", self._expression(_SIGN)) if self._take("^") else base

    def _atom(self) -> Node:
        if self._take("("):
            node = self._expression(0)
            self._expect(")")
            return node
        if self._next.kind not in ("number", "name"):
            self._refuse("a number, a name or '('")
        token = self._tokens.pop()
        if token.kind == "number":
            return float(token.text.lower().replace("d", "e"))
        return self._call(token.text) if self._take("(") else token.text

    def _call(self, name: str) -> Call:
        if name not in FUNCTIONS:
            hint = _SPREADSHEET.get(name.lower()) or suggest(name, FUNCTIONS)
            raise InputError(f"Unknown function '{name[:60]}'. {hint}")
        arguments = [self._expression(0)]
        while self._take(","):
            arguments.append(self._expression(0))
        self._expect(")")
        _, fewest, most = FUNCTIONS[name]
        if not fewest <= len(arguments) <= most:
            count = f"{fewest}" if fewest == most else f"at least {fewest}"
            raise InputError(f"{name}() takes {count} argument(s), not {len(arguments)}.")
        return Call(name, tuple(arguments))


def _compared(first: Node, rest: list[tuple[str, Node]]) -> Node:
    """Read `a < b < c` as `a < b and b < c`."""
    # A middle term is evaluated twice, so nested ones would take exponential time.
    if any(_has_range(term) for _, term in rest[:-1]):
        raise InputError("The middle of 'a < b < c' cannot hold an 'and' or another such range.")
    head, *tail = (binary(a, sign, b) for (_, a), (sign, b) in pairwise([("", first), *rest]))
    return Fold(head, tuple(("and", pair) for pair in tail)) if tail else head


def _has_range(node: Node) -> bool:
    if isinstance(node, Fold) and node.rest[0][0] == "and":
        return True
    return any(_has_range(child) for child in children(node))
