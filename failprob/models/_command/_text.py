"""The text of a file that a program wrote, and its lines in messages."""

from failprob.models._command._template import encoding_of

_SHOWN = 160


def decoded(content: bytes) -> str:
    text = content.decode(encoding_of(content), "replace")
    # UTF-16 with no byte-order mark, or UTF-32.
    if 4 * text.count("\0", 0, 4000) > min(len(text), 4000):
        text = text.replace("\0", "")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def line_start(text: str, index: int) -> int:
    return text.rfind("\n", 0, index) + 1


def line_end(text: str, index: int) -> int:
    end = text.find("\n", index)
    return len(text) if end < 0 else end


def line_at(text: str, index: int) -> tuple[int, str]:
    """Return the number of the line at `index`, and its text, fit to be shown."""
    start, end = line_start(text, index), line_end(text, index)
    first = max(start, min(index - _SHOWN // 2, end - _SHOWN))
    part = "".join(c if c.isprintable() else " " for c in text[first : min(end, first + _SHOWN)])
    shown = "..." * (first > start) + part.strip() + "..." * (first + _SHOWN < end)
    return text.count("\n", 0, start) + 1, shown


def shown_line(text: str, number: int) -> str:
    lines = text.split("\n", number)
    return line_at(lines[number - 1], 0)[1] if number <= len(lines) else ""


def quoted(text: str, index: int) -> str:
    number, line = line_at(text, index)
    return f"line {number}: {line!r}"
