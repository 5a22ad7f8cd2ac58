"""The place in a source such as `clearsky:33.5,36.3` or `pvgis:kerman`."""

import re
from dataclasses import dataclass

from helioform.errors import InputError, suggest
from helioform.weather.options import coordinate


@dataclass(frozen=True)
class Place:
    name: str
    latitude: float
    longitude: float
    altitude: float | None = None
    utc_offset: float | None = None
    climate: tuple[float, float] | None = None  # the annual mean in °C, and the range of monthly means in K


# Damascus's latitude and altitude are Mrad and Hamadi's (2016). The climates are assumed round figures.
CITIES = {
    "damascus": Place("Damascus", 33.513, 36.29, 707.0, 3.0, (17.0, 21.0)),
    "isfahan": Place("Isfahan", 32.65, 51.67, 1570.0, 3.5, (16.0, 26.0)),
    "kerman": Place("Kerman", 30.28, 57.08, 1755.0, 3.5, (16.0, 22.0)),
    "tehran": Place("Tehran", 35.69, 51.39, 1190.0, 3.5, (18.0, 27.0)),
}


def show_place(latitude: float, longitude: float) -> str:
    north, east = "N" if latitude >= 0 else "S", "E" if longitude >= 0 else "W"
    return f"{abs(latitude):g}°{north} {abs(longitude):g}°{east}"


def place_of(scheme: str, text: str) -> Place:
    name = text.strip().lower().replace("esfahan", "isfahan")
    if name in CITIES:
        return CITIES[name]
    mend = f"Write degrees north and east, as in {scheme}:33.5,36.3."
    parts = re.split("[,;]", text)
    if len(parts) != 2:
        hint = f" {suggest(name, CITIES)}" if name.isalpha() else ""
        raise InputError(f"{scheme}:{text} names no place. {mend}{hint}", "weather")
    try:
        latitude, longitude = coordinate(parts[0], "NS", 90), coordinate(parts[1], "EW", 180)
    except (InputError, ValueError):
        raise InputError(
            f"{scheme}:{text} needs a latitude from -90 to 90, then a longitude from -180 to 180. {mend}",
            "weather",
        ) from None
    return Place(show_place(latitude, longitude), latitude, longitude)
