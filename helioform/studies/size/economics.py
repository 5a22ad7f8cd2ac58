"""Payback and the levelised cost of heat, in the user's own currency at constant prices."""

import math
from collections.abc import Mapping
from typing import Any

from helioform.errors import InputError, suggest
from helioform.units import split_quantity

# Each with its default, and the most that it can be.
_PRICES = {
    "collector": (0.0, math.inf),  # each
    "tank_per_litre": (0.0, math.inf),
    "fixed": (0.0, math.inf),  # pump, pipes and labour
    "energy": (0.0, math.inf),  # a kWh of what the auxiliary heater uses
    "electricity": (math.nan, math.inf),  # a kWh for the pump; `energy` unless given
    "heater_efficiency": (1.0, 10.0),
    "maintenance": (0.01, 0.99),  # a year, as a share of the investment
    "discount_rate": (0.05, 0.99),  # real
    "lifetime": (20.0, 200.0),  # years
}
_SHARES = ("heater_efficiency", "maintenance", "discount_rate")


def read_prices(given: Mapping[str, Any]) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise InputError(
            'prices must map names to numbers, as in {"collector": 400, "energy": 0.2}.', "prices"
        )
    prices = {name: default for name, (default, _) in _PRICES.items()}
    for name, value in given.items():
        if name not in _PRICES:
            raise InputError(f"There is no price {name}. {suggest(str(name), _PRICES)}", "prices")
        try:
            number, unit = split_quantity(str(value))
        except InputError:
            number, unit = math.nan, ""
        if unit == "%" and name in _SHARES:
            number, unit = number / 100, ""
        is_positive = name in ("heater_efficiency", "lifetime")
        if unit or not 0 <= number <= _PRICES[name][1] or (is_positive and not number):
            form = (
                "a share, such as 0.05 or 5%"
                if name in _SHARES
                else "a plain number, with no separators or unit"
            )
            raise InputError(f"{name} cannot be {value!s:.40}. Give {form}.", "prices")
        prices[name] = number
    if "collector" not in given:
        raise InputError("The prices need that of a collector.", "prices")
    return prices | {"electricity": prices["electricity"] if "electricity" in given else prices["energy"]}


def _annuity(discount_rate: float, lifetime: float) -> float:
    """What one unit a year over the lifetime is worth today."""
    return -math.expm1(-lifetime * math.log1p(discount_rate)) / discount_rate if discount_rate else lifetime


def cost_of_heat(
    investment: float,
    heat_kWh: float,
    *,
    running: float = 0.0,
    discount_rate: float = 0.05,
    lifetime: float = 20,
) -> float:
    """The price of a kWh that just pays back an investment and its `running` costs. Heat and costs are a year's."""
    if not (0 <= discount_rate < 1 and lifetime > 0):
        raise InputError("discount_rate is a share, such as 0.05, and lifetime is in years, above zero.")
    return (investment / _annuity(discount_rate, lifetime) + running) / heat_kWh if heat_kWh > 0 else math.inf


def appraise(
    prices: Mapping[str, float], collectors: int, tank_volume: float, heat_kWh: float, pump_kWh: float
) -> dict[str, float]:
    """Against heating all of the load with the auxiliary heater. A payback that never comes is infinite."""
    investment = (
        prices["fixed"] + collectors * prices["collector"] + 1e3 * tank_volume * prices["tank_per_litre"]
    )
    running = prices["maintenance"] * investment + pump_kWh * prices["electricity"]
    saving = heat_kWh / prices["heater_efficiency"] * prices["energy"] - running
    terms = {name: prices[name] for name in ("discount_rate", "lifetime")}
    return {
        "investment": investment,
        "annual_saving": saving,
        "payback_years": investment / saving if saving > 0 else math.inf,
        "net_present_value": saving * _annuity(**terms) - investment,
        "cost_of_heat": cost_of_heat(investment, heat_kWh, running=running, **terms),
    }
