"""Proofs: their time, their truth on random problems, and which solver suits which formulas."""

import tempfile
import time
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any
from unittest import mock

import joblib

import sizewright
from benchmarks.measuring import PROBLEMS, header, row, solved
from benchmarks.optima import BEST
from benchmarks.random_problems import VALLEYS, random_problem
from sizewright.runners.proof import optimum
from sizewright.runners.proof.solvers import engines

SHIPPED = [
    "clutch",
    "band-knife",
    "balancers",
    "raft",
    "crank",
    "transporter",
    "transporter-flexible",
]
FRONTS = ["clutch-front", "band-knife-front", "balancers-front", "raft-front"]
RANDOM_SECONDS = 2


def studies(_: Namespace) -> None:
    header("Study", "Outcome", "Closed by", "Search and proof")
    paths = [PROBLEMS / f"{name}.toml" for name in BEST]
    for study in (*paths, *SHIPPED, "transporter-catalogue", *FRONTS):
        with solved(study, prove=True) as result:
            data = result.to_dict()
        front = data["front"]
        outcome = f"{front['proved']} of {front['points']} points" if front else data["status"]
        row(Path(study).stem, outcome, data["proof"], f"{data['seconds']:.1f} s")


def _random(seed: int) -> tuple[str, str, str]:
    problem = random_problem(seed)
    with tempfile.TemporaryDirectory() as folder:
        study, changes = problem.written(Path(folder)), {"run.proof_time": RANDOM_SECONDS}
        data = sizewright.run(study, out=Path(folder, "run"), prove=True, set=changes).to_dict()
    outcome = "infeasible" if data.get("proved_infeasible") else "optimal" if data["proof"] else ""
    return problem.kind, outcome, problem.fault(data)


def random_problems(options: Namespace) -> None:
    found = joblib.Parallel(-1)(map(joblib.delayed(_random), range(options.problems)))
    header("Valley", "Problems", "Proved optimal", "Proved infeasible", "False claims")
    for kind in ("plain", *VALLEYS, "all"):
        chosen = [each for each in found if kind in (each[0], "all")]
        counts = Counter(outcome for _, outcome, _ in chosen)
        faults = sum(bool(fault) for *_, fault in chosen)
        row(kind, len(chosen), counts["optimal"], counts["infeasible"], faults)
    for seed, (*_, fault) in enumerate(found):
        if fault:
            print(f"Seed {seed}: {fault}")


def _both_engines(study: Any, changes: dict[str, Any]) -> list[object]:
    """The study's shape, and each solver's time on the task that the audit would hand over."""
    cells: list[object] = []
    solve = engines.solve

    def timed(task: Any, seconds: float) -> Any:
        variables = sum(node.op == "variable" for node in task.ranges)
        cells[:] = variables, f"{len(task.ranges) / variables:.0f}"
        for name in engines.ENGINES:
            start, answer = time.perf_counter(), solve(task, 20, name)
            closed = answer.bound >= task.witnesses.objectives[0, 0] - task.gap * task.size
            cells.append(f"{time.perf_counter() - start:.1f} s" if closed else "open")
        cells.append(engines.choose(task))
        return answer

    with (
        mock.patch.object(engines, "solve", timed),
        mock.patch.object(optimum._Prover, "run_audit", lambda *_: None),
        solved(study, prove=True, set=changes),
    ):
        return cells


def solvers(_: Namespace) -> None:
    header("Study", "Variables", "Operations for each", *engines.ENGINES, "Chosen")
    cases = [(name, {}) for name in ("welded_beam", "step_cone_pulley")]
    cases += [("cantilever", {"variables.x.size": size}) for size in (5, 12, 30)]
    cases += [
        ("decay_fit", {"variables.rates.size": size, "points": points})
        for size, points in ((3, 10), (4, 30), (4, 300), (8, 100))
    ]
    for name, changes in cases:
        row(name, *_both_engines(PROBLEMS / f"{name}.toml", changes))
