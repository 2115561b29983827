"""The kalman stage's model from the user's own matrices, for one series or several."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.state_space.kalman import System, kalman_filter, stationary_variance
from epicycle.methods.state_space.multivariate import VaryingSystem, predict_first, smooth_all
from epicycle.methods.state_space.smoother import States
from epicycle.series.align import values_at
from epicycle.stage import AnalysisError, Axis, Normal, Series, align, words
from epicycle.stages.common.covariates import lacking
from epicycle.stages.common.state_space import FilteredModel, StateSpaceModel, explodes
from epicycle.stages.kalman.fit import KalmanFit, fit_of
from epicycle.stages.kalman.matrices import PROPER, VARYING, Matrices, improper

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
        whole = _matrices_at(self.matrices, self.entries, series, axis, steps)
        try:
            found = predict_first(*_system(whole, y, self.state, self.state_variance))
        except np.linalg.LinAlgError:
            raise explodes(self.label, steps) from None
        return Normal(*found).take(np.arange(1, steps + 1))


def fit_given(
    series: Series,
    matrices: Matrices,
    others: Mapping[str, Series],
    entries: Mapping[str, Series],
    smooth: bool,
) -> KalmanFit:
    for _, message in matrices.faults():
        raise AnalysisError(message)
    if (rows := matrices.shape("C")[0]) != 1 + len(others):
        observed = words.listing([series.name, *others])
        raise AnalysisError(
            f"C has {words.count(rows, 'row')}, but the model observes {1 + len(others)} series "
            f"({observed}). Give C one row for each, in that order, and list the further series "
            "under others."
        )
    names = tuple(f"state_{k + 1}" for k in range(min(matrices.shape("A")[0], MAX_SHOWN)))
    try:
        if others or entries:
            return _fit_varying(series, matrices, others, entries, names)
        return _fit_constant(series, matrices, names, smooth)
    except (np.linalg.LinAlgError, FloatingPointError):
        raise AnalysisError(CANNOT_RUN) from None


def _fit_constant(
    series: Series, matrices: Matrices, names: tuple[str, ...], smooth: bool
) -> KalmanFit:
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
        run = kalman_filter(system, series.values, block=1)
    model, profile = StateSpaceModel.of(series, LABEL, run, 1, (0, 0)), run.profile
    model = replace(model, estimated=False)
    fit = fit_of(model, run, dict(zip(names, np.eye(m), strict=False)), smooth, scale=1)
    # The variances are given, so their scale is not fitted.
    loglik = -(profile.n * float(np.log(2 * np.pi)) + profile.log_det + profile.squares) / 2
    return replace(fit, parameters={**fit.parameters, "loglik": loglik})


def _fit_varying(
    series: Series,
    matrices: Matrices,
    others: Mapping[str, Series],
    entries: Mapping[str, Series],
    names: tuple[str, ...],
) -> KalmanFit:
    axis, values = align(series, others, rows="all")
    align(series, entries, rows="own")  # Refuses unlike steps, and series that do not overlap.
    whole = _matrices_at(matrices, entries, series, axis)
    system, y = _system(whole, values, *_start(matrices))
    first = int(axis.rows(series.axis.times[:1])[0])
    own, found = slice(first, first + len(series)), smooth_all(system, y)
    state, variance = found.states.filtered[own][-1], found.filtered_covariance[own][-1]
    if not np.isfinite([found.loglik, *variance.flat]).all():
        raise np.linalg.LinAlgError
    unknown = np.where(np.isnan(whole["C"][:, 0]).any(axis=1), np.nan, 0)
    fitted, errors = (found.predicted + unknown)[own], np.sqrt(found.variance + unknown)[own]
    later = values[own.stop :]
    model = VaryingModel(series, LABEL, fitted, errors, matrices, entries, state, variance, later)
    model = replace(model, estimated=False)
    shown = States(*(each[:, : len(names)] for each in vars(found.states).values()))
    parameters = {
        "level_variance": float(system.shock_variance[: max(len(y) - 1, 1), 0, 0].mean()),
        "noise_variance": float(np.nanmean(whole["R"][:, 0, 0])),
        "loglik": found.loglik,
    }
    further = tuple(each.name for each in others.values())
    skipped = int(np.isnan(y).sum() - np.isnan(values).sum())
    return KalmanFit(names, shown, axis, parameters, others=further, skipped=skipped, value=model)


def _matrices_at(
    matrices: Matrices, entries: Mapping[str, Series], series: Series, axis: Axis, leads: int = 0
) -> dict[str, Floats]:
    """Write each matrix for each time of `axis`, with NaN where an entry that may be missing is.

    The first series must be predictable at the `leads` rows after the first.
    """
    values = {name: values_at(other, name, series, axis) for name, other in entries.items()}
    # The step from t to t + 1 takes A and B at t, and the shock's covariance at t + 1.
    needed, whole = {"A": slice(-1), "B": slice(-1), "Q": slice(1, None)}, {}
    for key in VARYING:
        cells, names = matrices.at(key, values), [name for _, name in matrices.stages(key)]
        whole[key] = cells = np.broadcast_to(cells, (len(axis), *cells.shape[1:]))
        rows = np.arange(len(axis))[needed.get(key, slice(1, leads + 1))]
        gaps = np.isnan(cells if key in needed else cells[:, :1]).any(axis=(1, 2))
        for row in np.intersect1d(rows, np.flatnonzero(gaps)):
            name = next(each for each in names if np.isnan(values[each][row]))
            lack = lacking(name, entries[name].axis, axis.label(axis.times[row]))
            remedy = "Fill its gaps (transform, method: interpolate), or cut the series to its span"
            if leads:
                remedy = "Shorten the horizon, or extend that series with the values you expect"
            raise AnalysisError(f"{key} needs {lack}. {remedy}.")
        known = ~np.isnan(cells).any(axis=(1, 2))
        if key in "QR" and (wrong := improper(cells[known])).any():
            time, named = axis.label(axis.times[known][wrong][0]), words.listing(sorted(set(names)))
            raise AnalysisError(f"{key} is no covariance at {time}: {PROPER}. Check {named}.")
    return whole


def _system(
    whole: Mapping[str, Floats], y: Floats, start: Floats, variance: Floats | None
) -> tuple[VaryingSystem, Floats]:
    """Return the system of these matrices, and `y` with a gap wherever C or R is unknown."""
    unknown = np.isnan(whole["C"]).any(axis=2) | np.isnan(whole["R"]).any(axis=2)
    transition, loadings, design, shocks, noise = map(np.nan_to_num, whole.values())
    shocks = loadings @ np.roll(shocks, -1, axis=0) @ loadings.mT
    transition[-1] = np.eye(len(start))
    system = VaryingSystem(transition, shocks, design, noise, start, variance)
    return system, np.where(unknown, np.nan, y)


def _shocks(matrices: Matrices) -> Floats:
    """Return G with G G' = B Q B', for matrices that are constant."""
    sizes, directions = np.linalg.eigh(matrices.at("Q", {})[0])
    return matrices.at("B", {})[0] @ directions * np.sqrt(np.maximum(sizes, 0))


def _start(matrices: Matrices) -> tuple[Floats, Floats | None]:
    """Return the first state and its covariance: as given, stationary, or None for unknown."""
    start = np.zeros(matrices.shape("A")[0]) + np.ravel(matrices.at("start", {}))
    if matrices.written["start_variance"]:
        return start, matrices.at("start_variance", {})[0]
    with suppress(np.linalg.LinAlgError):
        if not any(matrices.stages("A", "B", "Q")):
            return start, stationary_variance(matrices.at("A", {})[0], _shocks(matrices))
    return start, None
