"""Small tools over CasADi's scalar expressions."""

import threading
from collections.abc import Iterator, Sequence
from typing import Any

import casadi as ca
import numpy as np

OP_NAMES = {getattr(ca, name): name[3:].lower() for name in dir(ca) if name.startswith("OP_")}

symbolic_work = threading.RLock()
"""Held while CasADi expressions are made or read: their reference counts are not safe between threads."""


def column(items: Sequence[ca.SX]) -> ca.SX:
    """A dense column of the items, which may be none."""
    return ca.densify(ca.vertcat(ca.SX(0, 1), *items))


def scalars(vector: ca.SX) -> list[ca.SX]:
    return ca.vertsplit(vector) if vector.numel() else []


def tape(
    arguments: Sequence[ca.SX], results: Sequence[ca.SX]
) -> Iterator[tuple[int, list[int], list[int], float]]:
    """Each instruction that computes dense `results`: its operation, operands, targets and constant.

    Operands and targets are registers, but an input's operands and an output's targets are (vector, row).
    """
    function = ca.Function("tape", list(arguments), list(results))
    for k in range(function.n_instructions()):
        op = function.instruction_id(k)
        if op == ca.OP_CONST:
            yield op, [], function.instruction_output(k), function.instruction_constant(k)
        else:
            yield op, function.instruction_input(k), function.instruction_output(k), 0.0


def substitute_in_order(
    definitions: Sequence[tuple[ca.SX, ca.SX]], expressions: Sequence[ca.SX]
) -> tuple[ca.SX, list[ca.SX]]:
    """Put definitions, each of which may use the earlier ones, into themselves and into `expressions`."""
    if not definitions:
        return column([]), list(expressions)
    symbols, values = (column(items) for items in zip(*definitions, strict=True))
    (values,), substituted = ca.substitute_inplace([symbols], [values], list(expressions), False)
    return values, list(substituted)


class Numeric:
    """A CasADi function with one dense result, called on numpy arrays without conversions. Thread-safe."""

    def __init__(self, function: ca.Function) -> None:
        self._arguments = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._result = np.zeros(function.nnz_out(0))
        self._function, self._lock = function, threading.Lock()
        self._buffer, self._evaluate = function.buffer()
        for i, argument in enumerate(self._arguments):
            self._buffer.set_arg(i, argument.data)
        self._buffer.set_res(0, self._result.data)

    def __call__(self, *arguments: Any) -> np.ndarray:
        with self._lock:
            for buffer, argument in zip(self._arguments, arguments, strict=True):
                buffer[:] = argument
            self._evaluate()
            return self._result.copy()
