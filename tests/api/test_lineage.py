"""What columns, tables and jobs say about themselves, whatever has been deleted since."""

import pytest

from tests.cases import M, box, estimation, model, scattered, simulation
from tests.client import columns, ok, refused, warnings

XYZ, VALUES = scattered(80)
TONNES = {"kind": "resources", "unit": "percent", "density": 2.5}


@pytest.fixture
def samples(api):
    return api.points(XYZ, v=[None, *VALUES[1:]], rock=["A", "B"] * 40)


def meanings(api, subject):
    described = columns(api.table(subject)).items()
    return {name: (c["variable"], c["role"], c["support"]) for name, c in described}


def steps(api, subject):
    return ok(api.get(f"{api.path(subject)}/lineage"))["steps"]


def test_an_upload_says_what_its_columns_are(api, samples):
    assert meanings(api, samples) == {
        **{axis: (axis, "coordinate", "point") for axis in "xyz"},
        "v": ("v", "value", "point"),
        "rock": ("rock", "code", "point"),
    }
    blocks = api.upload_blocks("x,y,ni_estimate,ni_r2,sg\n5,5,1,2,3\n15,5,1,2,3\n5,15,1,2,3\n")
    assert meanings(api, blocks) == {
        "ni_estimate": ("ni", "estimate", "block"),
        "ni_r2": ("ni", "realization", "block"),
        "sg": ("sg", "value", "block"),
    }


@pytest.mark.parametrize(("split", "support"), [(1, "point"), (2, "block")])
def test_a_column_is_of_its_variable_whatever_its_name(api, samples, split, support):
    kriged = api.run(estimation(samples, box((4, 4, 2)), output="ok", discretization=[split] * 3))
    assert meanings(api, kriged)["ok_estimate"] == ("v", "estimate", support)
    assert meanings(api, kriged)["ok_variance"] == ("v", "variance", support)
    drawn = api.run(simulation(samples, box((4, 4, 2)), output="s", upscale=split, cutoffs=[1.5]))
    assert meanings(api, drawn)["s_r3"] == ("v", "realization", support)
    described = columns(api.table(drawn))
    assert described["s_r3"]["realization"] == 3
    assert (described["s_above_1.5"]["role"], described["s_above_1.5"]["cutoff"]) == ("probability", 1.5)  # fmt: skip


def test_deleting_a_simulation_keeps_the_warning_about_point_support(api, samples):
    drawn = api.run(simulation(samples, box((4, 4, 2)), upscale=1))
    statement = TONNES | {"block_model": drawn["result"]["block_model"], "grade": "v_r*"}
    before = api.run(statement)
    api.delete(f"/v1/jobs/{drawn['id']}").raise_for_status()
    after = api.run(statement)
    assert "point_support" in warnings(after)
    assert (after["warnings"], after["result"]) == (before["warnings"], before["result"])


@pytest.mark.parametrize("rule", ["square", "spacing", "variance"])
def test_deleting_an_estimation_changes_no_classification(api, samples, rule):
    kriged = api.run(estimation(samples, box((6, 6, 3)), model(0.05, "spherical", 0.2, 60)))
    spec = {"kind": "classification", "block_model": kriged["result"]["block_model"]}
    before = api.run(spec | {"rule": {"type": rule}})
    api.delete(f"/v1/jobs/{kriged['id']}").raise_for_status()
    after = api.run(spec | {"rule": {"type": rule}})
    assert (after["spec"], after["warnings"]) == (before["spec"], before["warnings"])
    assert api.lists(after) == api.lists(before)


def test_a_lineage_has_every_step_and_outlives_them(api, service, samples):
    stored = service.count("lineage_steps")
    fitted = api.run({"kind": "variogram", "dataset": samples, "variable": "v"})
    first = api.run(estimation(samples, box((4, 4, 2)), {"job": fitted["id"]}, name="first"))
    api.run(estimation(samples, box((2, 2, 2)), name="a side line"))
    target = {"block_model": first["result"]["block_model"]}
    second = api.run(estimation(samples, target, output="capped", cap=1))
    found = steps(api, second)
    assert [(step["kind"], step["job"]) for step in found] == [
        ("upload", None),
        *((job["kind"], job["id"]) for job in (fitted, first, second)),
    ]
    assert (found[2]["name"], found[2]["spec"]) == ("first", first["spec"])
    assert found[3]["warnings"] == second["warnings"] and "values_capped" in warnings(found[3])

    jobs = [f"/v1/jobs/{job['id']}" for job in (fitted, first, second)]
    for path in (*jobs, api.path(first), api.path(samples)):
        api.delete(path).raise_for_status()
    assert steps(api, second) == found
    api.delete(api.path(second)).raise_for_status()
    assert service.count("lineage_steps") == stored + 1  # the side line's


