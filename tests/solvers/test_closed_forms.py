"""Both solvers against solutions that are known exactly."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw

import helioform as hf
from helioform import (
    Component,
    Connector,
    Discrete,
    Flow,
    Input,
    Output,
    Parameter,
    Potential,
    Variable,
    connect,
    der,
    expect,
    time,
    unless_implied,
    when,
)
from helioform.models.thermal import Conductor, HeatCapacitor, HeatFlowSource, TemperatureSource

SIGMA = 5.670374419e-8


@pytest.fixture(params=["kernel", "idas"])
def run(request):
    return lambda model, rtol=1e-8, **options: hf.simulate(model, solver=request.param, rtol=rtol, **options)


def close(actual, expected, tolerance=1e-4):
    np.testing.assert_allclose(actual, expected, atol=tolerance, rtol=0)


class Joined(Component):
    a = HeatCapacitor(C=1000.0, T_start=350.0)
    b = HeatCapacitor(C=3000.0, T_start=350.0)
    loss = Conductor(G=2.0)
    air = TemperatureSource(T=300.0)
    T = Output(unit="K")
    Q = Output(unit="W", mean=True)

    def equations(self):
        yield connect(self.a.port, self.b.port, self.loss.a)
        yield connect(self.loss.b, self.air.port)
        yield self.T == self.b.T
        yield self.Q == self.loss.Q_flow


def test_two_capacitors_joined_directly(run):
    result = run(Joined, stop=6000, step=600, outputs="?.port.Q_flow")
    exact = 300 + 50 * np.exp(-np.arange(0, 6001, 600) / 2000)
    close(result["T"], exact[1:])
    close(result.Q, -4000 * np.diff(exact) / 600, 1e-3)
    close(result["b.port.Q_flow"], 3 * result["a.port.Q_flow"])


def test_joined_capacitors_that_start_apart_warn(run):
    with pytest.warns(
        hf.HelioformWarning, match=r"b\.T is the same state as a\.T|a\.T is the same state as b\.T"
    ):
        run(Joined, stop=1, parameters={"a.T_start": 300})


def test_a_constraint_between_states(run):
    class Lever(Component):
        x = Output(start=2)
        y = Output()
        force = Output()

        def equations(self):
            yield der(self.x) == -self.x + self.force
            yield der(self.y) == -self.force
            yield self.y == 3 * self.x + np.sin(time)

    # 4 x' + x = -cos t
    result = run(Lever, stop=10, step=1)
    t = result.time.values
    close(result.x, (2 + 1 / 17) * np.exp(-t / 4) - (np.cos(t) + 4 * np.sin(t)) / 17)


def test_a_capacitor_on_a_prescribed_temperature(run):
    class Forced(Component):
        mass = HeatCapacitor(C=10.0)
        source = TemperatureSource(T=300 + 5 * np.sin(time))
        Q = Output(unit="W")

        def equations(self):
            yield connect(self.mass.port, self.source.port)
            yield self.Q == self.mass.port.Q_flow

    result = run(Forced, stop=5, step=1)
    close(result.Q, 50 * np.cos(result.time))


def test_a_pendulum_of_index_three(run):
    class Pendulum(Component):
        x = Output(start=0.01)
        y = Output(start=-1)
        tension = Variable(start=9.81)

        def equations(self):
            yield der(der(self.x)) == -self.tension * self.x
            yield der(der(self.y)) == -self.tension * self.y - 9.81
            yield self.x**2 + self.y**2 == 1

    result = run(Pendulum, stop=2, step=0.25)
    close(result.x, 0.01 * np.cos(np.sqrt(9.81) * result.time), 1e-6)
    close(result.x**2 + result.y**2, 1, 1e-7)


class Glazed(Component):
    G = Input(800.0, unit="W/m2")
    T_plate = Output(unit="K", start=293.15)
    T_glass = Output(unit="K")
    inner = Variable(unit="W/m2")
    outer = Variable(unit="W/m2")

    def equations(self):
        yield 5e3 * der(self.T_plate) == self.G - self.inner
        yield self.inner == SIGMA * (self.T_plate**4 - self.T_glass**4) + 3 * (self.T_plate - self.T_glass)
        gap = self.T_glass - 293.15
        yield self.outer == SIGMA * (self.T_glass**4 - 280**4) + 2 * np.abs(gap) ** 0.25 * gap
        yield self.inner == self.outer


@pytest.mark.parametrize("G", [0, 800, 50_000])
def test_a_massless_glass_cover(run, G):
    glass = brentq(
        lambda T: SIGMA * (T**4 - 280**4) + 2 * abs(T - 293.15) ** 0.25 * (T - 293.15) - G, 200, 2000
    )
    plate = brentq(lambda T: SIGMA * (T**4 - glass**4) + 3 * (T - glass) - G, 200, 2000)
    for result in (
        run(Glazed, inputs={"G": G}, stop=4e4, rtol=1e-6).isel(time=-1),
        hf.steady(Glazed, inputs={"G": G}),
    ):
        close([result.T_glass, result.T_plate], [glass, plate], 2e-3)


def test_an_implicit_derivative(run):
    class Implicit(Component):
        x = Output(start=0)

        def equations(self):
            yield der(self.x) * np.exp(der(self.x)) == time + 1

    result = run(Implicit, stop=5, step=1)
    s = np.arange(1.0, 7.0)
    integral = s * (lambertw(s).real - 1 + 1 / lambertw(s).real)
    close(result.x, integral[1:] - integral[0], 1e-5)


def test_the_rate_of_an_expression_and_of_an_energy(run):
    class Energies(Component):
        T = Output(unit="K", start=300)
        T_other = Output(unit="K", start=300)
        E = Variable(unit="J")

        def equations(self):
            yield der(self.T**2) == 1000
            yield self.E == 50 * self.T_other
            yield der(self.E) == 100

    result = run(Energies, stop=10, step=1)
    close(result["T"], np.sqrt(300**2 + 1000 * result.time))
    close(result.T_other, 300 + 2 * result.time)


def test_a_model_with_no_states(run):
    class Static(Component):
        u = Input(0.0)
        root = Output()
        wave = Output(mean=True)

        def equations(self):
            yield self.root**3 + self.root == self.u
            yield self.wave == np.cos(2 * np.pi * time / 3600) ** 2

    result = run(Static, inputs={"u": [0, 2, 10, -30]}, stop=4 * 3600, step=3600)
    close(result.root, [0, 1, 2, -3], 1e-7)
    close(result.wave, 0.5, 1e-5)


class Thermostat(Component):
    T = Output(unit="K", start=290)
    on = Discrete(start=0)
    switches = Discrete()
    duty = Output(mean=True)

    def equations(self):
        yield 1000 * der(self.T) == 40 * self.on - (self.T - 280)
        yield self.duty == self.on
        yield when(self.T < 295, {self.on: 1})
        yield when(self.T > 305, {self.on: 0, self.switches: self.switches + 1})


@pytest.mark.parametrize(("rtol", "tolerance"), [(1e-8, 1e-3), (1e-6, 0.05)])
def test_a_thermostat_with_hysteresis(run, rtol, tolerance):
    result = run(Thermostat, stop=20_000, step=2500, outputs="switches", rtol=rtol)
    first, half = 1000 * np.log(2), 1000 * np.log(25 / 15)
    halves, into = np.divmod(result.time.values - first, half)
    exact = np.where(halves % 2, 320 - 25 * np.exp(-into / 1000), 280 + 25 * np.exp(-into / 1000))
    close(result["T"], exact, tolerance)
    close(result.switches, halves // 2 + 1, 0)
    close(
        2500 * result.duty.sum(), first + halves[-1] // 2 * half + halves[-1] % 2 * into[-1], 100 * tolerance
    )


def test_a_bouncing_ball(run):
    class Ball(Component):
        height = Output(start=5)
        speed = Variable()

        def equations(self):
            yield der(self.height) == self.speed
            yield der(self.speed) == -10
            yield when(self.height < 0, {self.speed: -0.5 * self.speed})

    close(run(Ball, stop=2.25, step=2.25).height, 2.5 * 0.25 - 5 * 0.25**2)


def test_steps_in_time_are_never_missed(run):
    class Schedule(Component):
        hour = Variable()
        total = Output()
        days = Discrete()
        late = Discrete()

        def equations(self):
            yield self.hour == time % 86400 / 3600
            yield der(self.total) == np.where((self.hour >= 7) & (self.hour < 7.001), 1, 0)
            yield when(self.hour > 12, {self.days: self.days + 1})
            yield when(time > 100_000.5, {self.late: time})

    result = run(Schedule, stop=4 * 86400, step=2 * 86400, outputs=["days", "late"])
    close(result.total, [7.2, 14.4], 1e-5)
    close(result.days, [2, 4], 0)
    close(result.late, 100_000.5, 1e-2)


def test_initial_equations(run):
    class Settled(Component):
        u = Input(2.0)
        a = Output(start=1)
        b = Output(start=7)
        c = Output(start=a + u)

        def equations(self):
            yield der(self.a) == self.u**3 - self.a**3
            yield der(self.b) == 0
            yield der(self.c) == 0

        def initial_equations(self):
            yield der(self.a) == 0

    result = run(Settled, stop=0.01, step=0.01)
    close([result.a, result.b, result.c], [[2], [7], [4]], 1e-7)


def test_a_loop_whose_natural_pivots_are_zero(run):
    class Ring(Component):
        gain = Input(0.0)
        x = hf.Array(Output(), 6)
        s = Output()

        def equations(self):
            yield der(self.s) == self.x[0] - self.s
            for i in range(6):
                yield self.gain * self.x[i] + (1 - self.gain) * self.x[i - 1] + 0 * self.s == i + 1.0

    result = run(Ring, inputs={"gain": [0.0, 1.0, 1e-14]}, stop=3, step=1)
    close(result["x[0]"], [2, 1, 2], 1e-7)
    close(result.s[0], 2 * (1 - np.exp(-1)), 1e-6)


def test_a_long_massless_ladder_keeps_its_digits(run):
    class Fin(Component):
        T = hf.Array(Output(), 60)

        def equations(self):
            ends = [1.0, *self.T, 1.0]
            for left, middle, right in zip(ends, ends[1:], ends[2:], strict=False):
                yield left - 4 * middle + right == 0

    result, decay = run(Fin, stop=1, step=1), 2 - np.sqrt(3)
    close([result["T[0]"], result["T[2]"], result["T[59]"]], [[decay], [decay**3], [decay]], 1e-9)


def test_a_root_with_an_infinite_slope_at_the_start():
    class Filling(Component):
        level = Output(start=0)

        def equations(self):
            yield der(self.level) == 1 - np.sqrt(self.level)

    root = np.sqrt(hf.simulate(Filling, stop=2, step=2, rtol=1e-7).level)
    close(-2 * (root + np.log(1 - root)), 2)


def test_a_closed_loop_takes_its_pressure_from_the_pump(run):
    class Port(Connector):
        p = Potential()
        m = Flow()

    class Valve(Component):
        a, b = Port(), Port()

        def equations(self):
            yield self.a.m + self.b.m == 0
            yield self.a.p - self.b.p == 10 * self.a.m

    class Pump(Component):
        a, b = Port(), Port()

        def equations(self):
            yield unless_implied(self.a.m + self.b.m == 0, instead=self.a.p == 100)
            yield self.a.m == 4

    class Circuit(Component):
        pump, left, right = Pump(), Valve(), Valve()
        p = Output()

        def equations(self):
            yield connect(self.pump.b, self.left.a, self.right.a)
            yield connect(self.pump.a, self.left.b, self.right.b)
            yield self.p == self.pump.b.p

    close(run(Circuit, stop=1, step=1).p, 120)


class Heated(Component):
    limit = Parameter(304.0, unit="K")
    mass = HeatCapacitor(C=1.0, T_start=300.0)
    heater = HeatFlowSource(Q_flow=1.0)

    def equations(self):
        yield connect(self.mass.port, self.heater.port)
        yield expect(self.mass.T < self.limit, "the mass is hot")


def test_an_expectation_warns_once_with_value_and_time(run):
    with pytest.warns(hf.HelioformWarning) as caught:
        result = run(Heated, stop=10, step=1)
    assert len(caught) == 1
    assert "the mass is hot (mass.T = 36.85 °C = 310 K at worst, for 6" in str(caught[0].message)
    assert hf.summarize(result)["warnings"] == [str(caught[0].message)]


@pytest.mark.parametrize(
    ("model", "reason"), [(Heated, r"mass\.T keeps changing"), (Thermostat, "keeps switching")]
)
def test_steady_says_when_there_is_no_rest(model, reason):
    with pytest.raises(hf.SimulationError, match=reason):
        hf.steady(model)


def test_a_melting_range_whose_temperature_is_found_by_iteration(run):
    temperatures, enthalpies = [200, 330, 332, 500], [-2e5, 6e4, 2.6e5, 6e5]

    class Wax(Component):
        H = Variable(unit="J", start=0.0)
        T = Output(unit="K", start=300.0)

        def equations(self):
            yield der(self.H) == 20 * (340 - self.T)
            yield self.H == np.interp(self.T, temperatures, enthalpies)

    result = run(Wax, stop=1000, step=500)
    melts_at = 100 * np.log(4)
    assert result["T"].values == pytest.approx(
        340 - 10 * np.exp(-(result.time.values - melts_at) / 5000), abs=0.01
    )
