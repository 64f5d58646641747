"""Rendering a page as one file that needs nothing else."""

import contextlib
import importlib.util
import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from sizewright.core.files import write_file
from sizewright.core.records import to_json
from sizewright.core.types import Json
from sizewright.reports.figures.charts import chart_figure
from sizewright.reports.typesetting import axis_title, signs
from sizewright.results.records.charts import Chart

_HERE = Path(__file__).parent / "templates"
_SCRIPTS = ("charts.js", "maps.js", "limits.js", "parallel.js", "front.js")


class _Compiled(jinja2.FileSystemBytecodeCache):
    """Keeps compiled templates where Python keeps compiled modules, if it may write there."""

    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with contextlib.suppress(OSError):
            super().dump_bytecode(bucket)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE),
        bytecode_cache=_Compiled(str(_HERE.parent / "__pycache__")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["signs"] = signs
    return environment


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


def _asset(path: Path) -> Markup:
    return Markup(path.read_text(encoding="utf-8"))


def _plotly() -> Path:
    """Plotly's script, found without importing the package."""
    found = importlib.util.find_spec("plotly")
    assert found is not None and found.origin is not None
    return Path(found.origin).parent / "package_data" / "plotly.min.js"


def write_page(path: Path, template: str, data: Json, **context: Any) -> Path:
    """`data` is for the page's script. No text in it can end its element or start a tag."""
    embedded = (
        to_json(data, None).replace("<", "\\u003c").replace(">", "\\u003e").replace("&", "\\u0026")
    )
    scripts = [_plotly(), *(_HERE / name for name in _SCRIPTS)] if data else []
    page = render(
        template,
        **context,
        data=Markup(embedded),
        style=_asset(_HERE / "page.css"),
        scripts=map(_asset, scripts),
    )
    write_file(path, page)
    return path


def shell_word(text: str) -> str:
    """Text as one word of a command, whatever it holds."""
    return subprocess.list2cmdline([text]) if os.name == "nt" else shlex.quote(text)


def drawn(groups: Mapping[str, Sequence[Chart]]) -> Json:
    """The part of a page's data that holds its charts."""
    return {
        "charts": {
            name: [chart_figure(chart) | {"title": axis_title(chart.title)} for chart in charts]
            for name, charts in groups.items()
        }
    }
