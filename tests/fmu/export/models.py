"""Small models that between them use every feature of the language."""

import numpy as np

import helioform as hf
from helioform import Component, Discrete, Input, Output, Parameter, Variable, der, time, when

SIGMA = 5.670374419e-8


class Shuttered(Component):
    """A plate under a massless cover, which is an algebraic loop, and a shutter, which makes events."""

    area = Parameter(2.0, unit="m2", min=0.1, doc="Absorber area")
    heat_capacity = Parameter(5e3 * area, unit="J/K", doc="Of the plate")
    T_shut = Parameter(353.15, unit="K", doc="The shutter closes above this")
    G = Input(800.0, unit="W/m2", min=0, doc="Irradiance")
    T_amb = Input(293.15, unit="K", weather="T_amb")
    T = Output(unit="K", start=T_amb, doc="Plate temperature")
    T_glass = Output(unit="K")
    Q_loss = Output(unit="W", mean=True)
    Q_gain = Output(unit="W", mean=True)
    is_open = Discrete(start=1)
    closings = Discrete()

    def equations(self):
        T, glass = self.T, self.T_glass
        yield self.heat_capacity * der(T) == self.Q_gain - self.Q_loss
        yield self.Q_gain == self.is_open * self.area * self.G
        yield self.Q_loss == self.area * (SIGMA * (T**4 - glass**4) + 3 * (T - glass))
        yield self.Q_loss == self.area * 10 * np.exp(glass / 1000) * (glass - self.T_amb)
        yield when(T > self.T_shut, {self.is_open: 0, self.closings: self.closings + 1})
        yield when(T < self.T_shut - 20, {self.is_open: 1})
        yield hf.require(T < 600, "the plate has melted")
        yield hf.expect(self.G < 1500, "that is more than the sun gives")


class Ball(Component):
    """An event that resets a state."""

    height = Output(start=5)
    speed = Variable()

    def equations(self):
        yield der(self.height) == self.speed
        yield der(self.speed) == -10
        yield when(self.height < 0, {self.speed: -0.8 * self.speed})


class Schedule(Component):
    """Steps in time that are much shorter than a step of the host."""

    total = Output()
    hour = Variable()

    def equations(self):
        yield self.hour == time % 86400 / 3600
        yield der(self.total) == np.where((self.hour >= 7) & (self.hour < 7.001), 1, 0)


class Static(Component):
    """No state at all."""

    u = Input(2.0)
    root = Output()

    def equations(self):
        yield self.root**3 + self.root == self.u


class Settled(Component):
    """Initial equations, and a constraint between states that needs index reduction."""

    u = Input(2.0)
    a = Output(start=1)
    x = Output(start=2)
    y = Output()
    force = Variable()

    def equations(self):
        yield der(self.a) == self.u**3 - self.a**3 + np.sin(time)
        yield der(self.x) == -self.x + self.force
        yield der(self.y) == -self.force
        yield self.y == 3 * self.x + np.sin(time)

    def initial_equations(self):
        yield der(self.a) == 0


AWKWARD = 'a "quote" <b>&amp; 100 %s %n */ #r5# \\ ??/ °C'


class Awkward(Component):
    """Text that must stay text: <script>alert(1)</script> */ "%s" ]]> -->"""

    size = Parameter(1.0, doc=AWKWARD)
    u = Input(0.0, doc=AWKWARD + "\x00\x1b\nnext line")
    θ = Output(doc=AWKWARD)
    end = Output()

    def equations(self):
        yield der(self.θ) == self.size * (1 - self.θ)
        yield self.end == 2 * self.θ
        yield hf.require(self.u < 1, AWKWARD)
        yield hf.expect(self.u > -1, AWKWARD * 40)
