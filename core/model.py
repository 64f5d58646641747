"""A user's model: finding it, importing it, and keeping the source that was imported."""

import ast
import contextlib
import hashlib
import importlib
import inspect
import os
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

from sizewright.core.declarations import Declaration, declarations
from sizewright.core.errors import InputError, located, quoted, suggest
from sizewright.core.external import SCRATCH_SETTING, ExternalProgram
from sizewright.core.inspection import digest, is_plain_calculation, is_users
from sizewright.core.text import decode, read_bytes

MAX_SOURCE_BYTES = 16 * 2**20
REQUIRED = inspect.Parameter.empty
_MODULE = "sizewright_user_model"
_OWN_FOLDERS = ("core", "runners", "studies", "sizewright")

_last_import: dict[str, set[str]] = {}
"""The folder that the last model put on the import path, and the modules that live in it."""


@dataclass(frozen=True)
class Model:
    """A model function.

    `reference` is "file.py:name" or "package.module:name", or empty for a function given in code.
    `sources` holds the text of its file, then of the neighbouring modules that it imports.
    """

    function: Callable[..., Any]
    reference: str = ""
    folder: Path = Path()
    sources: Mapping[str, bytes] = field(default_factory=dict)
    base: "Model | None" = None

    @property
    def original(self) -> "Model":
        """The user's model, of which this one may be a wrapper."""
        return self.base or self

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", "model")) + "()" * (not self.external)

    @cached_property
    def _signature(self) -> list[inspect.Parameter]:
        try:
            return list(inspect.signature(self.function).parameters.values())
        except (TypeError, ValueError):
            raise InputError(f"cannot tell which inputs {self.name} takes.") from None

    @cached_property
    def inputs(self) -> dict[str, Any]:
        """Each keyword input and its default, or `REQUIRED`."""
        return {
            p.name: p.default
            for p in self._signature
            if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
        }

    def takes(self, name: str) -> bool:
        return name in self.inputs or any(p.kind is p.VAR_KEYWORD for p in self._signature)

    def wants_text(self, name: str) -> bool:
        annotated = any(p.name == name and p.annotation in (str, "str") for p in self._signature)
        return annotated or isinstance(self.inputs.get(name), str)

    @cached_property
    def declared(self) -> dict[str, Declaration]:
        return declarations(self.original.function)

    @property
    def external(self) -> bool:
        return isinstance(self.original.function, ExternalProgram)

    @cached_property
    def plain(self) -> bool:
        return not self.external and is_plain_calculation(self.original.function)

    @cached_property
    def fingerprint(self) -> str:
        if not self.sources:
            return digest(self.function)
        texts = [source.replace(b"\r\n", b"\n") for source in self.sources.values()]
        return hashlib.sha256(b"\0".join([self.name.encode(), *texts])).hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers import the source as first read, even if the file is edited during the run."""
        if self.reference:
            return _reimport, (self.reference, self.folder, self.sources)
        return Model, (self.function, "", self.folder, self.sources, self.base)

    def pack(self, holder: object) -> bytes:
        """Pickle something that holds this model. A worker may be unable to import a function
        that was given in code, so that goes by value if it can."""
        import cloudpickle

        function = self.original.function
        module = sys.modules.get(getattr(function, "__module__", ""))
        if module is not None and is_users(function) and not self.original.reference:
            with contextlib.suppress(Exception):
                cloudpickle.register_pickle_by_value(module)
                try:
                    return bytes(cloudpickle.dumps(holder))
                finally:
                    cloudpickle.unregister_pickle_by_value(module)
        return bytes(cloudpickle.dumps(holder))


def load_model(reference: str, folder: Path) -> Model:
    """Import "file.py:function", relative to `folder`, or "package.module:function"."""
    place, _, name = reference.strip().rpartition(":")
    if not place or not name.isidentifier():
        raise InputError(f'{quoted(reference)} must name a function too, as in "beam.py:beam".')
    path = folder / place.replace("\\", "/")
    local = folder / (place.replace(".", "/") + ".py")
    if not place.endswith(".py") and "." not in place and local.is_file():
        path = local
    if path.suffix != ".py":
        return _import(f"{place}:{name}", folder.absolute(), _local_sources(folder, [place]))
    with located(place):
        sources = {path.name: read_bytes(path, MAX_SOURCE_BYTES)}
    sources |= _local_sources(path.parent, _imports(sources[path.name]))
    return _import(f"{path.name}:{name}", path.parent.absolute(), sources)


def describe_failure(error: BaseException) -> str:
    """An exception's traceback, from the user's code onwards."""
    report = traceback.TracebackException.from_exception(error)
    ours = Path(__file__).parent.parent
    frames = list(report.stack)
    while frames and (
        frames[0].filename.startswith("<frozen")
        or (Path(frames[0].filename).parent.name in _OWN_FOLDERS
            and Path(frames[0].filename).is_relative_to(ours))
    ):  # fmt: skip
        frames.pop(0)
    lines = traceback.format_list([f for f in frames if not f.filename.startswith("<frozen")])
    return "".join([*lines[-8:], *report.format_exception_only()]).rstrip()


def _reimport(reference: str, folder: Path, sources: Mapping[str, bytes]) -> Model:
    """In a worker: use copies of the sources if the files changed, or are on another machine."""
    place = reference.rpartition(":")[0]
    local = place.endswith(".py") or any(
        place.replace(".", "/") + end in sources for end in (".py", "/__init__.py")
    )
    if not local or all(
        (folder / n).is_file() and (folder / n).read_bytes() == t for n, t in sources.items()
    ):
        return _import(reference, folder, sources)
    copy = Path(tempfile.mkdtemp(dir=os.environ.get(SCRATCH_SETTING)))
    for name, text in sources.items():
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        (copy / name).write_bytes(text)
    return _import(reference, folder if folder.is_dir() else copy, sources, copy)


def _import(
    reference: str, folder: Path, sources: Mapping[str, bytes], copy: Path | None = None
) -> Model:
    place, _, name = reference.rpartition(":")
    try:
        with _importing_from(copy or folder, sources):
            if place.endswith(".py"):
                module = sys.modules[_MODULE] = ModuleType(_MODULE)
                module.__file__ = str(folder / place)
                exec(compile(decode(sources[place]), module.__file__, "exec"), vars(module))
            else:
                module = importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{place} could not be imported. Mend this first:\n{describe_failure(error)}"
        ) from error
    function = getattr(module, name, None)
    if not callable(function):
        defined = [n for n, f in vars(module).items() if inspect.isfunction(f)]
        raise InputError(f'{place} has no function "{name}".{suggest(name, defined)}')
    if not sources and (file := getattr(module, "__file__", None)):
        sources = {Path(file).name: Path(file).read_bytes()}
    return Model(function, reference, folder, sources)


@contextlib.contextmanager
def _importing_from(folder: Path, sources: Mapping[str, bytes]) -> Iterator[None]:
    """Let the model import its neighbours afresh, and never those of an earlier model."""
    local = {Path(file).parts[0].removesuffix(".py") for file in sources}
    _last_import.setdefault(str(folder), set()).update(local)
    for old_folder, names in _last_import.items():
        for name, module in list(sys.modules.items()):
            file = str(getattr(module, "__file__", "")) if name.partition(".")[0] in names else ""
            if file.startswith(old_folder) and not name.startswith("sizewright"):
                del sys.modules[name]
        with contextlib.suppress(ValueError):
            sys.path.remove(_as_path_entry(old_folder))
    _last_import.clear()
    _last_import[str(folder)] = local
    sys.path.insert(0, _as_path_entry(str(folder)))
    importlib.invalidate_caches()
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = before
        # Last on the path from now on: a neighbour named like a library must not replace it.
        sys.path.remove(_as_path_entry(str(folder)))
        sys.path.append(_as_path_entry(str(folder)))


def _as_path_entry(folder: str) -> str:
    """The folder with a trailing slash, which tells our entry from one that the user added."""
    return folder + "/"


def _imports(source: bytes, package: str = "") -> list[str]:
    """Every module that this source might import, at its top or inside a function."""
    try:
        tree = ast.parse(decode(source))
    except (SyntaxError, InputError):
        return []
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parents = package.split(".")[: len(package.split(".")) + 1 - node.level]
            base = ".".join(filter(None, [*(parents if node.level else []), node.module]))
            found += [f"{base}.{alias.name}" for alias in node.names]
    return found


def _local_sources(folder: Path, modules: list[str]) -> dict[str, bytes]:
    """The files under `folder` that importing these modules would read."""
    sources: dict[str, bytes] = {}
    while modules:
        parts = modules.pop(0).split(".")
        stems = ["/".join(parts[:depth]) for depth in range(len(parts), 0, -1)]
        for file in (stem + end for stem in stems for end in (".py", "/__init__.py")):
            if file not in sources and not file.startswith("/") and (folder / file).is_file():
                with located(file):
                    sources[file] = read_bytes(folder / file, MAX_SOURCE_BYTES)
                modules += _imports(sources[file], ".".join(Path(file).parent.parts))
    return sources
