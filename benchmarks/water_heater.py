"""`water-heater` beside the System Advisor Model's Swh, in results and CPU time: python benchmarks/water_heater.py

Both get Swh's default system and draw, tilted 30° south at Greensboro. Nothing is tuned: each further row
takes over one of Swh's simplifications, to show what it is worth.
"""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from PySAM import Swh

import helioform as hf

FILE = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
CP_LOOP, CP_WATER = 3400.0, 4182.0  # J/(kg.K), as Swh takes them
COLUMNS = ("collected", "tank loss", "demand", "auxiliary", "pump", "rest", "fraction", "less pump")


def like(sam):
    """Swh's inputs, as our parameters."""
    rate = sam.mdot * CP_LOOP
    collector = {
        "area": sam.area_coll, "FRta": sam.FRta, "FRUL": sam.FRUL, "b0": sam.iam,
        "test_flow": sam.test_flow / sam.area_coll, "test_cp": CP_LOOP, "fluid": {"cp": CP_LOOP, "rho": 1000},
        "tilt": f"{sam.tilt} deg", "sky_model": "isotropic", "albedo": sam.albedo, "test_dp": 0.0,
    }  # fmt: skip
    pipe = {"insulation": sam.pipe_insul, "conductivity": sam.pipe_k, "wall": 0.0}
    return {
        **{f"collector.{name}": value for name, value in collector.items()},
        **{f"{side}_pipe.{name}": value for side in ("hot", "cold") for name, value in pipe.items()},
        "parallel": sam.ncoll, "m_flow": sam.mdot, "pipe_length": sam.pipe_length, "pipe_diameter": sam.pipe_diam,
        "connection": "exchanger", "exchanger.UA": rate * sam.hx_eff / (1 - sam.hx_eff),
        "tank_pump.m_flow": rate / CP_WATER, "pump.power": sam.pump_power / sam.pump_eff, "tank_pump.power": 0.0,
        "tank_volume": sam.V_tank, "tank.U": sam.U_tank, "T_set": f"{sam.T_set} degC",
        "controller.T_max": f"{sam.T_tank_max} degC",
    }  # fmt: skip


def simplifications(sam):
    angles = [*range(0, 61, 5), 60.001]
    values = [1 - sam.iam * (1 / np.cos(np.radians(angle)) - 1) for angle in angles[:-1]]
    k_d = 1 / (1 + sam.iam)
    logarithm = np.log(1 + 2 * sam.pipe_insul / sam.pipe_diam)
    film = 1 / (10.0 * (sam.pipe_diam + 2 * sam.pipe_insul))
    bare = logarithm / 2 / (logarithm / (2 * sam.pipe_k) - film)  # makes up for our film on the insulation
    return {
        "ours, with Swh's inputs": {},
        "+ no beam beyond 60°": {
            "collector.b0": None, "collector.k_d": k_d,
            "collector.iam": {"angles_deg": angles, "values": [*values, 0.0]},
        },
        "+ no air film on pipes": {"hot_pipe.conductivity": bare, "cold_pipe.conductivity": bare},
        "+ no collector capacity": {"collector.a5": 0.0},
        "+ no dead band": {"controller.dT_on": 1.0, "controller.dT_off": 0.01},
        "+ no tempering valve": {"valve.T_set": "150 degC"},
    }  # fmt: skip


def show(label, collected, loss, demand, auxiliary, pump):
    """The rest is what is delivered above T_set, stored, or lost by the arithmetic."""
    rest = collected + auxiliary - demand - loss
    energies = "".join(f"{value:11.0f}" for value in (collected, loss, demand, auxiliary, pump, rest))
    print(f"{label:26}{energies}{1 - auxiliary / demand:11.3f}{1 - (auxiliary + pump) / demand:11.3f}")


def results(peer, weather):
    sam, out = peer.SWH, peer.Outputs
    print(f"{'kWh':26}" + "".join(f"{column:>11}" for column in COLUMNS))
    collected, loss = sum(out.Q_useful), sum(out.Q_loss)
    stored = sam.V_tank * 1000 * CP_WATER * (out.T_tank[-1] - out.T_tank[0]) / 3.6e6
    created = loss + out.annual_Q_deliv + stored - collected
    show("Swh", collected, loss, out.annual_Q_auxonly, out.annual_Q_aux, sum(out.P_pump))

    draw = pd.Series(np.array(sam.scaled_draw) / 3600, weather.time.to_index())
    parameters = like(sam)
    for label, changes in simplifications(sam).items():
        parameters |= changes
        ours = hf.summarize(
            hf.simulate("water-heater", weather, parameters=parameters, inputs={"m_draw": draw})
        )
        energies = (ours[f"{name}_kWh"] for name in ("tank_loss", "demand", "auxiliary", "pump"))
        show(label, ours["useful_kWh"] - ours["pipe_loss_kWh"], *energies)
    surplus = out.annual_Q_deliv - (out.annual_Q_auxonly - out.annual_Q_aux)
    print(f"Swh's own solar fraction is {out.solar_fraction:.3f}.")
    print(f"It delivers {surplus:.0f} kWh above T_set, and its tank creates {created:.0f} kWh.\n")


def speed(peer, weather):
    """The least CPU time of several runs, taken in turn so that both meet the same load."""
    works = {
        "Swh.execute()": peer.execute,
        "water-heater": lambda: hf.simulate("water-heater", weather),
        "process-heat": lambda: hf.simulate("process-heat", weather),
    }
    least = dict.fromkeys(works, np.inf)
    for _ in range(8):
        for label, work in works.items():
            start = time.process_time()
            work()
            least[label] = min(least[label], time.process_time() - start)
    for label, seconds in least.items():
        print(f"{label:26}{seconds * 1e3:8.0f} ms  {seconds / least['Swh.execute()']:.2f} of Swh's")


if __name__ == "__main__":
    warnings.simplefilter("ignore", hf.HelioformWarning)
    swh = Swh.default("SolarWaterHeatingNone")
    swh.SolarResource.solar_resource_file = str(FILE)
    swh.SWH.tilt = 30
    swh.execute()
    greensboro = hf.load_weather(FILE)
    results(swh, greensboro)
    speed(swh, greensboro)
