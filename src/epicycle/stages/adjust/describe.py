"""The table, figure and sentences of an adjustment."""

from __future__ import annotations

from epicycle.stage import Figure, Output, views, words
from epicycle.stages.adjust.stage import Adjust, Adjusted


def describe(stage: Adjust, fit: Adjusted) -> Output:
    source, count = fit.source, int(fit.outliers.sum())
    done = {
        f"with {words.count(count, 'gross outlier')} set aside": count,
        "as square roots": fit.scale == "sqrt",
        "as logarithms": fit.scale == "log",
        "without its season": fit.results()["seasonal"],
    }
    how = words.listing(text for text, did in done.items() if did) or "as it stands"
    caption = f"{source.name}, and below it as the models see it."
    panels = [views.time_panel(source), views.time_panel(fit.value)]
    return Output(
        tables={"series": views.series_table(fit.value)},
        figures=[Figure("adjusted", caption, panels)],
        findings=[f"The models see {source.name} {how}."],
        method=f"The models were fitted to {source.name} {how}.",
    )
