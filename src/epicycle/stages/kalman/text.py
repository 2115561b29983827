"""The findings and warnings that all methods of the kalman stage share."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats
from epicycle.stage import Table, words
from epicycle.stages.common.state_space import StateSpaceModel
from epicycle.stages.common.text import one_step_error, when
from epicycle.stages.kalman.fit import Fitted, state_name

KALMAN = (
    "Kalman, R. E. (1960). A new approach to linear filtering and prediction problems. Journal of "
    "Basic Engineering 82, 35-45."
)
DURBIN_KOOPMAN = (
    "Durbin, J. and Koopman, S. J. (2012). Time Series Analysis by State Space Methods, 2nd "
    "edition. Oxford University Press."
)


def finding(fitted: Fitted, states: Table) -> str:
    model, series = fitted.model, fitted.model.series
    if fitted.exact:
        what = "is constant" if series.constant else "has no noise"
        return f"The series {series.name} {what}, so it is continued as it is, with no error."
    if np.isnan(series.values - model.fitted).all():
        return f"The values of {series.name} only just determine the start of {model.label}."
    text = f"{one_step_error(model, model.typical_error)}."
    first, latest = fitted.names[0], 0 if series.axis.ages else -1
    # The mean level of a season that is partly unobserved is unknown.
    if first == "value" or (isinstance(model, StateSpaceModel) and model.unobserved):
        return text
    error = float(np.sqrt(states["smoothed_variance"][latest]))
    last = words.number(states["smoothed"][latest], series.unit, error=error)
    if first == "level" and not fitted.results["level_variance"] and "slope" not in fitted.names:
        return f"{text} The level is constant, at {last}."
    return (
        f"{text} At {when(series.axis, states['time'][latest])} the {state_name(first)} is {last}."
    )


def miscalibration(errors: Floats) -> list[str]:
    """Notice variances, such as a user's own, that do not suit the series."""
    known = errors[~np.isnan(errors)]
    if len(known) < 30 or 2 / 3 < (ratio := float(np.sqrt(np.mean(known**2)))) < 3 / 2:
        return []
    return [
        f"The one-step errors are {words.number(ratio, digits=2)} times as large as the model "
        f"expects, so its limits are too {'narrow' if ratio > 1 else 'wide'}. Check the "
        "variances, or use a method that estimates them."
    ]
