"""The files of a run's bundle."""

from __future__ import annotations

import datetime
import json
import math
import platform
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from importlib import metadata
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from epicycle.bundle.crate import crate_metadata
from epicycle.bundle.layout import (
    CRATE,
    FORMAT_VERSION,
    GIT_ATTRIBUTES,
    KEEP_LINE_ENDS,
    MANIFEST,
    PIPELINE,
    PLUGINS,
    REQUIREMENTS,
    RESULTS,
)
from epicycle.bundle.plots import plot_files
from epicycle.bundle.read import Bundle, DamagedBundleError
from epicycle.files import safe_name, sha256
from epicycle.parquet import table_to_parquet
from epicycle.report.text import CSV_ROWS, table_path, to_csv
from epicycle.spec.document import to_yaml
from epicycle.spec.pipeline import SOURCE, VERSION, Pipeline
from epicycle.stage.needs import Credit, Source
from epicycle.stage.output import Output, Table
from epicycle.version import __version__

_ALWAYS = ("numpy", "pandas", "pillow", "prefect", "pyarrow", "pydantic", "scipy", "xlsxwriter")


@dataclass(frozen=True)
class FinishedStage:
    """A stage, as its bundle records it."""

    name: str
    key: str
    digest: str
    """Of its output."""
    output: Output
    code: str
    libraries: Mapping[str, str]
    source: Source | None
    modules: Mapping[str, str] = field(default_factory=dict)
    """The digest of each file of its code, so that `diff` can name the one that changed."""
    series: Table | None = None
    """The series that it passes on, unless that is among its tables."""


def run_files(
    identity: str, pipeline: Pipeline, finished: Iterable[FinishedStage], warnings: Sequence[str]
) -> dict[str, bytes]:
    """Take the stages one at a time, since a long series' tables are large."""
    files = pipeline_files(pipeline)
    keys, results, entries, sources, modules = {}, {}, {}, [], []
    own_files: dict[str, bytes] = {}
    libraries: dict[str, str] = {}
    for stage in finished:
        name, output, node = stage.name, stage.output, pipeline.nodes[stage.name]
        keys[name], results[name] = stage.key, output.results
        entries[name] = {
            **output.manifest,
            "use": node.use,
            "reads": node.after,
            "code": stage.code,
            "output": stage.digest,
            "libraries": sorted(stage.libraries),
            "findings": output.findings,
            "warnings": output.warnings,
            "tables": {table: f"{table_path(name, table)}.parquet" for table in output.tables},
        }
        for table_name, table in output.tables.items():
            files |= table_files(table_path(name, table_name), table)
        files |= plot_files(name, output.figures)
        if stage.series is not None:
            path = entries[name]["series"] = f"series/{safe_name(name)}.parquet"
            files[path] = table_to_parquet(stage.series.columns)
        if stage.source is not None:
            files[node.keys[SOURCE]] = stage.source.data
            sources.append(source_entry(name, node.keys[SOURCE], stage.source))
        own_files |= output.files  # Of two reports, the later one has seen more.
        libraries |= stage.libraries
        modules.append(stage.modules)
        warnings = [*warnings, *(f"{name}: {each}" for each in output.warnings)]
    manifest = {
        **manifest_head("run", identity, pipeline.name, libraries),
        "keys": keys,
        "seeds": {name: entry["seed"] for name, entry in entries.items() if "seed" in entry},
        "sources": sources,
        "omitted": pipeline.omitted,
        "warnings": warnings,
        "stages": entries,
        "code": code_entry(modules),
    }
    return with_metadata({**own_files, **files, RESULTS: to_json(results)}, manifest)


def with_metadata(files: Mapping[str, bytes], manifest: Mapping[str, Any]) -> dict[str, bytes]:
    """Add the files that describe the others."""
    if any(files.get(each["input"], b"").startswith(b"PK") for each in manifest["sources"]):
        from epicycle.bundle.inputs import without_unread

        files, sources = without_unread(files, manifest["sources"])
        manifest = {**manifest, "sources": sources}
    files = {**files, REQUIREMENTS: _requirements(manifest["versions"])}
    files[GIT_ATTRIBUTES] = KEEP_LINE_ENDS
    files[MANIFEST] = to_json({**manifest, "files": sorted({*files, MANIFEST, CRATE})})
    return {**files, CRATE: to_json(crate_metadata(files, manifest))}


