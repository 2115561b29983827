"""Replaying a stage's ancestors on a shorter past."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from epicycle.arrays import Time
from epicycle.engine.calling import call, explain
from epicycle.errors import AnalysisError, EpicycleError
from epicycle.series import Cycles, Model, Series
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
        cut, waiting = set[str](), [self.node]
        while waiting:
            node = waiting.pop()
            read = {ref.stage for ref in node.refs} - self.known_in_advance(node) - cut
            cut |= read
            waiting += [self.pipeline.nodes[name] for name in read]
        return {k: each for k, each in self.roots.items() if k in cut and k not in self.modelled}

    def known_in_advance(self, node: Node) -> set[str]:
        """Name the covariates that a stage declares known, unless the modelled series made them."""
        declared = getattr(self.stages.get(node.name), "in_advance", ())
        names = {each.partition(".")[0] for each in declared}
        return {k for k in names if not set(self.pipeline.ancestors([k])) & set(self.modelled)}

    @cached_property
    def uncut(self) -> _Past:
        return _Past(self, None)

    def cut(self, root: str, time: Time | None) -> Series:
        """Return a loaded series as it was when the modelled one had reached just before `time`."""
        if time is None:
            return self.roots[root]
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
    time: Time | None
    """None for the whole of every series."""
    fits: dict[str, Fitted | EpicycleError] = field(default_factory=dict)
    earlier: dict[str, Fitted] = field(default_factory=dict)
    """The fits of the origin before."""

    def later(self, time: Time, *, search: bool = True) -> _Past:
        earlier = {name: each for name, each in self.fits.items() if isinstance(each, Fitted)}
        found = {name: each for name, each in earlier.items() if isinstance(each.value, Cycles)}
        # A side output is a series, which has grown since.
        read = {
            ref.stage
            for each in self.replay.pipeline.nodes.values()
            for ref in each.refs
            if ref.side
        }
        kept = {} if search else {name: each for name, each in found.items() if name not in read}
        return _Past(self.replay, time, dict(kept), earlier)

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
            Context: lambda: Context(refitting=True, earlier=self.earlier.get(node.name)),
            Refit: lambda: Replay.of(replay.pipeline, node, self.value),
        }
        known = replay.known_in_advance(node)

        def value(ref: Ref) -> Any:
            return (replay.uncut if ref.stage in known else self).value(ref)

        for ref in node.refs:  # An ancestor's failure keeps the ancestor's name.
            value(ref)
        try:
            if node.name in replay.roots:
                return Fitted(value=replay.cut(node.name, self.time))
            return call(replay.stages[node.name], node, value, needs)
        except Exception as error:
            return AnalysisError(f"{node.name}: {explain(error, replay.pipeline)}")
