"""The Python interface."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epicycle.bundle.read import Bundle, open_bundle
from epicycle.engine.run import Engine, Options, run_pipeline
from epicycle.spec.build import open_pipeline
from epicycle.spec.overrides import as_overrides

__all__ = ["Bundle", "analyze", "open_bundle", "run"]


def run(
    pipeline: str | os.PathLike[str] | Mapping[str, Any],
    *,
    set: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] = "outputs",
    engine: Engine = "prefect",
    force: bool = False,
    offline: bool = False,
) -> Bundle:
    """Run a pipeline and return its bundle.

    Args:
        pipeline: A YAML file, or the same as a dict, in which a `source` may be a pandas Series
            or DataFrame.
        set: Keys to override, like `{"cycles.step": 0.25}`.
        output: The folder of the bundles and the cache.
        engine: "prefect", or "local" to run in this process. Both give the same bundle.
        force: Run every stage, even a cached one.
        offline: Use the last good copy of each download.

    Raises:
        EpicycleError: If the pipeline is wrong, or a stage fails.
    """
    options = Options(Path(output), engine, force, offline)
    finished = run_pipeline(open_pipeline(pipeline, as_overrides(set)), options)
    finished.warn()
    return finished.require_bundle()


def analyze(
    source: Any,
    *,
    set: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] = "outputs",
    engine: Engine = "prefect",
    offline: bool = False,
) -> Bundle:
    """Find the real cycles in a series and forecast it, choosing the stages to suit it.

    The pipeline is saved, with comments, as analysis.yaml beside the bundle.

    Args:
        source: A pandas Series or DataFrame, a path, a URL or a named source.
        set: Keys to override, like `{"load.value": "catch", "forecast.horizon": 24}`.
        output: The folder of the bundles and the cache.
        engine: "prefect", or "local" to run in this process.
        offline: Use the last good copy of a download.

    Raises:
        EpicycleError: If the source cannot be read, or a key is wrong.
    """
    from epicycle.analysis.run import analyze

    finished = analyze(source, set or {}, Options(Path(output), engine, offline=offline)).run
    finished.warn()
    return finished.require_bundle()
