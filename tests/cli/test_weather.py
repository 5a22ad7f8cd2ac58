import json

import pytest
import typer
from typer.testing import CliRunner

from helioform.cli.weather_options import with_weather_options
from helioform.weather import load_weather


def test_table(command):
    done = command("weather", "sample:greensboro")
    assert (done.status, done.err) == (0, "")
    for text in ("36.1°N 79.95°W, 273 m, UTC-5", "8760 rows of 1h", "Jul", "1566.2", "Findings: none"):
        assert text in done.out


def test_json_with_findings_files_and_a_plot(command, tmp_path):
    out, plot = tmp_path / "kerman.epw", tmp_path / "kerman.png"
    done = command("weather", "clearsky:kerman", "--json", "--step", "30min", "--out", out, "--plot", plot)
    facts = json.loads(done.out)
    assert (facts["generated"], facts["utc_offset"], facts["rows"], len(facts["monthly"])) == (
        True,
        3.5,
        17520,
        12,
    )
    assert facts["warnings"][0] in done.err
    assert plot.read_bytes().startswith(b"\x89PNG")
    again = json.loads(command("weather", out, "--json").out)
    assert again["dni_kWh_m2"] == pytest.approx(facts["dni_kWh_m2"], rel=1e-5)


def test_a_logger_and_the_mend_that_its_warning_offers(command, tmp_path):
    days = load_weather("sample:greensboro").to_dataframe()[4008:4200][
        ["ghi", "dni", "dhi", "temp_air", "wind_speed"]
    ]
    path = tmp_path / "roof.csv"
    days.shift(2, "h").rename(columns={"ghi": "Pyr 1"}).to_csv(path)
    flags = ["--latitude", "36.1", "--longitude", "-79.95", "--altitude", "273", "--timezone", "-05:00"]
    flags += ["--column", "ghi=Pyr 1", "--unit", "temp_air=degC", "--stamp", "end"]
    assert "--shift -2h" in command("weather", path, *flags).out
    assert (
        "Findings: none"
        in command("weather", path, *flags, "--shift", "-2h", "--plot", tmp_path / "roof.svg").out
    )
    before = path.read_bytes()
    assert command("weather", path, *flags, "--out", path).status == 2
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.epw"], "missing.epw does not exist"),
        (["sample:miami", "--out", "year.txt"], ".nc, .csv or .epw"),
        (["sample:miami", "--plot", "year.doc"], ".png, .svg or .pdf"),
        (["sample:miami", "--latitude", "north"], "latitude cannot be 'north'"),
    ],
)
def test_bad_input(command, arguments, message):
    done = command("weather", *arguments)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_the_flags_make_way_for_a_commands_own():
    app = typer.Typer()

    @app.command()
    @with_weather_options
    def run(step: int = 0, *, weather_options: dict):
        print(step, weather_options)

    assert CliRunner().invoke(app, ["--step", "3", "--weather-step", "1h"]).output == "3 {'step': '1h'}\n"
