"""Users' models with loops and events in both kinds of FMU; directional derivatives and the ModelStructure."""

import fmpy
import numpy as np
import pytest
from scipy.integrate import trapezoid

import helioform as hf
from tests.fmu.export.hosts import KINDS, findings, run
from tests.fmu.export.models import Ball, Schedule, Settled, Shuttered, Static


@pytest.mark.parametrize(("fmi", "kind"), KINDS)
def test_a_loop_and_events_match_simulate(unpacked, fmi, kind):
    edges, G = np.arange(0, 3601.0, 600), [800, 900, 0, 1000, 1000, 300]
    wanted = hf.simulate(Shuttered, inputs={"G": G}, stop=3600, step=600, rtol=1e-8)
    result = run(unpacked(Shuttered, fmi), kind, edges, {"G": G, "T_amb": 293.15}, tolerance=1e-7 * (fmi > 1))
    usual = hf.simulate(Shuttered, inputs={"G": G}, stop=3600, step=600)  # FMI 1 takes no tolerance
    for name in ("T", "T_glass"):
        np.testing.assert_allclose(result[name][1:], (wanted if fmi > 1 else usual)[name], atol=0.005, rtol=0)
    assert result["Q_gain_integral"][-1] == pytest.approx(600 * wanted.Q_gain.values.sum(), rel=5e-4)


@pytest.mark.parametrize("fmi", [2, 3])
def test_in_model_exchange_a_mean_output_is_the_rate_for_the_host_to_integrate(unpacked, fmi):
    folder = unpacked("flat-plate", fmi)
    result = fmpy.simulate_fmu(str(folder), fmi_type="ModelExchange", stop_time=600, output_interval=0.5)
    heat = result["Q_useful"]
    assert np.ptp(heat) > 500  # it is warming up, so a value that lagged would show
    np.testing.assert_array_equal(heat, result["Q_useful_instant"])
    np.testing.assert_allclose(result["efficiency"], heat / result["Q_solar"])
    wanted = 600 * hf.simulate("flat-plate", stop=600, step=600).Q_useful.item()
    totals = [trapezoid(heat, result["time"]), result["Q_useful_integral"][-1]]
    assert totals == pytest.approx([wanted, wanted], rel=1e-4)


@pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
@pytest.mark.parametrize(
    ("model", "stop", "exact"),
    [
        (Ball, 2.0, {"height": 8 - 5}),
        (Schedule, 2 * 86400.0, {"total": 7.2}),
        (Static, 1.0, {"root": 1}),
        (Settled, 10.0, {"x": (2 + 1 / 17) * np.exp(-2.5) - (np.cos(10) + 4 * np.sin(10)) / 17}),
    ],
)
def test_closed_forms(unpacked, model, stop, exact, kind):
    assert findings(unpacked(model)) == []
    result = run(unpacked(model), kind, np.linspace(0, stop, 5), tolerance=1e-7)
    assert {name: result[name][-1] for name in exact} == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("fmi", [2, 3])
@pytest.mark.parametrize("model", [Shuttered, "flat-plate"])
def test_derivatives_and_structure_match_differences(instance, model, fmi):
    one = instance(model, fmi, "ModelExchange").start()
    description = one.description
    states = [unknown.variable.derivative for unknown in description.derivatives]
    inputs = [variable for variable in description.modelVariables if variable.causality == "input"]
    unknowns = [*description.derivatives, *description.outputs]
    names = [unknown.variable.name for unknown in unknowns]
    x = np.array(one.get(*(state.name for state in states))) + np.arange(len(states)) + 5
    if model == "flat-plate":  # away from the kinks at zero
        one.set(dhi=100, ghi=700, sun_zenith=0.7, sun_azimuth=3.0, m_flow=0.03, T_sky=270, dni_extra=1360)
    one.fmu.enterContinuousTimeMode()

    def values(known, change):
        if known in inputs:
            before = one[known.name]
            one.set(**{known.name: before + change})
        one.rates(x + change * np.array([state is known for state in states]))
        found = np.array(one.get(*names))
        if known in inputs:
            one.set(**{known.name: before})
        return found

    for known in (*states, *inputs):
        size = 1e-5 * abs(one[known.name])
        size = size or 1e-3
        differences = (values(known, size) - values(known, -size)) / (2 * size)
        noise = 1e-9 * np.abs(values(known, 0)) / size + 1e-9
        slopes = np.array(
            one.fmu.getDirectionalDerivative(one.references(names), [known.valueReference], [1.0])
        )
        assert (np.abs(slopes - differences) <= 1e-4 * np.abs(differences) + noise).all(), known.name
        undeclared = [name for name, unknown, slope in zip(names, unknowns, slopes, strict=True)
                      if slope and known not in unknown.dependencies]  # fmt: skip
        assert undeclared == []


def test_the_structure_is_sparse(instance):
    description = instance(Shuttered).description
    needs = {unknown.variable.name: {v.name for v in unknown.dependencies} for unknown in description.outputs}
    assert (needs["T"], needs["T_glass"], needs["Q_gain_instant"]) == ({"T"}, {"T", "T_amb"}, {"G"})


def test_derivatives_pass_through_initial_equations(instance):
    one = instance(Settled).set(u=3.0)
    one.fmu.enterInitializationMode()
    assert one["a"] == pytest.approx(3)
    assert one.fmu.getDirectionalDerivative(*map(one.references, (["a"], ["u"])), [2.0]) == pytest.approx(
        [2], rel=1e-3
    )
