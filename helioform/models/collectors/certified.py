"""Collectors described by a test certificate: the quasi-dynamic equation of ISO 9806:2017, in segments."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

from helioform.errors import InputError
from helioform.models import optics
from helioform.models.collectors import certificates
from helioform.models.collectors.base import Collector, LiquidCollector
from helioform.models.collectors.certificates import Certificate, ModifierTable, as_table
from helioform.models.correlations import STEFAN_BOLTZMANN, fourth_power
from helioform.models.fluid import Drain, Passage, Source, in_series
from helioform.models.language import (
    Array,
    Input,
    Parameter,
    Structural,
    Value,
    Variable,
    der,
    expect,
    require,
)
from helioform.units import ZERO_CELSIUS

BEAM_IN_TEST = 0.85  # the share of beam in the irradiance that eta0_hem refers to
STAGNATION_SUN, STAGNATION_AIR = 1000.0, 303.15  # W/m2 and K, for the standard stagnation temperature
LEAST_CAPACITY = 10.0  # J/(m2.K); with a5 = 0 the collector is steady within seconds
FLOW_RANGE = 5.0  # the factor from the test flow beyond which a run warns
STANDING = 0.001  # the share of the test flow below which the fluid counts as standing
LARGEST_TEST_FLOW = 1.0  # kg/(s.m2); fifty times the standard's, and below any value in g/s or kg/h
HOTTEST_CREDIBLE = 623.15  # K; glazed collectors without trackers stagnate below this
_SHEET = "printed: the certificate"

# Names that say the same thing in different forms of a sheet. Only one of each group may be given.
_ALTERNATIVES = (("eta0_hem", "FRta"), ("c1", "FRUL"), ("iam", "b0"))


def _coefficient(name: str, older: str | None = None) -> Callable[[Any], Value]:
    """The default of `a2` to `a8`: its 2013 name if given, none beside FRUL, or else the certificate's."""

    def default(self: Any) -> Value:
        if older and getattr(self, older) is not None:
            return getattr(self, older)
        return 0.0 if self.FRUL is not None and name != "a5" else getattr(self.sheet(), name)

    return default


class Segment(Passage):
    """A strip of collector across the flow. One heat capacity stands for its absorber and its fluid."""

    C = Parameter(unit="J/K", doc="Heat capacity")
    Q_flow = Input(unit="W", doc="Sunlight absorbed, less the heat lost")

    def equations(self) -> Iterator[Any]:
        yield from super().equations()
        yield self.C * der(self.T) == self.Q_flow - self.Q_fluid


