"""Getting a source for a check: with its secrets filled in, and a monitor's remedies."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from epicycle.engine.run import Options
from epicycle.errors import SourceError, StorageError
from epicycle.files import safe_name
from epicycle.monitor.secrets import substitute
from epicycle.sources.fetch import addresses, resolve
from epicycle.spec.monitor import VARIABLE
from epicycle.spec.pipeline import Pipeline
from epicycle.stage.needs import Request, Source

_FOR_A_RUN = " The last good copy is kept"


def get(pipeline: Pipeline, stage: str, options: Options, *, afresh: bool) -> Source:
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


def keep(pipeline: Pipeline, stage: str, source: Source, options: Options) -> None:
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
