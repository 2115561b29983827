"""The local engine: the plan, stage by stage, in this process."""

from __future__ import annotations

from epicycle.engine.execute import Listener, execute
from epicycle.engine.executors import processes
from epicycle.engine.executors.inline import one_blas_thread
from epicycle.engine.plan import Outcome, Planner, artifacts


def run_locally(planner: Planner, listen: Listener, cores: int | None = None) -> dict[str, Outcome]:
    outcomes: dict[str, Outcome] = {}
    for name in planner.job.pipeline.nodes:
        outcome = planner.decide(name, outcomes)
        if outcome.status == "run":
            with one_blas_thread():
                outcome = execute(
                    planner.job,
                    planner.store,
                    outcome,
                    artifacts(outcomes),
                    listen,
                    cores or processes.cores(),
                )
        outcomes[name] = outcome
        listen(outcome)
    return outcomes
