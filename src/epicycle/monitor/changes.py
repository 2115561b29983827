"""How one version of a series differs from the one before."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Ints, Times
from epicycle.series import Axis, Series


@dataclass(frozen=True)
class Revision:
    time: str
    before: float
    after: float

    @property
    def size(self) -> float:
        """The change, without the noise of a binary subtraction: 0.3 - 0.2 is 0.1."""
        digits = 12 - int(np.ceil(np.log10(max(abs(self.before), abs(self.after)))))
        return round(self.after - self.before, digits)


@dataclass(frozen=True)
class Changes:
    new: int = 0
    revised: int = 0
    withdrawn: int = 0
    largest: Revision | None = None
    had: int = 0
    """The values of the earlier version."""
    rolled: bool = False
    """Whether the withdrawn values only made room for new ones, as in a file of the last days."""
    provisional: int = 0
    """How many of the revised values had been marked as provisional."""
    ends_earlier: tuple[str, str] | None = None
    """If the newest values are gone: the time of the last value now, and before."""


def compare(old: Series, new: Series, provisional: Collection[str] = ()) -> Changes:
    """Compare two versions. `provisional` has the labels of the times that were so in the old."""
    times, before = old.axis.times[old.present], old.values[old.present]
    rows = rows_at(new.axis, times)
    after = np.where(rows >= 0, new.values[rows], np.nan)
    gone = np.isnan(after)
    sizes = np.where(gone | np.isclose(after, before, rtol=1e-14, atol=0), 0, abs(after - before))
    top, withdrawn = int(np.argmax(sizes)), int(gone.sum())
    added = new.n - (old.n - withdrawn)
    label, end = old.axis.label, new.axis.times[new.present][-1]
    largest = Revision(label(times[top]), float(before[top]), float(after[top]))
    shorter = gone[-1] and old.axis.dated == new.axis.dated and end < times[-1]
    return Changes(
        added,
        int(np.count_nonzero(sizes)),
        withdrawn,
        largest if sizes[top] else None,
        old.n,
        0 < withdrawn <= min(added + 1, old.n - 1) and added > 0 and bool(gone[:withdrawn].all()),
        sum(label(each) in provisional for each in times[sizes > 0]) if provisional else 0,
        (new.axis.label(end), label(times[-1])) if shorter else None,
    )


def rows_at(axis: Axis, times: Times) -> Ints:
    """Find the row of each time, or -1. Numbers may be a little off, as decimal years are."""
    if axis.dated != (times.dtype.kind == "M"):
        return np.full(len(times), -1)
    slack = 0 if axis.dated else (0.05 if axis.regular else 1e-6) * axis.spacing
    rows = np.minimum(np.searchsorted(axis.times, times - slack), len(axis) - 1)
    return np.where(np.abs(axis.times[rows] - times).astype(float) <= slack, rows, -1)
