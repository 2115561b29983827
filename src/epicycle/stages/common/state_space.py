"""The models that `arima` and `kalman` pass on, and the checks of their one-step errors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.correlation import Portmanteau
from epicycle.methods.outliers import gross_outliers
from epicycle.methods.state_space.kalman import Filtered, System, responses
from epicycle.stage import (
    AnalysisError,
    Axis,
    Figure,
    Normal,
    Prediction,
    Series,
    Stepwise,
    views,
    words,
)
from epicycle.stages.common.correlogram import correlogram, describe_ljung_box
from epicycle.stages.common.normality import probability_panel
from epicycle.stages.common.text import when
from epicycle.stages.common.unobserved import UnobservedSeason, unobserved_loadings

CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class FilteredModel(Stepwise):
    """A model whose fitted values are a Kalman filter's one-step predictions."""

    std_errors: Floats
    """The standard error of each fitted value."""

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The prediction limits of the fitted values."""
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


class Regressors:
    """Terms that a model adds to its system. A subclass is a dataclass, as a model is."""

    def ahead(self, series: Series, steps: int) -> tuple[Floats, Floats]:
        """Return their sum at the steps after `series`, and the loadings of its errors."""
        raise NotImplementedError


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
    unobserved: tuple[UnobservedSeason, ...] = ()
    regressors: Regressors | None = None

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
        """Widen the limits, within the record and after it, where the season is never observed."""
        loadings = unobserved_loadings(unobserved, np.arange(len(self.series), dtype=float))
        std_errors = np.hypot(self.std_errors, np.linalg.norm(loadings, axis=1))
        return replace(self, std_errors=std_errors, unobserved=unobserved)

    def ahead(self, steps: int) -> Normal:
        shift, loadings = self._outside_system(steps)
        own = self._system_ahead(steps)
        return replace(own, mean=own.mean + shift).widen(loadings)

    def feedback(self, steps: int) -> tuple[Floats, Floats]:
        alone = replace(self, unobserved=(), regressors=None)
        centre, weights = Stepwise.feedback(alone, steps)
        return centre + self._outside_system(steps)[0], weights

    def add_back(self, residuals: Prediction, when: Axis) -> Prediction:
        prediction = super().add_back(residuals, when)
        if self.regressors is None:
            return prediction
        steps = int(np.count_nonzero(when.times > self.series.axis.times[-1]))
        loadings = self.regressors.ahead(self.series, steps)[1]
        return prediction.widen(np.pad(loadings, ((len(when) - steps, 0), (0, 0))))

    def _outside_system(self, steps: int) -> tuple[Floats, Floats]:
        """Return what is added to the system's forecast, and the loadings of its errors."""
        loadings = unobserved_loadings(
            self.unobserved, len(self.series) + np.arange(steps, dtype=float)
        )
        if self.regressors is None:
            return np.zeros(steps), loadings
        shift, more = self.regressors.ahead(self.series, steps)
        return shift, np.hstack([loadings, more])

    def _system_ahead(self, steps: int) -> Normal:
        with np.errstate(over="ignore", invalid="ignore"):
            seen = responses(self.design[None], self.transition, steps)
            inherited = seen @ self.state_variance
            weights = np.vstack([np.zeros(self.shocks.shape[1]), seen[:-1] @ self.shocks])
            variance = np.sum(inherited * seen, axis=1) + np.cumsum(np.sum(weights**2, axis=1))
        if not np.isfinite(variance).all():
            raise AnalysisError(
                f"The forecast of {self.label} grows beyond all bounds within {steps:,} steps. "
                "Shorten the horizon, or give a transition whose states do not explode."
            )

        def joint() -> Floats:
            shocks = weights @ weights.T
            for row in range(1, steps):
                shocks[row, 1:] += shocks[row - 1, :-1]
            return inherited @ seen.T + shocks + self.noise * np.eye(steps)

        line = self.intercept + self.slope * (len(self.series) + np.arange(1, steps + 1))
        return Normal(
            line + seen @ self.state,
            np.maximum(variance, 0) + self.noise,
            joint,
        )


def outlier_warnings(series: Series) -> Iterator[str]:
    rows = np.flatnonzero(gross_outliers(series.axis.t, series.values, series.errors))
    if not rows.size:
        return
    axis, one = series.axis, rows.size == 1
    named = [
        f"{words.number(value, series.unit, digits=4)} at {when(axis, time)}"
        for value, time in zip(series.values[rows[:3]], axis.times[rows[:3]], strict=True)
    ]
    yield (
        f"{series.name} has {'a gross outlier' if one else f'{rows.size:,} gross outliers'}"
        f"{', the first' if rows.size > 3 else ''}: {words.listing(named)}. The model takes "
        f"{'it' if one else 'them'} as real, which distorts its forecasts and limits. Correct the "
        "record, or fit the side output cleaned of a detect_cycles stage."
    )


def ljung_box_text(test: Portmanteau, remedy: str) -> tuple[list[str], list[str]]:
    """Word a Ljung-Box test of the residuals: as a finding if they pass, or else as a warning."""
    if np.isnan(test.p_value):
        return [], []
    evidence = describe_ljung_box(test)
    if test.p_value >= 0.05:
        return [f"The residuals are consistent with white noise ({evidence})."], []
    return [], [
        f"The residuals are still autocorrelated ({evidence}), so the model has missed some "
        f"pattern, and only a backtest can show whether its limits hold. {remedy}"
    ]


def fit_figures(model: FilteredModel, lags: int) -> list[Figure]:
    """Show the fit and, where there are errors to check, their correlation and distribution."""
    figures = [views.fit_figure(model, model.limits, CONFIDENCE)]
    errors = model.standardised
    known = errors[~np.isnan(errors)]
    if len(known) < 4 or known.min() == known.max():
        return figures
    normal = probability_panel(errors, "Standardised residual")
    caption = (
        f"Checks of the residuals of {model.label}. Left: their autocorrelations, of which about "
        "one in twenty leaves the band by chance. Right: points along the line mean that the "
        "errors are normal, as the limits assume."
    )
    return [*figures, Figure("residuals", caption, (correlogram(errors, lags), normal), columns=2)]
