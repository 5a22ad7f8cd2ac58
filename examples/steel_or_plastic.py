"""Steel against plastic absorbers by cost of heat, for the transpired collectors of Afzali et al. (2017).

The prices are the paper's. The lifetime and the discount rate are assumed, the fan's electricity is left out,
and the weather is a generated, cloudless year in Kerman in which all of the heat finds a use.
"""

import warnings

from scipy.optimize import brentq

import helioform as hf

warnings.filterwarnings("ignore", ".*generated")

PRICES = {"steel": 1_100_000, "plastic": 800_000}  # toman
LIFETIME, DISCOUNT_RATE = 15, 0.05
SETTINGS = {"tilt": "30 deg", "m_flow": 0.03, "variant": "corrected"}
weather = hf.load_weather("clearsky:kerman")

heat = {
    absorber: hf.summarize(hf.simulate("transpired", weather, parameters=SETTINGS | {"absorber": absorber}))
    for absorber in PRICES
}


def cost(absorber, years=LIFETIME):
    return hf.cost_of_heat(
        PRICES[absorber], heat[absorber]["yield_kWh"], discount_rate=DISCOUNT_RATE, lifetime=years
    )


for absorber, summary in heat.items():
    print(f"{absorber:8} {summary['yield_kWh']:6,.0f} kWh a year, at {cost(absorber):.0f} toman a kWh")
even = brentq(lambda years: cost("plastic", years) - cost("steel"), 0.1, 100)
print(f"Against steel that lasts {LIFETIME} years, plastic is the cheaper if it lasts over {even:.1f}.")
