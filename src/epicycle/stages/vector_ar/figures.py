"""The figures of a vector autoregression."""

from __future__ import annotations

import numpy as np

from epicycle.stage import Figure, Line, Panel, Rule
from epicycle.stages.common.leads import lead_label
from epicycle.stages.common.text import with_unit
from epicycle.stages.vector_ar.model import VectorModel


def responses(model: VectorModel, names: list[str]) -> list[Figure]:
    """Plot how the forecast depends on an unexpected value of each series: impulse responses."""
    fit, series = model.fit, model.series
    if len(names) == 1:
        return []
    steps = int(np.clip(2 * fit.terms.season, 12, 48))
    with np.errstate(all="ignore"):
        response = fit.impulse_responses(steps)
    leads = np.arange(1.0, steps + 1)
    lines = [Line(leads, each, name, "each") for name, each in zip(names, response.T, strict=True)]
    y_label = with_unit("Change in the forecast", series.unit)
    return [
        Figure(
            "responses",
            f"How the forecast of {series.name} changes when the latest value of one series is "
            "higher than expected by a typical one-step error"
            + (", averaged over the season." if fit.terms.periodic_lags else "."),
            [Panel(lead_label(series.axis), y_label, [Rule(y=0.0), *lines])],
        )
    ]
