"""The test stand beside certificates, the dish's specification and closed forms; and rating from measurements."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import helioform as hf
from helioform import Component, Input, Output, Parameter, der

pytestmark = pytest.mark.filterwarnings("ignore::helioform.HelioformWarning")

SHEET = {"eta0_b": 0.78, "k_d": 0.88, "a1": 3.2, "a2": 0.012, "a5": 7000.0}
DISH = {"G_beam": 800, "T_amb": "30 degC", "wind_speed": 2}


@pytest.fixture(scope="module")
def plate():
    return hf.rate("flat-plate", parameters=SHEET | {"b0": 0.12})


def test_a_flat_plate_returns_its_own_parameters(plate):
    assert plate.parameters == pytest.approx(SHEET | dict.fromkeys(("a3", "a4", "a6", "a7"), 0.0), rel=0.01)
    angles = np.radians(plate.modifiers["angles_deg"][:7])
    assert plate.modifiers["longitudinal"][:7] == pytest.approx(1 - 0.12 * (1 / np.cos(angles) - 1), rel=1e-3)
    rise = max(np.roots([SHEET["a2"], SHEET["a1"], -1000 * SHEET["eta0_b"]]))
    assert plate.stagnation["T"] == pytest.approx(303.15 + rise, abs=0.1)
    assert plate.warnings == []


def test_the_wind_and_sky_terms_too():
    terms = {"a3": 0.2, "a4": 0.1, "a6": 0.01}
    found = hf.rate("flat-plate", parameters=SHEET | terms | {"b0": 0.12}).parameters
    assert found == pytest.approx(SHEET | terms | {"a7": 0.0}, rel=0.01)


def test_the_datasheet_and_the_case_file(plate, tmp_path):
    plate.save_datasheet(tmp_path / "sheet.html")
    page = (tmp_path / "sheet.html").read_text("utf-8")
    assert "Stagnation at 1000" in page and "not a measurement" in page and "data:image/svg" in page
    plate.save_case(tmp_path / "twin.toml")
    day = hf.simulate(tmp_path / "twin.toml", "clearsky:35,0", start="03-21", stop="03-22")
    assert hf.summarize(day)["yield_kWh"] == pytest.approx(plate.day["yield_kWh"], rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("flow", "seconds"), [(25, 70), (50, 34), (100, 17), (250, 7)])
def test_the_time_constants_of_the_dish(flow, seconds):
    found = hf.rate("dish", parameters=DISH | {"m_flow": f"{flow} kg/h"}).time_constants
    assert found == pytest.approx({"heating": seconds, "cooling": seconds}, rel=0.03)


@pytest.mark.slow
def test_the_line_and_stagnation_of_the_dish():
    found = hf.rate("dish", parameters=DISH, inlet="30degC:75degC")
    assert found.linear["eta0"] == pytest.approx(0.738, abs=0.005)
    assert found.linear["a1"] == pytest.approx(0.152, rel=0.15)
    assert found.stagnation["T"] - 273.15 == pytest.approx(669, abs=15)
    assert found.stagnation["U_L_wall"] == pytest.approx(11.4, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["dish", "trough", "evacuated-tube", "unglazed"])
def test_the_equivalent_stands_in_for_a_year(model, tmp_path):
    hf.rate(model).save_case(twin := tmp_path / "twin.toml")
    own, other = (hf.summarize(hf.simulate(m, "sample:greensboro"))["yield_kWh"] for m in (model, twin))
    print(f"\n{model}: the equivalent gives {other / own:.4f} of the year's yield")
    assert other == pytest.approx(own, rel=0.03)


@pytest.mark.slow
def test_an_air_heater_is_rated_by_flow(tmp_path):
    found = hf.rate("transpired")
    assert found.linear is None and (np.diff([point["efficiency"] for point in found.points]) > 0).all()
    with pytest.raises(hf.InputError, match="no efficiency curve"):
        found.save_case(tmp_path / "twin.toml")


class Pan(Component):
    """A user's collector: one well-mixed node, with no mounting."""

    area = Parameter(2.0, unit="m2")
    G = Input(800.0, unit="W/m2")
    T_amb = Input(293.15, unit="K")
    T_in = Input(313.15, unit="K")
    m_flow = Input(0.05, unit="kg/s")
    T_out = Output(unit="K", start=293.15)
    Q_useful = Output(unit="W")

    def equations(self):
        yield self.Q_useful == 4000 * self.m_flow * (self.T_out - self.T_in)
        yield (
            2e4 * der(self.T_out) == 0.8 * self.area * self.G - 10 * (self.T_out - self.T_amb) - self.Q_useful
        )


