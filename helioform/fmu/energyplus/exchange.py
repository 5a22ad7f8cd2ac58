"""The exchange inside EnergyPlus' iterations: it gets the step's mean heat, never an outlet temperature.

EnergyPlus calls a component several times a step, and may then throw the step away for shorter ones. So each
call is a trial from the state at the step's start, and only the last is kept, once the step has been reported.
"""

import ctypes
import math
import struct
from collections.abc import Callable
from typing import Any

from helioform.fmu.energyplus.capi import WEATHER_FILE_RUN, EnergyPlus
from helioform.fmu.energyplus.job import TANK_HEAT, TANK_TEMPERATURE, Collector, Intake, Pumped, Report

_ZERO_CELSIUS, _DAY = 273.15, 86400.0
_RUNNING, _ARRIVED, _ROUNDS = 1, 2, 100_000
_SAME_TEMPERATURE = (
    0.02  # K: a trial stands while the inlet moves less. Its heat is still handed over exactly
)
_SAME_FLOW = 1e-3
_LEAST_FLOW = 1e-6  # kg/s
_MOST_REPAID = 0.5  # of a step's own heat
_CARRIED = 8e4  # J/kg: a rise of about 20 K
_MOST_CARRIER_RISE = 34.0  # K; what it holds back is owed
_LEAST_DEBT = 2e3  # J for which the loop runs on
_LEAST_CARRIER = 0.01  # of the collector's flow
NO_SET_POINT = -100.0  # °C; EnergyPlus marks a node without one by -999
LEAST_RISE = 0.2  # K


class CollectorFailed(Exception):
    """The report holds the step, which the parent repeats to explain it."""


class Trials:
    """The kernel, called as `Stepper` calls it but without numpy or CasADi, which take seconds to import."""

    def __init__(self, collector: Collector, report: Report) -> None:
        self.collector, self.report = collector, report
        self._library = library = ctypes.PyDLL(collector.library)
        pointer, real, count = ctypes.c_void_p, ctypes.c_double, ctypes.c_int64
        library.hf_batch_bytes.restype = library.hf_state_bytes.restype = count
        library.hf_create.argtypes = (pointer, pointer, real, real)
        library.hf_advance.argtypes = (pointer, pointer, real, real, pointer, count)
        self._block = ctypes.create_string_buffer(library.hf_batch_bytes() + 64)
        self._memory = pointer(ctypes.addressof(self._block) + -ctypes.addressof(self._block) % 64)
        self._size = library.hf_state_bytes()
        self.inputs = (real * len(collector.inputs))(*collector.inputs)
        self._outputs = (real * 3)()
        self.restart(0.0)

    def restart(self, time: float) -> None:
        self._library.hf_free(self._memory)
        ctypes.memset(self._block, 0, len(self._block))
        parameters = (ctypes.c_double * len(self.collector.parameters))(*self.collector.parameters)
        self._library.hf_create(self._memory, parameters, time, self.collector.rtol)
        self.time, self.T_out = time, math.inf
        self._kept = ctypes.string_at(self._memory, self._size)
        self._tried: tuple[float, float, float] | None = None
        self._heat = 0.0

    def heat(self, seconds: float, T_in: float, m_flow: float) -> float:
        """The mean heat rate if the step lasts this long with this inlet, in °C, and this flow."""
        if tried := self._tried:
            if (
                seconds == tried[0]
                and abs(m_flow - tried[2]) <= _SAME_FLOW * m_flow
                and (abs(T_in - tried[1]) < _SAME_TEMPERATURE or not m_flow)
            ):
                return self._heat
            ctypes.memmove(self._memory, self._kept, self._size)
            self._library.hf_restored(self._memory)
        inputs, end, phase = self.inputs, self.time + seconds, _RUNNING
        inputs[self.collector.m_flow] = m_flow
        if self.collector.T_in is not None:
            inputs[self.collector.T_in] = T_in + _ZERO_CELSIUS
        while phase == _RUNNING:
            phase = self._library.hf_advance(self._memory, inputs, self.time, end, self._outputs, _ROUNDS)
        if phase != _ARRIVED:
            self.report.state, self.report.failed_step = self.saved(), (end, tuple(inputs))
            raise CollectorFailed
        self._tried, self._heat = (seconds, T_in, m_flow), self._outputs[0] if m_flow else 0.0
        return self._heat

    def keep(self, seconds: float) -> None:
        """Make the last trial the state."""
        self._kept, self._tried = ctypes.string_at(self._memory, self._size), None
        self.time += seconds
        self.T_out = self._outputs[1] - _ZERO_CELSIUS

    def fan_power(self) -> float:
        return float(self._outputs[2])

    def is_cold(self, T_in: float) -> bool:
        """Whether it is dark, and the collector no warmer than this inlet."""
        return self.T_out < T_in and not any(map(self.inputs.__getitem__, self.collector.sunlight))

    def saved(self) -> bytes:
        return self._kept + struct.pack("d", self.time)


