"""Whole years of the four published collectors, beside IDAS."""

import numpy as np
import pytest

import helioform as hf
from helioform.models.collectors import MOUNTINGS

pytestmark = pytest.mark.filterwarnings("ignore::helioform.HelioformWarning")

MODELS = ["dish", pytest.param("multi-trough", marks=pytest.mark.slow), "transpired", "bare-trough"]
SMALL = {"troughs": 2, "segments": 2}
OTHER_SHAPES = [
    ("dish", {"variant": "empirical"}),
    ("dish", {"wind": "head-on", "fluid": "glycol"}),
    ("dish", {"T_wall": "500 degC"}),
    (
        "transpired",
        {"variant": "corrected", "absorber": "plastic", "tilt": "90 deg", "area": 100, "R_back": 2},
    ),
    ("multi-trough", SMALL | {"connection": "parallel", "m_flow": 0.001}),
    *(("multi-trough", SMALL | {"mounting": mounting}) for mounting in MOUNTINGS[:-1]),
    *(
        ("bare-trough", {"mounting": mounting, "end_loss": True})
        for mounting in ("ew-axis", "polar", "two-axis")
    ),
]


@pytest.fixture(params=["greensboro", "barrow"])
def weather(request):
    if request.param == "greensboro":
        return hf.load_weather("sample:greensboro")
    return hf.load_weather(request.getfixturevalue("data") / "weather" / "barrow_tmy3.epw")


def check(result):
    assert all(np.isfinite(variable).all() for variable in result.data_vars.values())
    assert abs(hf.summarize(result)["balance_error"]) < 1e-4


@pytest.mark.parametrize("model", MODELS)
def test_a_year_balances_with_and_without_flow(model, weather):
    flowing, still = (hf.simulate(model, weather, inputs=inputs) for inputs in ({}, {"m_flow": 0}))
    check(flowing)
    check(still)
    assert 0.1 < hf.summarize(flowing)["efficiency"] < 0.78
    assert (still.Q_useful == 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_the_kernel_follows_idas(model, weather):
    span = {"start": "06-01", "stop": "06-08" if model == "multi-trough" else "07-01"}
    kernel = hf.simulate(model, weather, **span)
    idas = hf.simulate(model, weather, solver="idas", rtol=1e-7, **span)
    assert abs(kernel.T_out - idas.T_out).max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(("model", "parameters"), OTHER_SHAPES, ids=str)
def test_a_year_in_other_shapes(model, parameters):
    result = hf.simulate(model, "sample:greensboro", parameters=parameters)
    check(result)
    assert hf.summarize(result)["yield_kWh"] > 0
