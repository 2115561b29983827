"""The keys of kalman, and its fit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

from epicycle.methods.state_space.components import Structure
from epicycle.stage import AnalysisError, Context, Cycles, Series, Spans, Stage, key
from epicycle.stages.common import season as _season
from epicycle.stages.kalman.autoregressive import fit_autoregressive
from epicycle.stages.kalman.fit import KalmanFit
from epicycle.stages.kalman.given import fit_given
from epicycle.stages.kalman.matrices import VARYING, Matrices, Matrix, NumberOrMatrix
from epicycle.stages.kalman.structural import fit_seasonal, fit_structure

CYCLIC, AUTOREGRESSIVE, MATRICES = ("structural", "stationary"), ("autoregressive",), ("matrices",)
MAX_NOISE_ORDER = 12


class Kalman(Stage):
    """Follow a hidden level, slope, season or cycle through noise and gaps with a Kalman filter.

    `local_level` is a wandering level plus noise, `local_trend` adds a wandering slope, and
    `structural` a season and cycles. `stationary` has those about a fixed mean, to which its
    forecasts return. `autoregressive` is an AR model. `matrices` is your own X[t+1] = A X[t] +
    B e[t+1], Y[t] = C X[t] + n[t], where e has covariance Q and n covariance R. An entry of these
    five may be a stage's name, and then varies in time with that series.
    """

    passes = "model"
    tables = {
        "states": "time, filtered, smoothed, filtered_variance, smoothed_variance and gain of the "
        "first state (the level), then the others, smoothed: slope (per unit of time), seasonal, "
        "cycle_1, ..., autoregression, or state_2, ...",
        "cycles": "period, damping, half_life, variance; where there are cycles",
        "coefficients": "term, estimate; of the autoregression",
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

    method: Literal[
        "local_level", "local_trend", "structural", "stationary", "autoregressive", "matrices"
    ] = key("structural", "The model.")
    season: _season.Season = key(None, _season.OPTIONAL, only=CYCLIC, ge=1)
    trend: bool | None = key(
        None,
        "Give the level a slope. Default: true; under stationary as in the search, or false.",
        only=CYCLIC,
    )
    periods: Spans = key((), "The periods of damped cycles, unless cycles is named.", only=CYCLIC)
    order: int | None = key(
        None,
        "The number of lags. Default: chosen by AIC; 1 under stationary, where 0 is white noise.",
        only=(*AUTOREGRESSIVE, "stationary"),
        ge=0,
        le=200,
    )
    max_order: int | None = key(
        None,
        "Choose the order up to so many lags, such as a cycle or two, and fit by Burg's method.",
        only=AUTOREGRESSIVE,
        ge=1,
        le=1000,
    )
    A: Matrix = key(None, "The transition, m by m: a number or a list of rows.", only=MATRICES)
    B: Matrix = key(None, "How g shocks enter, m by g. Default: the identity.", only=MATRICES)
    C: Matrix = key(
        None, "The m weights of the states in an observation: a row for each series.", only=MATRICES
    )
    Q: Matrix = key(
        None, "The shocks' covariance, or their variances. Needed unless B is 0.", only=MATRICES
    )
    R: NumberOrMatrix = key(
        None, "The variance of the measurement noise; with others, like Q.", only=MATRICES
    )
    start: Matrix = key(None, "The prediction of the first state. Default: 0.", only=MATRICES)
    start_variance: Matrix = key(
        None,
        "Its covariance, or its variances. Default: the stationary one, or else infinite.",
        only=MATRICES,
    )

    def named_inputs(self) -> Iterator[tuple[str, str]]:
        return self._matrices.stages()

    def check(self) -> Iterator[tuple[str, str]]:
        if self.method == "matrices":
            yield from self._matrices.faults()
        if self.order is not None and self.max_order is not None:
            yield "max_order", "The order is given, so there is none to choose. Keep one of them."
        if self.method == "stationary" and (self.order or 0) > MAX_NOISE_ORDER:
            yield "order", f"Use at most {MAX_NOISE_ORDER} lags here, or method: autoregressive."

    def fit(
        self,
        series: Series,
        cycles: Annotated[
            Cycles | None,
            "A search whose cycles join a structural or stationary model: damped if they drift.",
        ] = None,
        context: Context = Context(),
        others: Annotated[
            dict[str, Series] | None,
            "Further observed series, under matrices: rows 2, 3, ... of C.",
        ] = None,
        named: Mapping[str, Series] = {},
    ) -> KalmanFit:
        if cycles is not None and self.method not in CYCLIC:
            raise AnalysisError(
                f"{self.method} has no cycles. Use method: structural, or leave cycles out."
            )
        if cycles is not None and self.periods:
            raise AnalysisError("Both periods and cycles are given. Keep one of them.")
        if others and self.method != "matrices":
            raise AnalysisError(
                f"{self.method} is a model of one series. Leave others out, give your own model "
                "with method: matrices, or have one estimated by vector_ar."
            )
        series.require("kalman", at_least=1 if self.method == "matrices" else 3, regular=True)
        smooth = not context.refitting
        if self.method == "matrices":
            return fit_given(series, self._matrices, others or {}, named, smooth)
        if self.method == "autoregressive":
            return fit_autoregressive(series, self.order, self.max_order, smooth)
        if self.method not in CYCLIC:
            label = f"the {self.method.replace('_', ' ')} model"
            return fit_structure(
                series, Structure(self.method == "local_trend"), label, None, context
            )
        base = Structure(slope=self.trend is not False)
        if self.method == "stationary":
            slope = bool(cycles and cycles.trend) if self.trend is None else self.trend
            base = Structure(slope, stationary=True, order=1 if self.order is None else self.order)
        periods = [series.axis.length(each) for each in self.periods]
        return fit_seasonal(series, base, self.season, periods, cycles, context)

    @property
    def _matrices(self) -> Matrices:
        written = {name: getattr(self, name) for name in (*VARYING, "start", "start_variance")}
        return Matrices(written | {"R": ((self.R,),) if isinstance(self.R, float) else self.R})
