"""Every site with every variant of a model, on this machine's cores or a dask cluster."""

from helioform.studies.compare.dispatch import Cancelled, run_study
from helioform.studies.compare.ranking import Ranking, rank
from helioform.studies.compare.study import Study, plan_study
from helioform.studies.compare.whole import compare

__all__ = ["Cancelled", "Ranking", "Study", "compare", "plan_study", "rank", "run_study"]
