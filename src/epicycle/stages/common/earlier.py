"""Starting from the fit at a backtest's previous origin, which saves the search for a model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

from epicycle.stage import Context, Fitted, Series

MAX_GROWTH = 0.05
"""A model is chosen afresh once its record is this much longer. Until then, its estimates would
move by less than a quarter of their standard errors."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Resumable(Fitted):
    chosen_on: int = 0
    """The number of values on which the model was chosen; 0 if it is not to be kept."""


Kind = TypeVar("Kind", bound=Resumable)


def recent_fit(context: Context, kind: type[Kind], series: Series) -> Kind | None:
    """Return the earlier fit, if its model was chosen on nearly all of `series`."""
    fit = context.earlier
    if isinstance(fit, kind) and fit.chosen_on <= series.n < (1 + MAX_GROWTH) * fit.chosen_on:
        return fit
    return None
