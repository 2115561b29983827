"""How each kind of layer looks."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.transforms import Bbox

from epicycle.report.fonts import text_width
from epicycle.report.ticks import Scale, name_ticks
from epicycle.stage.figures import (
    Band,
    Bars,
    Heat,
    Labels,
    Layer,
    Line,
    Panel,
    Points,
    Rule,
    TimePeriodMap,
)

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
ROLES = {
    "data": "#333333",
    "model": PALETTE[0],
    "forecast": PALETTE[1],
    "level": PALETTE[1],
    "muted": "#8c8c8c",
}
DASHES = ("--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)))


class Painter:
    """Paints one panel's layers."""

    def __init__(self, axes: Axes, panel: Panel) -> None:
        self.axes, self.panel, self.scale = axes, panel, Scale.of(panel)
        self.handles: list[Any] = []
        self.mesh: Any = None
        """What a colour bar would explain."""
        self.heat = False
        self._palette = itertools.cycle(PALETTE)
        self._dashes: dict[str, Any] = {}
        self._bars = [layer for layer in panel.layers if isinstance(layer, Bars)]
        axes.set_xscale("log" if panel.x_log else "linear")
        axes.set_yscale("log" if panel.y_log else "linear")

    def paint(self, layer: Layer) -> None:
        if isinstance(layer, Heat):
            self._heat(layer)
            return
        if isinstance(layer, TimePeriodMap):
            self._map(layer)
            return
        colour = ROLES.get(layer.role) or next(self._palette)
        match layer:
            case Line():
                artist = self._line(layer, colour)
            case Points():
                artist = self._points(layer.x, layer.y, colour)
            case Bars():
                artist = self._bar(layer, colour)
            case Band():
                artist = self._band(layer, colour)
            case Rule():
                artist = self._rule(layer, colour)
            case Labels():
                self._points(layer.x, layer.y, colour)
                self.axes.set_ymargin(0.16)
                return
        if layer.label and layer.label not in (each.get_label() for each in self.handles):
            artist.set_label(layer.label)
            self.handles.append(artist)

    def keep_data_in_view(self) -> None:
        """Cut off a band whose start is so wide that it would flatten all else."""
        bands = [each for each in self.panel.layers if isinstance(each, Band) and len(each.x) > 10]
        for band in bands if not self.panel.y_log else ():
            widths = np.where(np.isfinite(band.upper - band.lower), band.upper - band.lower, 0)
            usual = (widths > 0) & (widths <= 8 * np.median(widths))
            if usual.any() and widths[:3].max() > 8 * np.median(widths):
                traces = [each.y for each in self.panel.layers if isinstance(each, Line | Points)]
                shown = np.concatenate([band.lower[usual], band.upper[usual], *traces])
                low, high = np.nanmin(shown), np.nanmax(shown)
                self.axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))

    def place_labels(self) -> None:
        """Write each point's label where it overlaps no other, once the panel has its size."""
        for heat in (layer for layer in self.panel.layers if isinstance(layer, Heat)):
            self._write_cells(heat)
        layers = [layer for layer in self.panel.layers if isinstance(layer, Labels)]
        marks = [
            (layer, x, y, text)
            for layer in layers
            for x, y, text in zip(self.scale.place(layer.x), layer.y, layer.texts, strict=True)
        ]
        dots = [Bbox([self.axes.transData.transform(mark[1:3])] * 2).padded(2) for mark in marks]
        taken: list[Bbox] = []
        for row, (layer, x, y, text) in enumerate(marks):
            below = self._in_trough(layer, y)
            note = self.axes.annotate(
                text, (x, y), (0, -5 if below else 4), textcoords="offset points", fontsize=8.5
            )
            note.set(va="top" if below else "bottom", color=ROLES.get(layer.role, ROLES["data"]))
            note.set_bbox({"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.4})
            if box := self._free_place(note, [*taken, *dots[:row], *dots[row + 1 :]]):
                taken.append(box)
            else:
                note.remove()

    def _in_trough(self, labels: Labels, y: float) -> bool:
        """Whether a point is a minimum of a forecast, and so is labelled from below."""
        lines = (each for each in self.panel.layers if isinstance(each, Line))
        line = next((each for each in lines if each.role == labels.role == "forecast"), None)
        return bool(line and y < np.nanmedian(line.y))

    def _free_place(self, note: Any, taken: list[Bbox]) -> Bbox | None:
        frame = self.axes.get_window_extent()
        for side in ("center", "left", "right"):
            note.set_horizontalalignment(side)
            box = note.get_window_extent().padded(2)
            if frame.x0 <= box.x0 and box.x1 <= frame.x1 + 8 and not box.count_overlaps(taken):
                return box
        return None

    def _dash(self, colour: str) -> Any:
        return next(self._dashes.setdefault(colour, itertools.cycle(DASHES)))

    def _line(self, layer: Line, colour: str) -> Any:
        x, y = self.scale.place(layer.x), layer.y
        fine = layer.role in ("data", "muted")
        width = (0.6 if fine else 0.9) if len(y) > 1000 else (0.9 if fine else 1.4)
        style = self._dash(colour) if layer.dashed else "-"
        gap = np.r_[True, np.isnan(y), True]
        if (alone := gap[:-2] & gap[2:] & ~gap[1:-1]).any():  # A line would not show these.
            self.axes.plot(x[alone], y[alone], ".", color=colour, markersize=2.5)
        return self.axes.plot(x, y, color=colour, linewidth=width, linestyle=style)[0]

    def _points(self, x: Any, y: Any, colour: str) -> Any:
        size = 4.5 if len(y) <= 60 else 2.8 if len(y) <= 1000 else 1.6
        x, alpha = self.scale.place(x), 1 if len(y) <= 60 else 0.7
        return self.axes.plot(x, y, "o", color=colour, ms=size, mew=0, alpha=alpha)[0]

    def _bar(self, layer: Bars, colour: str) -> Any:
        x, bottom = self.scale.place(layer.x), 0.0 if layer.bottom is None else layer.bottom
        stacked = any(each.bottom is not None for each in self._bars)
        if len(x) > (200 if stacked else 40) or self.panel.x_log:
            return self.axes.vlines(x, bottom, bottom + layer.y, color=colour, linewidth=1.2)
        gaps = np.diff(np.unique(np.concatenate([self.scale.place(each.x) for each in self._bars])))
        shared = [each for each in self._bars if np.intersect1d(each.x, layer.x).size]
        shared = shared if shared and not stacked else [layer]
        width = 0.7 * (gaps.min() if gaps.size else 1.0) / len(shared)
        shift = (shared.index(layer) - (len(shared) - 1) / 2) * width
        return self.axes.bar(x + shift, layer.y, width, bottom, color=colour)

    def _band(self, layer: Band, colour: str) -> Any:
        x = self.scale.place(layer.x)
        lower, upper = (np.where(np.isfinite(y), y, np.nan) for y in (layer.lower, layer.upper))
        if layer.apart or len(x) == 1:
            return self.axes.vlines(x, lower, upper, color=colour, alpha=0.25, linewidth=5)
        return self.axes.fill_between(x, lower, upper, color=colour, alpha=0.17, linewidth=0)

    def _rule(self, layer: Rule, colour: str) -> Any:
        plain = layer.role == "muted" and not layer.label
        dash = "-" if plain else self._dash(colour) if layer.label else "--"
        style: dict[str, Any] = {"color": colour, "lw": 0.7 if plain else 1.1, "ls": dash}
        if layer.y is not None:
            return self.axes.axhline(layer.y, **style)
        return self.axes.axvline(float(self.scale.place([layer.x])[0]), **style)

    def _map(self, layer: TimePeriodMap) -> None:
        axes, x, y = self.axes, self.scale.place(layer.x), layer.periods
        norm = (LogNorm if layer.limits[0] else Normalize)(*layer.limits)
        values = np.clip(layer.values, *layer.limits)
        self.mesh = axes.pcolormesh(x, y, values, cmap="YlGnBu", norm=norm, rasterized=True)
        self.mesh.set_label(layer.label)
        # A border of zeros closes the outlines that reach an edge.
        border = np.pad(x, 1, mode="edge"), np.pad(y, 1, mode="edge")
        if layer.hatched.any():
            veil = axes.contourf(
                *border, np.pad(layer.hatched, 1), [0.5, 2], colors="#ffffff80", hatches=["xx"]
            )
            veil.set(edgecolor="#8c8c8c", linewidth=0)
        if layer.outlined.any():
            axes.contour(*border, np.pad(layer.outlined, 1), [0.5], colors="black", linewidths=1.2)
        if layer.angles is not None:
            rows, columns = np.nonzero(layer.outlined)
            shown = (rows % (1 + len(y) // 20) == 0) & (columns % (1 + len(x) // 30) == 0)
            rows, columns = rows[shown], columns[shown]
            u, v = np.cos(layer.angles[rows, columns]), np.sin(layer.angles[rows, columns])
            style: dict[str, Any] = {"scale": 40, "width": 0.004, "pivot": "mid", "color": "white"}
            axes.quiver(x[columns], y[rows], u, v, **style)
        axes.set(xlim=(x[0], x[-1]), ylim=(y[-1], y[0]))

    def _heat(self, layer: Heat) -> None:
        axes, values = self.axes, np.ma.masked_invalid(np.asarray(layer.values, dtype=float))
        reach = float(np.abs(values).max()) if values.count() else 1.0
        colours: dict[str, Any] = {"cmap": "Blues"}
        if layer.diverging:
            colours = {"cmap": "RdBu", "vmin": -reach, "vmax": reach}
        image = axes.imshow(values, aspect="auto", interpolation="nearest", **colours)
        self.mesh, self.heat = image, True
        image.set_label(layer.label)
        name_ticks(axes, list(layer.columns))
        every = 1 + (len(layer.rows) - 1) // 32
        axes.set_yticks(range(0, len(layer.rows), every), list(layer.rows)[::every])

    def _write_cells(self, layer: Heat) -> None:
        """Write a heat map's values in its cells, if they are few and all fit."""
        values = np.asarray(layer.values, dtype=float)
        if len(layer.columns) > 12 or values.size > 160:
            return
        cells = {place: value for place, value in np.ndenumerate(values) if np.isfinite(value)}
        small = 0.1 <= max(map(abs, cells.values()), default=0) < 10
        texts = {k: f"{v:.2f}" if small and v % 1 else f"{v:.3g}" for k, v in cells.items()}
        room = self.axes.get_window_extent().width / self.axes.figure.dpi / len(layer.columns)
        if all(text_width(f" {text}", 7.5) < room for text in texts.values()):
            for (row, column), text in texts.items():
                dark = sum(self.mesh.to_rgba(values[row, column])[:3]) < 1.6
                style: dict[str, Any] = {"fontsize": 7.5, "color": "white" if dark else "black"}
                self.axes.text(column, row, text, ha="center", va="center", **style)
