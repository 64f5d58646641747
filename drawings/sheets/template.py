"""Filling {{name}} placeholders in a copy of the user's own DXF. It changes text, not geometry."""

import io
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ezdxf import recover
from ezdxf.lldxf.const import DXFError

from sizewright.core.errors import InputError, located
from sizewright.core.records import plain
from sizewright.core.text import read_bytes
from sizewright.core.units.choosing import parse_unit
from sizewright.drawings.configuration import Configuration
from sizewright.drawings.figures import figure, fixed_point, is_number
from sizewright.drawings.parameters import Parameter
from sizewright.drawings.sheets.canvas import literal
from sizewright.studies.study import Study

MAX_DXF_BYTES = 256 * 2**20

# In multi-line text, a CAD program stores each typed brace with a backslash before it.
_PLACEHOLDER = re.compile(r"\\?\{\\?\{\s*([^{}\[\]]+?)\s*(?:\[([^\]{}]*)\])?\s*\\?\}\\?\}")


def fill_template(path: Path, study: Study, design: Configuration) -> tuple[bytes, list[str]]:
    """The filled copy, and the placeholders that name nothing of the design."""
    with located(str(path)):
        document = _open(read_bytes(path, MAX_DXF_BYTES))
    known = {
        name: Parameter(
            name,
            name,
            float(f"{value:.6g}") if isinstance(value, float) else value,
            study.question.unit(name),
            None,
            "",
            False,
        )
        for name, value in plain(design.values).items()
        if not isinstance(value, list)
    }
    known |= {p.source: p for p in design.parameters if p.source in known} | {
        p.name: p for p in design.parameters
    }
    unfilled: list[str] = []

    def filled(text: str, *, formatted: bool) -> str:
        def value(match: re.Match[str]) -> str:
            if (found := _text(known.get(match[1]), match[2])) is None:
                unfilled.append(match[0].replace("\\", ""))
                return match[0]
            return re.sub(r"([{}])", r"\\\1", literal(found)) if formatted else literal(found)

        return _PLACEHOLDER.sub(value, text)

    for entity in _entities(document):
        kind = entity.dxftype()
        if kind == "MTEXT":
            entity.text = filled(entity.text, formatted=True)
        elif kind in ("MULTILEADER", "MLEADER") and entity.context.mtext:
            entity.context.mtext.default_content = filled(
                entity.context.mtext.default_content, formatted=True
            )
        elif kind in ("ATTRIB", "ATTDEF") and entity.has_embedded_mtext_entity:
            text = entity.virtual_mtext_entity()
            text.text = filled(text.text, formatted=True)
            entity.set_mtext(text)
        elif kind in (
            "TEXT",
            "ATTRIB",
            "ATTDEF",
            "DIMENSION",
            "ARC_DIMENSION",
        ) and entity.dxf.hasattr("text"):
            entity.dxf.text = filled(entity.dxf.text, formatted="DIMENSION" in kind)
    document.write(stream := io.StringIO())
    return bytes(document.encode(stream.getvalue())), sorted(set(unfilled))


def _open(data: bytes) -> Any:
    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    if data.startswith((b"AC10", b"AutoCAD Binary")):
        raise InputError("this is a DWG or a binary DXF. Save it as a text DXF.")
    try:
        document = recover.read(io.BytesIO(data))[0]
    except (DXFError, ValueError) as error:
        raise InputError(f"this is not a readable DXF file: {error}") from None
    if b"SECTION" not in data[:100_000]:
        raise InputError("this is not a DXF file.")
    return document


def _entities(document: Any) -> Iterator[Any]:
    """Those of every layout and block, which includes the drawn text of each dimension."""
    for block in document.blocks:
        for entity in block:
            yield entity
            yield from entity.attribs if entity.dxftype() == "INSERT" else ()


def _text(parameter: Parameter | None, unit_text: str | None) -> str | None:
    if parameter is None or not unit_text:
        return figure(parameter) if parameter else None
    try:
        unit = parse_unit(unit_text, parameter.unit)
    except InputError:
        return None
    fits = is_number(parameter) and unit.kind == parameter.unit.kind
    return fixed_point(float(f"{unit.from_si(parameter.value):.7g}")) if fits else None
