"""Bytes to text: byte-order marks, UTF-8, and telling the legacy code pages apart."""

from __future__ import annotations

import codecs
import re
import unicodedata

from ..errors import InputError
from ..progress import Progress
from .numbers import quoted
from .options import parameter

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Each language's letters beyond ASCII. A code page is likely when one language explains the text.
_WESTERN = ("àèéìòù", "àâçéèêëîïôùûœ", "äöüßé", "áéíóúñü", "áàâãçéêíóôõú", "àçèéíïòóúü", "åäöæøé")
_CENTRAL = ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž")
_RUSSIAN = "оеаинтсрвлкмдпуяыгбйчьіъ"
# Code page, how usual it is, and its alphabets. For other scripts, the frequent letters.
_LATIN_PAGES = (
    ("cp1252", 1.0, (*_WESTERN, "äöõüšž", "áðéíóúýþæö")),
    ("cp1250", 0.96, _CENTRAL),
    ("cp1254", 0.96, ("çğıöşüâi̇",)),
    ("cp1257", 0.93, ("ąčęėįšųūž", "āčēģīķļņšūž")),
    ("iso8859-2", 0.94, _CENTRAL),
    ("cp850", 0.88, _WESTERN),
    ("mac-roman", 0.88, _WESTERN),
)
_OTHER_PAGES = (
    ("cp1251", 0.98, _RUSSIAN),
    ("cp1253", 0.98, "αοιετνσςηρκπμλυάίόέήύωγδ"),
    ("cp1255", 0.93, "יוהלארתבמשנעםדקחפן"),
    ("cp1256", 0.95, "اليمونرةبدعتسقهحفجك"),
    ("cp874", 0.9, "านรอกเงมยลวดทสตะปบคหิีัุู่้"),
    ("cp866", 0.9, _RUSSIAN),
)
# Code page, how usual it is, and the range of first bytes of its everyday characters.
_WIDE_PAGES = (
    ("cp932", 0.95, 0x81, 0x98),
    ("cp949", 0.95, 0xB0, 0xC8),
    ("gbk", 0.93, 0xB0, 0xD7),
    ("cp950", 0.92, 0xA4, 0xC6),
)
_SIGNS = "\xa0°²³€£§©®±µ«»–—‘’“”„…•·×ºª‰´½№"
_OUT_OF_PLACE = re.compile(
    r"[ìù](?=[a-z])|[ò](?=[a-z]{4})|[ěčřňŕ]$|õ(?!e)|[ýþð]|ã(?![oes]|$)|^[èì](?=[a-z])"
    r"|(?<=[^aeiou])[èø](?=[aeiouáíý])"
)
_WORD = re.compile(rb"[A-Za-z\x80-\xff]*[\x80-\xff][@-~\x80-\xff]*")
_STRAY = re.compile("[\udc80-\udcff]")


def decode(data: bytes, encoding: str, progress: Progress) -> tuple[str, str]:
    """The text of a file, and the name of its encoding."""
    if encoding == "auto":
        encoding = _unicode_form(data)
    if encoding:
        try:
            return data.decode(encoding), encoding
        except LookupError:
            raise InputError(
                f'"{encoding}" is not a known encoding. Set {parameter("encoding")} to a name '
                "such as utf-8, utf-16, windows-1252 or iso-8859-2."
            ) from None
        except UnicodeError:
            raise InputError(
                f"The file is not valid {encoding}: it is cut short, or in another encoding. "
                f"Save it again, or change {parameter('encoding')}."
            ) from None
    try:
        return data.decode("utf-8"), "utf-8"
    except UnicodeDecodeError as error:
        around = data[max(error.start - 1_000_000, 0) : error.start + 1_000_000]
    odd = re.sub("[\0-\x7f]+", "", around.decode("utf-8", "surrogateescape"))
    # Legacy text in other scripts forms valid UTF-8 here and there, but not with Latin letters.
    valid = _STRAY.sub("", odd)
    latin = len(re.findall("[\xc0-\u017f]", valid))
    if data.startswith(codecs.BOM_UTF8) or max(4 * latin, len(valid) / 2) >= len(odd) - len(valid):
        return _mend(data.decode("utf-8", "surrogateescape"), progress), "utf-8"
    return _decode_legacy(data, progress)


def _unicode_form(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:4000:2], data[1:4000:2]
    if odd.count(0) > 0.3 * len(odd) and even.count(0) < 0.05 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.3 * len(even) and odd.count(0) < 0.05 * len(odd):
        return "utf-16-be"
    return ""


