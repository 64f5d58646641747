"""Starting a program without a shell, and making text of whatever it prints."""

import codecs
import itertools
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from sizewright.models.model import ModelError

PRINTED, COMPLAINTS = "sizewright-stdout.txt", "sizewright-stderr.txt"
MOST_OUTPUT = 2**26
"""Of a longer result, only so many bytes at its end are read."""

_CONSOLES = ("cp850", "cp866", "cp932", "cp1252", "cp1251", "gbk")
_SHELL_SIGNS = re.compile(r'[&|<>^%!"\r\n]')


def run(words: list[str], folder: Path) -> tuple[int, bytes, bytes]:
    """The exit status, and what went to standard output and standard error."""
    program = words[0]
    if Path(program).name == program:
        program = shutil.which(program) or program  # On Windows, this finds abaqus.bat.
    if program.lower().endswith((".bat", ".cmd")) and any(map(_SHELL_SIGNS.search, words[1:])):
        raise ModelError("Windows would run part of an argument to a batch file as a command")
    # Files, not pipes: a background process that keeps a pipe open would stall us.
    with (folder / PRINTED).open("w+b") as printed, (folder / COMPLAINTS).open("w+b") as complaints:
        try:
            status = subprocess.call(
                [program, *words[1:]],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=printed,
                stderr=complaints,
            )
        except OSError as error:
            raise ModelError(
                f"{Path(program).name} could not be started: {error.strerror}"
            ) from None
        return status, tail(printed), tail(complaints)


def tail(file: BinaryIO) -> bytes:
    file.seek(max(file.seek(0, os.SEEK_END) - MOST_OUTPUT, 0))
    return file.read()


def readings(data: bytes) -> Iterator[str]:
    """The text, in its likeliest code page first. Numbers and ASCII read alike in all of them."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        pages = ["utf-16"]
    elif len(data) > 8 and not any(data[1:4096:2]) and all(data[:4096:2]):
        pages = ["utf-16-le"]
    else:
        try:
            data.decode("utf-8")
            pages = ["utf-8-sig"]
        except UnicodeDecodeError:
            pages = sorted(_CONSOLES, key=lambda page: _oddness(data[-20_000:], page))
            pages = ["oem"] * (sys.platform == "win32") + pages
    for page in pages:
        yield data.decode(page, "replace").replace("\r\n", "\n").replace("\0", " ")


def _oddness(data: bytes, page: str) -> int:
    """How many characters would be out of place in a message."""
    text = data.decode(page, "replace")
    strange = re.findall(
        r"[\ufffd\u2500-\u25ff\uff61-\uff9f\x80-\x9f\u0402-\u040f\u0452-\u045f]", text
    )
    mixed = re.findall(
        r"[A-Za-z][\u0400-\uffef]|[\u0400-\uffef][a-z]|[\xa1-\u017f\u2010-\u203a]{3}", text
    )
    return len(strange) + len(mixed)


def text_of(data: bytes) -> str:
    return next(readings(data))


def passage(text: str, start: int) -> str:
    """A solver's message: the line that holds this place, and those that continue it."""
    lines = text[text.rfind("\n", 0, start) + 1 :][:2000].split("\n")[:4]
    return " ".join(" ".join(itertools.takewhile(str.strip, lines)).split())[:300]