def test_a_users_model_against_its_closed_form():
    found = hf.rate(Pan)
    removal = 200 / 210
    assert found.on_inlet == pytest.approx({"FRta": 0.8 * removal, "FRUL": 5 * removal})
    assert found.time_constants == pytest.approx({"heating": 2e4 / 210, "cooling": 2e4 / 210}, rel=1e-3)
    assert found.stagnation["T"] == pytest.approx(303.15 + 160)
    # The capacity that gives the fitted curve the node's time constant.
    assert found.parameters["a5"] == pytest.approx((200 + found.parameters["a1"]) * 2e4 / 210, rel=1e-3)


def test_the_command_on_a_users_model(command, tmp_path):
    finished = command("rate", f"{__file__}:Pan", "--set", "area=4", "--json", "--plot", tmp_path / "pan.svg")
    assert json.loads(finished.out)["on_inlet"]["FRUL"] == pytest.approx(2.5 * 200 / 210)
    assert "Time since the step" in (tmp_path / "pan.svg").read_text("utf-8")


FLUID = {"cp": 4180.0, "rho": 1000.0}


def stand_log(inlets=(20, 35, 50, 65), flow=0.04, seed=0):
    """For each inlet, ten minutes of passing clouds and twenty steady ones, of η = 0.75 − 4 x on 2 m²."""
    rng = np.random.default_rng(seed)
    G = np.tile(np.append(np.tile([500.0, 1000.0], 5), np.full(20, 900.0)), len(inlets))
    G += rng.uniform(-10, 10, G.size)
    T_in = np.repeat(inlets, 30) + 273.15
    rise = 2 * (0.75 * G - 4 * (T_in - 293.15)) / (4180 * flow + 4)
    columns = {"G": G, "T_in": T_in, "T_out": T_in + rise, "T_amb": 293.15, "m_flow": flow}
    return pd.DataFrame(columns, pd.date_range("2024-06-01 10:01", periods=G.size, freq="min", name="time"))


def rated(log, **options):
    return hf.rate(log, **{"parameters": {"area": 2, "fluid": FLUID}} | options)


def test_steady_periods_give_the_line():
    found = rated(stand_log())
    assert len(found.points) == 8 and {point["seconds"] for point in found.points} == {600}
    assert found.linear == pytest.approx({"eta0": 0.75, "a1": 4.0}, rel=1e-6)
    assert len(rated(stand_log(), time_constant="8 min").points) == 4


@pytest.mark.parametrize(("swing", "periods"), [(31, 1), (33, 0)])
def test_irradiance_may_stray_by_32(swing, periods):
    log = stand_log().iloc[10:20].assign(G=900 + swing * (-1.0) ** np.arange(10))
    if periods:
        assert len(rated(log).points) == 1
    else:
        with pytest.raises(hf.InputError, match="G most often strays more than 32"):
            rated(log)


def test_a_period_spans_no_gap():
    log = stand_log().iloc[10:30].copy()
    log.iloc[[6, 13], 0] = np.nan
    with pytest.raises(hf.InputError, match="no steady period"):
        rated(log)


def test_the_uncertainty_of_the_dishs_specification():
    area, flow = 3.141, 100 / 3600
    rise = 0.737 * 800 * area / (flow * 4180)
    columns = {"G": 800.0, "T_in": 303.15, "T_out": 303.15 + rise, "T_amb": 303.15, "m_flow": flow}
    instruments = {"m_flow": "2 %", "G": 0.02, "area": 0.005, "T": "0.5 K"}
    log = pd.DataFrame(columns, 60.0 * np.arange(1, 11))
    (point,) = rated(log, parameters={"area": area, "fluid": FLUID}, uncertainties=instruments).points
    expected = math.hypot(0.02, 0.02, 0.005, math.sqrt(2) * 0.5 / rise)
    assert point["uncertainty"] / point["efficiency"] == pytest.approx(expected, rel=1e-4)
    assert expected == pytest.approx(0.053, abs=0.001)


