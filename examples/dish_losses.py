"""The dish of Feizolahzadeh et al. (2015): the flux at its focus, and what its cavity loses."""

import matplotlib.pyplot as plt
import numpy as np

import helioform as hf
from helioform.models.optics import focal_flux


def losses(wall=300, tilt=45, wind_speed=0.0, wind="side-on"):
    """The receiver with its wall held at `wall` °C. It tilts as far as the sun is high."""
    inputs = {"T_wall": f"{wall} degC", "sun_zenith": f"{90 - tilt} deg", "wind_speed": wind_speed}
    return hf.steady("dish", parameters={"wind": wind}, inputs=inputs | {"T_amb": "30 degC"})


figure, ((flux, by_tilt), (by_wind, by_wall)) = plt.subplots(2, 2, figsize=(11, 7.5), layout="constrained")

radii = np.linspace(-60, 60, 481)
for cone in (1.0, 1.5):
    profile = focal_flux(np.abs(radii) / 1e3, 1.25, np.radians(43.6), np.radians(cone))
    flux.plot(radii, profile, label=f"Rays spread by {cone}°")
flux.axvspan(-52.5, 52.5, color="0.93", label="Opening, 105 mm")
flux.set_ylim(0, 2100)
flux.set(title="Flux in the focal plane", xlabel="From the axis, mm", ylabel="Multiple of the reflected beam")

tilts = np.arange(0, 91, 5)
for label, wind in {
    "Calm": {},
    "Side-on, 5 m/s": {"wind_speed": 5.0},
    "Head-on, 5 m/s": {"wind_speed": 5.0, "wind": "head-on"},
}.items():
    by_tilt.plot(tilts, [losses(tilt=tilt, **wind).Q_loss for tilt in tilts], label=label)
by_tilt.set(title="Wall at 300 °C", xlabel="Tilt, degrees (90 faces down)", ylabel="Loss, W", ylim=0)

speeds = np.linspace(0, 10, 11)
for wind in ("side-on", "head-on"):
    by_wind.plot(
        speeds, [losses(wind_speed=speed, wind=wind).Q_loss for speed in speeds], label=wind.capitalize()
    )
by_wind.set(title="Wall at 300 °C, tilt 45°", xlabel="Wind, m/s", ylabel="Loss, W", ylim=0)

walls = np.arange(300, 701, 50)
points = [losses(wall=wall) for wall in walls]
paths = {"Insulation and shell": "Q_conduction", "Convection": "Q_convection", "Radiation": "Q_radiation"}
by_wall.stackplot(walls, [[float(point[name]) for point in points] for name in paths.values()], labels=paths)
by_wall.set(title="Calm, tilt 45°", xlabel="Wall, °C", ylabel="Loss, W")

for axes, place in zip(figure.axes, ("upper left", "lower left", "upper left", "upper left"), strict=True):
    axes.legend(loc=place)
figure.savefig("dish_losses.png", dpi=120)
print("Wrote dish_losses.png")
