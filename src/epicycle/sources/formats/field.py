"""The chosen cells of a NetCDF variable: their weights, and their valid values block by block."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.sources.errors import ReadError, as_yaml, setting
from epicycle.sources.options import Options, ReadLog
from epicycle.sources.parse import missing

_BLOCK = 1_000_000
_DEFAULT_FILL = 9.9e36
_FAILED = re.compile(
    r"(?i)(?<![a-z])(?<!no_)(?<!not_)(bad|fail|suspect|suspicious|question|doubt|dubious|erroneous|"
    r"error|invalid|reject|fault|malfunction|nonfunctional|spike|poor|worst|missing|no_data|"
    r"out(side|_of)_|not_(good|usable|valid)|do_not_use|unusable|interpolated_value)"
)
"""The meanings of flags that say a value is no sound measurement: of OceanSITES, Argo, QARTOD..."""


@dataclass(frozen=True, eq=False)
class Field:
    """A variable, cut to its box. Nothing is read until `blocks` is."""

    variable: Any
    """With its quality flags as coordinates."""
    along: str
    """The dimension of time."""
    grid: Any
    """The cells' areas on the box's own grid, zero outside it; None for one point."""
    flags: tuple[str, ...]
    options: Options

    @property
    def weights(self) -> Floats:
        """The area of each column of a block."""
        return np.ones(1) if self.grid is None else np.asarray(self.grid.values.ravel())

    def blocks(self, log: ReadLog) -> Iterator[tuple[slice, Floats]]:
        """Yield the rows of some times, and their values (times, cells) with NaN for no value."""
        inside, marks = self.weights > 0, self.options.missing
        order = (self.along, *(() if self.grid is None else self.grid.dims))
        low, high, fill, slack = _valid_range(self.variable, self.options)
        step, invalid, flagged = max(1, _BLOCK // len(inside)), 0, 0
        for start in range(0, self.variable.sizes[self.along], step):
            rows = slice(start, start + step)
            block = self.variable.isel({self.along: rows}).load().transpose(*order)
            values = block.values.reshape(len(block), -1).astype(float)
            known = (values < _DEFAULT_FILL) & (values > -_DEFAULT_FILL) & inside
            if not np.isnan(fill):
                known &= np.abs(values - fill) > slack
            if np.isfinite([low, high]).any():
                valid = (values >= low - slack) & (values <= high + slack)
                invalid += int(np.count_nonzero(known & ~valid))
                known &= valid
            for name in self.flags if marks != () else ():
                flags = block[name].variable.set_dims(block.sizes).transpose(*order)
                failed = _failed(flags).reshape(known.shape)
                flagged += int(np.count_nonzero(known & failed))
                known &= ~failed
            # Once averaged, a mark cannot be told. One cell's are left to the reading of the rows.
            if len(inside) > 1 and marks != ():
                given = [each for each in marks or () if not isinstance(each, str)]
                known &= ~missing.matching(values.ravel(), given).reshape(known.shape)
                _refuse_marks(values[known], marks or ())
            values[~known] = np.nan
            yield rows, values
        said = log.notes if len(inside) > 1 else log.warnings
        if invalid:
            said.append(
                f"{invalid:,} of the values lie outside the range that the file calls valid "
                f"({low:.6g} to {high:.6g}), and count as missing. missing: [] keeps them."
            )
        if flagged:
            said.append(
                f"{flagged:,} of the values are flagged as bad or suspect in "
                f"{', '.join(self.flags)}, and count as missing. missing: [] keeps them."
            )


def quality_flags(dataset: Any, name: str) -> tuple[str, ...]:
    """Name the variables that flag this one's values, and have a flag for failure."""
    linked = str(dataset[name].attrs.get("ancillary_variables", "")).replace(",", " ").split()
    named = re.compile(rf"(?i){re.escape(name)}_(qc|quality|flag)\w*|(qc|flag)_{re.escape(name)}")
    return tuple(
        str(other)
        for other, each in dataset.variables.items()
        if (other in linked or named.fullmatch(str(other)) or other == "quality_level" != name)
        and _FAILED.search(str(each.attrs.get("flag_meanings", "")))
        and set(each.dims) <= set(dataset[name].dims)
    )


