"""A model of this workspace: the smoothed sunspot number, forecast by overlapping pulses.

pulses.py has the numerics. Here its weighted futures become paths of the smoothed number, from
which come the forecast and the next minimum and maximum.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import pulses
from numpy.typing import NDArray
from solar_cycles import cycle_numbers, minima, running_mean, smoothed, steps_a_year

from epicycle.stage import (
    AnalysisError,
    Fitted,
    Model,
    Output,
    Prediction,
    Series,
    Skewed,
    Stage,
    Stepwise,
    Table,
    Topic,
    align,
    views,
    words,
)

Array = NDArray[Any]
MIN_CYCLES = 7
FUTURES = 2000
"""Each gives two paths, with opposite noise."""
MEMORY = 48
"""The last months, whose departures from a future set the noise that follows it."""
MAX_MONTHS = 300
"""The drawn cycles reach no further for certain."""
INTERVAL = 80
"""The percentage that the intervals of a minimum or maximum hold."""
REFERENCE = (
    "Hathaway, D. H., Wilson, R. M. and Reichmann, E. J. (1994). The shape of the sunspot cycle. "
    "Solar Physics 151, 177-190."
)


@dataclass(frozen=True, eq=False)
class Pulses(Stepwise):
    numbers: Array
    """The monthly numbers, of which `series` is the smoothed middle."""
    futures: Array
    """Equally likely pulses from the last whole cycle on, shape (FUTURES, cycles, 3)."""
    noise: tuple[float, float, float]

    def calibrated(self) -> Model:
        return self  # The futures already allow for all that was estimated.

    def paths(self, steps: int) -> Array:
        """Draw the next smoothed numbers. The first six rest partly on observed months."""
        if steps > MAX_MONTHS:
            raise AnalysisError(
                f"Overlapping pulses forecast at most {MAX_MONTHS} months. Shorten the horizon."
            )
        months = len(self.numbers) + np.arange(-MEMORY, steps)
        roots = pulses.root(pulses.summed(months, self.futures))
        factor = pulses.Noise(*self.noise).factor(len(months))
        gain = factor[MEMORY:, :MEMORY] @ np.linalg.inv(factor[:MEMORY, :MEMORY])
        departures = pulses.root(self.numbers[-MEMORY:]) - roots[:, :MEMORY]
        expected = roots[:, MEMORY:] + departures @ gain.T
        shocks = np.random.default_rng(pulses.SEED).standard_normal((steps, FUTURES)).T
        noise = shocks @ factor[MEMORY:, MEMORY:].T
        later = np.maximum(np.vstack([expected + noise, expected - noise]), 0)
        observed = np.tile(self.numbers[-12:], (len(later), 1))
        return running_mean(np.hstack([observed, np.maximum(later**2 - pulses.OFFSET, 0)]))

    def ahead(self, steps: int) -> Prediction:
        paths = self.paths(steps)
        ordered = np.sort(paths.T)

        def quantile(p: float) -> Array:
            return ordered[:, round(p * (len(paths) - 1))]

        return Skewed(quantile(0.5), quantile, lambda: paths)


@dataclass(frozen=True, eq=False)
class PulsesFit(Fitted):
    start: int
    """The row of the present cycle's minimum in the smoothed series."""
    n_cycles: int
    effective: float
    """The effective number of futures."""
    caveats: tuple[str, ...]
    """Of the precursors that were late or too short."""
    value: Pulses = field(kw_only=True)

    @cached_property
    def turning_points(self) -> dict[str, Array]:
        """The next minimum and maximum: the first of each whose median date is still to come."""
        model, axis = self.value, self.value.series.axis
        seen = model.series.values[self.start :]
        paths = np.hstack([np.tile(seen, (2 * FUTURES, 1)), model.paths(MAX_MONTHS)])
        rows = self.start + np.arange(paths.shape[1])
        starts, _, widths = np.tile(model.futures[:, 1:], (2, 1, 1)).T[..., None]
        starts = starts - 6  # The smoothed series begins six months after the monthly one.
        present, found = int(cycle_numbers(axis, np.array([self.start]))[0]), []
        for k in range(2):
            for kind, sign, first, last, cycle in (
                ("maximum", 1, starts[k], starts[k + 1], present + k),
                ("minimum", -1, starts[k] + widths[k], starts[k + 1] + 36, present + k + 1),
            ):
                within = np.where((rows >= first) & (rows < last), sign * paths, -np.inf)
                where = within.argmax(axis=1)
                shares = [50, 50 - INTERVAL / 2, 50 + INTERVAL / 2]
                when = np.percentile(rows[where], shares, method="nearest")
                heights = np.percentile(paths[np.arange(len(paths)), where], shares)
                if when[0] >= len(model.series):
                    found.append((kind, cycle, *axis.stepped(when), *heights))
        names = "kind", "cycle", "time", "earliest", "latest", "value", "lower", "upper"
        return dict(zip(names, map(np.array, zip(*found[:2], strict=True)), strict=True))

    def results(self) -> dict[str, object]:
        table, axis = self.turning_points, self.value.series.axis
        results: dict[str, object] = {"n_cycles": self.n_cycles}
        for kind, time, value in zip(table["kind"], table["time"], table["value"], strict=True):
            results |= {f"next_{kind}": value, f"next_{kind}_time": axis.plain(time)}
        return results


