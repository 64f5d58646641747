"""Changes made to a study from outside its file: `--set name=value`."""

import math
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from sizewright.core.errors import InputError, quoted
from sizewright.core.types import Json
from sizewright.studies.files import Source, copied

MAX_SCENARIOS = 1000


def parse_assignments(texts: Iterable[str]) -> dict[str, Any]:
    """`name=value` words of a command line. Values read as in a study file; quotes are optional."""
    assignments = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(
                f"{quoted(text)} is not name=value. Quote a value that holds a space, "
                'as in length="1.2 m".'
            )
        assignments[name] = _typed(value)
    return assignments


def with_run_keys(changes: Mapping[str, Any] | None, **keys: Any) -> dict[str, Any]:
    """Changes, plus those keys of [run] that a flag or an argument gives."""
    return {**(changes or {}), **{f"run.{k}": v for k, v in keys.items() if v is not None}}


def _typed(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text.startswith("[") and text.endswith("]") and "[" not in text[1:]:
            return [_typed(item.strip()) for item in text[1:-1].split(",")]
        try:
            return float(text) if text.strip("+-.0123456789eE") == "" else text
        except ValueError:
            return text


def override(source: Source, changes: Mapping[str, Any]) -> Source:
    """A bare name sets a parameter or pins a variable; a dotted one sets any key of the study."""
    data: Json = copied(source.data)
    for name, value in copied(changes).items():
        variables = data.get("variables")
        if "." in name or name == "title":
            _put(data, name.split("."), value)
        elif isinstance(variables, dict) and isinstance(variables.get(name), dict):
            _pin(data, name, value)
        else:
            _put(data, ["parameters", name], value)
    return replace(source, data=data)


def _put(data: Json, path: list[str], value: Any) -> None:
    for depth, key in enumerate(path[:-1], 1):
        data = data.setdefault(key, {})
        if not isinstance(data, dict):
            raise InputError(
                f"cannot set {'.'.join(path)}: {'.'.join(path[:depth])} holds no keys."
            )
    data[path[-1]] = value


def _pin(data: Json, name: str, value: Any) -> None:
    entry = data["variables"][name]
    size = {"size": entry["size"]} if "size" in entry else {}
    entry.pop("start", None)
    if isinstance(value, dict):
        data["variables"][name] = value
    elif "catalogue" in entry:
        entry["rows"] = [str(value)]
    elif isinstance(value, list):
        if len(value) != (count := entry.get("size", entry.get("permutation"))):
            needs = f"{count} values" if count else "one value"
            raise InputError(f"{name} takes {needs}, but the list given has {len(value)}.")
        del data["variables"][name]
        _put(data, ["parameters", name], value)
    elif "labels" in entry or str(value) in entry.get("values", ()):
        data["variables"][name] = {"labels" if "labels" in entry else "values": [str(value)]} | size
    elif "values" in entry or "step" in entry:
        data["variables"][name] = {"values": [value]} | size
    else:
        entry.update(min=value, max=value)


def scenario_lists(section: Json, prefix: str = "") -> dict[str, list[Any]]:
    """The values of each key of [scenarios]. A key is anything that `--set` takes."""
    lists: dict[str, list[Any]] = {}
    for key, values in section.items():
        if isinstance(values, dict):
            lists |= scenario_lists(values, f"{prefix}{key}.")
        elif isinstance(values, list) and values:
            lists[prefix + key] = values
        else:
            raise InputError(
                f'[scenarios] {prefix}{key}: must be a list of values, as in ["1.5 m/s", "2 m/s"].'
            )
    if (count := math.prod(map(len, lists.values()))) > MAX_SCENARIOS:
        raise InputError(f"[scenarios]: there are {count:,}, but the limit is {MAX_SCENARIOS:,}.")
    return lists


def as_first_scenario(source: Source, fixed: Mapping[str, Any]) -> Source:
    """A study with scenarios is read and checked as its first. `fixed` names drop out of them."""
    section = source.data.get("scenarios")
    if not isinstance(section, dict):
        return source
    lists = {name: values for name, values in scenario_lists(section).items() if name not in fixed}
    source = replace(source, data={**source.data, "scenarios": lists})
    return override(source, {name: values[0] for name, values in lists.items()})
