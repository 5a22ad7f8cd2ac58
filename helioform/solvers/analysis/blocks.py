"""Solving sorted equations: symbolically where they are linear and few, and otherwise by tearing."""

from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from helioform.errors import ModelError
from helioform.solvers.analysis.balance import listed
from helioform.solvers.analysis.lowering import Equation, Symbols
from helioform.solvers.analysis.matching import match, sort_into_blocks
from helioform.solvers.dae import Block
from helioform.solvers.symbolic import column, scalars, substitute_in_order, tape

_MOST_BY_COFACTORS = 4  # they need no pivots, but their number grows factorially
_MOST_RANK_CHECKED = 600
_BRANCHES = (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_FMIN, ca.OP_FMAX, ca.OP_FLOOR)


@dataclass
class Solution:
    definitions: list[tuple[ca.SX, ca.SX]] = field(default_factory=list)  # each may use the earlier ones
    residuals: dict[str, ca.SX] = field(default_factory=dict)  # for each unknown that is left to iteration
    blocks: list[Block] = field(default_factory=list)


def solve(equations: list[Equation], unknowns: set[str], symbols: Symbols, guessed: set[str]) -> Solution:
    """Solve for the unknowns. Those in `guessed` have a start, and are the first choice for iteration."""
    incidence = [[name for name in equation.names if name in unknowns] for equation in equations]
    matching, left = match(incidence)
    if left:
        raise _singular([equations[i] for i in left], sorted(unknowns - set(matching)))
    solved_for = {equation: name for name, equation in matching.items()}
    solution = Solution()
    for members in sort_into_blocks(incidence, matching):
        block, names = [equations[i] for i in members], [solved_for[i] for i in members]
        if len(block) > 1:
            _check_rank(block, names, symbols)
        torn = _solve_block(block, names, symbols, guessed, solution)
        solution.blocks.append(Block(tuple(names), tuple(equation.source for equation in block), tuple(torn)))
    return solution


def _solve_block(
    block: list[Equation], names: list[str], symbols: Symbols, guessed: set[str], solution: Solution
) -> list[str]:
    assignments, torn, rest = _tear(block, names, symbols, guessed)
    if torn:
        unknowns = column([symbols.of[name] for name in torn])
        _, (residuals,) = substitute_in_order(assignments, [column([equation.residual for equation in rest])])
        matrix = ca.jacobian(residuals, unknowns)
        rows, columns = matrix.sparsity().get_triplet()
        incidence: list[list[str]] = [[] for _ in rest]
        for row, place in zip(rows, columns, strict=True):
            incidence[row].append(torn[place])
        matching, left = match(incidence)
        if left:
            raise _singular(block, torn)
        jumps = any(equation.jumps_with.intersection(names) for equation in block)
        if len(torn) <= _MOST_BY_COFACTORS and not jumps and not ca.depends_on(ca.vec(matrix), unknowns):
            constants = -ca.substitute(residuals, unknowns, ca.SX.zeros(len(torn)))
            # The inverse stands apart from the right side, so that a constant one is worked out once a run.
            values = constants / matrix if len(torn) == 1 else ca.mtimes(ca.inv_minor(matrix), constants)
            solution.definitions += zip(scalars(unknowns), scalars(ca.densify(values)), strict=True)
            torn = []
        solution.residuals |= {name: rest[matching[name]].residual for name in torn}
    solution.definitions += assignments
    return torn


def _tear(
    block: list[Equation], names: list[str], symbols: Symbols, guessed: set[str]
) -> tuple[list[tuple[ca.SX, ca.SX]], list[str], list[Equation]]:
    """Assume a few unknowns, so that the others follow one by one. Returns those steps, the few, and the rest."""
    members = set(names)
    open_in = [{name for name in equation.names if name in members} for equation in block]
    gives = [_explicit(equation, names_, symbols) for equation, names_ in zip(block, open_in, strict=True)]
    users: dict[str, list[int]] = {name: [] for name in names}
    for i, open_names in enumerate(open_in):
        for name in open_names:
            users[name].append(i)
    given = {name for names_ in gives for name in names_}
    to_assume = sorted(names, key=lambda name: (name not in given, name in guessed, len(users[name])))

    assignments, torn, used = [], [], set()
    ready = [i for i in range(len(block)) if len(open_in[i]) == 1]
    while members:
        if ready:
            i = ready.pop()
            name = next(iter(open_in[i]), "")
            if name not in gives[i]:
                continue
            assignments.append((symbols.of[name], _isolate(block[i], symbols.of[name])))
            used.add(i)
        else:
            name = to_assume.pop()
            if name not in members:
                continue
            torn.append(name)
        members.remove(name)
        for i in users[name]:
            open_in[i].remove(name)
            ready += [i] * (len(open_in[i]) == 1)
    return assignments, torn, [equation for i, equation in enumerate(block) if i not in used]


def _explicit(equation: Equation, names: set[str], symbols: Symbols) -> set[str]:
    """The unknowns that the equation gives without a division, which could be by zero or amplify errors."""
    if equation.is_plain_sum:
        slopes = {name: ca.densify(ca.jacobian(equation.residual, symbols.of[name])) for name in names}
        return {name for name, slope in slopes.items() if slope.is_constant() and abs(float(slope)) == 1}
    sides = ((equation.left, equation.right), (equation.right, equation.left))
    return {
        side.name()
        for side, other in sides
        if side.is_symbolic() and side.name() in names and not ca.depends_on(other, side)
    }


def _isolate(equation: Equation, unknown: ca.SX) -> ca.SX:
    for side, other in ((equation.left, equation.right), (equation.right, equation.left)):
        if ca.is_equal(side, unknown) and not ca.depends_on(other, unknown):
            return other
    return -ca.substitute(equation.residual, unknown, ca.SX(0)) / ca.jacobian(equation.residual, unknown)


def _check_rank(block: list[Equation], names: list[str], symbols: Symbols) -> None:
    """Refuse a block whose Jacobian is singular at a random point, and so almost everywhere."""
    if len(block) > _MOST_RANK_CHECKED:
        return
    matrix = ca.jacobian(column([e.residual for e in block]), column([symbols.of[name] for name in names]))
    arguments = column(ca.symvar(matrix))
    if any(op in _BRANCHES for op, *_ in tape([arguments], [column(matrix.nonzeros())])):
        return  # another branch might be regular
    point = np.random.default_rng(0).uniform(0.5, 1.5, arguments.numel())
    numbers = ca.Function("jacobian", [arguments], [matrix])(point).full()
    for axis in (1, 0, 1, 0):
        sizes = np.abs(numbers).max(axis=axis, keepdims=True)
        if not (np.isfinite(sizes).all() and sizes.all()):
            return
        numbers = numbers / sizes
    left, values, right = np.linalg.svd(numbers)
    if values[-1] < 1e-15 * values[0]:
        repeated = [
            equation for equation, weight in zip(block, left[:, -1], strict=True) if abs(weight) > 1e-8
        ]
        raise _singular(
            repeated, [name for name, weight in zip(names, right[-1], strict=True) if abs(weight) > 1e-8]
        )


def _singular(equations: list[Equation], names: list[str]) -> ModelError:
    head = (
        f"The model is singular: nothing fixes {', '.join(names[:8])}, as these equations repeat or contradict "
        "each other. Replace one of them. A network needs a capacity or a fixed temperature somewhere."
    )
    return ModelError("\n".join([head, *listed([equation.source for equation in equations])]))
