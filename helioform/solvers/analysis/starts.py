"""Where a run begins: starts, guesses, and the initial equations that take the place of some."""

from dataclasses import dataclass

import casadi as ca

from helioform.errors import ModelError
from helioform.models.language.flat import FlatEquation, FlatModel, FlatVariable
from helioform.solvers.analysis.balance import listed
from helioform.solvers.analysis.lowering import Equation, Symbols
from helioform.solvers.analysis.matching import Matching, augment
from helioform.solvers.symbolic import column, scalars

_ROOM_TEMPERATURE = 293.15  # K
_USUAL_SIZE = {"K": 1.0, "W": 1.0, "J": 1.0, "Pa": 1.0, "W/m2": 1.0, "J/kg": 1.0}
_SMALL = 1e-4  # the nominal size of a quantity about which nothing is known


def declared_start(flat: FlatModel, symbols: Symbols, name: str) -> ca.SX | None:
    variable = flat.variables.get(name)
    return (
        None
        if not variable or variable.value is None or variable.kind == "input"
        else symbols.lower(variable.value)
    )


def plain_start(variable: FlatVariable | None, is_state: bool) -> float:
    """The start of a variable that declares none. A guess avoids zero, where many laws have no slope."""
    if variable and variable.is_temperature:
        return _ROOM_TEMPERATURE
    return 0.0 if is_state else (variable and variable.nominal) or 1.0


def nominal(variable: FlatVariable | None) -> float:
    if variable is None:
        return _SMALL
    own = abs(variable.literal or 0.0)
    return variable.nominal or min(_USUAL_SIZE.get(variable.unit or "", _SMALL), own or 1.0)


def temperature_starts(
    flat: FlatModel, symbols: Symbols, equations: list[Equation], states: list[str]
) -> list[Equation]:
    """Initial equations for states without a start that a temperature with one determines, as in `E == C*T`."""
    lacking = {name for name in states if declared_start(flat, symbols, name) is None}
    found = []
    for equation in equations if lacking else []:
        names = [name for name in equation.names if name in symbols.continuous]
        if len(names) == 2 and len(lacking.intersection(names)) == 1:
            (other,) = set(names) - lacking
            start = declared_start(flat, symbols, other)
            if start is not None and other not in states and flat.variables[other].is_temperature:
                found.append(Equation(symbols.of[other], start, equation.source))
                lacking -= set(names)
    return found


@dataclass(frozen=True)
class Beginning:
    start: ca.SX
    residuals: ca.SX
    freed: tuple[int, ...]


def begin(
    unknowns: ca.SX,
    starts: ca.SX,
    plain: list[float],
    alg: ca.SX,
    states: int,
    conditions: list[tuple[ca.SX, FlatEquation | None]],
    has_start: list[bool],
) -> Beginning:
    """Work out the starts, and which states the initial equations determine instead.

    `unknowns` are x, z and d. A condition without a source is one that may be left out.
    """
    size = states + alg.numel()
    w = unknowns[:size] if size else column([])
    resolved = starts
    for _ in range(3):  # a start may follow another variable, and that one's start a third
        resolved = ca.substitute(resolved, unknowns, starts)
    resolved = ca.substitute(resolved, unknowns, ca.SX(plain)) if plain else resolved
    following = ca.which_depends(starts, w, 1, True) if size else []
    conditions = conditions + [(w[i] - starts[i], None) for i in range(states) if following[i]]

    residuals = column([alg, *(residual for residual, _ in conditions)])
    incidence: list[list[str]] = [[] for _ in scalars(residuals)]
    if conditions and size:
        entries = zip(*ca.jacobian_sparsity(residuals, w).get_triplet(), strict=True)
        for row, place in sorted(entries, key=lambda entry: entry[1] < states and has_start[entry[1]]):
            incidence[row].append(str(place))
    matching: Matching = {str(states + row): row for row in range(alg.numel())}
    kept = []
    for row, (residual, source) in enumerate(conditions, alg.numel()):
        if augment(row, incidence.__getitem__, matching) is None:
            kept.append(residual)
        elif source is not None:
            head = "This initial equation has no state left to determine. Remove it, or another:"
            raise ModelError("\n".join([head, *listed([source])]))
    freed = tuple(sorted(int(place) for place in matching if int(place) < states))
    return Beginning(resolved, column(kept), freed)
