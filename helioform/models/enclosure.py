"""Radiation among the grey, diffuse surfaces of an enclosure, by the radiosity method.

The network is linear, and its matrix holds only parameters. It is inverted here, as expressions of those
parameters, so the compiler works the inverse out once a run for any number of surfaces.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from helioform.errors import ModelError
from helioform.models.correlations import STEFAN_BOLTZMANN, fourth_power
from helioform.models.language import Array, Component, Input, Parameter, Structural, Value, Variable, require
from helioform.models.thermal import HeatPort

__all__ = ["InfraredEnclosure", "SolarEnclosure"]

MOST_SURFACES = 30
VIEW_TOLERANCE = 1e-6


def cylinder_to_strip(left: Value, right: Value, distance: Value) -> Value:
    """View factor from a long cylinder to a parallel strip (Feingold and Gupta, 1970).

    The strip is `distance` from the axis, and reaches `left` and `right` of the point nearest to it.
    """
    return (np.arctan(left / distance) + np.arctan(right / distance)) / (2 * np.pi)


def irradiation_matrix(view: Sequence[Sequence[Value]], reflectance: Sequence[Value]) -> list[list[Value]]:
    """M in H = M s, where H = F J is the irradiation and J = s + ρ H the radiosity.

    Gauss–Jordan on (1 − F ρ) M = F. Its diagonal dominates, so it needs no pivoting.
    """
    size = len(view)
    rows = [
        [*(float(i == j) - view[i][j] * reflectance[j] for j in range(size)), *view[i]] for i in range(size)
    ]
    for _ in range(size):  # each pass clears and drops the first column, and moves its row to the end
        (pivot, *first), *others = rows
        first = [entry / pivot for entry in first]
        rows = [[entry - row[0] * top for entry, top in zip(row[1:], first, strict=True)] for row in others]
        rows.append(first)
    return rows


class Enclosure(Component):
    """The base of both bands: the surfaces' areas and view factors.

    Give each as a modifier, such as `area[0]` and `view[1]`; `Enclosure.of` does that from lists.
    """

    surfaces = Structural(2, min=2, max=MOST_SURFACES, doc="Number of surfaces")
    area = Array(Parameter(unit="m2", min=0, doc="Area of a surface"), surfaces)
    view = Array(
        Parameter(unit="1", doc="View factor from surface i to surface j, at i × surfaces + j"),
        lambda self: self.surfaces**2,
    )

    @classmethod
    def of(cls, area: Sequence[Value], view: Sequence[Sequence[Value]], **lists: Sequence[Value]) -> Any:
        """The part, from a list for each array, with `view[i][j]` from surface i to surface j."""
        size = len(area)
        if any(len(given) != size for given in (view, *view, *lists.values())):
            names = " and ".join(["view", "each row of view", *lists])
            raise ModelError(f"{cls.__name__} has {size} areas, so {names} need {size} entries each.")
        lists |= {"area": area, "view": [factor for row in view for factor in row]}
        items = {f"{name}[{i}]": item for name, given in lists.items() for i, item in enumerate(given)}
        return cls(surfaces=size, **items)

    def view_rows(self) -> list[list[Value]]:
        size = self.surfaces
        return [self.view[i * size : (i + 1) * size] for i in range(size)]

    def equations(self) -> Iterator[Any]:
        view, area = self.view_rows(), self.area
        errors = [sum(row) - 1 for row in view]
        errors += [np.minimum(factor, 0.0) for factor in self.view]
        errors += [
            (area[i] * view[i][j] - area[j] * view[j][i]) / (area[i] + area[j])
            for i, j in combinations(range(self.surfaces), 2)
        ]
        yield require(
            sum(np.abs(error) for error in errors) < VIEW_TOLERANCE,
            "view factors must not be negative, must sum to 1 from each surface, and must be reciprocal",
        )


class InfraredEnclosure(Enclosure):
    """Thermal radiation among opaque surfaces. Join `port[i]` to surface i.

    Make one with `InfraredEnclosure.of(area, view, emittance=[...])`; `view[i][j]` is from surface i to j.
    """

    emittance = Array(Parameter(unit="1", min=0, max=1, doc="Long-wave emittance"), Enclosure.surfaces)
    port = Array(HeatPort(), Enclosure.surfaces)

    def equations(self) -> Iterator[Any]:
        yield from super().equations()
        emittance = self.emittance
        reaches = irradiation_matrix(self.view_rows(), [1 - each for each in emittance])
        power = [fourth_power(port.T) for port in self.port]
        losses: list[list[Value]] = [[] for _ in power]
        # Pair by pair: that is the cheapest form, and it conserves energy to the last bit.
        for i, j in combinations(range(self.surfaces), 2):
            exchange = STEFAN_BOLTZMANN * self.area[i] * emittance[i] * reaches[i][j] * emittance[j]
            flow = exchange * (power[i] - power[j])
            losses[i].append(flow)
            losses[j].append(-flow)
        for port, flows in zip(self.port, losses, strict=True):
            yield port.Q_flow == sum(flows)


class SolarEnclosure(Enclosure):
    """Scattered sunlight. Set `source[i]`, and read the irradiation `H[i]`.

    Make one with `SolarEnclosure.of(area, view, reflectance=[...])`. What a surface does not reflect, it
    absorbs or lets through.
    """

    reflectance = Array(Parameter(unit="1", min=0, max=1, doc="Diffuse reflectance"), Enclosure.surfaces)
    source = Array(
        Input(
            0.0, unit="W/m2", doc="Light that a surface sends in: transmitted, or a beam's first reflection"
        ),
        Enclosure.surfaces,
    )
    H = Array(Variable(unit="W/m2", doc="Scattered light that falls on a surface"), Enclosure.surfaces)

    def equations(self) -> Iterator[Any]:
        yield from super().equations()
        for H, row in zip(self.H, irradiation_matrix(self.view_rows(), self.reflectance), strict=True):
            yield H == sum(share * source for share, source in zip(row, self.source, strict=True))
