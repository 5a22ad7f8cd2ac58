"""The options of `load_weather`, checked once."""

import datetime
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from helioform.errors import InputError, suggest
from helioform.weather.records import DAY, HOUR

STAMPS = ("end", "start", "middle", "instant")
DATE_ORDERS = ("dmy", "mdy", "ymd")
_SECONDS = {
    **dict.fromkeys(("", "s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours"), HOUR),
    **dict.fromkeys(("d", "day", "days"), DAY),
}


@dataclass(frozen=True)
class Options:
    """Angles in degrees, durations in seconds, offsets in hours. docs/weather.md describes each."""

    step: int | None = None
    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None
    utc_offset: float | None = None
    timezone: float | str | None = None
    stamp: str | None = None
    shift: int | None = None
    period: tuple[int, int] | None = None
    max_gap: int = 6 * HOUR
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    missing: tuple[float, ...] = ()
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    member: str | None = None
    plane_tilt: float | None = None
    plane_azimuth: float | None = None
    name: str | None = None
    clearsky_model: str | None = None
    monthly_temperature: tuple[float, ...] | None = None
    monthly_ghi: tuple[float, ...] | None = None
    daily_range: float | None = None
    wind_speed: float | None = None


def spelt(name: str, value: object) -> str:
    """An option as a message offers it, for Python and for the command line."""
    return f"{name}={value!r} (--{name.replace('_', '-')} {value})"


def number(value: Any, low: float, high: float, unit: str = "") -> float:
    """A number within bounds, in `unit` unless it is text that carries another."""
    if isinstance(value, str):
        from helioform.units import convert, split_quantity

        value, given = split_quantity(value)
        value = convert(value, given, unit) if given else value
    if isinstance(value, bool) or not low <= float(value) <= high:
        raise InputError(f"It must be from {low:g} to {high:g} {unit}".strip() + ".")
    return float(value)


def coordinate(value: Any, letters: str, limit: float) -> float:
    """Degrees of latitude (`letters` is "NS") or longitude ("EW"), signed or with a compass letter."""
    if isinstance(value, str) and (
        match := re.fullmatch(rf"([\d.]+)[ °]*([{letters}])", value.strip().upper())
    ):
        value = float(match[1]) * (1 if match[2] == letters[0] else -1)
    return number(value, -limit, limit, "deg")


def _duration(value: Any, low: float, high: float) -> int:
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        value = value / (
            np.timedelta64(1, "s") if isinstance(value, np.timedelta64) else datetime.timedelta(0, 1)
        )
    elif isinstance(value, str):
        match = re.fullmatch(r"([-+]?[\d.]+)? *([a-z]*)", value.strip().lower().replace("−", "-"))
        if not match or match[2] not in _SECONDS or not match[0]:
            raise InputError("Write it like 30s, 15min or 1h.")
        value = float(match[1] or 1) * _SECONDS[match[2]]
    seconds = number(value, low, high, "s")
    if abs(seconds - round(seconds)) > 1e-6:
        raise InputError("It must be a whole number of seconds.")
    return round(seconds)


def _hours_meant(value: Any, low: float, high: float) -> int:
    """A duration that people think of in hours, so that a small bare number is not taken for seconds."""
    seconds = _duration(value, low, high)
    if 0 < abs(seconds) <= 48 and re.fullmatch(r"[-+\d. ]+", str(value)):
        raise InputError(f"A bare number is seconds. Write {seconds}h, or {seconds}s if you mean that.")
    return seconds


def offset_hours(value: Any) -> float:
    """Hours ahead of UTC, from 5.5, "+05:30" or "UTC+5:30"."""
    if isinstance(value, str):
        text = re.sub(r"^(UTC|GMT|Z) *", "", value.strip().upper().replace("−", "-")).removesuffix("H")
        match = re.fullmatch(r"([-+]?)(\d\d?):?([0-5]\d)", text)
        value = float(match[1] + "1") * (int(match[2]) + int(match[3]) / 60) if match else float(text or 0)
    return number(value, -12, 14, "h")


