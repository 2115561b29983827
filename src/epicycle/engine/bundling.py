"""From a finished run's artifacts to its bundle."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from epicycle.bundle.contents import FinishedStage, run_files
from epicycle.bundle.read import Bundle
from epicycle.bundle.write import publish
from epicycle.cache.store import SHOWN, Store
from epicycle.engine.job import Job, digest
from epicycle.engine.outcome import Outcome
from epicycle.files import safe_name
from epicycle.stage.views import series_table


def bundle_id(job: Job, outcomes: Mapping[str, Outcome]) -> str:
    """Hash the resolved pipeline without its paths, the fits' keys and the describing code."""
    stages = [
        [name, node.use, node.settings, node.wiring, outcomes[name].key, job.describers[name].key]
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
    """Write the bundle unless it is there and whole, and make it the latest.

    If the bundle of this ID holds other results, it stays, and these get an ID of their own.
    """
    contents = {name: each.described.digests[SHOWN][:32] for name, each in outcomes.items()}

    def finished(name: str, key: str) -> FinishedStage:
        stored = store.load(outcomes[name].described.key)
        fit, describer = job.key_parts[name], job.describers[name]
        code = describer.code | fit.code
        untabled = "series" not in stored.tables and job.pipeline.stage(name).passes == "series"
        return FinishedStage(
            name,
            key,
            contents[name],
            stored,
            digest(code),
            describer.libraries | fit.libraries,
            job.sources.get(name),
            code,
            series_table(store.value(key)) if untabled else None,
        )

    def publish_as(identity: str) -> Bundle:
        def files() -> dict[str, bytes]:
            stages = (finished(name, outcome.key) for name, outcome in outcomes.items())
            return run_files(identity, job.pipeline, stages, warnings)

        path = output / safe_name(job.pipeline.name) / identity
        return Bundle(publish(path, files, cache / "staging", warnings.append))

    bundle = publish_as(bundle_id(job, outcomes))
    stored = bundle.manifest["stages"]
    if other := [name for name in contents if stored[name].get("output") != contents[name]]:
        if not outcomes[other[0]].files_read:  # An edit to such a file explains it.
            warnings.append(
                f"The output of {other[0]} differs from that in the bundle {bundle.path.name}, "
                "though its data, keys and code are the same, so this run has a bundle of its own. "
                "Does the stage read the clock, or draw random numbers without a seed?"
            )
        return publish_as(digest([bundle.path.name, contents])[:12])
    return bundle
