"""The kalman stage's model from the user's own matrices, for one series or several."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.state_space.kalman import System, kalman_filter, stationary_variance
from epicycle.methods.state_space.multivariate import VaryingSystem, predict_first, smooth_all
from epicycle.methods.state_space.smoother import States, estimate_states
from epicycle.series.align import values_at
from epicycle.stage import AnalysisError, Axis, Normal, Series, align, words
from epicycle.stages.common.state_space import FilteredModel, StateSpaceModel, explodes
from epicycle.stages.kalman.fit import KalmanFit, common_parameters
from epicycle.stages.kalman.matrices import PROPER, Matrices, improper

MAX_SHOWN = 6
"""The most states that the table and the figure hold."""
LABEL = "the given state-space model"
CANNOT_RUN = (
    "The filter cannot run with these matrices: a prediction has no error variance, a state "
    "explodes unseen, or the values do not determine the start. Make R larger than 0, check A and "
    "C, or give start_variance."
)


@dataclass(frozen=True, eq=False)
class VaryingModel(FilteredModel):
    """A model of its series and others, or one whose matrices follow other series."""

    matrices: Matrices
    entries: Mapping[str, Series]
    state: Floats
    """The filtered state at the series' last time."""
    state_variance: Floats
    later: Floats
    """(rows, k): what the other series have after that time."""

    def ahead(self, steps: int) -> Normal:
        series, count = self.series, max(steps, len(self.later))
        axis = series.axis.at(series.axis.stepped(len(series) - 1 + np.arange(count + 1)))
        y = np.full((count + 1, self.later.shape[1]), np.nan)
        y[1 : len(self.later) + 1] = self.later
        system, y = _system_at(self.matrices, self.entries, series, axis, y, steps)
        system = replace(system, start=self.state, start_variance=self.state_variance)
        try:
            found, leads = predict_first(system, y), slice(1, steps + 1)
        except np.linalg.LinAlgError:
            raise explodes(self.label, steps) from None
        return Normal(
            found.mean[leads], found.variance[leads], lambda: found.covariance()[leads, leads]
        )


@dataclass(frozen=True, eq=False)
class GivenFit(KalmanFit):
    axis: Axis
    """The times of the states: those of all the series."""
    others: tuple[str, ...] = ()
    """The names of the further series."""
    skipped: int = 0
    """The values at whose times an entry of C or R is missing."""


def fit_given(
    series: Series,
    matrices: Matrices,
    others: Mapping[str, Series],
    entries: Mapping[str, Series],
    smooth: bool,
) -> GivenFit:
    for _, message in matrices.faults():
        raise AnalysisError(message)
    if (rows := matrices.n_series) != 1 + len(others):
        observed = words.listing([series.name, *others])
        raise AnalysisError(
            f"C has {words.count(rows, 'row')}, but the model observes {1 + len(others)} series "
            f"({observed}). Give C one row for each, in that order, and list the further series "
            "under others."
        )
    names = tuple(f"state_{k + 1}" for k in range(min(len(matrices.A or ()), MAX_SHOWN)))
    try:
        if others or entries:
            return _fit_varying(series, matrices, others, entries, names)
        return _fit_constant(series, matrices, names, smooth)
    except (np.linalg.LinAlgError, FloatingPointError):
        raise AnalysisError(CANNOT_RUN) from None


def _fit_constant(
    series: Series, matrices: Matrices, names: tuple[str, ...], smooth: bool
) -> GivenFit:
    transition, shocks = matrices.at("A", {})[0], _shocks(matrices)
    design, noise = matrices.at("C", {})[0, 0], matrices.at("R", {}).item()
    (start, variance), m = _start(matrices), len(transition)
    if variance is None:
        typical = (noise + np.sum(shocks**2)) * np.eye(m)
        system = System(transition, shocks, design, noise, -np.eye(m, m + 1), typical, diffuse=m)
    else:
        system = System(transition, shocks, design, noise, start[:, None], variance)
    # Step by step, since a block of an explosive model would lose its digits.
    with np.errstate(over="raise", invalid="raise"):
        filtered = kalman_filter(system, series.values, block=1)
    profile, model = filtered.profile, StateSpaceModel.of(series, LABEL, system, filtered, scale=1)
    loglik = -(profile.n * float(np.log(2 * np.pi)) + profile.log_det + profile.squares) / 2
    selector = np.eye(len(names), m)
    states = estimate_states(system, series.values, profile, selector) if smooth else None
    return GivenFit(names, states, common_parameters(model, loglik), series.axis, value=model)


