"""A classic as a slow solver."""

import time

from classics import welded_beam


def sleeping(h, length, t, b, seconds, log: str):
    """The welded beam, as a solver that takes its time and prints six digits."""
    outputs = {name: float(f"{x:.6g}") for name, x in welded_beam(float(h), length, t, b).items()}
    time.sleep(seconds)
    with open(log, "a", encoding="utf-8") as file:  # noqa: PTH123
        print(time.time(), h, file=file)
    return outputs
