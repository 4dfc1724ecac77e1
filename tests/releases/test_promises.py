"""What a release stored still opens, and what it offered is still offered. See `record.py`."""

import json
import lzma
import math
import tarfile
from pathlib import Path

import numpy as np
import pytest

from orestat.services.jobs import KINDS
from tests.client import ok, refused, warnings
from tests.releases.interface import demanded, offered
from tests.releases.record import KEY, data_digest, everything
from tests.service import orestat, serving

FOLDER = Path(__file__).with_name("0001")
RECORD = json.loads(lzma.decompress((FOLDER / "record.json.xz").read_bytes()))
TABLES = {table["id"]: table for table in RECORD["tables"]}
JOBS = {job["name"]: job for job in RECORD["jobs"] if job["status"] == "succeeded"}

CORRECTED = {
    "sampling study": "tests/api/test_square.py::test_a_study_keeps_to_the_square_too",
    "square": "tests/api/test_classification.py::test_smoothing_removes_specks",
}
"""The jobs whose result the release had wrong, by name, each with the test of the right one."""
ON_DELETED_INPUT = {"survivor"}
UNREPEATABLE_FIELDS = {"dataset", "block_model", "seconds"}


def differences(old, new, path="", tolerance=0.0, ignored=()):
    """Where `new` lacks or has changed something of `old`. It may have further fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old.keys() - set(ignored):
            found = new.get(key, "<absent>")
            yield from differences(old[key], found, f"{path}.{key}", tolerance, ignored)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for i, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}.{i}", tolerance, ignored)
    elif isinstance(old, float) and isinstance(new, float):
        if not math.isclose(old, new, rel_tol=tolerance, abs_tol=tolerance / 100):
            yield f"{path}: {old} became {new}"
    elif old != new:
        yield f"{path}: {old!r:.200} became {new!r:.200}"


@pytest.fixture(scope="module")
def restored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("restored")
    (folder / "backup").write_bytes(lzma.decompress((FOLDER / "backup.xz").read_bytes()))
    done = orestat("restore", folder / "backup", "--home", folder / "home")
    assert done.returncode == 0, done.stderr
    with serving(folder / "home", "--workers", 2) as service:
        yield service.api


@pytest.fixture(scope="module")
def reopened(tmp_path_factory):
    home = tmp_path_factory.mktemp("reopened")
    with tarfile.open(FOLDER / "home.tar.xz") as archive:
        archive.extractall(home, filter="tar")
    with serving(home, "--workers", 1) as service:
        yield service.api


@pytest.fixture(params=["restored", "reopened"])
def opened(request):
    return request.getfixturevalue(request.param)


def test_the_release_ran_every_kind_that_it_had():
    kinds = {job["kind"] for job in JOBS.values()}
    assert len(kinds) == 16 and kinds <= set(KINDS)


def test_every_table_is_whole(opened):
    listed = everything(opened, "datasets") + everything(opened, "block-models")
    found = {table["id"]: table for table in listed}
    assert list(differences(TABLES, found)) == []
    assert {id: data_digest(opened, table) for id, table in TABLES.items()} == RECORD["data"]


def test_every_job_is_whole(opened):
    found = {job["id"]: job for job in everything(opened, "jobs")}
    assert list(differences({job["id"]: job for job in RECORD["jobs"]}, found)) == []
    for id, told in RECORD["findings"].items():
        now = ok(opened.get(f"/v1/jobs/{id}/findings"))
        assert now["findings"] and list(differences(told["tables"], now["tables"])) == []


@pytest.mark.parametrize("name", ["kriging", "nodes", "upscaled", "square", "composites", "gaps"])
def test_stored_columns_and_lineages_are_as_new_ones(restored, name):
    def told(job):
        fields = "variable", "role", "support", "realization", "cutoff"
        described = restored.table(job)["columns"]
        steps = ok(restored.get(f"{restored.path(job)}/lineage"))["steps"]
        return (
            {column["name"]: [column[field] for field in fields] for column in described},
            [(step["kind"], step["name"]) for step in steps],
        )

    assert told(JOBS[name]) == told(restored.run(JOBS[name]["spec"]))
    assert restored.job(JOBS[name])["request"] is None


def test_a_stored_simulation_still_warns_of_point_support_once_its_job_is_deleted(reopened):
    reopened.delete(f"/v1/jobs/{JOBS['nodes']['id']}").raise_for_status()
    assert "point_support" in warnings(reopened.run(JOBS["range"]["spec"]))


def test_stored_drillholes_can_be_extended(restored):
    """It deletes what it makes, since other tests list every table."""
    old = TABLES[JOBS["composites"]["spec"]["dataset"]]
    before = restored.lists(old)
    grade = old["details"]["tables"]["assay"]["columns"][0]
    files = {"collar": "hole,x,y,z\nZ,1,2,3\n", "assay": f"hole,from,to,{grade}\nZ,0,2,7\n"}
    new = restored.extend(old, files)
    after = restored.lists(new)
    restored.delete(restored.path(new)).raise_for_status()
    assert {name: values[:-1] for name, values in after.items()} == before
    assert (after["z"][-1], after[grade][-1]) == (2, 7)
    assert new["details"]["holes"] == old["details"]["holes"] + 1
    refused(restored.send_files(files, extends=JOBS["composites"]["result"]["dataset"]))


@pytest.fixture(scope="module")
def done_anew(restored):
    return restored.lists(restored.run(RECORD["unfinished"]["spec"]))


def test_an_unfinished_job_ends_as_a_new_one_does(opened, done_anew):
    resumed = opened.wait(RECORD["unfinished"])
    assert resumed["status"] == "succeeded", resumed["error"]
    assert opened.lists(resumed) == done_anew


def test_a_request_that_is_sent_again_still_gets_its_first_job(opened):
    repeated = RECORD["repeated"]
    assert (
        ok(opened.post("/v1/jobs", json=repeated["spec"], headers=KEY), 202)["id"]
        == repeated["job"]
    )


@pytest.mark.parametrize("name", sorted({job["kind"]: name for name, job in JOBS.items()}.values()))
def test_a_report_has_every_figure(restored, name):
    job = JOBS[name]
    report = restored.get(f"/v1/jobs/{job['id']}/report").raise_for_status().text
    gone = {"survivor", "short-lived"}
    assert name in gone or report.count("data:image/svg+xml") >= len(job["figures"])


@pytest.mark.parametrize("name", sorted(JOBS.keys() - CORRECTED.keys() - ON_DELETED_INPUT))
def test_a_stored_spec_gives_the_same_numbers(restored, name):
    """Other processors may differ in the last digits."""
    old, new = JOBS[name], restored.run(JOBS[name]["spec"])
    assert list(differences(old["spec"], new["spec"], "spec")) == []
    assert list(differences(old["result"], new["result"], "", 1e-5, UNREPEATABLE_FIELDS)) == []
    if (old["result"].get("block_model") or old["result"].get("dataset")) in TABLES:
        before, after = (restored.data(job, columns="*") for job in (old, new))
        assert list(before) == [column for column in after if column in before]
        for column, values in before.items():
            if values.dtype == object:
                assert values.tolist() == after[column].tolist(), column
            else:
                np.testing.assert_allclose(after[column], values, 1e-5, 1e-7, err_msg=column)


def test_every_route_parameter_field_flag_and_setting_is_still_offered(restored):
    description = ok(restored.get("/openapi.json"))
    assert sorted(set(RECORD["offered"]) - set(offered(description))) == []
    assert set(RECORD["schemas"]) <= set(description["components"]["schemas"])


def test_no_request_needs_more_than_it_did(restored):
    released = {*RECORD["schemas"], *RECORD["offered"]}
    now = {pair for pair in demanded(ok(restored.get("/openapi.json"))) if pair[0] in released}
    assert now <= set(map(tuple, RECORD["demanded"]))
