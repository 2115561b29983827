"""The tables, figures and sentences of a diagnosis."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.correlation import Portmanteau, acf, pacf
from epicycle.methods.stationarity import KPSS_TABLE, StationarityTest
from epicycle.stage import Figure, Output, Series, Table, views, words
from epicycle.stages.common.correlogram import correlogram, describe_ljung_box, noise_bound
from epicycle.stages.common.references import BOX_PIERCE, LJUNG_BOX
from epicycle.stages.diagnose.stage import Diagnose, Diagnosis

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


def describe(stage: Diagnose, fit: Diagnosis) -> Output:
    series, lags = fit.series, fit.ljung_box.lags
    correlations = acf(series.values, lags)
    table = Table(
        f"Autocorrelations of {series.name}, plain and partial, by lag in steps.",
        {"lag": np.arange(1, lags + 1), "acf": correlations, "pacf": pacf(correlations)},
        show=False,
    )
    gaps = (
        f"With {words.count(series.n_missing, 'missing value')} the p-values are approximate: KPSS "
        "closes the gaps up, and the others leave out what touches one."
    )
    level = f"The series {series.name}. A stationary one keeps its level and its spread."
    memory = (
        f"How each value of {series.name} resembles earlier ones: in all (left), and beyond what "
        "the values between explain (right). Bars that stop after q lags on the left suggest an "
        "MA(q) model, after p lags on the right an AR(p) model, and a slow decline a trend."
    )
    panels = [correlogram(series.values, lags, partial=each) for each in (False, True)]
    return Output(
        tables={"acf": table, "tests": _tests(stage, fit)},
        figures=[
            Figure("series", level, [views.time_panel(series)]),
            Figure("correlation", memory, panels, columns=2),
        ],
        findings=[
            _autocorrelation(series, correlations, fit.ljung_box),
            _stationarity(stage, fit.adf, fit.kpss),
        ],
        notes=[gaps] if series.n_missing else [],
        method="Stationarity was tested by the augmented Dickey-Fuller test with "
        f"{words.count(fit.adf.lags, 'lag')} and {'a trend' if fit.trend else 'a constant'} "
        "(Dickey and Fuller 1979; MacKinnon 1994) and by the KPSS test with "
        f"{words.count(fit.kpss.lags, 'lag')} (Kwiatkowski et al. 1992)"
        f"{' after AR(1) prewhitening' * (stage.kpss_lags is None)}, and autocorrelation up to "
        f"lag {lags} after Box and Pierce (1970) and Ljung and Box (1978).",
        references=REFERENCES,
    )


def _tests(stage: Diagnose, fit: Diagnosis) -> Table:
    home = "a straight line" if stage.adf_trend else "its level"
    tests: list[StationarityTest | Portmanteau] = [fit.adf, fit.kpss, fit.ljung_box, fit.box_pierce]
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
            "statistic": [test.statistic for test in tests],
            "lags": [test.lags for test in tests],
            "p_value": [test.p_value for test in tests],
            "verdict": [
                "It cannot be tested." if np.isnan(test.p_value) else pair[test.p_value >= ALPHA]
                for pair, test in zip(verdicts, tests, strict=True)
            ],
        },
    )


def _stationarity(stage: Diagnose, root: StationarityTest, level: StationarityTest) -> str:
    bounds = {KPSS_TABLE[1][0]: "p > 0.1", KPSS_TABLE[1][-1]: "p < 0.01"}
    evidence = f"KPSS {bounds.get(level.p_value, words.probability(level.p_value))}"
    if np.isnan(root.p_value):
        return (
            "The Dickey-Fuller test cannot be made: the series follows its own past exactly, "
            f"or has too many gaps ({evidence})."
        )
    drifting = "It has no unit root, but its level shifts, as with a trend, a step or a long cycle"
    if stage.adf_trend:
        drifting = "It varies about a trend, which detrending would remove"
    verdict = {
        (True, True): "It is stationary: it keeps returning to one level",
        (True, False): drifting,
        (False, True): "The tests cannot tell whether it is stationary or has a unit root",
        (False, False): "It is not stationary: it needs differencing or detrending",
    }[root.p_value < ALPHA, level.p_value >= ALPHA]
    return f"{verdict} (Dickey-Fuller {words.probability(root.p_value)}, {evidence})."


def _autocorrelation(series: Series, correlations: Floats, test: Portmanteau) -> str:
    if np.isnan(test.p_value):
        return f"No two values of {series.name} lie within {test.lags} steps of each other."
    evidence = describe_ljung_box(test)
    if test.p_value >= ALPHA:
        return f"The series {series.name} is consistent with white noise ({evidence})."

    def at_lag(row: int) -> str:
        return f"{correlations[row]:.2f} at a lag of {series.axis.say((row + 1) * step)}"

    step, top = series.axis.spacing, int(np.nanargmax(np.abs(correlations)))
    text = f"The series {series.name} is autocorrelated ({evidence}), most strongly {at_lag(top)}"
    inner = correlations[1:-1]
    peaks = 1 + np.flatnonzero((inner > correlations[:-2]) & (inner >= correlations[2:]))
    # A peak counts only if it rises clearly from the trough before it.
    rises = correlations - np.fmin.accumulate(correlations).clip(0)
    peaks = peaks[(peaks > top) & (rises[peaks] > 1.5 * noise_bound(series.values))]
    if peaks.size:
        text += f", and again {at_lag(peaks[correlations[peaks].argmax()])}, which suggests a cycle"
    return f"{text}."
