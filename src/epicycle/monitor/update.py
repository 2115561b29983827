"""From the sources to vintages, and from vintages to the state."""

from __future__ import annotations

import itertools
from contextlib import suppress
from dataclasses import dataclass, field, replace

from epicycle.engine.calling import explain
from epicycle.engine.run import Options
from epicycle.errors import SourceError, StorageError
from epicycle.files import safe_name, sha256
from epicycle.monitor import alerts, vintages
from epicycle.monitor.analysis import analyse
from epicycle.monitor.history import History, Row
from epicycle.monitor.secrets import substitute
from epicycle.sources.fetch import addresses, resolve
from epicycle.spec.monitor import VARIABLE, source_stages
from epicycle.spec.pipeline import Pipeline
from epicycle.stage.needs import Request, Source

_FOR_A_RUN = " The last good copy is kept"


@dataclass
class Update:
    """Takes the history from the sources' last vintages to their present ones."""

    alerter: alerts.Alerter
    pipeline: Pipeline
    options: Options
    accept_shorter: bool
    fetched: dict[str, Source] = field(default_factory=dict)
    errors: dict[str | None, str] = field(default_factory=dict)
    """By source stage, and under None the analysis's."""
    warnings: list[str] = field(default_factory=list)

    @property
    def history(self) -> History:
        return self.alerter.history

    def run(self) -> None:
        history = self.history
        batch = self._batch()
        for stage in source_stages(self.pipeline):
            self._fetch(stage, batch)
        unread = set(self.errors)
        waiting = history.rows("SELECT * FROM arrivals ORDER BY id")
        for _, arrivals in itertools.groupby(waiting, lambda arrival: arrival["batch"]):
            # What a killed check had read is judged first, or a state could pass unannounced.
            if history.get("analysed", 0) < history.last("vintages"):
                self._analyse()
            self._validate(list(arrivals), unread)
        self._analyse()
        for stage, source in self.fetched.items():
            if stage not in self.errors:
                _keep_copy(self.pipeline, stage, source, self.options)

    def _batch(self) -> int:
        """Return the number of the next batch: the sources that one check reads."""
        query = "SELECT batch FROM {} ORDER BY id DESC LIMIT 1"
        rows = (self.history.row(query.format(table)) for table in ("arrivals", "vintages"))
        return 1 + max(row["batch"] if row else 0 for row in rows)

    def _fetch(self, stage: str, batch: int) -> None:
        try:
            source = _fetch_source(self.pipeline, stage, self.options, afresh=self.accept_shorter)
        except Exception as error:  # Even a fault of ours must count as a failed check.
            self.errors[stage] = f"{stage}: {explain(error, self.pipeline)}"
            return
        self.fetched[stage] = source
        self.warnings += source.warnings
        vintages.receive(self.history, batch, self.alerter.at, stage, source)

    def _validate(self, arrivals: list[Row], unread: set[str | None]) -> None:
        """Accept or reject one batch of arrivals, in one transaction."""
        history, accepted = self.history, []
        most = 1.0 if self.accept_shorter else self.alerter.monitor.keys.max_withdrawn
        for arrival in arrivals:
            stage = arrival["stage"]
            last = vintages.current(history, stage)
            if stage not in unread:
                self.errors.pop(stage, None)
            try:
                watched = stage in source_stages(self.pipeline)
                if watched and (last is None or last["sha256"] != arrival["sha256"]):
                    accepted.append(
                        vintages.validate_arrival(history, self.pipeline, arrival, most)
                    )
                    continue
            except SourceError as error:
                self.errors.setdefault(stage, f"{stage}: {error}")
            vintages.discard(history, arrival)
        with history.transaction():
            for validated in accepted:
                alerts.evaluate_revision(
                    self.alerter, validated, vintages.accept(history, validated)
                )

    def _analyse(self) -> None:
        """Analyse the latest vintages. One dead source does not hold up the others' news."""
        history = self.history
        latest = {stage: vintages.current(history, stage) for stage in source_stages(self.pipeline)}
        self.errors.pop(None, None)
        try:
            if all(latest.values()):
                sources = {k: self._source(k, v) for k, v in latest.items() if v}
                self.warnings += analyse(self.alerter, sources, self.options)
        except Exception as error:
            self.errors[None] = explain(error, self.pipeline)
        if history.get("analysed") != (last := history.last("vintages")):
            history.set("analysed", last)

    def _source(self, stage: str, vintage: Row) -> Source:
        source = self.fetched.get(stage)
        if source is not None and sha256(source.data) == vintage["sha256"]:
            return source
        return vintages.source_of(self.history, vintage)


def _fetch_source(pipeline: Pipeline, stage: str, options: Options, *, afresh: bool) -> Source:
    """Fetch the bytes. With `afresh`, a download is not held against the last good copy."""
    written, request = _requests(pipeline, stage)
    downloads = options.downloads / "none" if afresh else options.downloads
    try:
        source = resolve.fetch(request, pipeline.nodes[stage].base, downloads)
    except SourceError as error:
        reason, _, advice = str(error).partition(_FOR_A_RUN)
        if "provider means" in advice:
            reason += " If the provider means the change, check once with --accept-shorter."
        raise SourceError(_as_written(reason, request, written)) from None
    if request == written:
        return source
    return replace(
        source,
        label=addresses.public(written.location),
        file_name=safe_name(addresses.file_name(written.location)),
        warnings=tuple(_as_written(each, request, written) for each in source.warnings),
    )


def _keep_copy(pipeline: Pipeline, stage: str, source: Source, options: Options) -> None:
    """Make a download the last good copy, so that the next request can be conditional."""
    _, request = _requests(pipeline, stage)
    with suppress(StorageError):  # The vintage is safe, and the copy only saves a download.
        resolve.keep(request, source, pipeline.nodes[stage].base, options.downloads)


def _requests(pipeline: Pipeline, stage: str) -> tuple[Request, Request]:
    written = pipeline.stage(stage).request()
    if "://" in written.location and VARIABLE.search(written.location):
        return written, replace(written, location=substitute(written.location))
    return written, written


def _as_written(text: str, request: Request, written: Request) -> str:
    return text.replace(addresses.public(request.location), addresses.public(written.location))
