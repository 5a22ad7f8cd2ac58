"""The routes, which only parse, call and answer."""

from dataclasses import dataclass
from typing import Any

from helioform.service.jobs import Jobs
from helioform.service.schemas import Problem
from helioform.service.simulation import Context
from helioform.service.simulations import Simulations
from helioform.service.threads import Threads

PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Problem, "description": "Refused"},
    507: {"model": Problem, "description": "The disk is full"},
}


@dataclass(frozen=True)
class Service:
    context: Context
    threads: Threads
    simulations: Simulations
    jobs: Jobs


def files(*kinds: str) -> dict[int | str, dict[str, Any]]:
    """For OpenAPI: an answer that may be a file of these media types."""
    return {200: {"content": {kind: {} for kind in kinds}}}


RESULTS = files("text/csv", "application/x-netcdf")
