"""The keys of rank_drivers, and its fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Annotated, Any

import numpy as np
import scipy

from epicycle.arrays import Floats
from epicycle.methods.relation.lags import any_of, ccf
from epicycle.methods.relation.prewhiten import prewhiten
from epicycle.methods.relation.several import partial_z
from epicycle.series import Axis, Relation, Series
from epicycle.series.align import values_at
from epicycle.stage import AnalysisError, Fitted, Stage, Topic, align, key, words


@dataclass(frozen=True, eq=False)
class Ranked:
    stage: str
    relation: Relation
    """As it was tested alone, or for a driver that shows only beside others, as it shows there."""
    alone: float
    beside: float
    """False-alarm probabilities, allowing for the number of drivers. NaN if it was not tested."""
    matters: bool


@dataclass(frozen=True, eq=False)
class RankDriversFit(Fitted):
    ranked: tuple[Ranked, ...]

    def results(self) -> dict[str, Any]:
        best = self.ranked[0]
        return {
            "best": best.stage,
            "driver": best.relation.driver.name,
            "lag": best.relation.lag,
            "correlation": best.relation.correlation,
            "false_alarm": min(each.alone for each in self.ranked),
            "related": best.matters,
            "n_drivers": sum(each.matters for each in self.ranked),
        }


class RankDrivers(Stage):
    """Rank the drivers of a series, and say whether each adds anything beside the others.

    It reads a cross_correlation stage for each driver, and allows for their number. A driver
    matters if it is the clearest of those that are related, or adds to those that matter.
    """

    tables = {
        "ranking": "driver, stage, lag (in steps), correlation, false_alarm (allowing for the "
        "number of drivers), false_alarm_beside (of what it adds to the others that matter), "
        "matters",
    }
    results = {
        "best": "the stage of the first driver in the ranking",
        "driver": "that driver's name, with its season",
        "lag": "its lag, in steps",
        "correlation": "its ordinary correlation at that lag",
        "false_alarm": "the chance that any of so many unrelated drivers shows so clear a relation",
        "related": "whether false_alarm is below alpha",
        "n_drivers": "the number of drivers that matter",
    }
    report_as = Topic("relation", "The drivers compared")
    example = "ranking: {use: rank_drivers, relations: [relation, relation_2]}"

    alpha: float = key(0.05, "The chance that any unrelated driver is said to matter.", gt=0, lt=1)

    def fit(
        self, relations: Annotated[dict[str, Relation], "The relation to each driver."]
    ) -> RankDriversFit:
        if len(of := {(x.series.name, x.series.axis.dated) for x in relations.values()}) > 1:
            raise AnalysisError(
                f"The relations are of different series ({words.listing(sorted(x for x, _ in of))})"
                ". Under relations, list those of one series, on one scale."
            )
        count = max(len(relations), *(each.among for each in relations.values()))
        alone = {k: any_of(each.false_alarm, count / each.among) for k, each in relations.items()}
        found = {name: relations[name] for name in sorted(alone, key=alone.__getitem__)}

        @cache
        def test(name: str, others: tuple[str, ...]) -> tuple[float, Relation]:
            if not others:
                return np.nan, found[name]
            given = [found[each] for each in others]
            p, shown = _beside(found[name], given, search=found[name] is hidden.get(name))
            return any_of(p, count), shown

        def beside(name: str, kept: list[str]) -> tuple[float, Relation]:
            return test(name, tuple(each for each in kept if each != name))

        hidden = {name: each for name, each in found.items() if alone[name] >= self.alpha}
        kept: list[str] = []
        for name in found:
            p, shown = beside(name, kept)
            if (alone[name] if np.isnan(p) else p) < self.alpha:
                kept.append(name)
                found[name] = shown
        # The first may be a mere stand-in for a later one.
        kept = [name for name in kept if not beside(name, kept)[0] >= self.alpha] or kept[:1]
        ranked = (
            Ranked(name, found[name], alone[name], beside(name, kept)[0], name in kept)
            for name in found
        )
        return RankDriversFit(tuple(sorted(ranked, key=lambda each: not each.matters)))


def _lagged(driver: Series, lag: int, series: Series) -> Floats:
    return values_at(driver, driver.name, series, series.axis, lag * series.axis.direction)


def _on_steps(relation: Relation, axis: Axis) -> Floats:
    """Return the lagged driver on other steps: its mean over each, or the value that spans it."""
    values, own = _lagged(relation.driver, relation.lag, relation.series), relation.series.axis
    parts = max(round(float(np.ptp(own.rows(axis.stepped(np.arange(2)))))), 1)
    starts = np.floor(own.rows(axis.times) + 1e-6).astype(np.int64)
    rows = starts[:, None] + np.arange(parts)
    return np.asarray(
        np.r_[np.nan, values, np.nan][np.clip(rows + 1, 0, len(own) + 1)].mean(axis=1)
    )


def _beside(own: Relation, others: list[Relation], *, search: bool) -> tuple[float, Relation]:
    """Test what a driver adds to others: at its lag and season, or with `search` at the best."""
    series, axis = own.series, own.series.axis
    forward = slice(None, None, axis.direction)
    y = series.values[forward]
    given = np.column_stack([_on_steps(each, axis) for each in others])[forward]
    terms = prewhiten(
        np.c_[y, _lagged(own.driver, 0, series)[forward]], list(axis.seasons.values())
    ).terms
    tries = [(own.driver, own.lag)]
    if search:
        tries = list(product(own.seasons or [own.driver], own.lags.tolist()))
    z = np.array([partial_z(np.c_[y, _lagged(*x, series)[forward], given], terms) for x in tries])
    if np.isnan(z).all():
        return np.nan, own
    best = int(np.nanargmax(np.abs(z)))
    if search:
        driver, lag = tries[best]
        r = ccf(align(series, {driver.name: driver})[1][forward], np.array([lag]))[0]
        own = replace(own, driver=driver, lag=lag, positive=bool(z[best] > 0), correlation=r)
    return any_of(2 * float(scipy.special.ndtr(-abs(z[best]))), len(tries)), own
