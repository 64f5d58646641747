"""Models that measure the framework, not a design."""

import time

import numpy as np


def beam(width, height, length, work=0.0):
    """`work` is the processor time, in seconds, that a call burns."""
    end = time.process_time() + work
    while work and time.process_time() < end:
        sum(range(1000))
    return {"mass": 7850 * width * height * length, "stress": 12e3 * length / (width * height**2)}


def decay_fit(rates, points=100):
    """The misfit of a sum of decays to a power law: few variables under many operations."""
    misfit = 0.01
    for age in np.linspace(0.05, 3, points):
        curve = sum(np.exp(-(i + 1) * age * rate) for i, rate in enumerate(rates)) / len(rates)
        misfit = misfit + (curve - 1 / (1 + age) ** 2) ** 2 / points
    return {"misfit": misfit}
