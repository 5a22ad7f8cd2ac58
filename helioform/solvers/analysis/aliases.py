"""Variables that are another variable, or its negative, under a different name."""

from dataclasses import dataclass

from helioform.models.language.connections import signed_sum
from helioform.models.language.expression import names_in, walk
from helioform.models.language.flat import FlatCheck, FlatEquation, FlatModel
from helioform.solvers.analysis.balance import is_port_variable


@dataclass(frozen=True)
class Aliases:
    kept_for: dict[str, tuple[str, int]]  # for each name removed, the name kept and the sign between them
    equations: list[FlatEquation]  # those that remain
    checks: list[FlatCheck]  # that states which became one agree on their start


def remove_aliases(flat: FlatModel, unknowns: list[str]) -> Aliases:
    """Drop each equation `a == b` or `a == -b`, and keep one name of each group."""
    group_of = {name: {name: 1} for name in unknowns}
    remaining = []
    for equation in flat.equations:
        terms = signed_sum(equation) or {}
        if len(terms) != 2 or any(name not in group_of or abs(weight) != 1 for name, weight in terms.items()):
            remaining.append(equation)
            continue
        (a, weight_a), (b, weight_b) = sorted(terms.items(), key=lambda term: -len(group_of[term[0]]))
        large, small = group_of[a], group_of[b]
        if large is small:
            remaining.append(equation)
            continue
        flip = -weight_a * weight_b * large[a] * small[b]
        for name, sign in small.items():
            large[name], group_of[name] = sign * flip, large

    sides = [side for equation in flat.equations for side in (equation.left, equation.right)]
    rated = set(names_in(*(node for node in walk(sides) if node.op == "der")))

    def has_start(name: str) -> bool:
        return flat.variables[name].kind != "input" and flat.variables[name].value is not None

    def has_fixed_start(name: str) -> bool:
        start = flat.variables[name].value
        used = [] if start is None else names_in(start)
        return has_start(name) and all(flat.variables[other].kind == "parameter" for other in used)

    def merit(name: str) -> tuple[bool, bool, bool, bool, int]:
        is_own = not is_port_variable(flat, name)
        return has_start(name) and is_own, name in rated, has_start(name), is_own, -name.count(".")

    kept_for, checks = {}, []
    for group in {id(group): group for group in group_of.values()}.values():
        kept = max(group, key=merit)
        for name in group:
            if name != kept:
                kept_for[name] = (kept, group[name] * group[kept])
                if all(member in rated and has_fixed_start(member) for member in (name, kept)):
                    checks.append(_same_start(flat, kept, name, kept_for[name][1]))
    return Aliases(kept_for, remaining, checks)


def _same_start(flat: FlatModel, kept: str, dropped: str, sign: int) -> FlatCheck:
    variable, start = flat.variables[dropped], flat.variables[kept].value
    assert variable.value is not None and start is not None
    agree = abs(sign * variable.value - start) <= 1e-9 * abs(start)
    message = f"{dropped} is the same state as {kept}, and begins at that one's start, not at its own"
    return FlatCheck(
        agree, message, variable.value, variable.unit, variable.is_difference,
        is_fatal=False, instance=dropped.rpartition(".")[0], where=variable.where,
    )  # fmt: skip
