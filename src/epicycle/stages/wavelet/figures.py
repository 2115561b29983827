"""The figure of wavelet: the series above, the map below, and its mean over time beside it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epicycle.arrays import Floats
from epicycle.methods.wavelet.patches import PER_OCTAVE
from epicycle.stage import Figure, Line, Panel, views
from epicycle.stage.figures import Layer, TimePeriodMap
from epicycle.stages.common.plots import shown_unit
from epicycle.stages.common.relation_text import pair_panel
from epicycle.stages.wavelet.fit import CoherenceMap, WaveletFit, WaveletMap

_COLUMNS = 700
_RANGE = (200, 1e5)
"""Bounds on the ratio of the highest power on the colour scale to the lowest."""
_LEGEND = (
    "Black outlines mark patches that are significant for the whole map, and hatching what the "
    "ends affect, or the values are too sparse to show."
)


def power_figure(fit: WaveletFit) -> Figure:
    series, power = fit.series, fit.power
    label = f"Power ({series.unit} squared)" if series.unit else "Power"
    layer = _map(power, power.values.real, label)
    clear = layer.values if layer.hatched.all() else layer.values[~layer.hatched]
    low, highest = np.quantile(clear, [0.3, 0.995]).tolist()
    axis = power.axis
    rows = np.unique(np.linspace(0, len(axis) - 1, 2 * _COLUMNS).astype(int))
    ridge = fit.ridge.period[rows] * axis.spacing * _unit(power)[1]
    jumps = np.abs(np.diff(np.log(ridge), prepend=np.log(ridge[0]))) > 0.15
    ridge[jumps | ~fit.ridge.clear[rows]] = np.nan
    pieces = np.cumsum(np.isnan(ridge))
    shortest = np.maximum(2 * fit.ridge.period[rows] / len(axis), 0.01) * len(rows)
    ridge[np.bincount(pieces)[pieces] < shortest] = np.nan  # Such pieces only clutter the map.
    layers: list[Layer] = [
        replace(layer, limits=(highest / np.clip(highest / (low + 1e-300), *_RANGE), highest)),
        Line(axis.times[rows], ridge, role="level"),
    ]
    return Figure(
        "scalogram",
        f"The record of {series.name}, its wavelet power, and the mean of that over time. "
        f"{_LEGEND} The orange ridge follows the strongest oscillation, significant or not.",
        [views.time_panel(series), *_panels(power, layers, "Mean power")],
    )


def coherence_figure(found: CoherenceMap) -> Figure:
    both, layer = found.both, _map(found, np.abs(found.values) ** 2, "Squared coherence")
    angles = both.axis.direction * np.angle(_columns(found, found.values))
    return Figure(
        "coherence",
        f"The records of {both.name} and {both.driver}, their wavelet coherence without trend and "
        f"season, and its mean over time. {_LEGEND} An arrow points right where the two are in "
        f"phase, left where they are opposite, and up where {both.driver} leads by 90°.",
        [pair_panel(both), *_panels(found, [replace(layer, angles=angles)], "Mean")],
    )


def _unit(found: WaveletMap) -> tuple[str, float]:
    return shown_unit(found.axis, found.periods[found.peak])


def _shown(found: WaveletMap) -> int:
    """Count the periods up to half the record. Longer ones show nothing but the ends."""
    return max(int(np.sum(found.periods <= len(found.axis) * found.axis.spacing / 2)), 2)


def _columns(found: WaveletMap, values: NDArray[Any]) -> NDArray[Any]:
    """Average a map over stretches of time, down to what a figure can show."""
    starts = np.arange(0, len(found.rows), -(-len(found.rows) // _COLUMNS))
    sums = np.add.reduceat(values[: _shown(found)], starts, axis=1)
    return np.asarray(sums / np.diff(starts, append=len(found.rows)))


def _map(found: WaveletMap, values: Floats, label: str) -> TimePeriodMap:
    rows = np.rint(_columns(found, found.rows[None] * 1.0)[0]).astype(int)
    octaves = np.log2(found.scales[: _shown(found)])
    outlined = np.zeros((len(octaves), len(rows)), dtype=bool)
    for run in (run for patch in found.patches for run in patch.runs):
        near = np.abs(octaves - np.log2(run.scale)) < 0.51 / PER_OCTAVE
        first, last = np.searchsorted(rows, [run.first, run.last])
        outlined[near, first : last + 1] = True
    return TimePeriodMap(
        found.axis.times[rows],
        found.periods[: len(octaves)] * _unit(found)[1],
        _columns(found, values),
        label,
        (0.0, 1.0),
        _columns(found, found.clear * 1.0) < 0.5,
        outlined,
    )


def _panels(found: WaveletMap, layers: list[Layer], mean_label: str) -> list[Panel]:
    (unit, factor), shown = _unit(found), _shown(found)
    label = f"Period ({unit})"
    mean = Line(found.spectrum[:shown], found.periods[:shown] * factor)
    return [
        Panel(views.time_label(found.axis), label, layers, y_log=True),
        Panel(mean_label, label, [mean], y_log=True, beside=True),
    ]
