import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from scipy.interpolate import PchipInterpolator

import helioform as hf
from helioform import (
    Array,
    Component,
    Input,
    Output,
    Parameter,
    Replaceable,
    Structural,
    Variable,
    connect,
    lookup,
)
from helioform.models.language.flatten import flatten
from helioform.models.thermal import Conductor, HeatPort, TemperatureSource


class Slab(Component):
    area = Parameter(2.0, unit="m2", min=0)
    thickness = Parameter("10 cm", unit="m")
    k = Parameter(1.0, unit="W/(m.K)")
    G = Parameter(k * area / thickness, unit="W/K")
    a = HeatPort()
    b = HeatPort()
    inner = Conductor(G=G)

    def equations(self):
        yield connect(self.a, self.inner.a)
        yield connect(self.inner.b, self.b)


class Wall(Component):
    layers = Structural(3, min=1)
    thickness = Parameter(0.3, unit="m")
    layer = Array(Slab(thickness=thickness / layers), layers)
    hot = TemperatureSource(T=310.0)
    cold = TemperatureSource(T=300.0)
    Q = Output(unit="W")

    def equations(self):
        ports = [
            self.hot.port,
            *(port for layer in self.layer for port in (layer.a, layer.b)),
            self.cold.port,
        ]
        for pair in zip(ports[::2], ports[1::2], strict=True):
            yield connect(*pair)
        yield self.Q == self.layer[0].a.Q_flow


@pytest.mark.parametrize("layers", [1, 3, "12"])
def test_an_array_of_nested_parts_conducts_like_one_slab(layers):
    assert hf.steady(Wall, parameters={"layers": layers}).Q == pytest.approx(2 * 10 / 0.3)


@pytest.mark.parametrize(
    ("settings", "resistance"),
    [
        ({"thickness": "60 cm"}, 0.3),
        ({"layer[1].k": 0.5}, 0.2),
        ({"layer[1].thickness": 0.2}, 0.2),  # bound by a modifier
        ({"layer[1].G": 10}, 0.2),  # bound by its default
        ({"layer[1].inner.G": 10}, 0.2),
        ({"layer[1]": Slab(k=0.5)}, 0.2),
        ({"layer[1]": {"k": 0.5}}, 0.2),
    ],
)
def test_any_parameter_can_be_set(settings, resistance):
    assert hf.steady(Wall, parameters=settings).Q == pytest.approx(10 / resistance)
    assert hf.steady(Wall(**settings)).Q == pytest.approx(10 / resistance)


class Base(Component):
    x = Parameter(2.0)
    twice = Parameter(2 * x)
    y = Output()

    def equations(self):
        yield self.y == self.twice


def test_a_subclass_changes_defaults_and_adds_equations():
    class Child(Base):
        x = 5.0
        half = Parameter(Base.x / 2)
        z = Output()

        def equations(self):
            yield from super().equations()
            yield self.z == self.half

    result = hf.steady(Child)
    assert (result.y, result.z) == (10, 2.5)
    assert hf.steady(Base).y == 4


def test_a_class_body_can_refer_into_a_part():
    class Outer(Component):
        x = Parameter(100.0)
        part = Base(x=3.0)
        copy = Parameter(part.x + part.twice)
        y = Output()

        def equations(self):
            yield self.y == self.copy

    assert hf.steady(Outer).y == 9


def test_structure_follows_structural_values_and_optional_names():
    class Shaped(Component):
        kind = Structural("plain", choices=("plain", "boosted"))
        gain = Parameter(lambda self: {"plain": 1.0, "boosted": 10.0}[self.kind])
        offset = Parameter(None)
        y = Output()

        def structure(self):
            if self.kind == "boosted":
                self.boost = Input(2.0)

        def equations(self):
            extra = 0 if self.offset is None else self.offset
            yield self.y == self.gain * (self.boost if self.kind == "boosted" else 1) + extra

    assert hf.steady(Shaped).y == 1
    assert hf.steady(Shaped, parameters={"kind": "boosted", "offset": 0.5}, inputs={"boost": 3}).y == 30.5
    assert hf.steady(Shaped, parameters={"offset": 2}).y == 3
    with pytest.raises(hf.InputError, match="Did you mean boosted"):
        hf.steady(Shaped, parameters={"kind": "bosted"})


def test_a_part_can_be_exchanged():
    class Other(Base):
        x = 7.0

    class Outer(Component):
        part = Replaceable(Base)
        y = Output()

        def equations(self):
            yield self.y == self.part.y

    assert hf.steady(Outer).y == 4
    assert hf.steady(Outer, parameters={"part": Other}).y == 14
    assert hf.steady(Outer, parameters={"part": Other, "part.x": 1}).y == 2


class Gain(Component):
    u = Input(1.0)
    v = Input(10 * u)
    y = Variable()

    def equations(self):
        yield self.y == self.u + self.v


