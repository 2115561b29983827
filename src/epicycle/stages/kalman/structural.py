"""The kalman stage's local level, local trend, structural and stationary models."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from epicycle.methods.harmonic.season import anchor_unobserved
from epicycle.methods.noise.burg import autoregressions
from epicycle.methods.state_space.components import Cycle, Structure
from epicycle.methods.state_space.kalman import Filtered, kalman_filter
from epicycle.methods.state_space.structural import Estimate, estimate
from epicycle.stage import AnalysisError, Axis, Cycles, Series, Table, words
from epicycle.stages.common.periods import check_nyquist
from epicycle.stages.common.scale import amplitude
from epicycle.stages.common.season_terms import season_terms
from epicycle.stages.common.state_space import StateSpaceModel
from epicycle.stages.common.text import lengths
from epicycle.stages.common.unobserved import unobserved_seasons
from epicycle.stages.kalman.fit import Fitted, common_results, states_of

MAX_DAMPED = 6
MAX_STEADY = 24
MAX_SEASON = 60
"""A longer season is fitted by its harmonics."""
MAX_WORK = 2e8
"""The most for the length, times the parameters, times the cost of one step in the states."""
HARVEY = (
    "Harvey, A. C. (1989). Forecasting, Structural Time Series Models and the Kalman Filter. "
    "Cambridge University Press."
)


def fit_local(series: Series, slope: bool) -> Fitted:
    label = f"the local {'trend' if slope else 'level'} model"
    fitted = _fit(series, Structure(slope), label, None)
    errors = fitted.model.standardised
    if slope or fitted.exact or abs(np.nansum(errors)) < 3 * np.sqrt(series.n):
        return fitted
    advice = "The series keeps rising or falling, but a local level is forecast flat."
    return replace(fitted, warnings=[f"{advice} Use method: local_trend."])


def fit_structural(
    series: Series, base: Structure, given: int | None, periods: list[float], found: Cycles | None
) -> Fitted:
    """Add a season to `base`, and the cycles of `periods` or else those that a search found."""
    label = f"the {'mean-reverting' if base.stationary else 'structural'} model"
    season, axis = season_terms(series, given, label, MAX_SEASON), series.axis
    notes, warnings = list(season.notes), list(season.warnings)
    if len(periods) > MAX_DAMPED or len(set(periods)) < len(periods):
        raise AnalysisError(f"Give at most {MAX_DAMPED} periods, and each of them once.")
    cycles = [Cycle(each / axis.spacing) for each in periods]
    if found is not None:
        cycles = list(_cycles_of(found, axis))
        if not cycles:
            remarks = notes if base.stationary else warnings
            remarks.append(f"The search found no cycles, so {label} has none.")
    for each in cycles:
        check_nyquist(axis, each.period * axis.spacing, "One of the periods")
    if seasonal := [each for each in cycles if _among(each.period, season.periods, len(series))]:
        listed = lengths(axis, (each.period * axis.spacing for each in seasonal))
        notes.append(f"The season already holds {listed}, so no cycle was added for that.")
    cycles = [each for each in cycles if each not in seasonal]
    surplus = [each for each in cycles if not each.steady][MAX_DAMPED:]
    surplus += [each for each in cycles if each.steady][MAX_STEADY:]
    if surplus:
        warnings.append(
            f"Only the first {len(cycles) - len(surplus)} of the search's {len(cycles)} cycles "
            "were used: a damped cycle covers its neighbouring periods too. Give periods to "
            "choose others."
        )
    kept = tuple(each for each in cycles if each not in surplus)
    if base.stationary and not all(each.steady for each in kept):
        label = "the damped-cycle model"
    structure = replace(base, season=season.steps, harmonics=season.harmonics, cycles=kept)
    return replace(_fit(series, structure, label, given), warnings=warnings, notes=notes)


def _cycles_of(found: Cycles, axis: Axis) -> Iterator[Cycle]:
    """A search that does not say which cycles are steady leaves that to each one's damping."""
    steps = (found.on(axis) / axis.spacing).tolist()
    for row, period in enumerate(steps):
        steady, own = bool(found.kinds) and found.kind(row) == "steady", found.fundamental(row)
        yield Cycle(period, steady, None if own == row else steps[own])


def _among(period: float, others: Sequence[float], n: int) -> bool:
    """Whether n steps cannot tell a period from one of the others."""
    return any(abs(1 / period - 1 / each) < 0.5 / n for each in others)


