"""Inverse transforms: a model's prediction on the scale of the series that was loaded."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.errors import AnalysisError
from epicycle.series.axis import Axis
from epicycle.series.model import Identity, Model, ResidualsOf, leads_of
from epicycle.series.operations import Baseline, Power, Resampled, Rescaled
from epicycle.series.prediction import Normal, Prediction
from epicycle.series.series import Operation, Series

_SAMPLES = 32
"""The times at which a trend is averaged over one step of resampled uneven times."""


@dataclass(frozen=True, eq=False)
class InverseTransform:
    """The steps from a modelled series back to the one that is forecast."""

    steps: tuple[tuple[Operation, Series], ...]
    """Each operation to undo, with the series that undoing it gives."""
    observed: Series
    """The series that is forecast."""
    incomplete: bool = False
    """Whether resampling hid an earlier step, so that `observed` is not the loaded series."""
    power_means: bool = False
    """Whether a power was undone on means, which are then no longer ordinary means."""

    @property
    def stepwise(self) -> bool:
        return any(operation.stepwise for operation, _ in self.steps)

    @property
    def caveats(self) -> list[str]:
        """Warnings about what resampling did to `observed`."""
        name, caveats = self.observed.name, []
        if self.incomplete:
            caveats.append(
                f"The forecasts are of {name}: the steps before the resampling cannot be undone. "
                "Resample first to forecast the loaded series."
            )
        if self.power_means:
            caveats.append(
                f"The means of {name} were taken after a log or a power, so they are not ordinary "
                "means: after a log they are geometric. Resample first for ordinary ones."
            )
        return caveats

    def calibrated(self) -> InverseTransform:
        """Return it with every step that was estimated, such as a trend, calibrated."""
        return replace(self, steps=tuple((op.calibrated(), parent) for op, parent in self.steps))

    def predict(self, model: Model, when: Axis) -> Prediction:
        """Predict `observed` at these times."""
        leads = None
        if self.stepwise:
            leads = leads_of(when, model.series, f"A forecast from {model.series.name}")
            when = model.series.axis.after(int(leads.max()))
        prediction = model.predict(when)
        for operation, parent in self.steps:
            prediction = operation.undo(prediction, when, parent)
        return prediction if leads is None else prediction.take(leads - 1)

    def undefined(self, when: Axis) -> Flags:
        """Mark the times at which a removed season is unknown, having never been observed."""
        marks = np.zeros(len(when), dtype=bool)
        for operation, parent in self.steps:
            if isinstance(operation, Baseline):
                marks |= np.isnan(operation.baseline(when, parent))
        return marks

    def fitted(self, model: Model) -> Floats:
        """Carry a model's fitted values back to the rows of `observed`."""
        child, fitted = model.series, model.fitted
        for operation, parent in self.steps:
            if operation.stepwise or isinstance(operation, ResidualsOf):
                # Adding back what was known at the time leaves the one-step error as it is.
                fitted = parent.values - _reindex(parent, child, child.values - fitted)
            else:
                undone = operation.undo(Normal.exact(fitted), child.axis, parent)
                fitted = _reindex(parent, child, undone.centre)
            child = parent
        return fitted

    def forward(self, values: Floats, when: Axis) -> Floats | None:
        """Put later values of `observed` through the steps, as these were fitted.

        Return None if a step cannot be taken one time at a time.
        """
        for operation, parent in reversed(self.steps):
            if isinstance(operation, Power):
                with np.errstate(all="ignore"):
                    values = operation.apply(values)
            elif _linear(operation) or isinstance(operation, Identity | _Aggregated):
                scale, shift = _scale_and_shift(operation, when, parent)
                values = (values - shift) / scale
            else:
                return None
        return values


@dataclass(frozen=True, eq=False)
class _Aggregated(Operation):
    """A linear step that came before a resampling, summed or averaged over the new steps."""

    operation: Operation
    source: Series
    """The series to which the step was applied."""
    statistic: str

    def undo(self, prediction: Prediction, when: Axis, parent: Series) -> Prediction:
        fine, coarse = self.source.axis, parent.axis
        if self.statistic == "point":
            return self.operation.undo(prediction, fine.at(when.times), self.source)
        rows: Any = coarse.rows(when.times)  # `stepped` also takes fractions of a step.
        if fine.regular:
            first, last = (np.ceil(fine.rows(coarse.stepped(rows + k))) for k in (0, 1))
            counts = np.maximum(last - first, 1).astype(np.int64)
            starts = np.cumsum(counts) - counts
            inside = np.repeat(first.astype(np.int64) - starts, counts) + np.arange(counts.sum())
            times = fine.stepped(inside)
        else:
            counts, starts = np.full(len(when), _SAMPLES), _SAMPLES * np.arange(len(when))
            times = coarse.stepped((rows[:, None] + (np.arange(_SAMPLES) + 0.5) / _SAMPLES).ravel())
        scale, shift = _scale_and_shift(self.operation, fine.at(times), self.source)
        return prediction.affine(
            np.add.reduceat(scale, starts) / counts,
            np.add.reduceat(shift, starts) / (1 if self.statistic == "sum" else counts),
        )


