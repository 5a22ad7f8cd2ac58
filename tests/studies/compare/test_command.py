import json
import os
import shlex
import subprocess
import sys
from html import unescape

import pytest
import xarray as xr

from helioform import InputError
from helioform.cli.commands.compare import _values


def test_it_ranks_the_sites_and_says_how_to_do_it_again(here, command):
    words = [
        "compare",
        "absorber.py",
        "weather/*.epw",
        "--set",
        "U=12",
        "--vary",
        "area=4,6",
        "--out",
        "s.zarr",
    ]
    words += ["--report", "s.html", "--wind-speed", "2"]
    finished = command(*words)
    assert finished.status == 0
    lines = [line.split()[:2] for line in finished.out.splitlines() if line.strip()[:1].isdigit()]
    assert lines == [["1", "miami"], ["2", "greensboro"], ["3", "sand-point"]]
    assert xr.open_zarr("s.zarr")["yield_kWh"].shape == (3, 2, 12)
    recipe = unescape(
        (here / "s.html").read_text("utf-8").partition('<pre class="scroll">')[2].partition("</pre>")[0]
    )
    assert shlex.split(recipe, posix=os.name != "nt") == ["helioform", *words]
    assert "Resuming: 6 of 6" in command(*words).err


def test_a_failure_shows_in_the_status_and_the_json(here, command):
    finished = command("compare", "absorber.py:Absorber,flat-plate", "sample:miami", "gone.epw", "--json")
    printed = json.loads(finished.out)
    assert (finished.status, printed["cases"], printed["failed"]) == (1, 4, 2)
    assert "2 of 4 cases failed" in finished.err
    miami, gone = printed["sites"]
    assert (miami["rank"], gone["rank"]) == (1, None)
    assert [case["variant"] for case in miami["cases"]] == [{"model": "Absorber"}, {"model": "flat-plate"}]
    assert miami["cases"][0]["solar_kWh"] == pytest.approx(2 * miami["ghi_kWh_m2"])
    assert "does not exist" in gone["cases"][0]["error"]
    assert command("compare", "absorber.py", "gone.epw").status == 2


def test_run_takes_the_latitude_as_a_tilt(command):
    def sunlight(*settings):
        return json.loads(command("run", "flat-plate", "--weather", "sample:miami", "--json", *settings).out)[
            "solar_kWh"
        ]

    assert (
        sunlight() == sunlight("--set", "tilt=latitude") == pytest.approx(sunlight("--set", "tilt=25.8deg"))
    )


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("4, 6,8", ["4", "6", "8"]),
        ("40,60degC", ["40 degC", "60degC"]),
        ("1,1e3", ["1", "1e3"]),
        ("0.1:0.3:0.1,1", ["0.1", "0.2", "0.3", "1"]),
        ("30:0:-30deg,latitude", ["30deg", "0deg", "latitude"]),
        ('water,{"cp": 1, "rho": 2}', ["water", '{"cp": 1, "rho": 2}']),
    ],
)
def test_values_to_vary(text, values):
    assert _values("x", text) == values


@pytest.mark.parametrize("text", ["4,,6", "1:5", "5:1:1", "1:5:0", "0:1:1e-9"])
def test_values_that_are_refused(text):
    with pytest.raises(InputError, match="--vary x="):
        _values("x", text)


def test_a_temperature_needs_its_unit(command):
    finished = command("compare", "flat-plate", "sample:miami", "--vary", "T_in=300,320")
    assert (finished.status, "needs its unit" in finished.err) == (2, True)


@pytest.mark.slow
def test_a_small_job_starts_no_cluster():
    script = (
        "import sys, helioform as hf; hf.compare('flat-plate', ['sample:miami'] * 3); "
        "print('distributed' in sys.modules)"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
        == "False\n"
    )


def test_a_tables_flags_reach_the_inputs_file_as_in_run(here, command):
    rows = "".join(f"01/02/1990 {hour:02}:00,0\n" for hour in range(1, 25))
    (here / "in.csv").write_text("time,T_amb [degC]\n" + rows)
    given = ["--inputs", "in.csv", "--date-order", "dmy", "--json"]
    assert (
        "Give the weather option `period`"
        in command("compare", "absorber.py", "weather/miami.epw", *given).err
    )
    given += ["--period", "1990-02-01"]
    single = command("run", "absorber.py", "--weather", "weather/miami.epw", *given)
    compared = command("compare", "absorber.py", "weather/miami.epw", *given)
    assert (single.status, compared.status) == (0, 0), single.err + compared.err
    case = json.loads(compared.out)["sites"][0]["cases"][0]
    assert case["solar_kWh"] == pytest.approx(json.loads(single.out)["solar_kWh"])
