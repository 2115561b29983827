"""How far beyond its records a series can plausibly go, from how they were broken before."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats, Ints

LEAP = 1.5
"""A record may be broken by so many times the most that one ever was within the same lead."""
TAIL = 0.1
"""It may also be broken by the span of this share of the values next to it, which is little where
they crowd against it."""


def reach(values: Floats, leads: Ints, centre: Floats, amount: bool) -> tuple[Floats, Floats]:
    """Return how low and how high a series can go at these leads, where it is forecast as `centre`.

    A trend keeps breaking records, and so keeps its room. A cycle keeps to its range. An `amount`
    that has never been zero falls by shares of itself.
    """
    high = _highest(values, leads, centre)
    if amount and (least := np.nanmin(values)) > 0:
        centre = np.where(centre > 0, centre, least)
        return np.exp(-_highest(-np.log(values), leads, -np.log(centre))), high
    return -_highest(-values, leads, -centre), high


def _highest(values: Floats, leads: Ints, centre: Floats) -> Floats:
    records = np.fmax.accumulate(values)
    records = records[~np.isnan(records)]
    records = records[len(records) // 4 :]  # Before that, they fall for want of earlier values.
    spans, places = np.unique(np.minimum(leads, len(records) - 1), return_inverse=True)
    leaps = np.array([np.max(records[k:] - records[: len(records) - k]) for k in spans])
    room = LEAP * leaps[places] + records[-1] - np.nanquantile(values, 1 - TAIL)
    return np.asarray(np.fmax(records[-1], centre) + room)