def inverse_transform(series: Series, target: Series | None = None) -> InverseTransform:
    """Return the inverse transform from `series` to `target`, by default the loaded series.

    Resampling is not undone, so the steps before it are undone on the new steps: a trend or a
    season by its mean or sum over each. It stops at a step for which that is impossible.
    """
    if target is not None and not any(map(target.same_as, series.lineage)):
        names = ", ".join(each.name for each in series.lineage)
        raise AnalysisError(
            f"The target ({target.name}) is not among the series that the model's was made from "
            f"({names}). Name the stage of one of these under target, or leave target out."
        )
    steps: list[tuple[Operation, Series]] = []
    observed, statistic, incomplete, power_means = series, "", False, False
    for child in series.lineage:
        operation, parent = child.operation, child.parent
        if operation is None or parent is None or (target is not None and target.same_as(child)):
            break
        if operation.rebins:
            statistic = _composed_statistic(statistic, getattr(operation, "statistic", "other"))
            continue
        if statistic:
            if (rebinned := _rebinned(operation, parent, statistic)) is None:
                incomplete = True
                break
            operation = rebinned
            power_means |= isinstance(operation, Power) and statistic == "mean"
            values = operation.undo(Normal.exact(observed.values), observed.axis, observed).centre
            named = replace(observed, name=parent.name, unit=parent.unit, errors=None)
            parent = replace(named, values=values, parent=parent, operation=Resampled(statistic))
        steps.append((operation, parent))
        observed = parent
    return InverseTransform(tuple(steps), observed, incomplete, power_means)


def shared_ancestor(several: Sequence[Series]) -> Series | None:
    """Return the nearest series that all of these are, or were made from."""
    for candidate in several[0].lineage:
        if all(any(map(candidate.same_as, other.lineage)) for other in several[1:]):
            return candidate
    return None


def common_observed(inverses: Mapping[str, InverseTransform]) -> Series:
    """Return the one series that these models' inverse transforms all give."""
    (first, one), *others = ((name, inverse.observed) for name, inverse in inverses.items())
    for name, other in others:
        alike = one.axis.dated == other.axis.dated and len(one) == len(other)
        if alike and np.array_equal(one.axis.times, other.axis.times):
            slack = 1e-9 * np.nanmax(np.abs(one.values))
            if np.allclose(one.values, other.values, rtol=0, atol=slack, equal_nan=True):
                continue
        raise AnalysisError(
            f"{first} and {name} forecast different series: {_summary(one)}, and {_summary(other)}."
            " List only models of one series, and put any resampling before the other steps."
        )
    return one


def _summary(series: Series) -> str:
    mean = np.nanmean(series.values)
    return f"{series.name} ({series.n:,} values, {series.axis.span}, mean {mean:.4g})"


def _composed_statistic(later: str, earlier: str) -> str:
    """Name the statistic that two resamplings in turn amount to."""
    if later in ("", earlier):
        return earlier
    if "sum" in (later, earlier) or "other sum" in (later, earlier):
        return "other sum"
    return "mean" if {later, earlier} == {"mean", "point"} else "other"


def _rebinned(operation: Operation, parent: Series, statistic: str) -> Operation | None:
    """Return what undoes `operation` on steps that were resampled after it, if anything can."""
    if isinstance(operation, Identity) or (operation.timeless and "sum" not in statistic):
        return operation
    summable = statistic == "sum" and parent.axis.regular
    if _linear(operation) and (summable or statistic in ("mean", "point")):
        return _Aggregated(operation, parent, statistic)
    return None


def _linear(operation: Operation) -> bool:
    """Whether undoing it scales and shifts each value by amounts that depend only on its time."""
    return isinstance(operation, Baseline | Rescaled | ResidualsOf) and not operation.stepwise


def _scale_and_shift(operation: Operation, when: Axis, parent: Series) -> tuple[Floats, Floats]:
    shift = operation.undo(Normal.exact(np.zeros(len(when))), when, parent).centre
    # A probe of 1 would be lost to rounding beside a large shift.
    probe = np.where(shift == 0, 1.0, np.abs(shift))
    return (operation.undo(Normal.exact(probe), when, parent).centre - shift) / probe, shift


def _reindex(series: Series, other: Series, values: Floats) -> Floats:
    """Move values from the rows of `other` to those of `series`, which include them."""
    moved = np.full(len(series), np.nan)
    moved[np.searchsorted(series.axis.times, other.axis.times)] = values
    return moved
