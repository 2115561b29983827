"""How each kind of layer looks."""

from __future__ import annotations

import itertools
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize, same_color, to_hex
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import Bbox

from epicycle.report import maps
from epicycle.report.lettering import extent, size
from epicycle.report.style import PALETTE, em, literal, size_of
from epicycle.report.ticks import KNOWN_DATES, Scale
from epicycle.stage.figures import (
    Band,
    Bars,
    Heat,
    Labels,
    Line,
    Map,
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
        self.map: Heat | TimePeriodMap | None = None
        self.mesh: Any = None
        """What a colour bar would explain, as a layer and as it was drawn."""
        self.geographic = any(isinstance(each, Map) for each in panel.layers)
        colours = mpl.rcParams["axes.prop_cycle"].by_key().get("color", PALETTE)
        ink, second = axes.title.get_color(), colours[1 % len(colours)]
        self._colours = {"model": colours[0], "forecast": second, "level": second, "muted": _GREY}
        self._colours["data"] = "#333333" if same_color(ink, "black") else ink
        ordered = sum(getattr(each, "role", "") == "ordered" for each in panel.layers)
        graded = map(to_hex, mpl.colormaps["coolwarm"](np.linspace(0, 1, ordered)))
        in_turn = {"each": itertools.cycle(colours), "ordered": graded}
        self._dashes: dict[str, Any] = {}
        if panel.x_log:
            axes.set_xscale("log")
        if panel.y_log:
            axes.set_yscale("log")
        if self.scale.kind == "dates":
            axes.xaxis_date("UTC")
        for layer in panel.layers:
            if isinstance(layer, Heat | TimePeriodMap):
                self.map = layer
                self.mesh = self._heat(layer) if isinstance(layer, Heat) else self._wavelet(layer)
                axes.grid(visible=False)
            elif isinstance(layer, Map):
                maps.paint(axes, layer)
            else:
                self._paint(layer, self._colours.get(layer.role) or next(in_turn[layer.role]))
        if self.scale.kind == "names":
            axes.set_xlim(-0.5, len(self.scale.names) - 0.5)
        elif self.scale.kind == "dates":
            axes.set_xlim(*np.clip(axes.get_xlim(), *self.scale.place(KNOWN_DATES)), auto=None)
        self._keep_data_in_view()

    def add_bar(self, **place: Any) -> None:
        if self.map:
            self.axes.figure.colorbar(self.mesh, **place).minorticks_off()

    def _paint(self, layer: Line | Points | Bars | Band | Rule | Labels, colour: str) -> None:
        match layer:
            case Line():
                artist = self._line(layer, colour)
            case Points() | Labels():
                artist = self._points(layer, colour)
            case Bars():
                artist = self._bar(layer, colour)
            case Band():
                artist = self._band(layer, colour)
            case Rule():
                artist = self._rule(layer, colour)
        if isinstance(layer, Labels):
            self.axes.set_ymargin(0.2)
        elif layer.label:  # A legend leaves out a label that starts with an underscore.
            artist.set_label("\u200b" * layer.label.startswith("_") + literal(layer.label))

    def _keep_data_in_view(self) -> None:
        """Cut off a band whose start is so wide that it would flatten all else."""
        bands = [each for each in self._layers(Band) if len(each.x) > 10]
        for band in bands if not self.panel.y_log else ():
            widths = np.where(np.isfinite(band.upper - band.lower), band.upper - band.lower, 0)
            usual = (widths > 0) & (widths <= 8 * np.median(widths))
            if usual.any() and widths[:3].max() > 8 * np.median(widths):
                traces = [each.y for each in self._layers(Line, Points)]
                shown = np.concatenate([band.lower[usual], band.upper[usual], *traces])
                low, high = np.nanmin(shown), np.nanmax(shown)
                self.axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low), auto=None)

    def annotate(self) -> None:
        """Write each point's label where it overlaps no other, once the panel has its size."""
        if isinstance(self.map, Heat):
            self._write_cells(self.map)
        axes, pad = self.axes, em() * self.axes.figure.dpi / 720  # A tenth of a letter, in dots.
        marks = [
            (x, y, text, layer.role)
            for layer in self._layers(Labels)
            for x, y, text in zip(self.scale.place(layer.x), layer.y, layer.texts, strict=True)
        ]
        dots = [Bbox([axes.transData.transform(mark[:2])] * 2).padded(pad) for mark in marks]
        legend, frame = axes.get_legend(), axes.get_window_extent().padded(4 * pad)
        taken = [legend.get_window_extent()] if legend and marks else []
        forecast = next((each for each in self._layers(Line) if each.role == "forecast"), None)
        for row, (x, y, text, role) in enumerate(marks):
            in_trough = role == "forecast" and forecast and y < np.nanmedian(forecast.y)
            note = axes.annotate(
                literal(text),
                (x, y),
                (0, em() * (-0.55 if in_trough else 0.45)),
                textcoords="offset points",
                va="top" if in_trough else "bottom",
                color=self._colours.get(role, self._colours["data"]),
                bbox={"facecolor": axes.get_facecolor(), "alpha": 0.8, "linewidth": 0, "pad": 0.4},
                in_layout=False,
            )
            for side in ("center", "left", "right"):
                note.set_horizontalalignment(side)
                box = note.get_window_extent().padded(pad)
                free = not box.count_overlaps([*taken, *dots[:row], *dots[row + 1 :]])
                if free and frame.contains(*box.p0) and frame.contains(*box.p1):
                    taken.append(box)
                    break
            else:
                note.remove()

    def _layers(self, *kinds: type) -> list[Any]:
        return [layer for layer in self.panel.layers if isinstance(layer, kinds)]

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

    def _points(self, layer: Points | Labels, colour: str) -> Any:
        x, y = self.scale.place(layer.x), layer.y
        dot = size_of("lines.markersize", 4.5 if len(y) <= 60 else 2.8 if len(y) <= 1000 else 1.6)
        alpha = 1 if len(y) <= 60 else 0.7
        return self.axes.plot(x, y, "o", color=colour, ms=dot, mew=0, alpha=alpha)[0]

    def _bar(self, layer: Bars, colour: str) -> Any:
        x, bottom = self.scale.place(layer.x), 0.0 if layer.bottom is None else layer.bottom
        bars = self._layers(Bars)
        stacked = any(each.bottom is not None for each in bars)
        if len(x) > (200 if stacked else 40) or self.panel.x_log:
            width = size_of("lines.linewidth", 1.2)
            return self.axes.vlines(x, bottom, bottom + layer.y, color=colour, linewidth=width)
        gaps = np.diff(np.unique(np.concatenate([self.scale.place(each.x) for each in bars])))
        shared = [each for each in bars if np.intersect1d(each.x, layer.x).size]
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

    def _wavelet(self, layer: TimePeriodMap) -> Any:
        axes, x, y = self.axes, self.scale.place(layer.x), layer.periods
        norm = (LogNorm if layer.limits[0] else Normalize)(*layer.limits)
        values = np.clip(layer.values, *layer.limits)
        mesh = axes.pcolormesh(x, y, values, cmap="YlGnBu", norm=norm, rasterized=True)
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
        return mesh

    def _heat(self, layer: Heat) -> Any:
        values = np.asarray(layer.values, dtype=float)
        style: dict[str, Any] = {"aspect": "auto", "interpolation": "nearest", "origin": "upper"}
        if layer.diverging:
            return self.axes.imshow(values, "RdBu", CenteredNorm(), **style)
        return self.axes.imshow(values, "Blues", **style)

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
