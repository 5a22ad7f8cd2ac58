import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helioform.models import correlations as c
from helioform.models.media import AIR, FLUIDS, WATER, air_density


def gnielinski(Re, Pr):
    friction = (0.79 * np.log(Re) - 1.64) ** -2
    return friction / 8 * (Re - 1000) * Pr / (1 + 12.7 * np.sqrt(friction / 8) * (Pr ** (2 / 3) - 1))


@given(st.floats(4000, 5e6), st.floats(0.5, 2000))
def test_turbulent_nusselt_is_gnielinski_as_printed(Re, Pr):
    assert c.tube_nusselt(Re, Pr) == pytest.approx(gnielinski(Re, Pr), rel=1e-10)


def test_nusselt_is_laminar_then_linear():
    assert c.tube_nusselt(np.array([0.0, 2300.0]), 5.0) == pytest.approx(4.36)
    assert c.tube_nusselt(3150.0, 5.0) == pytest.approx((4.36 + gnielinski(4000, 5.0)) / 2)


@given(st.sampled_from(list(FLUIDS.values())), st.floats(0, 1), st.floats(0, 20), st.sampled_from([0, 0.05]))
def test_the_fast_film_agrees_with_the_plain_one(fluid, share, m_flow, plug):
    T, diameter = fluid.T_min + share * (fluid.T_max - fluid.T_min), 0.066
    hydraulic, section = diameter - plug, np.pi / 4 * (diameter**2 - plug**2)
    nusselt = c.tube_nusselt(m_flow / section * hydraulic / fluid.viscosity(T), fluid.prandtl(T))
    expected = nusselt * fluid.conductivity(T) / hydraulic
    assert c.tube_film(fluid, T, m_flow, diameter, plug) == pytest.approx(expected, rel=0.025)


def test_pressure_drop_is_poiseuille_then_colebrook():
    T, D = 293.15, 0.02
    mu, rho = WATER.viscosity(T), WATER.density(T)
    assert c.tube_pressure_drop(WATER, T, 0.0, 10, D) == 0
    assert c.tube_pressure_drop(WATER, T, 0.01, 10, D) == pytest.approx(
        128 * mu * 10 * 0.01 / rho / np.pi / D**4
    )
    speed, root = 1.0 / rho / (np.pi / 4 * D**2), 7.0
    for _ in range(20):
        root = -2 * np.log10(2.51 * root / (rho * speed * D / mu))
    assert c.tube_pressure_drop(WATER, T, 1.0, 10, D) == pytest.approx(
        10 / D * rho * speed**2 / 2 / root**2, rel=0.01
    )


@pytest.mark.parametrize("dT", [3, 10, 50])
def test_a_cylinder_in_still_air_is_near_churchill_and_chu(dT):
    film = 293.15 + dT / 2
    expected = c.cylinder_natural_nusselt(c.rayleigh(dT, film, 0.115, 1e5)) * AIR.conductivity(film) / 0.115
    assert c.cylinder_in_air(293.15 + dT, 293.15, 0.0, 0.115, 1e5) == pytest.approx(expected, rel=0.08)


def test_a_cylinder_in_wind_is_near_zhukauskas():
    Re = 5 * 0.115 * air_density(293.15, 1e5) / AIR.viscosity(293.15)
    expected = 0.26 * Re**0.6 * 0.707**0.37 * AIR.conductivity(293.15) / 0.115
    assert c.cylinder_in_air(300.0, 293.15, 5.0, 0.115, 1e5) == pytest.approx(expected, rel=0.12)


def test_annulus_is_conduction_at_rest_and_raithby_and_hollands_when_hot():
    inner, outer = 0.07, 0.109
    still = 2 * np.pi * AIR.conductivity(300.0) / np.log(outer / inner)
    assert c.annulus_conductance(300.0, 300.0, inner, outer, 1e5) == pytest.approx(still)
    # The same law in its other form, as an effective conductivity.
    gap = (outer - inner) / 2
    shape = np.log(outer / inner) ** 4 / (gap**3 * (inner**-0.6 + outer**-0.6) ** 5)
    ratio = 0.386 * (0.707 / 1.568 * shape * c.rayleigh(200.0, 450.0, gap, 1e5)) ** 0.25
    expected = 2 * np.pi * ratio * AIR.conductivity(450.0) / np.log(outer / inner)
    assert c.annulus_conductance(550.0, 350.0, inner, outer, 1e5) == pytest.approx(expected, rel=1e-3)


def test_exchange_emittance_of_parallel_plates_and_of_a_small_body():
    assert c.exchange_emittance(0.26, 0.85) == pytest.approx(1 / (1 / 0.26 + 1 / 0.85 - 1))
    assert c.exchange_emittance(0.26, 0.85, 0.0) == pytest.approx(0.26)
