"""What `epicycle inspect` shows: how a source is understood, before any analysis."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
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
    written = {
        key.removeprefix("load."): each for key, each in parse_assignments(assignments).items()
    }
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
    keys = {
        **log.keys,
        **({"unit": series.unit} if series.unit else {}),
        **source.defaults,
        **written,
        "source": addresses.public(location) if addresses.scheme(location) else location,
    }
    facts = _facts(source, reading.kind, reading.table, log) | _series_facts(series, log)
    return replace(
        Inspection(facts, _cells(reading.table), _rows(series), dict(output.results)),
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


def _ends(count: int) -> list[int | None]:
    """Choose the first and the last few rows, with None for those between."""
    if count <= 2 * _SHOWN:
        return list(range(count))
    return [*range(_SHOWN), None, *range(count - _SHOWN, count)]


def _cells(table: Table) -> list[list[str]]:
    shown = range(min(table.width, _MAX_COLUMNS))
    rows = [[table.counted, *(printable(table.reference(k), 24) for k in shown)]]
    for row in _ends(len(table)):
        if row is None:
            rows.append(["..."] + [""] * len(shown))
        else:
            cells = (as_text(table.columns[k][row : row + 1])[0] for k in shown)
            rows.append([str(table.lines[row]), *(printable(cell, 30) for cell in cells)])
    return rows


def _rows(series: Series) -> list[list[str]]:
    axis = series.axis
    return [["time", series.label]] + [
        ["...", ""]
        if row is None
        else [axis.label(axis.times[row]), f"{series.values[row]:.10g}".replace("nan", "missing")]
        for row in _ends(len(series))
    ]
