import json
import stat
import zipfile
from contextlib import closing
from types import SimpleNamespace

import pytest

from orestat.migrations import backup, migrate
from orestat.services.errors import Conflict, Invalid, Unauthorized
from orestat.services.runtime import access
from orestat.services.runtime.store.database import Database
from tests.cases import A_VALUES, A_XY, estimation, slow_job
from tests.client import Api, ok, refused
from tests.service import eventually, orestat, serving


def csv(api, job):
    return api.get(f"{api.path(job)}/data").raise_for_status().content


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A backup that was taken in the middle of a job, and what the service held."""
    folder = tmp_path_factory.mktemp("backup")
    home, file = folder / "home", folder / "mine.backup"
    key = orestat("keys", "create", "--workspace", "mine", "--home", home).stdout.strip()
    with serving(home, "--workers", 1) as service, Api(service.url, key) as api:
        dataset = api.points(A_XY, v=A_VALUES, rock=["a", "ñ", None, "'; --"])
        done = api.run(estimation(dataset, {"grid": {"size": [1, 1]}}))
        unfinished = api.submit(slow_job(api, layers=12))
        eventually(lambda: api.job(unfinished)["progress"] > 0)
        service.part("valkey").suspend()  # the job gets no further than its present turn
        try:
            assert orestat("backup", file, "--home", home).returncode == 0
            assert api.job(unfinished)["status"] == "running"
        finally:
            service.part("valkey").resume()
        contents = api.lists(dataset), csv(api, done), csv(api, api.wait(unfinished))
    return SimpleNamespace(
        home=home,
        file=file,
        key=key,
        dataset=dataset,
        done=done,
        unfinished=unfinished,
        contents=contents,
    )


@pytest.fixture
def empty(service):
    migrate(url := service.new_database())
    with closing(Database(url)) as database:
        yield database


def test_a_restored_service_has_the_same_data_and_keys_and_finishes_its_jobs(saved, tmp_path):
    assert stat.S_IMODE(saved.file.stat().st_mode) == 0o600
    assert orestat("restore", saved.file, "--home", tmp_path).returncode == 0
    with serving(tmp_path, "--workers", 1) as service, Api(service.url, saved.key) as api:
        refused(service.api.get("/v1/jobs"), 401)
        assert api.job(saved.done) == saved.done
        resumed = api.wait(saved.unfinished)
        assert (api.lists(saved.dataset), csv(api, saved.done), csv(api, resumed)) == saved.contents
        newest = api.run(saved.done["spec"])
        assert ok(api.get("/v1/jobs"))["items"][0] == newest
        assert "--replace" in orestat("restore", saved.file, "--home", tmp_path).stderr
        assert api.job(newest) == newest
        assert orestat("restore", saved.file, "--replace", "--home", tmp_path).returncode == 0
        refused(api.get(f"/v1/jobs/{newest['id']}"), 404)
        assert csv(api, api.wait(saved.unfinished)) == saved.contents[2]


def test_a_stopped_service_is_backed_up_and_a_mistaken_home_is_not(saved, tmp_path):
    assert orestat("backup", tmp_path / "a", "--home", saved.home).returncode == 0
    assert backup.verify(tmp_path / "a")
    assert "Nothing is stored" in orestat("backup", tmp_path / "b", "--home", tmp_path).stderr
    assert [file.name for file in tmp_path.iterdir()] == ["a"]


def test_restoring_neither_brings_back_a_revoked_key_nor_drops_a_newer_one(saved, empty):
    schema = backup.verify(saved.file)
    backup.restore(empty, saved.file, schema, replace=False)
    access.revoke_key(empty, saved.key)
    newer = access.create_key(empty, "mine", "", read_only=False)
    backup.restore(empty, saved.file, schema, replace=True)
    assert access.identify(empty, newer).workspace == "mine"
    with pytest.raises(Unauthorized):
        access.identify(empty, saved.key)


@pytest.mark.parametrize("damage", ["cut short", "one bit", "another file"])
def test_a_damaged_backup_is_refused(saved, tmp_path, damage):
    data = bytearray(saved.file.read_bytes())
    data[len(data) // 2] ^= damage == "one bit"
    damaged = {"cut short": data[:-100], "one bit": data, "another file": b"x,y\n1,2\n"}[damage]
    (file := tmp_path / "damaged").write_bytes(damaged)
    with pytest.raises(Invalid, match="damaged"):
        backup.verify(file)


def test_a_backup_from_a_newer_release_is_refused(tmp_path):
    with zipfile.ZipFile(file := tmp_path / "newer", "w") as archive:
        archive.writestr("orestat.json", json.dumps({"revision": "9999"}))
    with pytest.raises(Conflict, match="newer"):
        backup.verify(file)
