import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import helioform as hf
from helioform.solvers.session import Session


class Lag(hf.Component):
    tau = hf.Parameter(600.0, unit="s")
    T_amb = hf.Input(280.0, unit="K", weather="T_amb")
    T = hf.Output(unit="K", start=300.0)
    T_mean = hf.Output(unit="K", mean=True)

    def equations(self):
        yield self.tau * hf.der(self.T) == self.T_amb - self.T
        yield self.T_mean == self.T
        yield hf.require(self.T < 400, "too hot")
        yield hf.expect(self.T < 350, "rather hot")


@pytest.fixture(scope="module")
def weather():
    return hf.load_weather("sample:greensboro")


def test_steps_are_the_rows_of_simulate(weather):
    whole = hf.simulate("flat-plate", weather, inputs={"T_in": "40 degC"}, start="06-21", stop="06-23")
    session = Session("flat-plate", weather, start="06-21")
    ends, rows = [], []
    for _ in range(48):
        rows.append(session.advance("1 h", {"T_in": "40 degC"}))
        ends.append(session.time)
    result = session.result(ends, {name: [row[name] for row in rows] for name in session.outputs})
    assert list(result.data_vars) == list(whole.data_vars)
    assert (result.time == whole.time).all()
    for name in whole.data_vars:
        np.testing.assert_allclose(result[name], whole[name], rtol=1e-9, atol=1e-9, err_msg=name)


def test_a_long_step_gives_means_and_the_ratio_of_means(weather):
    whole = hf.simulate("flat-plate", weather, start="06-21", stop="06-22")
    row = Session("flat-plate", weather, start="06-21").advance(86400)
    assert row["Q_useful"] == pytest.approx(float(whole.Q_useful.mean()))
    assert row["efficiency"] == pytest.approx(float(whole.Q_useful.sum() / whole.Q_solar.sum()))
    assert row["T_out"] == pytest.approx(float(whole.T_out[-1]))


@settings(max_examples=25)
@given(st.lists(st.floats(0.01, 5000), min_size=1, max_size=8))
def test_any_steps_follow_the_closed_form(steps):
    session, heat = Session(Lag, rtol=1e-8), 0.0
    for step in steps:
        row = session.advance(step)
        heat += (row["T_mean"] - 280) * step
    decay = np.exp(-sum(steps) / 600)
    assert row["T"] == pytest.approx(280 + 20 * decay, abs=1e-4)
    assert heat == pytest.approx(20 * 600 * (1 - decay), rel=1e-4)


def test_an_input_holds_until_it_is_given_back(weather):
    session = Session(Lag, weather, parameters={"tau": 1})
    session.advance(60, {"T_amb": "50 degC"})
    assert session.advance(7140)["T"] == pytest.approx(323.15, abs=0.05)
    assert session.held == {"T_amb": pytest.approx(323.15)}
    expected = float(weather.temp_air[2]) + 273.15
    assert session.advance(3600, {"T_amb": None})["T"] == pytest.approx(expected, abs=0.05)


def test_the_weather_ends_or_repeats(weather):
    with pytest.raises(hf.InputError, match="The weather ends"):
        Session(Lag, weather, start="12-31 23:00").advance(3601)
    with pytest.raises(hf.InputError, match="Start within it"):
        Session(Lag, weather, start=4e7)
    session = Session(Lag, weather, parameters={"tau": 1}, start="12-31 23:00", repeat=True)
    assert session.advance("15 h")["T"] == pytest.approx(float(weather.temp_air[13]) + 273.15, abs=0.05)


def test_restore_repeats_a_step_exactly_in_another_session(weather):
    session = Session(Lag, weather)
    session.advance(1000, {"T_amb": 360.0})
    saved = session.save()
    row = session.advance(5000)
    assert "rather hot" in session.findings()[-1]
    other = Session(Lag, weather)
    other.restore(saved)
    assert (other.time, other.findings()) == (1000, list(other.weather.warnings))
    assert other.advance(5000) == row
    with pytest.raises(hf.InputError, match="other parameters"):
        Session(Lag, weather, parameters={"tau": 5}).restore(saved)


@pytest.mark.parametrize(
    ("step", "inputs", "error", "words"),
    [
        (60, {"T_ambient": 300}, hf.InputError, "Did you mean T_amb"),
        (60, {"tau": 3}, hf.InputError, "is a parameter"),
        (60, {"T_amb": float("nan")}, hf.InputError, "finite"),
        (60, {"T_amb": float("inf")}, hf.InputError, "finite"),
        (60, {"T_amb": "3 kg"}, hf.InputError, "cannot be converted"),
        (-1, {}, hf.InputError, "positive"),
        (float("nan"), {}, hf.InputError, "positive"),
        (86400, {"T_amb": 401.0}, hf.SimulationError, "too hot"),
    ],
)
def test_an_error_changes_nothing(weather, step, inputs, error, words):
    session = Session(Lag, weather)
    session.advance(100)
    before = session.save()
    with pytest.raises(error, match=words):
        session.advance(step, inputs)
    assert session.save() == before
