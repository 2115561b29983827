"""What is analysed: its bytes, its name, and the load stage that reads it."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epicycle.analysis.draft import Step
from epicycle.engine.run import Options
from epicycle.errors import ConfigError, SourceError
from epicycle.files import safe_name, sha256, write_atomic
from epicycle.sources.errors import Ambiguity
from epicycle.sources.fetch import resolve
from epicycle.spec.build import build_pipeline
from epicycle.spec.document import Document
from epicycle.spec.pipeline import SOURCE
from epicycle.stage.needs import Source
from epicycle.stages.load import Load

_ERROR = re.compile(r"err(or)?s?\b|uncertainty|(\b|_)(sigma|se)\b", re.IGNORECASE)


@dataclass(frozen=True)
class AnalysisSource:
    name: str
    source: Source
    step: Step
    keep: Callable[[], None]
    """Makes a download the last good copy, once it has been read."""


def read_source(given: Any, keys: Mapping[str, Any], options: Options, name: Any) -> AnalysisSource:
    """Fetch a source once. Its path is relative to the working folder, as a shell completes it."""
    stages = {"load": {**keys, SOURCE: given}}
    pipeline = build_pipeline(Document({"stages": stages}, "analyze", Path()))
    node, load = pipeline.nodes["load"], pipeline.stage("load")
    assert isinstance(load, Load)
    request, frame = load.request(), pipeline.frames.get("load")
    source = frame or options.read(node, request)
    name = str(name or _name(source, getattr(given, "name", None) if frame else None))
    folder = options.output / safe_name(name)
    if frame is not None:
        location = f"data-{sha256(frame.data)[:8]}.parquet"
        write_atomic(folder / location, frame.data)
    elif source.credit is None and "://" not in request.location:
        location = _path_from(folder, Path(request.location).expanduser())
    else:
        location = source.credit.name if source.credit else source.label
    settled, why = _resolve_ambiguity(
        Load.model_validate({**source.defaults, **keys, SOURCE: location}), source
    )
    step = Step(
        "load",
        why or "epicycle inspect shows how a file is read.",
        {SOURCE: location, **keys, **settled},
        bool(why),
    )

    def keep() -> None:
        if frame is None:
            resolve.keep(request, source, node.base, options.downloads)

    return AnalysisSource(name, source, step, keep)


def _resolve_ambiguity(load: Load, source: Source) -> tuple[dict[str, Any], str]:
    """Choose among a file's columns where there is no real doubt: values and their errors, or
    a provider's series of which users mostly mean one.
    """
    try:
        load.read(source)
    except Ambiguity as ambiguity:
        values = [each for each in ambiguity.choices if not _ERROR.search(str(each))]
        if ambiguity.key == "value" and len(ambiguity.choices) == 2 and len(values) == 1:
            (error,) = set(ambiguity.choices) - set(values)
            return _with_errors(load, source, values[0], error)
        if ambiguity.usual is None:
            remedy = _option(ambiguity.key, ambiguity.choices[0]) if ambiguity.choices else ""
            raise ConfigError(
                f"{ambiguity} With analyze, write it like {remedy}." if remedy else str(ambiguity)
            ) from None
        why = f"Of several series, the usual one was taken ({ambiguity.key}: {ambiguity.usual})."
        return {
            ambiguity.key: ambiguity.usual
        }, f"{why} --set load.{ambiguity.key}=... names another."
    return {}, ""


def _with_errors(load: Load, source: Source, value: Any, error: Any) -> tuple[dict[str, Any], str]:
    keys = {"value": value, "error": error}
    try:
        load.model_copy(update=keys).read(source)
    except SourceError:
        why = f"The column {error} is not used, since not all its cells are standard errors."
        return {"value": value}, why
    return keys, f"The column {error} was taken for the standard errors of {value}."


def _option(key: str, choice: object) -> str:
    text = shlex.quote(str(choice).lower() if isinstance(choice, bool) else str(choice))
    return f"--value {text}" if key == "value" else f"--set load.{key}={text}"


def _name(source: Source, label: Any) -> str:
    if source.credit is not None:
        return source.credit.name.replace(":", "_")
    stem = str(label) if isinstance(label, str) and label.strip() else Path(source.file_name).stem
    return f"{stem}_analysis" if stem.lower() == "monitors" else stem


def _path_from(folder: Path, path: Path) -> str:
    """Write a path from the saved pipeline's folder: relative, if both lie in one workspace."""
    both_here = all(each.resolve().is_relative_to(Path.cwd().resolve()) for each in (folder, path))
    if both_here:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    return path.resolve().as_posix()