class Exchange:
    """The clock and the books. The collector rests through sizing, and starts afresh on each day of warm-up."""

    def __init__(self, engine: EnergyPlus, collector: Collector | None, report: Report) -> None:
        self.engine, self.report = engine, report
        self.trials = Trials(collector, report) if collector else None
        self.readings = collector.readings if collector else ()
        for _, reading, *_ in self.readings:
            for variable, _ in reading.terms:
                engine.request(variable)
        self._sensors: list[Any] = []
        self.is_open = self.is_active = self._is_counted = False
        self._left_today, self._month = 0.0, 0
        self.T_in = self.m_flow = 0.0  # of the trial that EnergyPlus last got
        self.owed = 0.0  # J
        # A collector that is not wanted rests until the zone step ends, and the kernel takes that as one step.
        self.is_resting = False
        self._zone_step = self._left_in_zone_step = 0.0  # s; both are 0 until a zone step is opened

    def set_up(self) -> None:
        """At the start of each environment."""
        self.is_open = self.is_resting = False
        self._left_today = self._zone_step = self._left_in_zone_step = 0.0

    def simulate(self) -> None:
        raise NotImplementedError

    def open_step(self) -> None:
        engine, trials = self.engine, self.trials
        self.is_open = True
        if self._zone_step:  # the weather holds for a zone step
            return
        if self._left_today < 0.5:
            self.is_active = trials is not None and engine.kind_of_run() == WEATHER_FILE_RUN
            if self.is_active:
                self._open_day()
        if not self.is_active:
            return
        assert trials
        self._zone_step = self._left_in_zone_step = engine.zone_step_hours() * 3600
        inputs = trials.inputs
        for index, terms, value, is_cosine, least, most in self._sensors:
            for read, factor in terms:
                value += read() * factor
            if is_cosine:
                value = math.acos(max(-1.0, min(value, 1.0)))
            inputs[index] = least if value < least else most if value > most else value

    def _open_day(self) -> None:
        engine, report = self.engine, self.report
        assert self.trials
        self._sensors = self._sensors or [
            (i, [(engine.variable(v), factor) for v, factor in r.terms], r.offset, r.is_cosine, least, most)
            for i, r, least, most in self.readings
        ]
        if not self._is_counted:
            self.trials.restart((engine.day_of_year() - 1) * _DAY)
            self.owed = 0.0
        self._left_today, self._is_counted = _DAY, not engine.is_warming_up()
        if self._is_counted and engine.month() != self._month:
            self._month = engine.month()
            report.delivered.append(0.0)
            report.running.append(0.0)
            report.fan.append(0.0)

    def close_step(self) -> None:
        """Once EnergyPlus has reported a system step."""
        if not self.is_open:
            self.open_step()
        if self.is_resting or not self.is_active:
            if self.is_active:
                self.settle(0.0)
            return
        assert self.trials
        seconds = self.engine.step_hours() * 3600
        self._left_in_zone_step -= seconds
        self.is_open = False
        heat = self.trials.heat(seconds, self.T_in, self.m_flow)
        self.trials.keep(seconds)
        self.settle(heat * seconds)
        if self.m_flow:
            if self._is_counted:
                self.report.delivered[-1] += heat * seconds
                self.report.running[-1] += seconds
                self.report.fan[-1] += self.trials.fan_power() * seconds
            self.m_flow = 0.0

    def close_zone_step(self) -> None:
        """Take what is left of it with no flow: a rest, or the gap that EnergyPlus' shortest steps can leave."""
        if self._left_in_zone_step > 0.5:
            assert self.trials
            self.trials.heat(self._left_in_zone_step, self.T_in, 0.0)
            self.trials.keep(self._left_in_zone_step)
        self._left_today -= self._zone_step
        self._zone_step = self._left_in_zone_step = 0.0
        self.is_open = self.is_resting = False

    def settle(self, joules: float) -> None:
        """Told what the collector gave in a step that is over."""


