"""From a document to a checked pipeline, with all its faults at once."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict

from epicycle.errors import ConfigError, EpicycleError, suggest
from epicycle.sources.fetch import resolve
from epicycle.sources.frames import is_data, to_source
from epicycle.spec import overrides as overriding
from epicycle.spec.document import Document, Place, read_document
from epicycle.spec.durations import seconds
from epicycle.spec.keys import overridden, validate
from epicycle.spec.overrides import Override
from epicycle.spec.pipeline import SOURCE, Node, Pipeline, stage_names, stage_type
from epicycle.spec.plugins import Plugin, read_plugin
from epicycle.spec.wiring import Wiring
from epicycle.stage.base import REQUIRED, Stage, key, signature, type_name
from epicycle.stage.needs import Request, Review, Source
from epicycle.stages import BUILT_IN

BASELINES = ("naive", "mean", "seasonal_naive")
MAX_STAGES = 500
MAX_MEMO = 2000
_EXAMPLE = "stages: {load: {source: data.csv}, periodogram: , report: }"


def _duration(text: str) -> str:
    seconds(text)
    return text


class FileKeys(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True, defer_build=True)

    version: Literal[1] | None = key(1, "The version of this file's format.")
    name: str | None = key(
        None, "Names the folder of its bundles. Default: the file's stem.", min_length=1
    )


class PipelineKeys(FileKeys):
    """An analysis: its stages, in order."""

    plugins: Path | list[Path] | None = key(None, "Python files that hold your own stages.")
    timeout: Annotated[str, AfterValidator(_duration)] | None = key(
        None,
        "How long a run may take with its downloads, like 10 minutes. Stages that still run "
        "then fail, and finished ones stay cached. Default: no limit.",
    )
    stages: dict[str, Any] = key(
        REQUIRED, "Each stage's name with its keys.", min_length=1, max_length=MAX_STAGES
    )


@dataclass
class Memo:
    """What the pipelines that are built from one document share, so that it is checked once."""

    plugins: dict[Path, tuple[Plugin, dict[str, type[Stage]]]] = field(default_factory=dict)
    sources: set[tuple[Request, Path]] = field(default_factory=set)
    """Those that were found, each with its folder."""
    stages: dict[object, tuple[Node, type[Stage] | None]] = field(default_factory=dict)
    """Valid stages, by their overrides and the types and wiring of the stages before them."""


def open_pipeline(
    pipeline: str | os.PathLike[str] | Mapping[str, Any], overrides: Iterable[Override] = ()
) -> Pipeline:
    """Read and check a pipeline file, or the same data from Python."""
    if isinstance(pipeline, Mapping):
        return build_pipeline(Document(dict(pipeline), "pipeline", Path()), overrides)
    return build_pipeline(read_document(Path(pipeline)), overrides)


def build_pipeline(
    document: Document, overrides: Iterable[Override] = (), memo: Memo | None = None
) -> Pipeline:
    """Check a document, which is left as it was, so that a sweep can build many from one."""
    if not isinstance(document.data, dict):
        raise ConfigError(f"{document.label}:1: This is not a pipeline. The least is: {_EXAMPLE}")
    if "pipeline" in document.data and "stages" not in document.data:
        raise ConfigError(
            f"{document.where(('pipeline',))}: This is a sweep or a monitor, not a pipeline. "
            "Use epicycle sweep or epicycle monitor."
        )
    document = Document(*map(copy, vars(document).values()))
    changes = overriding.apply(document, overrides)
    top = validate(PipelineKeys, document.data, document, (), owner="A pipeline")
    name = folder_name(document, top.name if top else None)
    stages = document.data.get("stages")
    stages = {str(k): v for k, v in stages.items()} if isinstance(stages, Mapping) else {}
    builder = _Builder(document, list(stages), memo or Memo())
    for stage, written in list(stages.items())[:MAX_STAGES]:
        builder.add(stage, {} if written is None else written, changes.get(stage, {}))
    document.refuse_faults()
    timeout = seconds(top.timeout) if top and top.timeout else None
    warnings = tuple(builder.warnings)
    return Pipeline(name, builder.nodes, builder.plugins, warnings, builder.frames, timeout)


def folder_name(document: Document, given: str | None) -> str:
    """Return the name under which a pipeline's or a sweep's bundles are kept."""
    name = given or Path(document.label).stem
    if name.lower() == "monitors":
        document.fault(("name",), "The folder monitors holds the monitors. Choose another name.")
    return name


def make_node(
    name: str, stage: type[Stage], keys: dict[str, Any], wiring: Wiring
) -> tuple[Stage, Node] | None:
    """Check a stage's keys and wire its inputs. Faults are noted in the wiring's document."""
    document, place, use = wiring.document, ("stages", name), type_name(stage)
    inputs, needs = signature(stage)
    named = {each: keys.pop(each, None) for each in inputs}
    checked = validate(stage, keys, document, place, owner=use, others=[*inputs, "use"])
    for at, message in checked.check() if checked else ():
        document.fault((*place, at), message)
    wired = wiring.connect(stage, checked, named, place)
    if checked is None:
        return None
    node = Node(
        name,
        use,
        checked.model_dump(mode="json"),
        wired,
        (),
        frozenset(needs.values()),
        stage.__module__,
        document.where(place),
        frozenset(checked.model_fields_set),
        optional_lists=frozenset(k for k, each in inputs.items() if each.many and each.optional),
        named=next((each for each in wired if each not in inputs), ""),
    )
    after = wiring.earlier if Review in node.needs else [ref.stage for ref in node.refs]
    return checked, replace(node, after=tuple(dict.fromkeys(after)))


def name_fault(name: str, earlier: Iterable[str]) -> str | None:
    """Say why a stage cannot have this name, if it cannot."""
    if "." in name or not name.strip():
        return "A stage's name cannot be empty or hold a dot. Rename it."
    if name in BASELINES:
        return f"{name} is a baseline of backtest. Rename the stage."
    same = next((each for each in earlier if each.casefold() == name.casefold()), None)
    return same and f"This differs from {same} only in case. Rename one."


class _Builder:
    def __init__(self, document: Document, names: list[str], memo: Memo) -> None:
        self.document, self.memo = document, memo
        self.nodes: dict[str, Node] = {}
        self.wiring = Wiring(document, names, {}, self.nodes)
        self.frames: dict[str, Source] = {}
        self.warnings: list[str] = []
        self.broken_plugin = False
        self.plugins = self._read_plugins()

    def add(self, name: str, written: Any, changes: dict[str, Any]) -> None:
        known, faults = self.memo.stages, len(self.document.faults)
        base = self.document.bases.get(("stages", name, SOURCE))
        graph = tuple(node.after for node in self.nodes.values())
        same = name, repr(changes), base, tuple(self.wiring.earlier.values()), graph
        if same in known:
            self.nodes[name], self.wiring.earlier[name] = known[same]
            return
        stage = self.wiring.earlier[name] = self._add(name, written, changes)
        if name in self.nodes and name not in self.frames and len(self.document.faults) == faults:
            if len(known) >= MAX_MEMO:
                known.clear()
            known[same] = self.nodes[name], stage

    def _add(self, name: str, written: Any, changes: dict[str, Any]) -> type[Stage] | None:
        """Add a stage's node if it is valid, and return its type if that is known."""
        place = ("stages", name)
        if fault := name_fault(name, self.wiring.earlier):
            self.document.fault(place, fault)
        if not isinstance(written, Mapping):
            hint = f"{{use: {written}}}" if written in BUILT_IN else "{key: value}"
            self.document.fault(place, f"Expected the stage's keys. Write {name}: {hint}.")
            return None
        named = changes.get("use") or written.get("use")
        use = str(named or name)
        try:
            stage = stage_type(use, self.plugins)
        except KeyError:
            hint = suggest(use, stage_names(self.plugins))
            hint += " A stage with a name of its own needs use: TYPE." * (not named)
            if not self.broken_plugin:
                at = (*place, "use") if named else place
                self.document.fault(at, f"There is no type of stage {use}. {hint}")
            return None
        keys = overridden(stage, written, changes)
        keys.pop("use", None)
        if reads_source := Source in signature(stage)[1].values():
            self._take_source(name, keys)
        if made := make_node(name, stage, keys, self.wiring):
            checked, node = made
            if reads_source and name not in self.frames:
                node = replace(node, base=self._find_source(checked.request(), node))
            self.nodes[name] = node
        return stage

    def _find_source(self, request: Request, node: Node) -> Path:
        place = ("stages", node.name, SOURCE)
        base = self._base_of(request.location, place)
        # If an optional source is missing, the run will warn.
        if not node.optional and (request, base) not in self.memo.sources:
            if fault := resolve.check(request, base):
                self.document.fault(place, fault)
            else:
                self.memo.sources.add((request, base))
        return base

    def _take_source(self, name: str, keys: dict[str, Any]) -> None:
        source = keys.get(SOURCE)
        if isinstance(source, os.PathLike):
            keys[SOURCE] = os.fspath(source)
        elif isinstance(source, Source) or is_data(source):
            keys[SOURCE] = "data"
            try:
                self.frames[name] = source if isinstance(source, Source) else to_source(source)
            except EpicycleError as error:
                self.document.fault(("stages", name, SOURCE), str(error))

    def _base_of(self, path: str, place: Place) -> Path:
        """Choose the folder for a path, which in an override may also be the overrider's."""
        own, other = self.document.base, self.document.bases.get(place)
        if other is None or not os.path.isfile(other / path):  # noqa: PTH113 (never raises)
            return own
        if (own / path).is_file() and not (own / path).samefile(other / path):
            self.document.fault(
                place, f"This may be {own / path} or {other / path}. Give the whole path."
            )
        return other

    def _read_plugins(self) -> tuple[Plugin, ...]:
        written = self.document.data.get("plugins")
        paths = written if isinstance(written, list | tuple) else [written]
        paths = [os.fspath(each) for each in paths if isinstance(each, str | os.PathLike)]
        plugins: list[Plugin] = []
        offered: dict[str, str] = {}
        for row, path in enumerate(paths):
            place = ("plugins",) if ("plugins",) in self.document.bases else ("plugins", row)
            try:
                file = self._base_of(path, ("plugins",)) / path
                if file not in self.memo.plugins:
                    plugin = read_plugin(file)
                    self.memo.plugins[file] = plugin, plugin.stages()
                plugin, stages = self.memo.plugins[file]
            except ConfigError as error:
                self.document.fault(place, str(error))
                self.broken_plugin = True
                continue
            for use in stages:
                if use in offered:
                    self.document.fault(place, f"{offered[use]} defines {use} too. Rename one.")
                elif use in BUILT_IN:
                    self.warnings.append(f"{plugin.entry} replaces the built-in stage {use}.")
                offered[use] = plugin.entry
            plugins.append(plugin)
        return tuple(plugins)
