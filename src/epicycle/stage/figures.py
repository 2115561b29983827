"""Figures as data. A stage says what to show; the report chooses how it looks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from epicycle.arrays import Flags, Floats, Ints, Time, Times
from epicycle.series.series import unmasked

Role: TypeAlias = Literal["data", "model", "forecast", "level", "muted", "each", "ordered"]
"""What a layer is, which sets its colour. Layers of `each` take the palette's colours in turn, and
`ordered` ones run from blue to red."""

MAX_POINTS = 4000


def thin(y: Floats, limit: int = MAX_POINTS, x: Floats | None = None) -> Ints:
    """Choose about `limit` rows that keep the ends and each stretch's highest and lowest value.

    The stretches have equally many rows or, given a monotone `x`, are equally wide in `x`.
    """
    n = len(y)
    if n <= limit:
        return np.arange(n)
    if x is None:
        starts = np.linspace(0, n, limit // 2, endpoint=False).astype(np.int64)
    else:
        rising = x if x[0] < x[-1] else -x
        edges = np.linspace(rising[0], rising[-1], limit // 2, endpoint=False)
        starts = np.unique(np.searchsorted(rising, edges))
    counts = np.diff(starts, append=n)
    kept = [np.array([0, n - 1])]
    for extreme in (np.fmax, np.fmin):
        best = extreme.reduceat(y, starts)
        hits = np.flatnonzero(y == np.repeat(best, counts))
        kept += [hits[np.searchsorted(hits, starts[~np.isnan(best)])], starts[np.isnan(best)]]
    return np.unique(np.concatenate(kept))


@dataclass(frozen=True, eq=False)
class _Trace:
    """Values against x. More than 6,000 are thinned, with their peaks kept."""

    x: Times
    y: Floats
    label: str = ""
    role: Role = "data"

    def __post_init__(self) -> None:
        y = unmasked(self.y).astype(float, copy=False)
        rows = thin(y, MAX_POINTS + 2) if len(y) > 1.5 * MAX_POINTS else slice(None)
        if (bottom := getattr(self, "bottom", None)) is not None:
            object.__setattr__(self, "bottom", unmasked(bottom).astype(float)[rows])
        object.__setattr__(self, "x", unmasked(self.x)[rows])
        object.__setattr__(self, "y", y[rows])


@dataclass(frozen=True, eq=False)
class Line(_Trace):
    """A line through `x` (numbers or dates) and `y`, broken at each NaN, solid or `dashed`.

    As in every layer, `label` is the legend's text (none if empty), and `role` sets the colour.
    """

    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Points(_Trace):
    """A dot at each `x` and `y`. `label` and `role` are as for `Line`."""


@dataclass(frozen=True, eq=False)
class Bars(_Trace):
    """Bars of height `y` at each `x`, which may be text. Several layers stand side by side."""

    bottom: Floats | None = None
    """Where each bar starts. If any layer of a panel has one, its layers of bars are stacked."""


@dataclass(frozen=True, eq=False)
class Band:
    """The area from `lower` to `upper` at each `x`. Overlapping bands darken, as in a fan chart."""

    x: Times
    lower: Floats
    upper: Floats
    label: str = ""
    role: Role = "model"
    apart: bool = False
    """Whether to draw an upright stroke at each x, for places that are not neighbours."""

    def __post_init__(self) -> None:
        if len(self.x) > 2.5 * MAX_POINTS:
            rows = np.union1d(thin(self.lower), thin(self.upper))
            for name in ("x", "lower", "upper"):
                object.__setattr__(self, name, getattr(self, name)[rows])


@dataclass(frozen=True, eq=False)
class Rule:
    """A line across the panel: horizontal at `y`, or else vertical at `x`."""

    y: float | None = None
    x: Time | None = None
    label: str = ""
    role: Role = "muted"


@dataclass(frozen=True, eq=False)
class Labels:
    """Dots at `x` and `y`, each with one of `texts`. Of texts that overlap, the first is shown."""

    x: Times
    y: Floats
    texts: Sequence[str]
    role: Role = "model"


@dataclass(frozen=True, eq=False)
class Heat:
    """A heat map of `values`, shape (rows, columns), with `label` on its colour bar."""

    columns: Sequence[str]
    rows: Sequence[str]
    """The names along the x axis, and down the y axis."""
    values: Floats
    label: str = ""
    diverging: bool = False
    """Whether to use a diverging colour map, centred on zero."""


@dataclass(frozen=True, eq=False)
class TimePeriodMap:
    """A wavelet map of `values`, shape (periods, x), with `label` on its colour bar.

    Long periods lie at the bottom. The masks and the angles have the shape of `values`.
    """

    x: Times
    periods: Floats
    values: Floats
    label: str
    limits: tuple[float, float]
    """The ends of the colour scale, which is logarithmic unless it starts at zero."""
    hatched: Flags
    outlined: Flags
    angles: Floats | None = None
    """In radians; drawn as arrows inside the outlines."""


@dataclass(frozen=True, eq=False)
class Map:
    """`values` on the globe, with `label` on the colour bar. NaN is left white.

    The positions, in degrees, broadcast to the shape of `values`. A cell without one is not drawn.
    """

    latitudes: Floats
    longitudes: Floats
    values: Floats
    label: str = ""
    scale: Literal["sequential", "diverging", "log", "months"] = "sequential"
    missing: Flags | None = None
    """The cells that have no series, such as land, which are grey."""
    stippled: Flags | None = None


Layer: TypeAlias = Line | Points | Bars | Band | Rule | Labels | Heat | TimePeriodMap | Map


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes, with its `layers` drawn in order and an optional `title` above.

    `x_label` and `y_label` name the quantity and its unit; `x_log` and `y_log` ask for log scales.
    """

    x_label: str
    y_label: str
    layers: Sequence[Layer]
    title: str = ""
    x_log: bool = False
    y_log: bool = False
    beside: bool = False
    """Whether it is a narrow panel that shares the y axis of the one before it."""
    wide: bool = False
    """Whether it has a row to itself, in a figure of several columns."""


@dataclass(frozen=True, eq=False)
class Figure:
    """`panels` laid out row by row, in so many `columns`."""

    name: str
    """Names the file: lower case and underscores."""
    caption: str
    """Says what is shown and how to read it. It is also the text alternative."""
    panels: Sequence[Panel]
    columns: int = 1
