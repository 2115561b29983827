"""What the kalman stage shows and says, whichever model it fitted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.correlation import default_lags, ljung_box
from epicycle.methods.state_space.kalman import Profile, System
from epicycle.methods.state_space.smoother import estimate_states
from epicycle.stage import Band, Figure, Line, Normal, Output, Panel, Rule, Table, views, words
from epicycle.stages.common.references import LJUNG_BOX
from epicycle.stages.common.state_space import CONFIDENCE, StateSpaceModel, fit_figures, whiteness
from epicycle.stages.common.text import one_step_error, per_time, with_unit

KALMAN = (
    "Kalman, R. E. (1960). A new approach to linear filtering and prediction problems. Journal of "
    "Basic Engineering 82, 35-45."
)
DURBIN_KOOPMAN = (
    "Durbin, J. and Koopman, S. J. (2012). Time Series Analysis by State Space Methods, 2nd "
    "edition. Oxford University Press."
)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model, the system behind it, and what is particular to its method."""

    model: StateSpaceModel
    system: System
    """Of `(values - model.intercept) / unit`, with variances that `scale` multiplies."""
    profile: Profile
    scale: float
    loglik: float
    watch: Mapping[str, Floats]
    """The combinations of states to show, by name. The first is shown in full."""
    method: str
    unit: float = 1.0
    terms: int = 0
    """The degrees of freedom that the fit takes from a test of its residuals."""
    results: Mapping[str, float] = field(default_factory=dict)
    tables: Mapping[str, Table] = field(default_factory=dict)
    findings: Sequence[str] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    references: Sequence[str] = ()


def account(fitted: Fitted) -> Output:
    model, series = fitted.model, fitted.model.series
    states, errors = _states(fitted), model.standardised
    lags = default_lags(int(np.isfinite(errors).sum()), series.axis.season, fitted.terms)
    test = ljung_box(errors, lags, fitted.terms)
    passed, failed = whiteness(test, "Try another method, cycles, or arima on the residuals.")
    return Output(
        value=model,
        results={
            "level_variance": float(model.shocks[0] @ model.shocks[0]),
            "noise_variance": model.noise,
            "loglik": fitted.loglik if fitted.scale else np.nan,
            **fitted.results,
            "ljung_box": test.statistic,
            "ljung_box_p_value": test.p_value,
        },
        tables={
            "states": states,
            **fitted.tables,
            "fitted": views.fitted_table(model, model.limits),
        },
        figures=[*_states_figures(fitted, states), *fit_figures(model, lags)],
        findings=[_finding(fitted, states), *fitted.findings, *passed],
        warnings=[*fitted.warnings, *_miscalibrated(errors), *failed],
        notes=fitted.notes,
        method=f"{fitted.method} Its states were estimated by the Kalman filter and smoother "
        "(Kalman 1960; Durbin and Koopman 2012), and its one-step errors tested for "
        "autocorrelation (Ljung and Box 1978).",
        references=[*fitted.references, KALMAN, DURBIN_KOOPMAN, LJUNG_BOX],
    )


def _states(fitted: Fitted) -> Table:
    series, centre, unit = fitted.model.series, fitted.model.intercept, fitted.unit
    first, *others = fitted.watch
    watch = np.array(list(fitted.watch.values()))
    states = estimate_states(fitted.system, (series.values - centre) / unit, fitted.profile, watch)
    size = unit**2 * fitted.scale
    return Table(
        f"The {_spoken(first)} of {series.label}: filtered from the values up to each time, and "
        "smoothed from all. The gain is the share of each surprise that the filter takes in."
        + (" Further columns are smoothed." if others else ""),
        {
            "time": series.axis.times,
            "filtered": centre + unit * states.filtered[:, 0],
            "smoothed": centre + unit * states.smoothed[:, 0],
            "filtered_variance": size * states.filtered_variance[:, 0],
            "smoothed_variance": size * states.smoothed_variance[:, 0],
            "gain": states.gain[:, 0],
            **{name: unit * states.smoothed[:, k] for k, name in enumerate(others, 1)},
        },
        show=False,
    )


def _states_figures(fitted: Fitted, states: Table) -> list[Figure]:
    series, times = fitted.model.series, states["time"]
    first, *others = fitted.watch
    # An autoregression's state is the value itself, and its gain is 1: only gaps hide anything.
    if first == "value" and not series.n_missing:
        return []
    limits = Normal(states["smoothed"], states["smoothed_variance"]).limits(CONFIDENCE)
    level = views.time_panel(
        series,
        Band(times, *limits, f"{words.percent(CONFIDENCE)} limits"),
        Line(times, states["filtered"], "Filtered", "level", dashed=True),
        Line(times, states["smoothed"], "Smoothed", "model"),
        title=_spoken(first).capitalize(),
    )
    if first == "value":
        caption = (
            f"The gaps in {series.name}, filled by {fitted.model.label}. The filtered line knows "
            "only the past, the smoothed one the whole record."
        )
        return [Figure("states", caption, [level])]
    units = {"slope": f"{series.unit} {per_time(series.axis)}".strip(), "gain": ""}
    panels = [
        Panel(
            views.time_label(series.axis),
            with_unit(_spoken(name).capitalize(), units.get(name, series.unit)),
            [Rule(y=0.0), Line(times, states[name], role="model")],
        )
        for name in others or ["gain"]
    ]
    below = (
        "Below are the model's other parts, smoothed."
        if others
        else "Below is the gain: near 1 the filter follows each value, near 0 it ignores them."
    )
    caption = (
        f"The {_spoken(first)} behind {series.name}, by {fitted.model.label}. The filtered line "
        f"knows only the past, the smoothed one the whole record. {below}"
    )
    return [Figure("states", caption, [level, *panels])]


def _finding(fitted: Fitted, states: Table) -> str:
    model, series = fitted.model, fitted.model.series
    if not fitted.scale:
        what = "is constant" if series.constant else "has no noise"
        return f"The series {series.name} {what}, so it is continued as it is, with no error."
    if np.isnan(series.values - model.fitted).all():
        return f"The values of {series.name} only just settle the start of {model.label}."
    text = f"{one_step_error(model, model.typical_error)}."
    first, error = next(iter(fitted.watch)), float(np.sqrt(states["smoothed_variance"][-1]))
    if first == "value":
        return text
    last = words.number(states["smoothed"][-1], series.unit, error=error)
    return f"{text} At {series.axis.label(series.axis.times[-1])} the {_spoken(first)} is {last}."


def _miscalibrated(errors: Floats) -> list[str]:
    """Notice variances, such as a user's own, that do not suit the series."""
    known = errors[~np.isnan(errors)]
    if len(known) < 30 or 2 / 3 < (ratio := float(np.sqrt(np.mean(known**2)))) < 3 / 2:
        return []
    return [
        f"The one-step errors are {words.number(ratio, digits=2)} times as large as the model "
        f"expects, so its limits are too {'narrow' if ratio > 1 else 'wide'}. Check the "
        "variances, or use a method that estimates them."
    ]


def _spoken(name: str) -> str:
    return {"state_1": "first state", "seasonal": "season"}.get(name, name.replace("_", " "))
