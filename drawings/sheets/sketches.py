"""The view of each shipped mechanism, in true millimetres. Offsets times `k` are paper sizes."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ezdxf.math import Vec2

from sizewright.drawings.sheets.canvas import Canvas


@dataclass(frozen=True)
class Part:
    """A design's SI values, and the text of each dimension's tolerance."""

    values: dict[str, Any]
    tolerances: dict[str, str]

    def mm(self, *names: str) -> list[float]:
        return [1e3 * self.values[name] for name in names]

    def label(self, name: str, prefix: str = "") -> str:
        return f"{prefix}<> {self.tolerances.get(name, '')}".rstrip()

    def angle(self, name: str) -> str:
        return re.sub(r"(?<=\d)(?=/|$)", "°", self.label(name))


@dataclass(frozen=True)
class Sketch:
    """`extent` is left, bottom, right, top. `schedule` is a table to go under the view."""

    extent: tuple[float, float, float, float]
    draw: Callable[[Canvas], None]
    schedule: list[list[str]] = field(default_factory=list)


def raft(part: Part) -> Sketch:
    names = (
        "section_length section_width section_draft row_gap "
        "shield_length shield_height shield_position freeboard"
    )
    length, width, draft, gap, shield, height, position, freeboard = part.mm(*names.split())
    turn = -part.values["start_angle"]
    water = length * math.sin(turn) - 2 * (width + gap) - 0.2 * length

    def draw(c: Canvas) -> None:
        k = c.k
        for number, top in enumerate((width, 0.0, -width - gap), 1):

            def at(
                x: float, y: float, top: float = top, angle: float = turn * (number > 1)
            ) -> Vec2:
                return Vec2(x, top - y).rotate(angle)

            c.shape([at(0, 0), at(length, 0), at(length, width), at(0, width)])
            for share in np.linspace(0, 1, 9)[1:-1]:
                c.line(at(share * length, 0), at(share * length, width), layer="THIN")
            c.text(str(number), at(9 * length / 16, width / 2), height=5)
        ends = [
            Vec2(length - position + side * shield / 2, -width - gap).rotate(turn)
            for side in (-1, 1)
        ]
        c.shape([*ends, *(end + Vec2(0, -1.2 * k).rotate(turn) for end in ends[::-1])], hatch=1)
        c.callout("Shield", ends[0].lerp(ends[1]), -14, -(width / k + 10))
        for hinge in (Vec2(0, 0), Vec2(length, -width - gap / 2).rotate(turn)):
            c.circle(hinge, 1.5 * k)
        c.arrow((length, width / 2), (length + 20 * k, width / 2))
        c.text("Tow", (length + 10 * k, width / 2 + 4 * k))
        c.length((0, width), (length, width), 8, part.label("section_length"))
        c.length((0, 0), (0, width), 8, part.label("section_width"))
        c.angle((0, 0), turn, 0, 0.8 * length / k, part.angle("start_angle"))

        centre, top = length - position, water + freeboard
        c.text("Section 3 from the side", (length / 2, water + 22 * k), height=3.5)
        c.box(0, water - draft, length, water + 0.3 * draft)
        c.line((-8 * k, water), (length + 12 * k, water), layer="CENTRE")
        c.text("Waterline", (length + 3 * k, water + 3 * k), "left", 2.5)
        c.box(centre - shield / 2, top - height, centre + shield / 2, top, hatch=1)
        c.length(
            (centre - shield / 2, top - height),
            (centre + shield / 2, top - height),
            -11,
            part.label("shield_length"),
        )
        c.length((centre, top), (length, top), 9, part.label("shield_position"))
        c.length(
            (centre - shield / 2, top - height),
            (centre - shield / 2, top),
            (centre - shield / 2) / k + 14,
            part.label("shield_height"),
        )

    return Sketch((-2 * width * math.sin(-turn), water - height, length, width), draw)


def clutch(part: Part) -> Sketch:
    radius, disc = part.mm("mean_radius", "disc_thickness")
    values, count = part.values, part.values["pairs"] + 2
    face, balls, ramp = (
        radius * values["face_width_ratio"],
        radius * values["ball_circle_ratio"],
        values["ramp_angle"],
    )
    inner, outer, pack = radius - face / 2, radius + face / 2, count * disc
    shaft, ball, wall = 0.2 * radius, 0.07 * radius, 0.08 * radius
    front = Vec2(pack + 2.9 * radius, 0)
    detail = Vec2(pack + 1.35 * radius, -1.55 * radius)

    def draw(c: Canvas) -> None:
        k, spring_end = c.k, pack + 0.75 * radius
        for s in (1, -1):
            for i in range(count):
                driven = i % 2
                c.box(
                    i * disc,
                    s * (inner - (not driven) * wall / 2),
                    (i + 1) * disc,
                    s * (outer + driven * wall / 2),
                    hatch=1 - 2 * driven,
                )
            c.box(-wall, s * (outer + wall / 2), pack + wall, s * (outer + 1.5 * wall), hatch=1)
            c.box(-2 * wall, s * shaft, -wall, s * (outer + 1.5 * wall), hatch=1)
            c.box(-0.9 * wall, s * shaft, 0, s * outer, hatch=-1)
            c.circle((ball, s * balls), ball)
            c.box(2 * ball, s * 1.1 * shaft, pack, s * (inner - wall / 2), hatch=1)
            c.box(pack, s * 1.1 * shaft, pack + wall, s * outer, hatch=1)
            c.zigzag((pack + wall, s * 1.7 * shaft), (spring_end, s * 1.7 * shaft), 0.6 * shaft)
            c.box(spring_end, s * shaft, spring_end + wall, s * 2.4 * shaft, hatch=-1)
            c.line((-3 * wall, s * radius), (pack + 2 * wall, s * radius), layer="CENTRE")
        c.box(-0.4 * radius, -shaft, spring_end + 2 * wall, shaft)
        c.line((-0.5 * radius, 0), (spring_end + 3 * wall, 0), layer="CENTRE")
        c.length((-0.4 * radius, 0), (-3 * wall, radius), 10, part.label("mean_radius", "R"), 90)
        c.length((0, outer + 1.5 * wall), (pack, outer + 1.5 * wall), 8, derived=True)
        c.callout(f"{count} discs", (pack - disc / 2, radius + face / 4), wall / k + 12, 10)
        c.callout("Spring", (spring_end - 0.15 * radius, 1.9 * shaft), 5, 14)
        for size, layer in (
            (outer, "OUTLINE"),
            (inner, "OUTLINE"),
            (shaft, "OUTLINE"),
            (radius, "CENTRE"),
            (balls, "CENTRE"),
        ):
            c.circle(front, size, layer)
        for i in range(6):
            c.circle(front + Vec2.from_deg_angle(60 * i, balls), ball)
        c.cross(front, outer)
        c.length(
            front - Vec2(outer, 0), front + Vec2(outer, 0), outer / k + 16, "Ø<>", derived=True
        )
        c.length(front - Vec2(inner, 0), front + Vec2(inner, 0), outer / k + 8, "Ø<>", derived=True)
        c.length(
            front - Vec2(0, balls), front + Vec2(0, balls), -outer / k - 10, "Ø<>", derived=True
        )
        flank, size = Vec2.from_angle(ramp, 20 * k), 7 * k
        c.line(
            detail + Vec2(-flank.x - 5 * k, flank.y),
            detail + Vec2(-flank.x, flank.y),
            detail,
            detail + flank,
            detail + flank + Vec2(2 * k, 0),
        )
        c.line(detail, detail + Vec2(26 * k, 0), layer="THIN")
        c.circle(detail + Vec2(0, size / math.cos(ramp)), size)
        c.angle(detail, 0, ramp, 24, part.angle("ramp_angle"))
        c.text("Ball and ramp, enlarged", detail - Vec2(0, 9 * k))

    return Sketch((-0.5 * radius, detail.y, front.x + outer, outer + 2 * wall), draw)


def band_knife(part: Part) -> Sketch:
    span, diameter, width, sag = part.mm("span", "pulley_diameter", "width", "sag")
    radius, plan = diameter / 2, -1.25 * diameter

    def draw(c: Canvas) -> None:
        k, along = c.k, np.linspace(0, 1, 21)
        for x in (0, span):
            for share in (1, 0.88, 0.12):
                c.circle((x, 0), share * radius)
            c.cross((x, 0), radius)
            c.box(x - radius, plan - 0.7 * width, x + radius, plan + 0.7 * width, "THIN")
            c.line((x, plan - width - 3 * k), (x, plan + width + 3 * k), layer="CENTRE")
        for y in (radius, -radius):
            c.line(*((t * span, y - 4 * sag * t * (1 - t)) for t in along))
        c.arrow((0.55 * span, radius - 7 * k), (0.72 * span, radius - 7 * k))
        c.text(f"{part.values['speed']:.4g} m/s", (0.635 * span, radius - 12 * k))
        c.callout(f"Sag {sag:.3g}", (span / 2, -radius - sag), -8, 10)
        c.length((0, radius), (span, radius), 12, part.label("span"))
        c.length((0, -radius), (0, radius), radius / k + 10, part.label("pulley_diameter", "Ø"))
        c.box(-radius, plan - width / 2, span + radius, plan + width / 2)
        c.length((-radius, plan - width / 2), (-radius, plan + width / 2), 10, part.label("width"))
        c.callout(f"Band, {part.mm('thickness')[0]:g} thick", (span / 2, plan - width / 2), 8, -10)

    return Sketch((-radius, plan - width, span + radius, radius), draw)


def balancers(part: Part) -> Sketch:
    tiers, alpha, (pitch,) = int(part.values["tiers"]), part.values["alpha"], part.mm("half_pitch")
    wheels, wheel = 2**tiers, 0.45 * pitch
    halves = [pitch * 2**i for i in range(tiers)]
    total, peak = (
        2 * pitch * (wheels - 1),
        2 * wheel + sum(2 * alpha * half * (1 + alpha) / 2 for half in halves),
    )

    def draw(c: Canvas) -> None:
        k, seat = c.k, 2 * wheel
        for i in range(wheels):
            c.circle((2 * pitch * i, wheel), wheel, "THIN")
        c.line((-pitch - 5 * k, 0), (total + pitch + 5 * k, 0))
        for half in halves:
            height = 2 * alpha * half
            drop = (1 - alpha) * height / 2
            outline = [
                (-half, 0),
                (0, -drop),
                (half, 0),
                (half, alpha * height),
                (0, height - drop),
                (-half, alpha * height),
            ]
            for x in np.arange(2 * half - pitch, total, 4 * half):
                c.shape(
                    [(x + dx, seat + dy) for dx, dy in outline],
                    "OUTLINE" if half > 3 * k else "THIN",
                )
            seat += height - drop
        c.arrow((total / 2, peak + 16 * k), (total / 2, peak))
        c.text(
            f"Payload {part.values['payload'] / 1e6:.4g} MN",
            (total / 2 + 3 * k, peak + 12 * k),
            "left",
        )
        c.length((0, wheel), (total, wheel), -wheel / k - 12, derived=True)
        end = peak - (1 - alpha) * alpha * halves[-1]
        c.length(
            (total / 2 - halves[-1], end),
            (total / 2 + halves[-1], end),
            (peak - end) / k + 22,
            derived=True,
        )
        c.length(
            (total / 2, peak - 2 * alpha * halves[-1]),
            (total / 2, peak),
            -total / 2 / k - 4,
            derived=True,
        )

    masses = part.values["tier_masses"]
    rows = [
        [
            str(i + 1),
            str(wheels >> i + 1),
            f"{2 * half:g}",
            f"{2 * alpha * half:.0f}",
            f"{masses[i] / (wheels >> i + 1):.0f}",
        ]
        for i, half in enumerate(halves)
    ]
    return Sketch(
        (0, 0, total, peak + 0.06 * total),
        draw,
        [["Tier", "Beams", "Length, mm", "Height, mm", "Mass of one, kg"], *rows],
    )


def transporter(part: Part) -> Sketch:
    rates, (pitch,) = part.values["stiffness"], part.mm("pitch")
    count = len(rates)
    stations = (np.arange(2 * count) - count + 0.5) * pitch
    end, u = count * pitch, pitch

    def draw(c: Canvas) -> None:
        k = c.k
        c.line((-end - u, 0), (end + u, 0))
        c.box(-end - u, -0.5 * u, end + u, -0.12 * u, "THIN", hatch=1)
        c.box(-end, 1.3 * u, end, 1.7 * u)
        c.box(-end, 3.0 * u, end, 4.4 * u)
        every = 1 + int(5 * k / u)
        for i, x in enumerate(stations):
            c.circle((x, 0.36 * u), 0.36 * u)
            c.zigzag((x, 0.72 * u), (x, 1.3 * u), 0.25 * u, 2)
            c.zigzag((x, 1.7 * u), (x, 3.0 * u), 0.5 * u)
            if i >= count and (i - count) % every == 0:
                c.text(str(i - count + 1), (x, 3.7 * u), height=2.5)
        c.line((0, -0.5 * u - 3 * k), (0, 4.4 * u), layer="CENTRE")
        c.arrow((0, 4.4 * u + 18 * k), (0, 4.4 * u))
        c.text(f"{part.values['load'] / 1e6:g} MN", (3 * k, 4.4 * u + 14 * k), "left")
        c.callout("Cargo beam", (-0.6 * end, 4.0 * u), 6, 12)
        c.text("Springs are numbered from the centre", (end, 4.4 * u + 5 * k), "right")
        c.callout("Power beam", (-0.5 * end, 1.5 * u), -8, -2 * u / k - 7)
        c.length((stations[0], 0), (stations[-1], 0), -0.5 * u / k - 22)
        c.length(
            (stations[count], 0),
            (stations[-1], 0),
            -0.5 * u / k - 12,
            f"{count - 1} x {pitch:g} = <>",
        )

    names = next(
        (v for v in part.values.values() if np.shape(v) == (count,) and isinstance(v[0], str)),
        [""] * count,
    )
    tolerance = part.tolerances.get("stiffness", "")
    rows = [
        [
            str(i + 1),
            f"{stations[count + i]:g}",
            f"{rates[i] / 1e6:.6g} {tolerance}",
            f"{part.values['compression'][i] * 1e3:.2f}",
            f"{part.values['wheel_loads'][i] / 1e3:.1f}",
            str(names[i]),
        ]
        for i in range(count)
    ]
    header = [
        "Spring (2 off)",
        "From centre, mm",
        "Rate, MN/m",
        "Compression, mm",
        "Wheel load, kN",
        "Stock item",
    ]
    return Sketch(
        (-end - u, -u, end + u, 5 * u), draw, [row[: 5 + any(names)] for row in (header, *rows)]
    )


def crank(part: Part) -> Sketch:
    radius, rod, offset, bore, stroke = part.mm(
        "crank_radius", "rod_length", "offset", "bore", "stroke"
    )
    highest, skirt = math.sqrt((rod + radius) ** 2 - offset**2), 0.35 * bore
    throw = Vec2.from_deg_angle(35, radius)
    pin = Vec2(0, throw.y + math.sqrt(rod**2 - (offset + throw.x) ** 2))
    wide = max(offset + radius, bore / 2)

    def draw(c: Canvas) -> None:
        k = c.k
        for side in (1, -1) if offset else (1,):
            shaft = Vec2(side * offset, 0)
            big_end = shaft + Vec2(side * throw.x, throw.y)
            c.circle(shaft, radius, "CENTRE")
            c.cross(shaft, radius)
            for a, b, size, eyes in (
                (shaft, big_end, 0.18, (0.27, 0.22)),
                (big_end, pin, 0.09, (0.22, 0.16)),
            ):
                along = (b - a).normalize(radius)
                start, stop = (along * math.sqrt(eye**2 - size**2) for eye in eyes)
                for across in (along.orthogonal() * size, along.orthogonal() * -size):
                    c.line(a + start + across, b - stop + across)
            c.circle(shaft, 0.27 * radius)
            c.circle(big_end, 0.22 * radius)
        c.circle(pin, 0.16 * radius)
        c.box(-bore / 2, pin.y - skirt / 2, bore / 2, pin.y + skirt)
        top = highest + 1.15 * skirt
        for side in (1, -1):
            c.box(
                side * bore / 2,
                max(highest - stroke + skirt / 2, pin.y - skirt / 2),
                side * 0.57 * bore,
                top,
                hatch=1,
            )
        c.box(-0.57 * bore, top, 0.57 * bore, top + 0.07 * bore, hatch=-1)
        c.line((0, -radius - 3 * k), (0, top + 0.07 * bore + 3 * k), layer="CENTRE")
        shaft = Vec2(offset, 0)
        c.length(shaft, shaft + throw, -0.75 * radius / k - 14, part.label("crank_radius", "R"))
        c.length(shaft + throw, pin, -0.75 * bore / k - 10, part.label("rod_length"))
        if offset:
            c.length((-offset, 0), (0, 0), -radius / k - 12, part.label("offset"))
        c.length((-bore / 2, top), (bore / 2, top), 0.07 * bore / k + 9, part.label("bore", "Ø"))
        c.length(
            (0, highest - stroke),
            (0, highest),
            wide / k + 4,
            part.label("stroke", "Stroke "),
            derived="stroke" not in part.tolerances,
        )

    return Sketch((-wide, -radius, wide + 0.4 * bore, highest + 1.4 * skirt), draw)


SKETCHES: dict[str, Callable[[Part], Sketch]] = {
    f"sizewright.problems.{function.__name__}:{function.__name__}": function
    for function in (raft, clutch, band_knife, balancers, transporter, crank)
}
