"""Rendering a page as one file that needs nothing else."""

import importlib.util
import os
import shlex
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from sizewright.core.files import write_file
from sizewright.core.records import to_json
from sizewright.core.types import Json

_HERE = Path(__file__).parent


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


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
    scripts = (
        [_plotly(), _HERE / "charts.js", _HERE / "parallel.js", _HERE / "front.js"] if data else []
    )
    page = (
        _environment()
        .get_template(template)
        .render(
            context,
            data=Markup(embedded),
            style=_asset(_HERE / "page.css"),
            scripts=map(_asset, scripts),
        )
    )
    write_file(path, page)
    return path


def shell_word(text: str) -> str:
    """Text as one word of a command, whatever it holds."""
    return subprocess.list2cmdline([text]) if os.name == "nt" else shlex.quote(text)