def manifest_head(
    kind: str, identity: str, name: str, libraries: Mapping[str, str]
) -> dict[str, Any]:
    versions = {each: metadata.version(each) for each in _ALWAYS} | dict(libraries)
    return {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "id": identity,
        "name": name,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "platform": f"{platform.system()} {platform.machine()}",
        "zlib": zlib.ZLIB_RUNTIME_VERSION,
        "versions": {
            "epicycle": __version__,
            "python": platform.python_version(),
            **dict(sorted(versions.items())),
        },
    }


def pipeline_files(pipeline: Pipeline) -> dict[str, bytes]:
    """Return the resolved pipeline, and its plug-ins where it looks for them."""
    files: dict[str, bytes] = {}
    data: dict[str, Any] = {"version": VERSION, "name": pipeline.name}
    for row, plugin in enumerate(pipeline.plugins, 1):
        folder = f"{PLUGINS}{row}-{safe_name(PurePosixPath(plugin.entry).stem)}"
        files |= {f"{folder}/{path}": source for path, source in plugin.files.items()}
        data.setdefault("plugins", []).append(f"{folder}/{plugin.entry}")
    data["stages"] = {
        name: {"use": node.use, **node.wiring, **node.keys} for name, node in pipeline.nodes.items()
    }
    return {PIPELINE: to_yaml(data).encode(), **files}


def table_files(stem: str, table: Table) -> dict[str, bytes]:
    files = {f"{stem}.parquet": table_to_parquet(table.columns)}
    if len(table) <= CSV_ROWS:
        files[f"{stem}.csv"] = to_csv(table)
    return files


def source_entry(stage: str, path: str, source: Source) -> dict[str, Any]:
    """Describe an input. Of a local file only the name is kept: its folder is nobody's business."""
    return {
        "stage": stage,
        "input": path,
        "from": source.label if source.credit or "://" in source.label else source.file_name,
        "sha256": sha256(source.data),
        "bytes": len(source.data),
        "credit": source.credit and vars(source.credit),
    }


def code_entry(stages: Iterable[Mapping[str, str]]) -> dict[str, str]:
    """Merge the stages' modules. Two plug-ins may each have a file of one name."""
    merged: dict[str, str] = {}
    for name, digest in sorted({pair for modules in stages for pair in modules.items()}):
        merged[name] = f"{merged.get(name, '')} {digest}".lstrip()
    return merged


def credit_in(bundle: Bundle, entry: Mapping[str, Any]) -> Credit | None:
    """Read back the credit that `source_entry` wrote."""
    if not (credit := entry.get("credit")):
        return None
    if not isinstance(credit, dict):
        raise DamagedBundleError(bundle, MANIFEST)
    return Credit(*(str(credit.get(each.name, "")) for each in fields(Credit)))


def to_json(content: Any) -> bytes:
    text = json.dumps(plain(content), indent=2, ensure_ascii=False, allow_nan=False)
    return (text + "\n").encode(errors="replace")


def plain(value: Any) -> Any:
    """Return a value as strict JSON can hold it: NaN and infinity become null."""
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return [plain(item) for item in value]
    if np.ma.is_masked(value):
        return None
    if isinstance(value, np.datetime64):
        return None if np.isnat(value) else str(np.datetime_as_string(value, "auto"))
    if isinstance(value, np.generic | np.ndarray):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)


def _requirements(versions: Mapping[str, str]) -> bytes:
    # Epicycle itself stands in a comment, because a registry may hold a stranger's of that name.
    head = f"# Made by Epicycle {versions['epicycle']} on Python {versions['python']}\n"
    pins = (f"{k}=={v}\n" for k, v in versions.items() if k not in ("epicycle", "python"))
    return (head + "".join(pins)).encode()
