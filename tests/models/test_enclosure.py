import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import helioform as hf
from helioform.models.correlations import STEFAN_BOLTZMANN
from helioform.models.enclosure import (
    InfraredEnclosure,
    SolarEnclosure,
    cylinder_to_strip,
    irradiation_matrix,
)
from helioform.models.thermal import HeatFlowSource, TemperatureSource

TRIANGLE = [[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]


class Oven(hf.Component):
    """A long triangular duct with a hot wall, a cold wall and an insulated one."""

    walls = InfraredEnclosure.of([1.0] * 3, TRIANGLE, emittance=[0.8, 0.4, 0.8])
    hot = TemperatureSource(T=1200.0)
    cold = TemperatureSource(T=500.0)
    insulation = HeatFlowSource()
    Q = hf.Output(unit="W")

    def equations(self):
        for port, part in zip(self.walls.port, (self.hot, self.cold, self.insulation), strict=True):
            yield hf.connect(port, part.port)
        yield self.Q == self.walls.port[0].Q_flow


def test_a_reradiating_wall_gives_the_closed_form():
    resistance = 0.2 / 0.8 + 1 / (0.5 + 1 / (2 + 2)) + 0.6 / 0.4
    assert hf.steady(Oven).Q == pytest.approx(STEFAN_BOLTZMANN * (1200**4 - 500**4) / resistance)


def test_view_factors_that_do_not_close_are_refused():
    with pytest.raises(hf.HelioformError, match="sum to 1"):
        hf.steady(Oven, parameters={"walls.view[1]": 0.4})


def test_light_between_two_plates_is_a_geometric_series():
    plates = SolarEnclosure.of([1.0, 1.0], [[0, 1], [1, 0]], reflectance=[0.2, 0.7])
    result = hf.steady(plates, inputs={"source[0]": 100.0}, outputs="H[*]")
    assert result["H[1]"] == pytest.approx(100 / (1 - 0.2 * 0.7))
    assert result["H[0]"] == pytest.approx(70 / (1 - 0.2 * 0.7))


def test_lists_of_unlike_lengths_are_refused():
    with pytest.raises(hf.ModelError, match="emittance need 2 entries"):
        InfraredEnclosure.of([1.0, 1.0], [[0, 1], [1, 0]], emittance=[0.9])


@given(st.integers(2, 7), st.integers(0, 1000))
def test_the_inverse_is_numpys_and_all_light_is_absorbed(size, seed):
    random = np.random.default_rng(seed)
    exchange = random.random((size, size))
    exchange += exchange.T
    area, reflectance = exchange.sum(axis=1), 0.99 * random.random(size)
    view = exchange / area[:, None]
    matrix = np.array(irradiation_matrix(view.tolist(), reflectance.tolist()))
    np.testing.assert_allclose(matrix, np.linalg.solve(np.eye(size) - view * reflectance, view))
    np.testing.assert_allclose((area * (1 - reflectance)) @ matrix, area)


def test_a_cylinders_view_of_a_strip_is_that_of_traced_rays():
    random = np.random.default_rng(0)
    around = 2 * np.pi * random.random(400_000)
    heading = around + np.arcsin(2 * random.random(around.size) - 1)
    reach = (0.03 - 0.008 * np.sin(around)) / np.sin(heading)
    x = 0.008 * np.cos(around) + reach * np.cos(heading)
    assert cylinder_to_strip(0.1, 1.5, 0.03) == pytest.approx(
        np.mean((reach > 0) & (x > -0.1) & (x < 1.5)), abs=0.003
    )
