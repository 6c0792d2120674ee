"""Find a line that a regular expression passed over, because its value cannot be read.

Each search puts a good number in a suspect place, and tries the expression again. If it then takes
that number, the place was meant, and the value that was read in its stead is the wrong one.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from failprob._errors import ModelError
from failprob.models._command._capture import span_of
from failprob.models._command._text import line_end, line_start, quoted
from failprob.solvers import NO_VALUE, PRINTED, is_cut_short, read_number

_LONGEST_LABEL = 200
_WIDEST_FIELD = 30
_LETTER = re.compile(r"[^\W\d_]")
# Digits that are part of a name, as in S11, are no number.
_NUMBER = re.compile(r"[-+]?(?<![^\W_])(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+)?")
_MINUS = re.compile(r"-(?<![\w.+/-]-)(?=\.?\d)")
_TOUCHING = re.compile(r"-(?<=[\d.]-)(?=\d*\.\d)")
_PLACEHOLDER = re.compile(r"[*#?]+|n/?a|null|none|error|failed", re.IGNORECASE)
# After a label, one unknown word stands for a value and a sentence does not. These are exceptions.
_REMARK = re.compile(
    r"(?:ok(?:ay)?|pass(?:ed)?|good|fine|(?:un)?safe|acceptable|exceeded|valid|yes|true"
    r"|done|converged|completed?|finished|success(?:ful)?|written|saved)[.!]*",
    re.IGNORECASE,
)
_EXCUSE = re.compile(
    r"overflow|diverge|undefined|invalid|unavailable|singular|(?:did |could )?not? (?:be )?"
    r"(?:a number|availab|converge|comput|calculat|defined|found|value|result|data|solution)",
    re.IGNORECASE,
)


class _Sample(NamedTuple):
    """A line that was read: `head`, `number` and `tail`. The match may take in lines around it."""

    head: str
    number: str
    tail: str
    label: str
    lines_above: int
    below: str


def _sample(match: re.Match[str]) -> _Sample:
    text, (start, end) = match.string, span_of(match)
    first, last = line_start(text, start), line_end(text, end)
    head, label = text[first:start], text[max(first, match.start()) : start]
    return _Sample(
        head,
        text[start:end],
        text[end:last],
        (label if _has_words(label) else head).rstrip("+- \t"),
        text.count("\n", match.start(), start),
        text[last : match.end()],
    )


def _shape(text: str) -> str:
    """Return what stays the same from one such line to the next."""
    return "".join(_NUMBER.sub("\0", text).split())


def _has_words(text: str) -> bool:
    return _LETTER.search(_shape(text)) is not None


def _ends_in_name(text: str) -> bool:
    return text[-1:].isalpha() or text.endswith("_")


def require_none_missed(matches: Sequence[re.Match[str]], pick: str) -> None:
    """Raise `ModelError` if a line that `pick` would have taken has no value that can be read."""
    search = _Search(matches, pick)
    for reason, places in (
        ("the file is cut off", search.cut_off),
        ("the value is missing", search.short_row),
        ("the value cannot be read", search.labelled),
        ("the value cannot be read", search.marked),
        ("the regex takes no minus sign", search.negative),
        ("the regex counts columns wrongly where numbers touch", search.touching),
    ):
        for place in places():
            raise ModelError(f"{reason}, in {quoted(matches[0].string, place)}")


def first_unreadable(pattern: re.Pattern[str], text: str) -> int | None:
    """Return a place that would match if it held a number, in a text with no match at all."""
    edits = [(*mark.span(), "1.0") for mark in NO_VALUE.finditer(text)]
    return next((place for place, on_edit in _retried(pattern, text, edits) if on_edit), None)


def _retried(
    pattern: re.Pattern[str], text: str, edits: list[tuple[int, int, str]], begin: int = 0
) -> Iterator[tuple[int, bool]]:
    """Yield the captures in the edited text: the place in `text`, and whether it is an edit."""
    parts, starts, done, length = [], [], 0, 0
    for start, end, new in edits:
        parts += [text[done:start], new]
        starts.append(length + start - done)
        done, length = end, starts[-1] + len(new)
    for match in pattern.finditer("".join([*parts, text[done:]]), begin) if edits else ():
        place = span_of(match)[0]
        if (k := bisect_right(starts, place) - 1) < 0:
            yield place, False
            continue
        start, end, new = edits[k]
        past = place - starts[k] - len(new)
        yield (start, True) if past < 0 else (end + past, False)


class _Search:
    """Each method yields the places of one kind of missed value."""

    def __init__(self, matches: Sequence[re.Match[str]], pick: str) -> None:
        self._matches, self._pick = matches, pick
        self._pattern, self._text = matches[0].re, matches[0].string
        self._begin = line_start(self._text, matches[-1].start()) if pick == "last" else 0
        self._end = len(self._text)
        if pick == "first":
            self._end = line_end(self._text, matches[0].end())
        self._taken = [span_of(match)[0] for match in matches]
        samples = map(_sample, (*matches[-2:], *matches[:2]))
        good = (sample for sample in samples if read_number(sample.number) is not None)
        self._samples = list({_shape(sample.label): sample for sample in good}.values())
        self._tails = {_shape(sample.tail) for sample in self._samples}

    def _matters(self, place: int) -> bool:
        if self._pick == "first":
            return place <= self._taken[0]
        return self._pick == "all" or place >= self._matches[-1].start()

    def _is_taken(self, start: int, end: int) -> bool:
        k = bisect_right(self._taken, end - 1)
        return k > 0 and self._taken[k - 1] >= start

    def _would_take(self, sample: _Sample, place: int, head: str, tail: str) -> bool:
        """Tell whether the sample's number would be read, were the line at `place` like this."""
        first = start = line_start(self._text, place)
        for _ in range(sample.lines_above):
            first = line_start(self._text, max(first - 1, 0))
        before = self._text[first:start] + head
        found = self._pattern.finditer(before + sample.number + tail + sample.below + "\n")
        return any(span_of(match)[0] == len(before) for match in found)

    def cut_off(self) -> Iterator[int]:
        text = self._text
        start = line_start(text, len(text))
        last = text[start:]
        if not last.strip() or self._end < len(text):
            return
        if self._taken[-1] >= start:
            *earlier, final = (text[slice(*span_of(match))] for match in self._matches[-20:])
            ends_file = span_of(self._matches[-1])[1] == len(text)
            if ends_file and self._pick != "first" and is_cut_short(final, earlier):
                yield start
            return
        shape = _shape(last)
        for sample in self._samples:
            head = sample.head[:_LONGEST_LABEL]
            rests = (sample.head[i:] for i in range(len(head) + 1) if _shape(head[:i]) == shape)
            if any(self._would_take(sample, start, last + rest, sample.tail) for rest in rests):
                yield start

    def short_row(self) -> Iterator[int]:
        """A row of numbers under the last that matched, which ends before the value."""
        text = self._text
        start = line_end(text, self._taken[-1]) + 1
        row = text[start : line_end(text, start)].rstrip()
        for sample in self._samples if row and self._matters(start) else ():
            head = sample.head.rstrip()
            alike = len(row) == len(head) and _shape(row) == _shape(head) and not _has_words(row)
            if alike and self._would_take(
                sample, start, row + sample.head[len(row) :], sample.tail
            ):
                yield start

    def labelled(self) -> Iterator[int]:
        for sample in self._samples:
            if not _has_words(sample.label) or len(sample.label) > _LONGEST_LABEL:
                continue
            pieces = (map(re.escape, piece.split()) for piece in _NUMBER.split(sample.label))
            any_number = rf"[ \t]*(?>{_NUMBER.pattern})[ \t]*"
            label = any_number.join(r"[ \t]*".join(words) for words in pieces)
            # The value is looked at, but not consumed: it may be the next label.
            label = label.removeprefix(r"[ \t]*") + r"(?=[ \t]*([^\s,;]*))"
            lines = re.compile(label, self._pattern.flags & re.IGNORECASE)
            for found in lines.finditer(self._text, self._begin, self._end):
                is_new = self._matters(found.start(1)) and not self._is_taken(*found.span(1))
                if is_new and self._lacks_value(sample, found):
                    yield found.start(1)

    def _lacks_value(self, sample: _Sample, found: re.Match[str]) -> bool:
        """Tell a label with a bad value from a heading, a sentence or an echo of the input."""
        text, word, end = self._text, found[1], line_end(self._text, found.end())
        head, tail = text[line_start(text, found.start()) : found.end()], text[found.end(1) : end]
        # A longer word that only starts with the label is another label.
        touches = word[:1].isalnum() and found.end() == found.start(1) and head[-1:].isalnum()
        if touches and not (NO_VALUE.fullmatch(word) or re.match(r"\d+\.\d", word)):
            return False
        # So is one that only ends with it, as "status=" does with "s=".
        before_label = sample.head.rstrip("+- \t").removesuffix(sample.label)
        if _ends_in_name(head.removesuffix(found[0])) and not _ends_in_name(before_label):
            return False
        assigned, is_later = sample.label.endswith(("=", ":")), found.start() > self._taken[0]
        same_head = _shape(head) == _shape(sample.head.rstrip("+- \t"))
        same_tail = _shape(tail) in ("", _shape(sample.tail))
        if _shape(word + tail) in ("", _shape(sample.tail)) and read_number(word) is None:
            # A heading ends in a colon too.
            is_bad = sample.label.endswith("=") or (is_later and same_head)
            tail = sample.tail
        elif NO_VALUE.match(word) or _PLACEHOLDER.fullmatch(word):
            is_bad = assigned or (same_head and same_tail and not head.lstrip().startswith("*"))
            tail = tail if tail.strip() else sample.tail
        elif PRINTED.match(word):
            is_echo = not is_later and word.isdigit() and not sample.number.isdigit()
            is_bad = not is_echo and (assigned or (same_head and same_tail))
            tail = sample.tail if end == len(text) and not tail else tail
        else:
            is_dash = same_head and len(word) < 16 and not _LETTER.search(word)
            is_lone_word = same_tail and (assigned or is_dash) and not _REMARK.fullmatch(word)
            if is_excuse := assigned and _EXCUSE.match(word + tail) is not None:
                tail = sample.tail
            is_bad = is_later and (is_lone_word or is_excuse)
        gap = sample.head[len(sample.head.rstrip("+- \t")) :]
        return is_bad and self._would_take(sample, found.end(), head + gap, tail)

    def marked(self) -> Iterator[int]:
        """Stars or NaN where the expression counts columns, or skips text, to reach its number."""
        text, edits = self._text, []
        for mark in NO_VALUE.finditer(text, self._begin, self._end) if self._samples else ():
            if not self._is_taken(*mark.span()) and not self._is_decoration(mark):
                start, end = mark.span()
                number = self._samples[0].number.rjust(end - start)
                left = " " * (text[start - 1 : start].isdigit() and number[0] != " ")
                right = " " * bool(re.match(r"[-+.\d]", text[end : end + 1]))
                edits.append((start, end, left + number + right))
        heads = {_shape(NO_VALUE.sub(" 0 ", sample.head)) for sample in self._samples}
        starts = [match.start() for match in self._matches]
        lines = {line_start(text, start) for start, _, _ in edits}
        for place, on_edit in _retried(self._pattern, text, edits, self._begin):
            start = line_start(text, place)
            if start not in lines or not self._matters(place) or self._is_taken(place, place + 1):
                continue
            head = text[start:place]
            k = bisect_right(starts, place) - 1
            passed_over = k >= 0 and place < self._taken[k]
            known = _shape(NO_VALUE.sub(" 0 ", head)) in heads or not _has_words(head)
            # Off the edit, another field of the line has kept the expression from matching.
            if known or (on_edit and (passed_over or head.rstrip().endswith(("=", ":")))):
                yield place

    def _is_decoration(self, mark: re.Match[str]) -> bool:
        """Tell the stars of a banner, and the word in "inf norm", from a value."""
        text, start = self._text, line_start(self._text, mark.start())
        head, tail = text[start : mark.start()], text[mark.end() : line_end(text, mark.end())]
        line, has_unit = head + mark[0] + tail, _shape(tail) in self._tails
        if head.rstrip().endswith(("=", ":")):
            return False
        if mark[0][0] not in "*#":
            return mark[0].lstrip("+-")[0] in "Ii" and _has_words(tail) and not has_unit
        if line.strip(mark[0][0] + " \t"):
            framed = line.lstrip()[0] in "*#" and _has_words(NO_VALUE.sub("", line))
            return framed and not (has_unit and not head.strip())
        # Alone on its line, an overflowed field ends where the numbers do.
        ends = {len(s.head + s.number) for s in self._samples if not _has_words(s.head)}
        return len(mark[0]) > _WIDEST_FIELD or len(line.rstrip()) not in ends

    def negative(self) -> Iterator[int]:
        text = self._text
        unsigned = text[: self._begin] + _MINUS.sub(" ", text[self._begin :])
        if unsigned == text or any(sample.number[0] == "-" for sample in self._samples):
            return
        shapes = {_shape(sample.head) for sample in self._samples}
        for match in self._pattern.finditer(unsigned, self._begin):
            place = span_of(match)[0]
            is_new = text[place - 1 : place] == "-" and not self._is_taken(place - 1, place + 1)
            head = unsigned[line_start(text, place) : place] if is_new else ""
            if is_new and self._matters(place) and _shape(head) in shapes:
                yield place

    def touching(self) -> Iterator[int]:
        text, edits = self._text, []
        if re.search(r"\.\{\d+\}", self._pattern.pattern):
            return  # It counts characters, not words.
        for sign in _TOUCHING.finditer(text, self._begin, self._end):
            place = sign.start()
            # Brief numbers may be a range.
            if re.match(r"-\d*\.(?:\d{3}|\d+[EeDd][-+]\d)", text[place : place + _WIDEST_FIELD]):
                edits.append((place, place, " "))
        lines = {line_start(text, place) for place, _, _ in edits}
        for place, _ in _retried(self._pattern, text, edits, self._begin):
            is_new = not self._is_taken(place - 1, place + 2) and self._matters(place)
            if is_new and line_start(text, place) in lines:
                yield place
