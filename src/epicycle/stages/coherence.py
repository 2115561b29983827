"""The coherence stage: at which periods a series is related to a driver, and with what phase."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.methods.relation.coherence import BandTest, coherency, scan_frequencies
from epicycle.methods.relation.lags import LagTest, scan_lags
from epicycle.stage import (
    AnalysisError,
    Figure,
    Line,
    Output,
    Panel,
    Points,
    Rule,
    Series,
    Stage,
    Table,
    Topic,
    key,
    words,
)
from epicycle.stage.figures import Layer
from epicycle.stages.common.plots import thin_spectrum
from epicycle.stages.common.relation import (
    HAUGH,
    NO_CAUSE,
    WHITENING,
    Aligned,
    Driver,
    aligned,
    phase_relation,
)
from epicycle.stages.common.text import length_range, per_time

MAX_ROWS = 50_000
_MIN_SHARED = 20


@dataclass(frozen=True, eq=False)
class _Tests:
    """A test by period and one over all periods, which share alpha equally."""

    bands: BandTest
    lags: LagTest

    @property
    def by_period(self) -> Floats:
        return np.minimum(2 * self.bands.false_alarms(), 1)

    @property
    def false_alarm(self) -> float:
        return float(min(self.by_period.min(), 2 * self.lags.false_alarm))

    @property
    def best(self) -> int:
        strength = -(self.bands.ordinates - 1) * np.log(1 + 1e-12 - self.whitened)
        return int(np.argmax(strength))

    @property
    def whitened(self) -> Floats:
        return np.abs(self.bands.coherency) ** 2


class Coherence(Stage):
    """Show at which periods a series is related to a driver, and by how much it lags there.

    At a positive phase the driver leads. The level holds for all periods together, and a trend,
    season, steady cycle or shift in both series is not counted. Both need equal steps, and may
    have gaps.
    """

    tables = {
        "coherence": "frequency, period, coherence (squared), phase (radians), lag, level, "
        "whitened (the coherence that is compared with level)",
    }
    results = {
        "period": "the period at which the whitened coherence is clearest",
        "false_alarm": "the chance that unrelated series are so coherent, in any band of periods "
        "or over all of them",
    }
    report_as = Topic("relation", "Coherence by period")
    example = "coherence: {series: catch, driver: oni, window: 15}"

    window: int | None = key(
        None,
        "The odd number of frequencies that each estimate averages. More is steadier but coarser. "
        "Default: about the square root of the shared steps.",
        ge=3,
    )
    alpha: float = key(0.05, "The chance that unrelated series are called related.", gt=0, lt=1)

    def check(self) -> Iterator[tuple[str, str]]:
        if self.window and self.window % 2 == 0:
            yield "window", f"The window must be odd, to have a centre. Use {self.window + 1}."

    def run(self, series: Series, driver: Driver) -> Output:
        both = aligned(series, driver, "coherence", _MIN_SHARED)
        axis, n = both.axis, len(both.axis)
        window, widest = self.window or int(np.sqrt(n)) | 1, (n - 1) // 2 - (n + 1) // 2 % 2
        if window > widest:
            raise AnalysisError(
                f"window is {window}, but {n} shared steps have only {(n - 1) // 2} frequencies. "
                f"Use {widest} or less; {int(np.sqrt(n)) | 1} is the default here."
            )
        pair, tests = both.tested(
            lambda pair: _Tests(scan_frequencies(pair, window), scan_lags(pair, both.default_lags)),
            self.alpha,
        )
        raw, period = coherency(both.forward, window), n * axis.spacing / np.arange(1, n // 2 + 1)
        columns = {
            "frequency": 1 / period,
            "period": period,
            "coherence": np.abs(raw) ** 2,
            "phase": np.angle(raw),
            "lag": np.angle(raw) * period / (2 * np.pi),
            "level": tests.bands.level(self.alpha / 2),
            "whitened": tests.whitened,
        }
        rows = thin_spectrum(period, tests.whitened, MAX_ROWS)
        caption = (
            f"Coherence by frequency (cycles {per_time(axis)}); period and lag are in "
            f"{axis.unit.plural}. coherence includes any shared trend or season, so compare "
            "whitened with level."
        )
        return Output(
            results={"period": period[tests.best], "false_alarm": tests.false_alarm},
            tables={"coherence": Table(caption, {k: v[rows] for k, v in columns.items()}, False)},
            figures=[_figure(both, columns, tests, self.alpha)],
            findings=[_finding(both, period, tests, self.alpha), *both.shared_cycles(pair)],
            warnings=list(both.warnings(pair)),
            notes=list(both.notes(pair)),
            method=f"Coherence and phase were estimated with equal weights over {window} Fourier "
            f"frequencies. {WHITENING} Their highest coherence, and their cross-correlations, were "
            f"each tested at a level of {words.percent(self.alpha / 2)} for the whole search.",
            references=[HAUGH],
        )


def _finding(both: Aligned, period: Floats, tests: _Tests, alpha: float) -> str:
    axis, best, half = both.axis, tests.best, tests.bands.window // 2
    chance = words.probability(tests.false_alarm, "false-alarm probability")
    if tests.false_alarm >= alpha:
        return f"The coherence of {both.name} with {both.driver} is not significant ({chance})."
    if not (passing := np.flatnonzero(tests.by_period < alpha)).size:
        return (
            f"No band of periods stands out, but over all periods together {both.name} is related "
            f"to {both.driver} ({chance}). {both.lagged(tests.lags)}. {NO_CAUSE}"
        )
    bands: list[Ints] = np.split(passing, np.flatnonzero(np.diff(passing) > 2 * half) + 1)
    ends = [period.take([rows[-1] + half, rows[0] - half], mode="clip") for rows in bands[:4]]
    ranges = [length_range(axis, shortest, longest, 2) for shortest, longest in ends]
    ranges += [words.count(len(bands) - 4, "further band")] * (len(bands) > 4)
    phase = float(np.angle(tests.bands.coherency[best]))
    timing = f", where {phase_relation(both, phase, period[best])}"
    # A phase cannot show a delay of over half its period.
    if tests.lags.false_alarm < alpha and abs(tests.lags.lag) * axis.spacing > period[best] / 2:
        timing = f". {both.lagged(tests.lags)}"
    return (
        f"The coherence of {both.name} with {both.driver} is significant at periods of "
        f"{words.listing(ranges)} ({chance}). It is clearest, at {tests.whitened[best]:.2f}, near "
        f"{axis.say(period[best], digits=2)}{timing}. {NO_CAUSE}"
    )


def _figure(both: Aligned, columns: dict[str, Floats], tests: _Tests, alpha: float) -> Figure:
    unit = both.axis.unit.customary(np.sqrt(columns["period"][0] * columns["period"][-1]))
    period, label = columns["period"] * unit.convert(1.0, both.axis.unit), f"Period ({unit.plural})"
    rows = thin_spectrum(period, tests.whitened)
    curves = [
        Line(period[rows], columns["coherence"][rows], "With trend and season", "muted"),
        Line(period[rows], tests.whitened[rows], "Whitened", "model"),
        Line(period[rows], columns["level"][rows], "Level for all periods", "level", dashed=True),
    ]
    degrees, passing = np.angle(tests.bands.coherency[rows], True), tests.by_period[rows] < alpha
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
