"""Find the code page of text that is not UTF-8.

A header has too few letters for the statistics of charset_normalizer. So each reading of a short
text gets a cost: about the bits that its characters need in the language that suits them best.
"""

import re
import unicodedata
from contextlib import suppress

_ALPHABETS = {
    "cp1252": ("äöüß", "àâçéèêëîïôùûœ", "áéíñóúü", "áàâãçéêíóôõú", "àèéìòù", "åäöé", "æøåé"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıöşü",),
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяієї",),
    "cp1253": ("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώ",),
}
# The bytes of each standard's frequent characters: its first level, kana or Hangul.
_FREQUENT = {
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "big5": rb"[\xa1\xa4-\xc6].",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "gb18030",
    "cp932",
    "cp949",
    "big5",
    "cp1253",
    "cp1254",
]
_USUAL_HANGUL = re.compile(
    r"HANGUL SYLLABLE [GNDRMBSJCKTPH]?(AE?|EO?|YEO|O|WA|U|EU|I)(NG|[GNLMB])?"
)
_UNIT_SIGNS = "°µ²³·×±‰€–Øø\xa0"  # noqa: RUF001
_ENOUGH_FOR_STATISTICS = 200  # bytes beyond ASCII
_RIVAL = 6  # bits


def code_pages(content: bytes) -> dict[str, str]:
    """Return the likeliest code page and then its close rivals, each with a word as it reads it."""
    found = re.findall(rb"[^\x00-\x2f:-?]+", content[:100_000] + b"\n" + content[-100_000:])
    words = [word for word in dict.fromkeys(found) if not word.isascii()][:500]
    sample = b" ".join(words)
    costs = {}
    for rank, name in enumerate(_CODE_PAGES):
        with suppress(UnicodeError):
            content.decode(name)
            costs[name] = rank / 2 + _cost(sample.decode(name, errors="replace"), name)
    if not costs:
        return {"latin-1": words[0].decode("latin-1") if words else ""}
    if sum(byte > 127 for byte in sample) > _ENOUGH_FOR_STATISTICS:
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=list(costs)).best()
        if best and best.encoding in costs:
            costs[best.encoding] *= 0.9
    close = sorted(costs, key=costs.__getitem__)
    close = [name for name in close if costs[name] < costs[close[0]] + _RIVAL]
    readings = {name: [word.decode(name, errors="replace") for word in words] for name in close}
    first = readings[close[0]]
    rivals = [name for name in close if readings[name] != first][:2]
    differs = (i for i, word in enumerate(first) if any(readings[n][i] != word for n in rivals))
    index = next(differs, 0)
    return {name: "".join(readings[name][index : index + 1])[:30] for name in [close[0], *rivals]}


def _cost(text: str, name: str) -> float:
    places = [
        (text[i - 1 : i], char, text[i + 1 : i + 2])
        for i, char in enumerate(text)
        if not char.isascii()
    ]
    if name in _FREQUENT:
        return sum(_ideograph_cost(*place, name) for place in places)
    return min(
        sum(_letter_cost(*place, letters) for place in places) for letters in _ALPHABETS[name]
    )


def _ideograph_cost(before: str, char: str, after: str, name: str) -> float:
    frequent = re.fullmatch(_FREQUENT[name], char.encode(name, errors="replace"), re.DOTALL)
    in_a_latin_word = any(other.isascii() and other.islower() for other in (before, after))
    cost = 11 + 8 * (not frequent) + 6 * in_a_latin_word
    if name == "cp949" and frequent:
        # Most frequent Chinese characters are valid Hangul too, but seldom a usual syllable.
        return cost + (-1.5 if _USUAL_HANGUL.fullmatch(unicodedata.name(char, "")) else 4)
    return cost


def _letter_cost(before: str, char: str, after: str, letters: str) -> float:
    if char.lower() not in letters:
        power_in_a_word = char in "²³" and (after.isalpha() or not before.isascii())
        return 5 if char in _UNIT_SIGNS and not power_in_a_word else 15
    beside_ascii = any(other.isascii() and other.isalpha() for other in (before, after))
    is_latin = letters[0] < "\u0370"
    case = 0 if char.islower() else 8 if before.islower() else 2
    return 4.5 + case + (4 * (not beside_ascii) if is_latin else 8 * beside_ascii)
