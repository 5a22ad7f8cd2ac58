import numpy as np
import pytest

import helioform as hf

T_SET = 473.15
JUNE = {"start": "06-10", "stop": "06-30", "step": 600}


def run(parameters=None, **options):
    return hf.simulate("process-heat", "sample:greensboro", parameters=parameters, **options)


def misses(result):
    """Outlet less T_set, where the field gives over a third of its peak."""
    return (result.T_collector - T_SET).values[result.Q_useful > result.Q_useful.max() / 3]


def test_the_outlet_is_held_without_hunting():
    result = run(**JUNE)
    summary = hf.summarize(result)
    assert np.percentile(np.abs(misses(result)), 90) < 2
    assert float(result.T_collector.max()) < T_SET + 15
    assert result.attrs["solver_steps"] < 1000 * 20  # a hunting valve took 1,500 a day
    assert summary["warnings"] == []
    assert abs(summary["balance_error"]) < 1e-4


def test_the_process_gets_its_load_at_its_temperature():
    result = run({"peak_load": "40 kW", "T_supply": "170 degC"}, **JUNE)
    assert result.T_delivered.values == pytest.approx(443.15)
    assert result.Q_demand.values[: 24 * 6].sum() / 6 == pytest.approx(12 * 40e3)


def test_a_full_store_defocuses_the_field():
    busy, idle = (hf.summarize(run({"peak_load": load}, **JUNE)) for load in (200e3, 0))
    assert busy["defocus_hours"] < 1
    assert idle["defocus_hours"] > 100
    assert idle["absorbed_kWh"] < busy["absorbed_kWh"] / 3
    assert idle["boiling_hours"] == 0


def test_too_small_a_pump_is_made_up_for_by_defocusing():
    result = run({"m_flow": 0.4}, **JUNE)
    assert hf.summarize(result)["defocus_hours"] > 10
    assert np.median(misses(result)) < 15
    assert float(result.T_collector.max()) < T_SET + 30  # in full focus, the noon sun would add over 100 K


def test_with_the_pump_off_the_mirrors_turn_away():
    with pytest.warns(hf.HelioformWarning, match="stagnate"):
        summary = hf.summarize(run({"pump_enabled": 0}, **JUNE))
    assert summary["absorbed_kWh"] == 0
    assert summary["defocus_hours"] == pytest.approx(summary["stagnation_hours"])


def test_temperatures_out_of_order_are_refused():
    with pytest.raises(hf.HelioformError, match="T_supply cannot be above"):
        run({"T_supply": "250 degC"}, **JUNE)


@pytest.mark.slow
@pytest.mark.parametrize("values", [{"collector": "dish"}, {"series": 2, "collector.segments": 5}], ids=str)
def test_other_fields_hold_their_outlet(values):
    result = run(values, **JUNE)
    assert np.percentile(np.abs(misses(result)), 90) < 5
    assert float(result.T_collector.max()) < T_SET + 15
    assert abs(hf.summarize(result)["balance_error"]) < 1e-4


@pytest.mark.slow
def test_kernel_and_idas_agree():
    ours, reference = (
        hf.summarize(run(start="06-20", stop="07-04", solver=solver))["solar_fraction"]
        for solver in ("kernel", "idas")
    )
    print(ours, reference)
    assert ours == pytest.approx(reference, abs=1e-3)


@pytest.mark.slow
def test_two_troughs_in_series_follow_the_weather_as_one_of_double_length():
    facing = {"collector.mounting": "two-axis"}  # so that there is no end loss
    two = run(facing | {"series": 2, "collector.segments": 2, "collector.length": 20}, **JUNE)
    one = run(facing | {"collector.segments": 4, "collector.length": 40}, **JUNE)
    for key in ("absorbed_kWh", "loss_kWh", "auxiliary_kWh"):
        assert hf.summarize(two)[key] == pytest.approx(hf.summarize(one)[key], rel=1e-4)
