"""The normal probability plot of a model's residuals."""

from __future__ import annotations

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.stage import Line, Panel, Points


def probability_panel(residuals: Floats, y_label: str, title: str = "") -> Panel:
    """Show the residuals that are not missing, with the line that normal ones would follow."""
    ranked = np.sort(residuals[np.isfinite(residuals)])
    n = len(ranked)
    scores = scipy.special.ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))  # Blom's positions
    ends = scores[[0, -1]]
    line = Line(ends, ranked.mean() + ranked.std() * ends, role="model")
    return Panel("Normal quantile", y_label, [Points(scores, ranked), line], title)
