"""Reports, in a real browser."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import program, study_of
from playwright.sync_api import sync_playwright

import sizewright
from sizewright import Plot, plots_for
from sizewright.reports.pages import overview

HOSTILE = "=1+1</script><img src=x onerror=alert(1)><a href='http://localhost:9/'>{{7*7}}"


@pytest.fixture(scope="module")
def browser():
    path = program("chromium")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def visit(browser):
    page, troubles = browser.new_page(viewport={"width": 1100, "height": 900}), []
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(str(error)))
    page.on("request", lambda r: r.is_navigation_request() or troubles.append(r.url))
    page.on("dialog", lambda dialog: troubles.append(dialog.message))
    yield lambda path: (page.goto(Path(path).absolute().as_uri()), page)[1]
    page.close()
    assert troubles == []


def centre(locator):
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_a_point_of_the_front_can_be_hovered_clicked_and_filtered(visit):
    result = sizewright.run("band-knife-front", out="my run", set={"run.front_points": 20})
    page = visit(result.folder / "report.html")
    page.mouse.move(
        *(point := centre(page.locator("#front .trace").nth(1).locator(".point").nth(4)))
    )
    assert "row 5" in page.locator("#front .hovertext").text_content()
    page.mouse.click(*point)
    page.wait_for_function("() => document.querySelector('#chosen h3').textContent === 'Row 5'")
    assert f"{result.front.loc[5, 'pretension'] / 1e6:.6g} MPa" in page.inner_text("#chosen")
    command = shlex.split(page.inner_text("#chosen code"))
    assert command[1:3] == ["export", str(Path("my run").absolute())] and command[-1] == "5"
    titles = page.locator(".xtitle, .ytitle").all_text_contents()
    assert all("[" in title or title == "evaluations" for title in titles) and len(titles) > 10

    x, y = centre(page.locator("#parallel .grip").first)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x, y - 200)
    page.mouse.up()
    speed = result.front["speed"]
    faster = (speed >= (speed.min() + speed.max()) / 2).sum()
    assert page.inner_text("#filtered") == f"{faster} of 20 pass the filters."


def test_users_text_stays_text(visit):
    def model(x, kind):
        sizewright.require(x < 0.9, HOSTILE)
        return {"b": 1 - x + (kind != HOSTILE), HOSTILE: x}

    @plots_for(model)
    def plots(x):
        return [Plot(HOSTILE, HOSTILE, "y [mm]", {HOSTILE: ([0, x], [0, 1]), "b": ([0], [0])})]

    variables = {"x": (0, 1), "kind": {"values": [HOSTILE, "plain"]}}
    result = sizewright.run(study_of(model, variables, "x b", {HOSTILE: "x <= 0.8"}, title=HOSTILE))
    page = visit(result.folder / "report.html")
    assert page.title() == page.inner_text("h1") == HOSTILE
    assert HOSTILE in page.inner_text("#failures")
    assert HOSTILE in page.locator(".legendtext").all_text_contents()
    assert page.locator("main img, main svg a").count() == 0
    table = pd.read_csv(result.folder / "front.csv")
    assert set(table["kind"]) == {"'" + HOSTILE} and "'" + HOSTILE in table


@pytest.mark.parametrize(
    ("study", "changes", "expected"),
    [
        ("raft", {}, "25.89835 m^2"),
        ("raft", {"tow_speed": "1.2 m/s"}, "VIOLATED"),
        ("raft-scenarios", {"scenarios.tow_speed": ["2 m/s", "1.2 m/s"]}, "25.8984"),
        ("clutch", {"run.method": "sweep", "sweep.sampling": "sensitivity"}, "What drives"),
        ("clutch-front", {"objectives.spring_force": "minimize", "run.front_points": 10}, "Colour"),
        ("clutch", {"run.method": "sweep", "sweep.sampling": "grid"}, "complete"),
    ],
)
def test_every_kind_of_run_has_a_clean_page(visit, study, changes, expected):
    page = visit(sizewright.run(study, set=changes).folder / "report.html")
    assert expected in page.inner_text("main")
    assert page.locator(".chart").count() == page.locator(".chart .js-plotly-plot").count()


def test_a_large_run_is_sampled_and_says_so(monkeypatch):
    monkeypatch.setattr(overview, "_READ_NUMBERS", 1000)
    study = study_of(lambda x: {"f": np.log(x - 0.25)}, {"x": (0, 1)}, run={"method": "sweep"})
    result = sizewright.run(study, set={"sweep.points": 2**20})
    text = (result.folder / "report.html").read_text(encoding="utf-8")
    assert "drawn from a sample" in text and "of the 786,432 evaluated designs" in text
    assert '<td class="number">262,144</td>' in text and len(text) < 6e6


def test_plots_that_fail_lose_nothing_else():
    def model(x):
        return {"f": x}

    plots_for(model)(lambda x: 1 / 0)
    result = sizewright.run(study_of(model, {"x": (0, 1)}))
    assert result.status == "converged" and "ZeroDivisionError" in result.to_dict()["notes"][0]
