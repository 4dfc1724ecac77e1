"""What clients see while a server is down or a disk is full, and what is left afterward."""

import socket
import sys
from contextlib import contextmanager

import numpy as np
import psutil
import pytest

from tests.cases import slow_job
from tests.client import ok, refused
from tests.service import answers, eventually, frozen, kill_all

CSV = "x,y,a,b\n" + "".join(f"{i},{i % 7},{i},{-i}\n" for i in range(100))


@contextmanager
def down(service, word):
    """The launcher is frozen meanwhile, or it would restart the server at once."""
    server = service.part(word)
    with frozen([psutil.Process(service.process.pid)]):
        kill_all([server, *server.children()])
        yield


@contextmanager
def disk_full_after(service, chunks):
    """Postgres answers as it does on a full disk, once so many more chunks are stored."""
    most = service.count("chunks") + chunks
    service.sql(f"""
        CREATE FUNCTION full_disk() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF (SELECT count(*) FROM chunks) >= {most} THEN RAISE disk_full; END IF;
            RETURN NEW;
        END $$""")
    service.sql(
        "CREATE TRIGGER t BEFORE INSERT ON chunks FOR EACH ROW EXECUTE FUNCTION full_disk()"
    )
    try:
        yield
    finally:
        service.sql("DROP FUNCTION full_disk CASCADE")


def stored(service):
    return [service.count(table) for table in ("tables", "columns", "chunks")]


def test_without_the_database_the_answer_is_503_with_retry_after(fragile):
    api = fragile.api
    spec = slow_job(api, layers=1)
    with down(fragile, "postgres"):
        for response in (
            api.get("/v1/jobs"),
            api.post("/v1/jobs", json=spec),
            api.send_files(CSV),
            api.get("/readyz"),
            api.get("/metrics"),
        ):
            assert "database" in refused(response, 503)["detail"]
            assert response.headers["retry-after"] == "2"
        ok(api.get("/healthz"))
    eventually(lambda: answers(api, "/readyz"))
    api.run(spec)


def test_a_frozen_database_does_not_hang_a_request(fragile):
    server = fragile.part("postgres")
    with frozen([server]), frozen(server.children()):
        refused(fragile.api.get("/v1/jobs"), 503)


def test_without_the_broker_a_job_is_accepted_and_runs_later(fragile):
    spec = slow_job(fragile.api, layers=1)
    with down(fragile, "valkey"):
        job = fragile.api.submit(spec)
        assert "broker" in refused(fragile.api.get("/readyz"), 503)["detail"]
    assert fragile.api.wait(job)["status"] == "succeeded"


def test_a_full_disk_leaves_nothing_of_an_upload_or_of_a_job(fragile):
    api = fragile.api
    spec = slow_job(api, layers=4)
    before = stored(fragile)
    with disk_full_after(fragile, chunks=4):  # four of five columns, or a job's first part
        assert "disk is full" in refused(api.send_files(CSV), 503)["detail"]
        assert api.wait(api.submit(spec))["error"]["code"] == "disk_full"
    assert stored(fragile) == before
    api.run(spec)


@pytest.mark.skipif(sys.platform != "linux", reason="it sets a limit of another process")
def test_an_upload_that_finds_no_temporary_space_is_a_503(fragile):
    process = fragile.part("api")
    limits = process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (1 << 20, limits[1]))
    try:
        response = fragile.api.send_files(CSV + "1,2,3,4\n" * 300_000)
    finally:
        process.rlimit(psutil.RLIMIT_FSIZE, limits)
    assert "temporary folder" in refused(response, 503)["detail"]


def test_an_upload_that_breaks_off_after_whole_rows_stores_nothing(fragile):
    def refusals():
        return fragile.api.get("/metrics").text.count('operation="create_dataset",status="400"')

    before, url = stored(fragile), fragile.api.base_url
    assert not refusals()
    with socket.create_connection((url.host, url.port)) as connection:
        connection.sendall(
            b"POST /v1/datasets HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99999\r\n"
            b"Content-Type: multipart/form-data; boundary=b\r\n\r\n--b\r\n"
            b'Content-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n' + CSV.encode()
        )
    eventually(refusals)
    assert stored(fragile) == before


def test_a_form_that_lacks_its_end_stores_nothing(fragile):
    part = '--b\r\nContent-Disposition: form-data; name="{}"; filename="a"\r\n\r\n{}\r\n'
    body = part.format("file", CSV) + part.format("options", '{"missing": [5]')
    before, headers = stored(fragile), {"content-type": "multipart/form-data; boundary=b"}
    refused(fragile.api.post("/v1/datasets", content=body, headers=headers), 400)
    assert stored(fragile) == before


def test_cancelling_frees_the_only_worker(fragile):
    api = fragile.api
    job = api.submit(slow_job(api, layers=5000))
    eventually(lambda: api.job(job)["progress"] > 0)
    assert ok(api.post(f"/v1/jobs/{job['id']}/cancel"))["status"] == "cancelled"
    api.run(slow_job(api, layers=1))
    assert fragile.count("parts") == fragile.count("columns WHERE draft_of IS NOT NULL") == 0


def test_deleted_data_gives_its_space_back_but_not_a_column_that_is_shared(fragile):
    def size():
        return fragile.sql("SELECT pg_total_relation_size('chunks')")[0][0]

    api, before = fragile.api, stored(fragile)
    grid = {"origin": [0, 0], "size": [1, 1], "count": [2000, 2000]}
    parent = api.upload_blocks("x,y,g\n0.5,0.5,7\n1.5,1.5,8\n", grid=grid)
    codes = api.points([(0, 0), (9, 9)], rock=["a", "b"])
    nearest = {"dataset": codes, "column": "rock"}
    target = {"block_model": parent["id"], "where": {"g": {"min": 0}}}
    job = api.run({"kind": "domaining", "target": target, "nearest": nearest, "output": "rock"})
    full = size()
    for table in (parent, codes):
        assert api.delete(api.path(table)).status_code == 204
    section = ok(api.get(f"{api.path(job)}/slice", params={"column": "g", "axis": "y", "index": 0}))
    assert np.ravel(section["values"])[0] == 7
    assert api.delete(api.path(job)).status_code == 204
    assert stored(fragile) == before
    eventually(lambda: size() < full - 20e6)
