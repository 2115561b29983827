"""A series: values on a time axis, with the steps that made it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from epicycle.arrays import Flags, Floats, Time
from epicycle.errors import AnalysisError
from epicycle.series.axis import Axis

if TYPE_CHECKING:
    from epicycle.series.prediction import Prediction


def unmasked(cells: Any) -> NDArray[Any]:
    """Return a plain array in this machine's order of bytes, with gaps where `cells` are masked."""
    array = np.asarray(cells)
    if type(cells) is not np.ndarray and np.ma.is_masked(cells):
        gap = {"M": "NaT", "m": "NaT", "U": "", "S": "", "O": None}.get(array.dtype.kind, np.nan)
        array = array.astype(float if array.dtype.kind in "iub" else array.dtype)
        array[cells.mask] = gap
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


@dataclass(frozen=True, eq=False)
class Operation:
    """One step of a series' history. It holds what is needed to undo the step."""

    rebins: ClassVar[bool] = False
    """Whether the result's rows are other times than its parent's."""
    timeless: ClassVar[bool] = False
    """Whether a value is undone in the same way at every time."""

    @property
    def stepwise(self) -> bool:
        """Whether undoing a time needs every step between the series' end and that time."""
        return False

    def calibrated(self) -> Operation:
        """Return the step to undo in a forecast, which allows for what it estimated."""
        return self

    def undo(self, prediction: Prediction, when: Axis, parent: Series) -> Prediction:
        """Turn a prediction of the result at `when` into one of `parent`."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Series:
    """Values on a time axis. A gap is a NaN; the first and the last value are never gaps."""

    axis: Axis
    values: Floats
    name: str = "value"
    unit: str = ""
    errors: Floats | None = None
    """The standard error of each measurement."""
    filled: Flags | None = None
    """Which values were interpolated."""
    lookahead: int = 0
    """How many later steps each value contains, as a centred mean does."""
    parent: Series | None = None
    operation: Operation | None = None
    """What turned `parent` into this series."""
    filter_name: str = ""
    """The stage that kept only some periods of these values. `filtered_by` searches the history."""

    def __post_init__(self) -> None:
        # netCDF4 and astropy give masked and big-endian arrays.
        object.__setattr__(self, "values", unmasked(self.values))
        if self.errors is not None:
            object.__setattr__(self, "errors", unmasked(self.errors))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | Flags) -> Series:
        return replace(
            self,
            axis=self.axis[rows],
            values=self.values[rows],
            errors=None if self.errors is None else self.errors[rows],
            filled=None if self.filled is None else self.filled[rows],
        )

    @property
    def present(self) -> Flags:
        return ~np.isnan(self.values)

    @property
    def n(self) -> int:
        """The number of values that are not missing."""
        return int(np.count_nonzero(self.present))

    @property
    def n_missing(self) -> int:
        return len(self) - self.n

    @property
    def label(self) -> str:
        """The name with the unit, as an axis label has it."""
        name = self.name.removesuffix(f"_{self.unit}")
        return f"{name} ({self.unit})" if self.unit else self.name

    @property
    def constant(self) -> bool:
        """Whether the values differ by no more than rounding."""
        low, high = np.fmin.reduce(self.values), np.fmax.reduce(self.values)
        return bool(high - low <= 4 * np.spacing(max(abs(low), abs(high))))

    @property
    def lineage(self) -> tuple[Series, ...]:
        """This series, its parent, and so on back to the loaded one."""
        return (self, *self.parent.lineage) if self.parent is not None else (self,)

    @property
    def filtered_by(self) -> str:
        """The stage that filtered this series or one that it was made from; empty if none did."""
        return self.filter_name or (self.parent.filtered_by if self.parent is not None else "")

    def same_as(self, other: Series) -> bool:
        """Whether two series hold the same values at the same times, made by the same steps."""
        if self is other:
            return True
        if (self.name, type(self.operation)) != (other.name, type(other.operation)):
            return False
        return (
            np.array_equal(self.values, other.values, equal_nan=True)
            and self.axis.dated == other.axis.dated
            and np.array_equal(self.axis.times, other.axis.times)
            and (self.parent is None or other.parent is None or self.parent.same_as(other.parent))
        )

    def trimmed(self) -> Series:
        """Drop the missing values at both ends. Raises `AnalysisError` if none is present."""
        if len(self) and not (math.isnan(self.values[0]) or math.isnan(self.values[-1])):
            return self
        rows = np.flatnonzero(self.present)
        if rows.size == 0:
            raise AnalysisError(f"No value of {self.name} is left. Use a longer series.")
        return self[rows[0] : rows[-1] + 1]

    def before(self, time: Time) -> Series:
        """Return the values earlier than `time`. Raises `AnalysisError` if there is none."""
        return self[: self.axis.times.searchsorted(time)].trimmed()

    def derive(
        self,
        values: Floats,
        operation: Operation,
        *,
        name: str,
        unit: str | None = None,
        errors: Floats | None = None,
    ) -> Series:
        """Return new values on these rows, with `operation` to invert the step in a forecast."""
        unit = self.unit if unit is None else unit
        return Series(
            self.axis, values, name, unit, errors, self.filled, self.lookahead, self, operation
        ).trimmed()

    def detached(self, values: Floats, *, name: str, unit: str | None = None) -> Series:
        """Return new values on these rows, with no history: a forecast of them is not inverted."""
        unit = self.unit if unit is None else unit
        return Series(self.axis, values, name, unit, filter_name=self.filtered_by).trimmed()

    def require(
        self,
        method: str,
        *,
        at_least: int = 1,
        varying: bool = False,
        regular: bool = False,
        complete: bool = False,
        raw: bool = False,
        instead: str = "",
    ) -> None:
        """Raise `AnalysisError`, naming `method`, unless the series meets each condition.

        It must have `at_least` values, and if asked be `varying` (not constant), `regular` (equal
        steps), `complete` (regular, with no gaps) and `raw` (never filtered, as nearly every test
        needs). `instead` names a method that takes gaps.
        """
        if raw and self.filtered_by:
            raise AnalysisError(
                f"{self.name} is filtered, and {method} cannot allow for that: filtered noise "
                "looks like real cycles, changes, relations and skill. Give it the series from "
                f"before the {self.filtered_by} stage. To test one band, use min_period and "
                "max_period of detect_cycles, or coherence for a relation."
            )
        if self.n < at_least:
            raise AnalysisError(
                f"The series is too short: {method} needs at least {at_least} values, and "
                f"{self.name} has {self.n}. Use a longer record, or widen start and end under load."
            )
        if varying and self.constant:
            raise AnalysisError(
                f"The series is constant (every value of {self.name} is {self.values[0]:.6g}), so "
                f"{method} has nothing to work on. Check that load reads the column that you meant."
            )
        put, fill = (f"Use {instead}, or {v}" if instead else v.title() for v in ("put", "fill"))
        if (regular or complete) and not self.axis.regular:
            raise AnalysisError(
                f"The times are uneven, and {method} needs equal steps. {put} them on a grid with "
                "a transform stage (method: resample)."
            )
        if complete and self.n_missing:
            first = self.axis.label(self.axis.times[np.argmin(self.present)])
            raise AnalysisError(
                f"The series has gaps ({self.n_missing} missing, the first at {first}), which "
                f"{method} cannot take. {fill} them with a transform stage (method: interpolate)."
            )
