"""The cost of coupling: python benchmarks/energyplus.py

The 2004 small office runs for Chicago's year with and without each collector. Both runs have the same reports.
"""

import importlib.util
import time
import warnings
from pathlib import Path

import helioform as hf

DATA = Path(importlib.util.find_spec("pyenergyplus").origin).parent / "data"
BUILDING = DATA / "model" / "RefBldgSmallOfficeNew2004_Chicago.idf"
WEATHER = DATA / "weather" / "USA_IL_Chicago-OHare.Intl.AP.725300_TMY3.epw"
CASES = {
    "flat-plate": {"water_heater": "SWHSys1 Water Heater", "parameters": {"area": 4}},
    "transpired": {"outdoor_air": "PSZ-AC:2_OAInlet Node", "surface": "Perimeter_ZN_1_wall_south"},
}

warnings.simplefilter("ignore", hf.HelioformWarning)
print(f"{'':12}{'Alone':>8}{'Coupled':>9}{'Ratio':>7}{'Whole call':>12}{'Delivered':>14}{'Mismatch':>10}")
for model, options in CASES.items():
    hf.couple_energyplus(model, BUILDING, WEATHER, stop="01-02", **options)  # builds the kernel
    began = time.perf_counter()
    year = hf.couple_energyplus(model, BUILDING, WEATHER, **options)
    wall, alone, coupled = time.perf_counter() - began, year.cpu_baseline_s, year.cpu_coupled_s
    delivered, received = float(year.delivered_kWh.sum()), float(year.received_kWh.sum())
    print(
        f"{model:12}{alone:6.1f} s{coupled:7.1f} s{coupled / alone:7.2f}{wall:10.1f} s"
        f"{delivered:10.1f} kWh{received / delivered - 1:10.0e}",
        flush=True,
    )
print("Alone and Coupled are CPU times. The whole call runs both side by side, and is timed by the clock.")
