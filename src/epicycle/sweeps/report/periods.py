"""Which periods persist across a sweep's settings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.series import Unit
from epicycle.series.rounding import significant
from epicycle.stage import Bars, Figure, Labels, Output, Panel, Table, words
from epicycle.sweeps.column import Column
from epicycle.sweeps.report.effects import share_panels
from epicycle.sweeps.report.names import Factor, factors
from epicycle.sweeps.table import Variants

TOLERANCE = 0.02
"""Periods within this share of a centre count as the same."""
PERSISTENT = 0.8
MAX_PERIODS, MAX_MAPPED, MAX_LISTED = 60, 16, 10
CAVEAT = (
    "A period that persists need not be real, since variants of one record share its noise. Only "
    "a false-alarm test can tell."
)


@dataclass(frozen=True, eq=False)
class Cluster:
    period: float
    """The median of what the variants found."""
    lowest: float
    highest: float
    outcome_ids: Ints
    """Which of the distinct lists of periods contain it."""
    variants: int


@dataclass(frozen=True, eq=False)
class _Search:
    """What one stage found, in the variants whose periods share a unit."""

    stage: str
    name: str
    """What a sentence calls it."""
    unit: Unit
    rows: Ints
    codes: Ints
    """Each of those rows' outcome."""
    clusters: list[Cluster]
    everywhere: bool
    """Whether those rows are all that there are."""

    @property
    def shown_unit(self) -> Unit:
        """The unit in which people state the commonest period."""
        return self.unit.customary(self.clusters[0].period)

    def shown(self, cluster: Cluster) -> float:
        return self.shown_unit.convert(cluster.period, self.unit)

    def text(self, cluster: Cluster) -> str:
        return f"{significant(self.shown(cluster), 4):g}"

    def listing(self, clusters: Sequence[Cluster]) -> str:
        said = self.shown_unit.say(words.listing(map(self.text, clusters[:MAX_LISTED])))
        return said + f", and {len(clusters) - MAX_LISTED} more" * (len(clusters) > MAX_LISTED)

    def share(self, cluster: Cluster) -> float:
        return cluster.variants / len(self.rows)


def summarise(variants: Variants) -> Output:
    axes = factors(variants.sweep)
    searches = [
        each
        for stage, cells in variants.cycles.items()
        for each in _searches(stage, f"search{f' “{stage}”' * (len(variants.cycles) > 1)}", cells)
    ]
    found = [(search, cluster) for search in searches for cluster in search.clusters]
    columns = {
        "stage": np.array([search.stage for search, _ in found], str),
        "period": [cluster.period for _, cluster in found],
        "unit": np.array([search.unit.plural for search, _ in found], str),
        "share": [search.share(cluster) for search, cluster in found],
        "variants": np.array([cluster.variants for _, cluster in found], np.int64),
        "lowest": [cluster.lowest for _, cluster in found],
        "highest": [cluster.highest for _, cluster in found],
    }
    caption = (
        "The periods that the variants found, the most persistent first, with the share of the "
        f"variants that found each. Periods within {TOLERANCE:.0%} of a centre count as one."
    )
    return Output(
        tables={"persistence": Table(caption, columns)},
        findings=[_finding(search) for search in searches],
        figures=[each for search in searches if search.clusters for each in _figures(search, axes)],
    )


