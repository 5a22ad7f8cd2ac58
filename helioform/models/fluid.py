"""Parts that carry a liquid, in one direction: join each `outlet` to one `inlet`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from helioform.models.correlations import tube_film, tube_pressure_drop
from helioform.models.language import (
    Array,
    Component,
    Connector,
    Flow,
    Input,
    Parameter,
    Potential,
    Structural,
    Value,
    Variable,
    connect,
    der,
    expect,
    require,
)
from helioform.models.media import Fluid, as_fluid
from helioform.models.thermal import Convection, HeatPort
from helioform.units import ZERO_CELSIUS

__all__ = [
    "Drain",
    "FluidPart",
    "FluidPort",
    "Mixer",
    "Passage",
    "Pipe",
    "Resistance",
    "Sink",
    "Source",
    "Splitter",
    "Volume",
    "in_series",
]

MOST_SEGMENTS = 500
TRICKLE = 1e-12  # kg/s; keeps a mean over flows defined when all of them are zero
RANGE_MARGIN = 0.5  # K; a run that rests on the edge of a fluid's range does not warn


class FluidPort(Connector):
    """Where fluid enters or leaves a part. `m_flow` is positive inwards; the part upstream sets h and T."""

    pairs_only = True

    p = Potential(unit="Pa", start=101325.0)
    h = Potential(unit="J/kg")
    T = Potential(unit="K", start=293.15)
    m_flow = Flow(unit="kg/s")


def expect_in_range(fluid: Fluid, T: Value, where: str = "the fluid") -> Iterator[Any]:
    """Warn when `T` leaves the range over which `fluid` was fitted."""
    if np.isfinite(fluid.T_max):
        low, high = fluid.T_min - ZERO_CELSIUS, fluid.T_max - ZERO_CELSIUS
        span = f"the range of {fluid}, {low:.0f} to {high:.0f} °C"
        yield expect(T > fluid.T_min - RANGE_MARGIN, f"{where} is below {span}, and may freeze", show=T)
        yield expect(
            T < fluid.T_max + RANGE_MARGIN, f"{where} is above {span}, and may boil or degrade", show=T
        )


class FluidPart(Component):
    """The base of parts that know their fluid."""

    fluid = Structural(
        "water", convert=as_fluid, doc='A fluid\'s name, or constants: {"cp": 3850, "rho": 1020}'
    )


class Passage(FluidPart):
    """The base of parts with one inlet and one outlet. Add the equation that sets `T`."""

    inlet = FluidPort()
    outlet = FluidPort()
    T = Variable(unit="K", start=293.15, doc="Temperature of the fluid that leaves")
    Q_fluid = Variable(unit="W", doc="Enthalpy that leaves, less that which enters")

    def pressure_drop(self) -> Value:
        """From inlet to outlet, Pa."""
        return 0.0

    def equations(self) -> Iterator[Any]:
        yield self.inlet.m_flow + self.outlet.m_flow == 0
        yield self.outlet.p == self.inlet.p - self.pressure_drop()
        yield self.outlet.T == self.T
        yield self.outlet.h == self.fluid.enthalpy(self.T)
        yield self.Q_fluid == self.inlet.m_flow * (self.outlet.h - self.inlet.h)


class Volume(Passage):
    """Well-mixed fluid. Its heat port is at the fluid's temperature."""

    check_range = Structural(True, doc="Warn when the fluid leaves its range")
    V = Parameter(0.001, unit="m3", min=0, doc="Volume")
    T_start = Parameter(293.15, unit="K", min=100, doc="Temperature at the start")
    port = HeatPort()
    T = Variable(unit="K", start=T_start, doc="Temperature")
    E = Variable(unit="J", doc="Heat held above 0 °C")

    def equations(self) -> Iterator[Any]:
        yield from super().equations()
        yield self.port.T == self.T
        yield self.V * self.fluid.capacity(self.T) * der(self.T) == self.port.Q_flow - self.Q_fluid
        yield self.E == self.V * self.fluid.energy(self.T)
        if self.check_range:
            yield from expect_in_range(self.fluid, self.T)


class Resistance(Component):
    """Takes pressure and nothing else. An equation of the enclosing model may set `dp`."""

    dp = Input(0.0, unit="Pa", doc="Pressure drop")
    inlet = FluidPort()
    outlet = FluidPort()

    def equations(self) -> Iterator[Any]:
        yield self.inlet.m_flow + self.outlet.m_flow == 0
        yield self.outlet.p == self.inlet.p - self.dp
        yield self.outlet.h == self.inlet.h
        yield self.outlet.T == self.inlet.T


