"""How each kind of layer looks."""

from __future__ import annotations

import itertools
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, same_color
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import Bbox

from epicycle.report.lettering import extent, size
from epicycle.report.style import PALETTE, em, literal, size_of
from epicycle.report.ticks import KNOWN_DATES, Scale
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

DASHES = ("--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)))
_GREY = "#8c8c8c"
"""Shows on light paper and on dark."""


class Painter:
    """Paints one panel's layers on a pair of axes, and keeps what the layout needs of them."""

    def __init__(self, axes: Axes, panel: Panel) -> None:
        self.axes, self.panel, self.scale = axes, panel, Scale.of(panel)
        self.x_label, self.y_label = panel.x_label, panel.y_label
        self.heat: Heat | None = None
        self.mesh: Any = None
        """What a colour bar would explain."""
        self.bar_label = ""
        colours = mpl.rcParams["axes.prop_cycle"].by_key().get("color", PALETTE)
        ink, second = axes.title.get_color(), colours[1 % len(colours)]
        self._colours = {"model": colours[0], "forecast": second, "level": second, "muted": _GREY}
        self._colours["data"] = "#333333" if same_color(ink, "black") else ink
        self._palette = itertools.cycle(colours)
        self._dashes: dict[str, Any] = {}
        self._bars = [layer for layer in panel.layers if isinstance(layer, Bars)]
        if panel.x_log:
            axes.set_xscale("log")
        if panel.y_log:
            axes.set_yscale("log")
        if self.scale.kind == "dates":
            axes.xaxis_date("UTC")
        for layer in panel.layers:
            self._paint(layer)
        self._limit_x()
        self._keep_data_in_view()

    def add_bar(self, **place: Any) -> None:
        self.axes.figure.colorbar(self.mesh, **place).minorticks_off()

    def _paint(self, layer: Layer) -> None:
        if isinstance(layer, Heat):
            self._heat(layer)
            return
        if isinstance(layer, TimePeriodMap):
            self._map(layer)
            return
        colour = self._colours.get(layer.role) or next(self._palette)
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
                self.axes.set_ymargin(0.2)
                return
        if layer.label:  # A legend leaves out a label that starts with an underscore.
            artist.set_label("\u200b" * layer.label.startswith("_") + literal(layer.label))

    def _limit_x(self) -> None:
        if self.scale.kind == "names":
            self.axes.set_xlim(-0.5, len(self.scale.names) - 0.5)
        elif self.scale.kind == "dates":
            within = np.clip(self.axes.get_xlim(), *self.scale.place(KNOWN_DATES))
            self.axes.set_xlim(*within, auto=None)

    def _keep_data_in_view(self) -> None:
        """Cut off a band whose start is so wide that it would flatten all else."""
        bands = [each for each in self.panel.layers if isinstance(each, Band) and len(each.x) > 10]
        for band in bands if not self.panel.y_log else ():
            widths = np.where(np.isfinite(band.upper - band.lower), band.upper - band.lower, 0)
            usual = (widths > 0) & (widths <= 8 * np.median(widths))
            if usual.any() and widths[:3].max() > 8 * np.median(widths):
                traces = [each.y for each in self.panel.layers if isinstance(each, Line | Points)]
                shown = np.concatenate([band.lower[usual], band.upper[usual], *traces])
                low, high = np.nanmin(shown), np.nanmax(shown)
                self.axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low), auto=None)

    def annotate(self) -> None:
        """Write each point's label where it overlaps no other, once the panel has its size."""
        if self.heat:
            self._write_cells(self.heat)
        layers = [layer for layer in self.panel.layers if isinstance(layer, Labels)]
        marks = [
            (layer, x, y, text)
            for layer in layers
            for x, y, text in zip(self.scale.place(layer.x), layer.y, layer.texts, strict=True)
        ]
        pad = em() * self.axes.figure.dpi / 720  # A tenth of a letter, in dots.
        dots = [Bbox([self.axes.transData.transform(mark[1:3])] * 2).padded(pad) for mark in marks]
        legend = self.axes.get_legend()
        taken = [legend.get_window_extent()] if legend and marks else []
        paper = {"facecolor": self.axes.get_facecolor(), "alpha": 0.8, "linewidth": 0, "pad": 0.4}
        for row, (layer, x, y, text) in enumerate(marks):
            below = self._in_trough(layer, y)
            note = self.axes.annotate(
                literal(text),
                (x, y),
                (0, em() * (-0.55 if below else 0.45)),
                textcoords="offset points",
                va="top" if below else "bottom",
                color=self._colours.get(layer.role, self._colours["data"]),
                bbox=paper,
                in_layout=False,
            )
            if box := self._free_place(note, [*taken, *dots[:row], *dots[row + 1 :]], pad):
                taken.append(box)
            else:
                note.remove()

    def _in_trough(self, labels: Labels, y: float) -> bool:
        """Whether a point is a minimum of a forecast, and so is labelled from below."""
        lines = (each for each in self.panel.layers if isinstance(each, Line))
        line = next((each for each in lines if each.role == labels.role == "forecast"), None)
        return bool(line and y < np.nanmedian(line.y))

    def _free_place(self, note: Any, taken: list[Bbox], pad: float) -> Bbox | None:
        frame = self.axes.get_window_extent().padded(4 * pad)
        for side in ("center", "left", "right"):
            note.set_horizontalalignment(side)
            box = note.get_window_extent().padded(pad)
            if (
                frame.contains(*box.p0)
                and frame.contains(*box.p1)
                and not box.count_overlaps(taken)
            ):
                return box
        return None

    def _dash(self, colour: str) -> Any:
        return next(self._dashes.setdefault(str(colour), itertools.cycle(DASHES)))

    def _line(self, layer: Line, colour: str) -> Any:
        x, y = self.scale.place(layer.x), layer.y
        fine = layer.role in ("data", "muted")
        width = (0.6 if fine else 0.9) if len(y) > 1000 else (0.9 if fine else 1.4)
        width = size_of("lines.linewidth", width)
        style = self._dash(colour) if layer.dashed else "-"
        gap = np.r_[True, np.isnan(y), True]
        if (alone := gap[:-2] & gap[2:] & ~gap[1:-1]).any():  # A line would not show these.
            self.axes.plot(x[alone], y[alone], ".", color=colour, markersize=2.5)
        return self.axes.plot(x, y, color=colour, linewidth=width, linestyle=style)[0]

    def _points(self, x: Any, y: Any, colour: str) -> Any:
        dot = size_of("lines.markersize", 4.5 if len(y) <= 60 else 2.8 if len(y) <= 1000 else 1.6)
        x, alpha = self.scale.place(x), 1 if len(y) <= 60 else 0.7
        return self.axes.plot(x, y, "o", color=colour, ms=dot, mew=0, alpha=alpha)[0]

    def _bar(self, layer: Bars, colour: str) -> Any:
        x, bottom = self.scale.place(layer.x), 0.0 if layer.bottom is None else layer.bottom
        stacked = any(each.bottom is not None for each in self._bars)
        if len(x) > (200 if stacked else 40) or self.panel.x_log:
            width = size_of("lines.linewidth", 1.2)
            return self.axes.vlines(x, bottom, bottom + layer.y, color=colour, linewidth=width)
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
        width = 0.7 if plain else size_of("lines.linewidth", 1.1)
        style: dict[str, Any] = {"color": colour, "lw": width, "ls": dash}
        if layer.y is not None:
            return self.axes.axhline(layer.y, **style)
        return self.axes.axvline(float(self.scale.place([layer.x])[0]), **style)

    def _map(self, layer: TimePeriodMap) -> None:
        axes, x, y = self.axes, self.scale.place(layer.x), layer.periods
        norm = (LogNorm if layer.limits[0] else Normalize)(*layer.limits)
        values = np.clip(layer.values, *layer.limits)
        self.mesh = axes.pcolormesh(x, y, values, cmap="YlGnBu", norm=norm, rasterized=True)
        self.bar_label = layer.label
        # A border of zeros closes the outlines that reach an edge.
        border = np.pad(x, 1, mode="edge"), np.pad(y, 1, mode="edge")
        if layer.hatched.any():
            veil = axes.contourf(
                *border, np.pad(layer.hatched, 1), [0.5, 2], colors="#ffffff80", hatches=["xx"]
            )
            veil.set(edgecolor=_GREY, linewidth=0)
        if layer.outlined.any():
            width = size_of("lines.linewidth", 1.2)
            axes.contour(*border, np.pad(layer.outlined, 1), [0.5], colors="k", linewidths=width)
        if layer.angles is not None:
            rows, columns = np.nonzero(layer.outlined)
            shown = (rows % (1 + len(y) // 20) == 0) & (columns % (1 + len(x) // 30) == 0)
            rows, columns = rows[shown], columns[shown]
            u, v = np.cos(layer.angles[rows, columns]), np.sin(layer.angles[rows, columns])
            style: dict[str, Any] = {"scale": 40, "width": 0.004, "pivot": "mid", "color": "white"}
            axes.quiver(x[columns], y[rows], u, v, **style)
        axes.set(xlim=(x[0], x[-1]), ylim=(y[-1], y[0]))
        axes.grid(visible=False)

    def _heat(self, layer: Heat) -> None:
        axes, values = self.axes, np.ma.masked_invalid(np.asarray(layer.values, dtype=float))
        reach = float(np.abs(values).max()) if values.count() else 1.0
        colours: dict[str, Any] = {"cmap": "Blues"}
        if layer.diverging:
            colours = {"cmap": "RdBu", "vmin": -reach, "vmax": reach}
        self.heat = layer
        self.mesh = axes.imshow(
            values, aspect="auto", interpolation="nearest", origin="upper", **colours
        )
        self.bar_label = layer.label
        axes.grid(visible=False)

    def _write_cells(self, layer: Heat) -> None:
        """Write a heat map's values in its cells, if they are few and all fit."""
        values = np.asarray(layer.values, dtype=float)
        if len(layer.columns) > 12 or values.size > 160:
            return
        cells = {place: value for place, value in np.ndenumerate(values) if np.isfinite(value)}
        small = 0.1 <= max(map(abs, cells.values()), default=0) < 10
        texts = {k: f"{v:.2f}" if small and v % 1 else f"{v:.3g}" for k, v in cells.items()}
        font = FontProperties(size="small")
        room = size(self.axes) / values.shape[::-1]
        if all((extent(self.axes, f" {text}", font) < room).all() for text in texts.values()):
            for (row, column), text in texts.items():
                dark = sum(self.mesh.to_rgba(values[row, column])[:3]) < 1.6
                style: dict[str, Any] = {"font": font, "color": "white" if dark else "black"}
                self.axes.text(column, row, text, ha="center", va="center", **style)
