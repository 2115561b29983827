"""The kalman stage's local level, local trend and structural models."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.state_space.kalman import kalman_filter
from epicycle.methods.state_space.structural import Estimate, Structure, estimate
from epicycle.stage import AnalysisError, Cycles, Series, Table, words
from epicycle.stages.common.periods import check_nyquist
from epicycle.stages.common.season import affordable_season
from epicycle.stages.common.state_space import StateSpaceModel
from epicycle.stages.common.text import rounded
from epicycle.stages.kalman.fit import Fitted

MAX_CYCLES = 6
MAX_SEASON = 60
MAX_WORK = 2e8
"""The most for the length, times the parameters, times the cost of one step in the states."""
HARVEY = (
    "Harvey, A. C. (1989). Forecasting, Structural Time Series Models and the Kalman Filter. "
    "Cambridge University Press."
)


def fit_local(series: Series, slope: bool) -> Fitted:
    fitted = _fit(series, Structure(slope), f"the local {'trend' if slope else 'level'} model")
    errors = fitted.model.standardised
    if slope or not fitted.scale or abs(np.nansum(errors)) < 3 * np.sqrt(series.n):
        return fitted
    advice = "The series keeps rising or falling, but a local level is forecast flat."
    return replace(fitted, warnings=[f"{advice} Use method: local_trend."])


def fit_structural(
    series: Series, slope: bool, given: int | None, periods: list[float], cycles: Cycles | None
) -> Fitted:
    """Fit a model with the cycles of `periods`, or else those of a search."""
    season, warnings = affordable_season(series, given, "the structural model")
    if season > MAX_SEASON:
        raise AnalysisError(
            f"A season of {season} steps needs too many states; {MAX_SEASON} is the most. Set "
            f"season: 1, and give it as a cycle instead (periods: [{season} steps])."
        )
    axis, notes = series.axis, []
    if len(periods) > MAX_CYCLES or len(set(periods)) < len(periods):
        raise AnalysisError(f"Give at most {MAX_CYCLES} periods, and each of them once.")
    if cycles is not None:
        periods = cycles.on(axis).tolist()
        if not periods:
            warnings.append("The search found no cycles, so the structural model has none.")
    for each in periods:
        check_nyquist(axis, each, "One of the periods")
    steps = [each / axis.spacing for each in periods]
    if seasonal := [each for each in steps if _in_season(each, season, len(series))]:
        listed = words.listing(axis.say(each * axis.spacing) for each in seasonal)
        notes.append(f"The season already holds {listed}, so no cycle was added for that.")
    steps = [each for each in steps if each not in seasonal]
    if len(steps) > MAX_CYCLES:
        warnings.append(
            f"Only the first {MAX_CYCLES} of the search's {len(steps)} cycles were used: a damped "
            "cycle covers its neighbouring periods too. Give periods to choose others."
        )
    structure = Structure(slope, season, tuple(steps[:MAX_CYCLES]))
    fitted = _fit(series, structure, "the structural model")
    return replace(fitted, warnings=warnings, notes=notes)


def _in_season(period: float, season: int, n: int) -> bool:
    """Whether n steps cannot tell a period from the season or one of its harmonics."""
    harmonic = round(season / period)
    return harmonic > 0 and abs(1 / period - harmonic / season) < 0.5 / n


def _fit(series: Series, structure: Structure, label: str) -> Fitted:
    series.require(label, at_least=structure.diffuse + structure.parameters)
    if len(series) * structure.parameters * (structure.selector.shape[1] + 20) > MAX_WORK:
        raise AnalysisError(
            f"Fitting {label} to {len(series):,} steps would take too long. Resample to longer "
            "steps with a transform stage, or shorten the record with start under load."
        )
    try:
        found = estimate(series.values, structure)
        filtered = kalman_filter(found.system, (series.values - found.centre) / found.unit)
    except np.linalg.LinAlgError:
        raise AnalysisError(
            f"The values of {series.name} do not determine {label}, as when a step of the season "
            "is always missing. Set season: 1 and give the season under periods, or fill the gaps "
            "with a transform stage (method: interpolate)."
        ) from None
    if not found.converged:
        raise AnalysisError(
            f"The fit of {label} did not converge. Use fewer cycles or a simpler method, such as "
            "local_level. A series with no noise needs harmonic_fit."
        )
    profile, scale = filtered.profile, 0.0 if found.exact else filtered.profile.scale
    model = StateSpaceModel.of(
        series, label, found.system, filtered, scale=scale, line=(found.centre, 0), unit=found.unit
    )
    selector = dict(zip(structure.names, structure.selector, strict=True))
    if structure.slope:
        selector["slope"] = selector["slope"] / series.axis.spacing
    variances = {name: float(np.sum((row @ model.shocks) ** 2)) for name, row in selector.items()}
    parts = ["a level", *["a slope"] * structure.slope]
    parts += [f"a season of {structure.season} steps"] * (structure.season > 1)
    parts += [words.count(len(structure.periods), "damped cycle")] * bool(structure.periods)
    cycles = _cycles(series, structure, found, found.unit**2 * scale)
    return Fitted(
        model,
        found.system,
        profile,
        scale,
        -profile.deviance / 2 - profile.n * float(np.log(found.unit)),
        selector,
        f"A structural model (Harvey 1989) with {words.listing([*parts, 'noise'])} was fitted by "
        "exact diffuse maximum likelihood.",
        unit=found.unit,
        terms=structure.parameters - 1,
        results={f"{k}_variance": v for k, v in variances.items() if k in ("slope", "seasonal")},
        tables={"cycles": cycles} if len(cycles) else {},
        findings=[_strongest(series, cycles)] if len(cycles) and scale else [],
        references=[HARVEY],
    )


def _cycles(series: Series, structure: Structure, found: Estimate, size: float) -> Table:
    step = series.axis.spacing
    variances: Floats = found.system.start_variance.diagonal()[structure.diffuse :: 2]
    return Table(
        f"The damped cycles, with lengths in {series.axis.unit.plural}. The damping is the share "
        "of a swing that is left after one step, and the variance is the whole cycle's.",
        {
            "period": step * np.array(structure.periods),
            "damping": found.dampings,
            "half_life": step * np.log(0.5) / np.log(np.maximum(found.dampings, 1e-300)),
            "variance": size * variances,
        },
    )


def _strongest(series: Series, cycles: Table) -> str:
    row, axis = int(np.argmax(cycles["variance"])), series.axis
    which = f"The {'strongest ' if len(cycles) > 1 else ''}cycle, of "
    which += f"{axis.say(cycles['period'][row])},"
    if cycles["variance"][row] < 1e-6 * np.nanvar(series.values):
        return f"{which} explains nothing."
    half_life = rounded(cycles["half_life"][row], 2)
    fading = f"a forecast of it fades by half in {axis.say(half_life)}"
    if half_life > len(series) * axis.spacing:
        fading = "it keeps its phase over the whole record"
    amplitude = words.number(float(np.sqrt(2 * cycles["variance"][row])), series.unit)
    return f"{which} has a typical amplitude of {amplitude}, and {fading}."
