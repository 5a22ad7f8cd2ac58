"""Start values that an initial equation overrules: setting one would silently change nothing."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from helioform.errors import InputError
from helioform.models.language.expression import Expr, names_in
from helioform.models.language.flat import FlatModel, FlatVariable


def without_idle_starts(flat: FlatModel, settings: Mapping[str, object]) -> FlatModel:
    """Make final each parameter that serves only as the `start` of what an initial equation sets."""
    variables = dict(flat.variables)
    overruled = {
        equation.left.value: equation
        for equation in flat.initial_equations
        if equation.left.op == "symbol" and equation.left.value not in names_in(equation.right)
    }
    if not overruled:
        return flat
    equations = (*flat.equations, *flat.initial_equations)
    used: list[Expr | None] = [side for e in equations for side in (e.left, e.right)]
    used += [when.condition for when in flat.whens] + [check.condition for check in flat.checks]
    used += [value for when in flat.whens for _, value in when.assignments]
    used += [v.value for v in variables.values() if v.kind != "parameter" and v.name not in overruled]
    live = _parameters_behind(used, variables)
    for state, equation in overruled.items():
        for name in _parameters_behind([variables[state].value], variables) - live:
            if name in settings:
                own = " Set the collector's own T_start instead." if name.endswith(".T_start") else ""
                raise InputError(
                    f"{name} would have no effect: {equation.where} sets where {state} starts.{own}", name
                )
            if variables[name].value is not None:
                variables[name] = replace(variables[name], is_derived=True)
    return replace(flat, variables=variables)


def _parameters_behind(roots: Iterable[Expr | None], variables: Mapping[str, FlatVariable]) -> set[str]:
    found: set[str] = set()
    while roots := [root for root in roots if root is not None]:
        new = {name for name in names_in(*roots) if variables[name].kind == "parameter"} - found
        found |= new
        roots = [variables[name].value for name in new]
    return found
