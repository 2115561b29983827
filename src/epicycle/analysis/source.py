"""What is analysed: the bytes of each source, and the load stage that reads it."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from epicycle.analysis.draft import Step
from epicycle.analysis.settings import Settings, with_entries
from epicycle.engine.run import Options
from epicycle.errors import ConfigError, SourceError
from epicycle.files import safe_name, sha256, write_atomic
from epicycle.series import Series
from epicycle.sources.errors import Ambiguity
from epicycle.sources.fetch import resolve
from epicycle.spec.build import build_pipeline
from epicycle.spec.document import Document, parse_document, scalar
from epicycle.spec.pipeline import SOURCE, Node
from epicycle.stage.needs import Request, Source
from epicycle.stages.load import Load

_ERROR = re.compile(r"err(or)?s?\b|uncertainty|(\b|_)(sigma|se)\b", re.IGNORECASE)


@dataclass
class Sources:
    """The sources of an analysis, each fetched once: under `load`, and under `driver` if any."""

    name: str = ""
    folder: Path = Path()
    """Where the pipeline is saved."""
    base: Path = Path()
    """That folder too, unless the workspace's own named sources cannot be seen from it."""
    files: dict[str, Source] = field(default_factory=dict)
    steps: dict[str, Step] = field(default_factory=dict)
    downloads: list[Callable[[], None]] = field(default_factory=list)

    def read(self, node: Node, request: Request) -> Source:
        """Give every stage the bytes that were fetched."""
        return self.files.get(node.name, self.files["load"])

    def stage(self, name: str) -> Load:
        keys = {k: v for k, v in self.steps[name].keys.items() if k != "use"}
        return Load.model_validate({**self.files[name].defaults, **keys})

    def series(self, name: str, where: Mapping[str, Any] | None = None) -> Series:
        """Read a source here, or with `where` one of the series in it."""
        load = self.stage(name)
        load = load.model_copy(update={"where": {**load.where, **(where or {})}})
        return load.read(self.files[name]).series

    def document(self, text: str) -> Document:
        """Parse a pipeline that is not saved yet, so that messages give no line of it."""
        document = parse_document(text, "analyze", self.base)
        document.origins.clear()
        return document

    def keep(self) -> None:
        """Make each download the last good copy, once it has been read."""
        for each in self.downloads:
            each()


def read_sources(
    source: Any, driver: Any, settings: Settings, options: Options, name: Any, by: str | None = None
) -> Sources:
    """Fetch the sources. A path is relative to the working folder, as a shell completes it."""
    given = {"load": source} if driver is None else {"load": source, "driver": driver}
    stages = {k: {"use": "load", **settings.get(k, {}), SOURCE: v} for k, v in given.items()}
    pipeline = build_pipeline(Document({"stages": stages}, "analyze", Path()))
    found, requests = Sources(), {each: pipeline.stage(each).request() for each in given}
    for stage, node in pipeline.nodes.items():
        found.files[stage] = file = pipeline.frames.get(stage) or options.read(
            node, requests[stage]
        )
        if stage not in pipeline.frames:
            keep = partial(resolve.keep, requests[stage], file, node.base, options.downloads)
            found.downloads.append(keep)
    label = getattr(source, "name", None) if "load" in pipeline.frames else None
    found.name = str(name or _name(found.files["load"], label))
    found.folder = options.output / safe_name(found.name)
    found.folder.mkdir(parents=True, exist_ok=True)
    named = [requests[stage] for stage, file in found.files.items() if file.credit]
    hidden = any(resolve.check(each, found.folder) for each in named)
    found.base = Path() if hidden else found.folder
    for stage, file in found.files.items():
        asked = None if stage in pipeline.frames else requests[stage].location
        location, note = _location(file, asked, found.folder)
        if hidden and not file.credit and "://" not in location:
            location = (found.folder / location).resolve().as_posix()
        keys: dict[str, Any] = {"use": None if stage == "load" else "load", SOURCE: location}
        keys = {k: v for k, v in {**keys, **settings.get(stage, {})}.items() if v is not None}
        found.steps[stage] = Step(stage, "", keys)
        more, why = _choose_series(found.stage(stage), file, stage, by if stage == "load" else None)
        comment = f"{why} {note}".strip() or "epicycle inspect shows how a file is read."
        found.steps[stage] = Step(stage, comment, with_entries(keys, more), bool(why))
    return found


def _location(file: Source, asked: str | None, folder: Path) -> tuple[str, str]:
    """Return what the saved pipeline has under `source`, and a note if that is a copy."""
    if asked is not None and file.credit is not None:
        return file.credit.name, ""
    if asked is not None and "://" not in asked:
        return _path_from(folder, Path(asked).expanduser()), ""
    if asked == file.label:
        return file.label, ""
    copy = f"data-{sha256(file.data)[:8]}{Path(safe_name(file.file_name)).suffix}"
    write_atomic(folder / copy, file.data)
    return copy, "This is a copy of the download, whose address may hold a secret." if asked else ""


def _choose_series(
    load: Load, file: Source, stage: str, by: str | None
) -> tuple[dict[str, Any], str]:
    """Choose among a file's columns where there is no real doubt.

    That is so for values with their errors, and for a provider's series of which users mostly mean
    one. With `by`, the first series in that column is the one that is read.
    """
    keys: dict[str, Any] = {}
    if by is not None:
        if not (every := load.values_of(file, by)):
            raise ConfigError(f"--by {by}: That column of {file.label} is empty. Name another.")
        keys = {f"where.{by}": every[0]}
        load = load.model_copy(update={"where": {**load.where, by: every[0]}})
    try:
        load.read(file)
    except Ambiguity as ambiguity:
        more, why = _resolve(ambiguity, load, file, stage)
        return keys | more, why
    except SourceError:
        pass  # The stage says so itself, where it is run.
    return keys, ""


def _resolve(
    ambiguity: Ambiguity, load: Load, file: Source, stage: str
) -> tuple[dict[str, Any], str]:
    key, choices = ambiguity.key, ambiguity.choices
    values = [each for each in choices if not _ERROR.search(str(each))]
    if key == "value" and len(choices) == 2 and len(values) == 1:
        (error,) = set(choices) - set(values)
        return _with_errors(load, file, values[0], error)
    if ambiguity.usual is None:
        remedy = (
            f" With analyze, write it like {_option(stage, key, choices[0])}." if choices else ""
        )
        raise ConfigError(f"{ambiguity}{remedy}") from None
    why = f"Of several series, the usual one was taken ({key}: {ambiguity.usual})."
    return {key: ambiguity.usual}, f"{why} --set {stage}.{key}=... names another."


def _with_errors(load: Load, source: Source, value: Any, error: Any) -> tuple[dict[str, Any], str]:
    keys = {"value": value, "error": error}
    try:
        load.model_copy(update=keys).read(source)
    except SourceError:
        why = f"The column {error} is not used, since not all its cells are standard errors."
        return {"value": value}, why
    return keys, f"The column {error} was taken for the standard errors of {value}."


def _option(stage: str, key: str, choice: object) -> str:
    text = str(choice).lower() if isinstance(choice, bool) else str(choice)
    if (stage, key) == ("load", "value"):
        return f"--value {shlex.quote(text)}"
    text = text if isinstance(choice, str) == isinstance(scalar(text), str) else f'"{text}"'
    return f"--set {shlex.quote(f'{stage}.{key}={text}')}"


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
