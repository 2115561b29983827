"""The tables, figures and sentences of the kalman stage."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.methods.state_space.smoother import States
from epicycle.stage import Band, Figure, Line, Normal, Output, Panel, Rule, Table, views, words
from epicycle.stages.common.model_text import exact_finding, season_notes, with_checks
from epicycle.stages.common.scale import amplitude
from epicycle.stages.common.state_space import CONFIDENCE
from epicycle.stages.common.text import lengths, one_step_error, per_time, when, with_unit
from epicycle.stages.common.unobserved import unobserved_loadings
from epicycle.stages.kalman.fit import KalmanFit
from epicycle.stages.kalman.given import VaryingModel
from epicycle.stages.kalman.stage import Kalman

AKAIKE = (
    "Akaike, H. (1974). A new look at the statistical model identification. IEEE Transactions on "
    "Automatic Control 19, 716-723."
)
HARVEY = (
    "Harvey, A. C. (1989). Forecasting, Structural Time Series Models and the Kalman Filter. "
    "Cambridge University Press."
)
KALMAN = (
    "Kalman, R. E. (1960). A new approach to linear filtering and prediction problems. Journal of "
    "Basic Engineering 82, 35-45."
)
DURBIN_KOOPMAN = (
    "Durbin, J. and Koopman, S. J. (2012). Time Series Analysis by State Space Methods, 2nd "
    "edition. Oxford University Press."
)


def describe(stage: Kalman, fit: KalmanFit) -> Output:
    if fit.states is None:
        return Output()
    states, axis = _states_table(fit, fit.states), fit.axis
    tables, findings = {"states": states}, [_accuracy(fit, states)]
    notes = list(season_notes(fit.value.series, fit.season))
    warnings = [*_warnings(stage, fit), *fit.season.warnings]
    if fit.cycles:
        tables["cycles"] = Table(
            f"The cycles, with lengths in {axis.unit.plural}. The damping is the share of a swing "
            "left after one step: 1 for a steady cycle. The variance is the whole cycle's.",
            fit.cycles,
        )
        findings += [] if fit.exact else [_strongest(fit)]
    if fit.coefficients:
        columns = {"term": list(fit.coefficients), "estimate": list(fit.coefficients.values())}
        tables["coefficients"] = Table("The coefficients of the autoregression.", columns)
    if fit.none_found:  # A stationary model is made to do without them.
        remarks = notes if fit.structure.stationary else warnings
        remarks.append(f"The search found no cycles, so {fit.value.label} has none.")
    if fit.in_season:
        listed = lengths(axis, fit.in_season)
        notes.append(f"The season already holds {listed}, so no cycle was added for that.")
    method, references = _method(stage, fit)
    output = Output(
        tables=tables,
        figures=_states_figures(fit, states),
        findings=findings,
        warnings=warnings,
        notes=notes,
        method=f"{method}. Its states were estimated by the Kalman filter and smoother "
        "(Kalman 1960; Durbin and Koopman 2012), and its one-step errors tested for "
        "autocorrelation (Ljung and Box 1978).",
        references=[*references, KALMAN, DURBIN_KOOPMAN],
    )
    return with_checks(output, fit, "Another model may do better.")


def _states_table(fit: KalmanFit, states: States) -> Table:
    series, (first, *others) = fit.value.series, fit.names
    smoothed = {name: states.smoothed[:, k] for k, name in enumerate(others, 1)}
    if "seasonal" in smoothed:
        unknown = unobserved_loadings(fit.value.unobserved, np.arange(len(series), dtype=float))
        smoothed["seasonal"] = np.where(unknown.any(axis=1), np.nan, smoothed["seasonal"])
    return Table(
        f"The {_state_name(first)} of {series.label}: filtered from values up to each time, and "
        "smoothed from all. The gain is the share of each one-step error that the filter takes in."
        + " Further columns are smoothed."
        * bool(others),
        {
            "time": fit.axis.times,
            "filtered": states.filtered[:, 0],
            "smoothed": states.smoothed[:, 0],
            "filtered_variance": states.filtered_variance[:, 0],
            "smoothed_variance": states.smoothed_variance[:, 0],
            "gain": states.gain[:, 0],
            **smoothed,
        },
        show=False,
    )


def _states_figures(fit: KalmanFit, states: Table) -> list[Figure]:
    series, times = fit.value.series, states["time"]
    first, *others = fit.names
    # An autoregression's state is the value itself, and its gain is 1: only gaps hide anything.
    if first == "value" and not series.n_missing:
        return []
    interval = Normal(states["smoothed"], states["smoothed_variance"]).limits(CONFIDENCE)
    level = views.time_panel(
        series,
        Band(times, *interval, f"{words.percent(CONFIDENCE)} interval"),
        Line(times, states["filtered"], "Filtered", "level", dashed=True),
        Line(times, states["smoothed"], "Smoothed", "model"),
        title=_state_name(first).capitalize(),
    )
    units = {"slope": f"{series.unit} {per_time(series.axis)}".strip(), "gain": ""}
    panels = [
        Panel(
            views.time_label(series.axis),
            with_unit(_state_name(name).capitalize(), units.get(name, series.unit)),
            [Rule(y=0.0), Line(times, states[name], role="model")],
        )
        for name in others or ["gain"] * (first != "value")
    ]
    subject = "gaps in" if first == "value" else f"{_state_name(first)} behind"
    caption = (
        f"The {subject} {series.name}, by {fit.value.label}. The filtered line knows only "
        "the past, the smoothed one the whole record."
    )
    if others:
        caption += " Below are the model's other components, smoothed."
    elif panels:
        caption += " Below is the gain: near 1 the filter follows the values, near 0 it does not."
    return [Figure("states", caption, [level, *panels])]


def _state_name(name: str) -> str:
    return {"state_1": "first state", "seasonal": "season"}.get(name, name.replace("_", " "))


def _accuracy(fit: KalmanFit, states: Table) -> str:
    model, series = fit.value, fit.value.series
    if fit.exact:
        return exact_finding(model)
    if np.isnan(series.values - model.fitted).all():
        return f"The values of {series.name} only just determine the start of {model.label}."
    text = f"{one_step_error(model, model.typical_error)}."
    first, latest = fit.names[0], 0 if series.axis.ages else -1
    # The mean level of a season that is partly unobserved is unknown.
    if first == "value" or model.unobserved:
        return text
    error = float(np.sqrt(states["smoothed_variance"][latest]))
    last = words.number(states["smoothed"][latest], series.unit, error=error)
    subject = f"At {when(series.axis, states['time'][latest])} the {_state_name(first)} is"
    if first == "level" and not fit.parameters["level_variance"] and "slope" not in fit.names:
        subject = "The level is constant, at"
    return f"{text} {subject} {last}."


def _strongest(fit: KalmanFit) -> str:
    series, cycles = fit.value.series, fit.cycles
    row, axis = int(np.argmax(cycles["variance"])), series.axis
    steady, half_life = cycles["damping"][row] == 1, cycles["half_life"][row]
    period = axis.say(cycles["period"][row], digits=None if steady else 3)
    which = f"The {'strongest ' if len(fit.structure.cycles) > 1 else ''}cycle, of {period},"
    if cycles["variance"][row] < 1e-6 * np.nanvar(series.values):
        return f"{which} explains nothing."
    size = amplitude(series, float(np.sqrt(2 * cycles["variance"][row])))
    if steady:
        return f"{which} is steady, with an amplitude of {size}."
    fading = f"a forecast of it fades by half in {axis.say(half_life, digits=2)}"
    if half_life > len(series) * axis.spacing:
        fading = "it keeps its phase over the whole record"
    return f"{which} has a typical amplitude of {size}, and {fading}."


def _warnings(stage: Kalman, fit: KalmanFit) -> Iterator[str]:
    errors = fit.value.standardised
    errors = errors[~np.isnan(errors)]
    if stage.method == "local_level" and abs(errors.sum()) >= 3 * np.sqrt(fit.value.series.n):
        yield (
            "The series keeps rising or falling, but a local level is forecast flat. Use method: "
            "local_trend."
        )
    if fit.surplus:
        used = len(fit.structure.cycles)
        yield (
            f"Only the first {used} of the search's {used + fit.surplus} cycles were used: a "
            "damped cycle covers its neighbouring periods too. Give periods to choose others."
        )
    if fit.skipped:
        yield (
            f"The filter skips {words.count(fit.skipped, 'value')}, at whose times an entry of C "
            "or R is missing. Fill the gaps of that series with a transform stage (method: "
            "interpolate)."
        )
    if len(errors) >= 30 and not 2 / 3 < (ratio := float(np.sqrt(np.mean(errors**2)))) < 3 / 2:
        yield (
            f"The one-step errors are {words.number(ratio, digits=2)} times as large as the model "
            f"expects, so its prediction intervals are too {'narrow' if ratio > 1 else 'wide'}. "
            "Check the variances, or use a method that estimates them."
        )


def _method(stage: Kalman, fit: KalmanFit) -> tuple[str, list[str]]:
    """Say how the model was made, and list the works that this cites."""
    model, structure = fit.value, fit.structure
    if stage.method == "matrices":
        observed = words.listing([model.series.name, *fit.others])
        text = f"A linear model of {observed} with {words.count(len(stage.A or ()), 'state')}"
        if isinstance(model, VaryingModel) and model.entries:
            names = words.listing(each.name for each in model.entries.values())
            text += f" and matrices that follow {names}"
        return f"{text} was specified in full", []
    if stage.method == "autoregressive":
        if "mean" not in fit.coefficients:
            return "The series is a straight line, which is an autoregression of order 2", []
        how = "Burg's method" if fit.by_burg else "exact maximum likelihood"
        if fit.by_burg and model.series.n_missing:
            how += ", with the gaps imputed by the EM algorithm"
        text = f"An autoregression of order {fit.value.lag_terms} was fitted by {how}"
        if stage.order is not None:
            return text, []
        among = f" among those up to {fit.max_order}" * bool(fit.max_order)
        return f"{text}. Its order was chosen{among} by AIC (Akaike 1974)", [AKAIKE]
    fixed = "fixed " * structure.stationary
    parts = [f"a {fixed}level", *[f"a {fixed}slope"] * structure.slope]
    parts += [f"a {fixed}season of {structure.season} steps"] * (structure.season > 1)
    counts = {
        f"{fixed}seasonal harmonic": len(structure.harmonics),
        "damped cycle": len(structure.damped),
        "fixed sinusoid": len(structure.cycles) - len(structure.damped),
    }
    parts += [words.count(count, noun) for noun, count in counts.items() if count]
    parts += [f"an AR({structure.order}) component"] * bool(structure.order)
    text = f"A structural model (Harvey 1989) with {words.listing([*parts, 'white noise'])}"
    return f"{text} was fitted by exact diffuse maximum likelihood", [HARVEY]