def _failed(flags: Any) -> Flags:
    """Mark the flags whose meaning is a failure. They are values, bits, or values of some bits."""
    meanings = re.findall(r"[^\s,]+", " ".join(np.atleast_1d(flags.attrs["flag_meanings"])))
    codes, masks = (flags.attrs.get(key) for key in ("flag_values", "flag_masks"))
    found = flags.values
    if found.dtype.kind not in "fiu":  # Argo's are characters.
        found, codes = found.astype(str), re.findall(r"\w+", " ".join(map(str, np.ravel(codes))))
    codes, masks = (None if x is None else np.ravel(_as_numbers(x)) for x in (codes, masks))
    if {len(each) for each in (codes, masks) if each is not None} != {len(meanings)}:
        raise ReadError(
            "The quality flags cannot be read: flag_meanings has not one word for each of "
            "flag_values or flag_masks. Correct them, or set missing: [] to ignore them."
        )
    failed = np.zeros(found.shape, bool)
    for k in (k for k, meaning in enumerate(meanings) if _FAILED.search(meaning)):
        bits = found if masks is None else np.nan_to_num(found).astype(np.int64) & int(masks[k])
        failed |= bits != 0 if codes is None else bits == codes[k]
    return failed


def _refuse_marks(values: Floats, given: tuple[float | str, ...]) -> None:
    if (mark := missing.undeclared_mark(values)) is not None:
        marks = [*given, missing.shortest(mark)]
        raise ReadError(
            f"The grid holds {as_yaml(marks[-1])}, which looks like a mark for a missing value "
            f"that the file does not declare. Set {setting('missing', marks)}, or "
            f"{setting('missing', [])} if it is real."
        )


def _as_numbers(attribute: Any) -> Any:
    """Read numbers that an attribute holds as text, like "0, 500"."""
    if not isinstance(attribute, str):
        return attribute
    found = re.findall(r"[-+]?\d*\.?\d+\.?(?:[eE][-+]?\d+)?", attribute)
    return np.array([int(each) if each.lstrip("-+").isdigit() else float(each) for each in found])


def _valid_range(variable: Any, options: Options) -> tuple[float, float, float, float]:
    """Return the least and greatest valid value, the default fill, and the error of unpacking.

    xarray masks only _FillValue and missing_value. The conventions give the range in packed units,
    but some files give it unpacked, which shows in its type. netCDF4's own masking drops every
    value of those, and ignores a range in text or in double precision over single.
    """
    import netCDF4

    declared = {} if options.missing == () else variable.attrs
    attributes = {k: _as_numbers(v) for k, v in declared.items() if k.startswith("valid_")}
    encoding = variable.encoding
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    unsigned = str(encoding.get("_Unsigned")).lower() == "true"
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))

    def unpacked(number: Any, default: float) -> float:
        number = np.asarray(number).ravel()
        if number.size != 1 or number.dtype.kind not in "fiu":
            return default * np.sign(scale)
        if stored.kind in "iu" and number.dtype.kind == "f":
            return float(number[0])
        wrap = 256**stored.itemsize if unsigned and number[0] < 0 else 0
        packed = number.astype(stored) if stored.kind == "f" else number
        return (float(packed[0]) + wrap) * scale + offset

    ends: Any = np.ravel(attributes.get("valid_range", ()))
    if len(ends) != 2:
        ends = (attributes.get("valid_min"), attributes.get("valid_max"))
    low, high = sorted(map(unpacked, ends, (-np.inf, np.inf)))
    fill = np.nan
    if stored.kind in "iu" and "_FillValue" not in encoding and not unsigned:
        fill = float(netCDF4.default_fillvals[stored.str[1:]]) * scale + offset
    return low, high, fill, abs(scale) / 2 if stored.kind in "iu" else 0.0
