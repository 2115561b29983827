"""Wording for a size on a transformed scale."""

from __future__ import annotations

import numpy as np

from epicycle.series.operations import Power, Rescaled
from epicycle.stage import Series, words


def amplitude(series: Series, size: float) -> str:
    """Word an amplitude or an error: "3.1 mm", "0.21 on the log scale (a factor of 1.23)"."""
    scale = 1.0
    for step in (each.operation for each in series.lineage):
        if isinstance(step, Rescaled):
            scale *= step.scale
        elif isinstance(step, Power) and step.power == 0:
            factor = float(np.exp(min(abs(size * scale / step.scale), 700)))
            digits = 3 + int(np.clip(-np.log10(max(factor - 1, 1e-9)), 0, 6))
            shown = words.number(factor, digits=digits)
            return f"{words.number(size)} on the log scale (a factor of {shown})"
        elif isinstance(step, Power) and step.power != 1:
            name = "square-root" if step.power == 0.5 else "transformed"
            return f"{words.number(size)} on the {name} scale"
    return words.number(size, series.unit)
