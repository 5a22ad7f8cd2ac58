import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import helioform as hf

pytestmark = pytest.mark.filterwarnings("ignore:.*range of water")
HOT = {"T_wall": "300 degC", "T_amb": "30 degC", "G_beam": 800, "wind_speed": 0}


def test_each_loss_of_an_imposed_wall_is_the_recomputed_one():
    point = hf.steady("dish", inputs=HOT)
    ours = [
        point[name].item() for name in ("Q_convection", "Q_radiation", "Q_conduction", "Q_loss", "efficiency")
    ]
    assert ours == pytest.approx([47.5, 48.3, 58.6, 154.4, 0.677], rel=0.025)
    assert point.Q_shell_convection + point.Q_shell_radiation == pytest.approx(point.Q_conduction.item())
    assert point.Q_useful == pytest.approx((point.Q_absorbed - point.Q_loss).item())


def test_an_imposed_wall_without_flow_says_so():
    with pytest.warns(hf.HelioformWarning, match="nothing takes the heat"):
        point = hf.steady("dish", inputs=HOT | {"m_flow": 0})
    assert point.Q_useful == 0
    assert point.Q_loss == pytest.approx(154.4, rel=0.025)


def test_sizes_follow_the_geometry():
    point = hf.steady("dish", parameters={"rim_angle": "48.6 deg"}, outputs=["area", "opening", "intercept"])
    assert [point.area, point.opening, point.intercept] == pytest.approx([4.0, 0.119, 1.0], rel=0.003)
    assert hf.steady("dish", parameters={"opening": "80 mm"}, outputs="intercept").intercept == pytest.approx(
        0.944, abs=1e-3
    )


@pytest.mark.parametrize("inlet", [30, 75])
def test_the_empirical_variant_lies_on_the_printed_line(inlet):
    inputs = {"T_in": f"{inlet} degC", "T_amb": "30 degC", "G_beam": 800}
    point = hf.steady("dish", parameters={"variant": "empirical"}, inputs=inputs)
    excess = (inlet + 273.15 + point.T_out.item()) / 2 - 303.15
    assert point.efficiency == pytest.approx(0.737 - 1.44 * excess / 800, abs=1e-4)


def test_off_the_sun_it_collects_nothing():
    assert hf.steady("dish", inputs={"incidence": "10 deg"}).Q_absorbed == pytest.approx(0, abs=1e-6)


def test_a_polar_dish_works_at_the_equinox_and_warns_at_the_solstice():
    noon = {"mounting": "polar", "latitude": "35 deg", "sun_zenith": "35 deg"}
    on_sun = hf.steady("dish", parameters=noon | {"mounting": "two-axis"}).Q_useful.item()
    assert hf.steady("dish", parameters=noon).Q_useful.item() == pytest.approx(on_sun)
    with pytest.warns(hf.HelioformWarning, match="needs two-axis"):
        summer = hf.steady("dish", parameters=noon | {"sun_zenith": "12 deg"})
    assert summer.Q_absorbed == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"cavity_diameter": 0.05}, "at least the opening"),
        ({"cavity_diameter": 3.0}, "smaller than the dish"),
        ({"tube_thickness": 0.006}, "tube_thickness"),
        ({"T_wall": 100}, "T_wall"),
    ],
)
def test_what_cannot_be_built_is_refused(parameters, message):
    with pytest.raises(hf.HelioformError, match=message):
        hf.steady("dish", parameters=parameters)


@settings(max_examples=20)
@given(st.floats(0, 1100), st.sampled_from([0, 1e-4, 0.03, 0.3]), st.floats(0, 25), st.floats(0, np.pi / 2))
def test_any_steady_point_balances(beam, flow, wind, zenith):
    point = hf.steady(
        "dish", inputs={"G_beam": beam, "m_flow": flow, "wind_speed": wind, "sun_zenith": zenith}
    )
    assert (point.Q_absorbed - point.Q_loss - point.Q_useful).item() == pytest.approx(0, abs=1e-3)
