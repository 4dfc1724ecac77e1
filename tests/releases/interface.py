"""What a release offers to programs, as a flat list of lines that a later one must still have."""

import json

import typer

from orestat.cli.app import app
from orestat.cli.launcher.environment import Settings
from tests.client import operations


def _offers(schema, place, schemas, seen=()):
    """Every field, type and word that a schema takes or gives, with the path to it."""
    if name := schema.get("$ref", "").rpartition("/")[2]:
        if name not in seen:
            yield from _offers(schemas[name], place, schemas, (*seen, name))
        return
    for choice in [*schema.get("anyOf", ()), *schema.get("oneOf", ())]:
        yield from _offers(choice, place, schemas, seen)
    fields = schema.get("properties", {})
    for tag in ("kind", "type"):
        if "const" in fields.get(tag, {}):
            place += f"<{fields[tag]['const']}>"
    if "type" in schema:
        yield f"{place}: {schema['type']}"
    for word in [*schema.get("enum", ()), *([schema["const"]] if "const" in schema else [])]:
        yield f"{place} = {json.dumps(word)}"
    for field, inner in fields.items():
        yield f"{place}.{field}"
        yield from _offers(inner, f"{place}.{field}", schemas, seen)
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            yield from _offers(schema[key], f"{place}[]", schemas, seen)


def _http(description):
    schemas = description["components"]["schemas"]
    for method, path, operation in operations(description):
        yield (route := f"{method.upper()} {path}")
        yield f"{route} is called {operation['operationId']}"
        for parameter in operation.get("parameters", ()):
            yield (place := f"{route} {parameter['in']} {parameter['name']}")
            yield from _offers(parameter["schema"], place, schemas)
        bodies = {"body": operation.get("requestBody", {})}
        bodies |= {
            status: reply for status, reply in operation["responses"].items() if status < "4"
        }
        for name, body in bodies.items():
            for media_type, content in body.get("content", {}).items():
                yield (place := f"{route} {name} {media_type} ")
                yield from _offers(content.get("schema", {}), place, schemas)


def _commands(command, words):
    yield words
    for parameter in command.params:
        yield from (f"{words} {spelling}" for spelling in parameter.opts)
        if parameter.envvar:
            yield f"{words} ${parameter.envvar}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{words} {name}")


def offered(description):
    settings = [f"ORESTAT_{name.upper()}" for name in Settings.model_fields]
    commands = _commands(typer.main.get_command(app), "orestat")
    return sorted({*_http(description), *commands, *settings})


def demanded(description):
    """The parameters, and the fields of each named schema, without which a request is refused."""
    for method, path, operation in operations(description):
        for parameter in operation.get("parameters", ()):
            if parameter["required"]:
                yield f"{method.upper()} {path}", parameter["name"]
    for name, schema in description["components"]["schemas"].items():
        if schema.get("additionalProperties") is False:  # a spec, and no reply
            yield from ((name, field) for field in schema.get("required", ()))
