"""The manual's examples work, its links lead somewhere, and its tables match the code."""

import doctest
import importlib
import inspect
import re
import shlex
from pathlib import Path

import pytest
from helpers import ROOT, write

import sizewright
from sizewright.cli import app
from sizewright.core.declarations import declarations
from sizewright.core.units.choosing import parse_unit
from sizewright.core.units.quantities import parse_quantity
from sizewright.problems import PROBLEMS
from sizewright.studies import schema

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
}


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if "```sh" in text])
def test_commands_run(page, capsys):
    """A block that opens with `# name.ext` is a file. Quoted output must really be printed."""
    printed = []
    for language, body in re.findall(r"^```(\w+)\n(.*?)^```", PAGES[page], re.M | re.S):
        if named := re.match(r"# (\w+\.\w+)\n", body):
            write(Path(named[1]), body)
        elif language == "sh":
            lines = [line for line in body.splitlines() if line.startswith("sizewright ")]
            for line in lines:
                assert not app(shlex.split(line)[1:], standalone_mode=False), line
                printed.append(capsys.readouterr().out)
        elif "\nReport: " in body:
            shown = " ".join(printed[-1].replace("\\", "/").split())
            for line in body.splitlines():
                assert " ".join(line.removesuffix("...").split()) in shown
    assert printed and all(printed)


def test_the_python_session():
    page = ROOT / "docs/python.md"
    failed, tried = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert tried and not failed


@pytest.mark.parametrize("module", ["declarations", "numerics", "validity"])
def test_docstring_examples(module):
    failed, tried = doctest.testmod(importlib.import_module(f"sizewright.core.{module}"))
    assert tried and not failed


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)(?:#([^)]+))?\)", PAGES[page]):
        path = (ROOT / page).parent / target
        assert path.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problem_page_lists_every_name_with_its_true_default(name):
    model = getattr(importlib.import_module(f"sizewright.problems.{name}"), name)
    rows = dict(re.findall(r"^\| `(\w+)` \| `?(.*?)`? \|", PAGES[f"docs/problems/{name}.md"], re.M))
    assert set(declarations(model)) <= set(rows)
    for key, parameter in inspect.signature(model).parameters.items():
        if type(parameter.default) in (int, float):
            assert parse_quantity(
                rows[key], None, parse_unit(declarations(model)[key].unit)
            ).value == pytest.approx(parameter.default, rel=1e-5)


def test_every_key_name_and_study_is_in_the_manual():
    manual = "\n".join(PAGES.values())
    classes = [
        c for c in vars(schema).values() if inspect.isclass(c) and issubclass(c, schema.Keys)
    ]
    names = {key for keys in classes for key in keys.model_fields}
    names |= {*sizewright.__all__, *sizewright.list_studies()}
    assert [n for n in names if not re.search(rf"`[^`\n]*\b{n}\b[^`\n]*`", manual)] == []
