"""An A3 sheet: the view to scale, a parameter table, and a title block that names the run."""

import datetime
import io
import textwrap
from typing import Any

import numpy as np
from ezdxf.math import Vec2

from sizewright.core.units.typeset import typeset
from sizewright.drawings.configuration import Configuration
from sizewright.drawings.figures import cad_unit, figure, tolerance_text
from sizewright.drawings.sheets.canvas import Canvas
from sizewright.drawings.sheets.sketches import SKETCHES, Part, Sketch
from sizewright.results.records.exports import DrawnDesign
from sizewright.results.run import StoredRun
from sizewright.results.verdicts import holds_throughout, remedies, standing, yield_text
from sizewright.studies.study import Question, Study

WIDTH, HEIGHT = 420.0, 297.0
_LEFT, _RIGHT, _BOTTOM, _TOP = 20.0, 410.0, 10.0, 287.0
_COLUMN = (46.0, 22.0, 16.0, 36.0)
_DIVIDE = _RIGHT - sum(_COLUMN)
_TITLE_TOP = 58.0
_ROW, _NOTE = 5.5, 4.2
_NOTE_CHARACTERS = 62
_MARGIN = 30.0
"""Paper kept free around a view, for its dimensions."""

_SCALES = [
    m * 10.0**e
    for e in range(-3, 7)
    for m in (1, 1.5, 2, 2.5, 4, 5, 7.5)
    if e > 0 or m not in (1.5, 7.5)
]
_SCHEDULE_ROWS = 17


def draw_sheet(run: StoredRun, study: Study, design: Configuration) -> tuple[Canvas, list[Vec2]]:
    """The drawing, and the lower left corner of each of its sheets."""
    maker = SKETCHES.get(study.model.reference)
    tolerances = {p.source: tolerance_text(p, brief=True) for p in design.parameters}
    exported = {
        p.source: p.value
        for p in design.parameters
        if p.source in design.facts.outputs and not np.ndim(design.values[p.source])
    }
    sketch = maker(Part(design.values | exported, tolerances)) if maker else None
    schedule = sketch.schedule if sketch and len(sketch.schedule) <= _SCHEDULE_ROWS else []
    scheduled = {
        p.source
        for p in design.parameters
        if schedule and isinstance(design.facts.design.get(p.source), list)
    }
    rows = [
        [p.name, figure(p), typeset(cad_unit(p.unit)).text, tolerance_text(p)]
        for p in design.parameters
        if p.source not in scheduled
    ]
    question = study.question.typeset()
    notes = _notes(question, design.facts)
    block = _TITLE_TOP + (len(notes) + 1) * _NOTE * bool(notes)
    room = int((_TOP - 7 - block) / _ROW) - 1
    canvas, corner = (
        _view(sketch, schedule, min(len(rows), room) + 1, block)
        if sketch
        else (Canvas(1.0), Vec2(0, 0))
    )
    # Columns of the table fill what the view leaves free, and then further sheets.
    places = [(0, _DIVIDE)] * bool(sketch) + [
        (page, x) for page in range(bool(sketch), len(rows) + 1) for x in (25.0, 155.0, _DIVIDE)
    ]
    corners = [corner]
    for start, (page, x) in zip(range(0, len(rows), room), places, strict=False):
        corners += [corner + Vec2(len(corners) * (WIDTH + 20) * canvas.k, 0)] * (
            page == len(corners)
        )
        top = corners[page] + Vec2(x, _TOP - 5 * (x != _DIVIDE)) * canvas.k
        canvas.table(
            top,
            _COLUMN,
            [["Parameter", "Value", "Unit", "Tolerance"], *rows[start : start + room]],
            _ROW,
        )
    for number, origin in enumerate(corners, 1):
        _frame(
            canvas,
            origin,
            _title_rows(
                run, question, design, canvas.k if sketch else None, f"{number} of {len(corners)}"
            ),
            notes,
        )
    return canvas, corners


