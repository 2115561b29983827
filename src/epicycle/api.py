"""The Python interface."""

from __future__ import annotations

import logging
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
    """Run a pipeline and return its bundle. Inside a Prefect flow, the run is its subflow.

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
    path = None if isinstance(pipeline, Mapping) else pipeline
    options = Options(Path(output), engine, force, offline, {"path": path, "set": set})
    finished = run_pipeline(open_pipeline(pipeline, as_overrides(set)), options)
    finished.warn()
    return finished.require_bundle()


def analyze(
    source: Any,
    *,
    value: str | int | None = None,
    horizon: int | None = None,
    driver: Any = None,
    by: str | None = None,
    set: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] = "outputs",
    engine: Engine = "prefect",
    offline: bool = False,
) -> Bundle:
    """Find the real cycles in a series and forecast it, choosing the stages to suit it.

    The pipeline is saved, with comments, as analysis.yaml beside the bundle.

    Args:
        source: A pandas Series or DataFrame, a path, a URL or a named source.
        value: The column to analyse, by its name or its position from 1.
        horizon: The steps to forecast. Default: one main cycle, or one season.
        driver: A second series, given as `source` is, that the first may follow.
        by: A column that tells several series apart. Each is searched, and the bundle is a sweep's.
        set: Keys to override, like `{"load.end": 2020, "driver.value": "soi"}`.
        output: The folder of the bundles and the cache.
        engine: "prefect", or "local" to run in this process.
        offline: Use the last good copy of a download.

    Raises:
        EpicycleError: If the source cannot be read, or a key is wrong.
    """
    from epicycle.analysis.run import analyze
    from epicycle.analysis.stations import analyze_by

    short = {"load.value": value, "forecast.horizon": horizon}
    overrides = {**{k: v for k, v in short.items() if v is not None}, **(set or {})}
    asked = {"source": source, "driver": driver, "by": by, "set": overrides}
    options = Options(Path(output), engine, offline=offline, parameters=asked)
    if by is not None:
        swept = analyze_by(source, by, overrides, options, driver=driver).run
        for warning in swept.warnings:
            logging.getLogger("epicycle").warning(warning)
        return swept.bundle
    finished = analyze(source, overrides, options, driver=driver).run
    finished.warn()
    return finished.require_bundle()
