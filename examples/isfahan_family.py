"""How many collectors does a family of six need in Isfahan, in summer and in winter?

Flat plates are set beside the multi-trough heater of Gharizadeh (2013). The weather is generated from assumed
monthly sums, and has no dull spells, which flatters small tanks: put a measured year in its place if you have
one. The prices are made up, in dollars.
"""

import os
import warnings

import helioform as hf

# The hours of stagnation, boiling and frost are printed instead.
warnings.filterwarnings("ignore", ".*(generated|stagnate|boil|frost|freeze)")

MONTHLY_GHI = [90, 110, 145, 170, 205, 225, 225, 210, 175, 135, 95, 80]  # kWh/m2
TARGET = 0.8
SEASONS = {"summer": [6, 7, 8], "winter": [12, 1, 2]}
PRICES = {"collector": 350, "tank_per_litre": 2, "fixed": 600, "energy": 0.1}
# The multi-trough is a much larger model, so it is tried with one tank.
COLLECTORS = {"flat-plate": ["200 L", "300 L", "400 L"], "multi-trough": ["300 L"]}
if os.environ.get("HELIOFORM_QUICK"):
    COLLECTORS = {"flat-plate": ["300 L"]}
weather = hf.load_weather("clearsky:isfahan", monthly_ghi=MONTHLY_GHI)

print(f"For {TARGET:.0%} of 300 kg a day at 55 °C:")
for collector, tanks in COLLECTORS.items():
    for season, months in SEASONS.items():
        found = hf.size(
            collector, weather, target=TARGET, people=6, months=months, tanks=tanks, prices=PRICES
        )
        year, money = found.summary, found.economics
        print(
            f"In {season}, {found.collectors} × {collector} ({found.area:.1f} m²) and "
            f"{1e3 * found.tank_volume:.0f} L give {found.solar_fraction:.0%}.\n"
            f"    Over the year: {year['solar_fraction']:.0%}, {year['stagnation_hours']:.0f} h of stagnation, "
            f"{year['boiling_hours']:.0f} of boiling and {year['frost_hours']:.0f} of frost;\n    "
            f"{money['cost_of_heat']:.3f} a kWh, paid back in {money['payback_years']:.1f} years."
        )
        found.plot().savefig(f"isfahan_{collector}_{season}.png", dpi=120)
