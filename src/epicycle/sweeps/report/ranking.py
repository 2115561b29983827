"""The ranking of the variants, and their failures."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Ints
from epicycle.report.text import CSV_ROWS
from epicycle.stage import Output, Table, words
from epicycle.sweeps.column import Column
from epicycle.sweeps.report.names import key_names, result_names, settings_in_words
from epicycle.sweeps.table import Variants

VARIANTS = "variants"
MAX_RANKED = 1000
CAVEAT = (
    "The best of many variants owes part of its lead to chance, and a measure of fit rewards "
    "whatever adds terms. Report how many were tried."
)
_LOWER_IS_BETTER = re.compile(
    r"(^|[._])(rmse|mse|mae|mase|sse|rss|aic|aicc|bic|sbc|sigma2|error|p_value|false_alarm)$"
)


@dataclass(frozen=True)
class Failure:
    error: str
    first: int
    count: int

    def __str__(self) -> str:
        more = f" and {self.count - 1:,} more" if self.count > 1 else ""
        return f"Row {self.first}{more}: {self.error}"


@dataclass(frozen=True, eq=False)
class _Ranking:
    result: str
    order: str
    rows: Ints


def distinct_failures(errors: Column) -> list[Failure]:
    """Group the failed rows by their error, the commonest first."""
    messages = errors.values
    groups = zip(*np.unique(errors.codes, return_index=True, return_counts=True), strict=True)
    found = [Failure(messages[code], int(row), int(n)) for code, row, n in groups if code >= 0]
    return sorted(found, key=lambda each: (-each.count, each.first))


def summarise(variants: Variants) -> Output:
    total, ok = len(variants.sweep), int(variants.ok.sum())
    ranking, failures = _rank(variants), distinct_failures(variants.errors)
    tables = {}
    findings = []
    warnings = []
    if ranking is not None:
        tables["ranking"] = _ranking_table(variants, ranking)
        findings = _describe_best(variants, ranking)
    elif ok and variants.results:
        unranked = variants.sweep.rank
        warnings.append(
            f"{unranked} is not a number, so the variants are not ranked. Name another in rank."
            if unranked
            else "No collected result is a number, so the variants are not ranked."
        )
    if failures:
        tables["failures"] = _failures_table(failures[:MAX_RANKED])
        warnings.append(
            f"{total - ok:,} of {words.count(total, 'variant')} failed, and the ranking leaves "
            f"{'it' if total - ok == 1 else 'them'} out."
        )
    if total <= CSV_ROWS:
        tables[VARIANTS] = variants.to_table("Every variant, in the order of its rows.")
    first = int(ranking.rows[0]) if ranking else None
    return Output(
        results={"n_variants": total, "n_ok": ok, "n_failed": total - ok, "first_row": first},
        tables=tables,
        findings=findings,
        warnings=warnings,
        notes=["For the figures and tables of any one row, run: epicycle variant BUNDLE ROW"],
    )


def _rank(variants: Variants) -> _Ranking | None:
    sweep = variants.sweep
    for name in [sweep.rank] if sweep.rank else sweep.collect:
        cells = variants.results[name]
        rows = np.flatnonzero(variants.ok & cells.filled)
        if cells.numeric and rows.size:
            order = sweep.order or ("lowest" if _LOWER_IS_BETTER.search(name) else "highest")
            scores = cells.numbers[rows] * (1 if order == "lowest" else -1)
            # Rounding keeps the last bits, which differ between machines, from breaking a tie.
            fraction, exponent = np.frexp(scores)
            scores = np.ldexp(fraction.round(11), exponent)
            return _Ranking(name, order, rows[np.argsort(scores, kind="stable")])
    return None


def describe_grid(variants: Variants) -> str:
    names = key_names(variants.sweep)
    parts = [
        words.count(len(each.levels), "case")
        if each.name == "cases"
        else f"{words.count(len(each.levels), 'value')} of {names.get(each.name, each.name)}"
        for each in variants.sweep.dimensions
    ]
    total = len(variants.sweep)
    verb = "was" if total == 1 else "were"
    return f"{words.count(total, 'variant')} {verb} tried: {' × '.join(parts)}."


def _describe_best(variants: Variants, ranking: _Ranking) -> list[str]:
    numbers, row = variants.results[ranking.result].numbers, int(ranking.rows[0])
    tied = int(np.isclose(numbers[ranking.rows], numbers[row], 1e-11, 0).sum()) - 1
    if tied and tied == len(ranking.rows) - 1:
        return []
    settings = words.listing(settings_in_words(variants.sweep, row) or ["the pipeline as it is"])
    others = f"; {words.count(tied, 'other')} {'ties' if tied == 1 else 'tie'} with it"
    name, worst = result_names(variants.results)[ranking.result], numbers[ranking.rows[-1]]
    return [
        f"The {ranking.order} {name} is {format_result(numbers[row])} (against "
        f"{format_result(worst)} at worst), with {settings}, in row {row}{others if tied else ''}."
    ]


def format_result(value: float) -> str:
    """Format a result, a whole number without decimals."""
    return f"{value:.0f}" if value % 1 == 0 and abs(value) < 1e9 else words.number(value, digits=4)


def _ranking_table(variants: Variants, ranking: _Ranking) -> Table:
    rows = ranking.rows[:MAX_RANKED]
    cut = f" Only the first {MAX_RANKED:,} are listed." if len(ranking.rows) > MAX_RANKED else ""
    name = result_names(variants.results)[ranking.result]
    return Table(
        f"The variants by {name}, {ranking.order} first. Rows count from 0.{cut}",
        {
            "rank": np.arange(1, len(rows) + 1),
            "row": rows,
            **{name: cells.take(rows).plain() for name, cells in variants.columns.items()},
        },
    )


def _failures_table(failures: list[Failure]) -> Table:
    return Table(
        "Why variants failed, the commonest error first.",
        {
            "variants": [each.count for each in failures],
            "first_row": [each.first for each in failures],
            "error": [each.error for each in failures],
        },
    )
