"""The framework's own cost: in sweeps, across workers, and at the command line."""

import tempfile
import time
from argparse import Namespace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measuring import PROBLEMS, command, header, row, run_command
from benchmarks.problems.loads import beam

SWEEP = PROBLEMS / "sweep.toml"
_CHUNK = 250_000


def _bare_rate(count: int) -> float:
    """Random designs, the model, and a Parquet file for each chunk, with PyArrow's defaults."""
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        for part in range(count // _CHUNK):
            inputs = {
                "width": rng.uniform(0.01, 0.1, _CHUNK),
                "height": rng.uniform(0.02, 0.2, _CHUNK),
                "length": rng.uniform(0.5, 2, _CHUNK),
            }
            pq.write_table(pa.table(inputs | beam(**inputs)), Path(folder, f"{part}.parquet"))
        return count / (time.perf_counter() - start)


def sweeps(_: Namespace) -> None:
    bare = _bare_rate(10**7)
    header("Designs", "Million a second", "Over bare NumPy and Parquet", "Peak memory", "Report")
    for count in (10**7, 10**8):
        with tempfile.TemporaryDirectory() as folder:
            usage = command(
                "run", SWEEP, "--out", folder, "--json", "--set", f"sweep.points={count}"
            )
            report = command("report", folder).seconds
        rate = count / usage.result["seconds"]
        figures = f"{rate / 1e6:.1f}", f"{rate / bare:.2f}", f"{usage.megabytes:.0f} MB"
        row(f"{count:,}", *figures, f"{report:.1f} s")


def _single_calls(count: int, processes: int, work: float) -> float:
    changes = f"sweep.points={count}", f"work={work}", "run.batch=false"
    flags = [word for change in changes for word in ("--set", change)]
    return float(run_command(SWEEP, "--workers", processes, *flags).result["seconds"])


def workers(_: Namespace) -> None:
    header("Case", "Figure")
    one, two = (_single_calls(1000, processes, 0.05) for processes in (1, 2))
    row("1,000 designs of 50 ms, 1 worker over 2", f"{one:.1f} s / {two:.1f} s = {one / two:.2f}")
    for count in (2_000, 10_000, 20_000):
        overhead = _single_calls(count, 2, 0.001) / count - 0.001 / 2
        row(f"{count:,} designs of 1 ms on 2 workers, overhead each", f"{overhead * 1e3:.2f} ms")


def commands(_: Namespace) -> None:
    header("Command", "Median wall time of 5")
    row("`sizewright --help`", f"{np.median([command('--help').seconds for _ in range(5)]):.2f} s")
    raft = np.median([run_command("raft").seconds for _ in range(5)])
    row("`sizewright run raft`, with its report", f"{raft:.2f} s")
