"""A command, the deck that it is given, and the results that are read from it."""

import contextlib
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from sizewright.core.declarations import Declaration
from sizewright.core.errors import InputError
from sizewright.core.text import as_written, refilled
from sizewright.core.units.unit import Unit
from sizewright.models.model import REQUIRED, Model, ModelError, Request
from sizewright.models.program import results, running
from sizewright.models.program.placeholders import PLACEHOLDER, PYTHON, filled
from sizewright.models.program.results import Pattern
from sizewright.models.working import Extract, note_extracts, working_folder

KEYS_FILE = "command.txt"
_COMPARED_BYTES = 2**20
"""A larger file beside the study counts as unchanged if its length is."""


@dataclass(frozen=True)
class Located:
    """A file beside the study that the command names: its path here, and in a run's copies."""

    path: str
    name: str
    content: bytes

    def place(self, folder: Path, *, executable: bool) -> str:
        """The file where the study has it, beside its neighbours; or else a copy as first read."""
        path = Path(self.path)
        with contextlib.suppress(OSError):
            same = path.stat().st_size == len(self.content) and (
                len(self.content) > _COMPARED_BYTES or path.read_bytes() == self.content
            )
            if same and (not executable or os.access(path, os.X_OK)):
                return self.path
        return str(_written(folder / self.name, self.content))


def _written(path: Path, content: bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    path.chmod(0o755)  # It may be a script, for the command or for another script to run.
    return path


@dataclass
class ExternalProgram(Model):
    """Calling it runs the command, without a shell, in a working folder of its own.

    `files` are written there first; `templates` likewise, with their placeholders filled.
    `units` are those of the bare numbers in its results, and `expected` those that the study
    gives its outputs. `keys` is the study's [model] section as text.
    """

    command: tuple[str, ...]
    templates: Mapping[str, bytes]
    files: Mapping[str, bytes]
    located: Mapping[str, Located]
    result: str | None
    patterns: Mapping[str, Pattern]
    units: Mapping[str, Unit]
    fail_on: re.Pattern[str] | None
    keys: str
    retries: int = 0
    keep: str = "failed"
    expected: Mapping[str, Unit] = field(default_factory=dict)

    isolated = True
    opaque = "an external program"

    @property
    def name(self) -> str:
        return Path(next(iter(self.located), self.command[0])).name

    @cached_property
    def placeholders(self) -> list[re.Match[str]]:
        texts = [*self.command, *map(as_written, self.templates.values())]
        return [m for text in texts for m in PLACEHOLDER.finditer(text) if m[1] != PYTHON]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "placeholders"}

    @cached_property
    def inputs(self) -> dict[str, Any]:
        return {match[1]: REQUIRED for match in self.placeholders}

    @property
    def outputs(self) -> Collection[str] | None:
        return None if self.result or not self.patterns else self.patterns

    @cached_property
    def declared(self) -> dict[str, Declaration]:
        units = {match[1]: match[2] for match in self.placeholders if match[2]}
        units |= {name: unit.text for name, unit in self.units.items()}
        return {name: Declaration(unit) for name, unit in units.items()}

    @property
    def sources(self) -> dict[str, bytes]:
        programs = {each.name: each.content for each in self.located.values()}
        return {**self.templates, **self.files, **programs, KEYS_FILE: self.keys.encode()}

    def expecting(self, request: Request) -> Model:
        return replace(self, expected=dict(request.units))

    def __call__(self, /, **inputs: Any) -> dict[str, Any]:
        with working_folder() as folder:
            for name, content in self.files.items():
                _written(folder / name, content)
            for name, content in self.templates.items():
                _written(folder / name, refilled(content, lambda text: filled(text, inputs)))
            words = [
                self.located[word].place(folder, executable=not i)
                if word in self.located
                else filled(word, inputs)
                for i, word in enumerate(self.command)
            ]
            if (own := folder / words[0].replace("\\", "/")).is_file():
                words[0] = str(own)
            status, printed, complaints = running.run(words, folder)
            self._check_ending(status, printed, complaints)
            try:
                return self._read(folder, printed)
            except ModelError as error:
                said = _last_words(printed, complaints)
                raise ModelError(f"{error}. It said: {said}" if said else str(error)) from None

    def _check_ending(self, status: int, printed: bytes, complaints: bytes) -> None:
        for data in (complaints, printed) if self.fail_on else ():
            for text in running.readings(data):
                if self.fail_on and (found := self.fail_on.search(text)):
                    raise ModelError(f"{self.name}: {running.passage(text, found.start())}")
        if status:
            how = f"exited with status {status}" if status > 0 else f"was ended by signal {-status}"
            raise ModelError(f"{self.name} {how}: {_last_words(printed, complaints)}".rstrip(": "))

    def _read(self, folder: Path, printed: bytes) -> dict[str, Any]:
        @cache
        def content(file: str | None) -> bytes:
            if file is None:
                return printed
            if not (folder / file).is_file():
                raise ModelError(f"{self.name} did not write {file}")
            with (folder / file).open("rb") as opened:
                return running.tail(opened)

        outputs = self._listed(content(self.result)) if self.result or not self.patterns else {}
        for name, pattern in self.patterns.items():
            try:
                outputs[name], extract = pattern.read(
                    name, content(pattern.file), self.units.get(name), self.expected.get(name)
                )
            except InputError as error:
                raise ModelError(f"{name}: {error}".rstrip(".")) from None
            note_extracts([extract])
        return outputs

    def _listed(self, data: bytes) -> dict[str, Any]:
        outputs, source = {}, self.result or "what it printed"
        for name, (value, line) in results.listed(data).items():
            try:
                outputs[name] = results.number(
                    name, value, self.units.get(name), self.expected.get(name)
                )
                note_extracts([Extract(name, str(value)[:80], f"{source}, line {line}")])
            except InputError:
                outputs[name] = str(value)
        if not self.patterns and all(isinstance(value, str) for value in outputs.values()):
            raise ModelError(
                f"{self.result or 'its output'} holds no numbers as JSON or as name = value lines"
            )
        return outputs


def _last_words(printed: bytes, complaints: bytes) -> str:
    """The first line that speaks of an error; else the last lines."""
    texts = [running.text_of(data[-(2**20) :]) for data in (complaints, printed)]
    for text in texts:
        if "Traceback (most recent" not in text and (
            found := re.search(r"\b(error|fatal)\b", text, re.IGNORECASE)
        ):
            return running.passage(text, found.start())
    return " | ".join(map(str.strip, (texts[0].strip() or texts[1].strip()).splitlines()[-3:]))[
        -300:
    ]
