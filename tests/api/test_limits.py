"""Each limit on a request is a setting, and the refusal names it."""

import gzip
import socket

import pytest

from tests.cases import M, box, estimation, scattered
from tests.client import ok, refused

MB = 1 << 20
JSON = {"content-type": "application/json"}
FRIEND = "http://localhost:3000"


@pytest.fixture(scope="module")
def strict(service):
    limits = {
        "upload_mb": 2,
        "spec_mb": 1,
        "rows": 100,
        "columns": 6,
        "json_depth": 8,
        "memory_mb": 4,
    }
    limits |= {
        "blocks": 1000,
        "neighbors": 30,
        "all_samples": 40,
        "discretization": 40,
        "realizations": 5,
    }
    with service.another_api(**{f"max_{name}": most for name, most in limits.items()}) as api:
        yield api


def table(rows, columns=3):
    names = ["x", "y", *(f"v{i}" for i in range(columns - 2))]
    return "\n".join([",".join(names), *(",".join([str(i)] * columns) for i in range(rows))])


def nested(depth):
    return '{"a":' * depth + "1" + "}" * depth


def test_what_is_just_within_the_limits_passes(strict):
    assert strict.upload(table(100, columns=6))["rows"] == 100
    strict.points([(0, 0)], rock=['\\"' + "[{" * 50])


@pytest.mark.parametrize(
    ("file", "status", "name"),
    [
        (table(3) + " " * 2 * MB, 413, "UPLOAD_MB"),
        (gzip.compress(table(3).encode() + b" " * 50 * MB), 413, "UPLOAD_MB"),
        (table(101), 422, "ROWS"),
        (table(50_000), 422, "ROWS"),
        (table(3, columns=7), 422, "COLUMNS"),
        (table(1, columns=50_000), 422, "COLUMNS"),
        (nested(9), 422, "JSON_DEPTH"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_file_past_a_limit_is_refused(strict, file, status, name):
    for collection in ("datasets", "block-models"):
        problem = refused(strict.send_files(file, collection=collection), status)
        assert f"ORESTAT_MAX_{name}" in problem["detail"]


@pytest.mark.parametrize(
    ("path", "body", "status", "name"),
    [
        ("jobs", nested(9), 422, "JSON_DEPTH"),
        ("jobs", "[" * 100_000, 422, "JSON_DEPTH"),
        ("datasets", nested(9), 422, "JSON_DEPTH"),
        ("jobs", " " * (MB + 1), 413, "SPEC_MB"),
        ("datasets", " " * (2 * MB + 1), 413, "UPLOAD_MB"),
        ("datasets", "[" + "{}," * 50_000 + "{}]", 413, "MEMORY_MB"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_body_past_a_limit_is_refused_with_or_without_its_length(
    strict, path, body, status, name
):
    for content in (body, iter([body.encode()])):
        problem = refused(strict.post(f"/v1/{path}", content=content, headers=JSON), status)
        assert f"ORESTAT_MAX_{name}" in problem["detail"]


def test_deep_options_are_refused(strict):
    response = strict.post("/v1/datasets", files={"file": table(3)}, data={"options": nested(9)})
    assert "ORESTAT_MAX_JSON_DEPTH" in refused(response)["detail"]


def test_an_announced_size_is_refused_before_the_body_is_sent(strict):
    with socket.create_connection((strict.base_url.host, strict.base_url.port), 60) as connection:
        connection.sendall(
            b"POST /v1/datasets HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9000000000\r\n"
            b"Content-Type: multipart/form-data; boundary=b\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"target": box((11, 10, 10))}, "BLOCKS"),
        ({"search": {"max_samples": 31}}, "NEIGHBORS"),
        ({"search": "all"}, "ALL_SAMPLES"),
        ({"discretization": [4, 4, 3]}, "DISCRETIZATION"),
    ],
)
def test_a_job_past_a_limit_is_refused(strict, change, name):
    xyz, values = scattered(50)
    spec = estimation(strict.points(xyz, v=values), box((10, 10, 10)))
    assert f"ORESTAT_MAX_{name}" in strict.refuse(spec | change)["detail"]


def test_a_simulation_past_a_limit_is_refused(strict):
    spec = {"kind": "simulation", "output": "v", "variogram": M, "target": box((10, 10, 10))}
    assert "ORESTAT_MAX_REALIZATIONS" in strict.refuse(spec | {"realizations": 6})["detail"]


def test_a_job_that_would_not_fit_in_memory_is_refused(api):
    spec = {"kind": "simulation", "output": "v", "variogram": M, "target": box((1000, 1000, 400))}
    spec |= {"method": "sequential", "realizations": 1}  # which holds the whole grid
    assert "ORESTAT_MAX_MEMORY_MB" in api.refuse(spec)["detail"]


def test_requests_past_the_rate_are_told_when_to_return(service):
    with service.another_api(max_requests_per_minute=2, cors_origins=FRIEND) as api:
        ok(api.get("/v1/jobs?limit=1"))
        ok(api.get("/v1/jobs?limit=1", headers={"Origin": FRIEND}))
        response = api.get("/v1/jobs?limit=1")
        assert "ORESTAT_MAX_REQUESTS_PER_MINUTE" in refused(response, 429)["detail"]
        assert 0 < int(response.headers["retry-after"]) <= 30
        ok(api.get("/readyz"))
