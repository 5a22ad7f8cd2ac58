"""The flat plate beside ten measured days at FHW Graz, and a year by TRNSYS. `pytest -s` prints the figures."""

import numpy as np
import pandas as pd
import pvlib
import pytest

import helioform as hf
from helioform.models import optics
from helioform.models.collectors.certified import FlatPlate

pytestmark = pytest.mark.filterwarnings("ignore:.*far from test_flow")

FLUID = {"cp": 3850.0, "rho": 1020.0}
FHW = {"certificate": "arcon-3510", "area": 515.66, "mounting": "given", "tilt": "30 deg", "fluid": FLUID}


def fhw_day(day, row_shading):
    """The outlet over one day. The plane's irradiance is measured above the rows, so shading is added here."""
    sun = pvlib.solarposition.get_solarposition(day.index, 47.047201, 15.436428, 344)
    zenith, tilt, cover = np.radians(sun.apparent_zenith.values), np.radians(30), 2.272 / 3.1
    on_plane = optics.sun_on_plane(zenith, np.radians(sun.azimuth.values), tilt, np.pi)
    rows = 4 if row_shading else 1
    inputs = {
        "G_beam": day.rd_bti.clip(0) * optics.row_sunlit_share(on_plane.normal, np.cos(zenith), cover, rows),
        "G_diffuse": day.rd_dti.clip(0) * optics.row_sky_share(np.cos(tilt), cover, rows),
        "incidence": on_plane.incidence(),
        "T_amb": day.te_amb,
        "T_in": day.te_in,
        "m_flow": day.vf.clip(0) * FLUID["rho"],
    }
    frame = pd.DataFrame(inputs).ffill().set_axis(60.0 * np.arange(1, len(day) + 1))
    return hf.simulate(FlatPlate, parameters=FHW, inputs=frame).T_out.values


@pytest.fixture(scope="module")
def fhw(data):
    table = pd.read_csv(data / "measured" / "fhw_10days_1min.csv", index_col=0, parse_dates=True)
    days = [day for _, day in table.tz_localize("UTC").groupby(table.index.date)]
    for name, row_shading in (("alone", False), ("in_rows", True)):
        table[name] = np.concatenate([fhw_day(day, row_shading) for day in days])
    return table[(table.vf > 0.001) & table.te_out.notna()]


def figures(minutes, column):
    rms = np.sqrt(np.mean((minutes[column] - minutes.te_out) ** 2))
    heat = (minutes.vf * (minutes[column] - minutes.te_in)).sum() / (
        minutes.vf * (minutes.te_out - minutes.te_in)
    ).sum()
    print(f"\n{column}: {len(minutes)} minutes, {rms:.2f} K RMS, {heat:.3f} of the measured heat")
    return rms, heat


def test_fhw_unshaded_minutes(fhw):
    unshaded = fhw[fhw.is_shadowed == 0]
    assert len(unshaded) == 1854
    assert figures(unshaded, "alone")[0] < 2.6
    assert figures(unshaded, "in_rows")[0] < 2.6


def test_row_shading_mends_fhws_shaded_minutes(fhw):
    shaded = fhw[fhw.is_shadowed == 1]
    (alone_rms, alone_heat), (rms, heat) = figures(shaded, "alone"), figures(shaded, "in_rows")
    assert rms < alone_rms
    assert abs(heat - 1) < abs(alone_heat - 1)


def test_the_trnsys_year(data):
    trnsys = pd.read_csv(data / "measured" / "trnsys_flatplate_SIMULATED_15min.csv", index_col=0).iloc[1:]
    weather = hf.load_weather(data / "weather" / "sanfrancisco_tmy3.epw", step=900)
    inputs = {"T_in": trnsys.t_in_C + 273.15, "m_flow": trnsys.m_flow_kg_s}
    parameters = {"area": 5.0, "FRta": 0.8, "FRUL": 3.6111, "b0": 0.2, "test_flow": 0.0111, "test_cp": 4190.0}
    parameters |= {
        "a5": 0.0,
        "tilt": "45 deg",
        "fluid": {"cp": 4190.0, "rho": 1000.0},
    }  # theirs is steady too
    heat = (trnsys.m_flow_kg_s * 4190 * (trnsys.t_out_C - trnsys.t_in_C)).sum() / 4000
    for sky_model in ("isotropic", "perez"):
        result = hf.simulate(
            FlatPlate, weather, parameters=parameters | {"sky_model": sky_model}, inputs=pd.DataFrame(inputs)
        )
        summary = hf.summarize(result)
        print(
            f"\n{sky_model}: {summary['useful_kWh']:.0f} kWh against {heat:.0f}; "
            f"{summary['solar_kWh'] / 5:.0f} kWh/m2 on the plane against {trnsys.col4_W_m2.sum() / 4000:.0f}"
        )
        assert summary["useful_kWh"] == pytest.approx(heat, rel=0.05)
