"""A stage's description, made from its class: for the help, the schema and the manual."""

from __future__ import annotations

import inspect
import typing
from dataclasses import dataclass
from typing import Any, Literal

from epicycle.spec.document import to_yaml
from epicycle.spec.keys import extra
from epicycle.stage.base import Stage, side_names, signature, type_name
from epicycle.stage.words import listing


@dataclass(frozen=True)
class Key:
    name: str
    default: str
    description: str


@dataclass(frozen=True)
class Description:
    name: str
    summary: str
    details: str
    passes: str
    keys: list[Key]
    tables: dict[str, str]
    results: dict[str, str]
    example: str


def describe(stage: type[Stage]) -> Description:
    summary, _, details = inspect.cleandoc(stage.__doc__ or "").partition("\n\n")
    inputs, keys = signature(stage)[0], []
    for name, each in inputs.items():
        first = next((k for k, x in inputs.items() if x.kind == each.kind and not x.optional), "")
        text = f"The earlier stage{'s' * each.many} whose {each.kind} to use."
        if name == first:
            default = "all that pass one on" if each.many else "the nearest that passes that on"
            text += f" Default: {default}."
        required = name != first and not each.optional
        keys.append(Key(name, "required" * required, each.description or text))
    for name, info in stage.model_fields.items():
        words = [info.description or ""]
        choices = _choices(info.annotation)
        if any(choice not in words[0] for choice in choices):
            words.append(f"Choices: {', '.join(choices)}.")
        if only := extra(info, "only"):
            words.append(f"For method {listing(only, 'or')}.")
        if alias := extra(info, "alias"):
            words.append(f"Also written {alias}.")
        value = info.get_default(call_default_factory=True)
        shown = "required" * info.is_required()
        if not shown and value not in (None, (), ""):
            shown = to_yaml(value, inline=True)
        keys.append(Key(name, shown, " ".join(words).strip()))
    passes: str = stage.passes or "nothing"
    if sides := side_names(stage):
        passes += f"; side outputs: {listing(sides)}"
    summary, details = (" ".join(each.split()) for each in (summary, details))
    return Description(
        type_name(stage), summary, details, passes, keys, stage.tables, stage.results, stage.example
    )


def _choices(annotation: Any) -> list[str]:
    if typing.get_origin(annotation) is Literal:
        return [each for each in typing.get_args(annotation) if isinstance(each, str)]
    return [choice for each in typing.get_args(annotation) for choice in _choices(each)]