def test_a_job_keeps_its_request_and_names_its_inputs(api, samples):
    first = api.run(estimation(samples, box((4, 4, 2))))
    blocks = first["result"]["block_model"]
    sent = estimation(samples, {"block_model": blocks}, output="again") | {"variable": "V"}
    second = api.run(sent)
    assert second["request"] == sent and second["spec"]["variable"] == "v"
    assert (first["inputs"], set(second["inputs"])) == ([samples], {samples, blocks})

    def reading(id, **query):
        return ok(api.get("/v1/jobs", params={"input": id, **query}))["items"]

    assert (reading(samples), reading(blocks), reading(first["id"])) == ([second, first], [second], [])  # fmt: skip
    del second["spec"], second["result"]
    assert reading(blocks, brief=True) == [second]


def test_renaming_changes_the_name_alone(api, samples):
    job = api.run(estimation(samples, box((4, 4, 2)), name="old"))
    for path in (api.path(samples), api.path(job), f"/v1/jobs/{job['id']}"):
        expected = ok(api.get(path)) | {"name": "Veta Ñ <2>"}
        if "spec" in expected:
            expected["spec"]["name"] = expected["name"]
        assert ok(api.patch(path, json={"name": "Veta Ñ <2>"})) == expected == ok(api.get(path))
        for body in ({}, {"name": ""}, {"name": "a" * 201}, {"name": "a\0"}, {"name": "a", "rows": 1}):  # fmt: skip
            refused(api.patch(path, json=body))
    assert [step["name"] for step in steps(api, job)] == ["Veta Ñ <2>"] * 2
    refused(api.patch(f"/v1/block-models/{samples}", json={"name": "a"}), 404)


@pytest.mark.parametrize("damage", ['spec = \'{"kind": "gone"}\'', "result = '{\"summary\": 3}'"])
def test_an_unreadable_job_breaks_no_list(api, service, samples, damage):
    job = api.run(estimation(samples, box((2, 2, 2))))
    service.sql(f"UPDATE jobs SET {damage} WHERE id = %s", job["id"])
    for brief in (False, True):
        (listed,) = ok(api.get("/v1/jobs", params={"input": samples, "brief": brief}))["items"]
        assert listed["status"] == "succeeded" and "unreadable" in warnings(listed)
    assert "unreadable" in warnings(api.job(job))
    assert "cannot read" in refused(api.get(f"/v1/jobs/{job['id']}/report"), 409)["detail"]
    api.delete(f"/v1/jobs/{job['id']}").raise_for_status()


@pytest.mark.parametrize("scale", [1e-7, 1e-12, 1e-300])
def test_declustering_a_speck_stores_nothing_unreadable(api, scale):
    dataset = api.points(XYZ * scale, v=VALUES)
    job = api.wait(api.submit({"kind": "statistics", "dataset": dataset, "decluster": True}))
    assert job["status"] == "succeeded" or job["error"]["code"] == "invalid"
    assert "unreadable" not in warnings(job) and job in ok(api.get("/v1/jobs"))["items"]


def test_an_override_with_two_variograms_says_which_one_counts(api):
    dataset = api.points(XYZ, v=VALUES, rock=["A", "B"] * 40)
    other = model(0, "gaussian", 3, 200)

    target = {"dataset": api.points(XYZ + 1, rock=["A", "B"] * 40)}

    def run(**override):
        domains = {"column": "rock", "overrides": {"B": override}}
        return api.run(simulation(dataset, target, domains=domains))

    both, one = run(method={"variogram": other}, variogram=M), run(variogram=M)
    assert "method.variogram was ignored" in warnings(both)["variogram_given_twice"]["detail"]
    assert "variogram_given_twice" not in warnings(one)
    assert api.lists(both) == api.lists(one) != api.lists(run(method={"variogram": other}))
