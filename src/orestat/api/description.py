"""What the OpenAPI description needs beyond what FastAPI derives from the routes."""

import json
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from orestat.api.forms import DatasetBody
from orestat.api.gate import guarded
from orestat.api.problems import MEDIA_TYPE
from orestat.services.jobs import KINDS
from orestat.services.transfer.ingest.options import BlockModelOptions

INTRODUCTION = """\
Upload samples as a dataset, post a job that names it, and download the block model that it makes.
Errors are RFC 9457 problem documents. Whatever was assumed, dropped or changed is in `warnings`.
"""
_KEY = {
    "type": "http",
    "scheme": "bearer",
    "description": "From `orestat keys create`. None is needed until the first has been created.",
}
_REQUEST_ID = {
    "name": "X-Request-ID",
    "in": "header",
    "required": False,
    "description": "A label for this request in the service's log. Default: a random one.",
    "schema": {"type": "string"},
}
"""Any route takes it. openapi-python-client writes broken code for one that has two kinds of body
and no optional parameter."""
_LOCATION = {
    "Location": {"description": "The URL of what was created.", "schema": {"type": "string"}}
}


def complete_description(app: FastAPI) -> None:
    derive = app.openapi

    def describe() -> dict[str, Any]:
        if app.openapi_schema is None:
            _complete(derive())  # which FastAPI keeps
        assert app.openapi_schema is not None
        return app.openapi_schema

    app.openapi = describe  # type: ignore[method-assign]


def _complete(description: dict[str, Any]) -> None:
    _, by_hand = models_json_schema(
        [(DatasetBody, "validation"), (BlockModelOptions, "validation")],
        ref_template="#/components/schemas/{model}",
    )
    schemas = description["components"]["schemas"]
    description["components"]["schemas"] = dict(sorted((by_hand["$defs"] | schemas).items()))
    for schema in description["components"]["schemas"].values():
        for field in schema.get("properties", {}).values():
            _tell_default_in_words(field)
    _loosen_constants(description)
    _offer_examples(description)
    problem = {"schema": {"$ref": "#/components/schemas/Problem"}}
    description["components"]["securitySchemes"] = {"key": _KEY}
    for path, operations in description["paths"].items():
        for operation in operations.values():
            if guarded(path):
                operation["security"] = [{"key": []}, {}]
            if "requestBody" in operation:
                operation.setdefault("parameters", []).append(_REQUEST_ID)
            for status, response in operation["responses"].items():
                if int(status) >= 400:
                    response["content"] = {MEDIA_TYPE: problem}
                elif status in ("201", "202"):
                    response["headers"] = _LOCATION
                for media_type, content in response.get("content", {}).items():
                    if media_type.startswith("text/") and "schema" in content:
                        content["schema"] = {"type": "string"}  # as `binary`, it breaks clients


def _offer_examples(description: dict[str, Any]) -> None:
    """/docs makes a menu of them, and shows the first."""
    body = description["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]
    body["examples"] = {
        kind: {"summary": kind, "value": _example(kind)}
        for kind in sorted(KINDS, key=lambda kind: kind != "estimation")
    }


def _example(kind: str) -> Any:
    """As it was written. In the kind's schema, its fields are in the order of the alphabet."""
    extra: Any = KINDS[kind].spec_type.model_config["json_schema_extra"]
    return extra["examples"][0]


def _tell_default_in_words(field: dict[str, Any]) -> None:
    """Generators of clients drop a whole schema, and its routes, if a default is an object."""
    if "{" not in json.dumps(field.get("default")) or isinstance(field["default"], str):
        return
    default, words = field.pop("default"), field.get("description", "")
    if "default" not in words.lower():
        told = f"`{json.dumps(default)}`" if default else "none"
        field["description"] = f"{words} Default: {told}."


def _loosen_constants(node: Any) -> None:
    """Says the same in other words, since a generated client takes a `const` in a union, such as
    the "all" of a search, to be the only value allowed."""
    if isinstance(node, dict):
        for choice in node.get("anyOf", []) + node.get("oneOf", []):
            if isinstance(choice.get("const"), bool):
                choice["not"] = {"const": not choice.pop("const")}
            elif "const" in choice:
                choice["enum"] = [choice.pop("const")]
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        _loosen_constants(child)
