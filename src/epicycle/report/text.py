"""Table cells and names, formatted and escaped for CSV, Markdown and HTML."""

from __future__ import annotations

import csv
import io
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epicycle.files import safe_name
from epicycle.series.dates import resolution
from epicycle.stage.output import Table

CSV_ROWS = 200_000
"""A longer table is stored as Parquet alone."""
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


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
    most = 4 if exact or sizes.size == 0 else max(0, 3 - int(np.floor(np.log10(np.median(sizes)))))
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
