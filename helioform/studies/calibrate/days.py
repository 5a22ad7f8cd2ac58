"""Which days are fitted, and which are held out."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from helioform.errors import InputError


def split_days(days: np.ndarray, wanted: np.ndarray, fit_days: Any, hold_out: Any) -> np.ndarray:
    """The wanted rows that are to be fitted."""
    if fit_days is not None and hold_out is not None:
        raise InputError("Give fit_days or hold_out, not both: the other days are the rest.", "hold_out")
    present = list(dict.fromkeys(days[wanted].tolist()))
    if fit_days is not None:
        chosen = _named(fit_days, present, "fit_days")
    else:
        held = [] if hold_out is None else _share(hold_out, present) or _named(hold_out, present, "hold_out")
        chosen = [day for day in present if day not in held]
    if not chosen:
        raise InputError(f"No day is left to fit on. The data have {_listed(present)}.", "hold_out")
    return wanted & np.isin(days, chosen)


def _share(given: Any, present: list[str]) -> list[str]:
    """For a number between 0 and 1, that share of the days, evenly spread."""
    try:
        share = float(given) if isinstance(given, Real | str) else 0.0
    except ValueError:
        return []
    count = max(1, round(share * len(present))) if 0 < share < 1 else 0
    return [present[int((k + 0.5) * len(present) / count)] for k in range(count)]


def _named(given: Any, present: list[str], field: str) -> list[str]:
    items = given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    chosen = []
    for item in items:
        first, _, last = (part.strip()[:10] for part in str(item).partition("/"))
        ends = [day for day in (first, last or first) if _is_like(day, present[0])]
        found = [
            day for day in present if len(ends) == 2 and _order(ends[0]) <= _order(day) <= _order(ends[1])
        ]
        if not found:
            raise InputError(
                f"{field} names {str(item).strip()[:40]}, which is not a day with rows to compare. "
                f"The data have {_listed(present)}.",
                field,
            )
        chosen += found
    return chosen


def _is_like(text: str, day: str) -> bool:
    return text.isdecimal() if day.isdecimal() else [len(part) for part in text.split("-")] == [4, 2, 2]


def _order(day: str) -> str:
    return day.zfill(10)


def _listed(days: list[str]) -> str:
    return ", ".join(days) if len(days) <= 12 else f"{len(days)} days from {days[0]} to {days[-1]}"