class LiquidExchange(Exchange):
    """An ideal differential controller: the pump runs for a step if a trial shows that it pays."""

    def __init__(self, engine: EnergyPlus, link: Pumped, collector: Collector | None, report: Report) -> None:
        super().__init__(engine, collector, report)
        self.link = link
        if link.tank:
            engine.request((TANK_TEMPERATURE, link.tank))
        self._tank: list[Callable[[], float]] = []
        self._is_wanted, self._seconds = False, 0.0

    def set_up(self) -> None:
        super().set_up()
        engine, name, flow = self.engine, self.link.component, self.link.design_flow
        self._inlet, self._flow, self._cp = (
            engine.internal(f"Inlet {quantity} for Plant Connection 1", name)
            for quantity in ("Temperature", "Mass Flow Rate", "Specific Heat")
        )
        self._set_outlet = engine.actuator("Plant Connection 1", "Outlet Temperature", name)
        self._asked = math.nan
        self._set_flows = [engine.actuator("Plant Connection 1", "Mass Flow Rate", name)]
        if self.link.pump:  # a storage tank asks for flow at all times
            self._set_flows.append(engine.actuator("Pump", "Pump Mass Flow Rate", self.link.pump))
        for control, value in plant_sizes(flow).items():
            engine.actuator("Plant Connection 1", control, name)(value)

    def simulate(self) -> None:
        if self.is_resting and self.link.pump:  # nothing flows in a loop of our own
            return
        T_in = self._inlet()
        if not self.is_open:
            self.open_step()
            self._decide(T_in)
        elif self._asked and self.engine.step_hours() * 3600 != self._seconds:
            self._decide(T_in)  # the step has been thrown away for shorter ones
        if self._is_wanted and (flow := self._flow()) > _LEAST_FLOW:
            assert self.trials
            self.T_in, self.m_flow = T_in, self.link.design_flow if self.link.is_carrier else flow
            heat = self.trials.heat(self._seconds, T_in, self.m_flow)
            most = _MOST_REPAID * abs(heat)
            rise = (heat + max(-most, min(self.owed / self._seconds, most))) / (flow * self._cp())
            if self.link.is_carrier and self._asked < self.link.design_flow:
                rise = max(0.0, min(rise, _MOST_CARRIER_RISE))  # a loop that has stood gives a stale inlet
            T_in += rise
        else:
            self.m_flow = 0.0
            if self._asked and not self._is_wanted and (flow := self._flow()) > _LEAST_FLOW:
                rise = self.owed / (self._seconds * flow * self._cp())
                T_in += max(-T_in / 2, min(rise, _MOST_CARRIER_RISE))
        self._set_outlet(T_in)

    def _decide(self, T_in: float) -> None:
        self._seconds = self.engine.step_hours() * 3600
        gain = self._gain(T_in) if self.is_active else 0.0
        self._is_wanted = gain > self.link.least_gain
        asked = self._carrier_flow(gain) if self._is_wanted else 0.0
        if not asked and self.is_active and abs(self.owed) > _LEAST_DEBT and self.T_in <= self.link.limit:
            asked = self._carrier_flow(abs(self.owed) / self._seconds)  # past the collector, to settle up
        # A tank with a burner of its own may fall below the limit again within the zone step.
        self.is_resting = not asked and not (self.link.is_direct and self.T_in > self.link.limit)
        if asked != self._asked:
            self._asked = asked
            for set_flow in self._set_flows:
                set_flow(asked)

    def settle(self, joules: float) -> None:
        # EnergyPlus may stop iterating before a small tank has taken all. The rest goes with the next step.
        if self._tank:
            self.owed += joules - self._tank[1]()

    def _carrier_flow(self, gain: float) -> float:
        """EnergyPlus stops iterating within 0.01 K, so a small flow with a large rise loses the least heat."""
        flow = self.link.design_flow
        return min(max(gain / _CARRIED, _LEAST_CARRIER * flow), flow) if self.link.is_carrier else flow

    def _gain(self, T_in: float) -> float:
        """The mean heat rate of this step, if the pump ran."""
        trials, link = self.trials, self.link
        assert trials
        if link.tank:  # a standing loop's inlet tells nothing
            self._tank = self._tank or [
                self.engine.variable((v, link.tank)) for v in (TANK_TEMPERATURE, TANK_HEAT)
            ]
            T_in = self._tank[0]()
        self.T_in = T_in = max(T_in, 1.0)  # before its first step a tank reports 0 °C
        if T_in > link.limit or trials.is_cold(T_in):
            return 0.0
        return trials.heat(self._seconds, T_in, link.design_flow)


