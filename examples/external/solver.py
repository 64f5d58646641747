"""Stands in for a finite-element program: reads a deck in mm and N, and writes a result file."""

import sys
from pathlib import Path

ARM = 150.0

lines = Path(sys.argv[1]).read_text(encoding="utf-8").splitlines()
deck = {key: float(value) for key, value in map(str.split, lines)}
mass = 7.85e-3 * deck["THICKNESS"] * deck["DEPTH"] * ARM
stress = 6 * deck["LOAD"] * ARM / (deck["THICKNESS"] * deck["DEPTH"] ** 2)
Path("bracket.out").write_text(f"mass = {mass!r}\nstress = {stress!r}\n", encoding="utf-8")
