"""Fitted models, as one stage passes them to the next."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.errors import AnalysisError
from epicycle.series.axis import Axis
from epicycle.series.calibration import Allowance
from epicycle.series.prediction import Normal, Prediction, cholesky_factor
from epicycle.series.series import Operation, Series

MAX_STEPS_AHEAD = 10_000
"""Correlated errors need a covariance matrix of this size squared."""


@dataclass(frozen=True, eq=False)
class Model:
    """A model fitted to a series.

    A subclass is a frozen dataclass whose fields are numbers, text, arrays, tuples and other such
    dataclasses, so that the cache can hold it. Most derive from `Curve` or `Stepwise`.
    """

    series: Series
    label: str
    """What a sentence calls it: "ARIMA(0,1,1)"."""
    fitted: Floats
    """A value for each row of `series`, NaN where the model has none."""
    lag_terms: int = field(default=0, kw_only=True)
    """The fitted coefficients that take autocorrelation out of the residuals."""
    near_record: bool = field(default=False, kw_only=True)
    """Whether calibrated intervals pass the record's extremes only as far as the past suggests."""

    @property
    def stepwise(self) -> bool:
        """Whether it can predict only whole steps after the series' end."""
        return True

    def predict(self, when: Axis) -> Prediction:
        """Predict `series` at these times. Raises `AnalysisError` for a time it cannot give."""
        raise NotImplementedError

    def calibrated(self) -> Model:
        """Return the model to forecast from, whose intervals allow for what was estimated.

        `predict` itself gives the textbook's numbers. A model whose intervals already allow for
        everything overrides this to return itself.
        """
        return Calibrated(self.series, self.label, self.fitted, self)

    def add_back(self, residuals: Prediction, when: Axis) -> Prediction:
        """Predict `series`, given another model's prediction of this one's residuals.

        The residuals are one-step errors, so each feeds the later steps as a shock would.
        """
        own = self.predict(when)
        if not self.stepwise:
            return residuals.affine(shift=own.centre)
        return residuals.mix(_impulse_responses(own), own.centre)

    @property
    def residuals(self) -> Series:
        series = self.series
        values, name = series.values - self.fitted, f"residuals of {series.name}"
        return series.derive(values, ResidualsOf(self), name=name, errors=series.errors)

    @property
    def fitted_series(self) -> Series:
        return self.series.derive(self.fitted, Identity(), name=f"fitted {self.series.name}")


@dataclass(frozen=True, eq=False)
class Curve(Model):
    """A function of time plus noise. It predicts any time, past or future."""

    noise_variance: float
    df: float
    """The residual degrees of freedom."""

    @property
    def stepwise(self) -> bool:
        return False

    def curve(self, when: Axis) -> tuple[Floats, Floats]:
        """Return the curve, shape (h,), and loadings L, shape (h, k), with covariance L @ L.T."""
        raise NotImplementedError

    def predict(self, when: Axis) -> Prediction:
        mean, loadings = self.curve(when)
        return Normal(mean, np.full(len(mean), self.noise_variance), df=self.df).widen(loadings)

    def add_back(self, residuals: Prediction, when: Axis) -> Prediction:
        mean, loadings = self.curve(when)
        return residuals.affine(shift=mean).widen(loadings)


@dataclass(frozen=True, eq=False)
class Stepwise(Model):
    """A model that forecasts recursively from the series' end, as an autoregression does."""

    def ahead(self, steps: int) -> Prediction:
        """Predict steps 1 to `steps` after the last row."""
        raise NotImplementedError

    def predict(self, when: Axis) -> Prediction:
        leads = leads_of(when, self.series, self.label)
        return self.ahead(int(leads.max())).take(leads - 1)

    def feedback(self, steps: int) -> tuple[Floats, Floats]:
        """Return the next values if every one-step error were zero, and their response to each.

        The shapes are (steps,) and (steps, steps). The default reads both from `ahead`, which is
        exact for a linear model whose prediction intervals treat its parameters as known.
        """
        own = self.ahead(steps)
        return own.centre, _impulse_responses(own)

    def add_back(self, residuals: Prediction, when: Axis) -> Prediction:
        # A gap can end the residuals' own series early, so `when` may begin within the record.
        rows = np.rint(self.series.axis.rows(when.times)).astype(np.int64)
        known = rows[rows < len(self.series)]
        centre, weights = np.zeros(len(when)), np.eye(len(when))
        k = len(known)
        centre[:k] = np.where(np.isnan(self.fitted), self.series.values, self.fitted)[known]
        centre[k:], weights[k:, k:] = self.feedback(len(when) - k)
        return residuals.mix(weights, centre)