class AirExchange(Exchange):
    """A modulating bypass damper: the collector gets as much of the air as the mixed-air set point allows."""

    def __init__(self, engine: EnergyPlus, link: Intake, collector: Collector | None, report: Report) -> None:
        super().__init__(engine, collector, report)
        self.link = link
        self._wanted = [
            ("System Node Setpoint Temperature", link.mixed_node),
            ("System Node Temperature", link.return_node),
            ("System Node Mass Flow Rate", link.return_node),
        ]
        for variable in self._wanted:
            engine.request(variable)
        self._nodes: list[Callable[[], float]] = []
        self._is_wanted = False
        self._settled = (0.0, 0.0, 0.0, 0.0)

    def set_up(self) -> None:
        super().set_up()
        engine, name = self.engine, self.link.component
        self._inlet, self._flow, self._humidity, self._cp = (
            engine.internal(f"Inlet {quantity} for Air Connection 1", name)
            for quantity in ("Temperature", "Mass Flow Rate", "Humidity Ratio", "Specific Heat")
        )
        self._set_outlet, self._set_flow, self._set_humidity = (
            engine.actuator("Air Connection 1", control, name)
            for control in ("Outlet Temperature", "Mass Flow Rate", "Outlet Humidity Ratio")
        )

    def simulate(self) -> None:
        T_in, flow = self._inlet(), self._flow()
        if not self.is_open:
            self.open_step()
            self._settled = (0.0, 0.0, 0.0, 0.0)
            trials = self.trials if self.is_active else None
            self._is_wanted = bool(trials and T_in < self.link.bypass_above and not trials.is_cold(T_in + 1))
            self.is_resting = not self._is_wanted
        self.T_in, self.m_flow = T_in, 0.0
        if self._is_wanted and flow > _LEAST_FLOW:
            T_in += self._gain(T_in, flow)
        self._set_outlet(T_in)
        self._set_flow(flow)
        self._set_humidity(self._humidity())

    def _gain(self, T_in: float, flow: float) -> float:
        """The rise of the whole intake's temperature."""
        trials = self.trials
        assert trials
        self._nodes = self._nodes or [self.engine.variable(variable) for variable in self._wanted]
        capacity_rate, seconds = flow * self._cp(), self.engine.step_hours() * 3600
        set_point, room = self._nodes[0](), math.inf
        if set_point > NO_SET_POINT:
            recirculated = max(self._nodes[2]() / flow - 1, 0.0)
            room = set_point - T_in + recirculated * (set_point - self._nodes[1]())
            if room < LEAST_RISE:
                return 0.0
        was_seconds, was_flow, was_room, share = self._settled
        if seconds != was_seconds or abs(flow - was_flow) > 0.01 * flow or abs(room - was_room) > LEAST_RISE:
            share = self._share(lambda part: trials.heat(seconds, T_in, part * flow) / capacity_rate, room)
            self._settled = (seconds, flow, room, share)
        self.m_flow = share * flow
        return trials.heat(seconds, T_in, self.m_flow) / capacity_rate if share else 0.0

    @staticmethod
    def _share(rise: Callable[[float], float], room: float) -> float:
        """The share of the air that gives a rise of `room`, to a few per cent. None if the air would be cooled."""
        share, gained = 1.0, rise(1.0)
        if gained <= 0:
            return 0.0
        for _ in range(8):
            if gained <= 1.03 * room:
                break
            share *= (room / gained) ** 1.3  # the gain grows more slowly than the flow
            gained = rise(share)
        return share


def plant_sizes(flow: float) -> dict[str, float]:
    """What a `PlantComponent:UserDefined` must be told at its start, if it asks for this flow in kg/s."""
    return {
        "Minimum Mass Flow Rate": 0.0,
        "Maximum Mass Flow Rate": 1e6,
        "Design Volume Flow Rate": flow / 1000,
        "Minimum Loading Capacity": 0.0,
        "Maximum Loading Capacity": 0.0,
        "Optimal Loading Capacity": 0.0,
    }
