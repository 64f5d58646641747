"""Classic single-objective design problems, in their usual units, as ordinary models.

Most are RC15 to RC33 of the CEC 2020 real-world suite (Kumar et al.), in their classic form.
"""

import numpy as np

ROOT2 = np.sqrt(2)


def speed_reducer(b, m, z, l1, l2, d1, d2):
    gears = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
    shafts = 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    return {
        "weight": gears - 1.508 * b * (d1**2 + d2**2) + shafts,
        "bending": b * m**2 * z,
        "contact": b * m**2 * z**2,
        "diameter": m * z,
        "proportion": b / m,
        "deflection1": 1.93 * l1**3 / (m * z * d1**4),
        "deflection2": 1.93 * l2**3 / (m * z * d2**4),
        "stress1": np.sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / d1**3,
        "stress2": np.sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / d2**3,
        "least_l1": 1.5 * d1 + 1.9,
        "least_l2": 1.1 * d2 + 1.9,
    }


def tension_spring(d, D, N):
    return {
        "weight": (N + 2) * D * d**2,
        "deflection": N * D**3 / (71785 * d**4),
        "shear": D * (4 * D - d) / (12566 * d**3 * (D - d)) + 1 / (5108 * d**2),
        "surge": 140.45 * d / (N * D**2),
        "outside": D + d,
    }


def coil_spring(N, D, d):
    index = D / d
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    rate = 11.5e6 * d**4 / (8 * N * D**3)
    return {
        "volume": np.pi**2 * D * d**2 * (N + 2) / 4,
        "shear": 8000 * wahl * D / (np.pi * d**3),
        "length": 1000 / rate + 1.05 * (N + 2) * d,
        "index": index,
        "preload_travel": 300 / rate,
        "working_travel": 700 / rate,
    }


def pressure_vessel(ts, th, R, L):
    return {
        "cost": 0.6224 * ts * R * L + 1.7781 * th * R**2 + 3.1661 * ts**2 * L + 19.84 * ts**2 * R,
        "least_ts": 0.0193 * R,
        "least_th": 0.00954 * R,
        "volume": np.pi * R**2 * L + 4 / 3 * np.pi * R**3,
    }


def weld_shear(h, length, t, polar_factor):
    radius = np.sqrt(length**2 + (h + t) ** 2) / 2
    polar = polar_factor * ROOT2 * h * length * (length**2 / 12 + (h + t) ** 2 / 4)
    direct = 6000 / (ROOT2 * h * length)
    twist = 6000 * (14 + length / 2) * radius / polar
    return np.sqrt(direct**2 + direct * twist * length / radius + twist**2)


def welded_beam(h, length, t, b):
    bar = 0.04811 * t * b * (14 + length)
    return {
        "cost": 1.10471 * h**2 * length + bar,
        "shear": weld_shear(h, length, t, 2),
        "bending": 6 * 6000 * 14 / (b * t**2),
        "deflection": 4 * 6000 * 14**3 / (30e6 * b * t**3),
        "material": 0.10471 * h**2 + bar,
        "buckling": 4.013 * 30e6 * t * b**3 / (6 * 14**2) * (1 - t / 28 * np.sqrt(30 / 48)),
    }


def three_bar_truss(a1, a2):
    q = ROOT2 * a1**2 + 2 * a1 * a2
    return {
        "volume": 100 * (2 * ROOT2 * a1 + a2),
        "stresses": [(ROOT2 * a1 + a2) / q, a2 / q, 1 / (a1 + ROOT2 * a2)],
    }


def step_cone_pulley(d1, d2, d3, d4, w):
    weight, belts, ratios, powers = 0, [], [], []
    for millimetres, speed in zip((d1, d2, d3, d4), (750, 450, 250, 150), strict=True):
        d, r = millimetres / 1e3, speed / 350
        weight += 7200 * w / 1e3 * np.pi / 4 * d**2 * (1 + r**2)
        belts.append(np.pi * d * (1 + r) / 2 + (r - 1) ** 2 * d**2 / 12 + 6)
        ratios.append(np.exp(0.35 * (np.pi - 2 * np.arcsin((r - 1) * d / 6))))
        powers.append(1.75e6 * 0.008 * w / 1e3 * (1 - 1 / ratios[-1]) * np.pi * d * speed / 60)
    return {
        "weight": weight,
        "first_belt": belts[0],
        "other_belts": belts[1:],
        "tension_ratios": ratios,
        "powers": powers,
    }


def thrust_bearing(R, R0, Q, mu):
    exponent = (10.04 - np.log10(np.log10(8.122e6 * mu + 0.8))) / 3.55
    rise = 2 * (10**exponent - 560)
    friction = 9336 * 0.0307 * 0.5 * Q * rise
    film = (25 * np.pi) ** 2 * 2 * np.pi * mu * (R**4 - R0**4) / (4 * friction)
    inlet = 6 * mu * Q * np.log(R / R0) / (np.pi * film**3)
    load = np.pi * inlet / 2 * (R**2 - R0**2) / np.log(R / R0)
    return {
        "loss": (Q * inlet / 0.7 + friction) / 12,
        "load": load,
        "inlet": inlet,
        "rise": rise,
        "film": film,
        "exit_loss": 0.0307 * Q / (386.4 * inlet * 2 * np.pi * R * film),
        "contact": load / (np.pi * (R**2 - R0**2)),
    }


def gear_train(z1, z2, z3, z4):
    return {"misfit": (1 / 6.931 - z1 * z2 / (z3 * z4)) ** 2}


def cantilever(x):
    """With five segments the weights are 61, 37, 19, 7 and 1: differences of cubes."""
    count = len(x)
    weights = np.diff(np.arange(count + 1) ** 3)[::-1] * (5 / count) ** 3
    return {"weight": 0.0624 * 5 / count * np.sum(x, axis=0), "deflection": weights @ x**-3.0}
