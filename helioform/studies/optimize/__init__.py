"""`optimize`: the best values of continuous parameters, under bounds and constraints."""

from helioform.studies.optimize.optimum import Optimum
from helioform.studies.optimize.search import optimize

__all__ = ["Optimum", "optimize"]
