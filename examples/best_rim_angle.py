"""The best rim angle of a bare trough whose aperture is fixed at 3.05 m, over a year in Damascus.

A deeper mirror brings its middle nearer to the tube and takes its rims farther away, so the share of a
scattered beam that meets the tube has a maximum.
"""

import os
import warnings

import numpy as np

import helioform as hf
from helioform.models.collectors import BareTrough

warnings.filterwarnings("ignore", ".*generated")


class FixedAperture(BareTrough):
    """The focal length follows from the aperture and the rim angle."""

    aperture = hf.Parameter(3.05, unit="m", min=0.1, doc="Width of the aperture")
    focal_length = BareTrough.focal_length.replace(default=aperture / (4 * np.tan(BareTrough.rim_angle / 2)))


best = hf.optimize(
    FixedAperture,
    "clearsky:damascus",
    vary={"rim_angle": ("30 deg", "140 deg")},
    parameters={"beam_spread": "3.4 mrad"},
    stop="01-08" if os.environ.get("HELIOFORM_QUICK") else None,
)
before, after = (np.degrees(values["rim_angle"]) for values in (best.start_parameters, best.parameters))
print(f"{after:.1f}° gives {best.value:,.0f} kWh, against {best.start_value:,.0f} kWh at {before:.0f}°.")
best.plot().savefig("best_rim_angle.png", dpi=120)
