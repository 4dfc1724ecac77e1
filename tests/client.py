"""The API as tests use it. Each call asserts the status that success has."""

import json
import os
from pathlib import Path

import httpx
import numpy as np
import pytest

SHARED = Path(__file__).parents[2] / "shared"


def lacking(what):
    """Skip a test that needs something which this machine lacks. In CI, that is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(what)


def shared(name):
    """A file of the public material beside the checkout."""
    if not (path := SHARED / name).exists():
        lacking(f"../shared/{name} is absent")
    return path


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def refused(response, status=422):
    """The problem document of a response with this status."""
    problem = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert problem["status"] == status and problem["detail"]
    return problem


def warnings(subject):
    return {warning["code"]: warning for warning in subject["warnings"]}


def columns(table):
    return {column["name"]: column for column in table["columns"]}


def operations(description):
    for path, methods in description["paths"].items():
        for method, operation in methods.items():
            yield method, path, operation


def walk(api, ids):
    """A request to every route that the description has, with these ids in it."""
    for method, path, operation in operations(ok(api.get("/openapi.json"))):
        required = [p for p in operation.get("parameters", []) if p["required"]]
        values = {p["name"]: p["schema"].get("enum", [1])[0] for p in required}
        values |= {name: ids[name] for name in values.keys() & {"jobs", "datasets"}}
        if "{id}" in path:
            values["id"] = ids[path.split("/")[2]]
        query = {p["name"]: values[p["name"]] for p in required if p["in"] == "query"}
        body = {"name": "renamed"} if method == "patch" else None
        yield method, path, api.request(method, path.format(**values), params=query, json=body)


class Api(httpx.Client):
    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=url, headers=headers, timeout=120, trust_env=False)

    def send_files(self, files, options=None, collection="datasets", **fields):
        """`files` is one file or {field: file}; a file is a path, text or bytes."""
        parts = [
            (field, (file.name, file.read_bytes()) if isinstance(file, Path) else (field, file))
            for field, given in (files if isinstance(files, dict) else {"file": files}).items()
            for file in (given if isinstance(given, list) else [given])
        ]
        fields |= {"options": json.dumps(options)} if options else {}
        return self.post(f"/v1/{collection}", files=parts, data=fields)

    def upload(self, files, **options):
        return ok(self.send_files(files, options), 201)

    def extend(self, dataset, files, **options):
        return ok(self.send_files(files, options, extends=dataset["id"]), 201)

    def upload_blocks(self, file, **options):
        return ok(self.send_files(file, options, "block-models"), 201)

    def points(self, xyz=None, options=None, **data):
        """The id of a new dataset."""
        if xyz is not None:
            data = dict(zip("xyz", np.transpose(xyz), strict=False)) | data
        lists = {k: v.tolist() if isinstance(v, np.ndarray) else list(v) for k, v in data.items()}
        body = {"data": lists, "options": options or {}}
        return ok(self.post("/v1/datasets", json=body), 201)["id"]

    def submit(self, spec):
        return ok(self.post("/v1/jobs", json=spec), 202)

    def job(self, job):
        return ok(self.get(f"/v1/jobs/{job['id']}"))

    def wait(self, job):
        while job["finished_at"] is None:
            job = ok(self.get(f"/v1/jobs/{job['id']}", params={"wait": 60}))
        return job

    def run(self, spec):
        job = self.wait(self.submit(spec))
        assert job["status"] == "succeeded", job["error"]
        return job

    def findings(self, job):
        return ok(self.get(f"/v1/jobs/{job['id']}/findings"))

    def refuse(self, spec, status=422):
        return refused(self.post("/v1/jobs", json=spec), status)

    def path(self, subject):
        """The route of a dataset or block model, or of the one that a job made."""
        if isinstance(subject, str):
            return f"/v1/datasets/{subject}"
        if "result" not in subject:
            return f"/v1/{'block-models' if 'grid' in subject else 'datasets'}/{subject['id']}"
        if made := subject["result"].get("block_model"):
            return f"/v1/block-models/{made}"
        return f"/v1/datasets/{subject['result']['dataset']}"

    def table(self, subject):
        return ok(self.get(self.path(subject)))

    def lists(self, subject, **query):
        return ok(self.get(f"{self.path(subject)}/data", params={"format": "json", **query}))

    def realizations(self, subject, output="v"):
        """(realizations, rows), with NaN for missing."""
        found = self.lists(subject, columns=f"{output}_r*")
        return np.array([found[name] for name in found if name not in ("x", "y", "z")], float)

    def data(self, subject, **query):
        """Columns as arrays: floats with NaN for missing, or objects if they hold text."""
        return {
            name: np.array(values, object if any(isinstance(v, str) for v in values) else float)
            for name, values in self.lists(subject, **query).items()
        }
