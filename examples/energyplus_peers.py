"""Our flat plate and transpired collector beside EnergyPlus' own, on one wall of a shed in Chicago, for a year.

EnergyPlus' collectors run in plain EnergyPlus, through its own Python API. Only steps with a gain are counted.
"""

import importlib.util
import math
import os
import re
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import helioform as hf

DATA = Path(importlib.util.find_spec("pyenergyplus").origin).parent / "data"
WEATHER = DATA / "weather" / "USA_IL_Chicago-OHare.Intl.AP.725300_TMY3.epw"
PLAIN_RUN = (
    "import sys; from pyenergyplus.api import EnergyPlusAPI; api = EnergyPlusAPI();"
    "sys.exit(api.runtime.run_energyplus(api.state_manager.new_state(), sys.argv[1:]))"
)

SHED = """
Version, 25.2; Timestep, 6; SimulationControl, No, No, No, No, Yes;
Building, Shed, 0, Country, 0.04, 0.4, FullExterior, 25, 1;
RunPeriod, Period, {first}, , {last}, , Sunday;
GlobalGeometryRules, UpperLeftCorner, Counterclockwise, World;
Material, Foam, Rough, 0.12, 0.04, 30, 1400, 0.85; Construction, Panel, Foam;
Zone, Room, 0, 0, 0, 0, 1, 1, 4, 80;
BuildingSurface:Detailed, Floor, Floor, Panel, Room, , Adiabatic, , NoSun, NoWind, , 4, 5,4,0, 5,0,0, 0,0,0, 0,4,0;
BuildingSurface:Detailed, South, Wall, Panel, Room, , {outside}, SunExposed, WindExposed, , 4,
    0,0,4, 0,0,0, 5,0,0, 5,0,4;
Schedule:Constant, Always, , 1; Schedule:Constant, Hot, , 100;
"""

# The rating of one collector, in the form of SRCC. Its loop is fed at a fixed temperature.
RATING = {"area": 3.0, "FRta": 0.72, "FRUL": 4.2, "b0": 0.15, "test_flow": 0.02, "a5": 0}
# EnergyPlus reads a rating's modifier as zero beyond 60°, where ours goes on. This table says the same.
AS_ENERGYPLUS_READS_IT = {
    "b0": None,
    "k_d": 1 / 1.15,  # what b0 gives
    "iam": {
        "angles_deg": [*range(5, 61, 5), 60.01],
        "values": [*(1 - 0.15 * (1 / math.cos(math.radians(angle)) - 1) for angle in range(5, 61, 5)), 0],
    },
}
FLAT_PLATE = """
Shading:Site:Detailed, Rack, , 4, 10,-9,1.732, 10,-10,1, 12.42,-10,1, 12.42,-9,1.732;
SolarCollectorPerformance:FlatPlate, Rating, 3, Water, 0.00006, Inlet, 0.72, -4.2, 0, -0.15, 0;
SolarCollector:FlatPlate:Water, Collector, Rating, Rack, Collector In, Collector Out, 0.00006;
PlantComponent:TemperatureSource, Source, Source In, Source Out, 0.00006, Constant, {T_in};
Pump:VariableSpeed, Pump, Pump In, Source In, 0.00006, 0.01, 0.01, 0.9, 0, 0, 1, 0, 0, 0, Intermittent;
Branch, Supply, , Pump:VariableSpeed, Pump, Pump In, Source In,
    PlantComponent:TemperatureSource, Source, Source In, Source Out;
Branch, Demand, , SolarCollector:FlatPlate:Water, Collector, Collector In, Collector Out;
BranchList, Supplies, Supply; BranchList, Demands, Demand;
PlantLoop, Loop, Water, , Schemes, Source Out, 150, -20, 0.00006, 0, 1e-8, Pump In, Source Out, Supplies, ,
    Collector In, Collector Out, Demands;
Schedule:Constant, Feed, , {T_in}; SetpointManager:Scheduled, Feed, Temperature, Feed, Source Out;
PlantEquipmentList, Equipment, PlantComponent:TemperatureSource, Source;
PlantEquipmentOperation:Uncontrolled, Scheme, Equipment;
PlantEquipmentOperationSchemes, Schemes, PlantEquipmentOperation:Uncontrolled, Scheme, Always;
"""

