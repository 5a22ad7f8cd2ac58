"""What the parent tells the process that runs EnergyPlus, and what it hears back."""

from dataclasses import dataclass, field

# The names under which the added component calls for its programs.
SET_UP, SIMULATE = "HELIOFORM_SET_UP", "HELIOFORM_SIMULATE"
TANK_TEMPERATURE = "Water Heater Final Tank Temperature"
TANK_HEAT = "Water Heater Source Side Heat Transfer Energy"
JOB_FILE, REPORT_FILE = "job.pickle", "report.pickle"

Variable = tuple[str, str]
"""An output variable of EnergyPlus: its name and its key."""


@dataclass(frozen=True)
class Reading:
    """A model's input in SI: a weighted sum of EnergyPlus' variables and an offset, or the arccosine of that."""

    terms: tuple[tuple[Variable, float], ...]
    offset: float = 0.0
    is_cosine: bool = False


@dataclass(frozen=True)
class Pumped:
    """A `PlantComponent:UserDefined`. Its pump runs while the collector gains more than `least_gain`."""

    component: str
    design_flow: float  # kg/s
    least_gain: float  # W
    pump: str | None  # which is switched too, on a loop of our own
    tank: str | None  # the water heater in which that loop ends
    limit: float  # °C: the pump stops above this
    is_carrier: bool = (
        False  # whether only the loop's heat matters, so that its flow need not be the collector's
    )
    is_direct: bool = False  # whether the tank is the building's own heater


@dataclass(frozen=True)
class Intake:
    """A `Coil:UserDefined` at the head of an outdoor-air system."""

    component: str
    bypass_above: float  # °C outdoors
    mixed_node: str
    return_node: str


@dataclass(frozen=True)
class Collector:
    """A built kernel whose outputs are Q_useful, T_out and perhaps P_fan. Inputs are known by their position."""

    library: str
    parameters: tuple[float, ...]
    inputs: tuple[float, ...]  # constants and defaults
    readings: tuple[tuple[int, Reading, float, float], ...]  # with the input's least and most
    sunlight: tuple[int, ...]  # the inputs that are irradiances
    T_in: int | None
    m_flow: int
    rtol: float


@dataclass(frozen=True)
class Job:
    library: str
    arguments: tuple[str, ...]
    link: Pumped | Intake | None = None
    collector: Collector | None = None  # a link without one passes the fluid on unheated


@dataclass
class Report:
    delivered: list[float] = field(default_factory=list)  # J in each month of the run
    running: list[float] = field(default_factory=list)  # s with flow through the collector, likewise
    fan: list[float] = field(default_factory=list)  # J to draw air through it, likewise
    state: bytes = b""  # as `Stepper.save` gives it: the last, or that before the step that failed
    failed_step: tuple[float, tuple[float, ...]] | None = None  # its end and its inputs
    error: str = ""
    cpu_seconds: float = 0.0
