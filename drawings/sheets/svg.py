"""A sheet's DXF entities as SVG. Unlike ezdxf's renderer, text stays text and needs no fonts."""

import math
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import escape

from ezdxf import path
from ezdxf.math import Vec2
from ezdxf.render import hatching

from sizewright.drawings.sheets.canvas import Canvas
from sizewright.drawings.sheets.sheet import HEIGHT, WIDTH

_DASHES = {"CENTRE": "9 1.5 1 1.5"}
_CAPITAL_HEIGHT = 0.72


def svg_bytes(canvas: Canvas, corners: list[Vec2]) -> bytes:
    """At the size of the paper, so that it prints to scale."""
    k, origin = canvas.k, corners[0]
    width = (corners[-1].x - origin.x) / k + WIDTH

    def point(place: Any) -> str:
        return f"{(place[0] - origin.x) / k:.3f},{HEIGHT - (place[1] - origin.y) / k:.3f}"

    def label(text: str, place: Any, height: float, angle: float, anchor: str) -> str:
        return (
            f'<text transform="translate({point(place)}) rotate({-angle:.3f})" '
            f'y="{height / k / 2:.3f}" '
            f'font-size="{height / k / _CAPITAL_HEIGHT:.3f}" text-anchor="{anchor}" fill="#000" '
            f'stroke="none">{escape(text)}</text>'
        )

    def shapes(entity: Any, layer: str) -> Iterator[str]:
        kind = entity.dxftype()
        weight = canvas.document.layers.get(layer).dxf.lineweight / 100
        style = f'stroke-width="{weight}"' + (
            f' stroke-dasharray="{_DASHES[layer]}"' if layer in _DASHES else ""
        )
        if kind in ("DIMENSION", "INSERT"):
            for part in entity.virtual_entities():
                yield from shapes(part, layer)
        elif kind == "TEXT":
            anchor = {0: "start", 1: "middle", 2: "end"}[entity.dxf.halign]
            yield label(entity.plain_text(), entity.dxf.align_point, entity.dxf.height, 0, anchor)
        elif kind == "MTEXT":
            yield label(
                entity.plain_text(),
                entity.dxf.insert,
                entity.dxf.char_height,
                entity.get_rotation(),
                "middle",
            )
        elif kind == "HATCH":
            lines = "".join(f"M{point(a)}L{point(b)}" for a, b in hatching.hatch_entity(entity))
            yield f'<path d="{lines}" {style}/>'
        elif kind == "SOLID":
            corners = " ".join(map(point, entity.vertices()))
            yield f'<polygon points="{corners}" fill="#000" stroke="none"/>'
        elif kind != "POINT":
            points = path.make_path(entity).flattening(0.02 * k)
            yield f'<polyline points="{" ".join(map(point, points))}" {style}/>'

    body = "\n".join(shape for entity in canvas.space for shape in shapes(entity, entity.dxf.layer))
    width = math.ceil(width)
    size = f'width="{width}mm" height="{HEIGHT:g}mm" viewBox="0 0 {width} {HEIGHT:g}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} fill="none" stroke="#000" '
        'stroke-linejoin="round" '
        'font-family="Arial, Helvetica, sans-serif">\n<rect width="100%" height="100%" '
        f'fill="#fff" stroke="none"/>\n{body}\n</svg>\n'
    ).encode()
