"""Solar-thermal collectors and systems as equations, compiled to a native kernel.

The names in `__all__` are public. Each is imported on first use, so that `import helioform` is instant.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "errors": ("HelioformError", "HelioformWarning", "InputError", "ModelError", "SimulationError"),
    "models.language": (
        "Array", "Component", "Connector", "Discrete", "Flow", "Input", "Output", "Parameter", "Potential",
        "Replaceable", "Structural", "Variable", "connect", "der", "expect", "lookup", "require", "time",
        "unless_implied", "when",
    ),
    "models.cases": ("load_case", "save_case"),
    "weather": ("load_table", "load_weather", "save_weather"),
    "solvers.simulate": ("simulate",),
    "solvers.steady": ("steady",),
    "solvers.summary": ("summarize",),
    "fmu.energyplus.couple": ("couple_energyplus",),
    "fmu.cosim.run": ("CosimulationError", "cosimulate"),
    "fmu.export": ("export",),
    "studies.compare": ("compare",),
    "studies.calibrate": ("Calibration", "calibrate"),
    "studies.optimize": ("Optimum", "optimize"),
    "studies.rate": ("Rating", "rate"),
    "studies.sensitivity": ("Sensitivity", "sensitivity"),
    "studies.validation": ("validate",),
    "studies.size": ("Sizing", "cost_of_heat", "size"),
}  # fmt: skip
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'helioform' has no attribute {name!r}")
    return getattr(import_module(f"helioform.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
