"""The figure of a mixed Fourier fit."""

from __future__ import annotations

import math

import numpy as np

from epicycle.stage import Figure, Line, Panel, Points, Rule
from epicycle.stage.figures import MAX_POINTS, Layer
from epicycle.stages.mixed_fourier.model import MixedCurve


def season_figure(model: MixedCurve, steps: float) -> Figure:
    series, product = model.series, model.product
    rows = np.random.default_rng(0).permutation(np.flatnonzero(series.present))[:MAX_POINTS]
    grid = np.arange(1.0, math.ceil(steps) + 1)
    layers: list[Layer] = [
        Rule(y=1.0),
        Points(rows % steps + 1, series.values[rows] / product.trend.at(rows + 1.0), "Observed"),
        Line(grid, product.factors(grid), "Fitted", "model"),
    ]
    first = series.axis.label(series.axis.times[0])
    return Figure(
        "seasons",
        f"The season of {series.name}: every value over its trend, with all seasons laid over "
        "each other. At 2 a value is twice the trend. "
        f"Step 1 is that of the first observation ({first}).",
        [Panel("Step of the season", "Value / trend", layers)],
    )
