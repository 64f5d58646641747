"""Prices and sensitivities, against solving again."""

import numpy as np
import pytest
from helpers import ROOT, beam_files, cli, study_of

import sizewright
from sizewright.result import stored


def objective(result):
    return (result.design | result.outputs)[stored(result).question.goals[0].name]


def slope(study, change, value):
    ends = [objective(sizewright.run(study, set=change(value * f))) for f in (0.9995, 1.0005)]
    return (ends[1] - ends[0]) / (0.001 * value)


@pytest.mark.parametrize(
    ("study", "name", "text"),
    [
        ("raft", "time", "reformation_time <= {} s"),
        ("raft", "depth", "required_depth <= {} m"),
        ("clutch", "torque", "nominal_torque >= {} N*m"),
        ("band-knife", "strength", "tight_stress <= {} Pa"),
        ("crank", "rod_angle", "max_rod_angle <= {} rad"),
        (ROOT / "benchmarks/problems/three_bar_truss.toml", "stresses", "stresses <= {}"),
    ],
)
def test_a_price_is_the_slope_of_the_optimum(study, name, text):
    entry = sizewright.run(study).constraints.loc[name]
    moved = slope(study, lambda limit: {f"constraints.{name}": text.format(limit)}, entry["limit"])
    assert entry["price"] == pytest.approx(moved, rel=1e-3)


def test_bounds_and_parameters_of_the_raft():
    result = sizewright.run("raft")
    bound = result.to_dict()["bound_prices"]["start_angle"]
    moved = slope("raft", lambda x: {"variables.start_angle.max": f"{x} rad"}, bound["limit"])
    assert bound["price"] == pytest.approx(moved, rel=1e-3)
    found = result.parameters
    assert found.index[0] == "tow_speed" and found["elasticity"].abs().is_monotonic_decreasing
    for name, unit in (("tow_speed", "m/s"), ("section_length", "m"), ("fullness", "")):
        moved = slope("raft", lambda x, n=name, u=unit: {n: f"{x} {u}"}, found.loc[name, "value"])
        assert found.loc[name, "derivative"] == pytest.approx(moved, rel=1e-3)
    assert result.constraints.loc["path", "price"] == 0


def test_a_parameter_that_is_a_limit():
    result = sizewright.run("band-knife")
    assert result.parameters.loc["allowable_stress", "derivative"] == pytest.approx(
        result.constraints.loc["strength", "price"]
    )


def test_an_equality_and_a_lower_bound():
    result = sizewright.run(
        study_of(
            lambda x, y: {"f": x**2 + 9 * y, "s": x + y},
            {"x": (0, 9), "y": (1, 9)},
            "f",
            ["s == 3"],
        )
    )
    assert result.constraints.loc["c1", "price"] == pytest.approx(4)
    assert result.to_dict()["bound_prices"]["y"]["price"] == pytest.approx(9 - 4)


def test_prices_at_a_hidden_kink():
    def model(x, y, load=2.0):
        return {"f": x + y, "s": np.maximum(1 / x, load / y)}

    result = sizewright.run(study_of(model, dict.fromkeys("xy", (0.1, 10)), "f", ["s <= 1"]))
    assert result.constraints.loc["c1", "price"] == pytest.approx(-3, rel=1e-3)
    assert result.parameters.loc["load", "derivative"] == pytest.approx(1, rel=1e-3)


def test_a_price_that_is_not_unique_is_said_to_be():
    result = sizewright.run(
        study_of(lambda x: {"f": 5 * x, "g": 2 * x}, {"x": (0, 9)}, "f", ["x >= 1", "g >= 2"])
    )
    first, second = result.to_dict()["constraints"].values()
    assert (first["price"], second["price"]) == (0, 0)
    assert first["price_range"] == pytest.approx([0, 5]) and second["price_range"] == pytest.approx(
        [0, 2.5]
    )


def test_the_summary_words_a_price_in_the_users_units():
    printed = cli("run", beam_files(), "--prove").stdout
    assert "proved optimal (gap" in printed and "active: 1 MPa more saves 0.0841 kg" in printed
    assert "discrete choices fixed" in printed and "length +2 %" in printed


@pytest.mark.parametrize("miss", [lambda d: d**2, lambda d: d**4, lambda d: 1 - np.cos(d / 300)])
def test_a_price_that_is_not_defined_is_not_given(miss):
    def model(x, y, z):
        return {"f": x**2 + 2 * y**2 + 3 * z**2, "miss": miss(x + y + z - 500)}

    result = sizewright.run(study_of(model, dict.fromkeys("xyz", (0, 500)), "f", ["miss <= 0"]))
    assert result.to_dict()["constraints"]["c1"]["price"] is None


