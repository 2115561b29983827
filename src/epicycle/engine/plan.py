"""Whether each stage must run, and why. Plans, runs and sweeps all ask this one planner."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from epicycle.cache.code_hash import differing
from epicycle.cache.serialize import seal, unseal
from epicycle.cache.store import SHOWN, VALUE, ArtifactRef, CacheMiss, Store
from epicycle.engine.job import Job
from epicycle.engine.outcome import Outcome
from epicycle.errors import StorageError
from epicycle.files import safe_name
from epicycle.stage.needs import Review
from epicycle.stage.words import listing

Identity = tuple[str, ...]
FILE_CHANGED = "file changed"


@dataclass(frozen=True)
class Task:
    """One stage with one key, for however many variants share it."""

    job: Job
    """Holds the source's bytes and the plug-ins' code, so a worker needs no file."""
    planned: Outcome
    """Its status is `maybe` until a planner has looked in the cache."""
    earlier: Mapping[str, Outcome]
    force: bool = False
    timeout: float | None = None
    """The seconds that it may take."""

    @classmethod
    def of(cls, job: Job, name: str, earlier: Mapping[str, Outcome], *, force: bool) -> Task:
        after = job.pipeline.nodes[name].after
        if name in job.unread:
            planned = Outcome(name, "failed", job.unread[name])
        elif broken := [each for each in after if earlier[each].status in ("failed", "skipped")]:
            causes = [each for each in broken if earlier[each].status == "failed"] or broken
            planned = Outcome(name, "skipped", f"needs {listing(causes)}")
        else:
            planned = Outcome(name, "maybe", key=job.key_parts_of(name, earlier).key)
        return cls(job, planned, dict(earlier), force, job.pipeline.timeout)

    @property
    def stage(self) -> str:
        return self.planned.stage

    @property
    def is_work(self) -> bool:
        return self.planned.status in ("run", "maybe")

    @property
    def identity(self) -> Identity:
        """Equal for tasks with the same outcome. An error names its source, so the label counts."""
        source, describer = self.job.sources.get(self.stage), self.job.describers.get(self.stage)
        what = self.planned.key or self.planned.reason
        return self.stage, what, source.label if source else "", describer.key if describer else ""


@dataclass(frozen=True)
class Planner:
    store: Store
    last: dict[str, Any] = field(default_factory=dict)
    """Each stage's key parts and artifacts at its last run, which word the reasons."""

    @classmethod
    def since_last_run(cls, store: Store, name: str) -> Planner:
        return cls(store, unseal(store.folder.read(_last_run_file(name))) or {})

    def look_up(self, task: Task) -> Outcome:
        """Settle a `maybe`. A stage that is to run has its `fit` if only the description is due."""
        planned, job, name = task.planned, task.job, task.stage
        if planned.status != "maybe":
            return planned
        if task.force:
            return replace(planned, status="run", reason="forced")
        try:
            planned = replace(planned, fit=self.store.find(planned.key))
            if name in job.describers and planned.fit:
                found = self.store.find(job.description_key(name, planned.fit))
                planned = replace(planned, description=found)
        except CacheMiss as miss:
            change = "" if miss.state == "damaged" else self._change(task, fitted=bool(planned.fit))
            if miss.changed:
                change = f"{FILE_CHANGED} ({_first_few(list(miss.changed))})"
            prefix = "description only: " if planned.fit else ""
            reason = prefix + (change or f"artifact {miss.state}")
            return replace(planned, status="run", reason=reason)
        return replace(planned, status="cached", reason="unchanged")

    def plan(
        self, job: Job, *, force: bool, seen: dict[Identity, Outcome] | None = None
    ) -> dict[str, Outcome]:
        """Foresee a job without running it. `seen` gathers the distinct tasks of several jobs."""
        outcomes: dict[str, Outcome] = {}
        seen = {} if seen is None else seen
        for name in job.pipeline.nodes:
            task = Task.of(job, name, outcomes, force=force)
            if task.identity not in seen:
                seen[task.identity] = self._foresee(task)
            outcomes[name] = seen[task.identity]
        return outcomes

    def save_last_run(self, job: Job, outcomes: Mapping[str, Outcome]) -> None:
        """Note what each finished stage was made of, so that the next run can say what changed."""
        now = {name: self.last[name] for name in outcomes if name in self.last}
        for name, each in outcomes.items():
            if each.fit and each.description:
                now[name] = {
                    **vars(job.key_parts_of(name, outcomes)),
                    "describer": vars(job.describers[name]),
                    "artifacts": {ref.key: ref.digests for ref in (each.fit, each.description)},
                }
        if now != self.last:
            with suppress(StorageError):
                self.store.folder.write(_last_run_file(job.pipeline.name), seal(now))

    def _foresee(self, task: Task) -> Outcome:
        """Plan a task, with the artifacts that it is expected to give."""
        job, name = task.job, task.stage
        if not task.is_work:
            return task.planned
        if task.force or not (unknown := _unknown_inputs(task)):
            planned = self.look_up(task)
        elif change := self._change(task, inputs=False) or self._change(task, fitted=True):
            planned = replace(task.planned, status="run", reason=change)
        else:
            reason = f"runs if the output of {listing(unknown, 'or')} changes"
            planned = replace(task.planned, reason=reason)
        if FILE_CHANGED in planned.reason:  # Then the same key gives something new.
            task = replace(task, force=True)
        fit = planned.fit or self._expected(task, planned.key)
        if name in job.describers and not planned.description:
            planned = replace(
                planned, description=self._expected(task, job.description_key(name, fit))
            )
        return replace(planned, fit=fit)

    def _expected(self, task: Task, key: str) -> ArtifactRef:
        """The same key gives the same content again. Any other is taken to give something new."""
        known = {} if task.force else self.last.get(task.stage, {}).get("artifacts", {})
        return ArtifactRef(key, known.get(key) or {VALUE: key, SHOWN: key})

    def _change(self, task: Task, *, fitted: bool = False, inputs: bool = True) -> str:
        """Say what has changed since the last run: of the fit, or if `fitted`, of its describer."""
        job, name, last = task.job, task.stage, self.last.get(task.stage)
        if last is None:
            return "new"
        if fitted:
            now, last = vars(job.describers[name]), last.get("describer", {})
        else:
            now = vars(job.key_parts_of(name, task.earlier))
        if now["data"] != last.get("data", ""):
            return "data changed"
        for part in ("keys", "code", "libraries"):
            if changed := differing(now[part], last.get(part, {})):
                return f"{part} changed ({_first_few(changed)})"
        if inputs and (changed := differing(now["inputs"], last.get("inputs", {}))):
            wiring = job.pipeline.nodes[name].wiring
            stages = [str(wiring.get(each, each.rpartition(" ")[2])) for each in changed]
            return f"input changed ({_first_few(stages)})"
        if changed := differing(now["ancestors"], last.get("ancestors", {})):
            return f"earlier stage changed ({_first_few([x or 'name or order' for x in changed])})"
        return ""


def _unknown_inputs(task: Task) -> list[str]:
    """Name the stages whose output a plan cannot know, and on which this task's key depends."""
    node = task.job.pipeline.nodes[task.stage]
    earlier = (task.earlier[name] for name in node.after)
    read = {each.stage: each.description if Review in node.needs else each.fit for each in earlier}
    return [name for name, ref in read.items() if ref and ref.digests[SHOWN] == ref.key]


def _last_run_file(name: str) -> str:
    return f"pipelines/{safe_name(name)}.json"


def _first_few(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")
