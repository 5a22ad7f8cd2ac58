"""Weather on another step, with its irradiation conserved and the sun moved."""

from dataclasses import replace

import numpy as np

from helioform.errors import InputError
from helioform.weather.records import (
    DAY,
    HOUR,
    IRRADIANCES,
    MAX_ROWS,
    YEAR,
    Columns,
    Floats,
    Integers,
    Weather,
    show_duration,
)
from helioform.weather.sun import sky_at, sun_over, sunlit

_BRIGHTEST = 1100.0  # W/m², the DNI of a very clear sky


def _shared_out(weather: Weather, parent: Integers, middles: Floats, lengths: Floats) -> Columns:
    """Each irradiance over the pieces of its intervals, by the sun's course and with each sum kept."""
    columns, size = weather.columns, weather.ends.size
    sky = sky_at(middles, weather.site)
    share, moved = sunlit(sky, lengths)
    sky = sky_at(middles + moved, weather.site)
    height = np.maximum(sky.level + sky.swing * np.cos(sky.hour_angle), 0) * share

    def spread(name: str, shape: Floats) -> Floats:
        shape = shape + 1e-9  # light in an interval with no sun stays even
        mean = np.bincount(parent, shape * lengths, size) / np.maximum(
            np.bincount(parent, lengths, size), 1e-9
        )
        return columns[name][parent] * shape / mean[parent]

    # A sliver of sun at dawn cannot take a whole interval's beam without outshining the sun itself.
    lit = np.bincount(parent, share * lengths, size) / weather.step
    needed = np.minimum(columns["dni"] / _BRIGHTEST, 1)
    spill = np.clip((needed - lit) / np.maximum(1 - lit, 1e-9), 0, 1)
    pieces = {"dni": spread("dni", share + spill[parent] * (1 - share))}
    pieces["dhi"] = spread("dhi", np.sqrt(height * share))
    pieces["ghi"] = spread("ghi", pieces["dni"] * height / np.maximum(share, 1e-9) + pieces["dhi"])
    if "poa_direct" in columns:
        pieces |= {name: spread(name, share + 0.2) for name in ("poa_direct", "poa_diffuse")}
        pieces["poa_global"] = pieces["poa_direct"] + pieces["poa_diffuse"]
    return pieces


def resampled(weather: Weather, step: int, *, on_the_clock: bool = False) -> Weather:
    """New intervals count from midnight, unless they divide the old ones and need not be `on_the_clock`.

    A whole year keeps its length, and is closed on itself where the new intervals reach past it.
    """
    old = weather.step
    start, stop = int(weather.ends[0]) - old, int(weather.ends[-1])
    span = stop - start
    whole_year = span in (YEAR, YEAR + DAY) and span % step == 0
    first = start
    if old % step or on_the_clock:
        first = round(start / step) * step if whole_year else start - start % DAY % step
    size = span // step if whole_year else -(-(stop - first) // step)
    if not 2 <= size <= MAX_ROWS:
        raise InputError(
            f"A step of {show_duration(step)} would make {size:,} rows of {weather.source}, and there must "
            f"be from 2 to the limit of {MAX_ROWS:,}. Choose another step or period.",
            "step",
        )
    edges = first + step * np.arange(size + 1)
    # Pieces that each lie in one old interval and one new.
    inside = start + (edges - start) % span if whole_year else np.clip(edges, start, stop)
    cuts = np.sort(np.concatenate([inside, weather.ends, [start]]))
    cuts = cuts[np.diff(cuts, prepend=start - 1) > 0]
    lengths = np.diff(cuts).astype(float)
    middles = cuts[:-1] + lengths / 2
    parent, child = (cuts[:-1] - start) // old, (cuts[:-1] - first) // step % size
    covered = np.bincount(child, lengths, size)

    split = lengths.size > weather.ends.size
    pieces = _shared_out(weather, parent, middles, lengths) if split else weather.columns
    columns = sun_over(edges[1:], step, weather.site)
    for name, values in weather.columns.items():
        if name in IRRADIANCES and name in pieces:
            columns[name] = np.bincount(child, pieces[name] * lengths, size) / step
        elif name not in columns:
            values = np.interp(middles, weather.ends - old / 2, values) if step < old else values[parent]
            weights = lengths * (pieces["poa_direct"] + 1e-6) if name == "aoi" else lengths
            columns[name] = np.bincount(child, values * weights, size) / np.bincount(child, weights, size)
    findings = list(weather.warnings)
    if (columns["ghi"][covered < step] > 1).any():
        findings.append(
            f"The data cover only part of the first or last step of {show_duration(step)}. The rest counts "
            "as dark."
        )
    if step > 3 * HOUR:
        findings.append(
            f"With a step of {show_duration(step)}, one position stands for much of the sun's course. "
            "Yields will be rough."
        )
    notes = {**weather.notes, "source_stamps": "end"}
    return replace(weather, ends=edges[1:], step=step, columns=columns, warnings=tuple(findings), notes=notes)
