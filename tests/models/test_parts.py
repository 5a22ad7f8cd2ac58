import numpy as np
import pytest

import helioform as hf
from helioform import Component, Output, connect
from helioform.models.correlations import STEFAN_BOLTZMANN, tube_film, tube_pressure_drop
from helioform.models.fluid import Mixer, Pipe, Sink, Source, Splitter, Volume, in_series
from helioform.models.media import FLUIDS, as_fluid
from helioform.models.thermal import (
    Conductor,
    Convection,
    HeatCapacitor,
    HeatFlowSource,
    Radiation,
    Surroundings,
    TemperatureSource,
)

CONSTANT = {"cp": 4000.0, "rho": 1000.0}


class Body(Component):
    mass = HeatCapacitor(C=5e3, T_start=350.0)
    heater = HeatFlowSource(Q_flow=100.0)
    wall = Conductor(G=4.0)
    film = Convection(area=0.5, h=12.0)
    glow = Radiation(area=0.5, emittance=0.0)
    outdoors = Surroundings(area=0.0, T_amb=290.0, T_sky=270.0, sky_view=0.75)
    room = TemperatureSource(T=290.0)
    T = Output(unit="K")

    def equations(self):
        yield connect(
            self.mass.port, self.heater.port, self.wall.a, self.film.a, self.glow.a, self.outdoors.port
        )
        yield connect(self.room.port, self.wall.b, self.film.b, self.glow.b)
        yield self.T == self.mass.T


def test_a_heated_body_relaxes_exponentially():
    result = hf.simulate(Body, stop=2000, step=100)
    expected = 300 + 50 * np.exp(-np.arange(100, 2001, 100) / 500)
    np.testing.assert_allclose(result["T"], expected, atol=0.03)


def test_radiation_and_surroundings_close_the_steady_balance():
    T = float(hf.steady(Body, parameters={"outdoors.area": 0.2}, inputs={"glow.emittance": 0.8})["T"])
    radiated = 0.4 * (T**4 - 290**4) + 0.18 * (T**4 - 0.75 * 270**4 - 0.25 * 290**4)
    assert (10 + 2) * (T - 290) + STEFAN_BOLTZMANN * radiated == pytest.approx(100)


class Tank(Component):
    source = Source(fluid=CONSTANT, m_flow=0.1, T=330.0)
    volume = Volume(fluid=CONSTANT, V=0.05, T_start=290.0)
    sink = Sink()
    T = Output(unit="K")

    def equations(self):
        yield from in_series(self.source.outlet, [self.volume], self.sink.inlet)
        yield self.T == self.sink.inlet.T


def test_a_mixed_volume_washes_out_in_its_residence_time():
    result = hf.simulate(Tank, stop=2000, step=100)
    np.testing.assert_allclose(result["T"], 330 - 40 * np.exp(-np.arange(100, 2001, 100) / 500), atol=0.03)


class Bath(Component):
    source = Source(fluid=CONSTANT, m_flow=0.2, T=290.0)
    pipe = Pipe(fluid=CONSTANT, segments=20, length=5.0, diameter=0.02, R_wall=1e-4)
    sink = Sink(p=2e5)
    bath = TemperatureSource(T=350.0)
    T = Output(unit="K")
    p = Output(unit="Pa")

    def equations(self):
        yield from in_series(self.source.outlet, [self.pipe], self.sink.inlet)
        yield connect(self.bath.port, *self.pipe.wall)
        yield self.T == self.sink.inlet.T
        yield self.p == self.source.outlet.p


@pytest.mark.parametrize("m_flow", [0.0, 0.01, 0.2])
def test_a_pipe_in_a_bath_is_a_cascade_of_mixed_cells(m_flow):
    result, fluid = hf.steady(Bath, inputs={"source.m_flow": m_flow}), as_fluid(CONSTANT)
    UA = np.pi * 0.02 * 5 / (1 / tube_film(fluid, 300.0, m_flow, 0.02) + 1e-4)
    left = (4000 * m_flow / (4000 * m_flow + UA / 20)) ** 20
    assert float(result["T"]) == pytest.approx(350 - 60 * left, abs=1e-5)
    assert float(result.p) == pytest.approx(2e5 + tube_pressure_drop(fluid, 300.0, m_flow, 5.0, 0.02))


class Bypass(Component):
    source = Source(fluid="syltherm-800", m_flow=0.5, T=350.0)
    splitter = Splitter(share=0.3)
    heated = Volume(fluid="syltherm-800")
    heater = HeatFlowSource(Q_flow=50e3)
    mixer = Mixer(fluid="syltherm-800")
    sink = Sink()
    T = Output(unit="K")

    def equations(self):
        yield connect(self.source.outlet, self.splitter.inlet)
        yield from in_series(self.splitter.outlet[0], [self.heated], self.mixer.inlet[0])
        yield connect(self.splitter.outlet[1], self.mixer.inlet[1])
        yield connect(self.mixer.outlet, self.sink.inlet)
        yield connect(self.heater.port, self.heated.port)
        yield self.T == self.sink.inlet.T


@pytest.mark.parametrize("share", [0.3, 1.0])
def test_splitting_and_mixing_conserve_enthalpy(share):
    oil = FLUIDS["syltherm-800"]
    T = float(hf.steady(Bypass, inputs={"splitter.share": share})["T"])
    assert 0.5 * (oil.enthalpy(T) - oil.enthalpy(350.0)) == pytest.approx(50e3)


def test_a_mixer_is_defined_at_no_flow():
    result = hf.simulate(Bypass, inputs={"source.m_flow": 0, "heater.Q_flow": 0}, stop=10, step=5)
    assert 293.15 < float(result["T"][-1]) < 350


def test_a_volume_warns_outside_its_fluids_range():
    with pytest.warns(hf.HelioformWarning, match="above the range of syltherm-800") as caught:
        hf.steady(Bypass, inputs={"splitter.share": 0.1})
    assert "heated" in str(caught[0].message)