def zone(value: Any) -> float | str:
    """A fixed offset in hours, or the name of a zone that may have daylight saving."""
    if isinstance(value, datetime.tzinfo):
        fixed = value.utcoffset(None)
        return str(value) if fixed is None else fixed.total_seconds() / HOUR
    if not isinstance(value, str) or re.fullmatch(r"(?i)(UTC|GMT|Z)?[-+−\d:. ]*h?", value.strip()):
        return offset_hours(value)
    import zoneinfo

    names = {name.lower(): name for name in zoneinfo.available_timezones()}
    if value.strip().lower() not in names:
        near = suggest(value, names.values())
        raise InputError(near if near.startswith("Did") else "Write it like Europe/Vienna, UTC or +05:30.")
    return names[value.strip().lower()]


def choice(value: Any, known: tuple[str, ...]) -> str:
    word = str(value).strip().lower()
    word = {"instantaneous": "instant", "center": "middle", "centre": "middle"}.get(word, word)
    if word not in known:
        raise InputError(f"Choose from {', '.join(map(repr, known))}.")
    return word


def _period(value: Any) -> tuple[int, int]:
    parts = value.split("/") if isinstance(value, str) else list(value)
    try:
        first, last = (np.datetime64(str(part).strip()) for part in (parts * 2 if len(parts) == 1 else parts))
        unit: Any = np.datetime_data(last.dtype)[0]
        if unit in "YMD":
            last += np.timedelta64(1, unit)  # a last day, month or year is included whole
        start, stop = (int(edge.astype("M8[s]").astype(np.int64)) for edge in (first, last))
    except ValueError:
        raise InputError("Write it like 2017-05, 2017-05-20 or 2017-05-20/2017-05-28.") from None
    if stop <= start:
        raise InputError("It must end after it starts.")
    return start, stop


def _listed(value: Any) -> list[Any]:
    return re.split(r"[,;]", value) if isinstance(value, str) else np.ravel(value).tolist()


def _monthly(value: Any, low: float, high: float, unit: str) -> tuple[float, ...]:
    if len(values := _listed(value)) != 12:
        raise InputError(f"It needs 12 values, January to December, and has {len(values)}.")
    return tuple(number(item, low, high, unit) for item in values)


def _mapping(value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise InputError("It must be a dictionary.")
    return {str(key): str(item) for key, item in value.items()}


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "step": lambda value: _duration(value, 1, DAY),
    "latitude": lambda value: coordinate(value, "NS", 90),
    "longitude": lambda value: coordinate(value, "EW", 180),
    "altitude": lambda value: number(value, -500, 9000, "m"),
    "utc_offset": offset_hours,
    "timezone": zone,
    "stamp": lambda value: choice(value, STAMPS),
    "shift": lambda value: _hours_meant(value, -DAY, DAY),
    "period": _period,
    "max_gap": lambda value: _hours_meant(value, 0, 366 * DAY),
    "columns": _mapping,
    "units": _mapping,
    "missing": lambda value: tuple(number(item, -math.inf, math.inf) for item in _listed(value)),
    "date_order": lambda value: choice(value, DATE_ORDERS),
    "decimal": lambda value: choice(value, (".", ",")),
    "plane_tilt": lambda value: number(value, 0, 180, "deg"),
    "plane_azimuth": lambda value: number(value, 0, 360, "deg"),
    "clearsky_model": lambda value: choice(value, ("ineichen", "ashrae")),
    "monthly_temperature": lambda value: _monthly(value, -70, 50, "degC"),
    "monthly_ghi": lambda value: _monthly(value, 0, 450, "kWh/m2"),
    "daily_range": lambda value: number(value, 0, 40, "K"),
    "wind_speed": lambda value: number(value, 0, 40, "m/s"),
    **dict.fromkeys(("encoding", "sheet", "member", "name"), str),
}


def checked(given: Mapping[str, Any]) -> Options:
    """The options that a user gave, of which None means not given."""
    values = {}
    for name, value in given.items():
        if name not in _CHECKS:
            hint = "Did you mean timezone?" if name in ("tz", "zone") else suggest(name, _CHECKS, most=30)
            raise InputError(f"{name} is not a weather option. {hint}", name)
        if value is None:
            continue
        try:
            values[name] = _CHECKS[name](value)
        except (InputError, TypeError, ValueError, OverflowError) as error:
            reason = error if isinstance(error, InputError) else "It is not the right kind of value."
            raise InputError(f"The weather option {name} cannot be {value!r}. {reason}", name) from None
    return Options(**values)
