"""Read a week from a logger whose clock follows daylight saving, and save it for EnergyPlus.

The logger's file is made here from a sample year, as a German spreadsheet would save it.
"""

import tempfile
from pathlib import Path

import helioform as hf

headings = {
    "ghi": "Pyranometer 1 [W/m²]",
    "dni": "DNI [W/m²]",
    "dhi": "DHI [W/m²]",
    "temp_air": "Lufttemperatur [°C]",
    "wind_speed": "Wind [m/s]",
}
week = hf.load_weather("sample:greensboro").sel(time=slice("1990-06-10 01:00", "1990-06-17 00:00"))
logged = week[list(headings)].to_dataframe().rename(columns=headings).shift(1, "h")

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "roof.csv"
    logged.to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", encoding="cp1252")
    weather = hf.load_weather(
        path,
        latitude=36.1,
        longitude=-79.95,
        altitude=273,
        timezone="America/New_York",
        columns={"ghi": "Pyranometer 1"},
    )
    hf.save_weather(weather, Path(folder) / "roof.epw")

print(
    f"{weather.sizes['time']} hours, UTC{weather.utc_offset:+g}: {weather.ghi.sum().item() / 1000:.1f} kWh/m²"
)
print(f"Findings: {weather.warnings or 'none, so the irradiance fits the clock'}")
