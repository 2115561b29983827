import json

import jsonschema
import pytest
from pydantic import ValidationError
from support import SUNSPOTS

from epicycle.spec.pipeline import stage_names, stage_type
from epicycle.spec.schema import schema_text


@pytest.fixture(scope="module")
def schema():
    return jsonschema.Draft202012Validator(json.loads(schema_text()))


def faults(schema, data):
    return [each.message for each in schema.iter_errors(data)]


@pytest.mark.parametrize("use", stage_names())
def test_the_schema_takes_each_default_and_takes_null_where_the_stage_does(schema, use):
    stage = stage_type(use)
    for name, info in stage.model_fields.items():
        try:
            stage.model_validate({name: None})
        except ValidationError as error:
            takes_null = all(each["loc"][:1] != (name,) for each in error.errors())
        else:
            takes_null = True
        key = schema.evolve(schema=schema.schema["$defs"][f"stage.{use}"]["properties"][name])
        assert key.is_valid(None) == takes_null, name
        assert info.is_required() or key.is_valid(key.schema.get("default")), name


def test_files_that_epicycle_takes_pass(schema):
    stages = {"load": {"source": str(SUNSPOTS), "missing": None}, "arima": {"series": None}}
    assert faults(schema, {"stages": stages}) == []
    assert faults(schema, {"pipeline": "p.yaml", "alerts": None, "schedule": None}) == []
