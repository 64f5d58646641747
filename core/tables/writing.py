"""Writing tables for spreadsheets, in which users' text must stay text."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any


class Verbatim(str):
    """Text of our own, such as "-3 mm", that a program must read exactly as it is."""


def _cell(value: Any) -> str:
    if isinstance(value, Verbatim):
        return value
    if isinstance(value, str):
        return (
            "'" + value if value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else value
        )
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else f"{value:.15g}"


def csv_bytes(rows: Iterable[Sequence[Any]], *, mark: bool = True) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs only if there is anything but ASCII."""
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue().encode(
        "utf-8-sig" if mark and not text.getvalue().isascii() else "utf-8"
    )
