"""The calls that led to a result, and the pipeline that repeats them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any

from epicycle.spec.build import name_fault
from epicycle.spec.pipeline import SOURCE
from epicycle.stage import Fitted, Stage
from epicycle.stage.base import type_name


@dataclass(frozen=True, eq=False)
class Step:
    """One call of a stage."""

    stage: Stage
    keys: dict[str, Any]
    """As a pipeline would have them, with a `Link` in place of each earlier stage's name."""
    fitted: Fitted
    identity: Hashable = field(default_factory=object)
    """Equal for two steps that loaded the same series, which a pipeline loads once."""
    warnings: tuple[str, ...] = ()
    """About how its source was obtained."""

    @property
    def root(self) -> Step:
        """The step that loaded the series, by way of each step's first input."""
        first = next(links(self.keys), None)
        return first.step.root if first else self


@dataclass(frozen=True)
class Link:
    """What an earlier step passes on, or one of its side outputs."""

    step: Step
    side: str = ""
    name: str = ""
    """What the later step calls it, where the name shows in that step's results."""
    implicit: bool = False
    """Whether the later step loaded it, so that the caller has no result of its own for it."""


def links(value: Any) -> Iterator[Link]:
    """Yield the links among some keys, in order."""
    if isinstance(value, Link):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for each in chain(*value.items()) if isinstance(value, Mapping) else value:
            yield from links(each)


def substituted(value: Any, change: Callable[[Any], Any]) -> Any:
    """Copy keys, with `change` applied to whatever is no mapping, list or tuple."""
    if isinstance(value, Mapping):
        return {change(k): substituted(v, change) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [substituted(each, change) for each in value]
    return change(value)


class Ancestry:
    """The steps that some keys lead to, each after those it reads, under names of their own."""

    def __init__(self, keys: dict[str, Any]) -> None:
        steps: dict[Hashable, Step] = {}

        def visit(keys: dict[str, Any]) -> None:
            for link in links(keys):
                if link.step.identity not in steps:
                    visit(link.step.keys)
                    steps[link.step.identity] = link.step

        visit(keys)
        self._names: dict[Hashable, str] = {}
        # Where two calls want one name, the later has it, so that its results stay as they were.
        for link in links([keys, *(step.keys for step in reversed(steps.values()))]):
            if link.name:
                self._name(link.step, link.name)
        self.steps = {
            self._name(step, type_name(type(step.stage))): step for step in steps.values()
        }

    def _name(self, step: Step, wanted: str) -> str:
        if step.identity not in self._names:
            self._names[step.identity] = free_name(wanted, self._names.values())
        return self._names[step.identity]

    def written(self, keys: dict[str, Any]) -> dict[str, Any]:
        """Return keys with the name of a stage in place of each link."""

        def name(value: Any) -> Any:
            if not isinstance(value, Link):
                return value
            return self._names[value.step.identity] + (value.side and f".{value.side}")

        return {k: v if k == SOURCE else substituted(v, name) for k, v in keys.items()}

    def stages(self) -> dict[str, dict[str, Any]]:
        """Return the steps as a pipeline's stages."""
        stages = {}
        for name, step in self.steps.items():
            use = type_name(type(step.stage))
            stages[name] = ({} if use == name else {"use": use}) | self.written(step.keys)
        return stages


def free_name(wanted: str, taken: Iterable[str]) -> str:
    """Return `wanted`, or the nearest to it that a stage may be called."""
    taken, wanted = list(taken), wanted.replace(".", "_")
    choices = chain([wanted], (f"{wanted}_{number}" for number in count(2)))
    return next(each for each in choices if not name_fault(each, taken))
