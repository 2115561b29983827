"""A table's cells and the names of its columns, as text for CSV, Markdown and HTML."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epicycle.files import safe_name
from epicycle.series.dates import resolution
from epicycle.series.rounding import decimals_for
from epicycle.stage.output import Table

CSV_ROWS = 200_000
"""A longer table is stored as Parquet alone."""
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NAMES = {
    "adj_r2": "adjusted R²",
    "best": "best forecast method",
    "df": "degrees of freedom",
    "false_alarm": "false-alarm probability",
    "n": "number of values",
    "n_failed": "failures",
    "n_found": "number of sinusoids found",
    "n_ok": "number that ran",
    "n_supported": "number of periods that a calibrated test supports",
    "p_value": "p-value",
    "q_value": "q-value",
    "sigma2": "error variance",
}
_ACRONYMS = "acf adf aic ar bic f kpss ma mae mase mse pacf rmse rpss rss sbc sse"
_WORDS = {
    **{each: each.upper() for each in _ACRONYMS.split()},
    "aicc": "AICc",
    "loglik": "log-likelihood",
    "overtones": "higher harmonics",
    "r2": "R²",
    "sd": "standard deviation",
    "se": "standard error",
}
_SYMBOLS = frozenset({"p-value", "q-value", "t", "z", "p", "d", "q", "df1", "df2"})


def in_words(key: str) -> str:
    """Word a key: "period_se" is "period standard error". One that is no plain key is kept."""
    if key in _NAMES or not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", key):
        return _NAMES.get(key, key)
    for ending in ("false_alarm", "p_value"):
        if key.endswith(f"_{ending}"):
            return f"{in_words(key.removesuffix(f'_{ending}'))} {_NAMES[ending]}"
    if key.startswith("n_"):
        return f"number of {in_words(key[2:])}"
    return " ".join(_WORDS.get(word, word) for word in key.split("_"))


def heading(key: str) -> str:
    """Word a key for the head of a column."""
    text = in_words(key)
    plain = key.isidentifier() and key.islower()
    return capital(text) if plain and text not in _SYMBOLS else text


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def without_keys(caption: str, keys: Iterable[str]) -> str:
    """Put into words the keys of columns that a caption mentions, as their headings are."""
    for key in keys:
        if key in _WORDS or ("_" in key and key.isidentifier()):
            caption = re.sub(rf"(?<=\. ){key}\b", heading(key), caption)
            caption = re.sub(rf"\b{key}\b", in_words(key), caption)
    return caption


def table_path(stage: str, table: str) -> str:
    """Return a table's path in a bundle, without the suffix."""
    return f"tables/{safe_name(stage)}/{safe_name(table)}"


def to_csv(table: Table) -> bytes:
    """Write every digit. Text that a spreadsheet would run as a formula gets an apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_escape_formula, table.columns))
    writer.writerows(zip(*map(_exact, table.columns.values()), strict=True))
    content = text.getvalue()
    # Without the mark, Excel reads anything beyond ASCII in a legacy code page.
    return content.encode("ascii" if content.isascii() else "utf-8-sig", errors="replace")


def readable(name: str, cells: NDArray[Any]) -> list[str]:
    """Round a column for display, to the same decimals in every row where that suits."""
    if cells.dtype.kind == "b":
        return ["yes" if cell else "no" for cell in cells]
    if cells.dtype.kind == "M":
        return _dates(cells, months=True)
    if cells.dtype.kind != "f":
        return [str(cell) for cell in cells.tolist()]
    sizes = np.abs(cells[np.isfinite(cells) & (cells != 0)])
    if name.endswith(("p_value", "false_alarm")):
        forms = ["< 0.0001" if cell < 1e-4 else f"{cell:.4f}" for cell in cells]
    elif sizes.size == 0 or (
        sizes.max() < 1e12 and sizes.min() > 1e-3 * min(sizes.max(), 100) and sizes.min() > 1e-4
    ):
        decimals = _decimals(sizes, exact=name.endswith(("time", "origin", "start", "end")))
        forms = [f"{cell:.{decimals}f}" for cell in cells]
    else:
        forms = [f"{cell:.0f}" if 1e4 <= abs(cell) < 1e12 else f"{cell:.4g}" for cell in cells]
    return ["" if form == "nan" else re.sub("^-", "−", form) for form in forms]


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|#&!~$])", r"\\\1", " ".join(text.split()))


def _decimals(sizes: NDArray[Any], *, exact: bool) -> int:
    most = 4 if exact or sizes.size == 0 else max(0, decimals_for(np.median(sizes), 4))
    enough = (d for d in range(most) if np.allclose(np.round(sizes, d), sizes, rtol=1e-13, atol=0))
    return next(enough, most)


def _dates(cells: NDArray[Any], *, months: bool = False) -> list[str]:
    unit: Any = resolution(cells)
    known = cells[~np.isnat(cells)]
    if months and len(known) > 1 and np.array_equal(known.astype("datetime64[M]"), known):
        unit = "M"
    elif months and unit in ("ms", "us"):
        unit = "s"
    texts = np.datetime_as_string(cells, unit).tolist()
    return ["" if text == "NaT" else text.replace("T", " ") for text in texts]


def _exact(cells: NDArray[Any]) -> list[str]:
    if cells.dtype.kind == "M":
        return _dates(cells)
    if cells.dtype.kind == "f":
        return ["" if cell != cell else repr(cell).removesuffix(".0") for cell in cells.tolist()]
    if cells.dtype.kind in "iub":
        return [str(cell).lower() for cell in cells.tolist()]
    return [_escape_formula(str(cell)) for cell in cells.tolist()]


def _escape_formula(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text
