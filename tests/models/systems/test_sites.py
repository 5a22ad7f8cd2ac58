"""A year of both systems at every site at hand. `pytest -s --slow` prints the figures."""

import numpy as np
import pytest

import helioform as hf
from helioform.models.systems import ProcessHeat, WaterHeater

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::helioform.HelioformWarning")]

SAMPLES = ["sample:greensboro", "sample:miami", "sample:sand-point"]
FILES = [
    "barrow_tmy3.epw", "colorado_psm4_2023_30min.csv", "daggett_psm3_tmy.csv", "denver_tmy3.epw",
    "denver_tmy3.mos", "guilford_2006_30min.epw", "newdelhi_tmyx.epw", "pvgis_45n8e.csv", "pvgis_45n8e.epw",
    "pvgis_45n8e.json", "sanfrancisco_tmy3.epw", "santiago_tmyx.epw",
]  # fmt: skip
SLACK = 0.03  # K: the solver's tolerance, 1e-4 of 300 K


def with_peak(system):
    class Watched(system):
        """It remembers the hottest that the loop has been, since hourly rows miss the peaks."""

        T_peak = hf.Output(unit="K", start=293.15)

        def equations(self):
            yield from super().equations()
            yield hf.der(self.T_peak) == 1.0 * np.maximum(self.hot_pipe.outlet.T - self.T_peak, 0.0)

    return Watched


SYSTEMS = {"water-heater": with_peak(WaterHeater), "process-heat": with_peak(ProcessHeat)}


@pytest.mark.parametrize("site", SAMPLES + FILES)
def test_a_year_balances_within_its_bounds(site, request):
    weather = hf.load_weather(site if site in SAMPLES else request.getfixturevalue("data") / "weather" / site)
    for name, system in SYSTEMS.items():
        result = hf.simulate(system, weather, outputs=["tank.T[*]", "tank.T_room", "mains.T", "valve.T_set"])
        summary = hf.summarize(result)
        print(site, name, *(f"{key} {summary[key]:.3g}" for key in ("solar_fraction", "balance_error")))
        assert abs(summary["balance_error"]) < 1e-4

        tank = np.array([result[f"tank.T[{i}]"] for i in range(10)])
        mains, room = result["mains.T"].values, result["tank.T_room"].values
        assert (tank <= np.maximum.accumulate(np.max([result.T_peak, mains, room], axis=0)) + SLACK).all()
        assert (tank >= np.minimum.accumulate(np.minimum(mains, room)).clip(max=293.15) - SLACK).all()
        assert (result.T_delivered <= result["valve.T_set"] + 1e-9).all()