class SolarPulses(Stage):
    """Forecast the smoothed sunspot number from the monthly one, as a sum of overlapping pulses."""

    passes = "model"
    tables = {
        "turning_points": "kind, cycle, time, earliest, latest, value, lower, upper",
        "fitted": "time, value, fitted, residual",
    }
    results = {
        "n_cycles": "the past cycles that were used",
        "next_minimum": "the smoothed number at the next minimum",
        "next_minimum_time": "its time",
        "next_maximum": "the smoothed number at the next maximum",
        "next_maximum_time": "its time",
    }
    report_as = Topic("forecast", "The next minimum and maximum", "evidence")
    example = "model: {use: solar_pulses, series: load, precursors: [ap]}"

    def fit(
        self,
        series: Series,
        precursors: Annotated[
            dict[str, Series] | None, "Monthly means of geomagnetic indices such as Ap, as a list."
        ] = None,
    ) -> PulsesFit:
        smooth, numbers = smoothed(series), series.values
        if steps_a_year(series) != 12 or smooth is series or numbers.min() < 0:
            raise AnalysisError(
                f"Overlapping pulses need raw monthly sunspot numbers, which {series.name} "
                "is not. Give those as series, or use mcnish_lincoln."
            )
        starts = minima(smooth)
        if len(starts) <= MIN_CYCLES:
            raise AnalysisError(
                f"Overlapping pulses need {MIN_CYCLES} whole cycles, and {series.name} has "
                f"{len(starts) - 1}. Use a longer record, or mcnish_lincoln."
            )
        prior = pulses.prior(numbers, starts + 6)
        found = [_precursor(prior, series, each) for each in (precursors or {}).values()]
        # The indices measure one thing, so together they count once.
        usable = [weights for weights, _ in found if weights is not None]
        foretold = np.mean(usable, axis=0) if usable else 0.0
        picks, effective = pulses.resample(prior.log_likelihood(numbers) + foretold, FUTURES)
        futures = prior.futures[picks]
        typical = np.vstack([prior.past, futures[:, 1:].mean(axis=0)])
        fitted = pulses.summed(np.arange(6, len(numbers) - 6), typical)
        fitted[: starts[0] + 12] = np.nan
        noise = prior.noise.white, prior.noise.red, prior.noise.persistence
        model = Pulses(smooth, "a sum of overlapping pulses", fitted, numbers, futures, noise)
        caveats = tuple(caveat for _, caveat in found if caveat)
        return PulsesFit(int(starts[-1]), len(prior.past), effective, caveats, value=model)

    def describe(self, fit: PulsesFit) -> Output:
        model, table = fit.value, fit.turning_points
        month, events = model.series.axis.label, []
        for kind, cycle, *rest in zip(*table.values(), strict=True):
            time, earliest, latest = map(month, rest[:3])
            value, lower, upper = (f"{each:.0f}" for each in rest[3:])
            event = f"maximum of cycle {cycle}"
            if kind == "minimum":
                event = f"minimum that begins cycle {cycle}"
            events.append(
                f"the {event} in {time} ({earliest} to {latest}) at {value} ({lower} to {upper})"
            )
        caption = f"The next minimum and maximum: medians, with {INTERVAL}% prediction intervals."
        return Output(
            tables={"turning_points": Table(caption, table), "fitted": views.fitted_table(model)},
            figures=[views.fit_figure(model)],
            findings=[f"With {INTERVAL}% prediction intervals, expect {', and '.join(events)}."],
            warnings=fit.caveats,
            notes=[
                f"The priors come from {fit.n_cycles} whole cycles. Of {pulses.DRAWS:,} futures "
                f"drawn from them, the present cycle leaves in effect {fit.effective:,.0f}."
            ],
            method=f"Each of {words.count(fit.n_cycles, 'past cycle')} was fitted as a pulse "
            "(Hathaway et al. 1994), overlapping its neighbours. Future cycles were drawn from "
            "regressions on the past ones, and weighted by the likelihood of the present cycle.",
            references=[REFERENCE],
        )


def _precursor(prior: pulses.Prior, series: Series, activity: Series) -> tuple[Array | None, str]:
    """Return each future's log weight by geomagnetic activity, and a caveat if that is lacking."""
    name, axis = activity.name, activity.axis
    weights = None
    if axis.dated != series.axis.dated or axis.times[0] <= series.axis.times[-1]:
        values = align(series, {name: activity}, rows="own")[1][:, 1]
        weights = pulses.precursor(prior, values)
    if weights is None:
        return None, f"{name} covers the start of fewer than two past cycles, and was not used."
    if np.isnan(values[-3:]).all():
        return weights, f"{name} is late, and was used as far as {axis.label(axis.times[-1])}."
    return weights, ""