@pytest.mark.slow
def test_the_lines_uncertainty_against_biased_instruments():
    rng, log, lines = np.random.default_rng(1), stand_log(), []
    for _ in range(150):
        biased = log.assign(
            **{name: log[name] + rng.normal(0, 0.1) for name in ("T_in", "T_out", "T_amb")},
            **{name: log[name] * rng.normal(1, 0.02) for name in ("G", "m_flow")},
        )
        lines.append(rated(biased).linear)
    claimed = rated(log, uncertainties={"T": 0.1, "area": 0}).uncertainties["linear"]
    assert claimed == pytest.approx(pd.DataFrame(lines).std().to_dict(), rel=0.15)


def test_a_loggers_file_in_its_own_units(command, tmp_path):
    log = stand_log()
    columns = {
        "Sun": log.G,
        "in [°C]": log.T_in - 273.15,
        "out [°C]": log.T_out - 273.15,
        "flow [L/h]": 144.0,
    }
    pd.DataFrame(columns).to_csv(path := tmp_path / "a&b log.csv", sep=";", decimal=",")
    arguments = [
        "rate",
        path,
        "--set",
        "area=2",
        "--set",
        "T_amb=20degC",
        "--set",
        f"fluid={json.dumps(FLUID)}",
    ]
    for pair in ("G=Sun", "T_in=in", "T_out=out", "m_flow=flow"):
        arguments += ["--column", pair]
    finished = command(*arguments, "--json", "--datasheet", tmp_path / "s.html", "--out", tmp_path / "c.toml")
    assert json.loads(finished.out)["linear"] == pytest.approx({"eta0": 0.75, "a1": 4.0}, rel=1e-6)
    assert "a&amp;b log.csv" in (tmp_path / "s.html").read_text("utf-8")
    assert float(hf.load_case(tmp_path / "c.toml").settings["eta0_b"]) == pytest.approx(0.75, rel=1e-4)
    assert "8 steady periods" in command(*arguments).out


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (stand_log(), {"parameters": {}}, "Give the collector's area"),
        (stand_log().drop(columns="T_amb"), {}, "no column T_amb"),
        (stand_log().assign(T_in=40.0), {}, "degrees Celsius"),
        (stand_log(), {"uncertainties": {"G": 2}}, "0.02 or 2%"),
        (stand_log(), {"inlet": "20degC:60degC"}, "for rating a model only"),
        (stand_log().iloc[[0, 1, 1, 2]], {}, "Drop repeated rows"),
    ],
)
def test_mistakes_with_measurements(log, options, message):
    with pytest.raises(hf.InputError, match=message):
        rated(log, **options)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("water-heater", {}, "cannot go on the test stand"),
        (Pan, {"parameters": {"m_flow": 0}}, "m_flow above zero"),
        (Pan, {"inlet": "30:75"}, "degC"),
        (Pan, {"where": "G > 1"}, "for rating measurements only"),
    ],
)
def test_mistakes_with_a_model(model, options, message):
    with pytest.raises(hf.InputError, match=message):
        hf.rate(model, **options)


class Lumped(hf.Component):
    """A user's collector with no mounting, whose light follows the weather."""

    area = hf.Parameter(2.0, unit="m2")
    G = hf.Input(800.0, unit="W/m2", weather="ghi")
    T_amb = hf.Input(293.15, unit="K", weather="T_amb")
    T_in = hf.Input(313.15, unit="K")
    m_flow = hf.Input(0.03, unit="kg/s")
    T_out = hf.Output(unit="K", start=293.15)
    Q_useful = hf.Output(unit="W", mean=True)

    def equations(self):
        loss = 4.0 * self.area * ((self.T_out + self.T_in) / 2 - self.T_amb)
        yield self.Q_useful == 4180.0 * self.m_flow * (self.T_out - self.T_in)
        yield 16e3 * hf.der(self.T_out) == 0.7 * self.area * self.G - loss - self.Q_useful


@pytest.mark.slow
def test_a_model_with_no_mounting_runs_its_day_on_the_weather():
    rating = hf.rate(Lumped, parameters={"G": 900}, weather="sample:miami", day="06-21")
    run = hf.simulate(Lumped, "sample:miami", start="06-21", stop="06-22")
    assert rating.day["yield_kWh"] == pytest.approx(hf.summarize(run)["yield_kWh"])
    assert rating.parameters["a1"] == pytest.approx(4) and rating.parameters["a2"] == 0
    assert len(rating.plot().axes) > 2
