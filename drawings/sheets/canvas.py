"""A DXF drawing in true millimetres, on which paper sizes are scaled up instead."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import ezdxf
from ezdxf.enums import TextEntityAlignment
from ezdxf.math import Vec2

Place: TypeAlias = Any
"""A Vec2, or a pair of numbers."""

TEXT_HEIGHT = 3.0
CHARACTER_WIDTH = 0.72
"""An average character's width over its height, on the safe side."""

_LAYERS = {
    "OUTLINE": (50, "Continuous"),
    "THIN": (18, "Continuous"),
    "CENTRE": (18, "CENTER"),
    "DIMENSIONS": (18, "Continuous"),
    "TEXT": (25, "Continuous"),
    "FRAME": (50, "Continuous"),
}
_ALIGNMENTS = {"left": "MIDDLE_LEFT", "centre": "MIDDLE_CENTER", "right": "MIDDLE_RIGHT"}


def literal(text: str) -> str:
    """Text in which a CAD program finds no control code, field or escape."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    return (
        printable.replace("%%", "% %")
        .replace("%<", "% <")
        .replace("\\", "/")
        .replace("^ ", "^")
        .replace("^", "^ ")
    )


class Canvas:
    """`k` is how many true millimetres one millimetre of paper stands for."""

    def __init__(self, k: float) -> None:
        self.k = k
        self.document: Any = ezdxf.new("R2018", units=ezdxf.units.MM)
        self.space = self.document.modelspace()
        self.document.header["$LTSCALE"] = k
        self.document.header["$LWDISPLAY"] = 1
        self.document.linetypes.add("CENTER", [13.0, 9.0, -1.5, 1.0, -1.5])
        self.document.linetypes.add("DASHED", [4.5, 3.0, -1.5])
        self.document.styles.get("Standard").dxf.font = "arial.ttf"
        for name, (weight, pattern) in _LAYERS.items():
            self.document.layers.add(name, lineweight=weight, linetype=pattern)
        self.document.dimstyles.new(
            "SHEET",
            {
                "dimscale": k,
                "dimtxt": TEXT_HEIGHT,
                "dimasz": 2.5,
                "dimexe": 1.5,
                "dimexo": 1.0,
                "dimgap": 1.0,
                "dimtad": 1,
                "dimtih": 0,
                "dimtoh": 0,
                "dimdec": 4,
                "dimadec": 4,
                "dimzin": 8,
                "dimazin": 2,
                "dimdsep": ord("."),
                "dimlfac": 1.0,
            },
        )

    def line(self, *places: Place, layer: str = "OUTLINE", closed: bool = False) -> None:
        self.space.add_lwpolyline(
            [tuple(Vec2(p)) for p in places], close=closed, dxfattribs={"layer": layer}
        )

    def box(
        self, x0: float, y0: float, x1: float, y1: float, layer: str = "OUTLINE", *, hatch: int = 0
    ) -> None:
        self.shape([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], layer, hatch=hatch)

    def shape(self, places: Sequence[Place], layer: str = "OUTLINE", *, hatch: int = 0) -> None:
        """A closed outline; `hatch` (1 or -1) marks a cut face, and leans its lines either way."""
        self.line(*places, layer=layer, closed=True)
        if hatch:
            fill = self.space.add_hatch(dxfattribs={"layer": "THIN"})
            fill.set_pattern_fill(
                "ANSI31", scale=0.5 * self.k, angle=0 if hatch > 0 else 90, color=256
            )
            fill.paths.add_polyline_path([tuple(Vec2(p)) for p in places])

    def circle(self, centre: Place, radius: float, layer: str = "OUTLINE") -> None:
        self.space.add_circle(centre, radius, dxfattribs={"layer": layer})

    def cross(self, centre: Place, radius: float) -> None:
        for arm in (Vec2(radius + 3 * self.k, 0), Vec2(0, radius + 3 * self.k)):
            self.line(Vec2(centre) - arm, Vec2(centre) + arm, layer="CENTRE")

    def zigzag(self, start: Place, end: Place, width: float, turns: int = 4) -> None:
        start, end = Vec2(start), Vec2(end)
        side = (end - start).orthogonal().normalize(width / 2)
        bends = [
            start.lerp(end, (i + 0.5) / (2 * turns)) + side * (-1) ** i for i in range(2 * turns)
        ]
        self.line(start, *bends, end, layer="THIN")

    def arrow(self, start: Place, tip: Place) -> None:
        back = (Vec2(start) - Vec2(tip)).normalize(3.5 * self.k)
        self.line(start, tip, layer="THIN")
        self.space.add_solid(
            [tip, *(Vec2(tip) + back.rotate(a) for a in (0.2, -0.2))], dxfattribs={"layer": "THIN"}
        )

    def text(
        self, text: str, place: Place, align: str = "centre", height: float = TEXT_HEIGHT
    ) -> None:
        entity = self.space.add_text(
            literal(text), height=height * self.k, dxfattribs={"layer": "TEXT"}
        )
        entity.set_placement(place, align=TextEntityAlignment[_ALIGNMENTS[align]])

    def callout(self, text: str, tip: Place, dx: float, dy: float) -> None:
        """A label this far away on the paper, with a leader."""
        knee = Vec2(tip) + Vec2(dx, dy) * self.k
        self.line(tip, knee, layer="THIN")
        self.text(
            text, knee + Vec2(math.copysign(1.5, dx) * self.k, 0), "left" if dx > 0 else "right"
        )

    def length(
        self,
        start: Place,
        end: Place,
        away: float,
        text: str = "<>",
        angle: float | None = None,
        *,
        derived: bool = False,
    ) -> None:
        """A true dimension, `away` paper millimetres to the left of the way from start to end.

        With an angle (0 or 90), it measures only along that direction, and `away` is up or left.
        A `derived` length is none of the drawing's values, and shows four figures or whole mm.
        """
        start, end = Vec2(start), Vec2(end)
        angle = (end - start).angle_deg if angle is None else angle
        base = start + Vec2.from_deg_angle(angle + 90, away * self.k)
        decimals = 3 - math.floor(math.log10(max(start.distance(end), 1.0))) if derived else 4
        readable = (angle + 89.999) % 180 - 89.999
        self._finish(
            self.space.add_linear_dim(
                base,
                start,
                end,
                angle=readable,
                text=text,
                dimstyle="SHEET",
                override={"dimdec": max(decimals, 0)},
                dxfattribs={"layer": "DIMENSIONS"},
            )
        )

    def angle(
        self, centre: Place, start: float, end: float, radius: float, text: str = "<>"
    ) -> None:
        """Counter-clockwise between two directions in radians, at this radius on the paper."""
        outside = Vec2(centre) + Vec2.from_angle((start + end) / 2, (radius + 13) * self.k)
        self._finish(
            self.space.add_angular_dim_cra(
                centre,
                (radius - 4) * self.k,
                math.degrees(start),
                math.degrees(end),
                4 * self.k,
                location=outside,
                text=text,
                text_rotation=0,
                dimstyle="SHEET",
                override={"dimtad": 0},
                dxfattribs={"layer": "DIMENSIONS"},
            )
        )

    @staticmethod
    def _finish(dimension: Any) -> None:
        dimension.render()

    def table(
        self,
        corner: Place,
        widths: Sequence[float],
        rows: Iterable[Sequence[str]],
        pitch: float = 5.5,
    ) -> float:
        """A ruled table down from its top left corner, in paper sizes. Returns its bottom."""
        (left, y), k = Vec2(corner), self.k
        edges = [left + k * sum(widths[:i]) for i in range(len(widths) + 1)]
        top = y
        for row in rows:
            self.line((left, y), (edges[-1], y), layer="THIN")
            for x, width, cell in zip(edges, widths, row, strict=False):
                if cell:
                    self.fitted(cell, (x + 1.2 * k, y - pitch / 2 * k), width - 2.4, 2.5)
            y -= pitch * k
        self.box(left, y, edges[-1], top, "THIN")
        for x in edges[1:-1]:
            self.line((x, y), (x, top), layer="THIN")
        return float(y)

    def fitted(self, text: str, place: Place, width: float, height: float) -> None:
        """Text made smaller to fit a width on the paper, and in the end cut short."""
        height = max(min(height, width / (CHARACTER_WIDTH * max(len(text), 1))), 1.5)
        room = int(width / (CHARACTER_WIDTH * height) + 1e-6)
        self.text(text if len(text) <= room else text[: room - 3] + "...", place, "left", height)
