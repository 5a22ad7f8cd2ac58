"""`calibrate`: parameters from measured series."""

from helioform.studies.calibrate.calibration import Calibration
from helioform.studies.calibrate.fit import calibrate

__all__ = ["Calibration", "calibrate"]
