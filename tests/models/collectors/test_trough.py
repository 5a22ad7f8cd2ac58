import numpy as np
import pytest

import helioform as hf
from helioform.models.collectors.base import MOUNTINGS
from helioform.models.collectors.trough import Trough

SHORT = {"segments": 2}


def absorbed(parameters=(), **inputs):
    return float(hf.steady(Trough, parameters=SHORT | dict(parameters), inputs=inputs).Q_absorbed)


def test_the_default_year_closes_its_balance_without_warnings():
    summary = hf.summarize(hf.simulate(Trough, "sample:greensboro"))
    assert summary["area_m2"] == pytest.approx(235.5)
    assert abs(summary["balance_error"]) < 1e-4
    assert not summary["warnings"]
    assert 0.5 < summary["efficiency"] < 0.73


def test_mountings_rank_as_they_see_the_sun():
    weather = hf.load_weather("sample:greensboro")
    year = {
        mounting: hf.summarize(hf.simulate(Trough, weather, parameters={"segments": 1, "mounting": mounting}))
        for mounting in MOUNTINGS[:-1]
    }
    ranked = sorted(year, key=lambda mounting: year[mounting]["absorbed_kWh"])
    assert ranked == ["fixed", "ew-axis", "ns-axis", "polar", "two-axis"]


@pytest.mark.parametrize("degrees", [20, 50, 70])
def test_incidence_follows_the_printed_modifier_and_the_end_loss(degrees):
    angle = np.radians(degrees)
    printed = np.cos(angle) + 0.000884 * degrees - 0.00005369 * degrees**2
    within_end = 1 - (1.84 + 25 / (48 * 1.84)) * np.tan(angle) / 47.1
    ratio = absorbed(G_beam=900 * np.cos(angle), incidence=angle) / absorbed(G_beam=900)
    assert ratio == pytest.approx(printed * within_end, rel=1e-3)


def test_nothing_is_focused_at_grazing_angles_or_off_track_or_from_the_diffuse():
    assert absorbed(incidence="89 deg") == 0
    assert absorbed(incidence="3 deg", incidence_transverse="3 deg") < 1e-3
    assert absorbed(G_beam=0, G_diffuse=500) == 0


def test_losses_rank_by_coating_annulus_and_wind():
    def loss(wind=3.0, **parameters):
        inputs = {"T_in": "300 degC", "wind_speed": wind}
        return float(hf.steady(Trough, parameters=SHORT | parameters, inputs=inputs).Q_loss)

    assert loss(coating="ptr70") < loss() < loss(coating="black-chrome") < loss(annulus="air", wind=8)
    assert loss(annulus="air", wind=0) < loss(annulus="air", wind=8)
    assert loss() < loss(emittance_factor=1.5)


def test_stagnation_converges_and_warns():
    with pytest.warns(hf.HelioformWarning, match="above the range of syltherm-800"):
        result = hf.steady(Trough, inputs={"m_flow": 0})
    assert float(result.Q_loss) == pytest.approx(float(result.Q_absorbed))
    assert float(result.T_out) == pytest.approx(float(result.T_tube))
    assert result.dp == 0


def test_a_year_with_no_flow_runs():
    with pytest.warns(hf.HelioformWarning):
        result = hf.simulate(Trough, "sample:sand-point", parameters=SHORT, inputs={"m_flow": 0})
    assert abs(hf.summarize(result)["balance_error"]) < 1e-4


def test_it_starts_at_the_inlet_temperature_unless_told():
    def outlet(**parameters):
        parameters = SHORT | {"mounting": "given"} | parameters
        result = hf.simulate(
            Trough, parameters=parameters, inputs={"G_beam": 0, "T_in": 500.0}, stop=2, step=1
        )
        return float(result.T_out[0])

    assert outlet() == pytest.approx(500, abs=0.1)
    assert outlet(T_start=300.0) == pytest.approx(300, abs=0.5)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"plug_diameter": 0.08}, "plug_diameter"), ({"glass_diameter": 0.07}, "inside the glass"),
     ({"tube_thickness": 0.04}, "bore|diameter")],
)  # fmt: skip
def test_impossible_geometry_is_refused(parameters, message):
    with pytest.raises(hf.HelioformError, match=message):
        hf.steady(Trough, parameters=SHORT | parameters)


def test_defocusing_scales_what_is_absorbed():
    assert absorbed(focus=0.25) == pytest.approx(absorbed() / 4)


@pytest.mark.parametrize("name", ["pipe.T_start", "receiver[1].tube.T_start", "sink.p"])
def test_a_value_that_would_do_nothing_is_refused(name):
    with pytest.raises(hf.InputError, match=r"T_start instead|no parameter"):
        absorbed({name: 400.0})
