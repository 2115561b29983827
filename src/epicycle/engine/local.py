"""The local engine: the plan, stage by stage, in this process."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator

from epicycle.engine.execute import Listener, execute
from epicycle.engine.executors import processes
from epicycle.engine.plan import Outcome, Planner, records


def run_locally(planner: Planner, listen: Listener, cores: int | None = None) -> dict[str, Outcome]:
    outcomes: dict[str, Outcome] = {}
    for name in planner.job.pipeline.nodes:
        outcome = planner.decide(name, outcomes)
        if outcome.status == "run":
            with one_thread():
                outcome = execute(
                    planner.job,
                    planner.store,
                    outcome,
                    records(outcomes),
                    listen,
                    cores or processes.cores(),
                )
        outcomes[name] = outcome
        listen(outcome)
    return outcomes


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Compute as a worker does, so that both engines give the same numbers."""
    if all(os.environ.get(name) == "1" for name in processes.ONE_THREAD):
        yield
        return
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
