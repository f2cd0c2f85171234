"""Grafana's own JSON Schemas."""

import json

import jsonschema

from tests.support.needs import shared


def validate(value, file, definition):
    path = shared(f"grafana-schemas/{file}.jsonschema.json")
    definitions = json.loads(path.read_text())["definitions"]
    schema = {"$ref": f"#/definitions/{definition}", "definitions": definitions}
    jsonschema.Draft7Validator(schema).validate(value)
