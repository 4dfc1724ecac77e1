"""Keys, workspaces and web pages. Routes and job kinds are taken from the OpenAPI description."""

import json
import re
import stat
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from uuid import uuid4

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.cases import A_VALUES, A_XY, box, estimation, scattered
from tests.client import Api, ok, refused, walk
from tests.service import eventually, orestat_here, serving

OPEN = {"/healthz", "/readyz"}
FRIEND = "https://gis.example.test"
UUID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
GRID = {"grid": {"size": [5, 5]}}


def populate(api):
    """The id of one new thing in each collection."""
    dataset = api.points(A_XY, v=A_VALUES)
    job = api.run(estimation(dataset, GRID))
    return {"datasets": dataset, "block-models": job["result"]["block_model"], "jobs": job["id"]}


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    """A service that stored something with no key, and then got its first."""
    home = tmp_path_factory.mktemp("locked")
    log = tmp_path_factory.mktemp("log") / "log"
    settings = {"cors_origins": FRIEND, "log_level": "info", "max_queued_jobs": 3}
    with (
        log.open("w") as file,
        serving(home, "--workers", 1, popen={"stderr": file}, **settings) as service,
    ):
        service.ids, service.log = populate(service.api), log
        printed = orestat_here("keys", "create", "--workspace", "default", "--home", home).stdout
        (service.first_key,) = printed.splitlines()
        yield service


@pytest.fixture(scope="module")
def owner(locked):
    with Api(locked.url, locked.first_key) as api:
        yield api


@pytest.fixture(scope="module")
def stranger(locked):
    with Api(locked.url, locked.key("another mine")) as api:
        yield api


@pytest.mark.parametrize("key", [None, "orestat_0_0", "digest"])
def test_every_route_needs_a_key_once_there_is_one(locked, key):
    key = locked.sql("SELECT digest FROM keys")[0][0] if key == "digest" else key
    with Api(locked.url, key) as api:
        for _, path, response in walk(api, locked.ids):
            if path in OPEN:
                ok(response)
            else:
                assert "orestat keys create" in refused(response, 401)["detail"]
                assert response.headers["www-authenticate"] == "Bearer"


def test_a_read_only_key_reads_all_and_changes_nothing(locked):
    with Api(locked.url, locked.key("default", read_only=True)) as api:
        for method, path, response in walk(api, locked.ids):
            if method != "get":
                refused(response, 403)
            elif path.endswith(("{id}", "/data")):
                assert response.status_code == 200
            else:
                assert response.status_code not in (401, 403, 500)


def test_no_route_tells_another_workspaces_id_from_one_that_names_nothing(locked, owner, stranger):
    made_up = {collection: str(uuid4()) for collection in locked.ids}
    pairs = zip(walk(stranger, locked.ids), walk(stranger, made_up), strict=True)
    for (_, _, foreign), (_, _, unknown) in pairs:
        if re.search(UUID, str(foreign.url)):
            refused(foreign, 404)
            assert re.sub(UUID, "", foreign.text) == re.sub(UUID, "", unknown.text)
        else:
            assert not any(id in foreign.text for id in locked.ids.values())
    for collection, id in locked.ids.items():
        assert id in [item["id"] for item in ok(owner.get(f"/v1/{collection}"))["items"]]


def test_another_workspace_cannot_extend_a_dataset(owner, stranger):
    files = {"collar": "hole,x,y,z\nA,0,0,0\n", "assay": "hole,from,to,Cu\nA,0,1,2\n"}
    holes = owner.upload(files)
    assert "no dataset" in refused(stranger.send_files(files, extends=holes["id"]), 404)["detail"]
    assert owner.extend(holes, files)["rows"] == 1


def test_another_workspace_cannot_cancel_a_job(locked, owner, stranger):
    endless = {"grid": {"size": [0.001, 0.001]}}
    job = owner.submit(estimation(locked.ids["datasets"], endless))
    refused(stranger.post(f"/v1/jobs/{job['id']}/cancel"), 404)
    refused(stranger.delete(f"/v1/datasets/{locked.ids['datasets']}"), 404)
    assert owner.job(job)["finished_at"] is None
    ok(owner.post(f"/v1/jobs/{job['id']}/cancel"))


