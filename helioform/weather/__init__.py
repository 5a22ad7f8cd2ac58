"""Weather from files, generators and downloads, normalised to one time convention."""

from helioform.weather.drives import Drive
from helioform.weather.load import drive, load_weather
from helioform.weather.sources import FileBytes
from helioform.weather.sun import sun_position

__all__ = ["Drive", "FileBytes", "drive", "load_weather", "sun_position"]
