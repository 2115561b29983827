"""Replaying a stage's ancestors on a shorter past."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from epicycle.arrays import Time
from epicycle.engine.calling import call, explain
from epicycle.errors import AnalysisError, EpicycleError
from epicycle.series import Model, Series
from epicycle.series.align import known_before
from epicycle.spec.pipeline import Node, Pipeline, Ref
from epicycle.stage.base import Stage
from epicycle.stage.fitted import Fitted
from epicycle.stage.needs import Context, Refit


@dataclass(frozen=True)
class Replay:
    """The engine's `Refit`."""

    pipeline: Pipeline
    node: Node
    roots: dict[str, Series]
    """The loaded series, whole. Only their past reaches any other stage."""

    @classmethod
    def of(cls, pipeline: Pipeline, node: Node, value: Callable[[Ref], Any]) -> Replay:
        ancestors = (pipeline.nodes[name] for name in pipeline.ancestors(node.after))
        return cls(pipeline, node, {a.name: value(Ref(a.name)) for a in ancestors if not a.after})

    def before(self, time: Time) -> _Past:
        return _Past(self, time)

    def further_series(self) -> dict[str, Series]:
        return {name: each for name, each in self.roots.items() if name not in self.modelled}

    def cut(self, root: str, time: Time) -> Series:
        """Return a loaded series as it was when the modelled one had reached just before `time`."""
        if root in self.modelled:
            return self.roots[root].before(time)
        return known_before(self.roots[root], root, self.roots[self.modelled[0]], time)

    @cached_property
    def modelled(self) -> list[str]:
        """The roots that the stage's inputs come from, by way of each stage's first input."""
        found: list[str] = []
        waiting = [self.node]
        while waiting:
            node = waiting.pop(0)
            if node.name in self.roots:
                found.append(node.name)
            first = next(iter(node.inputs.values()), ())
            refs = first if isinstance(first, tuple) else (first,)
            waiting += [self.pipeline.nodes[ref.stage] for ref in refs]
        return found

    @cached_property
    def stages(self) -> dict[str, Stage]:
        return {
            name: self.pipeline.stage(name) for name in self.pipeline.ancestors(self.node.after)
        }


@dataclass(frozen=True)
class _Past:
    replay: Replay
    time: Time
    fits: dict[str, Fitted | EpicycleError] = field(default_factory=dict)

    def model(self, name: str) -> Model:
        return self.value(Ref(name))

    def series(self, key: str) -> Series:
        ref = self.replay.node.inputs[key]
        assert isinstance(ref, Ref), f"{key} is a list of inputs"
        return self.value(ref)

    def value(self, ref: Ref) -> Any:
        if ref.stage not in self.fits:
            self.fits[ref.stage] = self._fit(self.replay.pipeline.nodes[ref.stage])
        fitted = self.fits[ref.stage]
        if isinstance(fitted, EpicycleError):
            raise fitted.with_traceback(None)
        return fitted.passed_on(ref.side)

    def _fit(self, node: Node) -> Fitted | EpicycleError:
        replay = self.replay
        needs: dict[type, Callable[[], Any]] = {
            Context: lambda: Context(refitting=True),
            Refit: lambda: Replay.of(replay.pipeline, node, self.value),
        }
        for ref in node.refs:  # An ancestor's failure keeps the ancestor's name.
            self.value(ref)
        try:
            if node.name in replay.roots:
                return Fitted(value=replay.cut(node.name, self.time))
            return call(replay.stages[node.name], node, self.value, needs)
        except Exception as error:
            return AnalysisError(f"{node.name}: {explain(error, replay.pipeline)}")
