"""A function for each stage, with the signature and the help that its class declares."""

from __future__ import annotations

import inspect
import textwrap
import types
import typing
from collections.abc import Callable, Iterator
from functools import cache
from importlib import resources
from typing import Any, Literal

from epicycle.errors import ConfigError
from epicycle.library.calls import call_stage
from epicycle.library.result import Result
from epicycle.library.steps import Link
from epicycle.spec.pipeline import SOURCE, stage_type
from epicycle.spec.reference import describe
from epicycle.stage import Stage
from epicycle.stage.base import Input, signature

_NOUNS = {
    "series": "a pandas Series, a DataArray, an array, or a result that passes on a series",
    "cycles": "the result of a search, such as `detect_cycles`",
    "events": "the result of `episodes`",
    "relation": "the result of `cross_correlation`",
    "model": "the result of a model, such as `arima`",
}
_SOURCE = (
    "A pandas Series or DataFrame, a DataArray, an array, a path, a URL, or a name like "
    "silso:monthly."
)
_COVARIATES = (
    'Other series as regressors, each with its lag or lags in steps: {"soi": (soi, [0, 6])}. '
    "A series alone, or a list of them, has lag 0. Give a model to have its forecast carry the "
    "covariate on."
)


@cache
def stage_function(name: str) -> Callable[..., Result]:
    kind = stage_type(name)
    parameters = list(_parameters(kind))
    first = parameters[0].name

    def function(*given: Any, **keys: Any) -> Result:
        if len(given) + (first in keys) != 1:
            raise ConfigError(
                f"{name} takes {first} first, and all else by name: {name}({first}, "
                f"{parameters[min(1, len(parameters) - 1)].name}=...)."
            )
        return Result(Link(call_stage(kind, dict(zip([first], given, strict=False)) | keys)))

    function.__name__ = function.__qualname__ = name
    function.__module__, function.__doc__ = "epicycle", _docstring(kind)
    vars(function)["__signature__"] = inspect.Signature(parameters, return_annotation=Result)
    return function


def _parameters(kind: type[Stage]) -> Iterator[inspect.Parameter]:
    """Yield the inputs and then the keys. Only the first may be given by position."""
    empty = inspect.Parameter.empty
    found: dict[str, tuple[Any, Any]] = {}
    for name, each in signature(kind)[0].items():
        found[name] = Any, None if each.optional else empty
    for name, field in kind.model_fields.items():
        converts = name == SOURCE or any(hasattr(each, "func") for each in field.metadata)
        hint = Any if converts else _accepted(field.annotation)
        found[name] = hint, empty if field.is_required() else field.default
    for position, (name, (hint, default)) in enumerate(found.items()):
        how = (
            inspect.Parameter.KEYWORD_ONLY if position else inspect.Parameter.POSITIONAL_OR_KEYWORD
        )
        yield inspect.Parameter(name, how, default=default, annotation=hint)


def _accepted(hint: Any) -> Any:
    """Return a key's type, or `Any` if it is converted from more forms than that type names."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return Any if Any in map(_accepted, parts) else hint
    return hint if origin in (None, Literal) else Any


def _docstring(kind: type[Stage]) -> str:
    stage, inputs = describe(kind), signature(kind)[0]
    arguments = {key.name: key.description for key in stage.keys}
    arguments |= {name: _input_text(each) for name, each in inputs.items()}
    arguments |= {
        k: v for k, v in ((SOURCE, _SOURCE), ("covariates", _COVARIATES)) if k in arguments
    }
    returned = [
        f"A `Result`. It passes on: {stage.passes}.",
        *(f'results["{name}"]: {text}' for name, text in stage.results.items()),
        *(f'tables["{name}"]: {text}' for name, text in stage.tables.items()),
    ]
    sections = {
        "Args": [f"{name}: {text}" for name, text in arguments.items()],
        "Returns": returned,
        "Raises": ["EpicycleError: If an argument is wrong, or the series does not suit it."],
    }
    parts = [stage.summary, textwrap.fill(stage.details, 96)]
    wrapper = textwrap.TextWrapper(96, initial_indent=" " * 4, subsequent_indent=" " * 8)
    for title, entries in sections.items():
        parts.append("\n".join([f"{title}:", *map(wrapper.fill, entries)]))
    example = f">>> import epicycle as ep\n{_examples()[stage.name]}"
    return "\n\n".join([*filter(None, parts), f"Example:\n{textwrap.indent(example, ' ' * 4)}\n"])


def _input_text(wanted: Input) -> str:
    noun = _NOUNS[wanted.kind]
    text = (
        f"A list, or a dict by name. Each is {noun}."
        if wanted.many
        else f"{noun[0].upper()}{noun[1:]}."
    )
    return f"{wanted.description} {text}".strip()


@cache
def _examples() -> dict[str, str]:
    """Read examples.txt, in which each example follows the name of its function."""
    text = resources.files(__package__).joinpath("examples.txt").read_text(encoding="utf-8")
    return dict(each.strip().split("\n", 1) for each in text.split("\n\n"))
