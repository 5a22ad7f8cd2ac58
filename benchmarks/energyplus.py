"""The cost of coupling: python benchmarks/energyplus.py [CASE ...]

Two offices of 2004 run for Chicago's year with and without a collector. Both runs have the same reports.
"""

import importlib.util
import json
import subprocess
import sys
import time
from pathlib import Path

DATA = Path(importlib.util.find_spec("pyenergyplus").origin).parent / "data"
WEATHER = DATA / "weather" / "USA_IL_Chicago-OHare.Intl.AP.725300_TMY3.epw"
WATER = ["flat-plate", "--water-heater", "SWHSys1 Water Heater", "--set", "area=4"]
AIR = ["transpired", "--outdoor-air", "PSZ-AC:2_OAInlet Node", "--surface", "Perimeter_ZN_1_wall_south"]
CASES = {"small-water": ("Small", WATER), "small-air": ("Small", AIR), "medium-water": ("Medium", WATER)}


def command(size, arguments, *more):
    building = DATA / "model" / f"RefBldg{size}OfficeNew2004_Chicago.idf"
    words = [sys.executable, "-m", "helioform", "energyplus", *arguments, building, "--weather", WEATHER]
    return json.loads(subprocess.run([*words, "--json", *more], capture_output=True, check=True).stdout)


print(
    f"{'':14}{'Alone':>8}{'Coupled':>9}{'Ratio':>7}{'Command':>10}{'Ratio':>7}{'Delivered':>14}{'Mismatch':>10}"
)
for name in sys.argv[1:] or CASES:
    size, arguments = CASES[name]
    command(size, arguments, "--stop", "01-02")  # builds the kernel
    began = time.perf_counter()
    year = command(size, arguments)
    wall, alone, coupled = time.perf_counter() - began, year["cpu_baseline_s"], year["cpu_coupled_s"]
    print(
        f"{name:14}{alone:6.1f} s{coupled:7.1f} s{coupled / alone:7.2f}{wall:8.1f} s{wall / alone:7.2f}"
        f"{year['delivered_kWh']:10.1f} kWh{year['received_kWh'] / year['delivered_kWh'] - 1:10.0e}",
        flush=True,
    )
print(
    "Alone and Coupled are CPU times. Command is the whole of `helioform energyplus` by the clock, start-up"
)
print("included. It runs both side by side, so its ratio means something only with two idle cores.")
