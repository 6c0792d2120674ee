"""Turn the bytes of a text table into lines."""

import codecs

from failprob._errors import InputError
from failprob.io._tables._code_page import code_pages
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


def decode_lines(content: bytes, encoding: str | None, notes: list[str]) -> list[str]:
    encoding = encoding or unicode_encoding(content)
    if encoding is None:
        encoding, note = guess_code_page(content)
        notes.append(f"{note} If that is wrong, give --encoding.")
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


def unicode_encoding(content: bytes) -> str | None:
    """Return the form of Unicode that the bytes are in, if any."""
    if marked := next((name for mark, name in _MARKS if content.startswith(mark)), None):
        return marked
    head = content[:4000]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return name
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def guess_code_page(content: bytes) -> tuple[str, str]:
    """Return the likeliest code page, and a sentence that lets the user judge it."""
    (best, word), *rivals = code_pages(content).items()
    others = "".join(f"; {name} would give {text!r}" for name, text in rivals)
    return best, f"The file is not UTF-8 and was read as {best}, which gives {word!r}{others}."
