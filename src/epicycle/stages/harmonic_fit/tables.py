"""A fit as it is reported: from the user's origin, in tables and results."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats, Time, Times
from epicycle.methods.harmonic import waves
from epicycle.methods.least_squares import t_tests
from epicycle.series import inverse_transform
from epicycle.stage import Cycles, Model, Normal, Table, views, words
from epicycle.stages.common.covariates import term_names
from epicycle.stages.common.plots import Waves
from epicycle.stages.harmonic_fit.fit import Fit

MAX_CORRELATED = 200
"""The most terms in the table of correlations, which grows as their square."""


@dataclass(frozen=True, eq=False)
class Summary:
    fit: Fit
    confidence: float
    waves: Waves
    cos: Floats
    sin: Floats
    names: list[str]
    """The terms: intercept, slope, the cosines and sines that do not vanish, the covariates' lags,
    and the free periods."""
    estimates: Floats
    root: Floats
    """The covariance of `estimates` is `variance * root @ root.T`."""
    limits: views.Limits
    original: tuple[Model, views.Limits] | None
    """The fit and its limits on the loaded series' scale, if that is another."""
    drifting: Flags
    """Marks the waves of cycles that a search found to drift."""
    overtones: Flags

    @classmethod
    def of(cls, fit: Fit, origin: Time, confidence: float, cycles: Cycles | None) -> Summary:
        model, terms = fit.model, fit.terms
        axis, periods = model.series.axis, terms.periods
        estimates, jacobian = model.regression.shift_origin(
            axis.since(origin, np.array([axis.origin]))[0]
        )
        cos, sin = estimates[terms.leading :][: 2 * len(periods)].reshape(-1, 2).T
        labels = _labels(periods)
        names = ["intercept", "slope"][: terms.leading]
        names += [f"{function} {label}" for label in labels for function in ("cos", "sin")]
        names += term_names(model.covariates)
        names += [f"period {labels[row]}" for row in np.flatnonzero(model.regression.free)]
        rows = np.flatnonzero(jacobian.any(axis=1))
        amplitudes, phases, _ = waves.polar(periods, cos, sin)
        limits = model.fitted_limits(confidence)
        # A search's periods come first, in its order.
        drifting, overtones = np.zeros((2, len(periods)), dtype=bool)
        if cycles is not None:
            for row in range(min(len(cycles.periods), len(periods))):
                drifting[row] = cycles.kind(row) == "drifting"
                overtones[row] = cycles.fundamental(row) != row
        return cls(
            fit,
            confidence,
            Waves(periods, amplitudes, phases, origin),
            cos,
            sin,
            [names[row] for row in rows],
            estimates[rows],
            jacobian[rows] @ fit.solution.root,
            limits,
            _on_original_scale(model, limits),
            drifting,
            overtones,
        )

    @property
    def std_errors(self) -> Floats:
        return np.linalg.norm(self.root, axis=1) * np.sqrt(self.fit.solution.variance)

    @property
    def n_coefficients(self) -> int:
        return len(self.names) - int(self.fit.model.regression.free.sum())

    @property
    def period_errors(self) -> Floats:
        errors = np.full(len(self.cos), np.nan)
        errors[self.fit.model.regression.free] = self.std_errors[self.n_coefficients :]
        return errors

    @property
    def effect_errors(self) -> Floats:
        """The standard errors of the covariates' coefficients."""
        end = self.n_coefficients
        return self.std_errors[end - len(self.fit.model.regression.effects) : end]

    @property
    def correlation(self) -> Floats:
        root = self.root[:MAX_CORRELATED]
        unit = root / np.maximum(np.linalg.norm(root, axis=1), np.finfo(float).tiny)[:, None]
        return np.clip(unit @ unit.T, -1, 1)

    @property
    def rss(self) -> float:
        return float(np.sum(self.fit.residuals**2))

    @property
    def r2(self) -> float:
        if len(self.fit.model.regression.coefficients) == 1:
            return 0.0
        y, weights = self.fit.data.y, self.fit.data.weights
        squares = np.ones(len(y)) if weights is None else weights**2
        return 1 - self.rss / float(squares @ (y - np.average(y, weights=squares)) ** 2)

    def peaks_after(self, time: Time, slack: float = 0.0) -> Times:
        """Return the time of each wave's first crest later than `slack` before `time`."""
        axis, found = self.fit.model.series.axis, self.waves
        after = axis.since(found.origin, np.array([time]))[0] - slack
        return axis.time_at(waves.next_peak(found.periods, found.lags, after), found.origin)

    def equation(self, digits: int | None = None) -> str:
        """Write the curve as text that Python, R or a spreadsheet can evaluate, given t.

        A covariate is a variable such as soi_lag_5. `digits` rounds the numbers for reading.
        """
        model, terms = self.fit.model, [(self.estimates[1], "*t")] if self.fit.terms.trend else []
        for period, cos, sin in zip(self.waves.periods, self.cos, self.sin, strict=True):
            angle = f"2*pi*t/{period:.{digits + 1 if digits else 15}g}"
            terms += [(cos, f"*cos({angle})"), (sin, f"*sin({angle})")]
        for name, effect in zip(
            term_names(model.covariates), model.regression.effects, strict=True
        ):
            terms.append((effect, "*" + re.sub(r"\W", "_", name.replace("lag -", "lead "))))
        rest = (f" {'-' if b < 0 else '+'} {abs(b):.{digits or 10}g}{x}" for b, x in terms if b)
        return f"{self.estimates[0]:.{digits + 1 if digits else 15}g}{''.join(rest)}"

    def results(self) -> dict[str, Any]:
        anova, solution, arma = self.fit.anova, self.fit.solution, self.fit.model.arma
        return {
            "intercept": self.estimates[0],
            "slope": self.estimates[1] if self.fit.terms.trend else None,
            "r2": self.r2,
            "adj_r2": 1 - (1 - self.r2) * (solution.n - 1) / solution.df,
            "rss": self.rss,
            "f": anova.f,
            "p_value": anova.p_value,
            "periods": self.waves.periods.tolist(),
            "error_order": list(arma.order) if arma else [0, 0],
            "forecastable": self.fit.forecastable,
            "equation": self.equation(),
        }

    def tables(self) -> dict[str, Table]:
        model, found, k = self.fit.model, self.waves, self.n_coefficients
        axis, names = model.series.axis, self.names[:MAX_CORRELATED]
        tests = t_tests(self.estimates[:k], self.std_errors[:k], int(model.df), self.confidence)
        scale = "whitened " if model.arma else "" if model.series.errors is None else "weighted "
        tables = {
            "harmonics": Table(
                f"The waves. Period and lag are in {axis.unit.plural}, the phase in radians from "
                f"{axis.label(found.origin)}; peak_time is the first crest in the record, and only "
                "a refined period has a standard error.",
                {
                    "period": found.periods,
                    "period_se": self.period_errors,
                    "amplitude": found.amplitudes,
                    "phase": found.phases,
                    "lag": found.lags,
                    "peak_time": self.peaks_after(axis.times[0], 1e-6 * axis.spacing),
                    "cos": self.cos,
                    "sin": self.sin,
                },
            ),
            "coefficients": Table(
                f"The coefficients, with two-sided tests and {words.percent(self.confidence)} "
                "intervals. Keep or drop a period's cosine and sine together.",
                {"term": self.names[:k], **tests},
            ),
            "anova": Table(
                f"Analysis of variance of the {scale}values about their mean.",
                self.fit.anova.columns(),
            ),
            "correlation": Table(
                "Correlations between the estimates"
                + (f" of the first {len(names)} terms." if len(names) < len(self.names) else "."),
                {"term": names, **dict(zip(names, self.correlation, strict=True))},
                show=False,
            ),
            "fitted": views.fitted_table(model, self.limits),
        }
        if self.original is not None:
            tables["original"] = views.fitted_table(*self.original)
        return tables


def _labels(periods: Floats) -> list[str]:
    """Write the periods with as many digits as tell them apart."""
    written = ([f"{period:.{digits}g}" for period in periods] for digits in (6, 10, 17))
    numbered = [f"{period:.6g} ({row})" for row, period in enumerate(periods, start=1)]
    return next((labels for labels in written if len(set(labels)) == len(labels)), numbered)


def _on_original_scale(model: Model, limits: views.Limits) -> tuple[Model, views.Limits] | None:
    series, inverse = model.series, inverse_transform(model.series)
    if not inverse.steps or inverse.stepwise:
        return None

    def undone(values: Floats) -> Floats:
        for operation, parent in inverse.steps:
            exact = Normal(values, np.zeros(len(values)))
            values = operation.undo(exact, series.axis, parent).centre
        return values

    name, unit = inverse.observed.name, inverse.observed.unit
    observed = series.detached(undone(series.values), name=name, unit=unit)
    ends = undone(limits[0]), undone(limits[1])
    return Model(observed, model.label, undone(model.fitted)), (
        np.minimum(*ends),
        np.maximum(*ends),
    )
