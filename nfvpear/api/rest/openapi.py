"""The OpenAPI description. Routes say what they take and give with `operation`."""

from collections.abc import Mapping
from typing import Any, get_args

from fastapi import FastAPI, Response
from fastapi.openapi.utils import get_openapi

from nfvpear.api.rest import answers
from nfvpear.api.rest.examples import ERROR_EXAMPLE_OF, EXAMPLE_OF
from nfvpear.controller.controller import Destination, Requests
from nfvpear.controller.views import Json
from nfvpear.files.schema import json_schema
from nfvpear.files.typed import adapter
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.network.steering.packets import Packet

SCHEMAS = "#/components/schemas/"
READ_LENIENTLY = (Scenario, Chain, Packet, Requests, Placement, Destination, answers.Upload)
"""As files are: a number may be in quotes."""
OVERVIEW = """Places, steers and scales chains of network functions.

Changes are made one at a time, and reads never wait for them. After an error, running chains are as they
were. The token is needed to apply a scenario, and for everything where the controller listens on an address
other than loopback."""
TAGS = {
    "chains": "The chains that are wanted.",
    "placement": "Where they run.",
    "state": "How things stand now.",
    "history": "Events and measurements.",
    "pages": "For people and tools.",
}
GUARD_REFUSALS = {403: "The `Origin` or `Host` is foreign.", 413: "The body is over 1 MiB."}
NO_TOKEN = {401: "The token is missing or wrong."}
MALFORMED = "The request is malformed; `fields` lists the bad ones."


UNHEALTHY = {
    "description": "They don't; `problems` says how.",
    "content": {
        "application/json": {
            "schema": {"$ref": f"{SCHEMAS}Health"},
            "example": {"healthy": False, "problems": ["switch s2 is not connected"]},
        }
    },
}


def operation(
    summary: str,
    tag: str,
    answer: Any,
    errors: Mapping[int, str | Json] | None = None,
    body: type | None = None,
    status: int = 200,
    is_public: bool = False,
) -> Json:
    """A route's keywords for FastAPI. `answer` is a type, a list of one, a media type or None."""
    refusals = {**GUARD_REFUSALS, **({} if is_public else NO_TOKEN), **(errors or {})}
    responses: dict[int, Json] = {status: {"description": "Done.", **_content(answer)}}
    responses |= {code: _error(code, words) for code, words in refusals.items()}
    if status == 201:
        responses[201]["headers"] = {"Location": {"description": "Its URL.", "schema": {"type": "string"}}}
    extra: Json = {"security": []} if is_public else {}
    if body:
        extra["requestBody"] = {"required": True, **_content(body)}
    return {
        "summary": summary,
        "tags": [tag],
        "status_code": status,
        "response_class": Response,
        "response_model": None,
        "responses": dict(sorted(responses.items())),
        "openapi_extra": extra,
        "generate_unique_id_function": lambda route: route.name,
    }


def _error(status: int, words: str | Json) -> Json:
    if not isinstance(words, str):
        return words
    content = {"schema": {"$ref": f"{SCHEMAS}Error"}, "example": ERROR_EXAMPLE_OF[status]}
    return {"description": words, "content": {"application/json": content}}


def _content(kind: Any) -> Json:
    if kind is None:
        return {}
    if isinstance(kind, str):
        return {"content": {kind: {"schema": {"type": "object" if kind == "application/json" else "string"}}}}
    (item,) = get_args(kind) or (kind,)
    schema, example = {"$ref": SCHEMAS + item.__name__}, EXAMPLE_OF[item]
    content: Json = {"schema": schema if item is kind else {"type": "array", "items": schema}}
    content["example"] = example if item is kind else [example]
    return {"content": {"application/json": content}}


def describe(api: FastAPI) -> Json:
    tags = [{"name": name, "description": words} for name, words in TAGS.items()]
    document = get_openapi(title="nfvpear", version="1", description=OVERVIEW, routes=api.routes, tags=tags)
    for described in (entry for path in document["paths"].values() for entry in path.values()):
        # FastAPI gives each route with parameters a 422 of its own shape, though no path's text is refused.
        has_query = any(parameter["in"] == "query" for parameter in described.get("parameters", ()))
        described["responses"].pop("422", None)
        if has_query or "requestBody" in described:
            described["responses"]["422"] = _error(422, MALFORMED)
    components = {"schemas": _schemas(), "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}}
    return document | {"components": components, "security": [{"token": []}, {}]}


def _schemas() -> Json:
    schemas: Json = {}
    template = SCHEMAS + "{model}"
    given = [
        kind for kind in (answers.Error, *EXAMPLE_OF) if kind not in (*READ_LENIENTLY, answers.Replacement)
    ]
    for kind in (*given, *READ_LENIENTLY):
        schema = (
            adapter(kind).json_schema(ref_template=template) if kind in given else json_schema(kind, template)
        )
        schemas |= schema.pop("$defs", {}) | {kind.__name__: schema}
    chain = schemas["Chain"]
    schemas["Replacement"] = chain | {
        "title": "Replacement",
        "description": answers.Replacement.__doc__,
        "properties": chain["properties"] | {"status": {}},
        "required": [key for key in chain["required"] if key != "id"],
    }
    return schemas
