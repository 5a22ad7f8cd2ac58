import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import helioform as hf

pytestmark = pytest.mark.filterwarnings("ignore::helioform.HelioformWarning")
KERMAN = {"pressure": 82e3, "T_amb": "30 degC", "wind_speed": 1.0, "G_beam": 850.0, "m_flow": 0.011}
VARIANTS = ("published", "corrected")


def point(**changes):
    return hf.steady("transpired", parameters=KERMAN | changes)


@pytest.mark.parametrize(("flow", "dp"), [(0.0045, 4), (0.0088, 14), (0.011, 21)])
def test_pressure_drop_and_fan_power(flow, dp):
    result = point(m_flow=flow)
    assert result.dp == pytest.approx(dp, abs=0.6)
    assert result.P_fan == pytest.approx(flow / 0.9423 * result.dp.item() / 0.5, rel=1e-3)


def test_the_errata_have_their_recomputed_sizes():
    assert point().effectiveness == pytest.approx(0.72, abs=0.01)
    assert point(variant="corrected").effectiveness == pytest.approx(0.92, abs=0.01)
    assert point(R_back=1.25).efficiency == pytest.approx(0.446, abs=0.003)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("wind", [0.0, 3.0])
def test_with_the_fan_off_the_outlet_is_the_plenum(variant, wind):
    still = point(m_flow=0, variant=variant, wind_speed=wind)
    assert (still.Q_useful, still.dp, still.P_fan) == (0, 0, 0)
    assert 305 < still.T_back < still.T_out < still.T_plate


def test_on_a_wall_it_takes_back_the_rooms_heat():
    wall = {
        "tilt": "90 deg",
        "G_beam": 0,
        "T_amb": "0 degC",
        "T_sky": "0 degC",
        "R_back": 2.0,
        "variant": "corrected",
    }
    result = point(T_behind="20 degC", **wall)
    assert -20 / 2.0 * 0.8 < result.Q_back < 0 < result.Q_useful
    assert point(**wall).Q_useful == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"m_flow": 0.016}, []),
        ({"m_flow": 0}, []),
        ({}, ["under 25 Pa"]),
        ({"m_flow": 0.0045}, ["under 25 Pa", "Reynolds"]),
        ({"m_flow": 0.2}, ["Reynolds"]),
        ({"hole_pitch": 0.03}, ["porosity"]),
        ({"m_flow": 0, "absorber": "plastic", "G_beam": 1100, "wind_speed": 0}, ["service temperature"]),
    ],
)
def test_warnings(changes, expected):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        point(**changes)
    assert len(caught) == len(expected)
    assert all(words in str(warning.message) for words, warning in zip(expected, caught, strict=True))


@pytest.mark.parametrize("changes", [{"T_in": 300.0}, {"fluid": "water"}, {"hole_pitch": 0.0005}])
def test_what_it_cannot_take_is_refused(changes):
    with pytest.raises(hf.HelioformError, match=next(iter(changes))):
        point(**changes)


@settings(max_examples=30)
@given(
    st.sampled_from(VARIANTS), st.floats(0, 0.1), st.floats(0.2, 500), st.floats(0, 20), st.floats(0, 1200)
)
def test_any_steady_point_balances(variant, flux, area, wind, sun):
    result = point(variant=variant, m_flow=flux * area, area=area, wind_speed=wind, G_beam=sun)
    assert (result.Q_absorbed - result.Q_loss - result.Q_useful).item() == pytest.approx(0, abs=1e-4 * area)
    assert 0 <= result.effectiveness <= 1
