"""Weather from files, generators and downloads, normalised to one time convention.

Users get three of these names, from `helioform`. The rest are for the other layers.
"""

from helioform.weather.drives import Drive
from helioform.weather.export import save_weather
from helioform.weather.load import SAMPLES, drive, load_weather
from helioform.weather.overview import overview
from helioform.weather.sources import FileBytes
from helioform.weather.sun import sun_position
from helioform.weather.table import Table, load_table, read_table

__all__ = [
    "SAMPLES", "Drive", "FileBytes", "Table", "drive", "load_table", "load_weather", "overview",
    "read_table", "save_weather", "sun_position",
]  # fmt: skip
