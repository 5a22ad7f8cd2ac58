"""How many collectors does a family of six need in Isfahan, in summer and in winter?

The weather is a generated, cloudless year, so winter is flattered. Put a measured year in its place if you
have one. The prices are made up, in dollars.
"""

import os
import warnings

import helioform as hf

warnings.filterwarnings("ignore", ".*(stagnate|boil|generated)")  # a winter's field stagnates in summer

TARGET = 0.9
SEASONS = {"summer": [6, 7, 8], "winter": [12, 1, 2]}
PRICES = {"collector": 350, "tank_per_litre": 2, "fixed": 600, "energy": 0.1}
TANKS = ["400 L"] if os.environ.get("HELIOFORM_QUICK") else None
weather = hf.load_weather("clearsky:isfahan")

print(f"Flat plates at 45°, for {TARGET:.0%} of 300 kg a day at 55 °C:")
for season, months in SEASONS.items():
    found = hf.size(
        "flat-plate",
        weather,
        target=TARGET,
        people=6,
        months=months,
        tanks=TANKS,
        prices=PRICES,
        parameters={"tilt": "45 deg"},
    )
    year, money = found.summary, found.economics
    print(
        f"  In {season}: {found.collectors} collectors ({found.area:.1f} m²) and {1e3 * found.tank_volume:.0f} L "
        f"give {found.solar_fraction:.0%}.\n"
        f"    Over the year: {year['solar_fraction']:.0%}, {year['stagnation_hours']:.0f} h of stagnation, "
        f"{money['cost_of_heat']:.3f} a kWh, paid back in {money['payback_years']:.1f} years."
    )
    found.plot().savefig(f"isfahan_{season}.png", dpi=120)