class Pipe(FluidPart):
    """A smooth tube in mixed cells. `wall[i]` reaches `cell[i]` by the film, and is adiabatic if open."""

    segments = Structural(10, min=1, max=MOST_SEGMENTS, doc="Cells along the flow")
    check_range = Volume.check_range.replace()
    length = Parameter(10.0, unit="m", min=1e-4, doc="Length")
    diameter = Parameter(0.02, unit="m", min=1e-4, doc="Inner diameter")
    plug_diameter = Parameter(0.0, unit="m", min=0, doc="Diameter of a rod along the axis")
    R_wall = Parameter(0.0, unit="m2.K/W", min=0, doc="Resistance of the wall, on its inner area")
    T_start = Volume.T_start.replace()

    inlet = FluidPort()
    outlet = FluidPort()
    wall = Array(HeatPort(), segments)
    film = Array(Convection(area=np.pi * diameter * length / segments), segments)
    cell = Array(
        Volume(
            fluid=FluidPart.fluid,
            V=np.pi / 4 * (diameter**2 - plug_diameter**2) * length / segments,
            T_start=T_start,
            check_range=False,
        ),
        segments,
    )
    friction = Resistance()
    dp = Variable(unit="Pa", doc="Pressure drop, at the fluid's mean temperature")
    E = Variable(unit="J", doc="Heat held by the fluid above 0 °C")

    def equations(self) -> Iterator[Any]:
        m_flow, bore = self.inlet.m_flow, (self.diameter, self.plug_diameter)
        yield require(
            self.plug_diameter < self.diameter, "plug_diameter must be less than the inner diameter"
        )
        yield from in_series(self.inlet, [*self.cell, self.friction], self.outlet)
        for wall, film, cell in zip(self.wall, self.film, self.cell, strict=True):
            h = tube_film(self.fluid, cell.T, m_flow, *bore)
            yield film.h == h / (1 + h * self.R_wall)
            yield connect(wall, film.a)
            yield connect(film.b, cell.port)
        T_mean = sum(cell.T for cell in self.cell) / self.segments
        yield self.dp == tube_pressure_drop(self.fluid, T_mean, m_flow, self.length, *bore)
        yield self.friction.dp == self.dp
        yield self.E == sum(cell.E for cell in self.cell)
        if self.check_range:
            yield from expect_in_range(self.fluid, self.outlet.T)


class Source(FluidPart):
    """Supplies a flow at a temperature."""

    m_flow = Input(0.1, unit="kg/s", min=0, doc="Mass flow")
    T = Input(293.15, unit="K", min=100, doc="Temperature")
    outlet = FluidPort()

    def equations(self) -> Iterator[Any]:
        yield self.outlet.m_flow == -self.m_flow
        yield self.outlet.T == self.T
        yield self.outlet.h == self.fluid.enthalpy(self.T)


class Sink(Component):
    """Takes whatever arrives, and sets the pressure."""

    p = Parameter(101325.0, unit="Pa", min=0, doc="Pressure")
    inlet = FluidPort()

    def equations(self) -> Iterator[Any]:
        yield self.inlet.p == self.p


class Drain(Component):
    """A sink for a path where only differences of pressure matter, so that there is no level to set."""

    inlet = FluidPort()

    def equations(self) -> Iterator[Any]:
        yield self.inlet.p == 101325.0


class Mixer(FluidPart):
    """Joins `inlet[0]`, `inlet[1]` and so on, at one pressure. With no flow, it gives their mean."""

    inlets = Structural(2, min=1, max=MOST_SEGMENTS, doc="Number of inlets")
    inlet = Array(FluidPort(), inlets)
    outlet = FluidPort()

    def equations(self) -> Iterator[Any]:
        weights = [port.m_flow + TRICKLE for port in self.inlet]
        carried = sum(weight * port.h for weight, port in zip(weights, self.inlet, strict=True))
        yield sum(port.m_flow for port in self.inlet) + self.outlet.m_flow == 0
        yield self.outlet.h == carried / sum(weights)
        yield self.outlet.T == self.fluid.temperature(self.outlet.h)
        for port in self.inlet:
            yield port.p == self.outlet.p


class Splitter(Component):
    """Sends `share` of the flow to `outlet[0]` and the rest to `outlet[1]`.

    It stands for a valve, which takes up any difference in pressure between the branches. The inlet is at the
    higher of their pressures.
    """

    share = Input(0.5, unit="1", min=0, max=1, doc="Share of the flow that goes to outlet[0]")
    inlet = FluidPort()
    outlet = Array(FluidPort(), 2)

    def equations(self) -> Iterator[Any]:
        first, second = self.outlet
        yield self.inlet.m_flow + first.m_flow + second.m_flow == 0
        yield first.m_flow == -self.share * self.inlet.m_flow
        yield self.inlet.p == np.maximum(first.p, second.p)
        for port in self.outlet:
            yield port.h == self.inlet.h
            yield port.T == self.inlet.T


def in_series(first: FluidPort, parts: Sequence[Any], last: FluidPort) -> Iterator[Any]:
    """The connections that lead from the port `first` through each of the parts to the port `last`."""
    upstream = first
    for part in parts:
        yield connect(upstream, part.inlet)
        upstream = part.outlet
    yield connect(upstream, last)
