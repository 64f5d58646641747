"""Classic problems with several objectives. They agree with pymoo's of the same names."""

import numpy as np
from classics import weld_shear


def welded_beam(h, length, t, b):
    return {
        "cost": 1.10471 * h**2 * length + 0.04811 * t * b * (14 + length),
        "deflection": 2.1952 / (b * t**3),
        "shear": weld_shear(h, length, t, 1),
        "bending": 504000 / (b * t**2),
        "buckling": 64746.022 * (1 - 0.0282346 * t) * t * b**3,
    }


def truss2d(a, b, y):
    long, short = np.sqrt(16 + y**2), np.sqrt(1 + y**2)
    return {
        "volume": a * long + b * short,
        "stress": np.maximum(20 * long / (a * y), 80 * short / (b * y)),
    }


def carside(x1, x2, x3, x4, x5, x6, x7):
    pillar = 10.58 - 0.674 * x1 * x2 - 0.67275 * x2
    door = 16.45 - 0.489 * x3 * x7 - 0.843 * x5 * x6
    viscous = [
        0.261 - 0.0159 * x1 * x2 - 0.06486 * x1 - 0.019 * x2 * x7 + 0.0144 * x3 * x5
        + 0.0154464 * x6,
        0.214 + 0.00817 * x5 - 0.0587118 * x1 + 0.03099 * x2 * x6 - 0.018 * x2 * x7
        + 0.030408 * x3 - 0.00364 * x5 * x6 - 0.018 * x2**2,
        0.74 - 0.61 * x2 - 0.031296 * x3 - 0.031872 * x7 + 0.227 * x2**2,
    ]  # fmt: skip
    ribs = [
        28.98 + 3.818 * x3 - 4.2 * x1 * x2 + 1.27296 * x6 - 2.68065 * x7,
        35.31728 + 2.95 * x3 - 5.057 * x1 * x2 - 3.795 * x2 - 3.4431 * x7,
        46.36 - 9.9 * x2 - 4.4505 * x1,
    ]
    frame = 1.98 + 4.9 * x1 + 6.67 * x2 + 6.98 * x3 + 4.01 * x4
    return {
        "weight": frame + 1.78 * x5 + 1e-5 * x6 + 2.73 * x7,
        "pubic_force": 4.72 - 0.5 * x4 - 0.19 * x2 * x3,
        "mean_velocity": (pillar + door) / 2,
        "abdomen": 1.16 - 0.3717 * x2 * x4 - 0.0092928 * x3,
        "viscous": viscous,
        "ribs": ribs,
        "pillar": pillar,
        "door": door,
    }


def tnk(x, y):
    return {
        "ripple": x**2 + y**2 - 0.1 * np.cos(16 * np.arctan(x / y)),
        "circle": (x - 0.5) ** 2 + (y - 0.5) ** 2,
    }


def zdt3(x):
    g = 1 + 9 * np.mean(x[1:], axis=0)
    return {"f1": x[0], "f2": g - np.sqrt(g * x[0]) - x[0] * np.sin(10 * np.pi * x[0])}


def zdt4(first, x):
    g = 1 + np.sum(10 + x**2 - 10 * np.cos(4 * np.pi * x), axis=0)
    return {"f1": first, "f2": g - np.sqrt(g * first)}


def dtlz7(x):
    g = 1 + 9 * np.mean(x[2:], axis=0)
    ripple = np.sum(x[:2] * (1 + np.sin(3 * np.pi * x[:2])), axis=0)
    return {"f1": x[0], "f2": x[1], "f3": 3 * (1 + g) - ripple}


def _mw_distance(x):
    n = len(x)
    miss = (x[1:] ** (n - 2)).T - 0.5 - np.arange(1, n) / (2 * n)
    return 1 + np.sum(1 - np.exp(-10 * miss**2), axis=-1)


def mw1(x):
    f1, f2 = x[0], _mw_distance(x) - 0.85 * x[0]
    return {"f1": f1, "f2": f2, "c": f1 + f2 - 0.5 * np.sin(2 * np.pi * 2**0.5 * (f2 - f1)) ** 8}


def mw5(x):
    g = _mw_distance(x)
    f1, f2 = g * x[0], g * np.sqrt(1 - x[0] ** 2)
    angle, square = np.arctan2(f2, f1), f1**2 + f2**2
    folded = np.pi / 2 - 2 * np.abs(angle - np.pi / 4)
    limits = [
        square - (1.7 - 0.2 * np.sin(2 * angle)) ** 2,
        (1 + 0.5 * np.sin(6 * folded**3)) ** 2 - square,
        (1 - 0.45 * np.sin(6 * folded**3)) ** 2 - square,
    ]
    return {"f1": f1, "f2": f2, "c": limits}
