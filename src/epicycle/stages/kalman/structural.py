"""The kalman stage's local level, local trend, structural and stationary models."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epicycle.methods.harmonic.season import anchor_unobserved
from epicycle.methods.noise.burg import autoregressions
from epicycle.methods.state_space.components import Cycle, Structure, build
from epicycle.methods.state_space.kalman import kalman_filter
from epicycle.methods.state_space.structural import estimate
from epicycle.stage import AnalysisError, Axis, Context, Cycles, Series
from epicycle.stages.common.earlier import recent_fit
from epicycle.stages.common.periods import check_nyquist
from epicycle.stages.common.season import season_terms
from epicycle.stages.common.state_space import StateSpaceModel
from epicycle.stages.common.unobserved import unobserved_seasons
from epicycle.stages.kalman.fit import KalmanFit, fit_of

MAX_DAMPED = 6
MAX_STEADY = 24
MAX_SEASON = 60
"""A longer season is fitted by its harmonics."""
MAX_WORK = 2e8
"""The most for the length, times the parameters, times the cost of one step in the states."""


def fit_seasonal(
    series: Series,
    base: Structure,
    given: int | None,
    periods: list[float],
    found: Cycles | None,
    context: Context,
) -> KalmanFit:
    """Add a season to `base`, and the cycles of `periods` or else those that a search found."""
    label = f"the {'mean-reverting' if base.stationary else 'structural'} model"
    season, axis = season_terms(series, given, label, MAX_SEASON), series.axis
    if len(periods) > MAX_DAMPED or len(set(periods)) < len(periods):
        raise AnalysisError(f"Give at most {MAX_DAMPED} periods, and each of them once.")
    cycles = [Cycle(each / axis.spacing) for each in periods]
    if found is not None:
        cycles = list(_cycles_of(found, axis))
    for each in cycles:
        check_nyquist(axis, each.period * axis.spacing, "One of the periods")
    # The season holds a cycle whose period the record cannot tell from one of its own.
    frequencies, resolution = 1 / np.array(season.periods), 0.5 / len(series)
    others = [each for each in cycles if (abs(1 / each.period - frequencies) >= resolution).all()]
    surplus = [each for each in others if not each.steady][MAX_DAMPED:]
    surplus += [each for each in others if each.steady][MAX_STEADY:]
    kept = tuple(each for each in others if each not in surplus)
    if base.stationary and not all(each.steady for each in kept):
        label = "the damped-cycle model"
    structure = replace(base, season=season.steps, harmonics=season.harmonics, cycles=kept)
    return replace(
        fit_structure(series, structure, label, given, context),
        season=season,
        in_season=tuple(each.period * axis.spacing for each in cycles if each not in others),
        surplus=len(surplus),
        none_found=found is not None and not cycles,
    )


def _cycles_of(found: Cycles, axis: Axis) -> Iterator[Cycle]:
    """A search that does not say which cycles are steady leaves that to each one's damping."""
    steps = (found.on(axis) / axis.spacing).tolist()
    for row, period in enumerate(steps):
        steady, own = bool(found.kinds) and found.kind(row) == "steady", found.fundamental(row)
        yield Cycle(period, steady, None if own == row else steps[own])


def _layout(structure: Structure) -> object:
    """Return what gives the parameters their meaning. A cycle's period may move a little."""
    kinds = [(each.steady, each.fundamental is None) for each in structure.cycles]
    return structure.slope, structure.season, len(structure.harmonics), kinds


def fit_structure(
    series: Series, structure: Structure, label: str, season: int | None, context: Context
) -> KalmanFit:
    series.require(label, at_least=int(structure.diffuse.sum()) + structure.parameters)
    if len(series) * structure.parameters * (len(structure.design) + 20) > MAX_WORK:
        raise AnalysisError(
            f"Fitting {label} to {len(series):,} steps would take too long. Resample to longer "
            "steps with a transform stage, or shorten the record with start under load."
        )
    y = anchor_unobserved(series.values, structure.season)
    earlier = recent_fit(context, KalmanFit, series)
    if earlier and _layout(earlier.structure) != _layout(structure):
        earlier = None
    try:
        found = estimate(y, structure, earlier.estimates if earlier else None)
        run = kalman_filter(build(structure, found.parameters), (y - found.centre) / found.unit)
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
    if structure.fixed_periods and not np.isnan(run.variance).all():
        # Predictions are wild until a fixed sinusoid has been seen whole.
        early = np.arange(len(y)) < max(structure.fixed_periods)
        wild = np.where(early & ~(run.variance < 9 * np.nanmedian(run.variance)), np.nan, 0)
        run = replace(run, predicted=run.predicted + wild, variance=run.variance + wild)
    scale, unobserved = (
        0.0 if found.exact else run.profile.scale,
        unobserved_seasons(series, season),
    )
    model = StateSpaceModel.of(series, label, run, scale, (found.centre, 0), found.unit, unobserved)
    components = dict(zip(structure.components, structure.selector, strict=True))
    if structure.slope:
        components["slope"] = components["slope"] / series.axis.spacing
    fit = fit_of(model, run, components, not context.refitting, scale, found.unit)
    parameters = dict(fit.parameters)
    for name, row in components.items():
        if name in ("slope", "seasonal"):
            parameters[f"{name}_variance"] = float(np.sum((row @ model.system.shocks) ** 2))
    if structure.order:
        parameters["order"] = structure.order
    weights = autoregressions(found.parameters.partials.tolist())[-1]
    cycles, spacing = [], series.axis.spacing
    for k, cycle in enumerate(structure.cycles, 1):
        part, damping = structure.states[f"cycle_{k}"], found.parameters.damping(structure, cycle)
        variance = found.unit**2 * scale * run.system.start_variance[part.start, part.start]
        if cycle.steady:
            variance = np.mean(model.system.start[part] ** 2)
        with np.errstate(divide="ignore"):
            half_life = spacing * np.log(0.5) / np.log(damping) if damping < 1 else np.nan
        cycles.append((spacing * cycle.period, damping, half_life, variance))
    columns = ("period", "damping", "half_life", "variance")
    return replace(
        fit,
        parameters=parameters,
        value=replace(model, lag_terms=structure.parameters - 1),
        coefficients={f"ar{lag}": weight for lag, weight in enumerate(weights, 1)},
        structure=structure,
        estimates=found.parameters,
        chosen_on=earlier.chosen_on if earlier else 0 if found.exact else series.n,
        cycles=dict(zip(columns, np.transpose(cycles), strict=False)),
    )
