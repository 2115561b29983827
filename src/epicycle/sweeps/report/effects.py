"""Each collected result against the keys that were varied."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints
from epicycle.report.text import capital
from epicycle.stage import Figure, Heat, Line, Output, Panel, Points, words
from epicycle.stage.figures import MAX_POINTS, Layer
from epicycle.sweeps.column import Column
from epicycle.sweeps.report.names import Factor, factors, result_names
from epicycle.sweeps.report.ranking import format_result
from epicycle.sweeps.table import Variants

MAX_DRAWN = 20
"""The results that get figures."""
MAX_CATEGORIES = 12
"""The most distinct texts that a figure tells apart."""
MAX_PANELS = 8


def summarise(variants: Variants) -> Output:
    axes, rows = factors(variants.sweep), np.flatnonzero(variants.ok)
    findings: list[str] = []
    figures: list[Figure] = []
    empty, names = [], result_names(variants.results)
    # The result that ranks the variants comes first.
    for name in sorted(variants.results, key=lambda name: name != variants.sweep.rank):
        cells = variants.results[name]
        given = rows[cells.filled[rows]]
        if given.size == 0:
            empty.append(name)
        elif len(findings) < MAX_DRAWN:
            describe = _describe_numbers if cells.numeric else _describe_categories
            slug = re.sub(r"\W+", "_", name.lower())
            finding, drawn = describe(slug, names[name], cells, given, axes)
            if given.size < variants.ok.size:
                finding += f" That is over {given.size:,} of {variants.ok.size:,} variants."
            findings.append(finding)
            figures += drawn
    left = len(variants.results) - len(empty) - len(findings)
    return Output(
        findings=findings,
        figures=figures,
        warnings=[f"No variant gave {words.listing(empty, 'or')}."] if empty and rows.size else [],
        notes=[f"sweep.parquet also holds {words.count(left, 'further result')}."] if left else [],
    )


def _describe_numbers(
    slug: str, name: str, cells: Column, rows: Ints, axes: Sequence[Factor]
) -> tuple[str, list[Figure]]:
    y = cells.numbers[rows]
    shares = {axis: _variance_share(y, axis.levels[rows]) for axis in axes}
    leading = sorted(axes, key=lambda axis: -round(shares[axis], 6))
    figures = []
    if len(axes) > 1:
        across, down = sorted(leading[:2], key=lambda axis: len(axis.labels) > 12)[::-1]
        shape = len(down.labels), len(across.labels)
        medians = _medians(y, down.levels[rows] * shape[1] + across.levels[rows], math.prod(shape))
        heat = Heat(across.labels, down.labels, medians.reshape(shape), capital(name))
        caption = (
            f"The {name} by {across.name} and {down.name}. Each cell is "
            f"{'the median over the other keys' if axes[2:] else 'a variant'}, and is blank if it "
            "has no result. Where the colour does not change along a key, that key does not matter."
        )
        figures.append(Figure(f"{slug}_map", caption, [Panel(across.name, down.name, [heat])]))
    if len(axes) != 2 or not all(axis.named for axis in axes):
        shown = [axis for axis in axes if axis in leading[:MAX_PANELS]]
        figures.append(_scatter_figure(slug, name, y, rows, shown))
    low, high = format_result(y.min()), format_result(y.max())
    if low == high:
        where = "in every variant" if len(rows) == len(cells.numbers) else "wherever there is one"
        return f"The {name} is {low} {where}.", figures
    median = format_result(float(np.median(y)))
    finding = f"The {name} runs from {low} to {high}, with a median of {median}"
    if len(axes) > 1 and shares[leading[0]] >= 0.005:
        share = words.percent(shares[leading[0]])
        finding += f"; it depends most on {leading[0].name} ({share} of its variance)"
    return f"{finding}.", figures


def _variance_share(y: Floats, levels: Ints) -> float:
    """Return the share of the variance that lies between one factor's levels."""
    if np.ptp(y) == 0:
        return 0.0
    y = y / np.abs(y).max()
    y = y - y.mean()
    between = np.bincount(levels, y) ** 2 / np.maximum(np.bincount(levels), 1)
    return min(1.0, float(between.sum() / (y @ y)))


def _medians(y: Floats, groups: Ints, size: int) -> Floats:
    medians = scipy.ndimage.median(y, groups, np.arange(size))
    return np.where(np.bincount(groups, minlength=size), medians, np.nan)


def _scatter_figure(slug: str, name: str, y: Floats, rows: Ints, axes: Sequence[Factor]) -> Figure:
    several = len(axes) > 1
    # Left to a figure, thinning would keep the extremes, and hide where most variants lie.
    dots = np.sort(np.random.default_rng(0).permutation(len(y))[:MAX_POINTS])
    panels = []
    for axis in axes:
        levels, positions = axis.levels[rows], axis.positions
        medians = _medians(y, levels, len(positions))
        layers: list[Layer] = [Points(positions[levels[dots]], y[dots])]
        if axis.numbers is not None:
            rising = np.argsort(positions, kind="stable")
            layers.insert(0, Line(positions[rising], medians[rising], role="model"))
        elif several:
            layers.append(Points(positions, medians, role="forecast"))
        panels.append(Panel(axis.axis_label, capital(name), layers, x_log=axis.logarithmic))
    keys = words.listing(axis.name for axis in axes)
    caption = f"The {name} against {keys}. Each dot is a variant"
    if len(dots) < len(y):
        caption += f" (one of {len(dots):,} drawn at random)"
    if several:
        caption += ", and colour marks the medians. The steeper a panel, the more its key matters"
    return Figure(slug, f"{caption}.", panels, 2 if several else 1)


def _describe_categories(
    slug: str, name: str, cells: Column, rows: Ints, axes: Sequence[Factor]
) -> tuple[str, list[Figure]]:
    """Describe a result that is a text, a flag or a list."""
    texts, codes = cells.take(rows).texts()
    counts = np.bincount(codes, minlength=len(texts))
    common = [int(k) for k in np.argsort(-counts, kind="stable") if counts[k]]
    if len(common) > MAX_CATEGORIES or any(len(texts[k]) > 40 for k in common):
        return f"The table lists {words.count(len(common), 'different value')} of the {name}.", []
    said = [f"{texts[k]} in {words.count(int(counts[k]), 'variant')}" for k in common]
    finding = f"The {name} is {words.listing(said)}."
    if len(common) > 4:
        finding = f"The {name} takes {len(common)} values, and none more often than {said[0]}."
    caption = f"How often the {name} takes each value, among the variants with each setting."
    holds = {texts[k]: codes == k for k in common}
    panels = list(share_panels(holds, rows, axes, capital(name)))
    return finding, [Figure(slug, caption, panels)] if panels else []


def share_panels(
    holds: dict[str, np.ndarray], rows: Ints, axes: Sequence[Factor], label: str
) -> Iterator[Panel]:
    """Map how often each condition holds among `rows`, at each level of a few factors."""
    for axis in [each for each in axes if each.named][:3]:
        levels, size = axis.levels[rows], len(axis.labels)
        counts = np.bincount(levels, minlength=size)
        shares = np.array([np.bincount(levels, each, size) for each in holds.values()])
        shares = np.round(100 * shares / np.where(counts, counts, np.nan))
        yield Panel(axis.name, label, [Heat(axis.labels, list(holds), shares, "Variants (%)")])
