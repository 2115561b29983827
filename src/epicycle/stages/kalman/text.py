"""The findings, warnings, notes and method of the kalman stage."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.methods.state_space.components import Structure
from epicycle.stage import Table, words
from epicycle.stages.common.model_text import season_notes
from epicycle.stages.common.scale import amplitude
from epicycle.stages.common.text import lengths, one_step_error, when
from epicycle.stages.kalman.autoregressive import AutoregressiveFit
from epicycle.stages.kalman.fit import KalmanFit
from epicycle.stages.kalman.given import GivenFit, VaryingModel
from epicycle.stages.kalman.stage import Kalman
from epicycle.stages.kalman.structural import StructuralFit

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


def state_name(name: str) -> str:
    return {"state_1": "first state", "seasonal": "season"}.get(name, name.replace("_", " "))


def findings(fit: KalmanFit, states: Table) -> Iterator[str]:
    yield _accuracy(fit, states)
    if isinstance(fit, StructuralFit) and fit.structure.cycles and not fit.exact:
        yield _strongest(fit)


def _accuracy(fit: KalmanFit, states: Table) -> str:
    model, series = fit.value, fit.value.series
    if fit.exact:
        what = "is constant" if series.constant else "has no noise"
        return f"The series {series.name} {what}, so it is continued as it is, with no error."
    if np.isnan(series.values - model.fitted).all():
        return f"The values of {series.name} only just determine the start of {model.label}."
    text = f"{one_step_error(model, model.typical_error)}."
    first, latest = fit.names[0], 0 if series.axis.ages else -1
    # The mean level of a season that is partly unobserved is unknown.
    if first == "value" or model.unobserved:
        return text
    error = float(np.sqrt(states["smoothed_variance"][latest]))
    last = words.number(states["smoothed"][latest], series.unit, error=error)
    if first == "level" and not fit.parameters["level_variance"] and "slope" not in fit.names:
        return f"{text} The level is constant, at {last}."
    return (
        f"{text} At {when(series.axis, states['time'][latest])} the {state_name(first)} is {last}."
    )


def _strongest(fit: StructuralFit) -> str:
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


def warnings(stage: Kalman, fit: KalmanFit) -> Iterator[str]:
    errors = fit.value.standardised
    errors = errors[~np.isnan(errors)]
    if stage.method == "local_level" and abs(errors.sum()) >= 3 * np.sqrt(fit.value.series.n):
        yield (
            "The series keeps rising or falling, but a local level is forecast flat. Use method: "
            "local_trend."
        )
    if isinstance(fit, StructuralFit):
        yield from fit.season.warnings
        if fit.none_found and not fit.structure.stationary:
            yield _no_cycles(fit)
        if fit.surplus:
            used = len(fit.structure.cycles)
            yield (
                f"Only the first {used} of the search's {used + fit.surplus} cycles were used: a "
                "damped cycle covers its neighbouring periods too. Give periods to choose others."
            )
    if isinstance(fit, GivenFit) and fit.skipped:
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


def notes(fit: KalmanFit) -> Iterator[str]:
    if not isinstance(fit, StructuralFit):
        return
    axis = fit.value.series.axis
    yield from season_notes(fit.value.series, fit.season)
    if fit.none_found and fit.structure.stationary:
        yield _no_cycles(fit)
    if fit.in_season:
        listed = lengths(axis, (each.period * axis.spacing for each in fit.in_season))
        yield f"The season already holds {listed}, so no cycle was added for that."


def _no_cycles(fit: StructuralFit) -> str:
    return f"The search found no cycles, so {fit.value.label} has none."


def method(stage: Kalman, fit: KalmanFit) -> tuple[str, list[str]]:
    """Say how the model was made, and list the works that this cites."""
    model = fit.value
    if isinstance(fit, StructuralFit):
        text = f"A structural model (Harvey 1989) with {_components(fit.structure)} was fitted"
        return f"{text} by exact diffuse maximum likelihood.", [HARVEY]
    if isinstance(fit, AutoregressiveFit):
        return _autoregression(fit, chosen=stage.order is None)
    assert isinstance(fit, GivenFit)
    text = f"A linear model with {words.count(len(stage.A or ()), 'state')} was specified in full"
    if fit.others:
        text += f" for {words.listing([model.series.name, *fit.others])}"
    if isinstance(model, VaryingModel) and model.entries:
        names = (each.name for each in model.entries.values())
        text += f", with matrices that follow {words.listing(names)}"
    return f"{text}.", []


def _autoregression(fit: AutoregressiveFit, chosen: bool) -> tuple[str, list[str]]:
    if "mean" not in fit.coefficients:
        return "The series is a straight line, which is an autoregression of order 2.", []
    how = "Burg's method," if fit.by_burg else "exact maximum likelihood"
    if fit.max_order:
        how += f" among orders up to {fit.max_order},"
    if fit.by_burg and fit.value.series.n_missing:
        how += " with the gaps imputed by the EM algorithm,"
    text = f"An autoregression of order {fit.terms} was fitted by {how} and put in state-space form"
    return f"{text}.{' Its order was chosen by AIC (Akaike 1974).' * chosen}", [AKAIKE] * chosen


def _components(structure: Structure) -> str:
    fixed, steady = "fixed " * structure.stationary, len(structure.cycles) - len(structure.damped)
    parts = [f"a {fixed}level", *[f"a {fixed}slope"] * structure.slope]
    parts += [f"a {fixed}season of {structure.season} steps"] * (structure.season > 1)
    counts = {
        f"{fixed}seasonal harmonic": len(structure.harmonics),
        "damped cycle": len(structure.damped),
        "fixed sinusoid": steady,
    }
    parts += [words.count(count, noun) for noun, count in counts.items() if count]
    parts += [f"an AR({structure.order}) component"] * bool(structure.order)
    return words.listing([*parts, "white noise"])