def test_a_price_says_how_far_it_holds():
    """The optimum is limit^-3, whose chord leaves its tangent by 5 % at 2.6 % more."""
    study = study_of(lambda x: {"f": x**3, "g": 1 / x}, {"x": (0.5, 2)}, "f", ["g <= 1"])
    margin = sizewright.run(study).to_dict()["constraints"]["c1"]
    assert margin["price"] == pytest.approx(-3) and 0.005 < margin["price_holds"] < 0.026


def test_the_price_of_a_bound_says_how_far_it_holds():
    """A whole degree saves 5.72 m^2, not the 6.45 that its rate suggests."""
    result = sizewright.run("raft")
    bound = result.to_dict()["bound_prices"]["start_angle"]
    assert bound["price_holds"] < np.radians(1)
    wider = {"variables.start_angle.max": f"{bound['limit'] + bound['price_holds']} rad"}
    saved = objective(sizewright.run("raft", set=wider)) - objective(result)
    assert saved == pytest.approx(bound["price"] * bound["price_holds"], rel=0.05)
    printed = " ".join(cli("run", "raft").stdout.split())
    assert "at its max): 0.1 deg more saves 0.645 m^2 (holds up to" in printed


def test_checking_a_bounds_price_calls_the_model_within_the_bounds():
    seen = []

    def model(x, y):
        seen.extend(np.ravel(x))
        return {"f": np.exp(x) + (y - x) ** 2}

    result = sizewright.run(study_of(model, {"x": (1, 3), "y": (0, 5)}, "f"))
    bound = result.to_dict()["bound_prices"]["x"]
    assert bound["price"] == pytest.approx(np.e) and 0 < bound["price_holds"] < 0.1
    assert min(seen) == 1


def test_a_bound_with_no_finite_slope_has_no_price():
    study = study_of(
        lambda x, y: {"f": np.sqrt(x) + (y - 1) ** 2 + 1}, dict.fromkeys("xy", (0, 4)), "f"
    )
    assert sizewright.run(study).to_dict()["bound_prices"]["x"]["price"] is None


@pytest.mark.parametrize("seed", range(6))
def test_a_square_has_no_price_but_an_absolute_value_has(seed):
    """With x + y + z = s the optimum is 6 s^2 / 11, whose slope at 500 is 545.45."""

    def price(miss):
        def model(x, y, z):
            return {"f": x**2 + 2 * y**2 + 3 * z**2, "miss": miss(x + y + z - 500)}

        study = study_of(model, dict.fromkeys("xyz", (0, 500)), "f", ["miss <= 0"])
        return sizewright.run(study, seed=seed).to_dict()["constraints"]["c1"]["price"]

    assert price(np.square) is None
    assert price(np.abs) == pytest.approx(-6000 / 11, rel=1e-3)


@pytest.mark.parametrize("seed", range(9))
def test_a_stated_range_is_borne_out_by_solving_again(seed):
    """Convex problems whose limits are plain, hidden in a max(), or stated twice."""
    rng = np.random.default_rng(seed)
    powers, weights = rng.uniform(0.5, 2, (2, 3)), rng.uniform(1, 3, 3)

    def model(x, y, z):
        a, b = (w[0] * x ** -p[0] + w[1] * y ** -p[1] + w[2] * z ** -p[2]
                for p, w in zip(powers, ([1, 2, 0.1], [0.1, 1, 2]), strict=True))  # fmt: skip
        f = weights[0] * x + weights[1] * y + weights[2] * z
        return {"f": f} | [{"a": a, "b": b}, {"a": np.maximum(a, b)}, {"a": a, "b": a}][seed % 3]

    limits = ["a <= 1", "b <= 1"][: 1 if seed % 3 == 1 else 2]
    study = study_of(model, dict.fromkeys("xyz", (0.5, 60)), "f", limits)
    result = sizewright.run(study)
    for (name, margin), limit in zip(result.to_dict()["constraints"].items(), limits, strict=True):
        step = margin["price_holds"] if margin["price"] else 1e-4
        again = sizewright.run(study, set={f"constraints.{name}": f"{limit[:5]}{1 + step}"})
        change = objective(again) - objective(result)
        assert change == pytest.approx(margin["price"] * step, rel=0.05, abs=1e-6)