def test_the_example_of_every_kind_of_job_finds_no_id_of_another_workspace(locked, stranger):
    def foreign(match):
        collection = {"block_model": "block-models", "job": "jobs"}.get(match[1], "datasets")
        return f'"{match[1]}": "{locked.ids[collection]}"'

    schemas = ok(stranger.get("/openapi.json"))["components"]["schemas"].values()
    examples = [json.dumps(e) for s in schemas for e in s.get("examples", []) if "kind" in e]
    specs = [re.sub(rf'"(\w+)": "{UUID}"', foreign, e) for e in examples if re.search(UUID, e)]
    assert len(specs) >= 4
    for spec in specs:
        assert "There is no" in stranger.refuse(json.loads(spec), 404)["detail"]


def test_one_foreign_id_among_ones_own_is_a_404(locked, stranger):
    xyz, values = scattered(9)
    own, ids = estimation(stranger.points(xyz, v=values), box((2, 2, 2))), locked.ids
    for pointer, change in {
        "/target/block_model": {"target": {"block_model": ids["block-models"]}},
        "/target/dataset": {"target": {"dataset": ids["datasets"]}},
        "/method/variogram/job": {"method": {"variogram": {"job": ids["jobs"]}}},
        "/unfold/surface": {"unfold": {"surface": ids["datasets"]}},
    }.items():
        assert stranger.refuse(own | change, 404)["errors"][0]["pointer"] == pointer
    job = stranger.run(own)
    for query in ({"datasets": ids["datasets"]}, {"block_models": ids["block-models"]}):
        refused(stranger.get("/v1/report", params={"jobs": job["id"], **query}), 404)


def test_each_workspace_has_its_own_idempotency_keys_and_results(owner, stranger):
    for api, other in ((owner, stranger), (stranger, owner)):
        spec = estimation(api.points(A_XY, v=A_VALUES), GRID)
        job = api.wait(ok(api.post("/v1/jobs", json=spec, headers={"Idempotency-Key": "1"}), 202))
        assert api.table(job)["job"] == job["id"]
        refused(other.get(api.path(job)), 404)


def test_queued_jobs_are_limited_for_each_key(locked, owner):
    spec = estimation(locked.ids["datasets"], {"grid": {"size": [0.001, 0.001]}})
    with Api(locked.url, locked.key("default")) as api:

        def post(key):
            return api.post("/v1/jobs", json=spec, headers={"Idempotency-Key": f"queued {key}"})

        with ThreadPoolExecutor(8) as pool:
            replies = list(pool.map(post, range(8)))
        taken = {key: reply.json() for key, reply in enumerate(replies) if reply.is_success}
        assert len(taken) == 3
        assert all(ok(post(key), 202)["id"] == job["id"] for key, job in taken.items())
        assert "ORESTAT_MAX_QUEUED_JOBS" in refused(response := post(8), 429)["detail"]
        assert response.headers["retry-after"]
        jobs = [*taken.values(), owner.submit(spec)]
        for job in jobs:
            api.delete(f"/v1/jobs/{job['id']}")
        api.run(spec | {"target": GRID})


def test_a_key_is_listed_by_its_id_stored_nowhere_and_revoked_at_once(locked):
    key = locked.key("consultant", read_only=True)
    _, id, secret = key.split("_")
    with Api(locked.url, key) as api:
        ok(api.get("/v1/jobs"))
        assert orestat_here("keys", "revoke", id, "--home", locked.home).returncode == 0
        assert "revoked" in refused(api.get("/v1/jobs"), 401)["detail"]
    listing = orestat_here("keys", "list", "--home", locked.home).stdout
    assert re.search(rf"{id} +consultant +read-only .* revoked", listing)
    assert secret not in listing + str(locked.sql("SELECT * FROM keys")) + locked.log.read_text()
    assert "There is no key" in orestat_here("keys", "revoke", "7", "--home", locked.home).stderr


def test_revoking_every_key_does_not_open_the_service(locked):
    revoked = locked.sql("UPDATE keys SET revoked_at = now() WHERE revoked_at IS NULL RETURNING id")
    try:
        refused(locked.api.get("/v1/jobs"), 401)
    finally:
        locked.sql(
            "UPDATE keys SET revoked_at = NULL WHERE id = ANY(%s)", [id for (id,) in revoked]
        )


