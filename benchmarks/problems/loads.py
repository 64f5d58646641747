"""Models that measure the framework, not a design."""

import time


def beam(width, height, length, work=0.0):
    """`work` is the processor time, in seconds, that a call burns."""
    end = time.process_time() + work
    while work and time.process_time() < end:
        sum(range(1000))
    return {"mass": 7850 * width * height * length, "stress": 12e3 * length / (width * height**2)}
