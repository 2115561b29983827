"""What a stage is: its keys, what it reads, and how it runs."""

from __future__ import annotations

import importlib
import inspect
import re
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from epicycle.series import Cycles, Events, Model, Relation, Series
from epicycle.stage.fitted import Fitted
from epicycle.stage.needs import NEEDS, Request
from epicycle.stage.output import Output
from epicycle.stage.topic import Topic

Kind: TypeAlias = Literal["series", "cycles", "model", "events", "relation"]
KINDS: dict[type, Kind] = {
    Series: "series",
    Cycles: "cycles",
    Model: "model",
    Events: "events",
    Relation: "relation",
}
REQUIRED: Any = ...
"""The default of a key that must be given."""


def key(
    default: Any, description: str, *, only: tuple[str, ...] = (), alias: str = "", **bounds: Any
) -> Any:
    """Declare a key. Help, schema and stage reference are all made from this one description.

    `default` may be `REQUIRED`. `only` lists the values of the stage's `method` that use the key,
    `alias` is a second name for it, and `bounds` are pydantic's (`gt`, `le`, `min_length`, ...).
    """
    extra: dict[str, Any] = {"only": list(only)} if only else {}
    if alias:
        extra["alias"] = alias
    return Field(default, description=description, json_schema_extra=extra or None, **bounds)


@dataclass(frozen=True)
class Input:
    """A key that names an earlier stage, or a list of them."""

    kind: Kind
    many: bool
    optional: bool
    description: str


@dataclass(frozen=True)
class NamedInputs:
    """The parameter of `fit` that receives the stages which `Stage.named_inputs` yields."""

    parameter: str
    kinds: tuple[Kind, ...]


class Stage(BaseModel):
    """A type of stage. Its fields are its keys, and its name is the class's in snake case.

    A stage computes in `fit`, and makes tables, figures and sentences in `describe`. It may write
    `run` instead, which does both. The parameters of `fit` (or `run`) say what the engine passes to
    it, by their annotations:

    - `Series`, `Cycles` or `Model`: an input. A key of the same name picks the earlier stage; left
      out, it is the nearest one that passes on that kind.
    - `Series | None = None`, and so on: an input that is given only if it is named (see `wants`).
    - `dict[str, Model]`, and so on: a list of inputs by name; left out, all of that kind.
    - `Mapping[str, Series]`, or `Series | Model`: the stages that `named_inputs` yields, by name.
    - `Context`, `Source`, `Refit` or `Review`: what the class of that name describes.

    Only the first input of a kind has a default: a second must be named.
    `Annotated[Series, "text"]` describes an input in the help.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_default=True,
        defer_build=True,
    )

    passes: ClassVar[Kind | None] = None
    """The kind of `Output.value`."""
    sides: ClassVar[tuple[str, ...]] = ()
    """The names in `Output.sides`. A model's `residuals` and `fitted` are added to them."""
    tables: ClassVar[dict[str, str]] = {}
    """What each table holds, for the help."""
    results: ClassVar[dict[str, str]] = {}
    """What each result is, for the help and for checking sweeps and alerts."""
    example: ClassVar[str] = ""
    """A line of a pipeline that uses the stage."""
    report_as: ClassVar[Topic | None] = None
    """Its place in a report. By default that follows from what it passes on."""

    def fit(self, *args: Any, **kwargs: Any) -> Fitted:
        """Compute. Raise `AnalysisError` with the reason and the remedy to refuse."""
        raise NotImplementedError

    def describe(self, fitted: Any) -> Output:
        """Make the tables, figures and sentences of what `fit` returned.

        A built-in stage has this in a module of its own, which `fit` does not import. The cache
        key of a fit then holds none of its code, and a reworded sentence refits nothing.
        """
        module = describing_module(type(self))
        return importlib.import_module(module).describe(self, fitted) if module else Output()

    def run(self, *args: Any, **kwargs: Any) -> Output:
        """Fit and describe."""
        return output_of(self, self.fit(*args, **kwargs))

    def check(self) -> Iterator[tuple[str, str]]:
        """Yield a key and a message for each fault that involves several keys."""
        yield from ()

    def wants(self, name: str) -> bool:
        """Say whether an optional input that was left out should be the nearest of its kind."""
        return False

    def named_inputs(self) -> Iterator[tuple[str, str]]:
        """Yield a key and a name for each earlier stage that the value of a key refers to."""
        yield from ()

    def request(self) -> Request:
        """Say which bytes to fetch, in a stage that takes a `Source`."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class WholeOutput(Fitted):
    """The fit of a stage that writes only `run`, and so has described it already."""

    output: Output

    @classmethod
    def of(cls, output: Output) -> WholeOutput:
        return cls(replace(output, value=None, sides={}), value=output.value, sides=output.sides)

    def results(self) -> Mapping[str, Any]:
        return self.output.results


def output_of(stage: Stage, fitted: Fitted) -> Output:
    """Describe a fit, and add what it passes on and its results."""
    output = fitted.output if isinstance(fitted, WholeOutput) else stage.describe(fitted)
    return replace(output, value=fitted.value, sides=fitted.sides, results=fitted.results())


def computing_method(stage: type[Stage]) -> Callable[..., Any]:
    """Return a stage's `fit`, or its `run` if it writes that."""
    return stage.fit if stage.run is Stage.run else stage.run


def describing_module(stage: type[Stage]) -> str | None:
    """Name the module that describes a built-in stage's fit, also for a subclass of one."""
    for each in stage.__mro__:
        if each.__module__.startswith("epicycle.stages.") and "fit" in vars(each):
            return ".".join([*each.__module__.split(".")[:3], "describe"])
    return None


@cache
def type_name(stage: type[Stage]) -> str:
    """Return the name under `use`: `HarmonicFit` is `harmonic_fit`."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", stage.__name__).lower()


def side_names(stage: type[Stage]) -> tuple[str, ...]:
    return (*stage.sides, "residuals", "fitted") if stage.passes == "model" else stage.sides


@cache
def signature(stage: type[Stage]) -> tuple[dict[str, Input], dict[str, type]]:
    """Read a stage's inputs and its other needs from the annotations of its `fit` or `run`."""
    method = computing_method(stage)
    hints = typing.get_type_hints(method, include_extras=True)
    inputs: dict[str, Input] = {}
    needs: dict[str, type] = {}
    for name in list(inspect.signature(method).parameters)[1:]:
        hint, description = hints.get(name), ""
        if typing.get_origin(hint) is Mapping:
            continue
        if typing.get_origin(hint) is Annotated:
            hint, description = typing.get_args(hint)[:2]
        optional = typing.get_origin(hint) in (types.UnionType, typing.Union)
        if optional:
            hint = typing.get_args(hint)[0]
        many = typing.get_origin(hint) is dict
        if many:
            hint = typing.get_args(hint)[1]
        if hint in KINDS:
            inputs[name] = Input(KINDS[hint], many, optional, description)
        elif hint in NEEDS:
            needs[name] = hint
        else:
            known = ", ".join(each.__name__ for each in (*KINDS, *NEEDS))
            raise TypeError(
                f"{stage.__name__}.{method.__name__}: annotate {name} with one of {known}."
            )
    return inputs, needs


@cache
def named_parameter(stage: type[Stage]) -> NamedInputs | None:
    """Find the parameter of a stage's `fit` that is annotated as a `Mapping`, if there is one."""
    for name, hint in typing.get_type_hints(computing_method(stage)).items():
        if typing.get_origin(hint) is Mapping:
            held = typing.get_args(hint)[1]
            return NamedInputs(name, tuple(KINDS[each] for each in typing.get_args(held) or [held]))
    return None
