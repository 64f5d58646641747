from pathlib import Path

import pytest
from helpers import study_of, write

import sizewright
from sizewright import InputError, InputWarning

TUBES = """
Part,Area [mm^2],grade,price [EUR/m]
T-60,600,S355,9
T-20,200,S235,4
T-40,400,S235,7
T-35,350,S355,8
"""


def tie(area, grade, length, load=90e3):
    return {
        "use": load / area / {"S235": 235e6, "S355": 355e6}[grade],
        "mass": 7850 * area * length,
    }


def study(objective, **keys):
    variables = {"tube": {"catalogue": "tubes.csv", **keys}, "length": ("1 m", "2 m")}
    return study_of(tie, variables, objective, ["use <= 1"])


def test_the_result_names_the_row_and_its_columns_feed_the_model():
    write(Path("tubes.csv"), TUBES)
    result = sizewright.run(study("mass"))
    assert result.design == {"tube": "T-35", "area": 350e-6, "grade": "S355", "length": 1.0}
    assert result.to_dict()["batched"]
    assert set(result.designs["tube"]) == {"T-60", "T-20", "T-40", "T-35"}


def test_a_column_that_the_model_does_not_take_can_be_the_objective():
    write(Path("tubes.csv"), TUBES)
    assert sizewright.run(study("price")).design["tube"] == "T-40"


def test_rows_can_be_pinned_and_evaluated():
    write(Path("tubes.csv"), TUBES)
    assert sizewright.run(study("mass"), set={"tube": "T-60"}).design["area"] == 600e-6
    assert sizewright.evaluate(study("mass"), tube="T-20")["outputs"]["use"] == pytest.approx(
        450 / 235
    )


def test_a_changed_table_is_a_changed_study():
    write(Path("tubes.csv"), TUBES)
    sizewright.run(study("mass"), out="run")
    write(Path("tubes.csv"), TUBES.replace("350", "360"))
    with pytest.raises(InputError, match="variables changed"):
        sizewright.run(study("mass"), out="run")


def test_a_misspelt_column_does_not_silently_leave_a_default():
    write(Path("tubes.csv"), TUBES.replace("price [EUR/m]", "laod [kN]"))
    with pytest.warns(InputWarning, match='Should it be named "load"'):
        sizewright.check(study("mass"))


def test_a_column_needs_its_unit_where_one_is_declared():
    write(Path("springs.csv"), "name,stiffness\na,5\nb,8\n")
    variables = {"spring": {"catalogue": "springs.csv", "size": 16}}
    with pytest.raises(InputError, match=r"springs.csv: .*stiffness \[MN/m\]"):
        sizewright.check(study_of("transporter", variables, "peak_wheel_load"))
