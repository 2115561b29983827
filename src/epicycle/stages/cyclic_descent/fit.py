"""The grid of periods, the descent on it, and which periods the calibrated search supports."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats, Ints, Time
from epicycle.methods.detect import Settings, detect
from epicycle.methods.harmonic.descent import Step
from epicycle.stage import AnalysisError, Fitted, Series
from epicycle.stage.figures import thin
from epicycle.stages.common.periods import calendar_periods, nominal_step, record_length

SCAN_ROWS = 2000
MAX_REGULAR = 50_000
MAX_UNEVEN = 10_000
"""Beyond these numbers of rows, the calibrated search is no longer quick beside the descent."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Evenly spaced periods, of which those to `exclude` are not tried."""

    shortest: float
    step: float
    count: int
    exclude: Floats

    @cached_property
    def periods(self) -> Floats:
        periods = self.shortest + self.step * np.arange(self.count)
        decimal = all(round(each, 6) == each for each in (self.shortest, self.step))
        # 3.3, not 3.3000000000000003
        return periods.round(6) if decimal and periods[-1] < 1e9 else periods

    @cached_property
    def allowed(self) -> Flags:
        allowed = np.ones(self.count, dtype=bool)
        allowed[self._excluded_rows[self._excluded_rows >= 0]] = False
        return allowed

    @property
    def missed(self) -> Floats:
        """The periods that were to be excluded, but are not on the grid."""
        return self.exclude[self._excluded_rows < 0]

    @cached_property
    def _excluded_rows(self) -> Ints:
        """The row of each period to exclude; negative if it has none."""
        places = (self.exclude - self.shortest) / self.step
        rows = np.rint(places)
        hit = (np.abs(places - rows) < 1e-3) & (rows < self.count)
        return np.where(hit, rows, -1).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Scan:
    """The reciprocal RSS by period in one step, thinned with its peaks kept."""

    periods: Floats
    rrss: Floats

    @classmethod
    def of(cls, periods: Floats, rss: Floats, total: float) -> Scan:
        rows = thin(rss, SCAN_ROWS, np.log(periods))
        # An exact fit leaves zero, which has no reciprocal.
        return cls(periods[rows], 1 / np.maximum(rss[rows], 1e-30 * total))


@dataclass(frozen=True, eq=False)
class Support:
    flags: Flags | None = None
    """One for each step; None where the calibrated search did not run."""
    others: tuple[float, ...] = ()
    """The calibrated periods that match no step."""
    skipped: str = ""
    """Why it did not run."""
    drifting: tuple[float, ...] = ()
    """The mean lengths of the cycles that drift."""


@dataclass(frozen=True, eq=False)
class Descent(Fitted):
    """A finished descent. `steps` may end with a rejected one, beyond the `count` accepted."""

    series: Series
    origin: Time
    level: Floats
    """The mean or line that was removed, for each row of the series."""
    total: float
    """The sum of squares about `level`."""
    grid: Grid
    steps: tuple[Step, ...]
    count: int
    scans: tuple[Scan, ...]
    """Those of the first steps."""
    exact: bool
    """Whether it stopped because the series has no noise."""
    support: Support = Support(skipped="support is turned off")

    def results(self) -> dict[str, Any]:
        flags = self.support.flags
        return {
            "n_harmonics": self.count,
            "n_supported": None if flags is None else int(flags.sum()),
            "periods": self.periods.tolist(),
            "r2": self.r2[self.count - 1] if self.count else 0.0,
        }

    def column(self, name: str) -> Floats:
        return np.array([getattr(step, name) for step in self.steps], dtype=float)

    @property
    def periods(self) -> Floats:
        """The accepted periods."""
        return self.column("period")[: self.count]

    @property
    def r2(self) -> Floats:
        return 1 - self.column("rss") / self.total


def calibrated_support(descent: Descent, alpha: float, trend: bool) -> Support:
    """Search the same band. Each cycle found there supports the nearest period, if it is near."""
    series, grid, axis = descent.series, descent.grid, descent.series.axis
    if not descent.steps:
        return Support(np.empty(0, dtype=bool))
    if len(series) > (MAX_REGULAR if axis.regular else MAX_UNEVEN):
        return Support(skipped="the series is too long for that to be quick. Add detect_cycles")
    # A true period may lie just outside the grid and still be nearest to one of its ends.
    margin = min(grid.step, grid.periods[0]) / 2
    step = nominal_step(axis)
    settings = Settings(
        step=step,
        min_period=max(grid.periods[0] - margin, 2 * (step or 0)),
        max_period=min(grid.periods[-1] + margin, record_length(axis)),
        alpha=alpha,
        trend=trend,
        calendar=tuple(calendar_periods(axis)),
    )
    try:
        found = detect(axis.t, series.values, None, settings)
    except AnalysisError as error:
        return Support(skipped=str(error).rstrip("."))
    periods = descent.column("period")
    parts = [(cycle, each) for cycle in found.cycles for each in cycle.sinusoids]
    calibrated = np.array([each.period for _, each in parts])
    errors = np.array([0 if cycle.kind == "steady" else each.period_se for cycle, each in parts])
    distance = np.abs(1 / periods[:, None] - 1 / calibrated)
    nearest, off = distance.argmin(axis=0), distance.min(axis=0)
    # On a long record, short periods are resolved more finely than the grid can follow.
    allowed = np.maximum(grid.step, 2 * errors)
    near = (off < found.steady.resolution / 2) | (np.abs(periods[nearest] - calibrated) < allowed)
    flags = np.zeros(len(periods), dtype=bool)
    flags[nearest[near]] = True
    matched = near & (off <= distance[nearest].min(axis=1, initial=np.inf))
    fundamental = np.array([each is cycle.fundamental for cycle, each in parts], dtype=bool)
    others = tuple(calibrated[~matched & fundamental].tolist())
    drifting = tuple(cycle.period for cycle in found.cycles if cycle.kind == "drifting")
    return Support(flags, others, drifting=drifting)
