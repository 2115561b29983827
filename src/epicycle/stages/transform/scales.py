"""Powers, logarithms, standard scores and differences."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.series.operations import Differenced, Power, Rescaled
from epicycle.stage import AnalysisError, Series, words

# Each method's power, and how it writes a series' name.
POWERS = {
    "log": (0.0, "log {}"),
    "log10": (0.0, "log10 {}"),
    "sqrt": (0.5, "square-root {}"),
    "square": (2.0, "squared {}"),
    "reciprocal": (-1.0, "1 / {}"),
    "reciprocal_sqrt": (-0.5, "1 / square-root {}"),
    "reciprocal_square": (-2.0, "1 / squared {}"),
}
MAX_POWER = 2.0
"""The Box-Cox power is sought from minus this to this: the range of the named powers."""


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


def power(series: Series, method: str, offset: float) -> Series:
    exponent, pattern = POWERS[method]
    whole = exponent in (-2, -1, 2)
    sign = -1.0 if whole and np.nanmax(series.values) + offset <= 0 else 1.0
    _require_range(series, method, offset, sign, zero=exponent > 0)
    scale = {"log10": 1 / np.log(10), "reciprocal": sign}.get(method, 1.0)
    operation = OffsetPower(exponent, float(scale), 0.0, sign, offset)
    return _apply_power(series, operation, pattern.format(with_offset(series.name, offset)))


def box_cox(series: Series, exponent: float | None, offset: float) -> tuple[Series, float]:
    _require_range(series, "box_cox", offset, 1.0, zero=exponent is not None and exponent > 0)
    values = series.values[series.present] + offset
    if exponent is None:
        shifted = replace(series, values=series.values + offset)
        shifted.require("estimating the Box-Cox power", at_least=3, varying=True)
        exponent = _likeliest_power(values)
    operation = OffsetPower(0.0, offset=offset)
    if abs(exponent) > 1e-7:
        # Powers below a millionth would lose their digits beside the constant.
        typical = np.median(values[values > 0]) if values.max() > 0 else 1.0
        shift = 0.0 if exponent * np.log(typical) < np.log(1e-6) else -1 / exponent
        operation = OffsetPower(exponent, 1 / exponent, shift, offset=offset)
    return _apply_power(series, operation, f"Box-Cox {with_offset(series.name, offset)}"), exponent


def _likeliest_power(values: Floats) -> float:
    # The unit does not change the answer, and a root of the values only multiplies it. With
    # logarithms that span 1 about zero, the likelihood neither overflows nor loses its digits.
    logs = np.log(values / (np.sqrt(values.min()) * np.sqrt(values.max())))
    span = np.ptp(logs)
    found = scipy.stats.boxcox_normmax(np.exp(logs / span), method="mle", ymax=np.inf) / span
    # The likelihood has one maximum, so beyond a bound the best power is that bound.
    return round(float(np.clip(found, -MAX_POWER, MAX_POWER)), 6) + 0.0


def standardize(series: Series) -> Series:
    series.require("standardize", at_least=2, varying=True)
    mean, spread = float(np.nanmean(series.values)), float(np.nanstd(series.values, ddof=1))
    values, name = (series.values - mean) / spread, f"standardized {series.name}"
    errors = None if series.errors is None else series.errors / spread
    return series.derive(values, Rescaled(mean, spread), name=name, unit="", errors=errors)


def difference(series: Series, lags: tuple[int, ...]) -> Series:
    series.require(f"differencing at lags {list(lags)}", at_least=sum(lags) + 1, regular=True)
    operation, errors, name = Differenced(lags), None, f"differences of {series.name}"
    if series.errors is not None:
        variances = series.errors**2
        for lag in lags:
            variances = np.concatenate([np.full(lag, np.nan), variances[lag:] + variances[:-lag]])
        errors = np.sqrt(variances)
    return series.derive(operation.apply(series.values), operation, name=name, errors=errors)


def with_offset(name: str, offset: float) -> str:
    return f"({name} {'-' if offset < 0 else '+'} {abs(offset):g})" if offset else name


def _apply_power(series: Series, operation: Power, name: str) -> Series:
    with np.errstate(over="ignore", invalid="ignore"):
        values = operation.apply(series.values)
        if (errors := series.errors) is not None:
            # At zero a root's slope is infinite and a square's is nil, so step by the error itself.
            stepped = np.abs(operation.apply(series.values + errors) - values)
            errors = errors * operation.slope(series.values)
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
        f"{method} needs values {need}, but {with_offset(series.name, offset)} is "
        f"{series.values[row] + offset:.6g} at {axis.label(axis.times[row])} "
        f"({words.count(int(outside.sum()), 'such value')}). Add a constant first with "
        f"offset: {np.floor(-low) + 1:g}, or {other}."
    )
