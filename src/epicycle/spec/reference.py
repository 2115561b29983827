"""A stage's description, made from its class: for the help, the schema and the manual."""

from __future__ import annotations

import inspect
import typing
from dataclasses import dataclass
from typing import Any, Literal

from epicycle.spec.document import to_yaml
from epicycle.spec.keys import extra
from epicycle.stage.base import Input, Stage, side_names, signature, type_name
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
    keys, kinds = [], set()
    for name, each in signature(stage)[0].items():
        required = each.kind in kinds and not each.optional
        keys.append(Key(name, "required" * required, describe_input(each, required=required)))
        kinds |= set() if each.optional else {each.kind}
    for name, info in stage.model_fields.items():
        words = [info.description or ""]
        choices = _choices(info.annotation)
        if any(choice not in words[0] for choice in choices):
            words.append(f"Choices: {', '.join(choices)}.")
        if only := extra(info, "only"):
            words.append(f"For method {listing(only, 'or')}.")
        if alias := extra(info, "alias"):
            words.append(f"Also written {alias}.")
        default = info.get_default(call_default_factory=True)
        shown = "required" if info.is_required() else ""
        if not shown and default not in (None, (), ""):
            shown = to_yaml(default, inline=True)
        keys.append(Key(name, shown, " ".join(words).strip()))
    passes: str = stage.passes or "nothing"
    if sides := side_names(stage):
        passes += f"; side outputs: {listing(sides)}"
    return Description(
        type_name(stage),
        " ".join(summary.split()),
        " ".join(details.split()),
        passes,
        keys,
        stage.tables,
        stage.results,
        stage.example,
    )


def describe_input(wanted: Input, *, required: bool) -> str:
    if wanted.description:
        return wanted.description
    text = f"The earlier stage{'s' * wanted.many} whose {wanted.kind} to use."
    default = "all that pass one on" if wanted.many else "the nearest that passes that on"
    return text if required or wanted.optional else f"{text} Default: {default}."


def _choices(annotation: Any) -> list[str]:
    if typing.get_origin(annotation) is Literal:
        return [each for each in typing.get_args(annotation) if isinstance(each, str)]
    return [choice for each in typing.get_args(annotation) for choice in _choices(each)]
