"""The keys of a sweep file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from epicycle.spec.build import FileKeys
from epicycle.stage.base import REQUIRED, key
from epicycle.stage.values import MAX_LIST

MAX_VARIANTS = 1_000_000
SWEEP_ONLY = ("grid", "cases", "collect", "rank")
_CONFIG = ConfigDict(
    extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
)


class SweepKeys(FileKeys):
    """Variants of one pipeline, and the results to compare."""

    model_config = _CONFIG

    pipeline: Path = key(REQUIRED, "The pipeline to vary, as a path from this file.")
    grid: dict[str, Any] | None = key(
        None,
        "Each STAGE.KEY with its values; every combination is a variant. Values are a list, a "
        "range like 2:8(2), a sample like {uniform: [0, 1], n: 20}, a source like data/*.csv, "
        "a source's columns as {columns: all}, or, for load.where.COLUMN, what that column holds "
        "as {values: all}. load.cell: all maps the results over a NetCDF field.",
    )
    cases: list[dict[str, Any]] | None = key(
        None,
        "Settings that go together, like [{load.start: 1700, load.end: 1850}]. Each case is "
        "combined with the whole grid.",
    )
    collect: str | list[str] | None = key(
        None,
        "The results and tables to keep, as STAGE.RESULT or STAGE.TABLE; STAGE.tables.TABLE "
        "where a result has the same name. Default: every result of every stage.",
    )
    rank: str | None = key(
        None, "The collected result that ranks the variants. Default: the first that is a number."
    )
    order: Literal["highest", "lowest"] | None = key(
        None,
        "Which value of it comes first. Default: lowest for an error, a criterion or a p-value "
        "(rmse, aic, ...), and else highest.",
    )


class Sample(BaseModel):
    """Random values for one key of a grid, the same ones at every run."""

    model_config = _CONFIG

    uniform: tuple[float, float] | None = key(None, "[low, high]: any number between them.")
    log_uniform: tuple[float, float] | None = key(
        None, "[low, high], above zero: each factor of ten between them is as likely."
    )
    integers: tuple[int, int] | None = key(
        None, "[low, high]: whole numbers, both ends included, none twice."
    )
    n: int = key(REQUIRED, "How many values to draw.", ge=1, le=MAX_LIST)
    seed: int = key(0, "Another seed draws other values.")


class Choice(BaseModel):
    """A source's columns, or what one of them holds, as the values of one key of a grid."""

    model_config = _CONFIG

    columns: str = key(REQUIRED, "all, or a pattern like nino*.", alias="values")
    exclude: str | list[str] = key([], "Those to leave out, by name or by pattern.")


def is_sweep(data: Any) -> bool:
    """Tell a sweep from a pipeline, and from a monitor, which also names its `pipeline`."""
    return isinstance(data, Mapping) and "stages" not in data and any(k in data for k in SWEEP_ONLY)