# A fan draws a fixed flow of outdoor air, day and night.
PLATE = {"hole_diameter": 0.0016, "hole_pitch": 0.0169, "absorptance": 0.9, "plenum_depth": 0.1}
VENTILATION = """
AirLoopHVAC, Air, , , {flow}, Air Branches, , Return, Zone Return, Zone Supply, Supply;
BranchList, Air Branches, Air Branch;
Branch, Air Branch, , AirLoopHVAC:OutdoorAirSystem, Intake, Return, Mixed, Fan:ConstantVolume, Fan, Mixed, Supply;
Fan:ConstantVolume, Fan, Always, 0.7, 1, {flow}, 0.9, 1, Mixed, Supply;
AirLoopHVAC:OutdoorAirSystem, Intake, Controllers, Intake Parts;
AirLoopHVAC:ControllerList, Controllers, Controller:OutdoorAir, Damper;
Controller:OutdoorAir, Damper, Relief, Return, Mixed, Outdoors, {flow}, {flow}, NoEconomizer;
AirLoopHVAC:OutdoorAirSystem:EquipmentList, Intake Parts, {collector} OutdoorAir:Mixer, Mixer;
OutdoorAir:Mixer, Mixer, Mixed, {fresh}, Relief, Return; OutdoorAir:NodeList, Outdoors;
SetpointManager:Scheduled, Any Heat, Temperature, Hot, Mixed;
AirLoopHVAC:SupplyPath, Supply Path, Zone Supply, AirLoopHVAC:ZoneSplitter, Splitter;
AirLoopHVAC:ZoneSplitter, Splitter, Zone Supply, Duct;
AirLoopHVAC:ReturnPath, Return Path, Zone Return, AirLoopHVAC:ZoneMixer, Joiner;
AirLoopHVAC:ZoneMixer, Joiner, Zone Return, Room Out;
AirTerminal:SingleDuct:ConstantVolume:NoReheat, Grille, Always, Duct, Room In, {flow};
ZoneHVAC:AirDistributionUnit, Unit, Room In, AirTerminal:SingleDuct:ConstantVolume:NoReheat, Grille;
ZoneHVAC:EquipmentList, Units, SequentialLoad, ZoneHVAC:AirDistributionUnit, Unit, 1, 1;
ZoneHVAC:EquipmentConnections, Room, Units, Room In, , Room Air, Room Out;
"""
TRANSPIRED = """
SurfaceProperty:OtherSideConditionsModel, Plenum, GapConvectionRadiation;
SolarCollector:UnglazedTranspired, Collector, Plenum, Always, Outdoors, Preheated, Mixed, Room Air, Hot,
    0.0016, 0.0169, 0.9, 0.9, 4, 0.1, 0.5, Triangle, Kutscher1994, 1, Smooth, 0.0005, 0.25, 0.65, South;
"""


def shed(days, outside="Outdoors, "):
    """`days` are the first and the last, each as a month and a day."""
    first, last = (f"{month}, {day}" for month, day in days)
    return SHED.format(first=first, last=last, outside=outside)


def gained_kWh(idf, variable, folder):
    """What EnergyPlus' own collector gains, from its heat rate in each step of 10 minutes."""
    (folder / "peer.idf").write_text(f"{idf}Output:Variable, Collector, {variable}, Timestep;\n")
    command = [sys.executable, "-c", PLAIN_RUN, "-w", str(WEATHER), "peer.idf"]
    if subprocess.run(command, cwd=folder, capture_output=True).returncode:
        raise RuntimeError((folder / "eplusout.err").read_text())
    header, _, rows = (folder / "eplusout.eso").read_text().partition("End of Data Dictionary")
    code = re.search(rf"^(\d+),1,COLLECTOR,{variable}", header, re.M)[1]
    return sum(max(float(watts), 0) for watts in re.findall(rf"^{code},(.*)", rows, re.M)) / 6000


def delivered_kWh(model, idf, days, folder, **options):
    (folder / "ours.idf").write_text(idf)
    (month, day), (last_month, last_day) = days
    period = {"start": f"{month:02}-{day:02}", "stop": f"{last_month:02}-{last_day:02} 23:00"}
    with warnings.catch_warnings(action="ignore", category=hf.HelioformWarning):  # a shed saves nothing
        result = hf.couple_energyplus(model, folder / "ours.idf", WEATHER, **period, **options)
    return float(result.delivered_kWh.sum())


def flat_plates(T_in, days, folder, **settings):
    """Our gain and EnergyPlus', in kWh, with the inlet at `T_in` in °C. Ours takes the place of theirs."""
    idf = shed(days) + FLAT_PLATE.format(T_in=T_in)
    ours = delivered_kWh(
        "flat-plate",
        idf,
        days,
        folder,
        water_heater="Collector",
        surface="Rack",
        parameters=RATING | settings,
    )
    return ours, gained_kWh(idf, "Solar Collector Heat Transfer Rate", folder)


def transpired_walls(suction, days, folder):
    """Our gain and EnergyPlus', in kWh, with air drawn through the wall's 20 m² at `suction` in m/s."""
    flow = 20 * suction
    plain = shed(days) + VENTILATION.format(flow=flow, collector="", fresh="Outdoors")
    ours = delivered_kWh(
        "transpired", plain, days, folder, outdoor_air="Outdoors", surface="South", bypass_above="60 degC",
        parameters=PLATE,
    )  # fmt: skip
    listed = "SolarCollector:UnglazedTranspired, Collector,"
    idf = shed(days, "OtherSideConditionsModel, Plenum") + TRANSPIRED
    idf += VENTILATION.format(flow=flow, collector=listed, fresh="Preheated")
    return ours, gained_kWh(idf, "Solar Collector Sensible Heating Rate", folder)


def main():
    is_quick = bool(os.environ.get("HELIOFORM_QUICK"))
    days = ((3, 10), (3, 12)) if is_quick else ((1, 1), (12, 31))
    cases = [(f"flat-plate, inlet at {T} °C", flat_plates, T) for T in (20, 50)[is_quick:]]
    cut = partial(flat_plates, **AS_ENERGYPLUS_READS_IT)
    cases += [("flat-plate, 20 °C, cut off at 60°", cut, 20)]
    cases += [(f"transpired, suction {v} m/s", transpired_walls, v) for v in (0.01, 0.04)[is_quick:]]
    print(f"{'kWh':36}{'Ours':>9}{'EnergyPlus':>12}{'Difference':>12}")
    for label, compare, setting in cases:
        with tempfile.TemporaryDirectory() as folder:
            ours, theirs = compare(setting, days, Path(folder))
        print(f"{label:36}{ours:9.1f}{theirs:12.1f}{ours / theirs - 1:+12.1%}")


if __name__ == "__main__":
    main()
