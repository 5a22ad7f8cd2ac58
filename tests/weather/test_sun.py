import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helioform.weather import sun_position
from helioform.weather.records import Site
from helioform.weather.sun import sun_over


def separation(ours, theirs):
    """Degrees between two suns."""
    first, second = np.radians(ours["solar_zenith"]), np.radians(theirs["zenith"].values)
    turn = np.radians(ours["solar_azimuth"] - theirs["azimuth"].values)
    haversine = np.sin((first - second) / 2) ** 2 + np.sin(first) * np.sin(second) * np.sin(turn / 2) ** 2
    return np.degrees(2 * np.arcsin(np.sqrt(haversine)))


@settings(max_examples=25)
@given(st.floats(-90, 90), st.floats(-180, 180), st.integers(1950, 2100))
def test_position_against_pvlib(latitude, longitude, year):
    times = pd.date_range(str(year), periods=200, freq="2647min", tz="Asia/Tehran")
    ours = sun_position(times, latitude, longitude)
    assert separation(ours, pvlib.solarposition.get_solarposition(times, latitude, longitude)).max() < 0.001
    extra = pvlib.irradiance.get_extra_radiation(times, method="nrel")
    np.testing.assert_allclose(ours["dni_extra"], extra, atol=0.05)


@pytest.mark.parametrize(
    ("site", "day"),
    [
        (Site(36.1, -79.95, 0, -5), "2023-03-10"),
        (Site(-33.4, -70.8, 0, -4), "2023-06-21"),
        (Site(71.3, -156.8, 0, -9), "2023-06-21"),
        (Site(71.3, -156.8, 0, -9), "2023-12-21"),
        (Site(71.3, -156.8, 0, -9), "2023-01-28"),
        (Site(28.6, 77.1, 0, 5.5), "2024-02-29"),
    ],
)
def test_the_sun_is_in_the_middle_of_the_sunlit_part(site, day):
    local = pd.date_range(day, periods=24 * 360, freq="10s") + pd.Timedelta(5, "s")
    utc = (local - pd.Timedelta(site.utc_offset, "h")).tz_localize("UTC")
    lit = (
        pvlib.solarposition.get_solarposition(utc, site.latitude, site.longitude).zenith < 90
    ).values.reshape(24, -1)
    places = [np.flatnonzero(row).mean() if row.any() else 179.5 for row in lit]
    middles = utc[::360] + pd.to_timedelta(10 * np.array(places), "s")
    ends = local[::360].values.astype("M8[s]").astype(np.int64) + 3595
    theirs = pvlib.solarposition.get_solarposition(middles, site.latitude, site.longitude)
    apart = separation(sun_over(ends, 3600, site), theirs)
    whole = lit.all(axis=1) | ~lit.any(axis=1)
    assert apart[whole].max() < 0.001
    assert apart.max() < 0.1  # the search above finds sunrise to ten seconds, or 0.04°
