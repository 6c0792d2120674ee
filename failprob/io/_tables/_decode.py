"""Turn the bytes of a text table into lines."""

import codecs
import re

from failprob._errors import InputError
from failprob.io._tables._format import MAX_LINE, check_size

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ROOM_FOR_HEADINGS = 100
_CODE_PAGES = ["cp1252", "cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1250"]


def decode_lines(content: bytes, encoding: str | None, notes: list[str]) -> list[str]:
    encoding = encoding or _marked_encoding(content) or _unmarked_encoding(content, notes)
    try:
        text = content.decode(encoding)
    except UnicodeError:
        raise InputError(
            f"the file is not valid {encoding} text. Name its encoding with --encoding."
        ) from None
    if "\0" in text:
        raise InputError("this is not a text table or an .xlsx workbook: it holds binary data.")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    check_size(text.count("\n") - _ROOM_FOR_HEADINGS, 1)
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE:
        raise InputError(f"a line is past the limit of {MAX_LINE:,} characters.")
    return lines


def _marked_encoding(content: bytes) -> str | None:
    return next((name for mark, name in _MARKS if content.startswith(mark)), None)


def _unmarked_encoding(content: bytes, notes: list[str]) -> str:
    head = content[:4000]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return name
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        guess = _code_page(content)
        notes.append(
            f"The file is not UTF-8 and was read as {guess}. "
            "If a name looks wrong, give --encoding."
        )
        return guess
    return "utf-8"


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    words = b" ".join(line for line in content[:100_000].splitlines() if not line.isascii())
    # A few accents among ASCII letters are too little for statistics, and nearly always Western.
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        return best.encoding if best else "latin-1"
    return "cp1252"