class Certified(LiquidCollector):
    """The base of the certified collectors. A coefficient that is not given comes from `certificate`."""

    catalogue: ClassVar[dict[str, Certificate]] = certificates.FLAT_PLATES

    def sheet(self) -> Certificate:
        """The chosen certificate, in the form of the coefficients that were given."""
        sheet = self.catalogue[self.certificate]
        return sheet.in_2013 if sheet.in_2013 and self._is_2013() else sheet

    def given_tables(self) -> tuple[ModifierTable, ...]:
        """The beam modifier's table, or its transverse and longitudinal ones, if the user gave any."""
        return () if self.iam is None else (self.iam,)

    def _is_2013(self) -> bool:
        return any(coefficient is not None for coefficient in (self.c1, self.c3, self.c6))

    def _optical_efficiency(self) -> Value:
        if self.FRta is not None:
            return self.FRta * self._flow_correction()
        if self.eta0_hem is not None:
            return self.eta0_hem / (BEAM_IN_TEST + (1 - BEAM_IN_TEST) * self.k_d)
        return self.sheet().eta0_b

    def _diffuse_modifier(self) -> Value:
        """An SRCC rating prints none, so there it follows from the modifier for the beam."""
        if self.FRta is not None and self.b0 is not None:
            return certificates.diffuse_modifier(self.b0)
        if self.FRta is not None and (tables := self.given_tables()):
            return certificates.mean_over_hemisphere(*tables)
        return self.sheet().k_d

    def _loss_coefficient(self) -> Value:
        if self.FRUL is not None:
            return self.FRUL * self._flow_correction()
        return self.sheet().a1 if self.c1 is None else self.c1

    def _radiation_coefficient(self) -> Value:
        if self.T_stagnation is None:
            return _coefficient("a8")(self)
        dT = self.T_stagnation - STAGNATION_AIR
        absorbed = STAGNATION_SUN * self.eta0_b * (BEAM_IN_TEST + (1 - BEAM_IN_TEST) * self.k_d)
        return np.maximum(absorbed - self.a1 * dT - self.a2 * dT**2, 0.0) / dT**4

    def _flow_correction(self) -> Value:
        return certificates.flow_correction(self.FRUL, self.test_flow, self.test_cp)

    def _wind_reference(self) -> float:
        return 0.0 if self._is_2013() else certificates.REFERENCE_WIND

    certificate = Structural(
        "chappee-sol-200", choices=tuple(catalogue), doc="The record that gives the defaults"
    )
    iam = Structural(None, convert=as_table, doc='Beam modifier: {"angles_deg": [...], "values": [...]}')

    area = Parameter(lambda self: self.sheet().area, unit="m2", min=1e-6, doc="Gross area", source=_SHEET)
    reference_area = Parameter(
        lambda self: self.area * self.sheet().reference_share, unit="m2", min=1e-6, source=_SHEET,
        doc="The area that the coefficients refer to; give it if the sheet is on the aperture",
    )  # fmt: skip
    eta0_b = Parameter(
        _optical_efficiency, unit="1", min=0, max=1, doc="Peak efficiency for beam", source=_SHEET
    )
    k_d = Parameter(_diffuse_modifier, unit="1", min=0, max=3, doc="Modifier for diffuse", source=_SHEET)
    b0 = Parameter(None, unit="1", min=-2, max=1, doc="In place of iam: the modifier is 1 − b0 (1/cos θ − 1)")
    a1 = Parameter(_loss_coefficient, unit="W/(m2.K)", min=0, doc="Heat loss", source=_SHEET)
    a2 = Parameter(_coefficient("a2", "c2"), unit="W/(m2.K2)", min=0, doc="Its rise with ΔT", source=_SHEET)
    a3 = Parameter(_coefficient("a3", "c3"), unit="J/(m3.K)", doc="Its rise with wind", source=_SHEET)
    a4 = Parameter(_coefficient("a4", "c4"), unit="1", doc="Long-wave exchange with the sky", source=_SHEET)
    a5: Value = Parameter(
        _coefficient("a5", "c5"), unit="J/(m2.K)", min=0, doc="Heat capacity, full", source=_SHEET
    )
    a6 = Parameter(
        _coefficient("a6", "c6"), unit="s/m", doc="Fall of peak efficiency with wind", source=_SHEET
    )
    a7 = Parameter(_coefficient("a7"), unit="s/m", doc="Fall of the sky exchange with wind", source=_SHEET)
    a8 = Parameter(_radiation_coefficient, unit="W/(m2.K4)", min=0, doc="Radiation loss", source=_SHEET)

    c1 = Parameter(None, unit="W/(m2.K)", min=0, doc="ISO 9806:2013: a1, with no wind")
    c2 = Parameter(None, unit="W/(m2.K2)", min=0, doc="ISO 9806:2013: a2")
    c3 = Parameter(None, unit="J/(m3.K)", doc="ISO 9806:2013: a3")
    c4 = Parameter(None, unit="1", doc="ISO 9806:2013: a4")
    c5 = Parameter(None, unit="J/(m2.K)", min=0, doc="ISO 9806:2013: a5")
    c6 = Parameter(None, unit="s/m", doc="ISO 9806:2013: a6")
    eta0_hem = Parameter(
        None, unit="1", min=0, max=1, doc="In place of eta0_b: peak efficiency at 15 % diffuse"
    )
    FRta = Parameter(
        None, unit="1", min=0, max=1, doc="SRCC: intercept of the efficiency on (T_in − T_amb)/G"
    )
    FRUL = Parameter(None, unit="W/(m2.K)", min=0, doc="SRCC: slope of that line, without its minus sign")

    T_stagnation = Parameter(
        None, unit="K", min=313.15, difference=False,
        doc="Standard stagnation temperature; a8 then takes the loss that a1 and a2 lack there",
    )  # fmt: skip

    test_flow = Parameter(
        lambda self: self.sheet().test_flow, unit="kg/(s.m2)", min=1e-6, doc="Flow in the test, by area",
        source="printed for SRCC ratings; otherwise assumed: the standard's 0.02",
    )  # fmt: skip
    test_cp = Parameter(
        certificates.WATER_CP,
        unit="J/(kg.K)",
        min=50,
        doc="Of the fluid in the test",
        source="assumed: water",
    )
    test_dp = Parameter(300.0, unit="Pa", min=0, doc="Pressure drop at the test flow", source="assumed")
    wind_reference = Parameter(_wind_reference, unit="m/s", doc="3 m/s, or 0 when c1, c3 or c6 is given")
    wind_factor = Parameter(
        1.0, unit="1", min=0, doc="Air speed over the collector, as a share of wind_speed"
    )

    m_flow = Collector.m_flow.replace(default=test_flow * reference_area, nominal=0.04)

    source = Source(fluid=LiquidCollector.fluid, T=LiquidCollector.T_in, m_flow=m_flow)
    segment = Array(
        Segment(
            fluid=LiquidCollector.fluid,
            C=np.maximum(a5, LEAST_CAPACITY) * reference_area / Collector.segments,
        ),
        Collector.segments,
    )
    sink = Drain()
    modifier = Variable(unit="1", doc="Incidence modifier for the beam")

    def structure(self) -> None:
        super().structure()
        for first, second in _ALTERNATIVES:
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise InputError(f"{first} and {second} stand for the same thing. Give one of them.", second)
        if (self.FRta is None) != (self.FRUL is None):
            raise InputError("Give FRta and FRUL together, with the sheet's test_flow and b0.", "FRta")

    def beam_modifier(self) -> Value:
        """K_b at this instant."""
        b0 = self.sheet().b0 if self.b0 is None else self.b0
        table = self.iam or (self.sheet().iam if b0 is None else None)
        if table is not None:
            return table(self.incidence)
        # A negative b0 may not make the collector absorb more than falls on it.
        return np.minimum(optics.ashrae_modifier(self.incidence, b0), 1 / np.maximum(self.eta0_b, 1e-9))

    def pressure_drop(self) -> Value:
        return self.test_dp * (self.m_flow / (self.test_flow * self.reference_area)) ** 2

    def initial_equations(self) -> Iterator[Any]:
        for segment in self.segment:
            yield segment.T == self.start_temperature()

    def equations(self) -> Iterator[Any]:
        yield from super().equations()
        yield from self._checks()
        yield from in_series(self.source.outlet, self.segment, self.sink.inlet)
        G_beam, G_diffuse = self.beam_share * self.G_beam, self.diffuse_share * self.G_diffuse
        yield self.modifier == self.beam_modifier()
        absorbed = self.eta0_b * (self.modifier * G_beam + self.k_d * G_diffuse)

        wind = self.wind_factor * self.wind_speed - self.wind_reference
        long_wave = STEFAN_BOLTZMANN * self.sky_view * (fourth_power(self.T_sky) - fourth_power(self.T_amb))
        to_weather = self.a6 * wind * (G_beam + G_diffuse) - (self.a4 - self.a7 * wind) * long_wave
        U = np.maximum(self.a1 + self.a3 * wind, 0.0)

        # A segment loses heat at its mean temperature: half-way to its inlet's in a brisk flow, and its own
        # when the fluid stands. At its outlet's temperature, ten segments would be 2 W/m2 off the sheet.
        strip = self.reference_area / self.segments
        capacity_rate = self.m_flow * self.fluid.cp(330.0)
        upstream = capacity_rate / (2 * capacity_rate + strip * np.maximum(U, 0.1))
        losses = []
        for segment in self.segment:
            dT = segment.T + upstream * (segment.inlet.T - segment.T) - self.T_amb
            losses.append(to_weather + self._to_air(U, dT))
            yield segment.Q_flow == strip * (absorbed - losses[-1])

        yield self.T_out == self.sink.inlet.T
        yield self.Q_absorbed == self.reference_area * absorbed
        yield self.Q_loss == strip * sum(losses)
        yield self.E_stored == sum(segment.C * (segment.T - ZERO_CELSIUS) for segment in self.segment)

    def _to_air(self, U: Value, dT: Value) -> Value:
        # Far below ambient the parabola would turn, and a colder collector would gain less. It is cut there.
        bounded = np.maximum(dT, -U / (2 * self.a2 + 1e-9))
        return U * dT + self.a2 * bounded * bounded + self.a8 * fourth_power(np.maximum(dT, 0.0))

    def _checks(self) -> Iterator[Any]:
        share = self.m_flow / (self.test_flow * self.reference_area)
        is_near = (share < STANDING) | ((share > 1 / FLOW_RANGE) & (share < FLOW_RANGE))
        far = f"the flow is far from test_flow (by over {FLOW_RANGE:g} times), so the sheet may not hold"
        yield expect(is_near, far, show=self.m_flow)
        yield expect(
            (self.a5 <= 0) | (self.a5 > 200), "a5 is very small: sheets often print it in kJ", show=self.a5
        )
        yield expect(
            self.test_flow < LARGEST_TEST_FLOW,
            "test_flow is very large: sheets often print it in g/(s.m2) or kg/(h.m2), so give its unit",
        )
        if self.FRta is not None and self.b0 is None and not self.given_tables():
            yield expect(
                self.FRta <= 0,
                f"this rating takes the incidence modifiers of {self.certificate}: give its own b0 or table",
            )
        if self.T_stagnation is None:
            yield expect(
                self.T_out < HOTTEST_CREDIBLE,
                "the sheet's curve is followed far beyond its test, and overstates the temperature: give "
                "the sheet's T_stagnation",
            )
        yield require(
            self.reference_area <= 1.001 * self.area, "reference_area cannot exceed area, which is gross"
        )
        if self.FRUL is not None:
            yield require(
                self.FRUL < self.test_flow * self.test_cp, "FRUL must be less than test_flow × test_cp"
            )
        pairs = [(f"a{i}", f"c{i}", getattr(self, f"c{i}")) for i in range(1, 7)]
        pairs += [("a1", "FRUL", None if self.FRUL is None else self._loss_coefficient())]
        pairs += [
            ("eta0_b", name, self._optical_efficiency())
            for name in ("eta0_hem", "FRta")
            if getattr(self, name) is not None
        ]
        for name, other, value in pairs:
            if value is not None:
                agree = np.abs(getattr(self, name) - value) <= 1e-9 * np.abs(value)
                yield require(
                    agree, f"{name} and {other} disagree: give one of them", show=getattr(self, name)
                )


