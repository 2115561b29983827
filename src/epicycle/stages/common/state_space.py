"""The models that `arima` and `kalman` pass on."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.correlation import Portmanteau, default_lags, ljung_box
from epicycle.methods.harmonic.season import sinusoids
from epicycle.methods.state_space.kalman import Filtered, System, responses
from epicycle.series.model import Calibrated
from epicycle.stage import AnalysisError, Axis, Model, Normal, Prediction, Series, Stepwise
from epicycle.stages.common.covariates import Covariate, predicted_columns
from epicycle.stages.common.earlier import Resumable
from epicycle.stages.common.unobserved import UnobservedSeason, unobserved_loadings

CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class FilteredModel(Stepwise):
    """A model whose fitted values are a Kalman filter's one-step predictions."""

    std_errors: Floats
    """The standard error of each fitted value."""
    unobserved: tuple[UnobservedSeason, ...] = field(default=(), kw_only=True)
    estimated: bool = field(default=True, kw_only=True)
    """False if the user gave every parameter, so that the intervals are exact."""

    def calibrated(self) -> Model:
        return super().calibrated() if self.estimated else self

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The prediction intervals of the fitted values."""
        return Normal(self.fitted, self.std_errors**2).limits(CONFIDENCE)

    @property
    def standardised(self) -> Floats:
        """Each one-step error over its standard error; NaN where there is none."""
        std_errors = np.where(self.std_errors > 0, self.std_errors, np.nan)
        return (self.series.values - self.fitted) / std_errors

    @property
    def typical_error(self) -> float:
        """The size of a one-step error, away from the start and from gaps."""
        usual = np.nanmedian(self.std_errors[self.series.present])
        return float(np.sqrt(np.nanmean(self.standardised**2)) * usual)


def explodes(label: str, steps: int) -> AnalysisError:
    return AnalysisError(
        f"The forecast of {label} grows beyond all bounds within {steps:,} steps. "
        "Shorten the horizon, or give a transition whose states do not explode."
    )


@dataclass(frozen=True, eq=False)
class StateSpaceModel(FilteredModel):
    """A linear system about a straight line and a regression, in the unit of its series."""

    system: System
    """It starts one step after the end."""
    line: tuple[float, float]
    """Its value one step before the first row, and its slope."""
    covariates: tuple[Covariate, ...] = ()
    harmonics: tuple[float, ...] = ()
    """Those of a long season, as periods in steps. The first row has t = 1."""
    effects: Floats = field(default_factory=lambda: np.empty(0))
    """The coefficients of the covariates' lags, then of each harmonic's cosine and sine."""
    optimism: float = 1.0
    """How much larger the variance of new errors is expected to be than that of `system`."""

    def calibrated(self) -> Model:
        if not self.estimated:
            return self
        own = replace(self, covariates=tuple(each.calibrated() for each in self.covariates))
        return Calibrated(self.series, self.label, self.fitted, own, self.optimism)

    @classmethod
    def of(
        cls,
        series: Series,
        label: str,
        run: Filtered,
        scale: float,
        line: tuple[float, float],
        unit: float = 1.0,
        unobserved: tuple[UnobservedSeason, ...] = (),
    ) -> StateSpaceModel:
        """Wrap a run over the last rows of `(values - line) / unit`, with variances times `scale`.

        The prediction intervals widen, in the record and after it, in an `unobserved` season.
        """
        size, rows, system = unit * scale**0.5, np.arange(float(len(series))), run.system
        # The filter adds a trace to its states, which would show in a series of zeros.
        predicted, state = (
            unit * np.where(np.abs(each) < 1e-80, 0.0, each) for each in (run.predicted, run.state)
        )
        none = np.full(len(rows) - len(predicted), np.nan)
        fitted = line[0] + line[1] * (rows + 1) + np.r_[none, predicted]
        own = size * np.sqrt(np.maximum(np.r_[none, run.variance], 0))
        errors = np.hypot(own, np.linalg.norm(unobserved_loadings(unobserved, rows), axis=1))
        shocks, noise, start = size * system.shocks, size**2 * system.noise, state[:, None]
        after = System(
            system.transition, shocks, system.design, noise, start, size**2 * run.state_variance
        )
        return cls(series, label, fitted, errors, after, line, unobserved=unobserved)

    def ahead(self, steps: int) -> Normal:
        system, rows = self.system, len(self.series) + np.arange(float(steps))
        shift, carried = self._regression(steps)
        with np.errstate(over="ignore", invalid="ignore"):
            seen = responses(system.design[None], system.transition, steps)
            inherited = seen @ system.start_variance
            weights = np.vstack([np.zeros(system.shocks.shape[1]), seen[:-1] @ system.shocks])
            variance = np.sum(inherited * seen, axis=1) + np.cumsum(np.sum(weights**2, axis=1))
        if not np.isfinite(variance).all():
            raise explodes(self.label, steps)

        def joint() -> Floats:
            shocks = weights @ weights.T
            for row in range(1, steps):
                shocks[row, 1:] += shocks[row - 1, :-1]
            return inherited @ seen.T + shocks + system.noise * np.eye(steps)

        mean = self.line[0] + self.line[1] * (rows + 1) + seen @ system.start[:, 0] + shift
        own = Normal(mean, np.maximum(variance, 0) + system.noise, joint)
        return own.widen(np.hstack([unobserved_loadings(self.unobserved, rows), carried]))

    def feedback(self, steps: int) -> tuple[Floats, Floats]:
        alone = replace(self, unobserved=(), effects=np.empty(0))
        centre, weights = Stepwise.feedback(alone, steps)
        return centre + self._regression(steps)[0], weights

    def add_back(self, residuals: Prediction, when: Axis) -> Prediction:
        prediction = super().add_back(residuals, when)
        if not self.covariates:
            return prediction
        steps = int(np.count_nonzero(when.times > self.series.axis.times[-1]))
        return prediction.widen(
            np.pad(self._regression(steps)[1], ((len(when) - steps, 0), (0, 0)))
        )

    def _regression(self, steps: int) -> tuple[Floats, Floats]:
        """Return the regression at the next steps, and the loadings of its errors."""
        if not self.effects.size:
            return np.zeros(steps), np.empty((steps, 0))
        series, when = self.series, self.series.axis.after(steps)
        columns, loadings = predicted_columns(self.covariates, series, when, self.effects)
        seasonal = sinusoids(self.harmonics, len(series) + np.arange(1.0, steps + 1))
        return np.hstack([columns, seasonal]) @ self.effects, loadings


@dataclass(frozen=True, eq=False, kw_only=True)
class FilteredFit(Resumable):
    """A filtered model, and the test of its one-step errors."""

    value: FilteredModel
    lags: int | None = None
    """The test's lags, unless they are the default."""

    @cached_property
    def ljung_box(self) -> Portmanteau:
        errors, season = self.value.standardised, self.value.series.axis.season
        terms = self.value.lag_terms
        lags = self.lags or default_lags(int(np.isfinite(errors).sum()), season, terms)
        return ljung_box(errors, lags, terms)
