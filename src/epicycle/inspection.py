"""What `epicycle inspect` shows: how a source is understood, before any analysis."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from epicycle.errors import ConfigError, SourceError
from epicycle.series import Series
from epicycle.sources.errors import printable
from epicycle.sources.fetch import addresses, resolve
from epicycle.sources.options import LAYOUTS, ReadLog
from epicycle.sources.parse.table import Table, as_text
from epicycle.sources.read import read_cells
from epicycle.sources.source import Source
from epicycle.spec.document import parse_document, to_yaml
from epicycle.spec.keys import validate
from epicycle.spec.overrides import parse_assignments
from epicycle.stage.base import output_of
from epicycle.stages.load import describe
from epicycle.stages.load.stage import Load, LoadFit

_SHOWN = 3
_MAX_COLUMNS = 16


@dataclass(frozen=True)
class Inspection:
    """Plain data, so that it can be printed as JSON."""

    facts: dict[str, str]
    cells: list[list[str]]
    """The table's headings, then its first and last rows as the file has them."""
    rows: list[list[str]] = field(default_factory=list)
    """The series' first and last times and values."""
    results: dict[str, Any] = field(default_factory=dict)
    load: dict[str, Any] = field(default_factory=dict)
    """The keys that state every guess."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    refusal: str | None = None
    """Why the table, though found, gives no series."""

    @property
    def block(self) -> str:
        return to_yaml({"load": self.load})


def inspect_source(
    location: str, assignments: Iterable[str], downloads: Path, *, offline: bool = False
) -> Inspection:
    """Read a source with keys given as `KEY=VALUE`. A path starts at the working folder."""
    written = {k.removeprefix("load."): v for k, v in parse_assignments(assignments).items()}
    request = _stage({**written, "source": location}).request()
    if fault := resolve.check(request, Path()):
        raise ConfigError(fault)
    source = resolve.fetch(request, Path(), downloads, offline=offline)
    stage = _stage({**source.defaults, **written, "source": location})
    try:
        reading = stage.read(source)
    except SourceError as error:
        kind, table, log = read_cells(source.data, source.label, stage.options())
        return Inspection(_facts(source, kind, table, log), _cells(table), refusal=str(error))
    series, log, output = reading.series, reading.log, output_of(stage, LoadFit.of(reading))
    keys = log.keys | ({"unit": series.unit} if series.unit else {}) | source.defaults | written
    keys["source"] = addresses.public(location)
    return Inspection(
        _facts(source, reading.kind, reading.table, log) | _series_facts(series, log),
        _cells(reading.table),
        _rows(series),
        dict(output.results),
        load={name: keys[name] for name in Load.model_fields if name in keys},
        notes=list(output.notes[1:]),
        warnings=[*source.warnings, *output.warnings],
    )


def _stage(keys: Mapping[str, Any]) -> Load:
    document = parse_document("{}", "--set", Path())
    stage = validate(Load, dict(keys), document, (), owner="load")
    for name, fault in stage.check() if stage else ():
        document.fault((name,), fault)
    document.refuse_faults()
    assert stage is not None
    return stage


def _facts(source: Source, kind: str, table: Table, log: ReadLog) -> dict[str, str]:
    layout = log.keys.get("format")
    columns = [f"{k} {name or '(no heading)'}" for k, name in enumerate(table.names, 1)]
    facts = {
        "source": source.label,
        "kind": f"{kind}, {len(source.data):,} bytes",
        **{name: str(log.keys.get(name, "")) for name in ("encoding", "separator", "sheet")},
        "layout": f"{layout}: {LAYOUTS[layout]}" if layout else "",
        "table": f"{len(table):,} rows, at {table.counted}s {table.lines[0]} to {table.lines[-1]}",
        "columns": ", ".join(columns[:200]) if any(table.names) else f"{table.width}, unheaded",
        "terms": source.credit.terms if source.credit else "",
    }
    return {name: text for name, text in facts.items() if text}


def _series_facts(series: Series, log: ReadLog) -> dict[str, str]:
    axis = series.axis
    return {
        "series": f"{series.label}: {series.n:,} values, from {np.nanmin(series.values):.6g} to "
        f"{np.nanmax(series.values):.6g}",
        "span": axis.span,
        "step": f"{describe.sampling(series)}; periods are in {axis.unit.plural}",
        "gaps": describe.gaps(series),
        "missing marks": ", ".join(map(str, log.keys.get("missing", ()))) or "no special ones",
    }


def _ends(count: int, row: Callable[[int], list[str]]) -> list[list[str]]:
    """Write the first and the last few rows, with dots for those between."""
    if count <= 2 * _SHOWN:
        return list(map(row, range(count)))
    dots = ["..."] + [""] * (len(row(0)) - 1)
    return [*map(row, range(_SHOWN)), dots, *map(row, range(count - _SHOWN, count))]


def _cells(table: Table) -> list[list[str]]:
    def row(k: int) -> list[str]:
        cells = (as_text(column[k : k + 1])[0] for column in table.columns[:_MAX_COLUMNS])
        return [str(table.lines[k]), *(printable(cell, 30) for cell in cells)]

    names = (printable(table.reference(k), 24) for k in range(table.width)[:_MAX_COLUMNS])
    return [[table.counted, *names], *_ends(len(table), row)]


def _rows(series: Series) -> list[list[str]]:
    def row(k: int) -> list[str]:
        value = f"{series.values[k]:.10g}".replace("nan", "missing")
        return [series.axis.label(series.axis.times[k]), value]

    return [["time", series.label], *_ends(len(series), row)]