def _fit(series: Series, structure: Structure, label: str, season: int | None) -> Fitted:
    series.require(label, at_least=int(structure.diffuse.sum()) + structure.parameters)
    if len(series) * structure.parameters * (len(structure.design) + 20) > MAX_WORK:
        raise AnalysisError(
            f"Fitting {label} to {len(series):,} steps would take too long. Resample to longer "
            "steps with a transform stage, or shorten the record with start under load."
        )
    y = anchor_unobserved(series.values, structure.season)
    try:
        found = estimate(y, structure)
        filtered = kalman_filter(found.system, (y - found.centre) / found.unit)
    except np.linalg.LinAlgError:
        raise AnalysisError(
            f"The values of {series.name} do not determine {label}, as when the gaps hide a "
            "steady cycle. Use fewer cycles, or fill the gaps with a transform stage (method: "
            "interpolate)."
        ) from None
    if not found.converged:
        raise AnalysisError(
            f"The fit of {label} did not converge. Use fewer cycles or a simpler method, such as "
            "local_level. A series with no noise needs harmonic_fit."
        )
    profile, scale = filtered.profile, 0.0 if found.exact else filtered.profile.scale
    shown = _without_early_predictions(filtered, structure)
    model = StateSpaceModel.of(
        series, label, found.system, shown, scale=scale, line=(found.centre, 0), unit=found.unit
    )
    model = model.allowing_for(unobserved_seasons(series, season))
    selector = structure.selector
    if structure.slope:
        selector[1] /= series.axis.spacing
    loglik = -profile.deviance / 2 - profile.n * float(np.log(found.unit)) if scale else np.nan
    results = common_results(model, loglik)
    for name, row in zip(structure.names, selector, strict=True):
        if name in ("slope", "seasonal"):
            results[f"{name}_variance"] = float(np.sum((row @ model.shocks) ** 2))
    tables = {"cycles": _cycles_table(model, structure, found, scale)} if structure.cycles else {}
    if structure.order:
        results["order"] = structure.order
        terms = [f"ar{lag + 1}" for lag in range(structure.order)]
        weights = autoregressions(found.parameters.partials.tolist())[-1]
        caption = "The coefficients of the autoregressive component."
        tables["coefficients"] = Table(caption, {"term": terms, "estimate": weights})
    units = {"scale": scale, "centre": found.centre, "unit": found.unit}
    return Fitted(
        model,
        structure.names,
        partial(states_of, found.system, y, profile, selector, **units),
        f"A structural model (Harvey 1989) with {_components(structure)} was fitted by exact "
        "diffuse maximum likelihood.",
        results,
        exact=found.exact,
        terms=structure.parameters - 1,
        tables=tables,
        findings=[_strongest(series, tables["cycles"])] if structure.cycles and scale else [],
        references=[HARVEY],
    )


def _without_early_predictions(filtered: Filtered, structure: Structure) -> Filtered:
    """Drop the wild predictions that are made before a fixed sinusoid has been seen whole."""
    periods = [*structure.harmonics, *(each.period for each in structure.cycles if each.steady)]
    if not periods or np.isnan(filtered.variance).all():
        return filtered
    early = np.arange(len(filtered.variance)) < max(periods)
    wild = np.where(early & ~(filtered.variance < 9 * np.nanmedian(filtered.variance)), np.nan, 0)
    return replace(filtered, predicted=filtered.predicted + wild, variance=filtered.variance + wild)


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


def _cycles_table(
    model: StateSpaceModel, structure: Structure, found: Estimate, scale: float
) -> Table:
    axis, variances = model.series.axis, []
    for k, cycle in enumerate(structure.cycles, 1):
        part = structure.states[f"cycle_{k}"]
        own = found.unit**2 * scale * found.system.start_variance[part.start, part.start]
        variances.append(float(np.mean(model.state[part] ** 2)) if cycle.steady else own)
    dampings = np.array([found.parameters.damping(structure, each) for each in structure.cycles])
    with np.errstate(divide="ignore"):
        half_lives = axis.spacing * np.log(2) / np.abs(np.log(dampings))
    return Table(
        f"The cycles, with lengths in {axis.unit.plural}. The damping is the share of a swing that "
        "is left after one step, and is 1 for a steady cycle. The variance is the whole cycle's.",
        {
            "period": axis.spacing * np.array([each.period for each in structure.cycles]),
            "damping": dampings,
            "half_life": np.where(dampings < 1, half_lives, np.nan),
            "variance": variances,
        },
    )


def _strongest(series: Series, cycles: Table) -> str:
    row, axis = int(np.argmax(cycles["variance"])), series.axis
    steady, half_life = cycles["damping"][row] == 1, cycles["half_life"][row]
    period = axis.say(cycles["period"][row], digits=None if steady else 3)
    which = f"The {'strongest ' if len(cycles) > 1 else ''}cycle, of {period},"
    if cycles["variance"][row] < 1e-6 * np.nanvar(series.values):
        return f"{which} explains nothing."
    size = amplitude(series, float(np.sqrt(2 * cycles["variance"][row])))
    if steady:
        return f"{which} is steady, with an amplitude of {size}."
    fading = f"a forecast of it fades by half in {axis.say(half_life, digits=2)}"
    if half_life > len(series) * axis.spacing:
        fading = "it keeps its phase over the whole record"
    return f"{which} has a typical amplitude of {size}, and {fading}."
