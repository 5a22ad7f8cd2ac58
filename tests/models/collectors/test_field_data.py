"""The flat plate beside ten measured days at FHW Graz and a TRNSYS year. `pytest -s` prints the figures."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from numpy.polynomial import polynomial

import helioform as hf
from helioform.models import optics
from helioform.models.collectors.certified import FlatPlate
from helioform.models.media import Fluid

pytestmark = pytest.mark.filterwarnings("ignore:.*(far from test_flow|range of the plant)")

FHW = {"certificate": "arcon-3510", "area": 515.66, "mounting": "given", "tilt": "30 deg"}


def outlet(minutes, fluid, density, rows, segments=10):
    """The irradiance is measured above the rows, so their shade is added here. Days join at midnight."""
    sun = pvlib.solarposition.get_solarposition(minutes.index.tz_localize("UTC"), 47.047201, 15.436428, 344)
    zenith, tilt, cover = np.radians(sun.apparent_zenith.values), np.radians(30), 2.272 / 3.1
    on_plane = optics.sun_on_plane(zenith, np.radians(sun.azimuth.values), tilt, np.pi)
    total = minutes.rd_gti.clip(0)
    beam = minutes.rd_bti.clip(0, total)  # under fast clouds the listed beam can exceed the total
    inputs = {
        "G_beam": beam * optics.row_sunlit_share(on_plane.normal, np.cos(zenith), cover, rows),
        "G_diffuse": (total - beam) * optics.row_sky_share(np.cos(tilt), cover, rows),
        "incidence": on_plane.incidence(),
        "T_amb": minutes.te_amb,
        "T_in": minutes.te_in,
        "m_flow": minutes.vf.clip(0) * density,
    }
    frame = pd.DataFrame(inputs).set_axis(60.0 * np.arange(1, len(minutes) + 1))
    return hf.simulate(
        FlatPlate, parameters=FHW | {"fluid": fluid, "segments": segments}, inputs=frame
    ).T_out.values


@pytest.fixture(scope="module")
def fhw(data):
    """The running minutes, with our outlet for the plant's own fluid and for round constants."""
    table = pd.read_csv(data / "measured" / "fhw_10days_1min.csv", index_col=0, parse_dates=True)
    cp, rho = (pd.read_csv(data / "measured" / f"fhw_fluid_{name}.csv") for name in ("cp", "density"))
    constants = Fluid.constant(3850.0, 1020.0)
    cp_fit = tuple(polynomial.polyfit(cp.t_C / 100, cp.cp_kJ_kgK * 1e3, 2).tolist())
    fluid = Fluid("the plant's glycol", 263.15, 393.15, constants._fits._replace(cp_fit=cp_fit))
    density = np.interp(table.te_in - 273.15, rho.t_C, rho.density_kg_m3)
    table["alone"] = outlet(table, fluid, density, rows=1)
    table["in_rows"] = outlet(table, fluid, density, rows=4)
    table["alone_with_constants"] = outlet(table, constants, 1020.0, rows=1)
    table["in_20_segments"] = outlet(table, constants, 1020.0, rows=1, segments=20)
    return table[table.vf > 0.001]


def figures(minutes, column):
    rms = np.sqrt(np.mean((minutes[column] - minutes.te_out) ** 2))
    ours, measured = ((minutes.vf * (minutes[name] - minutes.te_in)).sum() for name in (column, "te_out"))
    print(f"\n{column}: {len(minutes)} minutes, {rms:.2f} K RMS, {ours / measured:.3f} of the measured heat")
    return rms, ours / measured


def test_fhw_unshaded_minutes(fhw):
    unshaded = fhw[fhw.is_shadowed == 0]
    assert len(unshaded) == 1854
    figures(unshaded, "alone_with_constants")
    figures(unshaded, "in_20_segments")
    assert figures(unshaded, "in_rows")[0] < figures(unshaded, "alone")[0] < 2.6


def test_row_shading_mends_fhws_shaded_minutes(fhw):
    shaded = fhw[fhw.is_shadowed == 1]
    (alone_rms, alone_heat), (rms, heat) = figures(shaded, "alone"), figures(shaded, "in_rows")
    assert rms < alone_rms / 2
    assert abs(heat - 1) < abs(alone_heat - 1) / 2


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
