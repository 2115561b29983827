"""The keys of harmonic_fit, and its fit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, TypeAdapter, ValidationError, WithJsonSchema

from epicycle.arrays import Flags, Floats
from epicycle.methods.harmonic.sinusoids import Terms
from epicycle.stage import (
    AnalysisError,
    Axis,
    Counts,
    Cycles,
    Model,
    Moment,
    Series,
    Spans,
    Stage,
    Topic,
    key,
    words,
)
from epicycle.stages.common import covariates as _covariates
from epicycle.stages.common.periods import SLACK, checked_period
from epicycle.stages.harmonic_fit.fit import Errors, HarmonicRegression, fit_series

MAX_TERMS = 5000
MAX_ORDER = 24


def _flag_or_periods(value: Any) -> Any:
    if isinstance(value, bool):
        return value
    try:
        return TypeAdapter(Spans).validate_python(value)
    except ValidationError:
        raise ValueError(f"Expected true, false or periods like [4, 6], but got {value}.") from None


def _error_model(value: Any) -> Any:
    if value is None or value is False or (isinstance(value, str) and value in ("auto", "none")):
        return "auto" if value == "auto" else None
    try:
        order = () if value is True else TypeAdapter(Counts).validate_python(value)
    except ValidationError:
        order = ()
    if len(order) == 3 and order[1]:
        raise ValueError(
            "The errors of a regression cannot be differenced. Write [p, q], or follow the fit "
            "with an arima stage on its residuals."
        )
    if not 1 <= len(order) <= 3 or not all(0 <= each <= MAX_ORDER for each in order):
        raise ValueError(
            f"Expected auto, or an ARMA order like [1, 0] up to {MAX_ORDER}, but got {value}."
        )
    return order[0], order[-1] if len(order) > 1 else 0


_ORDER = {"anyOf": [{"type": ["string", "integer", "null"]}, {"type": "array"}]}
Refine = Annotated[bool | Spans, BeforeValidator(_flag_or_periods)]
ErrorModel = Annotated[Errors, BeforeValidator(_error_model), WithJsonSchema(_ORDER)]


class HarmonicFit(Stage):
    """Fit sinusoids of given periods all at once, with their tests and prediction intervals.

    The periods come from a search (cycles) or from you (periods). Values are weighted by their
    measurement errors, where load has read them.
    """

    passes = "model"
    tables = {
        "harmonics": "period, period_se, amplitude, phase, lag, peak_time, cos, sin; in the "
        "order given",
        "coefficients": "term, estimate, std_error, t, p_value, lower, upper",
        "anova": "source, df, sum_of_squares, mean_square, f, p_value",
        "adjusted": "term, estimate, std_error: the level or slope, covariates and refined "
        "periods, allowing for autocorrelation",
        "correlation": "term, and its estimate's correlation with each other term's",
        "fitted": "time, value, fitted, residual, lower, upper",
        "original": "the same on the loaded series' scale, if it was transformed",
    }
    results = {
        "intercept": "the level at the origin",
        "slope": "the line's change per unit of time; null with no trend",
        "r2": "the share of the variance that the curve explains",
        "adj_r2": "the same, adjusted for the number of terms",
        "rss": "the residual sum of squares, weighted if the values are",
        "f": "the F statistic of the whole model, as in the table anova",
        "p_value": "that of the sinusoids and covariates, allowing for autocorrelation, a drift "
        "and a search; with neither, the line's",
        "periods": "the periods, after any refinement",
        "annual_amplitude": "the amplitude of the sinusoid of one year; null if there is none",
        "peak_month": "the month in which that peaks, from 1 to 12",
        "error_order": "the ARMA order of the errors, [p, q]",
        "forecastable": "false where least squares cannot tell the sinusoids apart, so that a "
        "forecast with calibrate: false may explode",
        "equation": "the fitted curve as text",
    }
    report_as = Topic("cycle", weight="evidence")
    example = "fit: {use: harmonic_fit, periods: [12, 44], refine: [44]}"

    periods: Spans | None = key(
        None, "The periods to fit, like [12, 6], `5 11` or `2:8(2)`, with no search.", alias="known"
    )
    include: Spans = key((), "Periods to fit beside those that the search found.")
    covariates: _covariates.Lags = key({}, _covariates.DESCRIPTION)
    in_advance: _covariates.Known = key((), _covariates.KNOWN)
    refine: Refine = key(False, "Fit the periods too: true for all, or those to free.")
    errors: ErrorModel = key(
        None,
        "Fit autocorrelated errors too: auto, or an ARMA order [p, q]. Default: least squares.",
    )
    confidence: float = key(0.95, "The level of all intervals.", gt=0, lt=1)
    trend: bool | None = key(None, "Fit a straight line too. Default: as in the search, or false.")
    origin: Moment | None = key(
        None,
        "The time from which phases count. Default: as in the search, or a step before the first "
        "observation.",
    )
    plots: Literal["all", "fit", "none"] = key(
        "all", "Draw every figure, only the fit with its residuals, or nothing."
    )

    def wants(self, name: str) -> bool:
        return name == "cycles" and self.periods is None

    def named_inputs(self) -> Iterator[tuple[str, str]]:
        return (("covariates", name) for name in self.covariates)

    def check(self) -> Iterator[tuple[str, str]]:
        yield from _covariates.lag_faults(self.covariates)
        yield from _covariates.known_faults(self.covariates, self.in_advance)
        for period, count in Counter(self.periods or ()).items():
            if count > 1:
                shown = period if isinstance(period, str) else f"{period:g}"
                yield "periods", f"{shown} is listed twice. List each period once."

    def fit(
        self,
        series: Series,
        cycles: Annotated[Cycles | None, "The search whose periods are fitted."] = None,
        named: Mapping[str, Series | Model] = {},
    ) -> HarmonicRegression:
        series.require("harmonic_fit", at_least=3, varying=True, raw=True)
        axis = series.axis
        periods = self._periods(axis, cycles)
        trend = bool(cycles and cycles.trend) if self.trend is None else self.trend
        covariates, columns = _covariates.read_covariates(
            series, self.covariates, named, self.in_advance
        )
        used = series.present & ~np.isnan(columns).any(axis=1)
        terms = Terms.at(axis.t[used], periods, trend)
        free = self._free(axis, periods) & terms.kept.all(axis=1)
        self._check_size(series, terms, int(free.sum()) + columns.shape[1], int(used.sum()))
        origin = axis.origin if cycles is None or cycles.origin is None else cycles.origin
        if self.origin is not None:
            origin = axis.moment(self.origin)
        return fit_series(series, terms, free, self.errors, covariates, columns, origin, cycles)

    def _periods(self, axis: Axis, cycles: Cycles | None) -> Floats:
        if cycles is not None and self.periods is not None:
            raise AnalysisError(
                "Both periods and cycles are given. Leave one out; to add periods to those of a "
                "search, list them under include."
            )
        if cycles is None and self.periods is None:
            raise AnalysisError(
                "There are no periods to fit. List them under periods ([] for none), or put a "
                "cyclic_descent or detect_cycles stage before this one."
            )
        lists = {
            "A period of the search": () if cycles is None else cycles.on(axis),
            "One of the periods": self.periods or (),
            "A period under include": self.include,
        }
        periods: list[float] = []
        for what, written in lists.items():
            for each in written:
                period = checked_period(axis, each, what)
                if not np.isclose(periods, period, rtol=SLACK, atol=0).any():
                    periods.append(period)
        return np.array(periods)

    def _free(self, axis: Axis, periods: Floats) -> Flags:
        if isinstance(self.refine, bool):
            return np.full(len(periods), self.refine)
        free = np.zeros(len(periods), dtype=bool)
        for period in map(axis.length, self.refine):
            distances = np.abs(periods / period - 1)
            # The periods of a search are known to the user only as the report rounds them.
            if distances.min(initial=np.inf) > 1e-3:
                fitted = words.listing(axis.say(each) for each in periods)
                raise AnalysisError(
                    f"refine lists {axis.say(period)}, which is not among the periods to fit "
                    f"({fitted}). List some of those, or write refine: true."
                )
            free[np.argmin(distances)] = True
        return free

    def _check_size(self, series: Series, terms: Terms, further: int, n: int) -> None:
        if self.errors is not None:
            series.require("the key errors", regular=True, instead="the fit without it")
        count = len(terms) + further
        count += sum(self.errors) if isinstance(self.errors, tuple) else 0
        if count >= n:
            raise AnalysisError(
                f"There are more terms than data: with {words.count(len(terms.periods), 'period')} "
                f"the fit has {count} terms and needs at least {count + 1} values, but "
                f"{series.name} has {n}{' at which its covariates are known' * (n < series.n)}. "
                f"Fit fewer periods{' or lags' * bool(self.covariates)}, or use a longer record."
            )
        if count > MAX_TERMS:
            raise AnalysisError(
                f"The fit would have {count:,} terms, and the limit is {MAX_TERMS:,}. Fit fewer "
                "periods: max_harmonics caps a search."
            )
