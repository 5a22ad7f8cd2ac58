"""A collector and a building as two FMUs, beside the same two joined in one model, for a winter's week."""

import os
import tempfile
import warnings
from pathlib import Path

import helioform as hf
from helioform.models.buildings import RCBuilding
from helioform.models.collectors import FlatPlate

WEATHER = "sample:greensboro"
# T_start is given, since a collector would otherwise start at its first inlet temperature.
COLLECTOR = {"area": 10.0, "tilt": "60 deg", "fluid": "glycol", "T_start": "20 degC"}
CONNECTIONS = [
    ["building.T_floor", "collector.T_in"],
    ["building.m_flow", "collector.m_flow"],
    ["collector.Q_useful", "building.Q_floor"],
]


class Joined(hf.Component):
    collector = FlatPlate(**COLLECTOR)
    building = RCBuilding()
    T_air = hf.Output(unit="K")

    def equations(self):
        yield self.collector.T_in == self.building.T_floor
        yield self.collector.m_flow == self.building.m_flow
        yield self.building.Q_floor == self.collector.Q_useful
        yield self.T_air == self.building.T_air


def export_both(folder):
    return {
        "building": {"fmu": hf.export("rc-building", folder / "building.fmu", fmi=3)},
        "collector": {"fmu": hf.export("flat-plate", folder / "collector.fmu", fmi=2, parameters=COLLECTOR)},
    }


def errors(parts, steps, period, **scheme):
    """For each step, the worst error of the room's hourly temperature, in K."""
    joined = hf.simulate(Joined, WEATHER, rtol=1e-7, **period).T_air
    system = {"weather": WEATHER, "parts": parts, "connections": CONNECTIONS, **period, **scheme}
    runs = (hf.cosimulate(system, step=step)["building.T_air"].sel(time=joined.time) for step in steps)
    return [float(abs(split - joined).max()) for split in runs]


def main():
    warnings.simplefilter("ignore", hf.HelioformWarning)  # the collector stagnates when the room is warm
    is_quick = bool(os.environ.get("HELIOFORM_QUICK"))
    steps = (1800, 600) if is_quick else (1800, 600, 200, 60)
    period = {"start": "01-10", "stop": "01-11" if is_quick else "01-17"}
    schemes = {
        "Jacobi": {"method": "jacobi", "iterate": False},
        "Gauss-Seidel": {"iterate": False},
        "Gauss-Seidel, iterated": {"iterate": True},
    }
    print(f"{'Worst error in K, at a step of':32}" + "".join(f"{step:7} s" for step in steps))
    with tempfile.TemporaryDirectory() as folder:
        parts = export_both(Path(folder))
        for label, scheme in schemes.items():
            print(
                f"{label:32}" + "".join(f"{error:9.4f}" for error in errors(parts, steps, period, **scheme))
            )


if __name__ == "__main__":
    main()