class FlatPlate(Certified):
    """Glazed flat plate, from its Solar Keymark or SRCC sheet; by default a Chappée SOL 200 LH."""

    def equations(self) -> Iterator[Any]:
        yield from super().equations()
        if self.b0 is not None:
            yield expect(
                self.b0 >= 0,
                "b0 is negative, as only tubes have it: where a sheet prints K = 1 - 0.1 (1/cos - 1), b0 is 0.1",
            )


class EvacuatedTube(Certified):
    """Evacuated tubes with a biaxial modifier, from their sheet; by default an AkoTec MEGA 26."""

    catalogue = certificates.EVACUATED_TUBES

    certificate = Certified.certificate.replace(default="akotec-mega-26", choices=tuple(catalogue))
    iam_transverse = Structural(None, convert=as_table, doc="Modifier across the tubes, written as iam is")
    iam_longitudinal = Structural(None, convert=as_table, doc="Modifier along the tubes, written as iam is")
    tubes = Structural(
        "upright", choices=("upright", "level"), doc="On a fixed mounting: up the slope, or across"
    )

    def given_tables(self) -> tuple[ModifierTable, ...]:
        if self.iam_transverse is None and self.iam_longitudinal is None:
            return super().given_tables()
        if self.iam is not None or self.b0 is not None:
            raise InputError(
                "iam and b0 replace both iam_transverse and iam_longitudinal. Give one kind.", "iam"
            )
        return self._biaxial()

    def _biaxial(self) -> tuple[ModifierTable, ModifierTable]:
        transverse = self.iam_transverse or self.sheet().iam
        longitudinal = self.iam_longitudinal or self.sheet().iam_longitudinal
        if transverse is None or longitudinal is None:
            raise InputError(
                f"{self.certificate} has no tables: give iam_transverse and iam_longitudinal.", "iam"
            )
        return transverse, longitudinal

    def beam_modifier(self) -> Value:
        """The product of the two modifiers (McIntire, 1982), unless `iam` or `b0` stands for both."""
        is_single = self.iam is not None or self.b0 is not None or self.sheet().iam is None
        if len(self.given_tables()) < 2 and is_single:
            return super().beam_modifier()
        transverse, longitudinal = self._biaxial()
        across, along = self.incidence_transverse, self.incidence_longitudinal
        if self.tubes == "level" and self.mounting == "fixed":
            across, along = along, across
        return transverse(across) * longitudinal(along)


class Unglazed(Certified):
    """Unglazed absorber with wind and long-wave terms, from its sheet; by default a PV-thermal panel."""

    catalogue = certificates.UNGLAZED

    certificate = Certified.certificate.replace(default="pvt", choices=tuple(catalogue))
    T_in = LiquidCollector.T_in.replace(default=293.15)
