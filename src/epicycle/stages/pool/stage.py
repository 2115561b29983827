"""The keys of pool, and its backtest, in which each origin learns from those before it."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from epicycle.arrays import Floats
from epicycle.errors import EpicycleError
from epicycle.methods import pooling
from epicycle.series import inverse_transform
from epicycle.series.operations import Power
from epicycle.stage import AnalysisError, Axis, Context, Model, Refit, Series
from epicycle.stage.needs import Past
from epicycle.stages.backtest.comparison import Comparison
from epicycle.stages.backtest.folds import Folds, Setup, issue, pasts, run_fold
from epicycle.stages.backtest.stage import Backtest, Target
from epicycle.stages.combine.stage import Combined, combined

NAME = "pool"
"""What the tables call the pooled model."""
SEARCHED_VALUES = 8000
"""The effort for cycles: the searches times the length. A long record's cycles change slowly."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PoolFit(Comparison):
    value: Combined
    members: tuple[str, ...]
    """The stages, in the order of `value.members`."""

    def results(self) -> dict[str, object]:
        return {**super().results(), "widening": self.value.widening}


class Pool(Backtest):
    """Backtest several models as one, weighted at each lead by their errors, and pass that on.

    Intervals that prove too narrow are widened. Each origin has the weights and the widening that
    the origins before it would have given, so the skill is that of the forecast that is issued.
    """

    passes = "model"
    tables = {**Backtest.tables, "weights": "model, lead, weight"}
    results = {**Backtest.results, "widening": "the factor by which the intervals were widened"}
    example = "pool: {models: [arima, ets, theta], horizon: 12}"
    origins: ClassVar[int] = 30

    def fit(
        self, models: dict[str, Model], refit: Refit, context: Context, target: Target = None
    ) -> PoolFit:
        whole = _equal(models)
        axis = inverse_transform(whole.series, target).observed.axis
        unscored = np.isnan(_outcomes(whole, target, axis))
        setup, rows, every = self.plan({NAME: whole}, target, unscored)
        searches = max(SEARCHED_VALUES // len(setup.observed), 2)
        record, folds = _Record(setup, list(models), every), list[Folds]()
        for row, past in pasts(setup, refit, rows.tolist(), math.ceil(len(rows) / searches)):
            folds.append(run_fold(setup, row, _Pooling(record, row, past)))
            context.progress(len(folds), len(rows))
        tested = self.compared({NAME: whole}, refit, target, setup, Folds.join(folds), every)
        model, members = record.pool(models, target, len(axis) - 1, axis.after(setup.horizon))
        tested = replace(tested, setup=replace(setup, models={NAME: model.label}), value=model)
        return PoolFit(**vars(tested), members=members)


@dataclass(frozen=True, eq=False)
class _Record:
    """What was forecast from each origin so far, by its row."""

    setup: Setup
    names: list[str]
    every: int
    centres: dict[int, Floats] = field(default_factory=dict)
    """Shape (members, horizon)."""
    plain: dict[int, Floats] = field(default_factory=dict)
    """The pool's forecast, lower and upper, before any widening: shape (3, horizon)."""

    def pool(
        self, models: dict[str, Model], target: Series | None, row: int, when: Axis
    ) -> tuple[Combined, tuple[str, ...]]:
        """Pool the models of this origin by the outcomes that they know, and note the forecasts."""
        horizon, made = self.setup.horizon, {}
        for name, model in models.items():
            with contextlib.suppress(EpicycleError):
                made[name] = self._lines(model, target, when)
        if not made:
            raise AnalysisError("None of the models gives a forecast. List others under models.")
        lines = np.array([made.get(name, np.full((3, horizon), np.nan)) for name in self.names])
        usable, members = np.isin(self.names, list(made)), {name: models[name] for name in made}
        outcomes = _outcomes(_equal(members), target, self.setup.observed.axis)
        ahead = np.array(list(self.plain), np.int64)[:, None] + np.arange(1, horizon + 1)
        actual = np.append(outcomes, np.full(horizon, np.nan))[ahead]
        centres = np.reshape(list(self.centres.values()), (-1, len(self.names), horizon))
        errors, widths = centres - actual[:, None], lines[:, 2] - lines[:, 1]
        model = combined(members, pooling.weights(errors[:, usable], widths[usable], self.every))
        plain = np.reshape(list(self.plain.values()), (-1, 3, horizon)).swapaxes(0, 1)
        self.plain[row], self.centres[row] = self._lines(model, target, when), lines[:, 0]
        judged = np.array([actual, *plain])
        for operation, _ in reversed(inverse_transform(model.series, target).steps):
            if isinstance(operation, Power):  # The intervals are stretched on the models' scale.
                with np.errstate(all="ignore"):
                    judged = operation.apply(judged)
        widening = pooling.widening(judged, self.every) if self.setup.calibrate else 1.0
        return replace(model, widening=widening, near_record=True), tuple(members)

    def _lines(self, model: Model, target: Series | None, when: Axis) -> Floats:
        lines = np.full((3, self.setup.horizon), np.nan)
        inverse = inverse_transform(model.series, target)
        lines[:, : len(when)] = issue(self.setup, model, inverse, when)[1]
        return lines


def _equal(models: dict[str, Model]) -> Combined:
    return combined(models, np.ones((len(models), 1)))


def _outcomes(model: Model, target: Series | None, axis: Axis) -> Floats:
    """Return the values at these times that the model was fitted to, and NaN at the others.

    One mistyped outcome would decide the weights, so an outlier that it lacks does not count.
    """
    observed = inverse_transform(model.series, target).observed
    kept = np.isin(observed.axis.times, model.series.axis.times[model.series.present])
    values = np.full(len(axis), np.nan)
    values[axis.times.searchsorted(observed.axis.times[kept])] = observed.values[kept]
    return values


@dataclass(frozen=True)
class _Pooling:
    """The `Past` of one origin, whose one model is the pool of those that could be fitted."""

    record: _Record
    row: int
    past: Past

    def model(self, name: str) -> Model:
        setup, models, errors = self.record.setup, {}, []
        for each in self.record.names:
            try:
                model = self.past.model(each)
                # Calibrating can take a fit of its own, which must not be repeated for the pool.
                models[each] = model.calibrated() if setup.calibrate else model
            except EpicycleError as error:
                errors.append(error)
        if not models:
            raise errors[0]
        target = None if setup.underlying is None else self.series("target")
        when = setup.observed.axis[self.row + 1 : self.row + 1 + setup.horizon]
        return self.record.pool(models, target, self.row, when)[0]

    def series(self, key: str) -> Series:
        return self.past.series(key)