def cluster_periods(outcomes: Sequence[Floats], weights: Ints) -> list[Cluster]:
    """Cluster greedily: take the period that most variants come near, remove those, and repeat.

    `weights` counts the variants with each outcome.
    """
    periods = np.concatenate(outcomes)
    owners = np.repeat(np.arange(len(outcomes)), [len(each) for each in outcomes])
    order = np.argsort(periods)
    order = order[(weights[owners[order]] > 0) & (periods[order] > 0)]
    periods, owners = periods[order], owners[order]
    clusters: list[Cluster] = []
    while periods.size and len(clusters) < MAX_PERIODS:
        totals = np.r_[0, np.cumsum(weights[owners])]
        starts = np.searchsorted(periods, periods * (1 - TOLERANCE))
        ends = np.searchsorted(periods, periods * (1 + TOLERANCE), "right")
        best = int(np.argmax(totals[ends] - totals[starts]))
        start, end = starts[best], ends[best]
        middle = np.searchsorted(totals, (totals[start] + totals[end]) / 2) - 1
        ids = np.unique(owners[start:end])
        median, lowest, highest = periods[[middle, start, end - 1]].tolist()
        clusters.append(Cluster(median, lowest, highest, ids, int(weights[ids].sum())))
        periods, owners = (np.delete(each, slice(start, end)) for each in (periods, owners))
    return sorted(clusters, key=lambda each: (-each.variants, each.period))


def _searches(stage: str, name: str, cells: Column) -> Iterator[_Search]:
    outcomes = cells.values
    units = [Unit(name, count) for name, count, _ in outcomes]
    filled = np.flatnonzero(cells.codes >= 0)
    weights = np.bincount(cells.codes[filled], minlength=len(outcomes))
    # Units of a known length are all put in the first row's, and any other stands alone.
    kinds = ["" if each.seconds else repr(each) for each in units]
    for kind in sorted(set(kinds)):
        belongs = np.array([each == kind for each in kinds])
        rows = filled[belongs[cells.codes[filled]]]
        unit = units[cells.codes[rows[0]]]
        periods = [
            np.array(outcome[2], float) * unit.convert(1.0, own) if inside else np.zeros(0)
            for outcome, own, inside in zip(outcomes, units, belongs, strict=True)
        ]
        codes = cells.codes[rows].astype(np.int64)
        clusters = cluster_periods(periods, weights)
        yield _Search(stage, name, unit, rows, codes, clusters, len(rows) == len(cells.codes))


def _finding(search: _Search) -> str:
    total, clusters = len(search.rows), search.clusters
    if not clusters:
        return f"The {search.name} found no period in any variant."
    every = words.count(total, "variant") + ("" if search.everywhere else " in which it ran")
    always = [each for each in clusters if each.variants == total]
    mostly = [each for each in clusters if PERSISTENT <= search.share(each) < 1]
    parts = [f"{search.listing(always)} in all {every}"] if always else []
    if mostly:
        among = "them" if always else every
        parts.append(f"{search.listing(mostly)} in at least {PERSISTENT:.0%} of {among}")
    if not parts:
        return (
            f"No period of the {search.name} persists: the commonest, "
            f"{search.listing(clusters[:1])}, is in {clusters[0].variants:,} of {every}."
        )
    rest = " Its other periods depend on the settings." * (len(always + mostly) < len(clusters))
    return f"The {search.name} found {'; and '.join(parts)}.{rest}"


def _figures(search: _Search, axes: Sequence[Factor]) -> Iterator[Figure]:
    clusters, label = search.clusters, f"Period ({search.shown_unit.plural})"
    periods = np.array([search.shown(each) for each in clusters])
    texts = [search.text(each) for each in clusters[:MAX_MAPPED]]
    shares = np.array([100 * search.share(each) for each in clusters])
    labels = Labels(periods[:MAX_MAPPED], shares[:MAX_MAPPED], texts)
    layers = Bars(periods, shares, role="model"), labels
    yield Figure(
        "persistence",
        f"How many of the variants found each period in the {search.name}. A full stroke is a "
        "period that no setting removes; a short one comes and goes.",
        [Panel(label, "Variants that found it (%)", layers, x_log=True)],
    )
    mapped = sorted(clusters[:MAX_MAPPED], key=lambda each: each.period)
    holds = {search.text(each): np.isin(search.codes, each.outcome_ids) for each in mapped}
    for panel in share_panels(holds, search.rows, axes, label):
        yield Figure(
            "by_setting",
            f"The commonest periods of the {search.name} by {panel.x_label}: the share of "
            "the variants with each setting that found them. An even row does not depend on it.",
            [panel],
        )
