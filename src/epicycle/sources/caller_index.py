"""The way back from a series' times to the kind of index that the caller's data have."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epicycle.arrays import Times
from epicycle.errors import SourceError
from epicycle.series import Axis, Series
from epicycle.series.dates import DATE, to_months
from epicycle.sources import frames
from epicycle.sources.read import index_times

Convention: TypeAlias = Callable[[Times], Any]
"""One way to label times."""


def caller_index(data: Any, loaded: Series, times: Times) -> pd.Index:
    """Label times as the caller's data are labelled.

    Args:
        data: What `loaded` was read from; None for a file.
        loaded: The series as `load` passed it on.
        times: Times of its axis, or beyond it.

    Returns:
        The caller's own label where the data have a row, and one of the same convention elsewhere.
        Times on another grid, and labels of an unknown convention, give plain dates or numbers.
    """
    rows = None if data is None or _resampled(loaded.axis, times) else _rows(data, loaded)
    if rows is None:
        return _plain(times).rename("time")
    known, labels = rows
    at = known.searchsorted(times).clip(max=len(known) - 1)
    own = known[at] == times
    if own.all():
        return labels[at]
    # An axis holds microseconds, so no convention gives back a label's nanoseconds.
    wanted = labels.as_unit("us") if isinstance(labels, pd.DatetimeIndex) else labels
    try:
        convention = max(_conventions(known, labels), key=lambda f: np.sum(f(known) == wanted))
        both = labels[at[own]].append(pd.Index(convention(times[~own])))
    except ValueError:  # There is no convention, or its calendar lacks the day.
        return _plain(times).rename("time")
    return both[np.argsort(np.argsort(~own, kind="stable"))].rename(labels.name)


def _plain(times: Times) -> pd.Index:
    whole = times.dtype.kind != "M" and np.all((times % 1 == 0) & (np.abs(times) < 2**53))
    return pd.Index(times.astype(np.int64) if whole else times)


def _resampled(axis: Axis, times: Times) -> bool:
    """Whether times fall between a regular axis's steps, or never on two in a row."""
    if not axis.regular:
        return False
    rows = axis.rows(times)
    return bool(np.any(rows % 1) or (len(rows) > 1 and np.abs(np.diff(rows)).min() > 1))


def _rows(data: Any, loaded: Series) -> tuple[Times, pd.Index] | None:
    """Return the rows' times in order, and their labels. None says that the index gave no times."""
    found, axis = frames.columns_of(data), loaded.axis
    labels = pd.RangeIndex(len(found.values[0][1])) if found.index is None else found.index
    try:
        times = index_times(frames.to_table(data)[0], len(found.times))
    except SourceError:
        return None
    if (times.dtype.kind == "M") != axis.dated:
        return None
    timed = np.flatnonzero(~np.isnan(times))
    times, wanted = times[timed], axis.times[loaded.present]
    if axis.dated and not np.isin(wanted, times).all():  # Months are dated by their first day.
        times = times.astype("datetime64[M]").astype(DATE)
    elif axis.regular and not axis.dated:  # Rounded numbers were moved onto their grid.
        steps = np.rint(axis.rows(times)).astype(np.int64)
        inside = (steps >= 0) & (steps < len(axis)) & (np.abs(axis.rows(times) - steps) < 0.05)
        times = np.where(inside, axis.times[steps * inside], times)
    times, first = np.unique(times, return_index=True)
    return (times, labels[timed[first]]) if np.isin(wanted, times).all() else None


def _conventions(known: Times, labels: Any) -> Iterator[Convention]:
    """Yield the conventions that may have given these labels to these times."""
    dated = known.dtype.kind == "M"
    if isinstance(labels, pd.PeriodIndex):
        yield lambda times: pd.DatetimeIndex(times).to_period(labels.freq)
    elif isinstance(labels, pd.DatetimeIndex):
        yield from _date_conventions(known, labels)
    elif isinstance(labels, pd.TimedeltaIndex):
        yield lambda times: pd.to_timedelta(times, unit="s")
    elif hasattr(labels[0], "calendar"):
        yield lambda times: _in_calendar(times, known[-1], labels[-1])
    elif labels.inferred_type == "date":
        for each in _date_conventions(known, pd.DatetimeIndex(labels)):
            yield lambda times, each=each: each(times).date  # type: ignore[misc]
    elif labels.dtype.kind in "iuf" and not dated:
        shift = np.rint(labels[0] - known[0])  # Rows are numbered from 1, and labelled from 0.
        yield lambda times: _plain(times + shift)
    elif labels.dtype.kind in "iu" and labels[0] < 10**8:
        form = "%Y%m" if labels[0] < 10**6 else "%Y%j" if labels[0] < 10**7 else "%Y%m%d"
        yield lambda times: pd.DatetimeIndex(times).strftime(form).astype(np.int64)
    elif labels.dtype.kind == "f" and np.ptp(shifts := labels - to_months(known) / 12) < 1 / 24:
        yield lambda times: to_months(times) / 12 + np.median(shifts)


def _date_conventions(known: Times, labels: pd.DatetimeIndex) -> Iterator[Convention]:
    def zoned(local: Any) -> pd.DatetimeIndex:
        dates = pd.DatetimeIndex(local)
        return dates.tz_localize(labels.tz, np.ones(len(dates), bool), "shift_forward")

    yield zoned
    if labels.tz is not None:
        yield lambda times: pd.DatetimeIndex(times, tz="UTC").tz_convert(labels.tz)
    if np.any(known != known.astype("datetime64[M]")):
        return
    last = labels[-1].tz_localize(None)
    clock, offsets = last - last.normalize(), pd.offsets
    usual = pd.DateOffset(day=int(np.bincount(labels.day).argmax()))
    for day in (offsets.MonthEnd(0), usual, offsets.BMonthEnd(0), offsets.BMonthBegin(0)):
        yield lambda times, day=day: zoned([x + day + clock for x in pd.DatetimeIndex(times)])  # type: ignore[misc]
    yield lambda times: zoned(times + (times.astype("datetime64[M]") + 1 - times) / 2)


def _in_calendar(times: Times, time: Any, label: Any) -> Any:
    """Write times as dates of cftime, given the `label` of one `time`."""
    import cftime

    if times.dtype.kind != "M":  # Decimal years of 360 or 366 days.
        units = f"days since {label.isoformat()}"
        days = (times - time) * (360 if label.calendar == "360_day" else 366)
        return cftime.num2date(np.round(days * 86_400) / 86_400, units, label.calendar)
    fields = ["year", "month", "day", "hour", "minute", "second"]
    if all(np.all(each == each.astype("datetime64[M]")) for each in (times, time)):
        fields = fields[:2]
    return [label.replace(**{k: getattr(x, k) for k in fields}) for x in times.tolist()]
