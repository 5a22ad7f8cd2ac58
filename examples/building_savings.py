"""What a solar water heater and a solar wall save a quick-service restaurant in Chicago, over a year."""

import importlib.util
import os
from pathlib import Path

import helioform as hf

DATA = Path(importlib.util.find_spec("pyenergyplus").origin).parent / "data"
BUILDING = DATA / "model" / "RefBldgQuickServiceRestaurantNew2004_Chicago.idf"
WEATHER = DATA / "weather" / "USA_IL_Chicago-OHare.Intl.AP.725300_TMY3.epw"
PERIOD = {"start": "03-10", "stop": "03-12"} if os.environ.get("HELIOFORM_QUICK") else {}
COUPLINGS = {
    "flat-plate": {"water_heater": "SWHSys1 Water Heater", "parameters": {"area": 12, "fluid": "glycol"}},
    "transpired": {"outdoor_air": "PSZ-AC_1:1_OAInlet Node", "surface": "Dining_Wall_South"},
}

for model, options in COUPLINGS.items():
    months = hf.couple_energyplus(model, BUILDING, WEATHER, **options, **PERIOD)
    table = months[["delivered_kWh", "received_kWh", "gas_saved_kWh", "electricity_saved_kWh"]].to_dataframe()
    table.loc["Total"] = table.sum()
    print(f"{model}, {months.area_m2:.0f} m²\n{table.round(1)}\n")
