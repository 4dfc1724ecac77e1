"""A client generated from the OpenAPI description, made and used as docs/clients.md says."""

import io
import json
import re
import subprocess
import sys
from importlib import import_module

import attrs
import numpy as np
import pytest
import trimesh
from matplotlib.image import imread

from orestat.services.jobs import KINDS
from tests.cases import M, estimation
from tests.client import ok
from tests.holes import table
from tests.service import ROOT, environment

PAGE = (ROOT / "docs/clients.md").read_text()
ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def block(language):
    return re.search(rf"^```{language}\n(.*?)^```", PAGE, re.M | re.S)[1]


@pytest.fixture(scope="module")
def folder(api, tmp_path_factory):
    """Where the client lies. The generator must understand every route and schema."""
    folder = tmp_path_factory.mktemp("client")
    (folder / "openapi.json").write_bytes(api.get("/openapi.json").content)
    (folder / "client.yaml").write_text(block("yaml") + "post_hooks: []\n")  # they only reformat
    arguments = re.search(r"openapi-python-client (generate .*)", block("sh"))[1].split()
    command = [sys.executable, "-m", "openapi_python_client", *arguments, "--fail-on-warning"]
    made = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert made.returncode == 0, (made.stdout + made.stderr)[:3000]
    sys.path.append(str(folder))
    yield folder
    sys.path.remove(str(folder))


def test_the_main_job_runs_through_the_client(folder, service, api):
    rows = [(x, y, z, 1 + x / 100) for x in range(0, 100, 20) for y in (0, 40) for z in (0, 10)]
    (folder / "samples.csv").write_text(table("x,y,z,cu", rows))
    script = block("python").replace("http://127.0.0.1:8000", service.url)
    variables = environment() | {"no_proxy": "127.0.0.1"}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=folder, env=variables)
    job = ok(api.get("/v1/jobs", params={"limit": 1}))["items"][0]
    assert (
        float(printed) == job["result"]["summary"]["mean_estimate"] == pytest.approx(1.4, abs=0.1)
    )
    assert (folder / "model.csv").read_text() == api.get(f"{api.path(job)}/data").text


def test_the_client_sends_a_table_as_one_file_or_several(folder, service):
    package, models, types = (
        import_module(f"orestat_client{m}") for m in ("", ".models", ".types")
    )
    create = import_module("orestat_client.api.datasets.create_dataset")
    client = package.Client(service.url, httpx_args={"trust_env": False})

    def file(text):
        return types.File(io.BytesIO(text.encode()), "table.csv")

    def assay(hole):
        return file(f"hole,from,to,Cu\n{hole},0,1,2\n")

    collar = file("hole,x,y,z\nA,0,0,0\nB,9,0,0\nC,0,9,0\n")
    body = models.CreateDatasetFilesBody(collar=collar, assay=assay("A"))
    first = create.sync(client=client, body=body)
    body = models.CreateDatasetFilesBody(assay=[assay("B"), assay("C")], extends=first.id)
    assert (first.rows, create.sync(client=client, body=body).rows) == (1, 3)


@pytest.fixture(scope="module")
def inputs(api):
    """Ids for the examples, by the field that takes them, of a small deposit."""
    rng = np.random.default_rng(3)
    collars = [(f"H{i}{j}", 20 * i + j, 20 * j + i, 60) for i, j in np.ndindex(6, 6)]
    assays = []
    for hole, x, y, _ in collars:
        for top in range(0, 60, 2):
            lens = np.sin(x / 30) + np.cos(y / 25) + np.sin(top / 9)
            cu, au = 0.5 * np.exp(0.5 * lens + rng.normal(0, 0.25, 2))
            if rng.random() > 0.05:  # the others are gaps
                assays.append((hole, top, top + 2, round(cu, 3), round(au, 3), "AB"[int(lens > 0)]))
    files = {
        "collar": table("hole,x,y,z", collars),
        "assay": table("hole,from,to,cu,au,rock", assays),
    }
    dataset = api.upload(files)["id"]
    job = api.run(estimation(dataset, {"grid": {"size": [10, 10, 10]}}, M, variable="cu"))
    box = trimesh.creation.box(bounds=[[10, 10, 10], [70, 80, 50]]).export(file_type="stl")
    solid = api.upload(box)["id"]
    blocks = job["result"]["block_model"]
    statement = {"kind": "resources", "block_model": blocks, "grade": "cu_estimate"}
    statement |= {"unit": "percent", "cutoffs": [0.3]}
    before, after = (api.run(statement | {"density": density})["id"] for density in (2.6, 2.7))
    ids = {"dataset": dataset, "block_model": blocks, "source": blocks, "ore": solid}
    return ids | {"before": before, "after": after}


def with_ids(value, ids, key=None):
    if isinstance(value, dict):
        return {name: with_ids(item, ids, name) for name, item in value.items()}
    return ids[key] if isinstance(value, str) and ID.fullmatch(value) else value


def constructed(value):
    """A model as its constructor makes it, which sends each default that the description has."""
    if isinstance(value, list):
        return [constructed(item) for item in value]
    if not attrs.has(type(value)):
        return value
    given = {f.name: getattr(value, f.name) for f in attrs.fields(type(value)) if f.init}
    built = type(value)(
        **{n: constructed(v) for n, v in given.items() if type(v).__name__ != "Unset"}
    )
    for name, item in getattr(value, "additional_properties", {}).items():
        built[name] = constructed(item)
    return built


def assert_reported(api, job):
    route = f"/v1/jobs/{job['id']}"
    assert ok(api.get(f"{route}/findings"))["findings"] and job["figures"]
    assert api.get(f"{route}/report").text.count("<img") == len(job["figures"])
    for name in job["figures"]:
        picture = imread(io.BytesIO(api.get(f"{route}/figures/{name}.png").content))
        assert np.ptp(picture[..., :3], axis=2).max() > 0.2, f"{name} has no mark in color"


@pytest.mark.parametrize("kind", KINDS)
def test_each_example_runs_comes_back_typed_and_has_a_report(folder, api, inputs, kind):
    models = import_module("orestat_client.models")
    description = ok(api.get("/openapi.json"))
    schemas = description["components"]["schemas"]
    spec, result = (schemas[t.__name__] for t in (KINDS[kind].spec_type, KINDS[kind].result_type))
    body = description["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]
    assert body["examples"][kind]["value"] in spec["examples"]
    for example in spec["examples"]:
        example = with_ids(example, inputs)
        ok(api.post(f"/v1/jobs/{api.submit(example)['id']}/cancel"))  # as written, it is accepted
        typed = constructed(getattr(models, spec["title"]).from_dict(example))
        job = api.run(typed.to_dict())
        read = models.Job.from_dict(job)
        assert (type(read.spec), type(read.result).__name__) == (type(typed), result["title"])
        assert not read.result.additional_properties
        for part in ("spec", "result"):
            assert json.loads(json.dumps(getattr(read, part).to_dict())) == job[part]
        assert_reported(api, job)
