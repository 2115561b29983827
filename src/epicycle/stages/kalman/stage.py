"""The keys of kalman, and its run."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np

from epicycle.methods.correlation import default_lags, ljung_box
from epicycle.stage import AnalysisError, Context, Cycles, Output, Series, Spans, Stage, key, views
from epicycle.stages.common import season as _season
from epicycle.stages.common.references import LJUNG_BOX
from epicycle.stages.common.state_space import fit_figures, ljung_box_text
from epicycle.stages.kalman import text
from epicycle.stages.kalman.autoregressive import fit_autoregressive
from epicycle.stages.kalman.figures import states_figures
from epicycle.stages.kalman.fit import Fitted, states_table
from epicycle.stages.kalman.matrices import Matrices, Matrix
from epicycle.stages.kalman.structural import fit_local, fit_structural

STRUCTURAL, MATRICES = ("structural",), ("matrices",)


class Kalman(Stage):
    """Follow a hidden level, slope, season or cycle through noise and gaps with a Kalman filter.

    `local_level` is a wandering level plus noise, `local_trend` adds a wandering slope, and
    `structural` a season and damped cycles. `autoregressive` is an AR model. `matrices` is your
    own X[t+1] = A X[t] + B e[t+1], Y[t] = C X[t] + n[t], where e has covariance Q and n variance R.
    """

    passes = "model"
    tables = {
        "states": "time, filtered, smoothed, filtered_variance, smoothed_variance and gain of the "
        "first state (the level), then the others, smoothed: slope (per unit of time), seasonal, "
        "cycle_1, ..., or state_2, ...",
        "cycles": "period, damping, half_life, variance; structural with cycles",
        "coefficients": "term, estimate; autoregressive",
        "fitted": "time, value, fitted, residual, lower, upper",
    }
    results = {
        "level_variance": "the variance of the shock to the first state (the level) at each step",
        "noise_variance": "the variance of the measurement noise",
        "loglik": "the log-likelihood, less what an unknown start uses up",
        "slope_variance": "the variance of the slope's shock, where there is a slope",
        "seasonal_variance": "the variance of the season's shock, where there is a season",
        "order": "the order of the autoregression",
        "ljung_box": "the Ljung-Box statistic of the standardised one-step errors",
        "ljung_box_p_value": "below 0.05 if they are autocorrelated",
    }
    example = "fit: {use: kalman, method: structural, periods: [11 years]}"

    method: Literal["local_level", "local_trend", "structural", "autoregressive", "matrices"] = key(
        "structural", "The model."
    )
    season: _season.Season = key(None, _season.OPTIONAL, only=STRUCTURAL, ge=1)
    trend: bool = key(True, "Give the level a slope.", only=STRUCTURAL)
    periods: Spans = key(
        (), "The periods of damped cycles, unless cycles is named.", only=STRUCTURAL
    )
    order: int | None = key(
        None, "The number of lags. Default: chosen by AIC.", only=("autoregressive",), ge=0, le=200
    )
    A: Matrix = key(None, "The transition, m by m: a number or a list of rows.", only=MATRICES)
    B: Matrix = key(None, "How g shocks enter, m by g. Default: the identity.", only=MATRICES)
    C: Matrix = key(None, "The m weights of the states in an observation.", only=MATRICES)
    Q: Matrix = key(
        None, "The shocks' covariance, or their variances. Needed unless B is 0.", only=MATRICES
    )
    R: float | None = key(None, "The variance of the measurement noise.", only=MATRICES, ge=0)
    start: Matrix = key(None, "The prediction of the first state. Default: 0.", only=MATRICES)
    start_variance: Matrix = key(
        None,
        "Its covariance, or its variances. Default: the stationary one, or else infinite.",
        only=MATRICES,
    )

    def check(self) -> Iterator[tuple[str, str]]:
        if self.method == "matrices":
            yield from self._matrices.faults()

    def run(
        self,
        series: Series,
        cycles: Annotated[
            Cycles | None, "A search whose periods become damped cycles, under structural."
        ] = None,
        context: Context = Context(),
    ) -> Output:
        if cycles is not None and self.method != "structural":
            raise AnalysisError(
                f"{self.method} has no cycles. Use method: structural, or leave cycles out."
            )
        if cycles is not None and self.periods:
            raise AnalysisError("Both periods and cycles are given. Keep one of them.")
        series.require("kalman", at_least=1 if self.method == "matrices" else 3, regular=True)
        fitted = self._fit(series, cycles)
        return Output(value=fitted.model) if context.refitting else _output(fitted)

    def _fit(self, series: Series, cycles: Cycles | None) -> Fitted:
        if self.method == "matrices":
            return self._matrices.fit(series)
        if self.method == "autoregressive":
            return fit_autoregressive(series, self.order)
        if self.method == "structural":
            periods = [series.axis.length(each) for each in self.periods]
            return fit_structural(series, self.trend, self.season, periods, cycles)
        return fit_local(series, slope=self.method == "local_trend")

    @property
    def _matrices(self) -> Matrices:
        return Matrices(self.A, self.B, self.C, self.Q, self.R, self.start, self.start_variance)


def _output(fitted: Fitted) -> Output:
    model, series = fitted.model, fitted.model.series
    states, errors = states_table(fitted), model.standardised
    lags = default_lags(int(np.isfinite(errors).sum()), series.axis.season, fitted.terms)
    test = ljung_box(errors, lags, fitted.terms)
    passed, failed = ljung_box_text(test, "Try another method, cycles, or arima on the residuals.")
    return Output(
        value=model,
        results={
            "level_variance": float(model.shocks[0] @ model.shocks[0]),
            "noise_variance": model.noise,
            "loglik": fitted.loglik if fitted.scale else np.nan,
            **fitted.results,
            "ljung_box": test.statistic,
            "ljung_box_p_value": test.p_value,
        },
        tables={
            "states": states,
            **fitted.tables,
            "fitted": views.fitted_table(model, model.limits),
        },
        figures=[*states_figures(fitted, states), *fit_figures(model, lags)],
        findings=[text.finding(fitted, states), *fitted.findings, *passed],
        warnings=[*fitted.warnings, *text.miscalibration(errors), *failed],
        notes=fitted.notes,
        method=f"{fitted.method} Its states were estimated by the Kalman filter and smoother "
        "(Kalman 1960; Durbin and Koopman 2012), and its one-step errors tested for "
        "autocorrelation (Ljung and Box 1978).",
        references=[*fitted.references, text.KALMAN, text.DURBIN_KOOPMAN, LJUNG_BOX],
    )
