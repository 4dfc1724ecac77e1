"""The OpenAPI description tells an integrator all that a field means."""

import json
import re
from collections import Counter

import pytest

from orestat.services.jobs import KINDS
from tests.client import ok, operations

REFERENCE = re.compile(r'"#/components/schemas/([^"]+)"')
LENGTH = re.compile(
    r"(^|_)(distances?|lengths?|radius|radii|ranges|spacings?|thickness|height|depth|bandwidth)$"
)
ANGLE = re.compile(r"(^|_)(azimuth|dip|angles)$")


@pytest.fixture(scope="module")
def description(api):
    return ok(api.get("/openapi.json"))


def fields(description, names=None):
    """Each field's place, its schema, and whether it is required."""
    for name, schema in description["components"]["schemas"].items():
        if names is None or name in names:
            for field, subject in schema.get("properties", {}).items():
                yield f"{name}.{field}", subject, field in schema.get("required", [])


def sent(description):
    """The names of the schemas that can be part of a request."""
    bodies = [operation.get("requestBody") for *_, operation in operations(description)]
    names, schemas = set(), description["components"]["schemas"]
    while new := set(REFERENCE.findall(json.dumps(bodies))) - names:
        names, bodies = names | new, [schemas[name] for name in new]
    return names


def test_every_operation_parameter_and_field_is_described(description):
    bare = []
    for method, path, operation in operations(description):
        subjects = [operation, *operation.get("parameters", [])]
        bare += [(method, path, s.get("name")) for s in subjects if not s.get("description")]
        for status, response in operation["responses"].items():
            if int(status) >= 400:
                assert list(response["content"]) == ["application/problem+json"]
    bare += [place for place, field, _ in fields(description) if not field.get("description")]
    assert bare == []


def test_every_reference_in_the_description_resolves(api, description):
    references = set(REFERENCE.findall(api.get("/openapi.json").text))
    assert references == set(description["components"]["schemas"])


def test_no_two_schemas_share_a_name_or_a_title(description):
    """A client's classes are named by the titles, which a subclass inherits."""
    schemas = description["components"]["schemas"]
    assert [name for name in schemas if "__" in name] == []
    titles = Counter(schema["title"] for schema in schemas.values())
    assert [title for title, count in titles.items() if count > 1] == []


def test_whatever_a_request_may_leave_out_says_its_default(description):
    optional = [(p, f) for p, f, required in fields(description, sent(description)) if not required]
    for _, path, operation in operations(description):
        given = [p for p in operation.get("parameters", []) if not p["required"]]
        optional += [(f"{path} {p['name']}", p | p["schema"]) for p in given]
    assert len(optional) > 200
    silent = [
        p for p, f in optional if "default" not in f and "default" not in f["description"].lower()
    ]
    assert silent == []


@pytest.mark.parametrize(
    ("name", "bounds", "unit"),
    [
        (
            LENGTH,
            ['"minimum": 1e-09', '"maximum": 1000000000.0', '"maximum": 1000000000000.0'],
            "length unit",
        ),
        (ANGLE, ['"minimum": -360'], "degrees"),
    ],
    ids=["lengths", "angles"],
)
def test_lengths_and_angles_say_their_unit(description, name, bounds, unit):
    """They are known by their names, or by the bounds that their types have."""
    measures = {
        place: field["description"]
        for place, field, _ in fields(description)
        if '"number"' in (text := json.dumps(field))
        and (name.search(place.partition(".")[2]) or any(bound in text for bound in bounds))
    }
    assert len(measures) > 5
    assert [place for place, words in measures.items() if unit not in " ".join(words.split())] == []


def test_every_kind_of_job_has_a_typed_spec_and_result(description):
    schemas = description["components"]["schemas"]
    job = schemas["Job"]["properties"]
    for union in (job["spec"], job["result"]["anyOf"][0]):
        mapping = union["discriminator"]["mapping"]
        assert mapping.keys() == KINDS.keys() and len(set(mapping.values())) == len(KINDS)
        for kind, reference in mapping.items():
            schema = schemas[reference.rpartition("/")[2]]
            assert schema["properties"]["kind"]["const"] == kind and "kind" in schema["required"]
            assert schema["description"]
    shapeless = re.compile(r'"additionalProperties": true|"items": {}')
    untyped = {
        place for place, field, _ in fields(description) if shapeless.search(json.dumps(field))
    }
    as_written = {
        "Job.request",
        "BriefJob.request",
        "LineageStep.spec",
    }  # perhaps by another release
    free = {"Dataset.details", "DatasetBody.data", "SimulationValidationSpec.sweep"}
    assert untyped == as_written | free
