"""The regressors of an ARIMA model: covariates, and the harmonics of a long season."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.harmonic.waves import Terms
from epicycle.stage import Series, words
from epicycle.stages.common.covariates import Covariate, predicted_columns, term_names
from epicycle.stages.common.state_space import Regressors


@dataclass(frozen=True, eq=False)
class ArimaRegressors(Regressors):
    covariates: tuple[Covariate, ...]
    harmonics: tuple[float, ...]
    """Periods in steps."""
    effects: Floats
    """The coefficients of the covariates' lags, then of each harmonic's cosine and sine."""

    def ahead(self, series: Series, steps: int) -> tuple[Floats, Floats]:
        when = series.axis.after(steps)
        columns, loadings = predicted_columns(self.covariates, series, when, self.effects)
        waves = harmonic_columns(self.harmonics, len(series), steps)
        return np.hstack([columns, waves]) @ self.effects, loadings

    def terms(self, step: float) -> list[str]:
        waves = [f"{name} {each * step:.6g}" for each in self.harmonics for name in ("cos", "sin")]
        return term_names(self.covariates) + waves

    def extend(self, label: str) -> str:
        """Add these regressors to a model's label."""
        names = [each.series.name for each in self.covariates]
        names += [words.count(len(self.harmonics), "seasonal harmonic")] * bool(self.harmonics)
        if not names:
            return label
        orders, _, line = label.partition(" with ")
        return f"{orders} with {words.listing([line] * bool(line) + names)}"


def harmonic_columns(periods: Sequence[float], first: int, count: int) -> Floats:
    """Return a cosine and a sine of each period at `count` rows, with t = 1 at row 0."""
    terms = Terms(np.array(periods), False, np.ones((len(periods), 2), dtype=bool))
    return terms.matrix(first + np.arange(1.0, count + 1))[:, 1:]
