"""Results in a real Jupyter kernel."""

import json
import sys

import pytest
from jupyter_client.manager import start_new_kernel

from sizewright.core.units.typeset import typeset_unit

PLOTLY = "application/vnd.plotly.v1+json"


@pytest.fixture
def cell(tmp_path, monkeypatch):
    spec = tmp_path / "kernels" / "ours"
    spec.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    kernel = {"argv": argv, "display_name": "ours", "language": "python"}
    (spec / "kernel.json").write_text(json.dumps(kernel), encoding="utf-8")
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    manager, client = start_new_kernel(startup_timeout=200, kernel_name="ours")

    def execute(code):
        messages = []
        reply = client.execute_interactive(code, output_hook=messages.append, timeout=240)
        assert reply["content"]["status"] == "ok", "\n".join(reply["content"]["traceback"])
        shown = [m["content"]["data"] for m in messages if "data" in m["content"]]
        return shown[-1] if shown else None

    yield execute
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_results_and_comparisons_show_as_tables_and_figures(cell):
    cell("""
import sizewright

def beam(width, height, load=2e3):
    return {"area": width * height, "stress": 7.2 * load / (width * height**2)}

study = {
    "title": "<b>Beam</b>",
    "model": beam,
    "variables": {
        "width": {"min": "10 mm", "max": "100 mm"},
        "height": {"min": "20 mm", "max": "60 mm"},
    },
    "units": {"area": "mm^2"},
    "objectives": {"area": "minimize"},
    "constraints": {"bending": "stress <= 160 MPa"},
}
""")
    table = cell("result = sizewright.run(study); result")["text/html"]
    for text in ("<table>", "1500 mm²", "25 mm", "160 MPa ≤ 160 MPa", "&lt;b&gt;Beam"):
        assert text in table
    figure = cell("result.figures['The best feasible design so far']")[PLOTLY]
    assert figure["data"][0]["y"][-1] == pytest.approx(1500)
    assert figure["layout"]["yaxis"]["title"]["text"] == "area [mm²]"
    figure = cell("sizewright.design_map(result).figures['Map of width and height']")[PLOTLY]
    assert {"bending", "optimum"} <= {trace.get("name") for trace in figure["data"]}
    cell("""
trade = {"objectives.stress": "minimize", "run.front_points": 12}
light, heavy = (sizewright.run(study, set=trade | {"load": x}, out=str(x)) for x in (2e3, 3e3))
""")
    assert len(cell("light.figures['The front']")[PLOTLY]["data"][0]["x"]) == 12
    table = cell("both = sizewright.compare(light, heavy); both")["text/html"]
    assert "Hypervolume" in table and "mm²" in table and "MPa" in table
    assert len(cell("next(iter(both.figures.values()))")[PLOTLY]["data"]) == 2
    assert cell("import json; json.loads(json.dumps(both)) == both")["text/plain"] == "True"


def test_units_are_set_as_in_print():
    printed = {
        "m^2": "m²", "N*m": "N·m", "kN m": "kN·m", "kg/m**3": "kg/m³", "mm4": "mm⁴",
        "10^3 mm^3": "10³ mm³", "MPa*m^0.5": "MPa·m^0.5", "inH2O": "inH2O",
        "W/(m*degC)": "W/(m·°C)", "s^-1": "s⁻¹", "1/min": "1/min", "m^(1/2)": "m^(1/2)",
    }  # fmt: skip
    assert {typed: typeset_unit(typed) for typed in printed} == printed
