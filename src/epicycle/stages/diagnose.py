"""The diagnose stage: a series' autocorrelation, and whether it is stationary."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.correlation import Portmanteau, acf, box_pierce, ljung_box, pacf
from epicycle.methods.dickey_fuller import dickey_fuller
from epicycle.methods.stationarity import KPSS_TABLE, Statistic, kpss
from epicycle.stage import (
    AnalysisError,
    Figure,
    Output,
    Series,
    Stage,
    Table,
    Topic,
    key,
    views,
    words,
)
from epicycle.stages.common.correlogram import correlogram, describe_ljung_box, noise_bound
from epicycle.stages.common.references import BOX_PIERCE, LJUNG_BOX

ALPHA = 0.05
REFERENCES = (
    "Dickey, D. A. and Fuller, W. A. (1979). Distribution of the estimators for autoregressive "
    "time series with a unit root. Journal of the American Statistical Association 74, "
    "427-431.",
    "MacKinnon, J. G. (1994). Approximate asymptotic distribution functions for unit-root and "
    "cointegration tests. Journal of Business and Economic Statistics 12, 167-176.",
    "Kwiatkowski, D., Phillips, P. C. B., Schmidt, P. and Shin, Y. (1992). Testing the null "
    "hypothesis of stationarity against the alternative of a unit root. Journal of Econometrics "
    "54, 159-178.",
    BOX_PIERCE,
    LJUNG_BOX,
)


class Diagnose(Stage):
    """Show a series' autocorrelation, and test whether it is stationary or white noise."""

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
        None, "Lags in the KPSS test's variance. Default: 4 (n/100)^(1/4), rounded down.", ge=0
    )

    def run(self, series: Series) -> Output:
        series.require("diagnose", at_least=8, varying=True, regular=True)
        y, n = series.values, series.n
        for name, given in (("lags", self.lags), ("kpss_lags", self.kpss_lags)):
            if given is not None and given >= n:
                raise AnalysisError(
                    f"{name} is {given}, but {series.name} has only {n} values. Lower it: beyond "
                    f"{n // 4}, a quarter of the record, lags say little."
                )
        lags = self.lags or min(max(20, 2 * (series.axis.season or 0)), n // 4)
        correlations = acf(y, lags)
        ljung, pierce = ljung_box(y, lags), box_pierce(y, lags)
        level = kpss(y, int(4 * (n / 100) ** 0.25) if self.kpss_lags is None else self.kpss_lags)
        root = dickey_fuller(y, self.adf_lags, self.adf_trend)
        return Output(
            results={
                "adf": root.value,
                "adf_p_value": root.p_value,
                "kpss": level.value,
                "kpss_p_value": level.p_value,
                "ljung_box": ljung.statistic,
                "ljung_box_p_value": ljung.p_value,
                "box_pierce": pierce.statistic,
                "box_pierce_p_value": pierce.p_value,
            },
            tables={
                "acf": Table(
                    f"Autocorrelations of {series.name}, plain and partial, by lag in steps.",
                    {
                        "lag": np.arange(1, lags + 1),
                        "acf": correlations,
                        "pacf": pacf(correlations),
                    },
                    show=False,
                ),
                "tests": self._tests(root, level, ljung, pierce),
            },
            figures=_figures(series, lags),
            findings=[
                _autocorrelation(series, correlations, ljung),
                self._stationarity(root, level),
            ],
            warnings=[
                f"With {words.count(series.n_missing, 'missing value')} the p-values are "
                "approximate: KPSS closes the gaps up, and the others leave out what touches one."
            ]
            * bool(series.n_missing),
            method="Stationarity was tested by the augmented Dickey-Fuller test with "
            f"{words.count(root.lags, 'lag')} and {'a trend' if self.adf_trend else 'a constant'} "
            "(Dickey and Fuller 1979; MacKinnon 1994) and by the KPSS test with "
            f"{words.count(level.lags, 'lag')} (Kwiatkowski et al. 1992), and autocorrelation up "
            f"to lag {lags} after Box and Pierce (1970) and Ljung and Box (1978).",
            references=REFERENCES,
        )

    def _tests(
        self, root: Statistic, level: Statistic, ljung: Portmanteau, pierce: Portmanteau
    ) -> Table:
        home = "a straight line" if self.adf_trend else "its level"
        tests: list[Statistic | Portmanteau] = [root, level, ljung, pierce]
        verdicts = [
            (f"It returns to {home}.", "It may wander freely."),
            ("Its level drifts.", "Its level may be steady."),
            *[("It is autocorrelated.", "It could be pure noise.")] * 2,
        ]
        return Table(
            "What each test says of the series at the 5% level. KPSS's p-value is known only from "
            "0.01 to 0.1.",
            {
                "test": ["Dickey-Fuller", "KPSS", "Ljung-Box", "Box-Pierce"],
                "statistic": [root.value, level.value, ljung.statistic, pierce.statistic],
                "lags": [test.lags for test in tests],
                "p_value": [test.p_value for test in tests],
                "verdict": [
                    "It cannot be tested."
                    if np.isnan(test.p_value)
                    else said[test.p_value >= ALPHA]
                    for said, test in zip(verdicts, tests, strict=True)
                ],
            },
        )

    def _stationarity(self, root: Statistic, level: Statistic) -> str:
        bounds = {KPSS_TABLE[1][0]: "p > 0.1", KPSS_TABLE[1][-1]: "p < 0.01"}
        evidence = f"KPSS {bounds.get(level.p_value, words.probability(level.p_value))}"
        returns, steady = root.p_value < ALPHA, level.p_value >= ALPHA
        if np.isnan(root.p_value):
            return (
                "The Dickey-Fuller test cannot be made: the series follows its own past exactly, "
                f"or has too many gaps ({evidence})."
            )
        evidence = f"(Dickey-Fuller {words.probability(root.p_value)}, {evidence})"
        if returns and steady:
            return f"It is stationary: it keeps returning to one level {evidence}."
        if returns and self.adf_trend:
            return f"It varies about a trend {evidence}, which detrending would remove."
        if returns:
            return (
                f"It has no unit root, but its level shifts {evidence}. Look for a trend, a "
                "change point or a long cycle."
            )
        if steady:
            return f"The tests cannot tell whether it is stationary or has a unit root {evidence}."
        return f"It is not stationary {evidence}: it needs differencing or detrending."


def _autocorrelation(series: Series, correlations: Floats, test: Portmanteau) -> str:
    if np.isnan(test.p_value):
        return f"No two values of {series.name} lie within {test.lags} steps of each other."
    evidence = describe_ljung_box(test)
    if test.p_value >= ALPHA:
        return f"The series {series.name} is consistent with white noise ({evidence})."

    def say(row: int) -> str:
        return f"{correlations[row]:.2f} at a lag of {series.axis.say((row + 1) * step)}"

    step, top = series.axis.spacing, int(np.nanargmax(np.abs(correlations)))
    text = f"The series {series.name} is autocorrelated ({evidence}), most strongly {say(top)}"
    inner = correlations[1:-1]
    peaks = 1 + np.flatnonzero((inner > correlations[:-2]) & (inner >= correlations[2:]))
    bound = noise_bound(series.values)
    # A peak counts only if it rises clearly from the trough before it.
    clear = [
        row
        for row in peaks
        if row > top and correlations[row] > np.nanmin(correlations[:row]).clip(0) + 1.5 * bound
    ]
    if clear:
        second_peak = int(max(clear, key=lambda row: correlations[row]))
        text += f", and again {say(second_peak)}, which suggests a cycle"
    return f"{text}."


def _figures(series: Series, lags: int) -> list[Figure]:
    y = series.values
    return [
        Figure(
            "series",
            f"The series {series.name}. A stationary one keeps its level and its spread.",
            [views.time_panel(series)],
        ),
        Figure(
            "correlation",
            f"How each value of {series.name} resembles earlier ones: in all (left), and beyond "
            "what the values between explain (right). Bars that stop after q lags on the left "
            "suggest an MA(q) model, after p lags on the right an AR(p) model, and a slow decline "
            "a trend.",
            [correlogram(y, lags), correlogram(y, lags, partial=True)],
            columns=2,
        ),
    ]
