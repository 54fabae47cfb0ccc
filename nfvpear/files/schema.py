"""JSON Schemas of the model's types, which allow what the readers allow."""

import ast
import dataclasses
import inspect
import textwrap
from itertools import pairwise
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from nfvpear.files.meanings import MEANINGS
from nfvpear.files.typed import adapter
from nfvpear.model.scenario import Scenario

_UNSIGNED = r"(0x[0-9a-fA-F]+|([0-9][0-9_]*([.,][0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?)"
_TRUTH = "^([tT]rue|TRUE|[fF]alse|FALSE|[yY]es|YES|[nN]o|NO|[oO]n|ON|[oO]ff|OFF|[yYnN])$"


def json_schema(kind: type, ref_template: str = "#/$defs/{model}") -> dict[str, Any]:
    return adapter(kind).json_schema(ref_template=ref_template, schema_generator=_Lenient)


def scenario_schema() -> dict[str, Any]:
    schema = json_schema(Scenario)
    schema["properties"]["$schema"] = {"type": "string", "description": "Where an editor finds this schema."}
    return {"$schema": _Lenient.schema_dialect, **schema, "title": "nfvpear scenario"}


class _Lenient(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def float_schema(self, schema: core_schema.FloatSchema) -> JsonSchemaValue:
        return _or_quoted(super().float_schema(schema))

    def int_schema(self, schema: core_schema.IntSchema) -> JsonSchemaValue:
        return _or_quoted(super().int_schema(schema))

    def bool_schema(self, schema: core_schema.BoolSchema) -> JsonSchemaValue:
        return {"type": ["boolean", "string"], "pattern": _TRUTH}

    def dataclass_schema(self, schema: core_schema.DataclassSchema) -> JsonSchemaValue:
        result, kind = super().dataclass_schema(schema), schema["cls"]
        meanings = _field_docstrings(kind) | MEANINGS.get(kind.__name__, {})
        properties = result["properties"]
        for field, (key, shape) in zip(dataclasses.fields(kind), list(properties.items()), strict=True):
            is_section = shape.get("type") in ("array", "object") or "$ref" in shape
            if is_section and key not in result.get("required", ()):
                # A YAML section with nothing under it is null.
                shape.pop("default", None)
                shape = properties[key] = {"anyOf": [shape, {"type": "null"}]}
            if meaning := meanings.get(key) or meanings.get(field.name):
                shape["description"] = meaning
        return result


def _or_quoted(number: JsonSchemaValue) -> JsonSchemaValue:
    sign = "" if any(number.get(key, -1) >= 0 for key in ("minimum", "exclusiveMinimum")) else "-?"
    return number | {"type": [number["type"], "string"], "pattern": f"^{sign}{_UNSIGNED}$"}


def _field_docstrings(kind: type) -> dict[str, str]:
    """pydantic can read these too, but would then do so at every start."""
    body = ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0]
    return {
        ast.unparse(field.target): " ".join(str(text.value.value).split())
        for field, text in pairwise(getattr(body, "body", ()))
        if isinstance(field, ast.AnnAssign)
        and isinstance(text, ast.Expr)
        and isinstance(text.value, ast.Constant)
    }
