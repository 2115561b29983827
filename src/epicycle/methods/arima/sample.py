"""A series with its regressors, and the same scaled for the likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.arima.orders import Orders, difference
from epicycle.methods.harmonic.season import anchor_unobserved

SEARCH_WINDOW = (1000, 3000)
"""The minimum and maximum number of latest values on which starts and orders are compared."""
FEW_GAPS = 60


@dataclass(frozen=True, eq=False)
class Sample:
    y: Floats
    """NaN at gaps."""
    x: Floats
    """(n, k): the regressors, finite at gaps too."""

    @classmethod
    def of(cls, y: Floats, x: Floats | None = None) -> Sample:
        """Make a gap of each row at which a regressor is missing."""
        x = np.empty((len(y), 0)) if x is None else x
        return cls(np.where(np.isnan(x).any(axis=1), np.nan, y), np.nan_to_num(x))

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: slice) -> Sample:
        return Sample(self.y[rows], self.x[rows])

    @property
    def n(self) -> int:
        """The number of values that are not missing."""
        return int(np.count_nonzero(~np.isnan(self.y)))

    @cached_property
    def explained(self) -> Floats:
        """What the regressors explain at each row, by least squares beside a line.

        Regressors that make up a line themselves are given all of it.
        """
        if not self.x.size:
            return np.zeros(len(self))
        rows = np.flatnonzero(~np.isnan(self.y))
        x = (self.x - self.x[rows].mean(axis=0)) / self.x[rows].std(axis=0)
        line = rows / len(self) * self.determines(Orders(mean=True, trend=True))
        design = np.column_stack([np.ones(len(rows)), line, x[rows]])
        return x @ np.linalg.lstsq(design, self.y[rows])[0][2:]

    def determines(self, orders: Orders) -> bool:
        """Whether the regressors can be told from the differences and the trend of `orders`."""
        if not self.x.size:
            return True
        rows = np.flatnonzero(~np.isnan(self.y))
        places = rows % (orders.season if orders.D else 1)
        degrees = np.arange(1, max(orders.d + orders.D, 1) + orders.trend)
        absorbed = np.hstack(
            [places[:, None] == np.unique(places), (rows[:, None] / len(self)) ** degrees]
        )
        x = (self.x[rows] - self.x[rows].mean(axis=0)) / self.x[rows].std(axis=0)
        left = x - absorbed @ np.linalg.lstsq(absorbed, x)[0]
        return bool(np.linalg.matrix_rank(left, tol=1e-5 * len(rows) ** 0.5) == x.shape[1])

    @property
    def unexplained(self) -> Floats:
        return self.y - self.explained

    def search_window(self, season: int) -> Sample:
        """Return the latest values, on which models are compared; fewer where gaps are slow."""
        rows = np.flatnonzero(~np.isnan(self.y))[::-1]
        quick = np.count_nonzero(rows[0] - rows - np.arange(len(rows)) <= FEW_GAPS)
        wanted = max(int(np.clip(quick, *SEARCH_WINDOW)), 6 * season)
        window = self[rows[min(len(rows), wanted) - 1] :]
        # A regressor, such as a step, may vary only in the earlier part.
        x = window.x[~np.isnan(window.y)]
        return window if np.ptp(x, axis=0).all() else self


@dataclass(frozen=True, eq=False)
class ScaledData:
    """A sample, centred and divided by the typical size of its differences."""

    centre: float
    unit: float
    data: Floats
    """(n, k + 1): the mean's column, the trend's, the regressors, then the series."""
    weights: Floats
    """(k + 1, k): turns the columns' coefficients into the intercept less `centre`, then into
    the coefficients in the series' own units."""

    @classmethod
    def of(cls, sample: Sample, orders: Orders) -> ScaledData:
        y, n, centred = sample.y, len(sample), bool(orders.mean or orders.lost)
        centre = float(np.nanmean(y)) if centred else 0.0
        changes = np.abs(difference(y - centre, orders))
        if not np.nansum(changes) > 0:
            changes = np.abs(y - centre)
        unit = float(np.nanmean(changes)) or 1.0
        known = sample.x[~np.isnan(y)]
        means, sizes = known.mean(axis=0) * centred, known.std(axis=0)
        line = [np.ones(n)] * orders.mean + [np.arange(1, n + 1) / n] * orders.trend
        if orders.D:
            y = anchor_unobserved(y, orders.season, orders.D)
        x = np.where(np.isnan(sample.y)[:, None], 0.0, (sample.x - means) / sizes)
        own = unit * np.diag(np.r_[[1.0] * orders.mean, [1 / n] * orders.trend, 1 / sizes])
        intercept = np.r_[[unit] * orders.mean, [0.0] * orders.trend, -unit * means / sizes]
        own[: orders.mean] = intercept
        data = np.column_stack([*line, x, (y - centre) / unit])
        return cls(centre, unit, data, np.vstack([intercept, own]))

    @property
    def k(self) -> int:
        return self.data.shape[1] - 1
