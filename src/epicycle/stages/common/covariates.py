"""The key `covariates` of `arima` and `harmonic_fit`: other series, lagged, as regressors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from epicycle.arrays import Flags, Floats, Ints
from epicycle.series.align import row_offset, values_at
from epicycle.series.model import MAX_STEPS_AHEAD, ResidualsOf
from epicycle.series.prediction import cholesky_factor
from epicycle.stage import (
    AnalysisError,
    Axis,
    Counts,
    Model,
    Normal,
    Prediction,
    Series,
    align,
    words,
)

DESCRIPTION = (
    "Other stages' series as regressors, each with its lag or lags in steps: {soi: 5} or {soi: "
    "[0, 6]}. Name a model to have its forecast carry the covariate on."
)
KNOWN = (
    "The covariates whose values are known in advance, such as a closure or a dummy. A backtest "
    "sees their later values too."
)
MAX_TERMS = 200


def _by_name(value: Any) -> Any:
    if value is None or isinstance(value, str | list | tuple):
        names = [value] if isinstance(value, str) else value or []
        if not all(isinstance(name, str) for name in names):
            raise ValueError(f"Expected stages with their lags, like {{soi: 5}}, but got {value}.")
        return dict.fromkeys(names, 0)
    if isinstance(value, Mapping):
        return {name: 0 if lags is None else lags for name, lags in value.items()}
    return value


_SCHEMA = WithJsonSchema({"type": ["object", "string", "array", "null"]})
Lags: TypeAlias = Annotated[dict[str, Counts], BeforeValidator(_by_name), _SCHEMA]
Known: TypeAlias = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda names: [names] if isinstance(names, str) else names or ()),
    WithJsonSchema({"type": ["string", "array", "null"]}),
]


def known_faults(covariates: Mapping[str, Any], known: Sequence[str]) -> Iterator[tuple[str, str]]:
    for name in known:
        if name not in covariates:
            yield "in_advance", f"{name} is not among the covariates. Add it there, or remove it."


def lag_faults(covariates: Mapping[str, Sequence[int]]) -> Iterator[tuple[str, str]]:
    for name, lags in covariates.items():
        if not lags:
            yield "covariates", f"{name} has no lag. Give one, such as 0, or leave {name} out."
        elif len(set(lags)) < len(lags):
            yield "covariates", f"A lag of {name} is listed twice. List each lag once."
    if (count := sum(map(len, covariates.values()))) > MAX_TERMS:
        yield "covariates", f"There are {count:,} lags, and the limit is {MAX_TERMS}. List fewer."


@dataclass(frozen=True, eq=False)
class Covariate:
    name: str
    """The stage, as the key has it."""
    lags: tuple[int, ...]
    series: Series
    model: Model | None = None
    """A model of `series`, which carries it on beyond its record."""
    in_advance: bool = False
    """Whether its values are known before their time."""
    cautious: bool = False
    """Whether values from after the target's end count as no surer than `model`'s forecasts."""

    def calibrated(self) -> Covariate:
        model = self.model and self.model.calibrated()
        return replace(self, model=model, cautious=not self.in_advance)

    def known(self, target: Series, when: Axis) -> Floats:
        """Return a column for each lag, at times of `target`; NaN where there is no value."""
        columns = [values_at(self.series, self.name, target, when, lag) for lag in self.lags]
        return np.column_stack(columns)

    def leads(self, target: Series, when: Axis) -> Ints:
        """Return how many steps after `target`'s end each value of `known` lies, or else 0."""
        leads = np.ceil(target.axis.rows(when.times))[:, None] - (len(target) - 1)
        return np.maximum(leads - self.lags, 0).astype(np.int64)

    def borrows(self, target: Series, when: Axis) -> bool:
        """Whether these times use values that were not yet known at `target`'s end."""
        later = self.leads(target, when) > 0
        return not self.in_advance and bool((later & ~np.isnan(self.known(target, when))).any())

    def predicted(self, target: Series, when: Axis, effects: Floats) -> tuple[Floats, Floats]:
        """Return the columns with forecasts where need be, and the loadings of the errors that
        these add to a regression whose coefficients begin with `effects`."""
        columns, loadings = self._continued(target, when, effects)
        if self.cautious and self.model and self.borrows(target, when):
            # A backtest has to forecast these values, so its coverage is of intervals this wide.
            leads = self.leads(target, when)
            rows, lags = np.nonzero(leads)
            wanted, places = np.unique(leads[rows, lags], return_inverse=True)
            weights = np.zeros((len(when), len(wanted)))
            weights[rows, places] = effects[lags]
            ahead = self.series.axis.after(int(wanted[-1]))[wanted - 1]
            loadings = weights @ _error_loadings(self.model.predict(ahead))
        return columns, loadings

    def _continued(self, target: Series, when: Axis, effects: Floats) -> tuple[Floats, Floats]:
        columns, axis = self.known(target, when), self.series.axis
        rows, lags = np.nonzero(np.isnan(columns))
        if not rows.size:
            return columns, np.empty((len(when), 0))
        times = when.times[rows]
        if axis.regular:
            shifts = row_offset(self.series, self.name, target) + np.array(self.lags)
            own = target.axis.rows(times) - shifts[lags]
            if (between := own != np.rint(own)).any():
                raise AnalysisError(
                    f"{when.label(times[between][0])} falls between the steps of the covariate "
                    f"{self.name}. Predict whole steps."
                )
            times = axis.stepped(own.astype(np.int64))
        unknown = times <= axis.times[-1] if self.model and self.model.stepwise else not self.model
        if self.model is None or np.any(unknown):
            first = int(np.argmax(unknown))
            raise self._outrun(target, when.label(when.times[rows[first]]), times[first])
        wanted, places = np.unique(times, return_inverse=True)
        if len(wanted) > MAX_STEPS_AHEAD:
            raise AnalysisError(
                f"The covariate {self.name} can be carried on for at most {MAX_STEPS_AHEAD:,} "
                "steps. Shorten the horizon."
            )
        forecast = self.model.predict(axis.at(wanted))
        columns[rows, lags] = forecast.centre[places]
        weights = np.zeros((len(when), len(wanted)))
        weights[rows, places] = effects[lags]
        return columns, weights @ _error_loadings(forecast)

    def _outrun(self, target: Series, asked: str, needed: Any) -> AnalysisError:
        axis = self.series.axis
        remedy = "Predict no earlier, or fill its gaps (transform, method: interpolate)"
        if needed > axis.times[-1]:
            end = (
                row_offset(self.series, self.name, target) + len(axis) if axis.regular else -np.inf
            )
            reach = end + min(self.lags) - len(target)
            remedy = f"Set horizon to at most {reach}" if reach > 0 else "Use longer lags"
            remedy += ", or name a model of it under covariates, whose forecast carries it on"
        lack = lacking(self.name, axis, axis.label(needed))
        return AnalysisError(f"A prediction for {asked} needs the covariate {lack}. {remedy}.")


