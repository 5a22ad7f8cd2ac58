"""A parabolic trough with an unglazed tube, after Mrad and Hamadi (2016), with their errata mended.

Numbers in brackets are the paper's equations. docs/models/bare-trough.md lists where ours differ.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from helioform.models import correlations, optics
from helioform.models.collectors.base import Collector, LiquidCollector, derived
from helioform.models.fluid import TRICKLE, Drain, Pipe, Source, in_series
from helioform.models.language import Array, Output, Parameter, Structural, Value, connect, require
from helioform.models.thermal import HeatCapacitor, HeatFlowSource, Surroundings

STANDARD_PRESSURE = 101325.0  # Pa


def tube_in_wind_nusselt(reynolds: Value) -> Value:
    """A tube in a cross-wind outdoors, for Re from 0.1 to 50,000 (McAdams, raised by a quarter)."""
    reynolds = np.maximum(reynolds, 1e-9)
    return np.where(reynolds < 1000, 0.4 + 0.54 * reynolds**0.52, 0.3 * reynolds**0.6)


def parabola_arc(focal_length: Value, rim_angle: Value) -> Value:
    """Length of a parabola from rim to rim, m (14, 15)."""
    secant, tangent = 1 / np.cos(rim_angle / 2), np.tan(rim_angle / 2)
    return 2 * focal_length * (secant * tangent + np.log(secant + tangent))


def gaussian_intercept(focal_length: Value, width: Value, diameter: Value, spread: Value) -> Value:
    """The share of a trough's reflected beam that meets its tube, if rays scatter normally by `spread` rad."""
    from scipy.special import erf  # slow to import, and seldom needed

    nodes, weights = np.polynomial.legendre.leggauss(12)
    share = 0.0
    for node, weight in zip(nodes.tolist(), weights.tolist(), strict=True):
        distance = focal_length + (width * ((node + 1) / 4)) ** 2 / (4 * focal_length)
        half_angle = np.arcsin(np.minimum(diameter / (2 * distance), 1.0))
        share = share + weight / 2 * erf(half_angle / (2**0.5 * spread))
    return share


def _share(default: Value, doc: str, source: str = "printed") -> Parameter:
    return Parameter(default, unit="1", min=0, max=1, doc=doc, source=source)


def _intercept(self: Any) -> Value:
    if self.beam_spread is None:
        return 0.95
    return gaussian_intercept(self.focal_length, self.width, self.tube_diameter, self.beam_spread)


