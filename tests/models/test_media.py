import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from helioform.errors import InputError
from helioform.models.media import FLUIDS, air_density, as_fluid, water_boiling_point

IN_COOLPROP = {
    "water": ("Water", "Q", 0.0),
    "glycol": ("INCOMP::MPG[0.4]", "P", 3e5),
    "syltherm-800": ("INCOMP::S800", "P", 2e6),
    "therminol-vp1": ("INCOMP::TVP1", "P", 2e6),
    "air": ("Air", "P", 101325.0),
}
fluids = st.sampled_from(list(FLUIDS.values()))


@pytest.fixture(scope="module")
def props():
    return pytest.importorskip("CoolProp.CoolProp").PropsSI


@pytest.mark.parametrize("name", FLUIDS)
def test_fits_follow_coolprop(name, props):
    fluid, (source, *state) = FLUIDS[name], IN_COOLPROP[name]
    T = np.linspace(fluid.T_min + 0.1, min(fluid.T_max, props("Tmax", source)) - 0.1, 37)
    cp, rho, k, mu = (props(key, "T", T, *state, source) for key in "CDLV")
    np.testing.assert_allclose(fluid.cp(T), cp, rtol=0.0011)
    np.testing.assert_allclose(fluid.density(T), rho, rtol=0.0021)
    np.testing.assert_allclose(fluid.capacity(T), rho * cp, rtol=0.0051)
    np.testing.assert_allclose(fluid.conductivity(T), k, rtol=0.011)
    np.testing.assert_allclose(fluid.viscosity(T), mu, rtol=0.016)
    np.testing.assert_allclose(fluid.prandtl(T), mu * cp / k, rtol=0.032)
    np.testing.assert_allclose(fluid._log_fluidity(T), -np.log(mu), atol=0.101)


def test_boiling_point_and_air_density_follow_coolprop(props):
    pressure = np.geomspace(2e4, 2e6, 20)
    np.testing.assert_allclose(
        water_boiling_point(pressure), props("T", "P", pressure, "Q", 0, "Water"), atol=0.5
    )
    assert air_density(300.0, 83e3) == pytest.approx(props("D", "T", 300, "P", 83e3, "Air"), rel=1e-3)


@given(fluids, st.floats(150, 1500))
def test_enthalpy_and_energy_are_the_integrals_inside_the_range_and_beyond(fluid, T):
    edges = [edge for edge in (fluid.T_min, fluid.T_max) if min(T, 273.15) < edge < max(T, 273.15)]
    for total, slope in ((fluid.enthalpy, fluid.cp), (fluid.energy, fluid.capacity)):
        integral = quad(slope, 273.15, T, points=edges or None)[0]
        assert total(T) - total(273.15) == pytest.approx(integral, rel=1e-7, abs=1e-3)


@given(fluids, st.floats(150, 1500))
def test_temperature_inverts_enthalpy(fluid, T):
    assert fluid.temperature(fluid.enthalpy(T)) == pytest.approx(T, abs=1e-6)


@given(fluids, st.floats(0, 5000))
def test_properties_stay_positive_at_any_temperature(fluid, T):
    assert min(f(T) for f in (fluid.cp, fluid.density, fluid.capacity, fluid.conductivity, fluid.prandtl)) > 0
    assert 0 < fluid.viscosity(T) < 1


def test_constants_may_carry_units_and_survive_as_text():
    fluid = as_fluid({"cp": "3.85 kJ/(kg.K)", "rho": 1020})
    assert fluid.enthalpy(283.15) == pytest.approx(38500)
    assert fluid.temperature(38500) == pytest.approx(283.15)
    assert as_fluid(str(fluid)) == fluid
    assert as_fluid(" Water") is as_fluid(FLUIDS["water"])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("syltherm800", "Did you mean syltherm-800"),
        ({"cp": 3850}, "both cp and rho"),
        ({"cp": 3850, "rho": 1020, "Mu": 1}, "Did you mean mu"),
        ({"cp": 3.85, "rho": 1020}, "not kJ"),
        ({"cp": 3850, "rho": -1}, "positive"),
        ({"cp": float("nan"), "rho": 1}, "positive"),
        ({"cp": True, "rho": 1}, "positive"),
        ({"cp": "3 kg", "rho": 1}, "cannot be converted"),
        ("{cp: 1}", "like"),
        (4, "a name or constants"),
    ],
)
def test_a_bad_fluid_is_refused_with_the_mend(given, message):
    with pytest.raises(InputError, match=message):
        as_fluid(given)
