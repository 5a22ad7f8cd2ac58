"""The data between stages: `Records` as a reader found them, and `Weather` once it is normalised."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Columns = dict[str, Floats]

HOUR = 3600
DAY = 86400
YEAR = 365 * DAY
TYPICAL_YEAR = 1990  # as in pvlib; midway between leap years, so its sun is nearest the mean
GENERATED_FINDING = "This weather is generated, not measured"
MAX_ROWS = 12_000_000  # more than twenty years of minutes

VARIABLES = {
    "ghi": ("W/m2", "Global horizontal irradiance"),
    "dni": ("W/m2", "Direct normal irradiance"),
    "dhi": ("W/m2", "Diffuse horizontal irradiance"),
    "temp_air": ("degC", "Air temperature"),
    "wind_speed": ("m/s", "Wind speed"),
    "pressure": ("Pa", "Air pressure"),
    "solar_zenith": ("degree", "Solar zenith angle, without refraction"),
    "solar_azimuth": ("degree", "Solar azimuth, clockwise from north"),
    "dni_extra": ("W/m2", "Extraterrestrial normal irradiance"),
    "temp_sky": ("degC", "Radiant temperature of the sky"),
    "temp_dew": ("degC", "Dew point"),
    "temp_mains": ("degC", "Mains water temperature"),
    "poa_global": ("W/m2", "Global irradiance on the plane"),
    "poa_direct": ("W/m2", "Beam irradiance on the plane"),
    "poa_diffuse": ("W/m2", "Diffuse irradiance on the plane"),
    "aoi": ("degree", "Angle of incidence on the plane"),
}
"""The unit and description of each variable of the normalised weather."""

HORIZONTAL = ("ghi", "dni", "dhi")
PLANE = ("poa_global", "poa_direct", "poa_diffuse")
IRRADIANCES = HORIZONTAL + PLANE


@dataclass(frozen=True)
class Site:
    """Degrees north and east, metres, and the hours by which local standard time is ahead of UTC."""

    latitude: float
    longitude: float
    altitude: float
    utc_offset: float


@dataclass(frozen=True)
class Records:
    """Rows as a source gives them, in pvlib's names and units, before any check."""

    format: str
    times: Integers  # seconds since 1970 on the source's own clock
    columns: Columns
    lines: Integers | None = None  # each row's line in the file
    stamps: tuple[str, ...] = ("end",)  # what a time marks; if several, the irradiance picks among them
    name: str = ""
    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None
    utc_offset: float | None = None  # of the site, and of the clock unless `utc`
    utc: bool = False
    typical: bool = False  # known to stand for no year in particular
    free_form: bool = False  # a user's own table, whose rows may be unsorted or irregular
    lag_unknown: bool = False  # samples were taken at some unstated minute after each time
    plane: tuple[float, float] | None = None  # tilt and azimuth of the poa_ columns, in degrees
    generated: bool = False
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Weather:
    """Complete rows at even steps. `ends` are seconds since 1970 in local standard time."""

    ends: Integers
    step: int
    columns: Columns
    site: Site
    name: str = ""
    source: str = ""
    sha256: str = ""
    generated: bool = False
    warnings: tuple[str, ...] = ()
    notes: Mapping[str, Any] = field(default_factory=dict)  # further attributes of the Dataset

    @property
    def middles(self) -> Integers:
        return self.ends - self.step // 2

    def take(self, rows: Any) -> "Weather":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(self, ends=self.ends[rows], columns=columns)


def seconds_at(year: Any, month: Any = 1, day: Any = 1) -> Any:
    """Seconds since 1970 at the start of a day, for integers or arrays of them."""
    months = np.asarray((year - 1970) * 12 + month - 1, dtype=np.int64)
    first = int(months.min())
    table = np.arange(first, int(months.max()) + 1).astype("M8[M]").astype("M8[s]").astype(np.int64)
    return table[months - first] + (day - 1) * DAY


def months_of(seconds: Any) -> Any:
    """Months since January 1970."""
    return np.asarray(seconds, dtype=np.int64).astype("M8[s]").astype("M8[M]").astype(np.int64)


def year_of(seconds: float) -> int:
    return 1970 + int(months_of(int(seconds))) // 12


def show_time(seconds: float) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00")


def show_duration(seconds: float) -> str:
    """A duration as the options take it."""
    for length, unit in ((DAY, "d"), (HOUR, "h"), (60, "min")):
        if seconds and seconds % length == 0:
            return f"{int(seconds // length)}{unit}"
    return f"{seconds:g}s"