class BareTrough(LiquidCollector):
    """Parabolic trough with an unglazed steel tube, sized from its rim angle."""

    concentrating = True

    mounting = Collector.mounting.replace(default="ns-axis")
    end_loss = Structural(False, doc="Count the beam that passes beyond the end of the tube")

    rim_angle = Parameter(
        "45 deg",
        unit="rad",
        min="1 deg",
        max="150 deg",
        doc="Rim angle",
        source="printed: the paper's choice",
    )
    length = Parameter(3.66, unit="m", min=0.01, doc="Length", source="assumed: the paper's arc length")
    tube_diameter = Parameter(0.02, unit="m", min=1e-3, doc="Outer diameter of the tube", source="printed")
    tube_thickness = Parameter(1e-4, unit="m", min=1e-5, doc="Wall of the tube", source="printed")
    sun_angle = Parameter(
        "0.266 deg", unit="rad", min="0.01 deg", max="10 deg", doc="Half-angle of the image that fills the tube",
        source="derived from the paper's tables",
    )  # fmt: skip
    focal_length = Parameter(
        tube_diameter / (2 * np.sin(sun_angle)) * (1 + np.cos(rim_angle)) / 2,
        unit="m", min=1e-3, doc="Focal length", source="derived: the image from the rim fills the tube (12, 13)",
    )  # fmt: skip
    width = derived(4 * focal_length * np.tan(rim_angle / 2), "m", "Width of the aperture (16)")
    arc_length = derived(parabola_arc(focal_length, rim_angle), "m", "Width of the mirror, along its curve")
    concentration = derived(width / (np.pi * tube_diameter), "1", "Concentration ratio (18)")
    area = derived(width * length, "m2", "Aperture area")
    row_width = derived(width, "m", "Width of a row")
    bore = derived(tube_diameter - 2 * tube_thickness, "m", "Inner diameter of the tube").replace(min=1e-4)
    tube_area = derived(np.pi * tube_diameter * length, "m2", "Outer surface of the tube")

    beam_spread = Parameter(
        None, unit="rad", min=1e-6, max=0.2, doc="Standard deviation of the reflected rays; it sets intercept",
        source="3.4 mrad gives the printed intercept at a rim angle of 90°",
    )  # fmt: skip
    intercept = _share(_intercept, "Share of the reflected beam that meets the tube")
    reflectance = _share(0.86, "Of the mirror")
    absorptance = _share(0.95, "Solar, of the tube")
    emittance = _share(0.2, "Long-wave, of the tube")
    tube_conductivity = Parameter(
        15.0, unit="W/(m.K)", min=0.01, doc="Of the tube", source="assumed: stainless steel; 302 is printed"
    )
    tube_capacity = Parameter(
        3.8e6, unit="J/(m3.K)", min=1, doc="Heat capacity of its material", source="assumed: stainless steel"
    )
    air_conductivity = Parameter(0.02662, unit="W/(m.K)", min=1e-3, doc="Of the air film", source="printed")
    air_viscosity = Parameter(
        1.702e-5, unit="m2/s", min=1e-7, doc="Kinematic, of the air film at 101325 Pa", source="printed"
    )

    T_in = LiquidCollector.T_in.replace(default=303.15)
    m_flow = Collector.m_flow.replace(default=0.6067)

    source = Source(fluid=LiquidCollector.fluid, T=T_in, m_flow=m_flow)
    pipe = Pipe(
        fluid=LiquidCollector.fluid,
        segments=Collector.segments,
        length=length,
        diameter=bore,
        R_wall=bore * np.log(tube_diameter / bore) / (2 * tube_conductivity),
        check_range=False,
    )
    sink = Drain()
    wall = Array(
        HeatCapacitor(
            C=tube_capacity * np.pi / 4 * (tube_diameter**2 - bore**2) * length / Collector.segments
        ),
        Collector.segments,
    )
    sun = Array(HeatFlowSource(), Collector.segments)
    outdoors = Array(
        Surroundings(
            area=tube_area / Collector.segments, emittance=emittance,
            T_amb=Collector.T_amb, T_sky=Collector.T_sky,
        ),
        Collector.segments,
    )  # fmt: skip

    T_tube = Output(unit="K", start=303.15, doc="Mean temperature of the tube")
    U_L = Output(unit="W/(m2.K)", doc="Loss coefficient, on the tube's surface (19, 24)")
    F_prime = Output(unit="1", doc="Collector efficiency factor F′ of Hottel and Whillier (28)")
    F_R = Output(unit="1", doc="Heat removal factor (25)")

    def pressure_drop(self) -> Value:
        return self.pipe.dp

    def initial_equations(self) -> Iterator[Any]:
        for part in (*self.pipe.cell, *self.wall):
            yield part.T == self.start_temperature()

    def equations(self) -> Iterator[Any]:
        yield from super().equations()
        yield require(self.bore > 0, "tube_thickness must be less than half of tube_diameter")
        yield require(self.focal_length > self.tube_diameter / 2, "the tube must clear the mirror")
        shape = (self.focal_length, self.width)
        reaching = self.beam_share * optics.trough_acceptance(
            self.incidence_transverse, *shape, self.tube_diameter
        )
        if self.end_loss:
            reaching = reaching * optics.trough_end_share(self.incidence_longitudinal, *shape, self.length)
        optical = self.intercept * self.reflectance * self.absorptance  # (17)
        yield self.Q_absorbed == optical * reaching * self.Q_solar

        yield from in_series(self.source.outlet, [self.pipe], self.sink.inlet)
        for wall, sun, outdoors, port in zip(self.wall, self.sun, self.outdoors, self.pipe.wall, strict=True):
            yield connect(wall.port, sun.port, outdoors.port, port)
            yield sun.Q_flow == self.Q_absorbed / self.segments
            yield outdoors.h == self._outer_film(wall.T)
            yield outdoors.sky_view == 0  # the paper has all its surroundings at T_amb
        yield self.T_out == self.pipe.outlet.T
        yield self.T_tube == sum(part.T for part in self.wall) / self.segments
        yield self.Q_loss == sum(part.port.Q_flow for part in self.outdoors)
        yield self.E_stored == self.pipe.E + sum(part.E for part in self.wall)
        yield from self._factors()

    def _outer_film(self, T: Value) -> Value:
        """Wind (20 to 23), and buoyancy for calm hours, added as in `cylinder_in_air`."""
        diameter, viscosity = self.tube_diameter, self.air_viscosity * STANDARD_PRESSURE / self.pressure
        forced = correlations.fourth_power(tube_in_wind_nusselt(self.wind_speed * diameter / viscosity))
        natural = 0.48**4 * correlations.rayleigh(1.0, self.T_amb, diameter, self.pressure)
        return self.air_conductivity / diameter * np.sqrt(np.sqrt(forced + natural * np.abs(T - self.T_amb)))

    def _factors(self) -> Iterator[Any]:
        """Hottel and Whillier's factors at this instant. They are reported, and the balances do not use them."""
        T, T_amb = self.T_tube, self.T_amb
        radiative = correlations.STEFAN_BOLTZMANN * self.emittance * (T * T + T_amb * T_amb) * (T + T_amb)
        inward = sum(film.h for film in self.pipe.film) / self.segments * self.bore / self.tube_diameter
        carried = (self.m_flow + TRICKLE) * self.fluid.cp((self.T_in + self.T_out) / 2)
        loss = self.tube_area * self.U_L
        yield self.U_L == self._outer_film(T) + radiative
        yield self.F_prime == inward / (inward + self.U_L)
        yield self.F_R == carried / loss * (1 - np.exp(-loss * self.F_prime / carried))
