"""A model that is an external program: a command, an input template and a result to read."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sizewright.core.declarations import Declaration
from sizewright.core.errors import InputError
from sizewright.core.text import decode, refilled
from sizewright.core.units import NONE, Unit, parse_quantity, parse_unit
from sizewright.models.model import REQUIRED, SCRATCH_SETTING, Model, ModelError

PLACEHOLDER = re.compile(r"\{\{\s*([^\W\d]\w*)\s*(?:\[([^\]{}]*)\])?\s*\}\}")
"""{{width}} or {{width [mm]}}"""

KEYS_FILE = "command.txt"
_ASSIGNMENT = re.compile(r"^[ \t]*(\w+)[ \t]*=[ \t]*(\S.*?)[ \t;]*$", re.MULTILINE)
_MOST_OUTPUT = 2**24


@dataclass
class ExternalProgram(Model):
    """Calling it runs the command, without a shell, in a scratch folder of its own.

    `files` are written there first; `templates` likewise, with their placeholders filled.
    `located` maps the command's words that name a file beside the study to its path and content.
    `keys` is the study's [model] section as text.
    """

    command: tuple[str, ...]
    templates: Mapping[str, bytes]
    files: Mapping[str, bytes]
    located: Mapping[str, tuple[str, bytes]]
    result: str | None
    result_units: Mapping[str, Unit]
    keys: str

    isolated = True
    opaque = "an external program"

    @property
    def name(self) -> str:
        return Path(next(iter(self.located), self.command[0])).name

    @cached_property
    def placeholders(self) -> list[tuple[str, str]]:
        texts = [*self.command, *map(decode, self.templates.values())]
        return [
            found for text in texts for found in PLACEHOLDER.findall(text) if found[0] != "python"
        ]

    @cached_property
    def inputs(self) -> dict[str, Any]:
        return {name: REQUIRED for name, _ in self.placeholders}

    @cached_property
    def declared(self) -> dict[str, Declaration]:
        units = {name: unit for name, unit in self.placeholders if unit}
        units |= {name: unit.text for name, unit in self.result_units.items()}
        return {name: Declaration(unit) for name, unit in units.items()}

    @property
    def sources(self) -> dict[str, bytes]:
        programs = {Path(path).name: content for path, content in self.located.values()}
        return {**self.templates, **self.files, **programs, KEYS_FILE: self.keys.encode()}

    def __call__(self, /, **inputs: Any) -> dict[str, Any]:
        def fill(match: re.Match[str]) -> str:
            return _spelled(
                {"python": sys.executable, **inputs}[match[1]], parse_unit(match[2] or "")
            )

        with tempfile.TemporaryDirectory(
            dir=os.environ.get(SCRATCH_SETTING), ignore_cleanup_errors=True
        ) as name:
            scratch = Path(name)
            filled = {
                n: refilled(text, lambda t: PLACEHOLDER.sub(fill, t))
                for n, text in self.templates.items()
            }
            for file, content in {**self.files, **filled}.items():
                (scratch / file).parent.mkdir(parents=True, exist_ok=True)
                (scratch / file).write_bytes(content)
            words = [
                self._path(word, scratch) if word in self.located else PLACEHOLDER.sub(fill, word)
                for word in self.command
            ]
            return self._read(self._run(words, scratch))

    def _path(self, word: str, scratch: Path) -> str:
        """The file where the study has it; on another machine, the copy that came with the job."""
        path, content = self.located[word]
        if not Path(path).is_file():
            copy = scratch / Path(path).name
            copy.write_bytes(content)
            copy.chmod(0o755)
            return str(copy)
        return path

    def _run(self, words: list[str], scratch: Path) -> bytes:
        # Files, not pipes: a background process that keeps a pipe open would stall us.
        with tempfile.TemporaryFile() as printed, tempfile.TemporaryFile() as complaints:
            status = subprocess.call(
                words, cwd=scratch, stdin=subprocess.DEVNULL, stdout=printed, stderr=complaints
            )
            said, complained = _tail(printed), _tail(complaints)
        if status:
            last = (complained.strip() or said.strip()).decode(errors="replace").splitlines()[-3:]
            how = f"exited with status {status}" if status > 0 else f"was ended by signal {-status}"
            raise ModelError(
                f"{self.name} {how}: {' | '.join(map(str.strip, last))[-300:]}".rstrip(": ")
            )
        if self.result is None:
            return said
        if not (scratch / self.result).is_file():
            raise ModelError(f"{self.name} did not write {self.result}")
        with (scratch / self.result).open("rb") as file:
            return _tail(file)

    def _read(self, data: bytes) -> dict[str, Any]:
        text = decode(data).strip()
        start = re.search(r"^\s*\{", text, re.MULTILINE)
        try:
            entries = json.JSONDecoder().raw_decode(text, start.end() - 1)[0] if start else None
        except ValueError:
            entries = None
        if entries is None:
            entries = dict(_ASSIGNMENT.findall(text))
        outputs = {}
        for name, value in entries.items():
            try:
                outputs[name] = self._number(name, value)
            except InputError:
                outputs[name] = str(value)
        if all(isinstance(value, str) for value in outputs.values()):
            raise ModelError(
                f"{self.result or 'its output'} holds no numbers as JSON or as name = value lines"
            )
        return outputs

    def _number(self, name: str, value: Any) -> Any:
        unit = self.result_units.get(name, NONE)
        if isinstance(value, str) and value.startswith("["):
            value = value.strip("[]").replace(",", " ").split()
        if isinstance(value, list):
            return [self._number(name, item) for item in value]
        if value is None or re.fullmatch(r"[-+]?(nan|inf|infinity|\*+)", str(value).lower()):
            return np.nan
        if isinstance(value, bool):
            return float(value)
        quantity = parse_quantity(
            re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", value) if isinstance(value, str) else value
        )
        return quantity.value if quantity.unit else unit.to_si(quantity.value)


def _spelled(value: Any, unit: Unit) -> str:
    if isinstance(value, np.ndarray | list):
        return " ".join(_spelled(item, unit) for item in np.asarray(value, object).ravel())
    if isinstance(value, bool | str):
        return str(value).lower() if isinstance(value, bool) else value
    return repr(value) if unit.is_si else f"{unit.from_si(value):.15g}"


def _tail(file: Any) -> bytes:
    file.seek(max(file.seek(0, os.SEEK_END) - _MOST_OUTPUT, 0))
    return bytes(file.read())
