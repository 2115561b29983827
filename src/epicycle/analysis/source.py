"""What is analysed: the bytes of each source, and the load stage that reads it."""

from __future__ import annotations

import contextlib
import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epicycle.analysis.draft import Settings, Step, set_key
from epicycle.engine.run import Fetcher, Options
from epicycle.errors import ConfigError, EpicycleError, SourceError
from epicycle.files import safe_name, sha256, write_atomic
from epicycle.series import Series
from epicycle.sources.errors import Ambiguity
from epicycle.sources.fetch import resolve
from epicycle.sources.source import format_libraries
from epicycle.spec.build import build_pipeline
from epicycle.spec.document import Document, parse_document, scalar
from epicycle.spec.pipeline import SOURCE, Node
from epicycle.stage.needs import Request, Source
from epicycle.stages.load import Load

SAMPLE = 9
"""So many of the series in a long table decide the stages for all."""
_ERROR = re.compile(r"err(or)?s?\b|uncertainty|(\b|_)(sigma|se)\b", re.IGNORECASE)


class Sources:
    """The sources of an analysis, each fetched once: under `load`, and under `driver` if any.

    A path is relative to the working folder, as a shell completes it.
    """

    def __init__(
        self, given: dict[str, Any], by: str | None, settings: Settings, options: Options, name: Any
    ) -> None:
        stages = {k: {"use": "load", **settings.get(k, {}), SOURCE: v} for k, v in given.items()}
        pipeline = build_pipeline(Document({"stages": stages}, "analyze", Path()))
        asked = {k: pipeline.stage(k).request() for k in given if k not in pipeline.frames}
        self._fetcher = Fetcher(options)
        fetched = {k: self._fetcher.read(pipeline.nodes[k], each) for k, each in asked.items()}
        self.files = {**pipeline.frames, **fetched}
        label = None if "load" in asked else getattr(given["load"], "name", None)
        self.name = str(name or _name(self.files["load"], label))
        self.folder = options.output / safe_name(self.name)
        """Where the pipeline is saved."""
        self.folder.mkdir(parents=True, exist_ok=True)
        hidden = any(resolve.check(asked[k], self.folder) for k in asked if fetched[k].credit)
        self._base = Path() if hidden else self.folder
        """That folder too, unless the workspace's own named sources cannot be seen from it."""
        self.steps: dict[str, Step] = {}
        for stage in given:
            file = self.files[stage]
            location, note = _location(file, asked.get(stage), self.folder)
            if hidden and not file.credit and "://" not in location:
                location = (self.folder / location).resolve().as_posix()
            keys = {"use": None if stage == "load" else "load", SOURCE: location}
            keys = {k: v for k, v in (keys | settings.get(stage, {})).items() if v is not None}
            if (by, stage) == ("cell", "load") and format_libraries(file.data):
                set_key(keys, "cell", 0)
            elif by is not None and stage == "load":  # The first series stands for them all.
                if not (every := _load(file, keys).values_of(file, by)):
                    raise ConfigError(f"--by {by}: It is empty in {file.label}. Name another.")
                set_key(keys, f"where.{by}", every[0])
            why = _choose_series(file, keys, stage)
            comment = f"{why} {note}".strip() or "epicycle inspect shows how a file is read."
            self.steps[stage] = Step(stage, comment, keys, bool(why))

    def read(self, node: Node, request: Request) -> Source:
        """Give every stage the bytes that were fetched."""
        return self.files.get(node.name, self.files["load"])

    def driver(self) -> Series:
        file = self.files["driver"]
        return _load(file, self.steps["driver"].keys).read(file).series

    def sample(self, column: str) -> list[Series]:
        """Read a few of the series that `column` tells apart, spread through the table."""
        file, sample = self.files["load"], []
        load = _load(file, self.steps["load"].keys)
        every = load.values_of(file, column)
        for each in every[:: max(len(every) // SAMPLE, 1)]:
            with contextlib.suppress(EpicycleError):  # The sweep reports it, as a failed row.
                one = load.model_copy(update={"where": {**load.where, column: each}})
                sample.append(one.read(file).series)
        return sample or [load.read(file).series]

    def fullest_cell(self) -> Series:
        """Read the cell of a field that has the most values, and let the pipeline name it."""
        file, step = self.files["load"], self.steps["load"]
        assert isinstance(step.keys, dict)
        step.keys["cell"] = _load(file, step.keys).cells(file).fullest
        return _load(file, step.keys).read(file).series

    def document(self, text: str) -> Document:
        """Parse a pipeline that is not saved yet, so that messages give no line of it."""
        document = parse_document(text, "analyze", self._base)
        document.origins.clear()
        return document

    def keep(self) -> None:
        """Make each download the last good copy, once it has been read."""
        self._fetcher.keep([each.data for each in self.files.values()])


def _load(file: Source, keys: Mapping[str, Any]) -> Load:
    return Load.model_validate({k: v for k, v in {**file.defaults, **keys}.items() if k != "use"})


def _location(file: Source, asked: Request | None, folder: Path) -> tuple[str, str]:
    """Return what the saved pipeline has under `source`, and a note if that is a copy."""
    if asked and file.credit:
        return file.credit.name, ""
    if asked and "://" not in asked.location:
        path, folder = Path(asked.location).expanduser().resolve(), folder.resolve()
        if all(each.is_relative_to(Path.cwd().resolve()) for each in (folder, path)):
            path = Path(os.path.relpath(path, folder))  # So that the workspace can be moved.
        return path.as_posix(), ""
    if asked and asked.location == file.label:
        return file.label, ""
    copy = f"data-{sha256(file.data)[:8]}{Path(safe_name(file.file_name)).suffix}"
    write_atomic(folder / copy, file.data)
    return copy, "This is a copy of the download, whose address may hold a secret." if asked else ""


def _choose_series(file: Source, keys: dict[str, Any], stage: str) -> str:
    """Add the keys that choose among a file's series, if there is no real doubt, and say why.

    That is so for values with their errors, and for a provider's series of which users mostly mean
    one.
    """
    try:
        _load(file, keys).read(file)
    except Ambiguity as ambiguity:
        key, choices, usual = ambiguity.key, ambiguity.choices, ambiguity.usual
        values = [each for each in choices if not _ERROR.search(str(each))]
        if key == "value" and len(choices) == 2 and len(values) == 1:
            (error,) = set(choices) - set(values)
            return _with_errors(file, keys, values[0], error)
        if usual is None:
            how = [f"With analyze, write it like {_option(stage, key, x)}." for x in choices[:1]]
            raise ConfigError(" ".join([str(ambiguity), *how])) from None
        set_key(keys, key, usual)
        why = f"Of several series, the usual one was taken ({key}: {usual})."
        return f"{why} --set {stage}.{key}=... names another."
    except SourceError:
        pass  # The stage says so itself, where it is run.
    return ""


def _with_errors(file: Source, keys: dict[str, Any], value: Any, error: Any) -> str:
    keys["value"] = value
    try:
        _load(file, keys | {"error": error}).read(file)
    except SourceError:
        return f"The column {error} is not used, since not all its cells are standard errors."
    keys["error"] = error
    return f"The column {error} was taken for the standard errors of {value}."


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
