"""The method for any times: Lomb-Scargle, with the spectral window that shows its aliases."""

from __future__ import annotations

import math

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.spectral import lomb_scargle as kernel
from epicycle.methods.spectral import noise_levels
from epicycle.stage import AnalysisError, Axis, Figure, Labels, Line, Panel, Table, words
from epicycle.stage.figures import Layer, thin
from epicycle.stages.common.plots import short
from epicycle.stages.common.references import BALUEV
from epicycle.stages.common.text import per_time
from epicycle.stages.common.weights import weights_of
from epicycle.stages.periodogram.even import Question
from epicycle.stages.periodogram.spectrum import Extras, Spectrum, distinct, local_maxima

MAX_TURNS = 2_000_000
"""The most turns that the shortest period may make in the record."""
_POLISHED = 10
_STRONG_ALIAS = 0.2

REFERENCES = (
    "Zechmeister, M. and Kürster, M. (2009). The generalised Lomb-Scargle periodogram. Astronomy "
    "and Astrophysics 496, 577-584.",
    BALUEV,
)


def lomb_scargle(question: Question) -> Spectrum:
    series, axis = question.series, question.series.axis
    t, y = axis.t[series.present], series.values[series.present]
    span, precision = t[-1] - t[0], weights_of(series)
    weights = np.ones(len(t)) if precision is None else (precision / precision.max()) ** 2
    weights /= weights.sum()
    y = y - weights @ y
    lowest, highest = 1 / question.band[1], 1 / question.band[0]
    if span * highest > MAX_TURNS:
        raise AnalysisError(
            f"Periods as short as {axis.say(question.band[0])} cannot be scanned over so long a "
            f"record. Raise min_period to {axis.say(1.01 * span / MAX_TURNS)} or more, or choose a "
            "part of the record with start and end under load."
        )
    frequency = _grid(lowest, highest, span)
    power = kernel.on_grid(t, y, weights, frequency)
    peaks = _polish(t, y, weights, frequency, power)
    white = noise_levels.lomb_scargle_level(t, weights, highest - lowest, question.alpha)
    noise = noise_levels.fit_red_noise(t, y)
    lags, step = noise_levels.sampling_lags(t, weights, axis.step if axis.even else None, highest)
    # White noise's sums have the mean square 1/n of the variance; red noise's have this.
    colour = len(t) * noise.expected_power(lags, step, frequency) / (weights @ y**2)
    floor = min(noise_levels.white_floor(power, 2) * (len(t) - 1) / 2, 1.0)
    return Spectrum(
        frequency,
        power,
        np.full(len(power), white),
        np.minimum(white * np.maximum(colour, floor), 1.0),
        noise,
        peaks,
        1 / span,
        f"the {'' if precision is None else 'weighted '}Lomb-Scargle periodogram with a floating "
        "mean (Zechmeister and Kürster 2009; Baluev 2008)",
        REFERENCES,
        extras=_window(axis, t, weights, highest, frequency[peaks[:8]]),
    )


def _grid(lowest: float, highest: float, span: float) -> Floats:
    """Put ten frequencies on each peak's width, or four where that would be very many."""
    widths = (highest - lowest) * span
    count = math.ceil(widths * (10 if widths < 100_000 else 4) - 1e-6)
    return np.linspace(lowest, highest, max(count, 0) + 1)


def _polish(t: Floats, y: Floats, weights: Floats, frequency: Floats, power: Floats) -> Ints:
    """Move the highest maxima, in place, to the tops of their peaks. Return all, highest first."""
    peaks = local_maxima(power)
    rows = peaks[(peaks > 0) & (peaks < len(power) - 1)][:_POLISHED]
    if rows.size:
        left, top, right = power[rows - 1], power[rows], power[rows + 1]
        offset = 0.5 * (left - right) / (left - 2 * top + right)
        moved = frequency[rows] + offset * (frequency[1] - frequency[0])
        height = kernel.at(t, y, weights, moved)
        better = height > top
        frequency[rows[better]], power[rows[better]] = moved[better], height[better]
    return peaks[np.argsort(-power[peaks], kind="stable")]


def _window(axis: Axis, t: Floats, weights: Floats, highest: float, peaks: Floats) -> Extras:
    """Show the spectral window as far as it can mirror one frequency of the band onto another."""
    span = t[-1] - t[0]
    reach = 2 * highest if axis.step is None else min(2 * highest, 0.5 / axis.step)
    frequency = _grid(0.1 / span, reach, span)
    window = kernel.window(t, weights, frequency)
    maxima = local_maxima(window)
    maxima = maxima[(window[maxima] > _STRONG_ALIAS) & (frequency[maxima] > 2 / span)]
    strong = distinct(frequency, maxima, 2 / span, 4)
    rows = thin(window)
    layers: list[Layer] = [Line(frequency[rows], window[rows])]
    if (marked := distinct(frequency, strong, reach / 10, 4)).size:
        texts = [axis.unit.say(short(1 / each)) for each in frequency[marked]]
        layers.append(Labels(frequency[marked], window[marked], texts))
    per = f"cycles {per_time(axis)}"
    return Extras(
        tables={
            "window": Table(
                f"The spectral window by frequency ({per}).",
                {
                    "frequency": frequency[rows],
                    "period": 1 / frequency[rows],
                    "window": window[rows],
                },
                show=False,
            )
        },
        figures=[
            Figure(
                "window",
                "The spectral window: the rhythm of the observing times themselves. A high peak "
                "here at frequency w gives every true frequency f false copies, its aliases, at "
                "f + w and f - w.",
                [Panel(f"Frequency ({per})", "Window", layers)],
            )
        ],
        warnings=_aliases(axis, peaks, frequency[strong], 1 / span),
    )


def _aliases(axis: Axis, peaks: Floats, rhythms: Floats, resolution: float) -> list[str]:
    main, others = peaks[0], peaks[1:]
    for rhythm in rhythms:
        off = np.minimum(np.abs(np.abs(others - main) - rhythm), np.abs(others + main - rhythm))
        if (copies := others[off < resolution]).size:
            periods = axis.unit.say(words.listing(short(1 / each) for each in copies))
            return [
                f"The observing times repeat every {axis.say(1 / rhythm)}, so the highest peak "
                f"({axis.say(1 / main)}) has aliases at {periods}. They may all be one cycle, and "
                "the highest is not always the true one."
            ]
    return []
