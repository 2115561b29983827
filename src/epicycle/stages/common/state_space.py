"""The model that `arima` and `kalman` pass on, and the checks of its one-step errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.correlation import Portmanteau
from epicycle.methods.state_space.kalman import Filtered, System, responses
from epicycle.stage import AnalysisError, Figure, Normal, Series, Stepwise, views
from epicycle.stages.common.correlogram import correlogram, describe_ljung_box
from epicycle.stages.common.normality import probability_panel

CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class StateSpaceModel(Stepwise):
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
    std_errors: Floats
    """The standard error of each fitted value."""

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
            system.transition,
            size * system.shocks,
            system.design,
            size**2 * system.noise,
            state,
            size**2 * filtered.state_variance,
            *line,
            size * np.sqrt(np.maximum(filtered.variance, 0)),
        )

    def ahead(self, steps: int) -> Normal:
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
        return float(np.sqrt(np.nanmean(self.standardised**2)) * np.nanmedian(self.std_errors))


def ljung_box_text(test: Portmanteau, remedy: str) -> tuple[list[str], list[str]]:
    """Word a Ljung-Box test of the residuals: as a finding if they pass, or else as a warning."""
    if np.isnan(test.p_value):
        return [], []
    evidence = describe_ljung_box(test)
    if test.p_value >= 0.05:
        return [f"What the model leaves looks like pure noise ({evidence})."], []
    return [], [
        f"The residuals are still autocorrelated ({evidence}), so the model has missed some "
        f"pattern and its limits may be too narrow. {remedy}"
    ]


def fit_figures(model: StateSpaceModel, lags: int) -> list[Figure]:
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
