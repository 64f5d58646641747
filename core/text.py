"""Text files and numbers as people really save and type them."""

import codecs
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from sizewright.core.errors import InputError, nearest, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SINGLE_BYTE = ("cp1251", "cp1252")
_EAST_ASIAN = {
    "gbk": "Chinese",
    "cp950": "traditional Chinese",
    "cp932": "Japanese",
    "cp949": "Korean",
}
_ODD = {
    "cp1251": re.compile(
        r"[^\x00-\x7fА-яЁёІіЇїЄє\xa0°±·«»№–—…“”„’‘µ€§•™©®‰]|[а-я]{3}[А-Я]|[А-я]{1}[°±·µ§©®]{2}|[а-я]Ё|^ё[А-Я]|\bё[А-Я]"
    ),
    "cp1252": re.compile(
        r"[\ufffdƒ†‡ˆ‹˜›¤¦¨¬¯¶¸ÐÞðþ\xad]|[À-ÿŠŒŽšœžŸ¡¢¥´¿]{3}|[‚„‰•™][À-ÿ¡-¿]|(?:[‚‘’“”•–—‰ŠŒŽ][@-~À-ÿ]){2}"
    ),
}
"""What hardly occurs in Russian or in a Western language, but often in misread Chinese."""

_STRAY = re.compile("[\udc80-\udcff]")
_EVERYDAY = re.compile(r"\bСт|°[СC]")
_GROUPING = " \u00a0\u202f\u2009'\u2019_"
NUMBER = (
    rf"[-+\u2212\u2013]?(?:\d+(?:[{_GROUPING}]\d{{3}}(?!\d))*(?:[.,]\d+)*\.?|[.,]\d+)"
    r"(?:[eE][-+\u2212]?\d+)?"
)
"""The shape of a typed number. `plain_number` decides what its commas and points mean."""

_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys(_GROUPING, ""))


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's bytes. A missing, unreadable or oversized file is an input error."""
    try:
        if path.is_dir():
            raise InputError("this is a folder, but a file is needed.")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        siblings = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        match = nearest(path.name, siblings)
        hint = f'Did you mean "{match}"?' if match else f"Looked for {path.absolute()}."
        raise InputError(f"no such file. {hint}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {error}.") from None
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit / 2**20:g} MB.")
    return data


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text in any Unicode form, Windows-1251 or Windows-1252, with plain line ends."""
    given, encoding = encoding, encoding or _detect_encoding(data)
    if not given and encoding in _SINGLE_BYTE:
        if mended := _without_strays(data):
            data, encoding = mended, "utf-8"
        else:
            _refuse_east_asian(data, encoding)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f'{quoted(encoding)} is not an encoding. Try "cp1251".') from None
    except UnicodeError:
        raise InputError(f"it is not valid {encoding} text. Save it as UTF-8.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("this is not a text file.")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def _without_strays(data: bytes) -> bytes | None:
    """As whole UTF-8, if it is UTF-8 into which a few Windows-1252 characters were pasted."""
    text = data.decode("utf-8", "surrogateescape")
    strays = _STRAY.subn("", text)[1]
    if len(text) - len(text.encode("ascii", "ignore")) - strays < 3 * strays:
        return None
    return _STRAY.sub(
        lambda found: found[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), text
    ).encode()


def _refuse_east_asian(data: bytes, page: str) -> None:
    """Their code pages cannot be told apart by a few labels, but they can from ours."""
    sample = (
        b"\n".join(
            line
            for line in data[: 2**18].split(b"\n")[:-1] or [data[: 2**18]]
            if not line.isascii()
        )
        or data[-(2**18) :]
    )
    text = sample.decode(page, "replace")
    runs = re.findall(rb"[\x80-\xff]+", sample)
    common = all(re.fullmatch(rb"([\xb0-\xd7][\xa1-\xfe])+", run) for run in runs)
    if not (_ODD[page].search(text) or (common and not _EVERYDAY.search(text))):
        return
    pages = [name for name in _EAST_ASIAN if _reads_as(sample, name)]
    if pages:
        choices = ", ".join(f'"{name}" for {_EAST_ASIAN[name]}' for name in pages)
        raise InputError(
            f"its code page is in doubt. Save it as UTF-8; or for a table, add encoding = beside "
            f'its name: {choices}, or "{page}".'
        )


def _reads_as(data: bytes, page: str) -> bool:
    try:
        return bool(re.search("[\u3040-\u9fff\uac00-\ud7af\uff66-\uff9f]", data.decode(page)))
    except UnicodeError:
        return False


def _own_encoding(data: bytes) -> str:
    """One in which the text survives being decoded and encoded, whatever its code page."""
    encoding = _detect_encoding(data)
    try:
        data.decode(encoding)
    except UnicodeError:
        return "latin-1"
    return encoding


def as_written(data: bytes) -> str:
    return data.decode(_own_encoding(data))


def refilled(data: bytes, change: Callable[[str], str]) -> bytes:
    """Changed text in the encoding, and with the line ends, that it came in."""
    return change(as_written(data)).encode(_own_encoding(data))


def _detect_encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:4096]
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(data)
    return "utf-8"


def _code_page(data: bytes) -> str:
    """Tell Windows-1251 from -1252 by where the non-ASCII letters stand.

    Cyrillic words consist of them wholly; Western words have one or two among ASCII letters.
    Statistical detectors need far more text than the few such bytes in a table of numbers.
    """
    cyrillic = western = 0
    for word in re.findall(rb"[A-Za-z\xc0-\xff]*[\xc0-\xff][A-Za-z\xc0-\xff]*", data[: 2**18]):
        if min(word) < 0xC0:
            western += 1
        elif len(word) > 1:
            cyrillic += 2
        elif word in b"\xd8\xf8\xd7\xe0":  # a diameter or times sign, or a French "a grave"
            western += 1
        else:
            cyrillic += 1
    return "cp1251" if cyrillic > western else "cp1252"


def decimal_mark(text: str) -> str | None:
    """The decimal mark that this number proves its author to use, if it proves one."""
    text = text.translate(_PLAIN)
    marks = re.findall(r"[.,]", text)
    if not marks or _AMBIGUOUS.fullmatch(text):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return str(marks[-1])


def plain_number(text: str, decimal: str | None = None) -> str:
    """A typed number in Python's spelling.

    `decimal` settles "1,250" and "1.250". Without it a point is decimal and a comma is refused.
    """
    bare = text.translate(_PLAIN)
    mark = decimal_mark(bare) or decimal
    if mark is None and "," in bare:
        raise InputError(
            f"{quoted(text)} is ambiguous: write {bare.replace(',', '.')} "
            f"or {bare.replace(',', '')}."
        )
    mark = mark or "."
    grouping = "," if mark == "." else "."
    if grouping in bare:
        grouped = rf"[-+]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{mark}\d*)?"
        if not re.fullmatch(grouped, bare):
            raise InputError(f"{quoted(text)} is not a number.")
    return bare.replace(grouping, "").replace(mark, ".")
