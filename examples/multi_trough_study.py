"""The heater of Gharizadeh (2013): flow, tilt, longer tubes and winter. Sizes and sunlight are assumed."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import helioform as hf

warnings.filterwarnings("ignore", ".*the water boils")  # at 350 ml/min it is meant to
warnings.filterwarnings("ignore", ".*weather is generated")

SUMMER = {"T_in": "44 degC", "T_amb": "31 degC"}
WINTER = {"T_in": "5 degC", "T_amb": "15 degC"}
ISFAHAN = {"pressure": 83.9e3, "wind_speed": 2.0}
KG_PER_ML_MIN = 0.99 / 60e3


def draw_tube(axes, label, flow, season=SUMMER, off_normal=10, length=1.5):
    """The water's temperature through all eight tubes at noon."""
    sun = {"G_beam": 850 * np.cos(np.radians(off_normal)), "G_diffuse": 120, "incidence": f"{off_normal} deg"}
    cells = [f"pipe[{i}].cell[{j}].T" for i in range(8) for j in range(5)]
    inputs = ISFAHAN | season | sun | {"m_flow": flow * KG_PER_ML_MIN}
    point = hf.steady("multi-trough", parameters={"length": length}, inputs=inputs, outputs=["T_in", *cells])
    water = np.array([point[name] for name in ("T_in", *cells)]) - 273.15
    if point.quality > 0:
        label += f", boils from {float(point.boiling_onset):.1f} m"
    axes.plot(np.linspace(0, 8 * length, water.size), water, label=f"{label}: {float(point.Q_useful):.0f} W")
    axes.set(xlabel="Along the flow, m", ylabel="Water, °C")


figure, ((flows, tilts), (longer, winter)) = plt.subplots(2, 2, figsize=(11, 7.5), layout="constrained")

for flow in (350, 500, 650):
    draw_tube(flows, f"{flow} ml/min", flow)
    draw_tube(winter, f"{flow} ml/min", flow, WINTER, off_normal=23)
flows.set_title("Summer noon")
winter.set_title("Winter noon: inlet 5 °C, air 15 °C, sun 23° off the normal")
draw_tube(longer, "1.5 m tubes, 650 ml/min", 650)
draw_tube(longer, "3 m tubes, 1300 ml/min", 1300, length=3.0)
longer.set_title("Twice the length at twice the flow")

# The thesis tried its two tilts on different days. Here both see the same sky.
weather = hf.load_weather("clearsky:32.65,51.67", step="15 min")
for name, start, stop, style in (("25 August", "08-25", "08-26", "-"), ("5 October", "10-05", "10-06", "--")):
    for tilt, colour in ((25, "C0"), (33, "C1")):
        settings = ISFAHAN | {"tilt": f"{tilt} deg", "T_in": "42.3 degC", "T_amb": "30.8 degC"}
        result = hf.simulate("multi-trough", weather, parameters=settings, start=start, stop=stop)
        label = f"{name}, {tilt}°: {hf.summarize(result)['yield_kWh']:.1f} kWh"
        hours = result.duration.cumsum() / 3600
        tilts.plot(hours, result.T_out - 273.15, style, color=colour, label=label)
tilts.set(title="Tilt of the tracking axis, 500 ml/min", xlabel="Hour", ylabel="Outlet, °C", xlim=(4, 20))

for axes in figure.axes:
    axes.legend(fontsize="small")
figure.savefig("multi_trough_study.png", dpi=120)
print("Wrote multi_trough_study.png")