def _error_loadings(forecast: Prediction) -> Floats:
    if isinstance(forecast, Normal):
        return cholesky_factor(forecast.covariance())
    return cholesky_factor(np.atleast_2d(np.cov(forecast.paths().T)))


def borrowed(model: Model, when: Axis) -> Iterator[Covariate]:
    """Yield the covariates that `borrows`: the model's own, and those of the models behind it."""
    steps = (each.operation for each in model.series.lineage)
    parts: list[object] = [step.model for step in steps if isinstance(step, ResidualsOf)]
    for value in vars(model).values():
        parts += value if isinstance(value, tuple) else [value]
    for part in parts:
        if isinstance(part, Model):
            yield from borrowed(part, when)
        elif isinstance(part, Covariate) and part.borrows(model.series, when):
            yield part


def read_covariates(
    series: Series,
    lags: Mapping[str, Sequence[int]],
    named: Mapping[str, Series | Model],
    known: Sequence[str] = (),
) -> tuple[tuple[Covariate, ...], Floats]:
    """Return the covariates and their columns at the rows of `series`, NaN where they are unknown.

    Raises `AnalysisError` unless the rows that all have can tell the columns apart.
    """
    covariates, columns = [], np.empty((len(series), 0))
    for name, own in lags.items():
        source = named[name]
        model, other = (source, source.series) if isinstance(source, Model) else (None, source)
        covariates.append(Covariate(name, tuple(own), other, model, name in known))
        values = covariates[-1].known(series, series.axis)
        if (empty := np.isnan(values[series.present]).all(axis=0)).any():
            align(series, {name: other}, rows="own")  # Refuses series that do not overlap at all.
            raise AnalysisError(
                f"A lag of {words.count(own[int(np.argmax(empty))], 'step')} moves {name} beyond "
                f"the record of {series.name}, so no value is left to fit. Use a shorter lag."
            )
        columns = np.hstack([columns, values])
    if covariates:
        series.require("a regression on covariates", raw=True)
        shared = series.present & ~np.isnan(columns).any(axis=1)
        _check_columns(series, term_names(covariates), columns[shared], shared)
    return tuple(covariates), columns


