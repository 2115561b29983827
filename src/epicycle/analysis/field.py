"""The stages that every cell of a field goes through, and the results that are mapped."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from epicycle.analysis.draft import Step, transform
from epicycle.analysis.driver import relation_steps
from epicycle.analysis.study import Study
from epicycle.errors import ConfigError
from epicycle.series import Series
from epicycle.series.units import YEAR

MAPPED = {
    "cycles": ("false_alarm", "period", "amplitude"),
    "relation": ("false_alarm", "correlation", "lag"),
    "trend": ("slope", "slope_p_value"),
    "season": ("annual_amplitude", "peak_month", "p_value"),
    "load": ("n",),
}
MIN_YEARS = 3
"""With fewer, each month's mean takes most of the variation with it."""


def choose_for_cells(study: Study) -> None:
    """Choose by the times alone, which all cells share, so that a map holds one kind of number."""
    if study.asks_for("forecast"):
        raise ConfigError(
            "--by cell maps the record, and makes no forecast. Leave out --horizon, or forecast a "
            "box or a principal component, like --set load.eof=1."
        )
    series = study.sources.fullest_cell()
    if _is_seasonal(series):
        keys = {"use": "harmonic_fit", "series": "load", "periods": ["1 year"], "trend": True}
        study.run(Step("season", "The amplitude of the annual cycle, and its peak.", keys))
        study.run(_anomalies("anomalies", "load", series))
    anomalies = study.last("load", "anomalies")
    if "driver" in study:
        driver = study.sources.driver()
        if _is_seasonal(driver):
            study.run(_anomalies("driver_anomalies", "driver", driver))
        for step in relation_steps(series, driver, study.drivers[0], anomalies):
            read = {k: study.last("driver", "driver_anomalies") for k in ("series", "driver")}
            changed = {k: stage for k, stage in read.items() if step.keys.get(k) == "driver"}
            study.run(replace(step, keys={**step.keys, **changed}))
    why = "The search for cycles about that line, tested against autocorrelated noise."
    study.run(
        Step("trend", "The straight-line trend.", {"use": "detrend", "series": anomalies}),
        Step("cycles", why, {"use": "detect_cycles", "series": "trend"}),
    )


def _is_seasonal(series: Series) -> bool:
    axis = series.axis
    year = YEAR / (axis.unit.seconds or math.inf)
    return bool(year > 2.5 * axis.spacing and np.ptp(axis.t) + axis.spacing >= MIN_YEARS * year)


def _anomalies(name: str, stage: str, series: Series) -> Step:
    return transform(name, f"The usual season of {series.name} is removed.", stage, "anomaly")
