"""Pipelines, analyses and sweeps from Python. Each leaves a bundle."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epicycle.bundle.read import Bundle, open_bundle
from epicycle.engine.run import Engine, Options, log_warnings, run_pipeline
from epicycle.spec.build import open_pipeline
from epicycle.spec.overrides import as_overrides

__all__ = ["Bundle", "analyze", "open_bundle", "run", "sweep"]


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
            or DataFrame, a DataArray or an array.
        set: Keys to override, like `{"cycles.step": 0.25}`.
        output: The folder of the bundles and the cache.
        engine: "prefect", or "local" to run in this process. Both give the same bundle.
        force: Run every stage, even a cached one.
        offline: Use the last good copy of each download.

    Raises:
        EpicycleError: If the pipeline is wrong, or a stage fails.

    Example:
        >>> import epicycle as ep
        >>> bundle = ep.run("pipelines/sunspots.yaml", engine="local")
        >>> round(bundle.results["fit"]["r2"], 3)
        0.687
    """
    path = None if isinstance(pipeline, Mapping) else pipeline
    options = Options(Path(output), engine, force, offline, {"path": path, "set": set})
    finished = run_pipeline(open_pipeline(pipeline, as_overrides(set)), options)
    log_warnings(finished.warnings)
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
        source: A pandas Series or DataFrame, a DataArray, an array, a path, a URL or a named
            source.
        value: The column to analyse, by its name or its position from 1.
        horizon: The steps to forecast. Default: one main cycle, or one season.
        driver: A second series, given as `source` is, that the first may follow, or a list of them
            to rank. A path or a name may end in a season, as in `"noaa:oni@DJF"`.
        by: A column that tells several series apart. Each is searched, and the bundle is a sweep's.
            With a NetCDF grid, "cell" maps each cell's results.
        set: Keys to override, like `{"load.end": 2020, "driver.value": "soi"}`.
        output: The folder of the bundles and the cache.
        engine: "prefect", or "local" to run in this process.
        offline: Use the last good copy of a download.

    Raises:
        EpicycleError: If the source cannot be read, or a key is wrong.

    Example:
        >>> import epicycle as ep
        >>> bundle = ep.analyze("data/sunspots_yearly.csv", horizon=5, engine="local")
        >>> round(bundle.results["cycles"]["period"])
        11
    """
    from epicycle.analysis.run import analyze, analyze_by

    short = {"load.value": value, "forecast.horizon": horizon}
    overrides = {**{k: v for k, v in short.items() if v is not None}, **(set or {})}
    asked = {"source": source, "driver": driver, "by": by, "set": overrides}
    options = Options(Path(output), engine, offline=offline, parameters=asked)
    if by is not None:
        swept = analyze_by(source, by, overrides, options, driver=driver).run
        log_warnings(swept.warnings)
        return swept.bundle
    finished = analyze(source, overrides, options, driver=driver).run
    log_warnings(finished.warnings)
    return finished.require_bundle()


def sweep(
    sweep: str | os.PathLike[str] | Mapping[str, Any],
    *,
    set: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] = "outputs",
    engine: Engine = "prefect",
    force: bool = False,
    offline: bool = False,
    workers: int | None = None,
    dask: str | None = None,
    cache: str | os.PathLike[str] | None = None,
) -> Bundle:
    """Run a pipeline under many settings, or on many series, and return the sweep's bundle.

    A variant that fails is a row with its `error`, and a warning is logged.

    Args:
        sweep: A YAML file, or the same as a dict. Its `pipeline` is then a path, or a dict as for
            `run`, and a grid's values may be any sequence, such as an array or a range.
        set: Keys to override in every variant, like `{"load.end": 2000}`.
        output: The folder of the bundles and the cache.
        engine: "prefect", or "local" to run without it. Both give the same bundle.
        force: Run every stage, even a cached one.
        offline: Use the last good copy of each download.
        workers: How many processes compute. Default: one for each core. With the local engine, 0
            computes in this process.
        dask: The address of the scheduler of a Dask cluster to run on.
        cache: Another place for the cache: a folder, or an address like s3://BUCKET/FOLDER.

    Raises:
        EpicycleError: If the sweep is wrong, or every variant fails.

    Example:
        >>> import epicycle as ep
        >>> grid = {"cycles.harmonics": [1, 2, 3]}
        >>> keys = {"pipeline": "pipelines/sunspots.yaml", "grid": grid, "collect": ["fit.r2"]}
        >>> ep.sweep(keys, engine="local").table("sweep", "variants")["fit.r2"].round(2).tolist()
        [0.28, 0.42, 0.5]
    """
    from epicycle.sweeps.run import Compute, open_sweep, run_sweep

    path = None if isinstance(sweep, Mapping) else sweep
    options = Options(Path(output), engine, force, offline, {"path": path, "set": set})
    compute = Compute(workers, dask, None if cache is None else os.fspath(cache))
    finished = run_sweep(open_sweep(sweep, as_overrides(set), options), options, compute)
    finished.require_success(of_all=False)
    log_warnings(filter(None, [*finished.warnings, finished.collected.failure_notice]))
    return finished.bundle
