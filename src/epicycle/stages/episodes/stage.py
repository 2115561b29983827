"""The keys of episodes, and its fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats, Ints
from epicycle.series import Events
from epicycle.stage import Fitted, Series, Stage, Topic, key

GAP = 2
"""The side of a missing value, which ends any run."""


@dataclass(frozen=True, eq=False)
class Runs(Fitted):
    """A series, cut into runs of values on one side: 1 (warm), 0, -1 (cold) or `GAP`."""

    series: Series
    rounded: Floats
    signs: Ints
    firsts: Ints
    lengths: Ints
    is_episode: Flags

    @property
    def kind(self) -> str:
        """That of the latest run."""
        return {1: "warm", 0: "neutral", -1: "cold"}[int(self.signs[-1])]

    def results(self) -> dict[str, object]:
        pending = self.signs[-1] and not self.is_episode[-1]
        state = f"{self.kind}_pending" if pending else self.kind
        return {"state": state, "length": int(self.lengths[-1]), "latest": float(self.rounded[-1])}


class Episodes(Stage):
    """Find warm and cold episodes: unbroken runs of values at or beyond a threshold.

    The defaults are NOAA's rule for El Niño and La Niña, which takes a three-month index.
    """

    passes = "events"
    tables = {"episodes": "kind, start, end, peak, length"}
    results = {
        "state": "warm, cold or neutral; warm_pending or cold_pending while the run is too short",
        "length": "the steps for which the latest run has lasted",
        "latest": "the latest value, rounded",
    }
    report_as = Topic("state", "Episodes")
    example = "episodes: {threshold: 0.5, min_length: 5}"

    threshold: float = key(
        0.5, "Warm is at or above this value, and cold at or below its negative.", ge=0
    )
    min_length: int = key(5, "The steps in a row that make an episode.", ge=1)
    decimals: int | None = key(
        1, "Round to this many decimals first, halves away from zero; null for none.", ge=0, le=12
    )

    def fit(self, series: Series) -> Runs:
        series.require("counting episodes", regular=True)
        values = series.values
        if self.decimals is not None:
            values = round_half_away(values, self.decimals)
        beyond = np.where(np.abs(values) >= self.threshold, np.sign(values), 0)
        sides = np.where(np.isnan(values), GAP, beyond).astype(np.int64)
        firsts = np.flatnonzero(np.r_[True, sides[1:] != sides[:-1]])
        signs, lengths = sides[firsts], np.diff(firsts, append=len(values))
        is_episode = (np.abs(signs) == 1) & (lengths >= self.min_length)
        first, last = firsts[is_episode], (firsts + lengths - 1)[is_episode]
        sizes = np.abs(series.values)
        peaks = [a + np.argmax(sizes[a : b + 1]) for a, b in zip(first, last, strict=True)]
        start, end = (first, last)[:: series.axis.direction]
        kinds = tuple("warm" if sign > 0 else "cold" for sign in signs[is_episode])
        events = Events(series, kinds, start, np.array(peaks, dtype=np.int64), end)
        return Runs(series, values, signs, firsts, lengths, is_episode, value=events)


def round_half_away(values: Floats, decimals: int) -> Floats:
    """Round as one does on paper: 0.45 is 0.5 and -0.35 is -0.4, whatever their binary digits."""
    scale = 10.0**decimals
    scaled = np.abs(values) * scale
    rounded = np.floor(scaled + 0.5 + np.minimum(1e-9 + 4 * np.spacing(scaled), 0.25))
    return np.asarray(np.copysign(rounded, values) / scale + 0.0)  # The sum turns -0.0 into 0.0.
