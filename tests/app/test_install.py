"""The product as users get it: from a wheel, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from helpers import ROOT

FOLDERS = (
    "core",
    "objectives",
    "constraints",
    "problems",
    "models",
    "studies",
    "results",
    "runners",
    "drawings",
    "reports",
)


def test_the_wheel_holds_every_file_and_runs_elsewhere():
    expected = set()
    for folder in ("app", *(name for name in FOLDERS if (ROOT / name).is_dir())):
        copy = shutil.copytree(
            ROOT / folder, Path("source", folder), ignore=shutil.ignore_patterns("__pycache__")
        )
        home = Path("sizewright", "" if folder == "app" else folder)
        expected |= {
            (home / p.relative_to(copy)).as_posix() for p in copy.rglob("*") if p.is_file()
        }
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "source")
    pip = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "./source"], check=True, capture_output=True)
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("sizewright/")} == expected
        wheel.extractall("site")
    environment = {**os.environ, "PYTHONPATH": str(Path("site").absolute())}
    code = (
        "import sizewright, sizewright.cli as c; assert 'site' in sizewright.__path__[0]; c.main()"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", code, "run", "raft", "--json"], env=environment
    )
    assert json.loads(printed)["outputs"]["shield_area"] == pytest.approx(25.89835, rel=1e-6)
