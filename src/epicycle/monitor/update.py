"""A check's work on the data: from the sources to vintages, and from vintages to the state."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from epicycle.engine.calling import explain
from epicycle.engine.executors.worker import emit
from epicycle.engine.run import Options
from epicycle.errors import ConfigError, EpicycleError, SourceError, StorageError
from epicycle.files import sha256
from epicycle.monitor import alerts, attempts, vintages
from epicycle.monitor.analysis import analyse
from epicycle.monitor.history import History, Row, folder_of, open_history
from epicycle.monitor.secrets import missing_variables, redact, substitute
from epicycle.monitor.validation import ACCEPT, validate_arrival
from epicycle.sources.fetch import resolve
from epicycle.spec.durations import seconds
from epicycle.spec.monitor import read_monitor, source_stages
from epicycle.spec.pipeline import Pipeline
from epicycle.stage.needs import Request, Source

_MAX_CRASHES = 2
"""After so many checks in a row have hung or crashed, old vintages are no longer analysed first."""


@dataclass(frozen=True)
class UpdateResult:
    error: str
    """Empty if all went well."""
    warnings: tuple[str, ...] = ()
    unread: dict[str, str] | None = None
    """What to say of each optional source that failed. None if the sources were not tried."""
    crashed: bool = False
    bad_file: bool = False


def update(
    path: Path, name: str, channels: Sequence[str], at: str, options: Options, accept_shorter: bool
) -> UpdateResult:
    """Read a monitor with its pipeline, and bring its history up to date. No secret is returned."""
    try:
        monitor = read_monitor(path, once=True)
        if monitor.name != name:
            raise ConfigError(f"{path}: The name has changed. Start the monitor again.")
        if faults := missing_variables(monitor):
            raise ConfigError("\n".join(faults))
    except ConfigError as error:
        return UpdateResult(str(error), bad_file=True)
    if monitor.pipeline is None:
        return UpdateResult(monitor.fault)
    folder = folder_of(options.output, name)
    try:
        # The update of a check that was killed may not have ended yet.
        with (
            attempts.locked(folder, seconds(monitor.keys.timeout), ".update.lock"),
            open_history(folder) as history,
        ):
            alerter = alerts.Alerter(history, monitor, channels, at)
            work = _Update(history, alerter, monitor.pipeline, options, accept_shorter)
            work.run()
            unread = {
                k: redact(f"{note} {work.errors[k]}", monitor) for k, note in work.notes().items()
            }
    except EpicycleError as error:
        return UpdateResult(redact(str(error), monitor))
    errors = "\n".join(text for stage, text in work.errors.items() if stage not in unread)
    warnings = (*(redact(each, monitor) for each in work.warnings), *unread.values())
    return UpdateResult(redact(errors, monitor), warnings, unread)


@dataclass
class _Update:
    """Takes the history from the sources' last vintages to their present ones."""

    history: History
    alerter: alerts.Alerter
    pipeline: Pipeline
    options: Options
    accept_shorter: bool
    fetched: dict[str, Source] = field(default_factory=dict)
    errors: dict[str | None, str] = field(default_factory=dict)
    """By source stage, and under None the analysis's."""
    warnings: list[str] = field(default_factory=list)

    def run(self) -> None:
        history, stages = self.history, source_stages(self.pipeline)
        if history.get("sources") != stages:
            history.set("sources", stages)
        query = "SELECT batch FROM {} ORDER BY id DESC LIMIT 1"  # A batch is what one check reads.
        batch = 1 + max(history.value(query.format(each)) or 0 for each in ("arrivals", "vintages"))
        for stage in stages:
            self._fetch(stage, batch)
        unfetched = set(self.errors)
        waiting = history.rows("SELECT * FROM arrivals ORDER BY id")
        for _, arrivals in itertools.groupby(waiting, lambda arrival: arrival["batch"]):
            # What a killed check had read is analysed first, or a state could pass unannounced.
            behind = history.get("analysed", 0) < history.last("vintages")
            if behind and history.get("crashes", 0) < _MAX_CRASHES:
                self._analyse()
            self._validate(list(arrivals), unfetched)
        self._analyse()
        for stage, source in self.fetched.items():
            if stage not in self.errors:
                request, base = self._request(stage)
                with suppress(StorageError):  # The vintage is safe; the copy only saves a download.
                    resolve.keep(request, source, base, self.options.downloads, substitute)

    def notes(self) -> dict[str, str]:
        """Say of each optional source that failed what the analysis does about it."""
        notes = {}
        for stage, node in self.pipeline.nodes.items():
            if node.optional and stage in self.errors:
                last = vintages.current(self.history, stage)
                end = f", which ends at {last['last_time']}" if last and last["last_time"] else ""
                notes[stage] = f"The source {stage} could not be read, so the analysis " + (
                    f"uses its last good version{end}." if last else "goes on without it."
                )
        return notes

    @property
    def _max_withdrawn(self) -> float:
        return 1.0 if self.accept_shorter else self.alerter.monitor.keys.max_withdrawn

    def _request(self, stage: str) -> tuple[Request, Path]:
        return self.pipeline.stage(stage).request(), self.pipeline.nodes[stage].base

    def _fetch(self, stage: str, batch: int) -> None:
        emit(f"while fetching the source {stage}")
        # In a folder with no last good copy, there is nothing to hold the download against.
        downloads = self.options.downloads / ("none" if self._max_withdrawn == 1 else "")
        request, base = self._request(stage)
        try:
            limit = self.pipeline.timeout or math.inf
            source = resolve.fetch(request, base, downloads, expand=substitute, seconds=limit)
        except resolve.DownloadError as error:
            self.errors[stage] = f"{stage}: {error.problem}" + f" {ACCEPT}" * error.may_be_intended
        except Exception as error:  # Even a bug of ours must count as a failed check.
            self.errors[stage] = f"{stage}: {explain(error, self.pipeline)}"
        else:
            self.fetched[stage] = source
            vintages.receive(self.history, batch, self.alerter.at, stage, source)

    def _validate(self, arrivals: list[Row], unfetched: set[str | None]) -> None:
        """Accept or reject one batch of arrivals, in one transaction."""
        history, accepted = self.history, []
        for arrival in arrivals:
            stage = arrival["stage"]
            emit(f"while reading the source {stage}")
            last = vintages.current(history, stage)
            if stage not in unfetched:
                self.errors.pop(stage, None)
            try:
                watched = stage in source_stages(self.pipeline)
                if watched and (last is None or last["sha256"] != arrival["sha256"]):
                    accepted.append(
                        validate_arrival(history, self.pipeline, arrival, self._max_withdrawn)
                    )
                    continue
            except SourceError as error:
                self.errors.setdefault(stage, f"{stage}: {error}")
            vintages.discard(history, arrival)
        with history.transaction():
            for each in accepted:
                alerts.evaluate_revision(self.alerter, each, vintages.accept(history, each))
        for each in accepted:
            source = self.fetched.get(each.arrival["stage"])
            self.warnings += [*(source.warnings if source else ()), *filter(None, [each.caveat])]

    def _analyse(self) -> None:
        """Analyse the latest vintages. One dead source does not hold up the others' news."""
        history, pipeline = self.history, self.pipeline
        latest = {stage: vintages.current(history, stage) for stage in source_stages(pipeline)}
        self.errors.pop(None, None)
        emit("in the analysis")
        try:
            if all(row or pipeline.nodes[stage].optional for stage, row in latest.items()):
                sources = {k: self._source(k, v) for k, v in latest.items() if v}
                self.warnings += analyse(self.alerter, sources, self.notes(), self.options)
        except Exception as error:
            self.errors[None] = explain(error, pipeline)
        if history.get("analysed") != (last := history.last("vintages")):
            history.set("analysed", last)

    def _source(self, stage: str, vintage: Row) -> Source:
        source = self.fetched.get(stage)
        if source is not None and sha256(source.data) == vintage["sha256"]:
            return source
        return vintages.source_of(self.history, vintage)