@dataclass(frozen=True, eq=False)
class Calibrated(Model):
    """A model whose normal errors are widened by an `Allowance`, and become Student's.

    Any other distribution is taken to be one that its model has worked out, and is left alone.
    """

    model: Model
    optimism: float = 1.0
    """A further factor on the variance, for coefficients that the model has not counted."""

    @property
    def stepwise(self) -> bool:
        return self.model.stepwise

    def calibrated(self) -> Model:
        return self

    def predict(self, when: Axis) -> Prediction:
        allowance = Allowance.of(self.series.values - self.fitted)
        if not self.stepwise:
            return self._widened(self.model.predict(when), 1 + allowance.bias, allowance.df)
        leads = leads_of(when, self.series, self.label)
        own = self.model.predict(self.series.axis.after(int(leads.max())))
        factors = allowance.factors(own.variance) if isinstance(own, Normal) else 1.0
        return self._widened(own, factors, allowance.df).take(leads - 1)

    def _widened(self, own: Prediction, factors: Floats | float, df: float) -> Prediction:
        if not isinstance(own, Normal):
            return own
        wider = own.affine(np.sqrt(self.optimism * factors))
        return replace(wider, mean=own.mean, df=min(own.df, df))

    def add_back(self, residuals: Prediction, when: Axis) -> Prediction:
        return self.model.add_back(residuals, when)


@dataclass(frozen=True, eq=False)
class ResidualsOf(Operation):
    """A model's fitted values were subtracted."""

    model: Model

    @property
    def stepwise(self) -> bool:
        return self.model.stepwise

    def undo(self, prediction: Prediction, when: Axis, parent: Series) -> Prediction:
        return self.model.add_back(prediction, when)

    def calibrated(self) -> Operation:
        return ResidualsOf(self.model.calibrated())


@dataclass(frozen=True, eq=False)
class Identity(Operation):
    """The result is on its parent's scale and stands in for it, so there is nothing to undo."""

    timeless = True

    def undo(self, prediction: Prediction, when: Axis, parent: Series) -> Prediction:
        return prediction


def _impulse_responses(prediction: Prediction) -> Floats:
    """Find how each step responds to the one-step errors before it, from the joint errors."""
    if isinstance(prediction, Normal):
        root = cholesky_factor(prediction.covariance())
    else:
        root = cholesky_factor(np.atleast_2d(np.cov(prediction.paths().T)))
    shocks = np.diag(root)
    return np.tril(root / np.where(shocks > 0, shocks, 1.0), -1) + np.eye(len(shocks))


def leads_of(when: Axis, series: Series, subject: str) -> Ints:
    """Return each time's lead: its steps after `series`. Refuse what is no whole step ahead."""
    axis = series.axis
    leads = axis.rows(when.times) - (len(series) - 1)
    wrong = (leads < 1) | (leads != np.rint(leads))
    if wrong.any():
        raise AnalysisError(
            f"{subject} gives only whole steps after {axis.label(axis.times[-1])}, so not "
            f"{axis.label(when.times[np.argmax(wrong)])}. Use horizon, read the past from the "
            "model's fitted table, or use harmonic_fit, which can be evaluated at any time."
        )
    if leads.max() > MAX_STEPS_AHEAD:
        raise AnalysisError(
            f"{subject} goes at most {MAX_STEPS_AHEAD:,} steps ahead, and {leads.max():,.0f} were "
            "asked for. Shorten the horizon, or resample the series to longer steps."
        )
    return leads.astype(np.int64)
