from pathlib import Path

import numpy as np
import pytest
from helpers import cli, cli_json, study_of, write

import sizewright
from sizewright import InputError


def run(name, model, objectives=None, points=60):
    objectives = objectives or {"mass": "minimize", "life": "maximize"}
    study = study_of(model, {"mass": ("1 kg", "3 kg")}, objectives, units={"life": "h"})
    return sizewright.run(study, out=name, set={"run.front_points": points})


def test_indicators_match_a_hand_calculation():
    write(Path("a.csv"), "cost,loss\n0,10\n5,5\n10,0\n9,9\n")
    write(Path("b.csv"), "loss;cost\n10;2\n2;6\n")
    a, b = sizewright.compare("a.csv", "b.csv")["runs"]
    assert (a["points"], b["points"]) == (3, 2)
    assert a["hypervolume"] == pytest.approx(0.5 * 0.1 + 0.5 * 0.6 + 0.1 * 1.1)
    assert b["hypervolume"] == pytest.approx(0.4 * 0.1 + 0.5 * 0.9)
    assert (a["igd_plus"], a["epsilon"]) == pytest.approx((0.3 / 4, 0.3))
    assert (a["coverage"], b["coverage"]) == ({"b.csv": 0.5}, {"a.csv": 0.0})


def test_the_verdict_says_who_wins_where_in_the_users_units():
    first = run("steel", lambda mass: {"life": 3600 * (10 + 10 * mass)})
    second = run("alloy", lambda mass: {"life": 3600 * 15 * mass})
    verdict = sizewright.compare(first, second)["verdict"]
    assert verdict[0].startswith("For mass from 1 kg to 1.9") and "steel wins" in verdict[0]
    assert "life is higher than that of alloy by up to 5 h (33 %)" in verdict[0]
    assert verdict[1].startswith("For mass from 2.0") and "alloy wins" in verdict[1]
    assert verdict[2] == "Only alloy reaches life 45 h; steel stops at 40 h."


def test_two_samplings_of_one_front_have_no_winner():
    runs = [
        run(f"r{n}", lambda mass: {"life": 3600 * np.log(mass) ** 0.7}, points=n) for n in (15, 100)
    ]
    assert "are the same front" in sizewright.compare(*runs)["verdict"][0]


def test_a_csv_is_matched_by_name_and_converted():
    result = run("ours", lambda mass: {"life": 3600 * mass})
    rows = "".join(f"{row.life / 60},{row.mass * 1e3}\n" for row in result.front.itertuples())
    write(Path("theirs.csv"), "Life [min],Mass [g]\n" + rows)
    ours, theirs = cli_json("compare", "ours", "theirs.csv", "--out", "both")["runs"]
    assert ours["hypervolume"] == pytest.approx(theirs["hypervolume"]) and theirs["points"] == 60
    assert Path("both/compare.html").is_file()


def test_fronts_that_cannot_be_compared_are_refused():
    run("ours", lambda mass: {"life": mass})
    run("reversed", lambda mass: {"life": -mass}, {"mass": "minimize", "life": "minimize"})
    run(
        "other",
        lambda mass: {"life": mass, "cost": -mass},
        {"mass": "minimize", "cost": "minimize"},
    )
    run("single", lambda mass: {"life": mass}, {"life": "maximize"})
    write(Path("kind.csv"), "mass [m],life [h]\n1,2\n")
    write(Path("bare.csv"), "mass,life\n1,2\n")
    for other, message in (
        ("reversed", 'to minimize "life", but another run to maximize it'),
        ("other", "only on objectives that they share"),
        ("single", "no front"),
        ("kind.csv", "a length here, but a mass"),
        ("bare.csv", r"life \[h\]"),
        ("nowhere", "not a run folder"),
    ):
        with pytest.raises(InputError, match=message):
            sizewright.compare("ours", other)


def test_the_crank_papers_question():
    """The twin crank gains torque by its longer stroke, and pays for it in rod force."""
    cli("run", "crank-central-front", "crank-twin-front")
    data = sizewright.compare("runs/crank-central-front", "runs/crank-twin-front")
    assert "crank-central-front wins: its peak_rod_force is lower" in data["verdict"][0]
    assert "Only crank-twin-front reaches mean_torque" in data["verdict"][1]
    assert data["verdict"][1].endswith("crank-central-front stops at 4312 N*m.")
