"""The keys of ssa, and its fit."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.band_pass import completed
from epicycle.methods.rounding import is_line
from epicycle.methods.ssa.components import Components
from epicycle.methods.ssa.significance import false_alarms
from epicycle.stage import AnalysisError, Counts, Fitted, Series, Span, Stage, Topic, key, words
from epicycle.stages.common.filtered import filtered

MIN_VALUES = 20
MIN_WINDOW = 4
USUAL_WINDOW = 400
MAX_WINDOW = 3000
"""The work grows with its cube, and takes some seconds here."""
MAX_MISSING = 0.6
LEADING = 6
"""The groups that get a column, beside those that are significant or passed on."""


@dataclass(frozen=True, eq=False)
class Group:
    """One component, or an oscillating pair."""

    numbers: tuple[int, ...]
    """They count from 1."""
    share: float
    period: float
    false_alarm: float
    values: Floats | None
    """Its part of the series, if the table `components` has it."""


@dataclass(frozen=True, eq=False)
class SsaFit(Fitted):
    series: Series
    shares: Floats
    noise_shares: Floats
    """What the fitted noise would put on each component."""
    periods: Floats
    groups: tuple[Group, ...]
    alpha: float
    passed: tuple[int, ...]
    value: Series = field(kw_only=True)

    @property
    def significant(self) -> list[Group]:
        return [group for group in self.groups if group.false_alarm <= self.alpha]

    def results(self) -> dict[str, Any]:
        first = self.significant[0] if self.significant else None
        return {
            "n_significant": len(self.significant),
            "period": first and first.period,
            "false_alarm": min(group.false_alarm for group in self.groups),
            "components": list(self.passed),
            "share": float(self.shares[np.array(self.passed) - 1].sum()),
            "window": len(self.shares),
        }


class Ssa(Stage):
    """Split a series into trend, oscillations and noise, by singular spectrum analysis.

    Oscillating pairs are grouped, and tested against red noise. It needs equal steps, and fills
    gaps. It passes on the mean plus some components, and `rest` is what they leave. Both are
    filtered, so the stages that test something refuse them.
    """

    passes = "series"
    sides = ("rest",)
    tables = {
        "spectrum": "component, share, period, false_alarm, partner (in a pair, or else 0), "
        "noise_share (what the fitted noise would give)",
        "components": "time, and a column for each leading, significant or chosen group, like "
        "component_1_2 for a pair and component_3",
        "series": "time, value: what is passed on; with gaps, filled",
    }
    results = {
        "n_significant": "the number of significant oscillations; a pair counts once",
        "period": "the period of the largest of them",
        "false_alarm": "the chance that noise has any component as clear as the clearest",
        "components": "those that are passed on",
        "share": "their share of the variance",
        "window": "the window, in steps",
    }
    report_as = Topic("cycle", "Singular spectrum analysis")
    example = "ssa: {window: 60}"

    window: Span | None = key(
        None,
        "Steps in the window, or a length with its unit. It should hold the longest period of "
        f"interest twice or more. Default: a third of the record, up to {USUAL_WINDOW} steps.",
    )
    components: Counts = key(
        (),
        "Those to pass on, counted from 1, like [1, 2] or 1:4. Default: the significant ones, or "
        "else the first group.",
    )
    alpha: float = key(
        0.05, "The chance that noise has any significant component.", ge=0.001, le=0.5
    )

    def fit(self, series: Series) -> SsaFit:
        series.require("ssa", at_least=MIN_VALUES, varying=True, regular=True, raw=True)
        window, y = self._window(series), series.values
        whole = np.add(*completed(y)) if series.n_missing else y
        found = Components.of(whole - whole.mean(), window)
        rows, total = found.groups(), found.variances.sum()
        untested = np.ones(len(rows)), np.zeros(window)
        chances, noise = untested if is_line(y) else false_alarms(y, found, rows, self.alpha)
        clear = [each for each, p in zip(rows, chances, strict=True) if p <= self.alpha]
        passed = sorted({k - 1 for k in self.components} or set().union(*clear or rows[:1]))
        shares, periods = found.variances / total, series.axis.spacing / found.frequencies
        shown = {*rows[:LEADING], *clear, *(each for each in rows if each[0] in passed)}
        groups = tuple(
            Group(
                tuple(k + 1 for k in each),
                float(shares[list(each)].sum()),
                float(1 / np.mean(1 / periods[list(each)])),
                float(chance),
                found.part(each) if each in shown else None,
            )
            for each, chance in zip(rows, chances, strict=True)
        )
        kept = whole.mean() + found.part(passed)
        return SsaFit(
            series,
            shares,
            noise / total,
            periods,
            groups,
            self.alpha,
            tuple(k + 1 for k in passed),
            value=filtered(series, kept, "ssa", f"reconstructed {series.name}"),
            sides={"rest": filtered(series, y - kept, "ssa", f"rest of {series.name}")},
        )

    def _window(self, series: Series) -> int:
        """Return the window in steps, after checking that the record and the keys suit it."""
        axis, n, given = series.axis, len(series), self.window
        if series.n_missing > MAX_MISSING * n:
            raise AnalysisError(
                f"{words.percent(series.n_missing / n)} of the steps of {series.name} have no "
                f"value, and ssa takes at most {words.percent(MAX_MISSING)}. Use longer steps (a "
                "transform stage with method: resample), or a part of the record."
            )
        steps = axis.length(given) / axis.spacing if isinstance(given, str) else given
        window = min(n // 3, USUAL_WINDOW) if steps is None else round(steps)
        most = min(n // 2, MAX_WINDOW)
        if not MIN_WINDOW <= window <= most:
            why = f"longer than half the record of {n:,} steps" if window > n // 2 else "too long"
            raise AnalysisError(
                f"A window of {words.count(window, 'step')} is "
                f"{why if window > most else 'too short'}. Set window from {MIN_WINDOW} to {most:,}"
                + (", or resample the series to longer steps." if most < n // 2 else ".")
            )
        if wrong := [k for k in self.components if not 1 <= k <= window]:
            raise AnalysisError(
                f"There is no component {wrong[0]}: a window of {window:,} steps gives components "
                f"1 to {window:,}. List some of those, or lengthen window."
            )
        return window
