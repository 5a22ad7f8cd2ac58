"""Bounded least squares (Branch, Coleman and Li, 1999) on the kernel's derivatives."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from helioform.errors import InputError, SimulationError, warn
from helioform.models.catalog import resolve
from helioform.progress import progress
from helioform.solvers import diagnosis
from helioform.solvers.problem import Problem, bind
from helioform.solvers.sensitivity import Differentiator, Values, usual_size
from helioform.solvers.simulate import gather_settings, tolerance
from helioform.solvers.timeline import Series, seconds_of
from helioform.studies.calibrate.calibration import Calibration
from helioform.studies.calibrate.days import split_days
from helioform.studies.calibrate.scores import Comparison
from helioform.studies.calibrate.signals import sort_signals
from helioform.studies.calibrate.statistics import Block, Spread, spread_of
from helioform.studies.calibrate.stretches import Schedule, Stretch, schedule
from helioform.studies.measurements import read_measurements
from helioform.studies.unknowns import Unknown, check_constant, read_unknowns

_RTOL = 1e-5
_MOST_RUNS = 100
_REWEIGHTINGS = 3
_LEAPS = 3  # out of one minimum, into a lower one
_FACTORS = (1 / 16, 1 / 4, 4.0, 16.0)
_DECADES = 10.0 ** np.arange(-3, 7)
_BETTER = 0.98  # of the sum of squares
_OUTLIER = 4.0  # times the usual miss
_LEAST_MISS = 0.005  # of an output's own variation
_AT_BOUND = 1e-4  # of a value's scale
_FIRST_CHANGE = 0.01  # of an output: the effect by which a parameter that starts at zero is scaled


def calibrate(
    model: Any,
    measured: Any,
    fit: str | Iterable[str] | Mapping[str, Any],
    *,
    weather: Any = None,
    parameters: Mapping[str, Any] | None = None,
    inputs: Any = None,
    columns: Mapping[str, str] | None = None,
    where: str | None = None,
    site: Any = None,
    fit_days: Any = None,
    hold_out: Any = None,
    warm_up: Any = None,
    rtol: float | None = None,
) -> Calibration:
    """Fit parameters or constant inputs, so that a model's outputs match measured ones.

    Args:
        model: As for `simulate`, as are `weather`, `parameters` and `inputs`. A fit starts from `parameters`.
        measured: A DataFrame or a logger's file. A column named after an output is compared, except where it is
            NaN, and one named after an input drives it. After a gap in the inputs the model starts afresh.
        fit: Names, or bounds by name, as in `{"a1": (1, 6), "eta0_b": None}`.
        columns: The heading or formula for a model's name, as in `{"T_out": "outlet [degC]"}`.
        where: Compare only the rows that pass, as in `"flow > 0.001 and not shaded"`.
        site: Latitude and longitude in degrees, to work out the sun's angles from the stamps.
        fit_days: The days to fit on, such as `["2017-05-20", "2017-06-01/2017-06-07"]`. The others are held out.
        hold_out: The days to keep out of the fit, or the share of them.
        warm_up: How long to wait after each start before comparing. By default, 30 minutes after each gap,
            and after the first start if the measurements begin far from it.
        rtol: The relative error allowed in a step, 1e-5 by default.
    """
    case = resolve(model)
    table = read_measurements(measured, columns, where)
    given = gather_settings(case, parameters, inputs)
    weather = case.weather if weather is None else weather
    signals = sort_signals(case, given, table, site, weather is not None)
    dae, unknowns = read_unknowns(case, signals.settings, fit, "fit")
    drive = None
    if weather is not None:
        from helioform.weather import drive as load

        drive = load(weather)
    plan = schedule(
        table.index, signals.settings, drive, None if warm_up is None else seconds_of("warm_up", warm_up)
    )
    check_constant(dae, unknowns, plan.settings, plan.blank)
    wanted = table.selected & plan.usable & np.isfinite(list(signals.targets.values())).any(0)
    if not wanted.any():
        raise InputError(f"No row of {table.name} has a measured output with all its inputs.", "measured")
    targets = {
        name: np.where(wanted, v, np.nan)
        for name, v in signals.targets.items()
        if np.isfinite(v[wanted]).any()
    }
    fitted = split_days(plan.days, wanted, fit_days, hold_out)
    names = [unknown.name for unknown in unknowns]
    differentiate = Differentiator(dae, list(targets), names, tolerance(_RTOL if rtol is None else rtol))

    with progress("Calibrating") as report:
        fitting = _Fit(differentiate, plan, unknowns, targets, fitted, report)
        values, notes = fitting.solve()
        after = fitting.predict(values, wanted, notes)
        if (fitted & ~plan.early).sum() > len(names) and _starts_wrong(targets, after, plan.early):
            wanted, fitted = wanted & ~plan.early, fitted & ~plan.early
            targets = {name: np.where(wanted, column, np.nan) for name, column in targets.items()}
            fitting = _Fit(differentiate, plan, unknowns, targets, fitted, report)
            values, notes = fitting.solve()
            after = fitting.predict(values, wanted, notes)
            notes.append(
                "The measurements begin far from the model's own start, so the first rows are left out as a "
                "warm-up. To choose its length, give warm_up."
            )
        blocks = fitting.blocks(values)
        spread = spread_of(
            blocks, np.array([usual_size(u.variable, v) for u, v in zip(unknowns, values, strict=True)])
        )
        comparison = Comparison.of(
            dae, plan, table.index, fitted, targets, fitting.predict(fitting.start, wanted), after,
            partial(fitting.problem, values),
        )  # fmt: skip
        if not (wanted & ~fitted).any():
            comparison = comparison.cross_validated(blocks, fitting.scales)
    at_bound = fitting.at_bound(values)
    notes = list(
        dict.fromkeys([*signals.notes, *plan.blank.notes, *notes, *_doubts(names, spread, at_bound)])
    )
    for note in notes:
        warn(note)
    constants = {
        name: value
        for name, value in signals.settings.items()
        if not isinstance(value, Series) and (name in given or name not in ("mounting", "longitude"))
    }
    return Calibration(
        model=case.name,
        parameters=dict(zip(names, values.tolist(), strict=True)),
        standard_errors=dict(zip(names, spread.errors.tolist(), strict=True)),
        start=dict(zip(names, fitting.start.tolist(), strict=True)),
        correlation={
            name: dict(zip(names, row.tolist(), strict=True))
            for name, row in zip(names, spread.correlation, strict=True)
        },
        confounded=[[names[k] for k in group] for group in spread.confounded],
        at_bound=at_bound,
        inflation=spread.inflation,
        errors=comparison.errors(),
        days=comparison.by_day(),
        stretches=len(plan.stretches(wanted)),
        derivatives=differentiate.method,
        warnings=notes,
        _comparison=comparison,
        _unknowns=dict(zip(names, unknowns, strict=True)),
        _case=(model, constants),
    )


class _Fit:
    def __init__(
        self,
        differentiate: Differentiator,
        plan: Schedule,
        unknowns: list[Unknown],
        targets: Mapping[str, np.ndarray],
        fitted: np.ndarray,
        report: Callable[[float], None],
    ) -> None:
        self.differentiate, self.plan, self.unknowns, self.report = differentiate, plan, unknowns, report
        self.stretches = plan.stretches(fitted)
        rows = np.concatenate([stretch.rows for stretch in self.stretches])
        self.measured = np.array([values[rows] for values in targets.values()])
        self.known, self.rows = np.isfinite(self.measured), rows
        if self.known.sum() <= len(unknowns):
            raise InputError(
                f"{self.known.sum()} measured values cannot determine {len(unknowns)} parameters and their errors.",
                "measured",
            )
        self.is_mean = {name: differentiate.dae.flat.variables[name].mean for name in targets}
        here = differentiate.values_in(bind(differentiate.dae, plan.settings, self.stretches[0].timeline))
        self.start = np.array([unknown.inside(here[unknown.name]) for unknown in unknowns])
        self.lows, self.highs = np.array([[unknown.low, unknown.high] for unknown in unknowns]).T
        self.scales = np.ones(len(targets))
        self.sizes = np.array([usual_size(u.variable, v) for u, v in zip(unknowns, self.start, strict=True)])
        self._slopes: tuple[bytes, np.ndarray, np.ndarray] | None = None
        self.runs = 0

    def problem(self, values: np.ndarray, stretch: Stretch) -> Problem:
        chosen = dict(zip(self.differentiate.names, values.clip(self.lows, self.highs).tolist(), strict=True))
        return bind(self.differentiate.dae, self.plan.settings | chosen, stretch.timeline)

    def _sample(self, stretch: Stretch, values: Values) -> np.ndarray:
        return np.array([stretch.sample(values[name], is_mean) for name, is_mean in self.is_mean.items()])

    def predict(
        self, values: np.ndarray, wanted: np.ndarray, notes: list[str] | None = None
    ) -> dict[str, np.ndarray]:
        """Each output in each wanted row of the table, and NaN in the others."""
        predicted = np.full((len(self.is_mean), len(wanted)), np.nan)
        findings: dict[str, str] = {}
        for stretch in self.plan.stretches(wanted):
            problem, moment = self.problem(values, stretch), stretch.timeline.moment
            outcome = self.differentiate.run(problem, moment)
            predicted[:, stretch.rows] = self._sample(stretch, outcome.values)
            for note in (*problem.notes, *diagnosis.findings(problem.dae, outcome, moment)):
                findings.setdefault(note.partition("(")[0], note)  # once, not once a stretch
        if notes is not None:
            notes += findings.values()
        return dict(zip(self.is_mean, predicted, strict=True))

    def misses(self, values: np.ndarray) -> np.ndarray:
        """Model less measurement, by output and row."""
        self.runs += 1
        self.report(self.runs)
        runs = [
            (s, self.differentiate.run(self.problem(values, s), s.timeline.moment)) for s in self.stretches
        ]
        return np.hstack([self._sample(stretch, outcome.values) for stretch, outcome in runs]) - self.measured

    def slopes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The misses, and their derivatives by output, row and parameter."""
        if self._slopes is None or self._slopes[0] != values.tobytes():
            found = [
                (s, self.differentiate(self.problem(values, s), s.timeline.moment)) for s in self.stretches
            ]
            misses = np.hstack([self._sample(s, slopes.values) for s, slopes in found]) - self.measured
            jacobian = np.concatenate([slopes.of(partial(self._sample, s)) for s, slopes in found], 1)
            self._slopes = values.tobytes(), misses, jacobian
        return self._slopes[1:]

    def blocks(self, values: np.ndarray) -> list[Block]:
        return [
            Block(misses[known] / scale, jacobian[known] / scale, self.rows[known])
            for misses, jacobian, known, scale in zip(
                *self.slopes(values), self.known, self.scales, strict=True
            )
        ]

    def _sizes_of(self, misses: np.ndarray) -> np.ndarray:
        """Each output's RMS, but no less than the solver's own error."""
        least = 1e-7 * np.abs(np.where(self.known, self.measured, 0)).max(1) + 1e-150
        squares = np.where(self.known, misses, 0) ** 2
        return np.maximum(np.sqrt(squares.sum(1) / self.known.sum(1).clip(min=1)), least)

    def solve(self) -> tuple[np.ndarray, list[str]]:
        """Outputs are weighted by their own scatter, which is known only after a fit, so that is repeated."""
        from scipy.optimize import least_squares

        values, notes = self.start, []
        misses, jacobian = self.slopes(values)
        outputs = self._sizes_of(self.measured)[:, None, None]
        effects = np.abs(jacobian / outputs)[self.known].max(0)
        scalable, is_stuck = (values == 0) & (effects > 0), (values == 0) & (effects == 0)
        self.sizes[scalable] = np.minimum(self.sizes[scalable], _FIRST_CHANGE / effects[scalable])

        def values_at(point: np.ndarray) -> np.ndarray:
            return self.start + (point - 1) * self.sizes  # the first trust region is as large as the start

        def point_at(values: np.ndarray) -> np.ndarray:
            return 1 + (values - self.start) / self.sizes

        def residuals(point: np.ndarray) -> np.ndarray:
            try:
                return (self.misses(values_at(point)) / self.scales[:, None])[self.known]
            except (InputError, SimulationError):  # the optimiser shortens its step
                return np.full(self.known.sum(), np.inf)

        def derivatives(point: np.ndarray) -> np.ndarray:
            return (self.slopes(values_at(point))[1] / self.scales[:, None, None])[self.known] * self.sizes

        def descend(point: np.ndarray) -> Any:
            close = 1e-5 if self.differentiate.reason else 1e-7
            return least_squares(
                residuals, point, derivatives, bounds=(point_at(self.lows), point_at(self.highs)),
                ftol=close, xtol=close, gtol=1e-10, max_nfev=_MOST_RUNS,
            )  # fmt: skip

        self.scales = self._sizes_of(misses)
        ended = descend(point_at(values))
        for _ in range(_LEAPS):
            costs = [
                (np.sum(residuals(p) ** 2) / 2, p)
                for p in map(point_at, self.far_from(values_at(ended.x), is_stuck))
            ]
            cost, point = min(costs, key=lambda pair: pair[0], default=(np.inf, ended.x))
            if not cost < _BETTER * ended.cost:
                break
            ended = descend(point)
        for _ in range(_REWEIGHTINGS):
            scatter = self._sizes_of(self.slopes(values_at(ended.x))[0])
            if (change := scatter / self.scales).max() < 1.1 * change.min():
                break
            self.scales = scatter
            ended = descend(ended.x)
        values = values_at(ended.x)
        if not ended.success:
            notes.append(
                f"The fit had not settled after {_MOST_RUNS} runs. Give better starts, or fit fewer values."
            )
        return values.clip(self.lows, self.highs), notes

    def far_from(self, values: np.ndarray, is_stuck: np.ndarray) -> Iterator[np.ndarray]:
        """Each value in turn, many times larger and smaller. A capacity, above all, has false minima.

        One that `is_stuck`, at zero and with no slope, gives no hint of its size, so each power of ten is tried.
        """
        for k, unknown in enumerate(self.unknowns):
            if not unknown.variable.is_temperature and unknown.variable.unit != "rad":
                for value in _DECADES if is_stuck[k] else values[k] * np.array(_FACTORS):
                    if unknown.low < value < unknown.high and value:
                        yield np.where(np.arange(len(values)) == k, value, values)

    def at_bound(self, values: np.ndarray) -> dict[str, str]:
        return {
            unknown.name: side
            for unknown, value, size in zip(self.unknowns, values, self.sizes, strict=True)
            for side in ("low", "high")
            if abs(value - getattr(unknown, side)) < _AT_BOUND * size
        }


def _starts_wrong(measured: Values, predicted: Values, early: np.ndarray) -> bool:
    """Whether an output's first miss is far beyond its later ones, as when logging began in mid-operation."""
    for name, column in measured.items():
        misses, known = predicted[name] - column, np.isfinite(column)
        first, later = misses[known & early], misses[known & ~early]
        if first.size and later.size:
            usual = max(np.sqrt(np.mean(later**2)), _LEAST_MISS * column[known].std())
            if abs(first[0]) > _OUTLIER * usual:
                return True
    return False


def _doubts(names: list[str], spread: Spread, at_bound: Mapping[str, str]) -> list[str]:
    notes = [
        f"{names[k]} has no effect on the compared outputs, so the data say nothing of it."
        for k in spread.idle
    ]
    for group in spread.confounded:
        *others, last = (names[k] for k in group)
        notes.append(
            f"The data cannot tell {', '.join(others)} and {last} apart: a change in one is made up for by the "
            "rest. Fix one of them, or measure over a wider range."
        )
    return notes + [
        f"{name} ended at its {side} bound, so its standard error is only a guide."
        for name, side in at_bound.items()
    ]
