"""The three absorbers of Afzali et al. (2017), each at three flows, over an assumed clear day at Kerman."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import helioform as hf

warnings.filterwarnings("ignore", ".*(under 25 Pa|Kutscher)")  # the tests did run below both limits

KERMAN = {"mounting": "given", "pressure": 82e3, "T_amb": "30 degC", "wind_speed": 1.0}
hours = np.arange(7 * 12, 15 * 12 + 1) / 12  # the two hours before nine o'clock give a steady start
sun = pd.DataFrame({"G_beam": 950 * np.cos(np.pi * (np.maximum(hours, 9) - 12) / 13)}, index=3600 * hours)
shown = hours >= 9

figure, panels = plt.subplots(2, 3, figsize=(12, 7), sharex=True, sharey="row", layout="constrained")
for flow, (warmth, efficiency) in zip((0.0045, 0.0088, 0.011), panels.T, strict=True):
    for absorber, colour in (("steel", "C0"), ("plastic", "C1"), ("polycarbonate", "C2")):
        settings = KERMAN | {"absorber": absorber, "m_flow": flow}
        day = hf.simulate("transpired", parameters=settings, inputs=sun).isel(time=shown)
        warmth.plot(hours[shown], day.T_plate - 273.15, "--", color=colour)
        warmth.plot(hours[shown], day.T_out - 273.15, color=colour)
        label = f"{absorber}: {hf.summarize(day)['efficiency']:.3f}"
        efficiency.plot(hours[shown], day.efficiency, color=colour, label=label)
    warmth.set_title(f"{flow} kg/s, {float(day.dp[0]):.0f} Pa")
    efficiency.set(xlabel="Solar hour", ylim=(0, 0.45))
    efficiency.legend(title="Over the day", loc="lower center")
panels[0, 0].set_ylabel("Plate (dashed) and outlet, °C")
panels[1, 0].set_ylabel("Efficiency")
figure.savefig("transpired_day.png", dpi=120)
print("Wrote transpired_day.png")
