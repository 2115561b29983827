"""The table, figure and sentences of rank_drivers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from epicycle.stage import Bars, Figure, Labels, Output, Panel, Rule, Table, words
from epicycle.stages.common.leads import lag_length
from epicycle.stages.common.relation_text import NO_CAUSE
from epicycle.stages.rank_drivers.stage import RankDrivers, RankDriversFit, Ranked

_SMALLEST = 1e-10
"""A smaller probability is drawn as this, so that the threshold stays in sight."""


def describe(stage: RankDrivers, fit: RankDriversFit) -> Output:
    own = [each.relation.driver.name for each in fit.ranked]
    names = {
        each: f"{name} ({each.stage})" if own.count(name) > 1 else name
        for each, name in zip(fit.ranked, own, strict=True)
    }
    columns = {
        "driver": list(names.values()),
        "stage": [each.stage for each in names],
        "lag": [each.relation.lag for each in names],
        "correlation": [each.relation.correlation for each in names],
        "false_alarm": [each.alone for each in names],
        "false_alarm_beside": [each.beside for each in names],
        "matters": [each.matters for each in names],
    }
    caption = (
        "The drivers, with those that matter first. false_alarm is of each alone, and "
        "false_alarm_beside of what it adds to the others that matter. Both allow for the number "
        "of drivers, and for the lags and seasons that were searched."
    )
    reverse = (
        f"The other way round, {each.relation.series.name} leads {name} by "
        f"{lag_length(each.relation.series.axis, lag)}."
        for each, name in names.items()
        if (lag := each.relation.reverse_lag)
    )
    return Output(
        tables={"ranking": Table(caption, columns)},
        figures=[_figure(names, stage.alpha)],
        findings=[_finding(names, stage.alpha), *reverse],
        warnings=list(_untested(names)),
        method="False-alarm probabilities allow for the number of drivers by Šidák's inequality. "
        "What a driver adds was tested by its partial correlation with the series in normal "
        "scores, given the other drivers that matter, a trend, any season, and the past of all.",
    )


def _finding(names: dict[Ranked, str], alpha: float) -> str:
    """Say all in one sentence, since an answer may have room for no more."""
    best, *rest = names
    series, drivers = best.relation.series.name, words.count(len(names), "driver")
    chance = words.probability(best.alone, "false-alarm probability")
    if not best.matters:
        size = f"correlation {best.relation.correlation:.2f} at lag {best.relation.lag}"
        nearest = f"; the nearest is {names[best]}, with {size}" * (best.alone < 0.5)
        return (
            f"Of {drivers}, none has a significant relation to {series}{nearest} ({chance}, "
            "allowing for their number)."
        )
    rank = "matters most" if any(each.matters for each in rest) else "is the one that matters"
    parts = [
        f"Of {drivers}, {names[best]} {rank}: {_effect(best)}{chance}, allowing for their number)"
    ]
    for each in rest:
        adds = words.probability(each.beside)
        if each.matters and np.isnan(each.beside):
            parts.append(
                f"{names[each]} is related too: {_effect(each)}{words.probability(each.alone)})"
            )
        elif each.matters:
            parts.append(f"{names[each]} adds to that: {_effect(each)}{adds})")
    if spare := [names[each] for each in rest if not each.matters and each.alone < alpha]:
        verbs = "is related too, but adds" if len(spare) == 1 else "are related too, but add"
        parts.append(f"{words.listing(spare)} {verbs} nothing significant")
    # After a search this holds for every season, so the year's mean lends its name.
    idle = [
        each.relation.seasons[0].name if each.relation.seasons else names[each]
        for each in rest
        if not each.matters and each.alone >= alpha
    ]
    if idle:
        parts.append(f"there is no significant relation to {words.listing(idle, 'or')}")
    return f"{'; '.join(parts)}. {NO_CAUSE}"


def _effect(ranked: Ranked) -> str:
    """Word the sign and the lag, and open a bracket with the correlation if that shows them."""
    relation = ranked.relation
    series, lag, r = relation.series, relation.lag, relation.correlation
    when = f"{lag_length(series.axis, lag)} {'later' if lag > 0 else 'earlier'}"
    size = f"correlation {r:.2f}; " if (r > 0) == relation.positive else ""
    return (
        f"when it is high, {series.name} is {'high' if relation.positive else 'low'} "
        f"{when if lag else 'at the same time'} ({size}"
    )


def _untested(names: dict[Ranked, str]) -> Iterator[str]:
    best, *rest = names
    for each in rest:
        if best.matters and np.isnan(each.beside):
            spans = " and ".join(x.relation.driver.axis.span for x in (each, best))
            yield (
                f"Whether {names[each]} adds anything to {names[best]} was not tested, since the "
                f"drivers overlap too little or not at all ({spans}). Use records that share more "
                "of their times."
            )


def _figure(names: dict[Ranked, str], alpha: float) -> Figure:
    x = np.array(list(names.values()))
    r = np.array([each.relation.correlation for each in names])
    chances = np.array([(each.alone, each.beside) for each in names])
    alone, beside = -np.log10(np.maximum(chances, _SMALLEST)).T
    label = "Evidence (-log10 p)"
    level = Rule(y=-np.log10(alpha), label=f"{words.percent(alpha)} level")
    panels = [
        Panel("Correlation", label, [level, Rule(x=0.0), Labels(r, alone, x.tolist(), "data")])
    ]
    caption = (
        "The evidence for each driver, against its correlation. Evidence is minus the logarithm "
        "of the false-alarm probability, up to 10. Above the line it is significant, allowing for "
        "the number of drivers."
    )
    if not np.isnan(beside).all():
        bars = Bars(x, alone, "Alone"), Bars(x, beside, "Beside those that matter", "model")
        panels.append(Panel("Driver", label, [*bars, level]))
        caption += " Below, the evidence for what each adds to the other drivers that matter."
    return Figure("ranking", caption, panels)
