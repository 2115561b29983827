"""Validating a mapping against a pydantic model, with errors in plain words."""

from __future__ import annotations

import re
import typing
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from epicycle.errors import suggest
from epicycle.sources.fetch import addresses
from epicycle.spec.document import Document, Place
from epicycle.stage.words import listing

Keys = TypeVar("Keys", bound=BaseModel)

_EXPECTED = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "string": "text",
    "tuple": "a list",
    "list": "a list",
    "dict": "keys with values",
    "model": "keys with values",
}


def extra(info: FieldInfo, name: str) -> Any:
    """Return what `key` noted about a field: its `alias`, or the methods that it is `only` for."""
    return info.json_schema_extra.get(name) if isinstance(info.json_schema_extra, dict) else None


@lru_cache(256)
def aliases(model: type[BaseModel]) -> Mapping[str, str]:
    """Map each second name of a key to its first."""
    pairs = ((extra(info, "alias"), name) for name, info in model.model_fields.items())
    return {alias: name for alias, name in pairs if alias}


def overridden(
    model: type[BaseModel], keys: Mapping[str, Any], changes: Mapping[str, Any]
) -> dict[str, Any]:
    """Apply changes to keys, under either name of each. None takes a key out.

    A change like `where.station` sets one entry of a key that holds a mapping.
    """
    second = aliases(model)
    whole = {k: v for k, v in changes.items() if not _is_entry(model, k)}
    replaced = {second.get(each, each) for each in whole}
    kept = {k: v for k, v in keys.items() if second.get(k, k) not in replaced}
    # To YAML, {step:0.25} is a key with no value. It stays, so that it is refused.
    kept |= {k: v for k, v in whole.items() if v is not None or re.search("[:=]", k)}
    for each, value in changes.items():
        name, _, entry = each.partition(".")
        if each not in whole and isinstance(held := kept.get(name) or {}, Mapping):
            kept[name] = {k: v for k, v in {**held, entry: value}.items() if v is not None}
    return kept


def _is_entry(model: type[BaseModel], change: str) -> bool:
    name, dot, _ = change.partition(".")
    return bool(dot) and isinstance(getattr(model.model_fields.get(name), "default", 0), Mapping)


def applies(keys: BaseModel, name: str) -> bool:
    """Whether the chosen method uses a key."""
    only = _methods_by_key(type(keys)).get(name)
    return not only or getattr(keys, "method", None) in only


@lru_cache(256)
def _methods_by_key(model: type[BaseModel]) -> Mapping[str, Sequence[str]]:
    """Map each key that only some methods use to those methods."""
    pairs = ((name, extra(info, "only")) for name, info in model.model_fields.items())
    return {name: only for name, only in pairs if only}


def validate(
    model: type[Keys],
    written: dict[str, Any],
    document: Document,
    place: Place,
    *,
    owner: str,
    others: Iterable[str] = (),
) -> Keys | None:
    """Return the validated keys, or None after noting every fault in the document.

    `owner` names what has the keys, and `others` are valid keys that the caller has taken out.
    """
    before = len(document.faults)
    fields, second = model.model_fields, aliases(model)
    keys: dict[str, Any] = {}
    for given, value in written.items():
        name = second.get(given, given)
        if name not in fields:
            hint = _hint(str(given), [*fields, *others])
            document.fault((*place, str(given)), f"{owner} has no such key. {hint}")
        elif name in keys:
            document.fault((*place, given), f"{name} is given twice, under two names. Keep one.")
        elif _has_boolean(value) and not _accepts_boolean(fields[name].annotation):
            description = fields[name].description or ""
            document.fault((*place, given), f"Expected no true or false here. {description}")
        else:
            keys[name] = value
            document.origins[*place, name] = document.where((*place, given))
    try:
        result = model.model_validate(keys)
    except ValidationError as error:
        for at, message in _faults(error.errors(), fields, keys):
            document.fault((*place, *at), message.strip())
        return None
    valid = len(document.faults) == before
    for name, only in _methods_by_key(model).items():
        if not applies(result, name) and getattr(result, name) != fields[name].default:
            document.fault(
                (*place, name),
                f"Method {getattr(result, 'method', None)} does not use this key; it is for "
                f"{listing(only, 'or')}. Remove it, or change method.",
            )
    return result if valid else None


def _hint(name: str, known: Sequence[str]) -> str:
    if re.fullmatch(r"\w+[:=]\S.*", name):
        return "Put a colon and a space between a key and its value."
    if "\xa0" in name:
        return "The name holds a non-breaking space: type an ordinary one."
    return suggest(name, known)


def _has_boolean(value: Any) -> bool:
    return isinstance(value, bool) or (isinstance(value, list) and any(map(_has_boolean, value)))


def _accepts_boolean(annotation: Any) -> bool:
    """Whether a type has room for true or false, which pydantic would otherwise read as 1 or 0."""
    if annotation is bool or annotation is Any or isinstance(annotation, bool):
        return True
    return any(map(_accepts_boolean, typing.get_args(annotation)))


def _faults(
    errors: list[ErrorDetails], fields: Mapping[str, FieldInfo], keys: Mapping[str, Any]
) -> Iterator[tuple[Place, str]]:
    """Yield one fault for each key, however many branches of its type pydantic tried."""
    for at in dict.fromkeys(error["loc"][:1] for error in errors):
        info = fields.get(str(at[0])) if at else None
        description = (info and info.description) or ""
        if info and at[0] not in keys:
            yield at, f"This key is required. {description}"
        else:
            yield at, _describe_errors([e for e in errors if e["loc"][:1] == at], description)


def _describe_errors(errors: list[ErrorDetails], description: str) -> str:
    for error in errors:
        if error["type"] == "value_error":
            return str(error["ctx"]["error"])
    got = errors[0]["input"]
    wanted: list[str] = []
    for error in errors:
        kind = error["type"]
        if kind == "literal_error":
            wanted += re.split(r", | or ", error["ctx"]["expected"].replace("'", ""))
        elif kind.split("_")[0] in _EXPECTED and not kind.endswith(("short", "long", "mismatch")):
            wanted.append(_EXPECTED[kind.split("_")[0]])
        elif kind == "missing":
            return f"The list is too short. {description}"
        else:
            rule = error["msg"].replace("Input should", "It must").replace("Tuple", "The list")
            return f"{_format_input(error['input'])} will not do. {rule}. {description}"
    if isinstance(got, str) and all(error["type"] == "literal_error" for error in errors):
        return f"{_format_input(got)} is not a choice. {suggest(got, wanted)}"
    if isinstance(got, str) and re.fullmatch(r"-?\d+,\d+", got):
        description = "Write decimals with a point."
    expected = listing(dict.fromkeys(wanted), "or")
    return f"Expected {expected}, but got {_format_input(got)}. {description}"


def _format_input(value: Any) -> str:
    text = "nothing" if value is None else f'"{value}"' if isinstance(value, str) else str(value)
    if addresses.mistyped(text):  # Its credentials cannot be told apart.
        return "an address"
    text = addresses.masked(text)
    return text if len(text) <= 60 else text[:57] + "..."