@pytest.mark.parametrize(
    "drive", [lambda s: s.part.u == s.w, lambda s: s.w == s.part.u, lambda s: 2 * s.part.u - s.w == s.w]
)
def test_an_equation_drives_an_input_from_either_side(drive):
    class Outer(Component):
        w = Input(3.0)
        part = Gain()
        y = Output()

        def equations(self):
            yield self.y == self.part.y
            yield drive(self)

    assert hf.steady(Outer).y == 33
    assert hf.steady(Outer, inputs={"part.v": 1}).y == 4
    with pytest.raises(hf.InputError, match=r"part\.u is driven by an equation"):
        hf.steady(Outer, inputs={"part.u": 1})


def test_reading_an_input_does_not_drive_it():
    class Outer(Component):
        part = Gain(u=2.0)
        y = Output()

        def equations(self):
            yield self.part.u == self.y

    assert hf.steady(Outer).y == 2


FUNCTIONS = [
    np.exp, np.log, np.log10, np.log1p, np.expm1, np.sqrt, np.cbrt, np.sin, np.cos, np.tan, np.arcsin, np.arccos,
    np.arctan, np.sinh, np.cosh, np.tanh, np.abs, np.sign, np.floor, np.ceil, np.square, np.radians, np.degrees,
    special.erf,
    lambda x: np.cbrt(-x) + np.abs(-x) + np.sign(-x),
    lambda x: x**0.25 + x**-1.5 + x**1.849 + x**3 + 2**x + x**x + x**-0.2,
    lambda x: np.arctan2(x, -0.3) + np.hypot(x, 2),
    lambda x: np.minimum(x, 0.5) + np.maximum(0.4, x) + np.clip(x, 0.3, 0.6),
    lambda x: np.where((x > 0.3) & ~(x >= 0.7) | (x < 0.15), x, -x),
    lambda x: np.select([x < 0.2, x < 0.6], [1, x], 3),
    lambda x: np.polyval([3, -2, 1], x) + (7 * x) % 2 + (7 * x) // 2,
    lambda x: np.interp(x, [0.2, 0.5, 0.8], [1, 3, 2]) + lookup(x, [0.2, 0.4, 0.5, 0.8], [1, 3, 2, 2]),
    lambda x: np.sum(np.array([1.0, 2.0]) * x) + sum([x, x]) + np.float64(2) * x + np.mean([x, 2 * x]),
]  # fmt: skip


@pytest.mark.parametrize("solver", ["kernel", "idas"])
def test_numpy_functions_give_numpy_values(solver):
    class Functions(Component):
        x = Input(0.5)
        y = Array(Output(), len(FUNCTIONS))

        def equations(self):
            for y, function in zip(self.y, FUNCTIONS, strict=True):
                yield y == function(self.x + 0 * hf.time)

    xs = [0.1, 0.35, 0.65, 0.9]
    result = hf.simulate(Functions, inputs={"x": xs}, stop=4, step=1, solver=solver)
    for i, function in enumerate(FUNCTIONS):
        np.testing.assert_allclose(result[f"y[{i}]"], [function(np.float64(x)) for x in xs], rtol=1e-13)


@given(st.lists(st.tuples(st.floats(0.1, 5), st.integers(-9, 9)), min_size=2, max_size=8))
def test_lookup_is_scipys_monotone_cubic(points):
    xs, ys = np.cumsum([gap for gap, _ in points]), [y for _, y in points]
    x = np.linspace(xs[0] - 1, xs[-1] + 1, 101)
    np.testing.assert_allclose(lookup(x, xs, ys), PchipInterpolator(xs, ys)(x.clip(xs[0], xs[-1])), atol=1e-9)


def test_a_flat_model_prints_with_its_lines():
    assert "y == twice  # test_language.py:" in str(flatten(Base))


def test_a_connection_drives_its_input_and_not_one_that_is_only_read():
    class Stage(Component):
        x = Input(1.0)
        offset = Input(10.0)
        y = Output()

        def equations(self):
            yield self.y == self.x + self.offset

    class Chain(Component):
        a = Stage()
        b = Stage(offset=a.offset)
        y = Output()

        def equations(self):
            yield connect(self.a.y, self.b.x)
            yield self.y == self.b.y

    assert hf.steady(Chain, inputs={"a.offset": 5}).y == 11


def test_a_requirement_on_parameters_speaks_before_what_follows_from_them():
    class Annulus(Component):
        inner = Parameter(1.0)
        outer = Parameter(2.0)
        width = Parameter(np.sqrt(outer**2 - inner**2))
        y = Output()

        def equations(self):
            yield self.y == self.width
            yield hf.require(self.outer > self.inner, "outer must exceed inner")

    with pytest.raises(hf.InputError, match="Annulus: outer must exceed inner"):
        hf.steady(Annulus, parameters={"inner": 3})
