"""Seeded random problems for testing proofs. Their truth comes from a grid and the construction.

Every third has a planted valley, from 1e-2 to 1e-8 of a range wide. Every tenth has a dozen more
variables, which takes it past the audit to a solver.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

FORMS = [
    "({} + {})", "({} - {})", "({} * {})", "({} / (1.5 + np.sin({})))", "({} / {})", "({})**2",
    "({})**3", "np.sqrt({})", "np.exp(np.tanh({}))", "np.log({})", "np.log10(1 + ({})**2)",
    "np.sin({})", "np.cos({})", "np.tan(np.cos({}))", "np.arcsin(np.sin({}) / 2)",
    "np.arccos({} / 4)", "np.arctan({})", "np.arctan2({}, {})", "np.hypot({}, {})", "abs({})",
    "np.minimum({}, {})", "np.max([{}, {}, y], axis=0)", "np.clip({}, -1, 2)",
    "np.where(x > 1, {}, {})", "np.where(x > 0, np.sqrt(x), {})", "np.where(n > 0, {} / n, 1)",
    "np.where((x < y) & (n != 2), {}, {})", "2.0**np.cos({})", "y**np.sin({})", "np.cbrt({})",
    "(np.array([1.0, -2.0]) @ np.array([{} + 0 * x, {} + 0 * x]))",
    "root(lambda t, c=np.sin({}): t**3 + t - c, -2, 2)",
    "solve([[3, np.sin({})], [1, y + 1]], [1, {}])[0]",
    "np.interp({}, [-1, 0, 2], [1, -1, 3])",
]  # fmt: skip

VALLEYS = {
    "resonance": "1 / np.sqrt((u * (2 + {width} * u))**2 + 1)",
    "bell": "np.exp(-u**2)",
    "notch": "np.maximum(0, 1 - abs(u))",
    "near-pole": "1 / (1 + abs(u))",
}
"""Each is 1 where u is 0, and falls off as u, the distance in widths, grows past 1."""

VARIABLES = {
    "x": {"min": -2, "max": 3},
    "y": {"min": 0.5, "max": 4},
    "n": {"min": 0, "max": 3, "integer": True},
    "k": {"values": [-1, 0.5, 3]},
}
_MORE = 12


def expression(rng: np.random.Generator, depth: int) -> str:
    if depth == 0:
        return str(rng.choice(["x", "y", "x", "y", "n", "k", "(x - 0.7)"]))
    form = str(rng.choice(FORMS))
    return form.format(*(expression(rng, rng.integers(depth)) for _ in range(form.count("{}"))))


def grid(xs: Any = None) -> dict[str, Any]:
    xs = np.linspace(-1.99, 2.99, 201) if xs is None else xs
    axes = np.meshgrid(xs, np.linspace(0.5, 4, 73), np.arange(4), [-1, 0.5, 3])
    return dict(zip("xynk", (axis.ravel() for axis in axes), strict=True))


@dataclass(frozen=True)
class RandomProblem:
    """`truth` is the least objective of a design known to be feasible, or infinity."""

    source: str
    study: dict[str, Any]
    kind: str
    truth: float

    def written(self, folder: Path) -> dict[str, Any]:
        (folder / "m.py").write_text(self.source, encoding="utf-8")
        return self.study | {"model": f"{folder / 'm.py'}:m"}

    def fault(self, result: dict[str, Any]) -> str:
        """What the result claims that is false."""
        if result.get("proved_infeasible") and self.truth < np.inf:
            return "proved infeasible"
        slack = 1e-9 * abs(self.truth)
        if result["bound"] is not None and result["bound"] > self.truth + slack:
            return f"bound {result['bound']} above {self.truth}"
        if result["status"] == "proved" and result["outputs"]["f"] > self.truth + 1.01e5 * slack:
            return f"proved {result['outputs']['f']} above {self.truth}"
        return ""


def random_problem(seed: int) -> RandomProblem:
    rng = np.random.default_rng([11, seed])
    while (problem := _drawn(rng, planted=seed % 3 == 0, large=seed % 10 == 9)) is None:
        continue
    return problem


def _drawn(rng: np.random.Generator, *, planted: bool, large: bool) -> RandomProblem | None:
    """None for a model that fails for most designs."""
    goal, limit = (f"{expression(rng, 3)} + 0.3 * {expression(rng, 2)}" for _ in range(2))
    lines, designs = [f"f = 10 + {goal} + 0 * x", f"g = {limit} + 0 * x"], grid()
    f, g = _values(lines, designs)
    if (works := np.isfinite(f) & np.isfinite(g)).mean() < 0.3:
        return None
    level = float(np.quantile(g[works], rng.uniform(0.05, 0.9)))
    kind = "plain"
    if rng.random() < 0.15:
        level = float(g[works].min() - rng.uniform(0.05, 1))
    if planted:
        kind, width = str(rng.choice(list(VALLEYS))), float(10 ** rng.uniform(-8, -2))
        centre, tilt = float(rng.uniform(-1, 2)), float(rng.choice([0, 0, 0.2]))
        valley = VALLEYS[kind].format(width=width)
        lines.append(f"u = (x - {centre} - {tilt} * y) / {5 * width}")
        if in_limit := rng.random() < 0.4:  # Then only the valley may be feasible.
            level = float(np.quantile(g[works], 0.02) - 0.5)
        name, values = ("g", g) if in_limit else ("f", f)
        depth = np.ptp(np.quantile(values[works], [0.02, 0.6])) + rng.uniform(1, 3)
        lines.append(f"{name} = {name} - {depth} * {valley}")
        floor = grid(np.zeros(1))
        floor["x"] = centre + tilt * floor["y"]
        designs = {key: np.r_[designs[key], floor[key]] for key in designs}
        f, g = _values(lines, designs)
    truth = float(f[np.isfinite(f) & np.isfinite(g) & (g <= level)].min(initial=np.inf))
    variables, constraints = dict(VARIABLES), {"g": f"g <= {level}"}
    outputs = '"f": f, "g": g'
    if large:  # The least sum of z with sum(c / z) <= 1 is (sum of sqrt(c))^2.
        weights = rng.uniform(0.5, 2, _MORE)
        lines.append(f"f = f + np.sum(z, axis=0) / 50; h = np.array({weights.tolist()}) @ (1 / z)")
        variables["z"], constraints["h"] = {"min": 1, "max": 60, "size": _MORE}, "h <= 1"
        truth, outputs = truth + np.sqrt(weights).sum() ** 2 / 50, outputs + ', "h": h'
    study = {"variables": variables, "objectives": {"f": "minimize"}, "constraints": constraints}
    return RandomProblem(_source(lines, ", ".join(variables), outputs), study, kind, truth)


def _source(lines: list[str], inputs: str, outputs: str) -> str:
    body = "".join(f"    {line}\n" for line in [*lines, f"return {{{outputs}}}"])
    return f"import numpy as np\nfrom sizewright import root, solve\ndef m({inputs}):\n{body}"


def _values(lines: list[str], designs: dict[str, Any]) -> tuple[Any, Any]:
    names: dict[str, Any] = {}
    exec(_source(lines, "x, y, n, k", '"f": f, "g": g'), names)
    with np.errstate(all="ignore"):
        found = names["m"](**designs)
    return found["f"], found["g"]
