import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import helioform as hf

pytestmark = pytest.mark.filterwarnings("ignore:.*range of water")
DESIGN = {"G_beam": 654.0, "T_amb": "15 degC", "wind_speed": 2.0}
SIZES = ["width", "arc_length", "concentration", "focal_length", "intercept"]


def point(**changes):
    return hf.steady("bare-trough", parameters=DESIGN | changes, outputs=SIZES)


@settings(max_examples=20)
@given(st.floats(0.1, 2.5))
def test_the_mirror_is_a_parabola_with_that_rim(angle):
    result = point(rim_angle=angle)
    x = np.linspace(0, result.width.item() / 2, 2001)
    y = x**2 / (4 * result.focal_length.item())
    assert np.arctan2(x[-1], result.focal_length.item() - y[-1]) == pytest.approx(angle)
    assert result.arc_length == pytest.approx(2 * np.hypot(np.diff(x), np.diff(y)).sum(), rel=1e-6)


@pytest.mark.parametrize("flow", [0.6, 0.05, 0.03])
def test_the_cells_agree_with_hottel_and_whillier(flow):
    result = point(m_flow=flow, segments=30)
    steady = result.F_R * (0.95 * 0.86 * 0.95 - result.U_L * 15 / (result.concentration * 654))
    assert result.efficiency == pytest.approx(steady.item(), abs=0.01 if flow < 0.1 else 2e-4)
    assert result.F_R < result.F_prime < 1


def test_without_flow_no_heat_is_removed():
    still = point(m_flow=0, wind_speed=0)
    assert still.F_R == pytest.approx(0, abs=1e-8)
    assert still.Q_loss == pytest.approx(still.Q_absorbed.item())


def test_the_spread_of_the_beam_sets_the_intercept():
    shares = [point(beam_spread=3.4e-3, rim_angle=f"{angle} deg").intercept for angle in (45, 90)]
    assert shares == pytest.approx([0.8697, 0.95], abs=2e-4)


@pytest.mark.filterwarnings("ignore:.*weather is generated")
def test_the_papers_sky_on_a_tracker_and_the_loss_off_the_end():
    sky = hf.load_weather("clearsky:33.513,36.29", clearsky_model="ashrae", altitude=707)
    endless, short = (
        hf.summarize(hf.simulate("bare-trough", sky, parameters={"end_loss": on})) for on in (False, True)
    )
    assert endless["solar_kWh"] / endless["area_m2"] == pytest.approx(2864, rel=0.01)
    assert 1 - short["absorbed_kWh"] / endless["absorbed_kWh"] == pytest.approx(0.23, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tube_thickness": 0.02}, "tube_thickness"),
        ({"focal_length": 0.005, "beam_spread": 3e-3}, "clear the mirror"),
    ],
)
def test_what_cannot_be_built_is_refused(changes, message):
    with pytest.raises(hf.HelioformError, match=message):
        point(**changes)
