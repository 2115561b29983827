"""The sources as they stood at a stored vintage, to analyse them again."""

from __future__ import annotations

import re
from pathlib import Path

from epicycle.errors import ConfigError
from epicycle.monitor import vintages
from epicycle.monitor.history import History, Row, open_history
from epicycle.monitor.status import find_histories
from epicycle.spec.monitor import Monitor, source_stages
from epicycle.stage.needs import Source


def sources_at(monitor: Monitor, output: Path, vintage: str) -> dict[str, Source]:
    """Return each source as it was when this vintage was read, or at the end of this day."""
    pipeline, (folder,) = monitor.require_pipeline(), find_histories(output, [str(monitor.path)])
    with open_history(folder) as history:
        chosen, sources = _choose(history, vintage.strip()), {}
        for stage in source_stages(pipeline):
            query = "SELECT * FROM vintages WHERE stage = ? AND batch <= ? ORDER BY id DESC LIMIT 1"
            if row := history.row(query, stage, chosen["batch"]):
                sources[stage] = vintages.source_of(history, row)
            elif not pipeline.nodes[stage].optional:
                raise ConfigError(
                    f"The source of {stage} had not been read yet at vintage {chosen['id']}. "
                    f"Choose a later one from: epicycle status {monitor.name} --all"
                )
    return sources


def _choose(history: History, vintage: str) -> Row:
    row = None
    if re.fullmatch(r"[0-9]{1,12}", vintage):
        row = history.row("SELECT * FROM vintages WHERE id = ?", int(vintage))
    elif re.fullmatch(r"\d{4}-\d\d-\d\d", vintage):
        query = "SELECT * FROM vintages WHERE substr(at, 1, 10) <= ? ORDER BY id DESC LIMIT 1"
        row = history.row(query, vintage)
    if row is not None:
        return row
    first, last = history.value("SELECT min(at) FROM vintages"), history.last("vintages")
    remedy = first and f"Write a number from 1 to {last}, or a day from {first[:10]} on."
    raise ConfigError(f"There is no vintage {vintage}. {remedy or 'No check has kept one yet.'}")
