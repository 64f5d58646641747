"""Reading a [model] section, which describes an external program."""

import shlex
import shutil
from pathlib import Path, PurePosixPath

from sizewright.core.errors import InputError, located, quoted
from sizewright.core.text import read_bytes
from sizewright.core.types import Json
from sizewright.core.units import parse_unit
from sizewright.models.model import Model
from sizewright.models.program import PLACEHOLDER, ExternalProgram
from sizewright.studies.files import local_path
from sizewright.studies.schema import ProgramKeys, validated

MAX_FILE_BYTES = 256 * 2**20


def external_model(section: Json, folder: Path) -> Model:
    keys = validated(ProgramKeys, section)
    try:
        command = (
            shlex.split(keys.command.replace("\\", "/"))
            if isinstance(keys.command, str)
            else keys.command
        )
    except ValueError as error:
        raise InputError(f"command: {error}. Give it as a list of words.") from None
    if not command:
        raise InputError(
            'command is empty. Give the program and its arguments, as in ["solver", "input.txt"].'
        )
    if operator := next(
        (word for word in command if word in ("<", ">", ">>", "|", "&&", ";")), None
    ):
        raise InputError(
            f'command: no shell is used, so "{operator}" has no effect. Put that in a script.'
        )
    templates = _read(folder, [keys.template] if isinstance(keys.template, str) else keys.template)
    files = _read(folder, keys.files)
    result = keys.result and _inside(keys.result)
    scratch = {*templates, *files, result}
    beside = {
        word: (folder / local_path(word)).absolute() for word in command if word not in scratch
    }
    found = {
        w: (str(p), read_bytes(p, MAX_FILE_BYTES)) for w, p in beside.items() if _is_own_file(w, p)
    }
    if command[0] not in {*found, *scratch} and not (
        PLACEHOLDER.match(command[0]) or shutil.which(command[0])
    ):
        raise InputError(
            f"command: {quoted(command[0])} is neither beside the study nor on the PATH."
        )
    with located("result_units"):
        units = {name: parse_unit(text) for name, text in keys.result_units.items()}
    program = ExternalProgram(tuple(command), templates, files, found, result, units, repr(section))
    if not program.placeholders:
        raise InputError(
            "neither the command nor a template has a placeholder such as {{width [mm]}}."
        )
    return program


def _is_own_file(word: str, path: Path) -> bool:
    try:
        return not Path(word).is_absolute() and path.is_file()
    except (OSError, ValueError):
        return False


def _inside(name: str) -> str:
    path = PurePosixPath(local_path(name))
    if path.is_absolute() or ".." in path.parts or ":" in name:
        raise InputError(f"{quoted(name)} must lie in the study's folder or below it.")
    return str(path)


def _read(folder: Path, names: list[str]) -> dict[str, bytes]:
    files = {}
    for name in map(_inside, names):
        with located(name):
            files[name] = read_bytes(folder / name, MAX_FILE_BYTES)
    return files
