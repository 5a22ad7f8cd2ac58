"""`summarize`: a result's energies and balance."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from helioform.errors import InputError
from helioform.solvers.results import ratio

JOULES_PER_KWH = 3.6e6
ENERGIES = {
    "solar_kWh": "Q_solar",
    "absorbed_kWh": "Q_absorbed",
    "loss_kWh": "Q_loss",
    "useful_kWh": "Q_useful",
}


def summarize(result: xr.Dataset) -> dict[str, Any]:
    """The energies of a result or of a slice of it, with the keys that its outputs allow.

    `yield_kWh` counts only the intervals with a gain, as an ideal pump controller would collect it, and
    `efficiency` is that over `solar_kWh`. `balance_error` is absorbed - loss - useful - stored, over absorbed.
    """
    if not isinstance(result, xr.Dataset) or "duration" not in result.coords or not result["duration"].size:
        raise InputError("summarize needs a result of simulate, with at least one row.", "result")
    rows = {str(name): np.atleast_1d(variable.values) for name, variable in result.data_vars.items()}
    sums = totals(rows, np.atleast_1d(result["duration"].values), np.array([0]))
    area = {"area_m2": float(result.attrs["area_m2"])} if "area_m2" in result.attrs else {}
    warnings = json.loads(result.attrs.get("warnings", "[]"))
    return {**area, **{name: float(values[0]) for name, values in sums.items()}, "warnings": warnings}


def totals(rows: Mapping[str, np.ndarray], seconds: np.ndarray, starts: np.ndarray) -> dict[str, np.ndarray]:
    """The summary's quantities for each period. A period runs from one row of `starts` to the next."""

    def energy(power: np.ndarray) -> np.ndarray:
        return np.add.reduceat(power * seconds, starts) / JOULES_PER_KWH

    sums = {key: energy(rows[name]) for key, name in ENERGIES.items() if name in rows}
    if "Q_useful" in rows:
        sums["yield_kWh"] = energy(np.maximum(rows["Q_useful"], 0))
        if "Q_solar" in rows:
            sums["efficiency"] = ratio(sums["yield_kWh"], sums["solar_kWh"])
    if {"Q_absorbed", "Q_loss", "Q_useful", "Q_stored"} <= rows.keys():
        missing = sums["absorbed_kWh"] - sums["loss_kWh"] - sums["useful_kWh"] - energy(rows["Q_stored"])
        # In the dark, the loss is the scale.
        sums["balance_error"] = ratio(
            missing, np.where(sums["absorbed_kWh"] > 0, sums["absorbed_kWh"], np.abs(sums["loss_kWh"]))
        )
    return sums


def periods(stamps: np.ndarray, seconds: np.ndarray, unit: str) -> tuple[np.ndarray, np.ndarray]:
    """The calendar periods (numpy's `Y`, `M`, `D` or `h`) in which rows have their middle, and the first row of each."""
    middles = (stamps - np.round(seconds * 5e5).astype("timedelta64[us]")).astype(f"datetime64[{unit}]")
    starts = np.flatnonzero(np.append(True, middles[1:] != middles[:-1]))
    return middles[starts], starts
