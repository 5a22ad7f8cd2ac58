"""Switches with hysteresis, and the controllers of a solar loop."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from helioform.models.fluid import FluidPart
from helioform.models.language import (
    Component,
    Discrete,
    Input,
    Parameter,
    Value,
    Variable,
    der,
    require,
    time,
    when,
)


def _sensor(doc: str) -> Input:
    return Input(293.15, unit="K", min=100, doc=doc)


class Thermostat(Component):
    """Calls for heat below `T_set` − `dT_band`, until `T_set` is reached."""

    T_set = Parameter(328.15, unit="K", min=170, doc="Where it switches off")
    dT_band = Parameter(5.0, unit="K", min=0.01, doc="How far below T_set it switches on", source="assumed")
    T = _sensor("Measured temperature")
    signal = Discrete(start=1, unit="1", doc="1 while it calls for heat, else 0")

    def equations(self) -> Iterator[Any]:
        yield when((self.T > self.T_set) & (self.signal > 0.5), {self.signal: 0})
        yield when((self.T < self.T_set - self.dT_band) & (self.signal < 0.5), {self.signal: 1})


class DifferentialController(Component):
    """Runs a pump while the collector is hotter than the store, unless the store is at its limit."""

    dT_on = Parameter(7.0, unit="K", min=0, doc="T_hot − T_cold that starts the pump", source="assumed")
    dT_off = Parameter(2.0, unit="K", min=0, doc="T_hot − T_cold that stops it", source="assumed")
    T_max = Parameter(363.15, unit="K", min=274, doc="High limit of the store", source="assumed")
    least_run = Parameter(
        120.0, unit="s", min=1, source="assumed",
        doc="Shortest run, which keeps a collector of little heat capacity from chattering",
    )  # fmt: skip
    T_hot = _sensor("At the collector's outlet")
    T_cold = _sensor("At the bottom of the store")
    T_store = _sensor("At the top of the store, for the high limit")
    enabled = Input(1.0, unit="1", min=0, max=1, doc="0 holds the pump off")

    limit = Thermostat(T_set=T_max, T=T_store)
    has_heat = Discrete(start=0, unit="1", doc="1 while the collector has heat to give")
    started = Discrete(start=0, unit="s", doc="When that last began")
    signal = Variable(unit="1", doc="Speed of the pump, from 0 to 1")
    stagnation = Variable(unit="1", doc="1 while the collector has heat to give and the pump is held off")

    def equations(self) -> Iterator[Any]:
        yield require(self.dT_on > self.dT_off, "dT_on must be greater than dT_off")
        dT = self.T_hot - self.T_cold
        yield when((dT > self.dT_on) & (self.has_heat < 0.5), {self.has_heat: 1, self.started: time})
        shortfall = np.where(time > self.started + self.least_run, self.dT_off - dT, -1.0)
        yield when((shortfall > 0) & (self.has_heat > 0.5), {self.has_heat: 0})
        yield self.signal == self.has_heat * self.limit.signal * self.enabled
        yield self.stagnation == np.where(self.signal > 0, 0.0, self.has_heat)


class OutletController(FluidPart):
    """Holds a field's outlet at `T_set`: by recirculation in weak sun, then by flow, then by defocusing.

    The flow is that which carries off the field's net gain at `T_set`, corrected in proportion to the error.
    """

    T_set = Parameter(473.15, unit="K", min=274, doc="Outlet temperature to hold")
    m_flow_max = Parameter(1.0, unit="kg/s", min=1e-9, doc="Flow at full speed")
    least_speed = Parameter(0.15, unit="1", min=0.01, max=1, doc="Of the running pump", source="assumed")
    response_time = Parameter(15.0, unit="s", min=0.1, doc="Lag of the flow", source="assumed")
    dT_band = Parameter(
        5.0, unit="K", min=0.1, source="assumed",
        doc="The valve opens over this band below T_set, and the field defocuses over twice as much above it",
    )  # fmt: skip
    dT_full = Parameter(
        40.0, unit="K", min=0.1, source="assumed",
        doc="The field defocuses as the bottom of the store comes this near to T_set",
    )  # fmt: skip
    G_on = Parameter(100.0, unit="W/m2", min=0, doc="Irradiance that starts the pump", source="assumed")

    G = Input(0.0, unit="W/m2", doc="Irradiance on the aperture")
    Q_gain = Input(0.0, unit="W", doc="What the field absorbs, less what it loses")
    T_in = _sensor("At the field's inlet")
    T_hot = _sensor("At the field's outlet")
    T_cold = _sensor("At the bottom of the store")
    T_store = _sensor("At the top of the store, for the high limit")
    enabled = DifferentialController.enabled.replace()

    limit = Thermostat(T_set=T_set + 3 * dT_band, T=T_store)
    speed = Variable(unit="1", start=least_speed, nominal=10.0, doc="Speed that the pump has while it runs")
    signal = Variable(unit="1", doc="Speed of the pump, from 0 to 1")
    to_store = Variable(unit="1", doc="Share of the flow that goes to the store, and is not recirculated")
    focus = Variable(unit="1", doc="Share of the mirrors in focus")
    defocus = Variable(unit="1", doc="Share of the mirrors out of focus, while the sun is strong enough")
    stagnation = Variable(unit="1", doc="1 while the sun is strong enough and the pump is held off")

    def equations(self) -> Iterator[Any]:
        is_sunny = np.where(self.G > self.G_on, 1.0, 0.0)
        running = is_sunny * self.limit.signal * np.where(self.enabled > 0, 1.0, 0.0)
        error = (self.T_hot - self.T_set) / self.dT_band

        least_rise = self.fluid.cp(self.T_set) * self.dT_band
        rise = np.maximum(self.fluid.enthalpy(self.T_set) - self.fluid.enthalpy(self.T_in), least_rise)
        wanted = self.Q_gain / (rise * self.m_flow_max) * (1 + 0.1 * np.maximum(error, -10.0))
        yield self.response_time * der(self.speed) == np.clip(wanted, self.least_speed, 1.0) - self.speed
        yield self.signal == running * self.speed

        yield self.to_store == _ramp(1 + error)
        room = (self.T_set - self.T_cold) / self.dT_full
        yield self.focus == running * _ramp(1 - error / 2) * _ramp(room)
        yield self.defocus == is_sunny - self.focus
        yield self.stagnation == is_sunny - running


def _ramp(x: Value) -> Value:
    """From 0 at x = 0 to 1 at x = 1, with no kink for the solver to stumble on."""
    inside = np.clip(x, 0.0, 1.0)
    return inside * inside * (3 - 2 * inside)
