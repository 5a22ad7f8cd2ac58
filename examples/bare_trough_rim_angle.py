"""Efficiency against rim angle, as Mrad and Hamadi (2016) published it, and with their errata mended."""

import matplotlib.pyplot as plt
import numpy as np

import helioform as hf

DESIGN = {"T_in": "30 degC", "T_amb": "15 degC", "wind_speed": 2.0}
MENDED = {
    "The right geometry": {"G_beam": 285.99},
    "and the beam on a tracker": {"G_beam": 654.0},
    "and an intercept that varies": {"G_beam": 654.0, "beam_spread": "3.4 mrad"},
}
angles, printed_angles = np.arange(5, 91, 2.5), np.arange(5, 91, 5)
rows = hf.validate("bare-trough").to_dict()["rows"]


def as_published(column):
    """A column of the paper's Table 3, as the validation works it out by the paper's own procedure."""
    row = next(row for row in rows if row["figure"].startswith(f"Table 3, {column}"))
    return [cell["ours"] for cell in row["cells"]]


figure, (efficiency, width) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
efficiency.plot(printed_angles, as_published("efficiency"), "k--", label="As published")
width.plot(
    printed_angles, as_published("width"), "k--", label="As published: the focal length of 5° throughout"
)

for label, changes in MENDED.items():
    points = [
        hf.steady("bare-trough", parameters=DESIGN | changes | {"rim_angle": f"{angle} deg"}, outputs="width")
        for angle in angles
    ]
    curve = np.array([point.efficiency for point in points])
    # The paper settles for 0.024 less than the efficiency at 90°, which gave it 45°.
    enough = curve[-1] - 0.024
    chosen = np.interp(enough, curve, angles)
    (line,) = efficiency.plot(angles, curve, label=f"{label}: {chosen:.0f}°")
    efficiency.plot(chosen, enough, "o", color=line.get_color())
efficiency.plot(45, np.interp(45, printed_angles, as_published("efficiency")), "ko")
width.plot(angles, [point.width for point in points], label="The right geometry")

efficiency.set(title="Dots: 0.024 below the value at 90°", xlabel="Rim angle, degrees", ylabel="Efficiency")
width.set(title="Width of the aperture", xlabel="Rim angle, degrees", ylabel="Width, m")
efficiency.legend()
width.legend()
figure.savefig("bare_trough_rim_angle.png", dpi=120)
print("Wrote bare_trough_rim_angle.png")
