"""Prefect flows that can be served, or deployed to a work pool. Importing this imports Prefect."""

import os
from pathlib import Path
from typing import Any

from epicycle.engine.flows.settings import NO_CALLS_OUT

os.environ.update({**NO_CALLS_OUT, **os.environ})  # Prefect reads them when it is imported.

from prefect import flow
from prefect.states import Cancelled

__all__ = ["pipeline"]


@flow(name="epicycle-pipeline", retries=0, persist_result=False)
def pipeline(
    path: str | Path, set: dict[str, Any] | None = None, output: str | Path = "outputs"
) -> Any:
    """Run an Epicycle pipeline, with a task run for each stage, and return its bundle.

    Args:
        path: The pipeline's YAML file, on the machine that runs the flow.
        set: Keys to override, like {"forecast.horizon": 24}.
        output: The folder of the bundles and the cache.
    """
    from epicycle.engine.flows.flow_run import RunCancelled
    from epicycle.engine.run import Options, log_warnings, run_pipeline
    from epicycle.spec.build import open_pipeline
    from epicycle.spec.overrides import as_overrides

    try:
        run = run_pipeline(
            open_pipeline(path, as_overrides(set)), Options(Path(output), subflow=False)
        )
    except RunCancelled as error:
        return Cancelled(message=str(error))
    log_warnings(run.warnings)
    return run.require_bundle()
