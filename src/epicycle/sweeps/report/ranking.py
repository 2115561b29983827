"""The ranking of the variants, and their failures."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Ints
from epicycle.report.text import CSV_ROWS
from epicycle.spec.sweep.sweep import as_text
from epicycle.stage import Output, Table, words
from epicycle.sweeps.column import Column
from epicycle.sweeps.report.names import key_names, result_names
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


def distinct_failures(errors: Column) -> list[Failure]:
    """Group the failed rows by their error, the commonest first."""
    messages = errors.values
    groups = zip(*np.unique(errors.codes, return_index=True, return_counts=True), strict=True)
    found = [Failure(messages[code], int(row), int(n)) for code, row, n in groups if code >= 0]
    return sorted(found, key=lambda each: (-each.count, each.first))


def summarise(variants: Variants) -> Output:
    total, ok = len(variants.sweep), int(variants.ok.sum())
    failures = distinct_failures(variants.errors)[:MAX_RANKED]
    tables, findings, warnings, first = {}, [], [], None
    if ranking := _rank(variants):
        result, order, rows = ranking
        name, first = result_names(variants.results)[result], int(rows[0])
        listed = rows[:MAX_RANKED]
        cut = f" Only the first {MAX_RANKED:,} are listed." * (len(rows) > MAX_RANKED)
        tables["ranking"] = Table(
            f"The variants by {name}, {order} first. Rows count from 0.{cut}",
            {"rank": np.arange(1, len(listed) + 1), "row": listed}
            | {key: cells.take(listed).plain() for key, cells in variants.columns.items()},
        )
        scores = variants.results[result].numbers[rows]
        tied = int(np.isclose(scores, scores[0], 1e-11, 0).sum()) - 1
        if not tied or tied < len(rows) - 1:
            ties = f", level with {words.count(tied, 'other')}" * bool(tied)
            findings.append(
                f"The {order} {name} is {format_result(scores[0])} (against "
                f"{format_result(scores[-1])} at worst), with {_settings(variants, first)}, in row "
                f"{first}{ties}."
            )
    elif ok and variants.results:
        lack = f"{variants.sweep.rank} is not" if variants.sweep.rank else "No collected result is"
        warnings.append(f"{lack} a number, so the variants are not ranked. Put one in rank.")
    if failures:
        tables["failures"] = Table(
            "Why variants failed, the commonest error first.",
            {
                "variants": [each.count for each in failures],
                "first_row": [each.first for each in failures],
                "error": [each.error for each in failures],
            },
        )
        warnings.append(
            f"{total - ok:,} of {words.count(total, 'variant')} failed, and the ranking leaves "
            f"{'it' if total - ok == 1 else 'them'} out."
        )
    if total <= CSV_ROWS:
        tables[VARIANTS] = variants.to_table("Every variant, in the order of its rows.")
    return Output(
        results={"n_variants": total, "n_ok": ok, "n_failed": total - ok, "first_row": first},
        tables=tables,
        findings=findings,
        warnings=warnings,
        notes=["For the figures and tables of any one row, run: epicycle variant BUNDLE ROW"],
    )


def _rank(variants: Variants) -> tuple[str, str, Ints] | None:
    """Return the result that ranks the variants, its order, and their rows from the best."""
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
            return name, order, rows[np.argsort(scores, kind="stable")]
    return None


def _settings(variants: Variants, row: int) -> str:
    names = key_names(variants.sweep)
    said = [f"{names[x.target]} = {as_text(x.value)}" for x in variants.sweep.settings(row)]
    return words.listing(said or ["the pipeline as it is"])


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


def format_result(value: float) -> str:
    """Format a result, a whole number without decimals."""
    return f"{value:.0f}" if value % 1 == 0 and abs(value) < 1e9 else words.number(value, digits=4)
