"""`sensitivity`: the gradient of a quantity, as a ranking of the parameters."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from helioform.errors import InputError
from helioform.models.catalog import resolve
from helioform.progress import progress
from helioform.solvers.compiler import compile_model
from helioform.solvers.dae import DAE
from helioform.solvers.problem import bind
from helioform.solvers.sensitivity import Differentiator
from helioform.solvers.simulate import gather_settings, tolerance
from helioform.studies import figures
from helioform.studies.formulas import Formula
from helioform.studies.quantities import REDUCERS, Quantities, sites_of
from helioform.studies.unknowns import Unknown, check_constant, read_unknowns, why_not_constant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Sensitivity", "sensitivity"]

_MOST_BARS = 20


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Each dict is by name, from the largest effect to the smallest, and in SI."""

    quantity: str
    value: float  # the mean over the sites
    parameters: dict[str, float]
    gradient: dict[str, float]
    steps: dict[str, float]  # 10 % of the value, or 5 K, or 5°
    effects: dict[str, float]  # the gradient times the step
    derivatives: str  # how they were found
    _unknowns: dict[str, Unknown]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def step_of(self, name: str) -> str:
        """The step that the effect belongs to, in words."""
        variable = self._unknowns[name].variable
        return "+5 K" if variable.is_temperature else "+5°" if variable.unit == "rad" else "+10 %"

    def plot(self) -> "Figure":
        """A bar for each of the largest effects."""
        names = [name for name, effect in self.effects.items() if effect][:_MOST_BARS][::-1]
        drawing, axes = figures.figure(title=f"What moves {self.quantity}", size=(7, 1.6 + 0.3 * len(names)))
        scale = 100 / abs(self.value) if self.value else 1.0
        effects = [scale * self.effects[name] for name in names]
        labels = [figures.plain(f"{name} {self.step_of(name)}") for name in names]
        axes.barh(labels, effects, color=[figures.HEAT if effect > 0 else figures.SKY for effect in effects])
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_xlabel(f"Change, % of {self.value:.5g}" if self.value else "Change")
        return drawing


def sensitivity(
    model: Any,
    weather: Any = None,
    *,
    of: str | None = None,
    to: str | Iterable[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    inputs: Any = None,
    start: Any = None,
    stop: Any = None,
    step: Any = None,
    rtol: float | None = None,
) -> Sensitivity:
    """The derivatives of a quantity by parameters and constant inputs, ranked by their effect.

    Args:
        model: As for `simulate`, as are `parameters`, `inputs`, `start`, `stop`, `step` and `rtol`.
        weather: A weather source, or a list of them for the mean over the sites.
        of: A quantity, as `optimize` takes it: `solar_fraction` or else `yield_kWh` by default.
        to: The names to differentiate by. By default, every parameter and constant input that is not zero.
    """
    case = resolve(model)
    settings = gather_settings(case, parameters, inputs)
    sites = sites_of(case, weather, settings, start, stop, step)
    timeline = sites[0].timeline
    if to is None:
        dae = compile_model(case.kind, settings)
        values = bind(dae, settings, timeline).values
        to = [
            variable.name
            for variable in (*dae.parameters, *dae.inputs)
            if not variable.weather and variable.name.count(".") < 2 and "[" not in variable.name
            and values.get(variable.name) != 0 and dae.flat.shaped_by.get(variable.name, ...) is ...
            and not why_not_constant(dae, variable.name, settings, timeline)
        ]  # fmt: skip
    dae, unknowns = read_unknowns(case, settings, to, "to")
    check_constant(dae, unknowns, settings, timeline)
    quantities = _quantities(dae, default_quantity(dae) if of is None else str(of))
    differentiate = Differentiator(dae, quantities.outputs, [u.name for u in unknowns], tolerance(rtol))
    found, gradients, points = [], [], []
    with progress("Differentiating", len(sites) if len(sites) > 1 else None) as report:
        for site in sites:
            problem = bind(dae, settings, site.timeline)
            slopes = differentiate(problem, site.timeline.moment)
            quantity = partial(quantities, timeline=site.timeline)
            found.append(quantity(slopes.values)[0])
            gradients.append(slopes.of(quantity)[0])
            points.append(list(differentiate.values_in(problem).values()))
            report(len(found))
    text = quantities.formulas[0].text
    if not np.isfinite(found).all():
        raise InputError(f"{text} is not a finite number in this run.", "of")
    rows: list[tuple[Any, ...]] = []
    for unknown, value, slope in zip(unknowns, np.mean(points, 0), np.mean(gradients, 0), strict=True):
        variable = unknown.variable
        change = 5.0 if variable.is_temperature else math.radians(5) if variable.unit == "rad" else value / 10
        rows.append((unknown.name, float(value), float(slope), float(change), float(slope * change)))
    rows.sort(key=lambda row: -abs(row[-1]))
    point, gradient, steps, effects = ({row[0]: row[k] for row in rows} for k in range(1, 5))
    return Sensitivity(
        text, float(np.mean(found)), point, gradient, steps, effects, differentiate.method,
        {unknown.name: unknown for unknown in unknowns},
    )  # fmt: skip


def default_quantity(dae: DAE) -> str:
    if "Q_demand" in dae.outputs and "Q_auxiliary" in dae.outputs:
        return "solar_fraction"
    if "Q_useful" in dae.outputs:
        return "yield_kWh"
    example = (dae.outputs or ["T"])[0]
    raise InputError(
        f"{dae.flat.name} has no Q_useful. Name a quantity, such as mean({example}).", "quantity"
    )


@lru_cache(maxsize=32)
def _quantities(dae: DAE, text: str) -> Quantities:
    return Quantities(dae, [Formula(text, "the quantity", REDUCERS)])