def _mend(text: str, progress: Progress) -> str:
    """Files pasted together from two sources hold Western bytes amid UTF-8."""
    first = _STRAY.search(text)
    line = text.count("\n", 0, first.start() if first else 0) + 1
    progress.warn(
        f"The file is UTF-8 but for some bytes, the first on line {line:,}, which were read as "
        f"Windows-1252. Check the accented letters, and set {parameter('encoding')} if need be."
    )
    return _STRAY.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _decode_legacy(data: bytes, progress: Progress) -> tuple[str, str]:
    words = _sample_words(data)
    ranked = []
    for page, score in sorted(_scores(words).items(), key=lambda item: -item[1]):
        ranked.append((score, page, [word.decode(page, "replace") for word in words]))
    for place, (score, page, sample) in enumerate(ranked):
        try:
            text = data.decode(page)
        except UnicodeDecodeError:
            continue
        rivals = [r for r in ranked[place + 1 :] if r[2] != sample and r[0] > score - 0.03]
        message = f"The file does not state its encoding. It was read as {page}: {quoted(sample)}."
        if rivals:
            message += f" It may also be {rivals[0][1]}: {quoted(rivals[0][2])}."
        tell = progress.warn if rivals or score < 0.8 else progress.info
        tell(f"{message} If the letters are wrong, set {parameter('encoding')}.")
        return text, page
    return data.decode("latin-1"), "latin-1"


def _sample_words(data: bytes) -> list[bytes]:
    words: dict[bytes, None] = {}
    position, high = 0, re.compile(rb"[\x80-\xff]")
    for _ in range(5000):
        found = high.search(data, position)
        if found is None or len(words) >= 400:
            break
        word = _WORD.search(data, max(position, found.start() - 30), found.start() + 90)
        if word is None:
            break
        words[word[0].split(b"|")[0] or word[0]] = None
        position = word.end()
    return list(words)


def _scores(words: list[bytes]) -> dict[str, float]:
    """For each code page, from 0 to 1, how much the words look like language."""
    scores = {}
    for page, prior, alphabets in _LATIN_PAGES:
        letters = _letters(words, page, latin=True)
        every = "".join(alphabets)
        scores[page] = prior * max(
            _share(letters, alphabet, every, 0.8 if page == "cp1252" else 0.5)
            for alphabet in alphabets
        )
    for page, prior, frequent in _OTHER_PAGES:
        letters = _letters(words, page, latin=False)
        scores[page] = prior * _share(letters, frequent, "".join(c for c, _ in letters), 0.5)
    for page, prior, low, high in _WIDE_PAGES:
        fits = [
            _wide_fit(char, text, page, low, high)
            for text in (word.decode(page, "replace") for word in words)
            for char in text
            if not char.isascii()
        ]
        scores[page] = prior * sum(fits) / max(len(fits), 1)
    return scores


def _wide_fit(char: str, word: str, page: str, low: int, high: int) -> float:
    code = char.encode(page, "replace")
    if len(code) < 2:
        return 0.0
    if re.search("[A-Za-z]", word) or len(word) < 2:
        return 0.3
    everyday = low <= code[0] <= high and (page in ("cp932", "cp950") or code[1] > 0xA0)
    return 1.0 if everyday else 0.3


def _letters(words: list[bytes], page: str, latin: bool) -> list[tuple[str, float]]:
    """Each character beyond ASCII in lower case ("" for a sign), and how well it sits."""
    letters = []
    for raw in words:
        word = raw.decode(page, "replace")
        n_plain = len(re.findall("[A-Za-z]", word))
        foreign = (n_plain == 0 and len(word) > 2) if latin else (n_plain > 0 or len(word) < 2)
        lower = "".join(char.lower()[0] for char in word)
        unusual = {found.start() for found in _OUT_OF_PLACE.finditer(lower)}
        for place, char in enumerate(word):
            before, after = word[place - 1 : place], word[place + 1 : place + 2]
            if char.isascii():
                continue
            if unicodedata.category(char)[0] not in "LM" or char in _SIGNS:
                inside = before.isalpha() and after.isalpha() and char not in "\xa0’´·–—"
                opens = after.islower() and char in "³£±®©ºª"
                letters.append(("", float(char in _SIGNS and not inside and not opens)))
                continue
            fit = 0.2 if foreign else 1.0
            if (char.isupper() and before.islower()) or (char == "ς" and after.isalpha()):
                fit = 0.0
            elif char.islower() and char != "ß" and after.isupper():
                fit *= 0.3
            elif (place, lower[place]) == (0, "ð"):
                fit = 0.0
            elif place in unusual and not (page != "cp1252" and char == "ý"):
                fit *= 0.8
            letters.append((lower[place], fit))
    return letters


def _share(letters: list[tuple[str, float]], usual: str, possible: str, weight: float) -> float:
    total = sum(fit * (1 if c in usual else weight if c in possible else 0) for c, fit in letters)
    return total / max(len(letters), 1)
