import numpy as np
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helioform.models import optics

zeniths, azimuths = st.floats(0, 89), st.floats(0, 360)


@given(zeniths, azimuths, st.floats(0, 120), azimuths, st.floats(1, 500), st.floats(0, 1000))
def test_incidence_and_perez_are_pvlibs(zenith, sun_azimuth, tilt, azimuth, dhi, dni):
    sun = optics.sun_on_plane(*np.radians([zenith, sun_azimuth, tilt, azimuth]))
    assert np.degrees(sun.incidence()) == pytest.approx(
        pvlib.irradiance.aoi(tilt, azimuth, zenith, sun_azimuth), abs=1e-4
    )
    air_mass = pvlib.atmosphere.get_relative_airmass(zenith)
    expected = pvlib.irradiance.perez(tilt, azimuth, dhi, dni, 1366.0, zenith, sun_azimuth, air_mass)
    ours = optics.perez_sky(dhi, dni, 1366.0, np.radians(zenith), sun.normal, np.cos(np.radians(tilt)))
    assert ours == pytest.approx(expected, abs=1e-4)


@given(st.floats(1, 85), st.floats(95, 265), st.floats(5, 80), st.floats(0.1, 0.95))
def test_shade_on_an_inner_row_is_pvlibs(zenith, sun_azimuth, tilt, cover):
    sun = optics.sun_on_plane(*np.radians([zenith, sun_azimuth, tilt, 180]))
    shaded = pvlib.shading.shaded_fraction1d(zenith, sun_azimuth, 90, tilt, collector_width=cover, pitch=1.0)
    share = optics.row_sunlit_share(sun.normal, np.cos(np.radians(zenith)), cover, rows=4)
    assert share == pytest.approx(1 - 0.75 * shaded, abs=1e-6)


@given(st.floats(1, 90), st.floats(0.1, 0.95))
def test_the_sky_of_an_inner_row_is_pvlibs(tilt, cover):
    cos = np.cos(np.radians(tilt))
    expected = pvlib.bifacial.utils.vf_row_sky_2d_integ(tilt, cover)
    assert optics.row_sky_share(cos, cover, rows=1e12) * (1 + cos) / 2 == pytest.approx(expected, rel=1e-6)
    assert optics.row_sky_share(cos, cover, rows=1) == 1


@given(st.floats(-180, 180), st.floats(-2, 1))
def test_the_b0_modifier_stays_in_range(angle, b0):
    modifier = optics.ashrae_modifier(np.radians(angle), b0)
    assert 0 <= modifier <= max(1, 1 - b0) + 1e-12
    if b0 > 1e-6:
        assert modifier == pytest.approx(pvlib.iam.ashrae(angle, b0), abs=1e-9)
    if b0 < 0 and abs(angle) >= 90:
        assert modifier == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("degrees", [0.0, 0.5, 0.8, 1.0, 1.2, 30.0])
def test_trough_acceptance_agrees_with_traced_rays(degrees):
    focal, width, diameter, angle = 1.84, 5.0, 0.07, np.radians(degrees)
    x = np.linspace(-width / 2, width / 2, 20001)
    normal = np.array([-x / (2 * focal), np.ones_like(x)]) / np.hypot(x / (2 * focal), 1)
    ray = np.array([[np.sin(angle)], [-np.cos(angle)]])
    out = ray - 2 * (ray * normal).sum(axis=0) * normal
    miss = np.abs(out[0] * (focal - x**2 / (4 * focal)) + out[1] * x)
    assert optics.trough_acceptance(angle, focal, width, diameter) == pytest.approx(
        np.mean(miss < diameter / 2), abs=1e-3
    )


def test_end_loss_is_the_mean_shift_of_the_rays():
    x = np.linspace(-2.5, 2.5, 2001)
    shift = (1.84 + x**2 / (4 * 1.84)) * np.tan(0.6)
    assert optics.trough_end_share(0.6, 1.84, 5.0, 7.8) == pytest.approx(1 - shift.mean() / 7.8, abs=1e-4)
    assert optics.trough_end_share(np.pi / 2, 1.84, 5.0, 7.8) == 0
