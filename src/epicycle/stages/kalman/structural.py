"""The kalman stage's local level, local trend, structural and stationary models."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.harmonic.season import anchor_unobserved
from epicycle.methods.noise.burg import autoregressions
from epicycle.methods.state_space.components import Cycle, Structure
from epicycle.methods.state_space.kalman import Filtered, kalman_filter
from epicycle.methods.state_space.smoother import estimate_states
from epicycle.methods.state_space.structural import Estimate, estimate
from epicycle.stage import AnalysisError, Axis, Cycles, Series
from epicycle.stages.common.periods import check_nyquist
from epicycle.stages.common.season_terms import SeasonTerms, season_terms
from epicycle.stages.common.state_space import StateSpaceModel
from epicycle.stages.common.unobserved import unobserved_seasons
from epicycle.stages.kalman.fit import KalmanFit, common_parameters

MAX_DAMPED = 6
MAX_STEADY = 24
MAX_SEASON = 60
"""A longer season is fitted by its harmonics."""
MAX_WORK = 2e8
"""The most for the length, times the parameters, times the cost of one step in the states."""


@dataclass(frozen=True, eq=False)
class StructuralFit(KalmanFit):
    structure: Structure
    cycles: Mapping[str, Floats]
    """The period, damping, half-life and variance of each."""
    season: SeasonTerms = field(default_factory=SeasonTerms)
    in_season: tuple[Cycle, ...] = ()
    """The cycles that were left out because the season holds them."""
    surplus: int = 0
    """The number that were left out because there were too many."""
    none_found: bool = False
    """Whether a search was named, and had no cycles."""


def fit_local(series: Series, slope: bool, smooth: bool) -> StructuralFit:
    label = f"the local {'trend' if slope else 'level'} model"
    return _fit(series, Structure(slope), label, None, smooth)


def fit_structural(
    series: Series,
    base: Structure,
    given: int | None,
    periods: list[float],
    found: Cycles | None,
    smooth: bool,
) -> StructuralFit:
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
    seasonal = tuple(each for each in cycles if _among(each.period, season.periods, len(series)))
    others = [each for each in cycles if each not in seasonal]
    surplus = [each for each in others if not each.steady][MAX_DAMPED:]
    surplus += [each for each in others if each.steady][MAX_STEADY:]
    kept = tuple(each for each in others if each not in surplus)
    if base.stationary and not all(each.steady for each in kept):
        label = "the damped-cycle model"
    structure = replace(base, season=season.steps, harmonics=season.harmonics, cycles=kept)
    fit = _fit(series, structure, label, given, smooth)
    none_found = found is not None and not cycles
    return replace(
        fit, season=season, in_season=seasonal, surplus=len(surplus), none_found=none_found
    )


def _cycles_of(found: Cycles, axis: Axis) -> Iterator[Cycle]:
    """A search that does not say which cycles are steady leaves that to each one's damping."""
    steps = (found.on(axis) / axis.spacing).tolist()
    for row, period in enumerate(steps):
        steady, own = bool(found.kinds) and found.kind(row) == "steady", found.fundamental(row)
        yield Cycle(period, steady, None if own == row else steps[own])


def _among(period: float, others: Sequence[float], n: int) -> bool:
    """Whether n steps cannot tell a period from one of the others."""
    return any(abs(1 / period - 1 / each) < 0.5 / n for each in others)


def _fit(
    series: Series, structure: Structure, label: str, season: int | None, smooth: bool
) -> StructuralFit:
    series.require(label, at_least=int(structure.diffuse.sum()) + structure.parameters)
    if len(series) * structure.parameters * (len(structure.design) + 20) > MAX_WORK:
        raise AnalysisError(
            f"Fitting {label} to {len(series):,} steps would take too long. Resample to longer "
            "steps with a transform stage, or shorten the record with start under load."
        )
    y = anchor_unobserved(series.values, structure.season)
    try:
        found = estimate(y, structure)
        scaled = (y - found.centre) / found.unit
        filtered = kalman_filter(found.system, scaled)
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
    parameters = common_parameters(model, loglik)
    for name, row in zip(structure.names, selector, strict=True):
        if name in ("slope", "seasonal"):
            parameters[f"{name}_variance"] = float(np.sum((row @ model.shocks) ** 2))
    if structure.order:
        parameters["order"] = structure.order
    weights = autoregressions(found.parameters.partials.tolist())[-1]
    states = estimate_states(found.system, scaled, profile, selector) if smooth else None
    return StructuralFit(
        tuple(structure.names),
        states and states.rescaled(scale, found.centre, found.unit),
        parameters,
        structure,
        _cycles(model, structure, found, scale),
        value=model,
        terms=structure.parameters - 1,
        coefficients={f"ar{lag}": weight for lag, weight in enumerate(weights, 1)},
        exact=found.exact,
    )


def _without_early_predictions(filtered: Filtered, structure: Structure) -> Filtered:
    """Drop the wild predictions that are made before a fixed sinusoid has been seen whole."""
    periods = [*structure.harmonics, *(each.period for each in structure.cycles if each.steady)]
    if not periods or np.isnan(filtered.variance).all():
        return filtered
    early = np.arange(len(filtered.variance)) < max(periods)
    wild = np.where(early & ~(filtered.variance < 9 * np.nanmedian(filtered.variance)), np.nan, 0)
    return replace(filtered, predicted=filtered.predicted + wild, variance=filtered.variance + wild)


def _cycles(
    model: StateSpaceModel, structure: Structure, found: Estimate, scale: float
) -> dict[str, Floats]:
    axis, variances = model.series.axis, []
    for k, cycle in enumerate(structure.cycles, 1):
        part = structure.states[f"cycle_{k}"]
        own = found.unit**2 * scale * found.system.start_variance[part.start, part.start]
        variances.append(float(np.mean(model.state[part] ** 2)) if cycle.steady else own)
    dampings = np.array([found.parameters.damping(structure, each) for each in structure.cycles])
    with np.errstate(divide="ignore"):
        half_lives = axis.spacing * np.log(2) / np.abs(np.log(dampings))
    return {
        "period": axis.spacing * np.array([each.period for each in structure.cycles]),
        "damping": dampings,
        "half_life": np.where(dampings < 1, half_lives, np.nan),
        "variance": np.array(variances),
    }