def test_a_study_runs_with_a_key(locked, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,v\n0,0,1\n5,5,2\n")
    (tmp_path / "study.yaml").write_text("datasets:\n  a: {file: a.csv}\n")
    command = "run", "study.yaml", "--url", locked.url
    assert "needs a key" in orestat_here(*command, cwd=tmp_path).stderr
    assert orestat_here(*command, cwd=tmp_path, key=locked.first_key).returncode == 0


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:1", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ({"Host": "rebound.test", "Origin": "http://rebound.test"}, 403),
        ({"Host": "127.0.0.1.rebound.test"}, 403),
        ({"Origin": "https://other.test"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, 403),
        ({"X-Forwarded-For": "192.0.2.1"}, 401),
        ({"Authorization": "Bearer of-another-service"}, 401),
    ],
)  # fmt: skip
def test_with_no_key_only_this_machine_and_its_own_page_get_in(api, headers, status):
    response = api.get("/v1/jobs?limit=1", headers=headers)
    assert response.status_code == status
    assert "access-control-allow-origin" not in response.headers


def test_only_the_origins_in_the_setting_are_granted_cors(locked, owner):
    asking = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization",
    }
    for origin, granted in ((FRIEND, FRIEND), ("https://other.test", None)):
        for response in (
            locked.api.options("/v1/jobs", headers={"Origin": origin, **asking}),
            locked.api.get("/v1/jobs", headers={"Origin": origin}),
            owner.get("/v1/jobs", headers={"Origin": origin, "Host": "orestat.example.test"}),
        ):
            assert response.headers.get("access-control-allow-origin") == granted
        assert response.status_code == 200


def test_other_users_cannot_reach_the_embedded_servers(locked):
    database = Path(locked.sql("SHOW unix_socket_directories")[0][0].strip('"'))
    broker = Path(locked.addresses["broker_url"].removeprefix("redis+socket://"))
    for path in (database, broker, *(locked.home / n for n in ("postgres", "serve.json", "logs"))):
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path
    assert locked.sql("SHOW listen_addresses") == [("",)]
    assert locked.part("valkey").net_connections("inet") == []


def test_the_log_follows_a_request_to_its_job_and_no_name_forges_a_line(locked, owner):
    def entries():
        lines = locked.log.read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines if not line.startswith("Compiling")]

    owner.get('/v1/jobs/%0A{"message": "forged"}')
    spec = estimation(locked.ids["datasets"], GRID)
    response = owner.post("/v1/jobs", json=spec, headers={"X-Request-ID": "trace-7"})
    assert response.headers["x-request-id"] == "trace-7"
    id = ok(response, 202)["id"]
    eventually(
        lambda: any(e.get("job_id") == id and "succeeded" in e["message"] for e in entries())
    )
    queued, answered = (e for e in entries() if e.get("request_id") == "trace-7")
    assert (queued["job_id"], answered["status"], answered["workspace"]) == (id, 202, "default")
    assert any("forged" in e.get("path", "") for e in entries())
    assert not any(e["message"] == "forged" for e in entries())


def test_metrics_count_the_queue_job_times_and_failures(locked, owner):
    def value(name, **labels):
        families = text_string_to_metric_families(owner.get("/metrics").text)
        samples = [s for family in families for s in family.samples if s.name == f"orestat_{name}"]
        return sum(s.value for s in samples if labels.items() <= s.labels.items())

    def totals():
        done = {"kind": "estimation", "status": "succeeded"}
        return (
            value("job_duration_seconds_count", **done),
            value("job_duration_seconds_sum", **done),
            value("job_failures_total", code="worker_lost"),
        )

    count, seconds, lost = totals()
    small = owner.run(estimation(locked.ids["datasets"], GRID))
    large = owner.submit(estimation(locked.ids["datasets"], {"grid": {"size": [0.001, 0.001]}}))
    eventually(lambda: value("queue_depth") > 10 and value("jobs_running") == 1)
    locked.sql("UPDATE parts SET state = 'fatal' WHERE state = 'ready'")
    assert owner.wait(large)["status"] == "failed"
    owner.delete(f"/v1/jobs/{small['id']}")
    took = datetime.fromisoformat(small["finished_at"]) - datetime.fromisoformat(
        small["created_at"]
    )
    assert totals() == pytest.approx((count + 1, seconds + took.total_seconds(), lost + 1))
    assert (value("queue_depth"), value("workers")) == (0, 1)
