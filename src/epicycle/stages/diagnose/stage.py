"""The keys of diagnose, and its tests."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.methods.correlation import Portmanteau, box_pierce, ljung_box
from epicycle.methods.dickey_fuller import dickey_fuller
from epicycle.methods.stationarity import StationarityTest, kpss
from epicycle.series.model import ResidualsOf
from epicycle.stage import AnalysisError, Fitted, Series, Stage, Topic, key


@dataclass(frozen=True, eq=False)
class Diagnosis(Fitted):
    series: Series
    trend: bool
    """Whether the Dickey-Fuller test allowed for a line."""
    adf: StationarityTest
    kpss: StationarityTest
    ljung_box: Portmanteau
    box_pierce: Portmanteau

    def results(self) -> dict[str, float]:
        results: dict[str, float] = {}
        for name in ("adf", "kpss", "ljung_box", "box_pierce"):
            test = getattr(self, name)
            results |= {name: test.statistic, f"{name}_p_value": test.p_value}
        return results


class Diagnose(Stage):
    """Show a series' autocorrelation, and test whether it is stationary or white noise.

    For a model's residuals, the tests of white noise allow for its fitted coefficients.
    """

    tables = {
        "acf": "lag (from 1), acf, pacf",
        "tests": "test, statistic, lags, p_value, verdict",
    }
    results = {
        "adf": "the augmented Dickey-Fuller statistic",
        "adf_p_value": "below 0.05 if the series returns to its level or trend",
        "kpss": "the KPSS statistic, for a level",
        "kpss_p_value": "below 0.05 if the level drifts; only ever from 0.01 to 0.1",
        "ljung_box": "the Ljung-Box statistic",
        "ljung_box_p_value": "below 0.05 if the series is autocorrelated",
        "box_pierce": "the Box-Pierce statistic",
        "box_pierce_p_value": "below 0.05 if the series is autocorrelated",
    }
    report_as = Topic("data", "Autocorrelation and stationarity", "evidence")
    example = "diagnose: {series: fit.residuals, lags: 24}"

    lags: int | None = key(
        None,
        "Lags to show and test. Default: two seasons or 20, up to a quarter of the record.",
        ge=1,
        le=10_000,
    )
    adf_lags: int | None = key(
        None, "Lagged changes in the Dickey-Fuller test. Default: chosen by AIC.", ge=0, le=400
    )
    adf_trend: bool = key(False, "Let the Dickey-Fuller test allow for a straight-line trend.")
    kpss_lags: int | None = key(
        None,
        "Lags in the KPSS test's variance, for the textbook's test. Default: 4 (n/100)^(1/4), "
        "rounded down, after an AR(1) term that keeps red noise from seeming to drift.",
        ge=0,
    )

    def fit(self, series: Series) -> Diagnosis:
        series.require("diagnose", at_least=8, varying=True, regular=True, raw=True)
        y, n = series.values, series.n
        for name, given in (("lags", self.lags), ("kpss_lags", self.kpss_lags)):
            if given is not None and given >= n:
                raise AnalysisError(
                    f"{name} is {given}, but {series.name} has only {n} values. Lower it: beyond "
                    f"{n // 4}, a quarter of the record, lags say little."
                )
        # A model's lag coefficients were chosen to leave little autocorrelation in its residuals.
        step = series.operation
        fitted = step.model.lag_terms if isinstance(step, ResidualsOf) else 0
        lags = min(max(20, 2 * (series.axis.season or 0)), n // 4)
        lags = self.lags or max(lags, min(fitted + 3, n - 1) * (fitted > 0))
        if lags <= fitted:
            raise AnalysisError(
                f"lags is {lags}, but the model behind {series.name} has {fitted} lag "
                f"coefficients, which leaves nothing to test. Use {fitted + 3} or more."
            )
        usual = self.kpss_lags is None
        level = kpss(
            y, int(4 * (n / 100) ** 0.25) if usual else self.kpss_lags or 0, prewhiten=usual
        )
        # A random walk less its fitted line seems to return to its level, unless the test knows.
        detrended = abs(np.corrcoef(series.axis.t[series.present], y[series.present])[0, 1]) < 1e-8
        trend = bool(self.adf_trend or detrended)
        root = dickey_fuller(y, self.adf_lags, trend)
        return Diagnosis(
            series, trend, root, level, ljung_box(y, lags, fitted), box_pierce(y, lags, fitted)
        )
