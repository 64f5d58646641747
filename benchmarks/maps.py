"""What a report's maps add to a run, each in a process of its own."""

import statistics
import subprocess
import sys
import tempfile
import time
from argparse import Namespace

from benchmarks.measuring import header, row

STUDIES = ("raft", "clutch", "band-knife", "transporter", "crank", "injector", "clutch-front")
_COMMAND = """
import sys
from sizewright import cli
from sizewright.runners import session

if sys.argv.pop() == "bare":
    session.store_maps = lambda *arguments: None
cli.main()
"""


def _seconds(study: str, how: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-c", _COMMAND, "run", study, "--out", folder, how]
        start = time.perf_counter()
        subprocess.run(words, check=True, capture_output=True, cwd=folder)
        return time.perf_counter() - start


def added_time(_: Namespace) -> None:
    header("Study", "Without maps", "With them", "Ratio")
    for study in STUDIES:
        pairs = [(_seconds(study, "bare"), _seconds(study, "mapped")) for _ in range(9)]
        bare, mapped = map(statistics.median, zip(*pairs, strict=True))
        ratio = statistics.median(second / first for first, second in pairs)
        row(study, f"{bare:.2f} s", f"{mapped:.2f} s", f"{ratio:.2f}")
