"""A sweep as its bundle holds it: written there, and read back to run again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from epicycle.bundle.contents import credit_in, pipeline_files, source_entry
from epicycle.bundle.layout import MANIFEST, PIPELINE, SWEEP
from epicycle.bundle.read import Bundle, DamagedBundleError
from epicycle.errors import ConfigError, SourceError
from epicycle.spec.document import Document, parse_document, to_yaml
from epicycle.spec.keys import overridden
from epicycle.spec.overrides import apply
from epicycle.spec.pipeline import SOURCE, VERSION, Pipeline
from epicycle.spec.sweep.build import build_sweep
from epicycle.spec.sweep.sweep import CASES, TABLES, Sweep
from epicycle.spec.sweep.values import as_yaml_data
from epicycle.stage.needs import Source
from epicycle.sweeps.inputs import Input, Inputs, list_source
from epicycle.sweeps.table import with_sources

KIND, TABLE = "sweep", "sweep.parquet"


def definition_files(sweep: Sweep, inputs: Inputs) -> dict[str, bytes]:
    """Return the sweep, its pipeline and its plug-ins, which read only the stored inputs."""
    first = sweep.pipeline(0)
    files = pipeline_files(first)
    resolved = parse_document(files[PIPELINE].decode(), PIPELINE, sweep.document.base).data
    sweep = with_sources(sweep, inputs, lambda each: each.path)
    files[PIPELINE] = to_yaml({**resolved, "stages": _stages(sweep, first, inputs)}).encode()
    return {SWEEP: to_yaml(_sweep_data(sweep)).encode(), **files}


def source_entries(inputs: Inputs) -> list[dict[str, Any]]:
    return [
        {
            **source_entry(stage, each.path, each.source),
            "from": each.source.label,
            "defaults": each.source.defaults,
            **({"error": each.error} if each.error else {}),
        }
        for (stage, _), each in inputs.by_location.items()
    ]


def open_stored(bundle: Bundle, pipeline: Document) -> tuple[Sweep, Inputs]:
    """Read a bundle's sweep. `pipeline` is its own, in a folder with its inputs and plug-ins."""
    if bundle.manifest["kind"] != KIND:
        raise ConfigError(
            f"{bundle.archive or bundle.path} is the bundle of a {bundle.manifest['kind']}, which "
            "has no rows. Name that of a sweep."
        )
    label = f"{bundle.archive or bundle.path}/{SWEEP}"
    document = parse_document(bundle.read(SWEEP).decode(errors="replace"), label, pipeline.base)
    sweep = build_sweep(document, (), partial(_list_cells, bundle), pipeline)
    entries = {(each["stage"], each["input"]): each for each in bundle.manifest["sources"]}
    paths = {request.location for _, request in sweep.requests}
    if any((stage, request.location) not in entries for stage, request in sweep.requests):
        raise DamagedBundleError(bundle, SWEEP)
    data = {path: bundle.read(path) for path in paths}
    inputs = {
        (stage, request): _input(bundle, entries[stage, request.location], data[request.location])
        for stage, request in sweep.requests
    }
    return sweep, Inputs(inputs)


def _stages(sweep: Sweep, first: Pipeline, inputs: Inputs) -> dict[str, Any]:
    """Keep the keys as written: the defaults of one variant's method may not suit another's."""
    scratch = replace(sweep.document, data=dict(sweep.document.data), origins={}, bases={})
    changes, found = apply(scratch, sweep.fixed), inputs.by_location
    stages = {}
    for name, written in sweep.document.data["stages"].items():
        changed = changes.get(name, {})
        keys = overridden(type(first.stage(name)), written or {}, changed)
        own = [v for (stage, _), v in found.items() if stage == name]
        from_python = any(stage == name for stage, _ in sweep.frames)
        if own and SOURCE in keys and (SOURCE not in changed or from_python):
            # Where every variant names another, the pipeline's own source was never read.
            keys[SOURCE] = found.get((name, str(keys[SOURCE])), own[0]).path
        stages[name] = as_yaml_data(keys)
    return stages


def _sweep_data(sweep: Sweep) -> dict[str, Any]:
    data: dict[str, Any] = {"version": VERSION, "name": sweep.name, "pipeline": PIPELINE}
    for dimension in sweep.dimensions:
        if dimension.name == CASES:
            data[CASES] = dimension.settings
        else:
            listed = dimension.rule or [level[0].value for level in dimension.levels]
            data.setdefault("grid", {})[dimension.name] = listed
    ranking = {"rank": sweep.rank, "order": sweep.order}
    tables = [f"{stage}.{TABLES}{name}" for stage, each in sweep.tables.items() for name in each]
    return data | {"collect": [*sweep.collect, *tables]} | {k: v for k, v in ranking.items() if v}


def _input(bundle: Bundle, entry: Mapping[str, Any], data: bytes) -> Input:
    path, defaults = entry["input"], entry.get("defaults", {})
    if not isinstance(defaults, dict):
        raise DamagedBundleError(bundle, MANIFEST)
    source = Source(
        data,
        str(entry.get("from", path)),
        path.rpartition("/")[2],
        defaults,
        credit_in(bundle, entry),
    )
    return Input(source, path, str(entry.get("error", "")))


def _list_cells(bundle: Bundle, pipeline: Pipeline, stage: str, key: str) -> Sequence[Any]:
    path = pipeline.stage(stage).request().location
    entries = [x for x in bundle.manifest["sources"] if (x["stage"], x["input"]) == (stage, path)]
    if key != "cell" or not entries:
        raise SourceError("A bundle lists its sources and columns by name. Get a fresh copy of it.")
    source = _input(bundle, entries[0], bundle.read(path)).source
    return list_source(pipeline, stage, key, lambda node, request: source)