def _fit_varying(
    series: Series,
    matrices: Matrices,
    others: Mapping[str, Series],
    entries: Mapping[str, Series],
    names: tuple[str, ...],
) -> GivenFit:
    axis, values = align(series, others, rows="all")
    align(series, entries, rows="own")  # Refuses unlike steps, and series that do not overlap.
    system, y = _system_at(matrices, entries, series, axis, values)
    first = int(axis.rows(series.axis.times[:1])[0])
    own, found = slice(first, first + len(series)), smooth_all(system, y)
    state, variance = found.states.filtered[own][-1], found.filtered_covariance[own][-1]
    if not np.isfinite([found.loglik, *variance.flat]).all():
        raise np.linalg.LinAlgError
    unknown = np.where(
        np.isnan(_at(matrices, entries, series, axis, "C")[:, 0]).any(axis=1), np.nan, 0
    )
    fitted, errors = (found.predicted + unknown)[own], np.sqrt(found.variance + unknown)[own]
    later = values[own.stop :]
    model = VaryingModel(series, LABEL, fitted, errors, matrices, entries, state, variance, later)
    shown = States(*(each[:, : len(names)] for each in vars(found.states).values()))
    parameters = {
        "level_variance": float(system.shock_variance[: max(len(y) - 1, 1), 0, 0].mean()),
        "noise_variance": float(np.nanmean(_at(matrices, entries, series, axis, "R")[:, 0, 0])),
        "loglik": found.loglik,
    }
    further = tuple(each.name for each in others.values())
    skipped = int(np.isnan(y).sum() - np.isnan(values).sum())
    return GivenFit(names, shown, parameters, axis, further, skipped, value=model)


def _at(
    matrices: Matrices, entries: Mapping[str, Series], series: Series, axis: Axis, key: str
) -> Floats:
    """Return one matrix at each time of `axis`; NaN where an entry's series has no value."""
    values = {name: values_at(other, name, series, axis) for name, other in entries.items()}
    matrix = matrices.at(key, values)
    return np.broadcast_to(matrix, (len(axis), *matrix.shape[1:]))


def _system_at(
    matrices: Matrices,
    entries: Mapping[str, Series],
    series: Series,
    axis: Axis,
    y: Floats,
    leads: int = 0,
) -> tuple[VaryingSystem, Floats]:
    """Write the system for these times, and `y` with a gap wherever C or R is unknown.

    The first series must be predictable at the `leads` rows after the first.
    """
    whole = {key: _at(matrices, entries, series, axis, key) for key in "ABCQR"}
    # The step from t to t + 1 takes A and B at t, and the shock's covariance at t + 1.
    needed = {"A": slice(-1), "B": slice(-1), "Q": slice(1, None)}
    for key, cells in whole.items():
        rows = needed.get(key, slice(1, leads + 1))
        lacking = np.isnan(cells[rows] if key in needed else cells[rows, :1]).any(axis=(1, 2))
        if lacking.any():
            raise _lacking(
                matrices, entries, series, key, axis[rows][np.flatnonzero(lacking)[:1]], bool(leads)
            )
    unknown = np.isnan(whole["C"]).any(axis=2) | np.isnan(whole["R"]).any(axis=2)
    for key in "QR":
        known = ~np.isnan(whole[key]).any(axis=(1, 2))
        if (wrong := improper(whole[key][known])).any():
            time = axis.label(axis.times[known][np.argmax(wrong)])
            names = words.listing(dict.fromkeys(name for _, name in matrices.stages(key)))
            raise AnalysisError(f"{key} is no covariance at {time}: {PROPER}. Check {names}.")
    transition, loadings, design, shocks, noise = map(np.nan_to_num, whole.values())
    shocks = loadings @ np.roll(shocks, -1, axis=0) @ loadings.mT
    transition[-1] = np.eye(transition.shape[1])
    system = VaryingSystem(transition, shocks, design, noise, *_start(matrices))
    return system, np.where(unknown, np.nan, y)


def _lacking(
    matrices: Matrices,
    entries: Mapping[str, Series],
    series: Series,
    key: str,
    when: Axis,
    ahead: bool,
) -> AnalysisError:
    names = (name for _, name in matrices.stages(key))
    name = next(each for each in names if np.isnan(values_at(entries[each], each, series, when)[0]))
    own = entries[name].axis
    remedy = "Fill its gaps (transform, method: interpolate), or cut the other series to its span"
    if ahead:
        remedy = "Shorten the horizon, or extend that series with the values that you expect"
    return AnalysisError(
        f"{key} needs {name} at {when.label(when.times[0])}, where it has no value (it runs from "
        f"{own.label(own.times[0])} to {own.label(own.times[-1])}). {remedy}."
    )


def _shocks(matrices: Matrices) -> Floats:
    """Return G with G G' = B Q B', for matrices that are constant."""
    sizes, directions = np.linalg.eigh(matrices.at("Q", {})[0])
    return matrices.at("B", {})[0] @ directions * np.sqrt(np.maximum(sizes, 0))


def _start(matrices: Matrices) -> tuple[Floats, Floats | None]:
    """Return the first state and its covariance: as given, stationary, or None for unknown."""
    start = np.zeros(len(matrices.A or ())) + np.ravel(matrices.at("start", {}))
    if matrices.start_variance is not None:
        return start, matrices.at("start_variance", {})[0]
    if any(matrices.stages("A", "B", "Q")):
        return start, None
    try:
        return start, stationary_variance(matrices.at("A", {})[0], _shocks(matrices))
    except np.linalg.LinAlgError:
        return start, None
