"""Larger versions of problems whose optima are known in closed form."""

from argparse import Namespace

import numpy as np

from benchmarks.measuring import PROBLEMS, header, row, run_command


def _cantilever_optimum(count: int) -> float:
    weights = np.diff(np.arange(count + 1) ** 3) * (5 / count) ** 3
    return float(0.0624 * 5 / count * np.sum(weights**0.25) ** (4 / 3))


def larger_problems(_: Namespace) -> None:
    header("Problem", "Status", "Relative error", "Evaluations", "Solving", "Peak memory")
    cases = [
        (f"cantilever, {count} variables", PROBLEMS / "cantilever.toml", "weight", count)
        for count in (5, 50, 200)
    ]
    for label, study, output, count in cases:
        _case(
            label, output, _cantilever_optimum(count), study, "--set", f"variables.x.size={count}"
        )
    _case("transporter, 16 springs", "peak_wheel_load", 200e3, "transporter")
    _case("transporter, 160 springs", "peak_wheel_load", 20e3, PROBLEMS / "long_transporter.toml")


def _case(label: str, output: str, best: float, *arguments: object) -> None:
    usage = run_command(*arguments)
    result = usage.result
    row(
        label,
        result["status"],
        f"{result['outputs'][output] / best - 1:.0e}",
        f"{result['evaluations']:,}",
        f"{result['seconds']:.2f} s",
        f"{usage.megabytes:.0f} MB",
    )
