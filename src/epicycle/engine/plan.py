"""Whether each stage must run, and why. `plan` and `run` both ask this one planner."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from epicycle.cache.backends import seal, unseal
from epicycle.cache.store import ArtifactRef, CacheMiss, Store
from epicycle.engine.job import Job, KeyParts
from epicycle.errors import StorageError
from epicycle.files import safe_name
from epicycle.stage.words import listing

Status = Literal["run", "maybe", "running", "ran", "cached", "failed", "skipped"]
"""A plan says run, maybe or cached; a finished run says ran, cached, failed or skipped."""


@dataclass(frozen=True)
class Outcome:
    """What will become of a stage, or what did."""

    stage: str
    status: Status
    reason: str = ""
    key: str = ""
    record: ArtifactRef | None = None
    seconds: float = 0.0
    progress: tuple[int, int] | None = None
    trace: str = field(default="", repr=False)
    """The traceback of a failure, for --debug."""


@dataclass(frozen=True)
class Planner:
    job: Job
    store: Store
    force: bool = False
    last: dict[str, Any] = field(default_factory=dict)
    """Each stage's recipe and record when it last finished. This explains; only keys decide."""

    @classmethod
    def recalling(cls, job: Job, store: Store, *, force: bool = False) -> Planner:
        return cls(job, store, force, unseal(store.folder.read(_memory(job))) or {})

    def decide(self, name: str, earlier: Mapping[str, Outcome]) -> Outcome:
        """Decide on a stage, given the outcomes of the stages before it."""
        if name in self.job.unread:
            return Outcome(name, "failed", self.job.unread[name])
        after = self.job.pipeline.nodes[name].after
        if broken := [each for each in after if earlier[each].status in ("failed", "skipped")]:
            causes = [each for each in broken if earlier[each].status == "failed"] or broken
            return Outcome(name, "skipped", f"needs {listing(causes)}")
        if unknown := [each for each in after if earlier[each].record is None]:
            return self._foresee(name, unknown)
        recipe = self.job.recipe(name, records(earlier))
        key = recipe.key
        if self.force:
            return Outcome(name, "run", "forced", key)
        try:
            return Outcome(name, "cached", "unchanged", key, self.store.find(key))
        except CacheMiss as lost:
            last = self.last.get(name, {})
            if last.get("key") == key:  # The same recipe gives the same content again.
                return Outcome(
                    name, "run", f"artifact {lost.state}", key, ArtifactRef(key, last["digests"])
                )
            reason = "artifact damaged" if lost.state == "damaged" else self._change(name, recipe)
            return Outcome(name, "run", reason or "artifact missing", key)

    def plan(self) -> dict[str, Outcome]:
        outcomes: dict[str, Outcome] = {}
        for name in self.job.pipeline.nodes:
            outcomes[name] = self.decide(name, outcomes)
        return outcomes

    def remember(self, outcomes: Mapping[str, Outcome]) -> None:
        """Note what each finished stage was made of, so that the next run can say what changed."""
        done = records(outcomes)
        now = {name: self.last[name] for name in outcomes if name in self.last}
        for name, record in done.items():
            now[name] = {
                **vars(self.job.recipe(name, done)),
                "key": record.key,
                "digests": record.digests,
            }
        if now != self.last:
            with suppress(StorageError):
                self.store.folder.write(_memory(self.job), seal(now))

    def _foresee(self, name: str, unknown: list[str]) -> Outcome:
        """Say what can be said of a stage whose input is yet to be computed."""
        if self.force:
            return Outcome(name, "run", "forced")
        if not self.last:
            return Outcome(name, "run", "new")
        if change := self._change(name, self.job.recipes[name], inputs=False):
            return Outcome(name, "run", change)
        return Outcome(name, "maybe", f"runs if the output of {listing(unknown, 'or')} changes")

    def _change(self, name: str, recipe: KeyParts, *, inputs: bool = True) -> str:
        last = self.last.get(name)
        if last is None:
            return "new"
        if recipe.data != last["data"]:
            return "data changed"
        for part in ("keys", "code", "libraries"):
            if changed := _differing(getattr(recipe, part), last[part]):
                return f"{part} changed ({_some(changed)})"
        if inputs and (changed := _differing(recipe.inputs, last["inputs"])):
            wiring = self.job.pipeline.nodes[name].wiring
            stages = [str(wiring.get(each, each.rpartition(" ")[2])) for each in changed]
            return f"input changed ({_some(stages)})"
        if changed := _differing(recipe.ancestors, last["ancestors"]):
            return f"earlier stage changed ({_some([each or 'name or order' for each in changed])})"
        return ""


def records(outcomes: Mapping[str, Outcome]) -> dict[str, ArtifactRef]:
    return {name: each.record for name, each in list(outcomes.items()) if each.record}


def _memory(job: Job) -> str:
    return f"pipelines/{safe_name(job.pipeline.name)}.json"


def _differing(now: Mapping[str, Any], then: Mapping[str, Any]) -> list[str]:
    return [name for name in {**now, **then} if now.get(name) != then.get(name)]


def _some(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")
