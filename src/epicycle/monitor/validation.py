"""Whether new bytes may become a vintage, and how they differ from the last one."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from epicycle.engine.calling import call, explain
from epicycle.errors import SourceError
from epicycle.monitor import vintages
from epicycle.monitor.history import History, Row
from epicycle.monitor.vintages import Changes, ValidatedVintage, compare
from epicycle.series import Series
from epicycle.spec.pipeline import Pipeline
from epicycle.stage import words
from epicycle.stage.base import output_of
from epicycle.stage.needs import Context, Source

ACCEPT = "If the provider means the change, check once with --accept-shorter."
ALWAYS_ALLOWED = 3
"""So many past values may be withdrawn from even the shortest series."""
_WINDOW = ("start", "end")
_COLUMNS = ("time", "value", "error")


@dataclass(frozen=True)
class _Reading:
    series: Series
    column: Any
    provisional: frozenset[str]


def validate_arrival(
    history: History, pipeline: Pipeline, arrival: Row, max_withdrawn: float
) -> ValidatedVintage:
    """Read an arrival, and compare it with the last vintage.

    Raises:
        SourceError: It cannot be read, or has lost values. With a `max_withdrawn` of 1 it may lose
            any.
    """
    stage, source = arrival["stage"], vintages.source_of(history, arrival)
    node, last = pipeline.nodes[stage], vintages.current(history, stage)
    if pipeline.stage(stage).passes != "series" or node.inputs:
        return ValidatedVintage(arrival, None, Changes())
    defaults = {k: v for k, v in source.defaults.items() if k not in node.written}
    keys = {name: defaults.get(name, value) for name, value in node.settings.items()}
    new = _read(pipeline, stage, source, keys)
    found = ValidatedVintage(arrival, new.series, Changes(new.series.n), keys)
    if last is None:
        return found
    moved = vintages.address(last) != vintages.address(arrival)
    try:
        earlier = vintages.source_of(history, last)
        try:  # With today's keys if they fit, so that an edit is no revision.
            old = _read(pipeline, stage, earlier, keys)
        except SourceError:  # Where the history lacks its own keys, the reader finds the columns.
            unnamed = {name: value for name, value in keys.items() if name not in _COLUMNS}
            old = _read(pipeline, stage, earlier, history.get("keys", {}).get(stage) or unnamed)
    except SourceError as error:
        caveat = (
            f"{source.label} could not be compared with vintage {last['id']}, so a revision may "
            f"have gone unseen. {error}"
        )
        return replace(found, caveat=caveat, compared=False)
    changes = compare(old.series, new.series, old.provisional)
    # A file that has only moved keeps most of its values. Another index does not.
    if moved and 2 * changes.revised >= changes.had - changes.withdrawn:
        caveat = (
            f"The stage {stage} now reads {source.label} in place of {earlier.label}. Most of the "
            "values differ, so it counts as another series."
        )
        return replace(found, caveat=caveat, replaces=True)
    if max_withdrawn < 1:
        known = history.row("SELECT id FROM vintages WHERE file = ? LIMIT 1", arrival["file"])
        if loss := _loss(changes, earlier.data, source.data, 1.0 if known else max_withdrawn):
            raise SourceError(f"{source.label} {loss}, so it was refused. {ACCEPT}")
    renamed = None not in (old.column, new.column) and old.column != new.column
    caveat = f'The values now come from the column "{new.column}", and not from "{old.column}".'
    return replace(found, changes=changes, caveat=caveat * renamed)


def _loss(changes: Changes, old: bytes, new: bytes, most: float) -> str | None:
    """Say what a file has lost, if it is more than a provider ordinarily withdraws."""
    if changes.withdrawn > max(most * changes.had, ALWAYS_ALLOWED) and not changes.rolled:
        share = words.percent(changes.withdrawn / changes.had)
        return f"has lost {changes.withdrawn:,} of its {changes.had:,} values ({share})"
    # However few they are: the state would be that of an earlier time, and pass for today's.
    if changes.ends_earlier:
        now, before = changes.ends_earlier
        return f"has lost its newest values: it ends at {now}, and not at {before}"
    cut = old.startswith(new) and not new.endswith((b"\n", b"\r"))
    if cut and most < 1 and old[len(new) :].partition(b"\n")[0].strip():
        return "is the last file cut off within a line"
    return None


def _read(pipeline: Pipeline, stage: str, source: Source, keys: Mapping[str, Any]) -> _Reading:
    """Read all of a source, whatever part of it the pipeline keeps."""
    node, kind = pipeline.nodes[stage], type(pipeline.stage(stage))
    where = {name: value for name, value in node.keys.items() if name not in node.settings}
    needs: dict[type, Any] = {Source: lambda: source, Context: Context}

    def read(chosen: Mapping[str, Any]) -> _Reading:
        with warnings.catch_warnings(action="ignore"):
            loader = kind.model_validate({**chosen, **where})
            output = output_of(loader, call(loader, node, lambda ref: None, needs))
        assert isinstance(output.value, Series)
        column = output.manifest.get("understood", {}).get("value")
        return _Reading(output.value, column, frozenset(output.manifest.get("provisional", ())))

    if any(keys.get(name) is not None for name in _WINDOW):
        with suppress(Exception):  # The window may be there to leave out what cannot be read.
            return read({name: value for name, value in keys.items() if name not in _WINDOW})
    try:
        return read(keys)
    except Exception as error:
        raise SourceError(explain(error, pipeline)) from error
