"""Whether each stage must run, and why. `plan` and `run` both ask this one planner."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from epicycle.cache.serialize import seal, unseal
from epicycle.cache.store import ArtifactRef, CacheMiss, Store
from epicycle.engine.job import Job, KeyParts
from epicycle.errors import StorageError
from epicycle.files import safe_name
from epicycle.stage.words import listing

Status = Literal["run", "maybe", "running", "ran", "cached", "failed", "skipped"]
"""A plan says run, maybe or cached; a finished run says ran, cached, failed or skipped."""
LOG_SECONDS = 10


@dataclass(frozen=True)
class Outcome:
    """A stage's status, in a plan or in a run."""

    stage: str
    status: Status
    reason: str = ""
    key: str = ""
    artifact: ArtifactRef | None = None
    seconds: float = 0.0
    progress: tuple[int, int] | None = None
    trace: str = field(default="", repr=False)
    """The traceback of a failure, for --debug."""

    @property
    def identity(self) -> tuple[str, str]:
        """Equal for a stage that two pipelines of one run have in common."""
        return self.stage, self.key or self.reason

    @property
    def progress_text(self) -> str:
        done = f"{self.progress[0]:,} of {self.progress[1]:,}, " if self.progress else ""
        return f"{done}{self.seconds:.0f} s"


class ProgressLog:
    """Thins the reports of running stages to one in `LOG_SECONDS`, after the first so many."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, str], float] = {}

    def is_due(self, running: Outcome) -> bool:
        due = running.seconds >= self._last.get(running.identity, 0.0) + LOG_SECONDS
        if due:
            self._last[running.identity] = running.seconds
        return due


@dataclass(frozen=True)
class Planner:
    job: Job
    store: Store
    force: bool = False
    last: dict[str, Any] = field(default_factory=dict)
    """Each stage's key parts and digests at its last run, used only to word the reasons."""
    settled: Mapping[tuple[str, str], Outcome] = field(default_factory=dict)
    """By `identity`, the outcomes of earlier pipelines of this run. They are not decided again."""

    def is_settled(self, outcome: Outcome) -> bool:
        return outcome.identity in self.settled

    def decide(self, name: str, earlier: Mapping[str, Outcome]) -> Outcome:
        """Decide on a stage, given the outcomes of the stages before it."""
        if name in self.job.unread:
            return Outcome(name, "failed", self.job.unread[name])
        after = self.job.pipeline.nodes[name].after
        if broken := [each for each in after if earlier[each].status in ("failed", "skipped")]:
            causes = [each for each in broken if earlier[each].status == "failed"] or broken
            return Outcome(name, "skipped", f"needs {listing(causes)}")
        if unknown := [each for each in after if earlier[each].artifact is None]:
            return self._decide_without_input(name, unknown)
        parts = self.job.key_parts_of(name, artifacts(earlier))
        key = parts.key
        if settled := self.settled.get((name, key)):
            return settled
        if self.force:
            return Outcome(name, "run", "forced", key)
        try:
            return Outcome(name, "cached", "unchanged", key, self.store.find(key))
        except CacheMiss as miss:
            last = self.last.get(name, {})
            if last.get("key") == key:  # The same key gives the same content again.
                return Outcome(
                    name, "run", f"artifact {miss.state}", key, ArtifactRef(key, last["digests"])
                )
            reason = "artifact damaged" if miss.state == "damaged" else self._change(name, parts)
            return Outcome(name, "run", reason or "artifact missing", key)

    def plan(self) -> dict[str, Outcome]:
        outcomes: dict[str, Outcome] = {}
        for name in self.job.pipeline.nodes:
            outcomes[name] = self.decide(name, outcomes)
        return outcomes

    def save_last_run(self, outcomes: Mapping[str, Outcome]) -> None:
        """Note what each finished stage was made of, so that the next run can say what changed."""
        done = artifacts(outcomes)
        now = {name: self.last[name] for name in outcomes if name in self.last}
        for name, artifact in done.items():
            now[name] = {
                **vars(self.job.key_parts_of(name, done)),
                "key": artifact.key,
                "digests": artifact.digests,
            }
        if now != self.last:
            with suppress(StorageError):
                self.store.folder.write(_last_run_file(self.job), seal(now))

    def _decide_without_input(self, name: str, unknown: list[str]) -> Outcome:
        """Decide on a stage whose input is yet to be computed, so that its key is unknown."""
        if self.force:
            return Outcome(name, "run", "forced")
        if not self.last:
            return Outcome(name, "run", "new")
        if change := self._change(name, self.job.key_parts[name], inputs=False):
            return Outcome(name, "run", change)
        return Outcome(name, "maybe", f"runs if the output of {listing(unknown, 'or')} changes")

    def _change(self, name: str, parts: KeyParts, *, inputs: bool = True) -> str:
        last = self.last.get(name)
        if last is None:
            return "new"
        if parts.data != last["data"]:
            return "data changed"
        for part in ("keys", "code", "libraries"):
            if changed := _differing(getattr(parts, part), last[part]):
                return f"{part} changed ({_first_few(changed)})"
        if inputs and (changed := _differing(parts.inputs, last["inputs"])):
            wiring = self.job.pipeline.nodes[name].wiring
            stages = [str(wiring.get(each, each.rpartition(" ")[2])) for each in changed]
            return f"input changed ({_first_few(stages)})"
        if changed := _differing(parts.ancestors, last["ancestors"]):
            stages = [each or "name or order" for each in changed]
            return f"earlier stage changed ({_first_few(stages)})"
        return ""


def artifacts(outcomes: Mapping[str, Outcome]) -> dict[str, ArtifactRef]:
    return {name: each.artifact for name, each in list(outcomes.items()) if each.artifact}


def last_run(job: Job, store: Store) -> dict[str, Any]:
    return unseal(store.folder.read(_last_run_file(job))) or {}


def _last_run_file(job: Job) -> str:
    return f"pipelines/{safe_name(job.pipeline.name)}.json"


def _differing(now: Mapping[str, Any], then: Mapping[str, Any]) -> list[str]:
    return [name for name in {**now, **then} if now.get(name) != then.get(name)]


def _first_few(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")
