"""The models that `arima` and `kalman` pass on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.correlation import Portmanteau, default_lags, ljung_box
from epicycle.methods.harmonic.waves import Terms
from epicycle.methods.state_space.kalman import Filtered, System, responses
from epicycle.stage import AnalysisError, Axis, Fitted, Normal, Prediction, Series, Stepwise
from epicycle.stages.common.covariates import Covariate, predicted_columns
from epicycle.stages.common.unobserved import UnobservedSeason, unobserved_loadings

CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class FilteredModel(Stepwise):
    """A model whose fitted values are a Kalman filter's one-step predictions."""

    std_errors: Floats
    """The standard error of each fitted value."""
    unobserved: tuple[UnobservedSeason, ...] = field(default=(), kw_only=True)

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The prediction intervals of the fitted values."""
        return Normal(self.fitted, self.std_errors**2).limits(CONFIDENCE)

    @property
    def standardised(self) -> Floats:
        """Each one-step error over its standard error; NaN where there is none."""
        return (self.series.values - self.fitted) / np.where(
            self.std_errors > 0, self.std_errors, np.nan
        )

    @property
    def typical_error(self) -> float:
        """The size of a one-step error, away from the start and from gaps."""
        usual = np.nanmedian(self.std_errors[self.series.present])
        return float(np.sqrt(np.nanmean(self.standardised**2)) * usual)


@dataclass(frozen=True, eq=False)
class Regressors:
    """Terms that a model adds to its system: covariates, and the harmonics of a long season."""

    covariates: tuple[Covariate, ...] = ()
    harmonics: tuple[float, ...] = ()
    """Periods in steps."""
    effects: Floats = field(default_factory=lambda: np.empty(0))
    """The coefficients of the covariates' lags, then of each harmonic's cosine and sine."""

    def ahead(self, series: Series, steps: int) -> tuple[Floats, Floats]:
        """Return their sum at the steps after `series`, and the loadings of its errors."""
        if not self.effects.size:
            return np.zeros(steps), np.empty((steps, 0))
        when = series.axis.after(steps)
        columns, loadings = predicted_columns(self.covariates, series, when, self.effects)
        sinusoids = harmonic_columns(self.harmonics, len(series), steps)
        return np.hstack([columns, sinusoids]) @ self.effects, loadings


def harmonic_columns(periods: Sequence[float], first: int, count: int) -> Floats:
    """Return a cosine and a sine of each period at `count` rows, with t = 1 at row 0."""
    terms = Terms(np.array(periods), False, np.ones((len(periods), 2), dtype=bool))
    return terms.matrix(first + np.arange(1.0, count + 1))[:, 1:]


def explodes(label: str, steps: int) -> AnalysisError:
    return AnalysisError(
        f"The forecast of {label} grows beyond all bounds within {steps:,} steps. "
        "Shorten the horizon, or give a transition whose states do not explode."
    )


@dataclass(frozen=True, eq=False)
class StateSpaceModel(FilteredModel):
    """A linear system about a straight line, in the unit of its series."""

    transition: Floats
    shocks: Floats
    design: Floats
    noise: float
    state: Floats
    """The state one step after the end."""
    state_variance: Floats
    intercept: float
    """The line's value one step before the first row."""
    slope: float
    regressors: Regressors = field(default_factory=Regressors)

    @classmethod
    def of(
        cls,
        series: Series,
        label: str,
        system: System,
        filtered: Filtered,
        *,
        scale: float,
        line: tuple[float, float] = (0.0, 0.0),
        unit: float = 1.0,
    ) -> StateSpaceModel:
        """Wrap the filter of `(values - line) / unit`, with its variances times `scale`."""
        size = unit * scale**0.5
        # The filter adds a trace to its states, which would show in a series of zeros.
        predicted, state = (
            unit * np.where(np.abs(each) < 1e-80, 0.0, each)
            for each in (filtered.predicted, filtered.state)
        )
        return cls(
            series,
            label,
            line[0] + line[1] * np.arange(1, len(series) + 1) + predicted,
            size * np.sqrt(np.maximum(filtered.variance, 0)),
            system.transition,
            size * system.shocks,
            system.design,
            size**2 * system.noise,
            state,
            size**2 * filtered.state_variance,
            *line,
        )

    def allowing_for(self, unobserved: tuple[UnobservedSeason, ...]) -> StateSpaceModel:
        """Widen the intervals, in the record and after it, where the season is never observed."""
        loadings = unobserved_loadings(unobserved, np.arange(len(self.series), dtype=float))
        std_errors = np.hypot(self.std_errors, np.linalg.norm(loadings, axis=1))
        return replace(self, std_errors=std_errors, unobserved=unobserved)

    def ahead(self, steps: int) -> Normal:
        shift, loadings = self.regressors.ahead(self.series, steps)
        unknown = unobserved_loadings(self.unobserved, len(self.series) + np.arange(float(steps)))
        own = self._system_ahead(steps)
        return replace(own, mean=own.mean + shift).widen(np.hstack([unknown, loadings]))

    def feedback(self, steps: int) -> tuple[Floats, Floats]:
        alone = replace(self, unobserved=(), regressors=Regressors())
        centre, weights = Stepwise.feedback(alone, steps)
        return centre + self.regressors.ahead(self.series, steps)[0], weights

    def add_back(self, residuals: Prediction, when: Axis) -> Prediction:
        prediction = super().add_back(residuals, when)
        if not self.regressors.covariates:
            return prediction
        steps = int(np.count_nonzero(when.times > self.series.axis.times[-1]))
        loadings = self.regressors.ahead(self.series, steps)[1]
        return prediction.widen(np.pad(loadings, ((len(when) - steps, 0), (0, 0))))

    def _system_ahead(self, steps: int) -> Normal:
        with np.errstate(over="ignore", invalid="ignore"):
            seen = responses(self.design[None], self.transition, steps)
            inherited = seen @ self.state_variance
            weights = np.vstack([np.zeros(self.shocks.shape[1]), seen[:-1] @ self.shocks])
            variance = np.sum(inherited * seen, axis=1) + np.cumsum(np.sum(weights**2, axis=1))
        if not np.isfinite(variance).all():
            raise explodes(self.label, steps)

        def joint() -> Floats:
            shocks = weights @ weights.T
            for row in range(1, steps):
                shocks[row, 1:] += shocks[row - 1, :-1]
            return inherited @ seen.T + shocks + self.noise * np.eye(steps)

        line = self.intercept + self.slope * (len(self.series) + np.arange(1, steps + 1))
        return Normal(line + seen @ self.state, np.maximum(variance, 0) + self.noise, joint)


@dataclass(frozen=True, eq=False, kw_only=True)
class FilteredFit(Fitted):
    """A filtered model, and the test of its one-step errors."""

    value: FilteredModel
    terms: int = 0
    """The degrees of freedom that the fit takes from that test."""
    lags: int | None = None
    """Its lags, unless they are the default."""

    @cached_property
    def ljung_box(self) -> Portmanteau:
        errors, season = self.value.standardised, self.value.series.axis.season
        lags = self.lags or default_lags(int(np.isfinite(errors).sum()), season, self.terms)
        return ljung_box(errors, lags, self.terms)
