"""`calibrate`: parameters from measured series."""

from helioform.studies.calibrate.calibration import Calibration
from helioform.studies.calibrate.study import calibrate

__all__ = ["Calibration", "calibrate"]
