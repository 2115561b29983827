"""From a finished run's artifacts to its bundle."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from epicycle.bundle.contents import FinishedStage, run_files
from epicycle.bundle.read import Bundle
from epicycle.bundle.write import publish
from epicycle.cache.store import Store
from epicycle.engine.job import Job, digest
from epicycle.engine.plan import Outcome
from epicycle.files import safe_name


def bundle_id(job: Job, outcomes: Mapping[str, Outcome]) -> str:
    """Hash the resolved pipeline without its paths, the input bytes and the stages' keys."""
    stages = [
        [name, node.use, node.settings, node.wiring, job.checksums.get(name), outcomes[name].key]
        for name, node in job.pipeline.nodes.items()
    ]
    return digest([job.pipeline.name, stages])[:12]


def write_bundle(
    job: Job,
    store: Store,
    outcomes: Mapping[str, Outcome],
    output: Path,
    cache: Path,
    warnings: list[str],
) -> Bundle:
    """Write the bundle unless it is there and whole, and make it the latest."""
    identity = bundle_id(job, outcomes)

    def files() -> dict[str, bytes]:
        stages = {
            name: FinishedStage(
                outcome.key,
                store.load_output(outcome.key),
                digest(job.key_parts[name].code),
                job.key_parts[name].libraries,
                job.sources.get(name),
                job.key_parts[name].code,
            )
            for name, outcome in outcomes.items()
        }
        return run_files(identity, job.pipeline, stages, warnings)

    path = output / safe_name(job.pipeline.name) / identity
    return Bundle(publish(path, files, cache / "staging", warnings.append))
