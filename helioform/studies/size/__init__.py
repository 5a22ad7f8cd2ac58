"""`size`: the fewest collectors, and the tank, for a target solar fraction."""

from helioform.studies.size.economics import cost_of_heat
from helioform.studies.size.search import size
from helioform.studies.size.sizing import Sizing

__all__ = ["Sizing", "cost_of_heat", "size"]
