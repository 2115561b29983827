"""The table, figure and sentences of coherence."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.relation.coherence import coherency
from epicycle.stage import Figure, Line, Output, Panel, Points, Rule, Table, words
from epicycle.stage.figures import Layer
from epicycle.stages.coherence.stage import Coherence, CoherenceFit
from epicycle.stages.common.plots import middle, shown_unit, thin_spectrum
from epicycle.stages.common.relation_text import (
    HAUGH,
    NO_CAUSE,
    NO_EVIDENCE,
    WHITENING,
    in_common,
    lagged,
    pair_notes,
    phase_relation,
    sentence_start,
    shared_cycles,
)
from epicycle.stages.common.text import capitalised, length_range, per_time

MAX_ROWS = 50_000


def describe(stage: Coherence, fit: CoherenceFit) -> Output:
    both, axis, period, alpha = fit.both, fit.both.axis, fit.periods, stage.alpha
    raw = coherency(both.forward, fit.bands.window)
    columns = {
        "frequency": 1 / period,
        "period": period,
        "coherence": np.abs(raw) ** 2,
        "phase": np.angle(raw),
        "lag": np.angle(raw) * period / (2 * np.pi),
        "level": fit.bands.level(alpha / 2),
        "whitened": fit.whitened,
    }
    rows = thin_spectrum(period, fit.whitened, MAX_ROWS)
    caption = (
        f"Coherence by frequency (cycles {per_time(axis)}); period and lag are in "
        f"{axis.unit.plural}. coherence includes any shared trend or season, so compare "
        "whitened with level."
    )
    findings = [capitalised(_finding(fit)), *shared_cycles(both, fit.pair)]
    if cycle := both.cycle:
        findings = [f"{in_common(both, cycle)}; apart from any steady cycle, {_finding(fit)}"]
        findings += [NO_EVIDENCE] * (not fit.related)
    return Output(
        tables={"coherence": Table(caption, {k: v[rows] for k, v in columns.items()}, False)},
        figures=[_figure(fit, columns)],
        findings=findings,
        warnings=list(both.warnings(fit.pair)),
        notes=list(pair_notes(both, fit.pair)),
        method=f"Coherence and phase were estimated with equal weights over {fit.bands.window} "
        f"Fourier frequencies. {WHITENING} Their highest coherence, and their cross-correlations, "
        f"were each tested at a level of {words.percent(alpha / 2)} for the whole search.",
        references=[HAUGH],
    )


def _finding(fit: CoherenceFit) -> str:
    both, axis, period = fit.both, fit.both.axis, fit.periods
    best, half = fit.best, fit.bands.window // 2
    chance = words.probability(fit.false_alarm, "false-alarm probability")
    test = fit.lags
    delay = sentence_start(both, lagged(both, test.lag, positive=test.positive, rough=test.spread))
    if not fit.related:
        return f"the coherence of {both.name} with {both.driver} is not significant ({chance})."
    if not (passing := np.flatnonzero(fit.by_period < fit.alpha)).size:
        return (
            f"no band of periods stands out, but over all periods together {both.name} is related "
            f"to {both.driver} ({chance}). {delay}. {NO_CAUSE}"
        )
    bands: list[Ints] = np.split(passing, np.flatnonzero(np.diff(passing) > 2 * half) + 1)
    ends = [period.take([rows[-1] + half, rows[0] - half], mode="clip") for rows in bands[:4]]
    ranges = [length_range(axis, shortest, longest, 2) for shortest, longest in ends]
    ranges += [words.count(len(bands) - 4, "further band")] * (len(bands) > 4)
    phase = float(np.angle(fit.bands.coherency[best]))
    timing = f", where {phase_relation(both, phase, period[best])}"
    # One phase cannot tell a long delay from a short one of the opposite sign, but all of them can.
    turn = 2 * np.pi * test.lag * axis.spacing / period[best]
    agrees = np.cos(phase - turn) * (1 if test.positive else -1) > np.cos(np.pi / 4)
    if test.false_alarm < fit.alpha and (agrees or abs(turn) > np.pi):
        timing = f". {delay}"
    return (
        f"the coherence of {both.name} with {both.driver} is significant at periods of "
        f"{words.listing(ranges)} ({chance}). It is clearest, at {fit.whitened[best]:.2f}, near "
        f"{axis.say(period[best], digits=2)}{timing}. {NO_CAUSE}"
    )


def _figure(fit: CoherenceFit, columns: dict[str, Floats]) -> Figure:
    both = fit.both
    unit, factor = shown_unit(both.axis, middle(fit.periods))
    period, label = factor * fit.periods, f"Period ({unit})"
    rows = thin_spectrum(period, fit.whitened)
    curves = [
        Line(period[rows], columns["coherence"][rows], "With trend and season", "muted"),
        Line(period[rows], fit.whitened[rows], "Whitened", "model"),
        Line(period[rows], columns["level"][rows], "Level for all periods", "level", dashed=True),
    ]
    degrees, passing = np.angle(fit.bands.coherency[rows], True), fit.by_period[rows] < fit.alpha
    phases: list[Layer] = [
        *(Rule(y=each) for each in (-180.0, 0.0, 180.0)),
        Points(period[rows][~passing], degrees[~passing], role="muted"),
        Points(period[rows][passing], degrees[passing], role="model"),
    ]
    return Figure(
        "coherence",
        f"The share of the variance of {both.name} that goes with {both.driver}, by period, and "
        "below it the phase. The whitened curve leaves out trend and season, and is significant "
        "above the dashed level. The phase means little except there (blue). It is positive where "
        f"{both.driver} leads, and near ±180° where the two are opposite.",
        [
            Panel(label, "Squared coherence", [Rule(y=0.0), *curves], x_log=True),
            Panel(label, "Phase (degrees)", phases, x_log=True),
        ],
    )
