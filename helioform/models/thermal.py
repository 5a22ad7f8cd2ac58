"""Parts that store, carry and supply heat. Join their ports with `connect`."""

from collections.abc import Iterator
from typing import Any

from helioform.models.correlations import STEFAN_BOLTZMANN, fourth_power, sky_temperature
from helioform.models.language import (
    Component,
    Connector,
    Flow,
    Input,
    Parameter,
    Potential,
    Variable,
    der,
)
from helioform.units import ZERO_CELSIUS

__all__ = [
    "Conductor",
    "Convection",
    "HeatCapacitor",
    "HeatFlowSource",
    "HeatPath",
    "HeatPort",
    "Radiation",
    "Surroundings",
    "TemperatureSource",
]


class HeatPort(Connector):
    """Where heat enters a part. `Q_flow` is positive inwards."""

    T = Potential(unit="K", start=293.15)
    Q_flow = Flow(unit="W")


class HeatCapacitor(Component):
    """A body at one temperature."""

    C = Parameter(1000.0, unit="J/K", min=0, doc="Heat capacity")
    T_start = Parameter(293.15, unit="K", min=100, doc="Temperature at the start")
    port = HeatPort()
    T = Variable(unit="K", start=T_start, doc="Temperature")
    E = Variable(unit="J", doc="Heat held above 0 °C")

    def equations(self) -> Iterator[Any]:
        yield self.port.T == self.T
        yield self.C * der(self.T) == self.port.Q_flow
        yield self.E == self.C * (self.T - ZERO_CELSIUS)


class HeatPath(Component):
    """The base of parts that carry heat from port `a` to port `b` and store none. Add one equation."""

    a = HeatPort()
    b = HeatPort()
    Q_flow = Variable(unit="W", doc="Heat flow from a to b")

    def equations(self) -> Iterator[Any]:
        yield self.a.Q_flow == self.Q_flow
        yield self.b.Q_flow == -self.Q_flow


class Conductor(HeatPath):
    """A fixed conductance."""

    G = Parameter(1.0, unit="W/K", min=0, doc="Conductance")

    def equations(self) -> Iterator[Any]:
        yield from super().equations()
        yield self.Q_flow == self.G * (self.a.T - self.b.T)


class Convection(HeatPath):
    """A film on a surface. An equation of the enclosing model may set `h`."""

    area = Parameter(1.0, unit="m2", min=0, doc="Surface area")
    h = Input(10.0, unit="W/(m2.K)", doc="Film coefficient")

    def equations(self) -> Iterator[Any]:
        yield from super().equations()
        yield self.Q_flow == self.area * self.h * (self.a.T - self.b.T)


class Radiation(HeatPath):
    """Grey radiation between two surfaces. An equation of the enclosing model may set `emittance`."""

    area = Parameter(1.0, unit="m2", min=0, doc="Area of the surface at a")
    emittance = Input(0.9, unit="1", doc="Emittance of the exchange, view factor included")

    def equations(self) -> Iterator[Any]:
        yield from super().equations()
        exchange = fourth_power(self.a.T) - fourth_power(self.b.T)
        yield self.Q_flow == STEFAN_BOLTZMANN * self.area * self.emittance * exchange


class Surroundings(Component):
    """What an outdoor surface loses: to the air by convection, and to sky and ground by radiation."""

    area = Parameter(1.0, unit="m2", min=0, doc="Surface area")
    emittance = Parameter(0.9, unit="1", min=0, max=1, doc="Long-wave emittance of the surface")
    h = Input(10.0, unit="W/(m2.K)", doc="Film coefficient")
    sky_view = Input(1.0, unit="1", doc="View factor to the sky; the rest of the view is at T_amb")
    T_amb = Input(293.15, unit="K", weather="T_amb", doc="Air temperature")
    T_sky = Input(sky_temperature(T_amb), unit="K", weather="T_sky", doc="Radiant temperature of the sky")
    port = HeatPort()
    Q_convection = Variable(unit="W", doc="Loss to the air")
    Q_radiation = Variable(unit="W", doc="Loss to sky and ground")

    def equations(self) -> Iterator[Any]:
        T = self.port.T
        around = self.sky_view * fourth_power(self.T_sky) + (1 - self.sky_view) * fourth_power(self.T_amb)
        yield self.Q_convection == self.area * self.h * (T - self.T_amb)
        yield self.Q_radiation == STEFAN_BOLTZMANN * self.emittance * self.area * (fourth_power(T) - around)
        yield self.port.Q_flow == self.Q_convection + self.Q_radiation


class TemperatureSource(Component):
    """Holds its port at a temperature, whatever heat that takes."""

    T = Input(293.15, unit="K", doc="Temperature")
    port = HeatPort()

    def equations(self) -> Iterator[Any]:
        yield self.port.T == self.T


class HeatFlowSource(Component):
    """Gives heat to whatever its port is joined to."""

    Q_flow = Input(0.0, unit="W", doc="Heat supplied")
    port = HeatPort()

    def equations(self) -> Iterator[Any]:
        yield self.port.Q_flow == -self.Q_flow