def _view(
    sketch: Sketch, schedule: list[list[str]], rows: int, block: float
) -> tuple[Canvas, Vec2]:
    """The view goes beside the table or below it, whichever lets it be larger."""
    left, bottom, right, top = sketch.extent
    floor = _BOTTOM + (len(schedule) * _ROW + 5 if schedule else 0)
    areas = [
        (Vec2(_LEFT, floor), Vec2(_DIVIDE, _TOP)),
        (Vec2(_LEFT, max(floor, block)), Vec2(_RIGHT, _TOP - rows * _ROW)),
    ]
    k, low, high = next(
        (k, low, high)
        for k in _SCALES
        for low, high in areas
        if (right - left) / k <= (high - low).x - 2 * _MARGIN
        and (top - bottom) / k <= (high - low).y - 2 * _MARGIN
    )
    canvas = Canvas(k)
    sketch.draw(canvas)
    corner = Vec2(left + right, bottom + top) / 2 - (low + high) / 2 * k
    if schedule:
        canvas.table(corner + Vec2(_LEFT + 5, floor) * k, [38.0] * len(schedule[0]), schedule, _ROW)
    return canvas, corner


def _state(facts: DrawnDesign) -> str:
    if facts.missed_equalities and not facts.forced:
        return f"Misses the equality {', '.join(facts.missed_equalities)}"
    if not facts.feasible:
        return "INFEASIBLE: NOT FOR MANUFACTURE"
    if not facts.samples:
        return "Meets every limit at nominal values; tolerances not checked"
    if holds_throughout(facts):
        if any(case.equality for case in facts.worst_case.values()):
            return "Equalities hold at nominal values only; the rest throughout"
        return "Meets every limit across its tolerances"
    return f"Limits hold at NOMINAL VALUES ONLY; yield {yield_text(facts)}"


def _notes(question: Question, facts: DrawnDesign) -> list[str]:
    """The lines above the title block: what whoever signs it must know."""
    if not (facts.samples and facts.feasible):
        return []
    sentences = [standing(facts), *remedies(question, facts)]
    return [
        line
        for number, text in enumerate(sentences, 1)
        for line in textwrap.wrap(
            f"{number}. {text}".replace(" %", "\N{NO-BREAK SPACE}%"),
            _NOTE_CHARACTERS,
            subsequent_indent="    ",
            break_on_hyphens=False,
            max_lines=5,
        )
    ]


def _title_rows(
    run: StoredRun, question: Question, design: Configuration, k: float | None, page: str
) -> list[tuple[str, str]]:
    facts, unit = design.facts, question.unit
    scale = "None" if k is None else f"1:{k:g} on A3" if k >= 1 else f"{1 / k:g}:1 on A3"
    results = "; ".join(
        f"{name} {unit(name).show(entry.drawn, 5)}" for name, entry in facts.objectives.items()
    )
    return [
        ("", run.question.title),
        (
            "Run",
            f"{run.folder.path.absolute().name}, {design.label.replace('_', ' ')}, seed "
            f"{run.manifest.seed}",
        ),
        (
            "Result",
            results
            + f"; {' and '.join(facts.changed_parts)} CHANGED since the run"
            * bool(facts.changed_parts),
        ),
        ("Check", _state(facts)),
        ("Scale", f"{scale}; dimensions in mm"),
        ("Sheet", f"{page}; {datetime.date.today().isoformat()}"),
    ]


def _frame(canvas: Canvas, corner: Vec2, rows: list[tuple[str, str]], notes: list[str]) -> None:
    def at(x: float, y: float) -> Vec2:
        return corner + Vec2(x, y) * canvas.k

    top = _TITLE_TOP - 13
    for x, y in ((_LEFT, _TOP), (_DIVIDE, _TITLE_TOP)):
        canvas.shape([at(x, _BOTTOM), at(_RIGHT, _BOTTOM), at(_RIGHT, y), at(x, y)], "FRAME")
    canvas.fitted(rows[0][1], at(_DIVIDE + 2, top + 6.5), _RIGHT - _DIVIDE - 4, 4.5)
    canvas.table(at(_DIVIDE, top), (18.0, _RIGHT - _DIVIDE - 18), rows[1:], 7)
    for number, note in enumerate(notes):
        canvas.text(note, at(_DIVIDE + 2, _TITLE_TOP + (len(notes) - number) * _NOTE), "left", 2.5)


def dxf_bytes(canvas: Canvas, corners: list[Vec2]) -> bytes:
    document: Any = canvas.document
    document.set_modelspace_vport(
        1.05 * HEIGHT * canvas.k, corners[0] + Vec2(WIDTH, HEIGHT) / 2 * canvas.k
    )
    document.write(stream := io.StringIO())
    return bytes(document.encode(stream.getvalue()))
