"""Record what a release stores and offers, for `test_promises.py` to hold later ones to.

    git worktree add ../release 8ceb7d2
    (cd ../release && make .tools/bin/uv && .tools/bin/uv sync --frozen)
    ../release/.venv/bin/python -m tests.releases.record 0001

It runs on the release's own code, and writes the folder of that name beside this file.
"""

import hashlib
import json
import lzma
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.client import ok
from tests.releases import study
from tests.releases.interface import demanded, offered
from tests.service import eventually, orestat, serving

KEY = {"Idempotency-Key": "sent to the release"}


def everything(api, collection):
    return ok(api.get(f"/v1/{collection}", params={"limit": 1000}))["items"]


def data_digest(api, table):
    reply = api.get(f"{api.path(table)}/data", params={"columns": "*"})
    return hashlib.sha256(reply.raise_for_status().content).hexdigest()


def _fill(service, backup):
    api = service.api
    jobs = study.run_study(api)
    failed = ok(api.post("/v1/jobs", json=study.failing_job(jobs), headers=KEY), 202)
    assert api.wait(failed)["status"] == "failed"
    ok(api.post(f"/v1/jobs/{api.submit(study.slow_job(jobs))['id']}/cancel"))
    tables = everything(api, "datasets") + everything(api, "block-models")
    description = ok(api.get("/openapi.json"))
    record = {
        "offered": offered(description),
        "demanded": list(demanded(description)),
        "schemas": list(description["components"]["schemas"]),
        "jobs": everything(api, "jobs"),
        "tables": tables,
        "data": {table["id"]: data_digest(api, table) for table in tables},
        "findings": {j["id"]: ok(api.get(f"/v1/jobs/{j['id']}/findings")) for j in jobs.values()},
        "repeated": {"spec": study.failing_job(jobs), "job": failed["id"]},
        "unfinished": (unfinished := api.submit(study.slow_job(jobs))),
    }
    eventually(lambda: api.job(unfinished)["progress"] > 0)
    service.part("valkey").suspend()  # the job gets no further than its present turn
    assert orestat("backup", backup, "--home", service.home).returncode == 0
    assert api.job(unfinished)["status"] == "running"
    service.part("valkey").resume()
    return record


def _anonymous(member):
    if Path(member.name).name in ("logs", "postmaster.opts"):  # they name this machine's folders
        return None
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main(name):
    (folder := Path(__file__).with_name(name)).mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        home, backup = Path(scratch, "home"), Path(scratch, "backup")
        with serving(home, "--workers", 1) as service:
            record = _fill(service, backup)
        (folder / "backup.xz").write_bytes(lzma.compress(backup.read_bytes()))
        with tarfile.open(folder / "home.tar.xz", "w:xz", preset=9) as archive:
            archive.add(home, ".", filter=_anonymous)
    (folder / "record.json.xz").write_bytes(lzma.compress(json.dumps(record).encode()))


if __name__ == "__main__":
    main(sys.argv[1])
