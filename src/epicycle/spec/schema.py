"""The JSON Schema of pipelines, sweeps and monitors, for editors. It is made from the models."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BaseModel, TypeAdapter
from pydantic.fields import FieldInfo
from pydantic.json_schema import GenerateJsonSchema

from epicycle.spec.build import PipelineKeys
from epicycle.spec.keys import aliases
from epicycle.spec.monitor_keys import MonitorKeys
from epicycle.spec.pipeline import stage_names, stage_type
from epicycle.spec.plugins import Plugin
from epicycle.spec.reference import describe
from epicycle.spec.sweep.keys import SWEEP_ONLY, SweepKeys
from epicycle.stage.base import Stage, signature

SCHEMA_FILE = "epicycle.schema.json"
Schema = dict[str, Any]
_ABOUT = ("description", "default", "only", "alias")


class _Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_text(plugins: Sequence[Plugin] = ()) -> str:
    """One schema serves all three kinds of file, which it tells apart by their keys."""
    definitions: Schema = {}
    names = stage_names(plugins)
    for name in names:
        definitions[f"stage.{name}"] = _stage(name, stage_type(name, plugins), definitions)
    # A type that is not listed may be a plug-in's, so any name passes, and the known are offered.
    use = {"description": "The stage's type.", "anyOf": [{"enum": names}, {"type": "string"}]}
    definitions["stage"] = {
        "type": ["object", "null"],
        "properties": {"use": use},
        "allOf": [
            {"if": _has("use", {"const": name}), "then": _ref(f"stage.{name}")} for name in names
        ],
    }
    pipeline = definitions["pipeline"] = _model(PipelineKeys, definitions)
    pipeline["properties"]["stages"] |= {
        "propertyNames": {"pattern": r"^[^.]+$"},
        "properties": {
            name: {"if": _has("use"), "then": _ref("stage"), "else": _ref(f"stage.{name}")}
            for name in names
        },
        "additionalProperties": _ref("stage"),
    }
    definitions["sweep"] = _model(SweepKeys, definitions)
    monitor = definitions["monitor"] = _model(MonitorKeys, definitions)
    monitor["properties"]["alerts"]["type"] = ["array", "null"]
    monitor["properties"]["schedule"]["anyOf"] = [
        {"$ref": monitor["properties"]["schedule"].pop("$ref")},
        {"type": "null"},
    ]
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "An Epicycle pipeline, sweep or monitor",
        "type": "object",
        "if": _has("pipeline"),
        "then": {
            "if": {"anyOf": [_has(key) for key in SWEEP_ONLY]},
            "then": _ref("sweep"),
            "else": _ref("monitor"),
        },
        "else": _ref("pipeline"),
        "$defs": definitions,
    }
    return json.dumps(schema, indent=1, ensure_ascii=False) + "\n"


def _model(model: type[BaseModel], definitions: Schema) -> Schema:
    schema = model.model_json_schema(schema_generator=_Untitled)
    definitions |= schema.pop("$defs", {})
    for name, info in model.model_fields.items():
        key = schema["properties"][name]
        if "null" not in json.dumps(key.get("anyOf", key.get("type"))) and _takes_null(info):
            about = {k: key.pop(k) for k in list(key) if k in _ABOUT}
            schema["properties"][name] = {**about, "anyOf": [key, {"type": "null"}]}
    return {**schema, "additionalProperties": False}


def _takes_null(info: FieldInfo) -> bool:
    """Ask the key's own validators, of which a schema that was written by hand knows nothing."""
    try:
        kind: Any = Annotated[info.annotation, info]
        TypeAdapter(kind).validate_python(None)
    except Exception:  # A plug-in's validator may raise anything.
        return False
    return True


def _stage(name: str, stage: type[Stage], definitions: Schema) -> Schema:
    schema, described = _model(stage, definitions), describe(stage)
    keys = schema["properties"]
    for each, wanted in signature(stage)[0].items():
        keys[each] = {"type": ["string", "null"]}
        if wanted.many:
            keys[each] = {"type": ["array", "string", "null"], "items": {"type": "string"}}
    for key in described.keys:
        kept = {k: v for k, v in keys[key.name].items() if k not in ("only", "alias")}
        keys[key.name] = {**kept, "description": key.description}
    for alias, first in aliases(stage).items():
        keys[alias] = {**keys[first], "description": f"Another name for {first}."}
    keys["use"] = {"const": name}
    kinds = "object" if schema.get("required") else ["object", "null"]
    return {**schema, "type": kinds, "title": name, "description": described.summary}


def _has(key: str, value: Schema | None = None) -> Schema:
    return {"type": "object", "required": [key], **({"properties": {key: value}} if value else {})}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}