def term_names(covariates: Sequence[Covariate]) -> list[str]:
    return [f"{each.name} lag {lag}" for each in covariates for lag in each.lags]


def lacking(name: str, axis: Axis, time: str) -> str:
    first, last = map(axis.label, axis.times[[0, -1]])
    return f"{name} at {time}, where it has no value (it runs from {first} to {last})"


def predicted_columns(
    covariates: Sequence[Covariate], target: Series, when: Axis, effects: Floats
) -> tuple[Floats, Floats]:
    """Join `Covariate.predicted` of each. Their forecast errors count as independent."""
    columns = loadings = np.empty((len(when), 0))
    for each in covariates:
        own, carried = each.predicted(target, when, effects[columns.shape[1] :])
        columns, loadings = np.hstack([columns, own]), np.hstack([loadings, carried])
    return columns, loadings


def _check_columns(series: Series, terms: list[str], columns: Floats, shared: Flags) -> None:
    if len(columns) < len(terms) + 3:
        raise AnalysisError(
            f"There are more terms than data: {series.name} and its covariates have "
            f"{words.count(len(columns), 'time')} in common, and {words.count(len(terms), 'lag')} "
            f"would need at least {len(terms) + 3}. Use fewer or shorter lags, or longer records."
        )
    values = np.column_stack([columns, series.values[shared]])
    constant = np.ptp(values, axis=0) <= 4 * np.spacing(np.abs(values).max(axis=0))
    if constant[:-1].any():
        raise AnalysisError(
            f"The covariate {terms[int(np.argmax(constant))]} is constant over the record of "
            f"{series.name}, so it explains nothing. Leave it out, or check its column."
        )
    centred = values - values.mean(axis=0)
    unit = centred / np.where(constant, 1.0, np.linalg.norm(centred, axis=0))
    repeated = np.abs(np.diagonal(np.linalg.qr(unit[:, :-1], mode="r"))) < 1e-6
    if repeated.any():
        column = int(np.argmax(repeated))
        weights = np.linalg.lstsq(unit[:, :column], unit[:, column])[0]
        others = words.listing(terms[k] for k in np.flatnonzero(np.abs(weights) > 1e-3))
        raise AnalysisError(
            f"The covariate {terms[column]} repeats {others}, so their coefficients cannot be "
            "told apart. Leave one of them out."
        )
    if (same := (values[:, :-1] == values[:, -1:]).all(axis=0)).any():
        raise AnalysisError(
            f"The covariate {terms[int(np.argmax(same))]} is {series.name} itself. Name another "
            "stage under covariates, or the series to be fitted under series."
        )
