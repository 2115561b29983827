"""Powers, logarithms, standard scores and differences."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.box_cox import BOUND, box_cox_lambda
from epicycle.series.operations import Differenced, Power, Rescaled
from epicycle.stage import AnalysisError, Output, Series, words

# Each method's power, its name in a sentence, and how it writes a series' name.
POWERS = {
    "log": (0.0, "natural logarithm", "log {}"),
    "log10": (0.0, "base-10 logarithm", "log10 {}"),
    "sqrt": (0.5, "square root", "square-root {}"),
    "square": (2.0, "square", "squared {}"),
    "reciprocal": (-1.0, "reciprocal", "1 / {}"),
    "reciprocal_sqrt": (-0.5, "reciprocal square root", "1 / square-root {}"),
    "reciprocal_square": (-2.0, "reciprocal square", "1 / squared {}"),
}
_BOX_COX = (
    "Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. Journal of the Royal "
    "Statistical Society B 26, 211-252."
)


@dataclass(frozen=True, eq=False)
class OffsetPower(Power):
    """A power of the values plus `offset`."""

    offset: float = 0.0

    def apply(self, values: Floats) -> Floats:
        return super().apply(values + self.offset)

    def slope(self, values: Floats) -> Floats:
        return super().slope(values + self.offset)

    def invert(self, values: Floats) -> Floats:
        return super().invert(values) - self.offset


def power(series: Series, method: str, offset: float) -> Output:
    exponent, noun, pattern = POWERS[method]
    whole = exponent in (-2, -1, 2)
    sign = -1.0 if whole and np.nanmax(series.values) + offset <= 0 else 1.0
    _require_range(series, method, offset, sign, zero=exponent > 0)
    scale = {"log10": 1 / np.log(10), "reciprocal": sign}.get(method, 1.0)
    operation = OffsetPower(exponent, float(scale), 0.0, sign, offset)
    subject = _with_offset(series.name, offset)
    return Output(
        value=_apply_power(series, operation, pattern.format(subject)),
        findings=[f"The analysis goes on with the {noun} of {subject}."],
        method=f"The {noun} of {subject} was taken.",
    )


def box_cox(series: Series, given: float | None, offset: float) -> Output:
    _require_range(series, "box_cox", offset, 1.0, zero=given is not None and given > 0)
    values = series.values[series.present] + offset
    if given is None:
        series.require("estimating the Box-Cox power", at_least=3, varying=True)
    exponent = box_cox_lambda(values) if given is None else given
    operation, notes = OffsetPower(0.0, offset=offset), []
    if abs(exponent) > 1e-7:
        operation = OffsetPower(exponent, 1 / exponent, -1 / exponent, offset=offset)
        if values.max() > 0 and exponent * np.log(np.median(values[values > 0])) < np.log(1e-6):
            operation = replace(operation, shift=0.0)
            notes = ["The constant -1/power was left out, since it would round the values away."]
    subject, how = _with_offset(series.name, offset), "maximum-likelihood " * (given is None)
    caveat = (
        f"The likeliest Box-Cox power lies at or beyond {exponent:g}, the edge of the search. "
        "The values probably need no such transform, or vary too little to tell."
    )
    return Output(
        value=_apply_power(series, operation, f"Box-Cox {subject}"),
        results={"power": exponent},
        findings=[
            f"The analysis goes on with the Box-Cox transform of {subject} at the {how}power "
            f"{exponent:.3g} (1 changes nothing, 0.5 is a square root and 0 a logarithm)."
        ],
        warnings=[caveat] if given is None and abs(exponent) > BOUND - 1e-4 else [],
        notes=notes,
        method=f"The values were transformed with the {how}power {exponent:.3g} (Box and Cox "
        "1964).",
        references=[_BOX_COX],
    )


def standardize(series: Series) -> Output:
    series.require("standardize", at_least=2, varying=True)
    mean, spread = float(np.nanmean(series.values)), float(np.nanstd(series.values, ddof=1))
    result = series.derive(
        (series.values - mean) / spread,
        Rescaled(mean, spread),
        name=f"standardized {series.name}",
        unit="",
        errors=None if series.errors is None else series.errors / spread,
    )
    return Output(
        value=result,
        findings=[
            f"The analysis goes on with {series.name} less its mean of "
            f"{words.number(mean, series.unit)}, in standard deviations of "
            f"{words.number(spread, series.unit)}."
        ],
        method="The series was standardized to mean 0 and standard deviation 1.",
    )


def difference(series: Series, lags: tuple[int, ...]) -> Output:
    said = f"{'lag' if len(lags) == 1 else 'lags'} {words.listing(map(str, lags))}"
    series.require(f"differencing at {said}", at_least=sum(lags) + 1, regular=True)
    operation = Differenced(lags)
    variances = None if series.errors is None else series.errors**2
    for lag in lags:
        if variances is not None:
            variances = np.concatenate([np.full(lag, np.nan), variances[lag:] + variances[:-lag]])
    result = series.derive(
        operation.apply(series.values),
        operation,
        name=f"differences of {series.name}",
        errors=None if variances is None else np.sqrt(variances),
    )
    return Output(
        value=result,
        findings=[
            f"The analysis goes on with the differences of {series.name} at {said}: "
            f"{words.count(result.n, 'value')} from {result.axis.label(result.axis.times[0])}."
        ],
        notes=["Differencing weakens long cycles and strengthens short ones."],
        method=f"The series was differenced at {said}.",
    )


def _with_offset(name: str, offset: float) -> str:
    return f"({name} {'-' if offset < 0 else '+'} {abs(offset):g})" if offset else name


def _apply_power(series: Series, operation: Power, name: str) -> Series:
    with np.errstate(over="ignore", invalid="ignore"):
        values = operation.apply(series.values)
        errors = None
        if series.errors is not None:
            errors = series.errors * operation.slope(series.values)
            # At zero a root's slope is infinite and a square's is nil, so step by the error itself.
            stepped = np.abs(operation.apply(series.values + series.errors) - values)
            errors = np.where(np.isfinite(errors) & (errors > 0), errors, stepped)
    if np.isinf(values).any():
        raise AnalysisError(
            f"The values of {name} are too large to hold. Express {series.name} in another unit."
        )
    return series.derive(values, operation, name=name, unit="", errors=errors)


def _require_range(series: Series, method: str, offset: float, sign: float, *, zero: bool) -> None:
    values = sign * (series.values + offset)
    outside = values < 0 if zero else values <= 0
    if not outside.any():
        return
    row, axis, low = int(np.argmax(outside)), series.axis, float(np.nanmin(series.values))
    need = "of zero or more" if zero else "above zero"
    if "square" in method or method == "reciprocal":
        need = "of one sign, to be undone" if zero else "of one sign and not zero"
    other = "use sqrt, which takes zeros" if low == 0 else "leave this transform out"
    raise AnalysisError(
        f"{method} needs values {need}, but {_with_offset(series.name, offset)} is "
        f"{series.values[row] + offset:.6g} at {axis.label(axis.times[row])} "
        f"({words.count(int(outside.sum()), 'such value')}). Add a constant first with "
        f"offset: {np.floor(-low) + 1:g}, or {other}."
    )
