"""The compiler's first two stages, with their results kept for the next call."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from helioform.models.language import Component, Expr
from helioform.models.language.flatten import flatten
from helioform.solvers.analysis import analyse
from helioform.solvers.dae import DAE
from helioform.solvers.symbolic import symbolic_work

_compiled: deque[tuple[type, bool, DAE, dict[str, Any], set[str]]] = deque(maxlen=64)


def compile_model(kind: type[Component], settings: Mapping[str, Any], *, steady: bool = False) -> DAE:
    """The DAE of a component class. Settings that differ only in run-time numbers give the same object."""
    dae = _remembered(kind, settings, steady)
    if dae is not None:
        return dae
    with symbolic_work:
        dae = _remembered(kind, settings, steady)
        if dae is None:
            dae = analyse(flatten(kind, settings, steady=steady))
            shape = {name: _comparable(value) for name, value in dae.flat.shaped_by.items()}
            free = {name for v in (*dae.parameters, *dae.inputs) for name in (v.name, v.weather) if name}
            _compiled.appendleft((kind, steady, dae, shape, free))
        return dae


def _remembered(kind: type, settings: Mapping[str, Any], steady: bool) -> DAE | None:
    for known, is_steady, dae, shape, free in tuple(_compiled):
        if (known, is_steady) != (kind, steady) or not shape.keys() <= settings.keys():
            continue
        if all(
            name in free and not isinstance(value, Expr)
            if shape.get(name, ...) is ...
            else shape[name] == _comparable(value)
            for name, value in settings.items()
        ):
            return dae
    return None


def _comparable(value: Any) -> Any:
    """A copy that later edits of the value do not reach, and that `==` can compare."""
    if isinstance(value, Component):
        return type(value), _comparable(value._modifiers)
    if isinstance(value, Mapping):
        return {key: _comparable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_comparable(item) for item in value]
    return (id(value), value) if isinstance(value, Expr) else value
