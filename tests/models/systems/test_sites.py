"""A year of both systems at every site at hand. `pytest -s --slow` prints the figures."""

import numpy as np
import pytest

import helioform as hf

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::helioform.HelioformWarning")]

SAMPLES = ["sample:greensboro", "sample:miami", "sample:sand-point"]
FILES = [
    "barrow_tmy3.epw", "colorado_psm4_2023_30min.csv", "daggett_psm3_tmy.csv", "denver_tmy3.epw",
    "denver_tmy3.mos", "guilford_2006_30min.epw", "newdelhi_tmyx.epw", "pvgis_45n8e.csv", "pvgis_45n8e.epw",
    "pvgis_45n8e.json", "sanfrancisco_tmy3.epw", "santiago_tmyx.epw",
]  # fmt: skip
SLACK = 0.03  # K: the solver's tolerance, 1e-4 of 300 K


@pytest.mark.parametrize("site", SAMPLES + FILES)
def test_a_year_balances_within_its_bounds(site, request):
    weather = hf.load_weather(site if site in SAMPLES else request.getfixturevalue("data") / "weather" / site)
    for model in ("water-heater", "process-heat"):
        inner = ["tank.T[*]", "tank.T_room", "mains.T", "hot_pipe.T[0]", "valve.T_set"]
        result = hf.simulate(model, weather, outputs=inner)
        summary = hf.summarize(result)
        print(site, model, *(f"{key} {summary[key]:.3g}" for key in ("solar_fraction", "balance_error")))
        assert abs(summary["balance_error"]) < 1e-4

        tank = np.array([result[f"tank.T[{i}]"] for i in range(10)])
        assert tank.max() <= float(result["hot_pipe.T[0]"].max()) + SLACK
        assert tank.min() >= float(min(result["mains.T"].min(), result["tank.T_room"].min())) - SLACK
        assert (result.T_delivered <= result["valve.T_set"] + 1e-9).all()
