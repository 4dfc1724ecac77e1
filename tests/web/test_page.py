"""The web page in Chromium, from a dropped file to a downloaded model."""

import json
import re
from itertools import product

import numpy as np
import pytest
from matplotlib import colormaps
from playwright.sync_api import expect
from pytest import approx

from tests.cases import M, box, estimation, scattered, simulation, slow_job
from tests.client import Api, columns, ok, shared
from tests.holes import babbitt, table
from tests.service import orestat, serving
from tests.twins.resources import resources, upload_model

MARKUP = "<img src=x onerror=alert(1)>"


def pattern(spacing=50, side=8):
    """The tables of a square of vertical holes, 60 deep, with intervals of 1 and 3."""
    collars = [(f"H{i}_{j}", spacing * i, spacing * j, 100) for i, j in np.ndindex(side, side)]
    grades = iter(np.random.default_rng(1).lognormal(0, 0.5, 30 * side**2).round(3))
    spans = [(top + a, top + b) for top in range(0, 60, 4) for a, b in ((0, 1), (1, 4))]
    assays = [(hole, *span, next(grades)) for (hole, *_), span in product(collars, spans)]
    return {
        "a.csv": table("hole,x,y,z", collars),
        "b.csv": table("hole,depth,azimuth,dip", [(c[0], 0, 0, -90) for c in collars]),
        "c.csv": table("hole,from,to,Cu", assays),
    }


def test_the_page_is_served_under_a_strict_policy(api):
    for path in ("/", "/web/main.js"):
        policy = api.get(path).raise_for_status().headers["content-security-policy"]
        assert "default-src 'none'" in policy and "require-trusted-types-for" in policy
        assert "unsafe" not in policy and "http" not in policy
    assert "script-src 'self';" in api.get("/web/report.html").headers["content-security-policy"]


def test_dropped_drillholes_become_a_model_a_report_and_an_export(user, api):
    user.drop(pattern())
    holes = user.arrives(api, "datasets")
    assert list(holes["details"]["tables"]) == ["collar", "survey", "assay"]
    user.sees("1,920 intervals", "The holes are about 50 m apart", holes["warnings"][0]["detail"])
    assert user.suggestion() == [10, 10, 2.5]
    user.field("Up").fill("10")
    user.field("Cap values at").fill("3")
    user.sees("Up to 36 × 36 × 6 = 7,776 blocks")
    user.button("Run the estimate").click()

    job = api.wait(user.arrives(api, "jobs"))
    assert job["spec"]["target"]["grid"]["count"] == [36, 36, 6] and job["spec"]["cap"] == 3
    assert job["spec"]["search"]["radii"] == 100 and job["spec"]["search"]["max_per_hole"] == 6
    assert set(api.data(job["spec"]["dataset"])["length"]) == {2.5}
    user.sees("7,776 of 7,776", f"{job['result']['summary']['mean_estimate']:.4g}", "layer 4 of 6")

    user.field("Format").select_option("geoeas")
    user.field("Columns, with").fill("*estimate")
    sent = api.get(f"{api.path(job)}/data", params={"format": "geoeas", "columns": "*estimate"})
    assert user.saves("Download") == ("Cu estimate.dat", sent.content)
    with user.context.expect_page() as opened:
        user.page.get_by_role("link", name="Open the report").click()
    expect(opened.value.get_by_role("heading", level=1)).to_contain_text("Cu estimate")
    assert opened.value.locator("img").first.evaluate("i => i.decode().then(() => i.width)") > 100


def test_an_ambiguity_is_settled_and_a_file_read_again(user, api):
    rows = [(i, i % 3, i + 100, i % 3 + 100, -9 if i == 2 else i) for i in range(9)]
    user.drop({"two grids.csv": table("x_mine,y_mine,x_utm,y_utm,v", rows)})
    expect(user.page.get_by_role("alert")).to_contain_text("could be any of")
    user.field("X").fill("x_utm")
    user.field("Y").fill("y_utm")
    user.button("Read").click()
    first = user.arrives(api, "datasets")
    assert first["roles"] == {"x": "x_utm", "y": "y_utm"} and columns(first)["v"]["min"] == -9

    unit = user.page.get_by_role("listitem").filter(has_text="options.length_unit")
    unit.get_by_role("button", name="Change").click()
    expect(user.field("Length unit")).to_be_focused()
    user.field("Length unit").select_option("ft")
    user.field("More codes for missing").fill("-9, NR")
    user.button("Read again").click()
    second = user.arrives(api, "datasets")
    assert (second["roles"], second["length_unit"]) == (first["roles"], "ft")
    assert columns(second)["v"]["missing"] == 1
    assert api.get(api.path(first)).status_code == 404


def test_tables_that_come_one_by_one_wait_for_the_rest(user, api):
    files = pattern(side=2)
    user.drop({"c.csv": files["c.csv"]})
    user.sees("Add the collars")
    user.drop({"a.csv": files["a.csv"]})
    expect(user.page.get_by_label("What a.csv holds")).to_have_value("collar")
    user.button("Read").click()
    assert user.arrives(api, "datasets")["details"]["holes"] == 4


def test_several_files_make_a_table_and_later_ones_extend_the_dataset(user, api):
    def assay(hole):
        return f"hole,from,to,Cu\n{hole},0,2,1\n{hole},3,2,1\n"

    collars = "hole,x,y,z\nA,0,0,9\nB,50,0,9\nC,0,50,9\nD,50,50,9\n"
    user.drop({"collar.csv": collars, "2019.csv": assay("A"), "2020.csv": assay("B")})
    first = user.arrives(api, "datasets")
    user.sees("Assay: 2019.csv", "Assay: 2020.csv")
    _, listed = user.saves("Download every row with a problem")
    assert listed == api.get(f"{api.path(first)}/problems").content and b"2020.csv" in listed

    user.button("Add holes…").click()
    user.sees("Add to 2019")
    user.drop({"2021.csv": assay("C")})
    expect(user.field("Dataset to extend")).to_have_value(first["id"])
    user.button("Read").click()
    second = user.arrives(api, "datasets")
    assert second["details"]["holes"] == 3

    user.drop({"2022.csv": assay("D")})
    user.sees("Add the collars")
    user.field("Dataset to extend").select_option(second["id"])
    user.button("Read").click()
    assert user.arrives(api, "datasets")["details"]["holes"] == 4


def test_a_flat_table_is_read_again_with_the_options_of_drillholes(user, api):
    rows = [(hole, x, 0, 100, 0, 90, top, top + 2, 1) for hole, x in ("A0", "B9") for top in (0, 2)]
    user.drop({"flat.csv": table("hole,x,y,z,azimuth,dip,top,bottom,Cu", rows)})
    assert api.lists(user.arrives(api, "datasets"))["z"][0] == 99
    sign = user.page.get_by_role("listitem").filter(has_text="Took positive dips")
    sign.get_by_role("button", name="Change").click()
    user.field("A hole that points down has").select_option("negative")
    user.button("Read again").click()
    assert api.lists(user.arrives(api, "datasets"))["z"][0] == 101


def test_babbitt_and_a_surpac_pair_are_sorted_into_two_datasets(user, api):
    pair = [shared(f"data/surpac-pit-wall/24m-west-wall-presplits.{end}") for end in ("str", "dtm")]
    user.choose(*pair, *babbitt().values())
    assert user.arrives(api, "datasets")["kind"] == "drillholes"
    expect(user.page.get_by_role("navigation")).to_contain_text("292 triangles")
    assert 50 <= user.suggestion()[0] <= 200  # most holes are on a grid of 400 ft
    user.sees("Estimate CU", "% of the drilled length has no CU")


def test_holes_without_names_are_not_taken_for_the_spacing_of_their_samples(user, api):
    xyz = np.array(list(product(range(0, 1000, 100), range(0, 1000, 100), range(0, 80, 2))))
    leaning = xyz + np.outer(xyz[:, 2], [0.5, 0, 0])
    user.open(f"/#/datasets/{api.points(leaning, v=scattered(len(xyz))[1])}")
    user.sees("The samples are about 100 m apart")
    assert user.suggestion() == [25, 25, 2.5]


def test_sections_have_true_proportions_and_one_scale_that_an_outlier_leaves_alone(user, api):
    cells = np.array(list(np.ndindex(10, 4, 5)))
    values = cells[:, 0] + 10.0 * cells[:, 2]
    values[-1] = 1e6
    rows = np.column_stack([(cells + 0.5) * [10, 20, 5], values]).tolist()
    user.drop({"block model.csv": table("x,y,z,v,rock", [[*r, "AB"[r[0] > 50]] for r in rows])})
    user.arrives(api, "block-models")
    user.sees("v at elevation 12.5 m, layer 3 of 5")
    low, high = (float(user.field(f"{end} of the").input_value()) for end in ("Bottom", "Top"))
    assert 0 <= low <= 2 and 47 <= high <= 49

    def check(count, shape, cell, value, high=high):
        _, _, width, height = user.blocks()
        assert width / height == approx(shape, rel=0.02)
        viridis = colormaps["viridis"]((value - low) / (high - low), bytes=True)[:3]
        assert user.color(cell, count) == approx(list(map(int, viridis)), abs=5)

    check((10, 4), 100 / 80, (7, 1), 27)
    user.map.press("PageDown")
    user.sees("elevation 7.5 m, layer 2 of 5")
    check((10, 4), 100 / 80, (7, 1), 17)
    user.map.press("y")
    user.sees("northing 50 m, layer 3 of 4")
    check((10, 5), 100 / 25, (2, 3), 32)
    user.field("Top of the").fill("100")
    user.field("Top of the").press("Enter")
    check((10, 5), 100 / 25, (2, 3), 32, high=100)
    user.page.get_by_role("combobox", name="Column").select_option("rock")
    user.sees("rock at northing")
    assert [user.color((at, 0), (10, 5)) for at in (4, 5)] == [[0, 114, 178], [230, 159, 0]]


@pytest.mark.parametrize("azimuth", [0, 30])
def test_a_clicked_block_shows_the_samples_behind_it(user, api, azimuth):
    xyz, values = scattered(60)
    grid = {"origin": [5, 10, 0], "size": [10, 15, 20], "count": [8, 6, 5], "azimuth": azimuth}
    spec = estimation(api.points(xyz, v=values), {"grid": grid}, search={"max_samples": 5})
    made = api.run(spec)["result"]["block_model"]
    later = api.run(spec | {"target": {"block_model": made}, "output": "w", "search": "all"})
    model = api.data(later)
    user.open(f"/#/block-models/{later['result']['block_model']}")
    user.sees("w_estimate at")
    user.page.get_by_role("combobox", name="Column").select_option("v_estimate")
    user.sees("v_estimate at")
    user.page.get_by_role("checkbox", name="Samples").uncheck()
    block = user.page.get_by_role("complementary")

    def check(i, j, k):
        row = i + 8 * (j + 6 * k)
        expect(block).to_contain_text(f"v_estimate {model['v_estimate'][row]:.4g} at")
        expect(block.get_by_role("row")).to_have_count(1 + 5)
        cells = [line.split("\t")[1:] for line in block.locator("tbody tr").all_inner_texts()]
        value, distance, weight = np.array(cells, float).T
        assert value @ weight == approx(model["v_estimate"][row], abs=0.01)
        lags = xyz - [model[axis][row] for axis in "xyz"]
        assert distance == approx(np.sort(np.linalg.norm(lags, axis=1))[:5], rel=1e-3)

    user.map.click(position=user.pixel((6, 1), (8, 6)))
    check(6, 1, 2)
    for key in ("ArrowLeft", "ArrowUp", "x", "ArrowUp"):
        user.map.press(key)
    user.sees("layer 6 of 8")
    expect(block.get_by_role("row")).to_have_count(0)
    user.map.press("Enter")
    check(5, 2, 3)


def test_a_clicked_block_is_explained_for_the_variable_that_is_shown(user, api):
    xyz, values = scattered(60)
    dataset = api.points(xyz, v=values, rock=np.where(xyz[:, 0] < 50, "west", "east"))
    own = {"rock": {"method": {"type": "indicator_kriging", "variograms": [M]}}}
    spec = estimation(dataset, box((4, 4, 1)), variable=None, variables=["v", "rock"])
    job = api.run(spec | {"by_variable": own})
    user.open(f"/#/jobs/{job['id']}")
    expect(user.page.get_by_label("Summary of rock")).to_contain_text("16 of 16")
    user.open(f"/#/block-models/{job['result']['block_model']}")
    user.sees("v_estimate at")
    user.page.get_by_role("combobox", name="Column").select_option("rock_probability_west")
    user.sees("rock_probability_west at")
    user.map.click(position=user.pixel((0, 1), (4, 4)))
    expect(user.page.get_by_role("complementary")).to_contain_text("Likeliestwest")


def test_an_estimate_that_a_cluster_biases_says_so(user, api):
    dataset = api.points([(0, 0), (1, 0), (0, 1), (99, 99)], v=[9, 9, 9, 1])
    method = {"type": "inverse_distance", "power": 0.1}
    job = api.run(estimation(dataset, {"grid": {"size": [10, 10]}}) | {"method": method})
    user.open(f"/#/jobs/{job['id']}").sees("% above the nearest-neighbor mean")


def test_a_statement_shows_its_table_and_saves_a_workbook(user, api):
    columns = {"cu": [1.234, 2], "category": ["measured", "inferred"]}
    job = api.run(resources(upload_model(api, (100,) * 3, (2, 1, 1), **columns), name="<b>Ore"))
    user.open(f"/#/jobs/{job['id']}")
    user.sees("No pit or stopes", "Measured and indicated2.701.2333.3", "The density is 2.7")
    name, content = user.saves("Save the tables")
    assert name == "_b_Ore.xlsx" and content.startswith(b"PK")


def test_a_calculation_runs_from_its_example_and_points_at_a_mistake(user, api):
    grid = {"origin": [0, 0, 2380], "size": [10, 10, 10], "count": [4, 4, 4]}
    api.run({"kind": "calculation", "target": {"grid": grid}, "columns": {"v": "x"}})
    user.page.get_by_role("link", name="New job").click()
    user.field("Start from").select_option("calculation")
    example = (text := user.field("Spec, as JSON")).input_value()
    text.fill(example.replace("z // 10", "z ^ 10"))
    user.button("Run").click()
    expect(user.page.get_by_role("alert")).to_contain_text("columns.bench At character 3")
    text.fill(example)
    user.button("Run").click()
    job = api.wait(user.arrives(api, "jobs"))
    assert set(api.lists(job)["rock_density"]) == {2.3, 2.7}
    expect(user.page.get_by_role("region", name="columns")).to_contain_text("rock_density")


def test_stopes_run_from_their_example_and_offer_their_mesh(user, api):
    grid = {"origin": [0, 0, 0], "size": [5, 5, 10], "count": [8, 4, 4]}
    vein = {"cu_estimate": "3 if 10 < x < 15 else 0.2"}
    api.run({"kind": "calculation", "target": {"grid": grid}, "columns": vein})
    user.page.get_by_role("link", name="New job").click()
    user.field("Start from").select_option("stopes")
    user.button("Run").click()
    assert api.wait(user.arrives(api, "jobs"))["result"]["summary"]["stopes"] == 4
    user.sees("This job made the mesh")
    expect(user.page.get_by_role("combobox", name="Column")).to_have_value("stope")


def test_a_pit_runs_from_its_example_with_the_models_own_grade(user, api):
    samples = api.points([(5, 5, 5), (45, 45, 25)], copper=[2, 1])
    spec = estimation(samples, {"grid": {"size": [10, 10, 10]}}, variable="copper")
    api.run(spec | {"method": {"type": "inverse_distance"}})
    user.page.get_by_role("link", name="New job").click()
    user.field("Start from").select_option("pit")
    user.button("Run").click()
    job = api.wait(user.arrives(api, "jobs"))
    assert job["result"]["summary"]["blocks"] == 75
    user.sees("This job made the mesh")


def test_simulated_domains_open_on_the_likeliest_code(user, api):
    dataset = api.points([(15, 15), (55, 65), (95, 25)], rock=["granite", MARKUP, "granite"])
    spec = {"kind": "domain_simulation", "dataset": dataset, "column": "rock", "realizations": 2}
    job = api.run(spec | {"target": {"grid": {"size": [10, 10]}}, "seed": 1})
    user.open(f"/#/block-models/{job['result']['block_model']}")
    column = user.page.get_by_role("combobox", name="Column")
    expect(column).to_have_value("rock_likeliest")
    column.select_option("rock_r2")
    expect(user.page.locator("ul.legend")).to_contain_text(MARKUP)
    user.open(f"/#/jobs/{job['id']}").sees("granite")


def test_a_spec_is_refused_mended_followed_and_cancelled(user, api):
    spec = slow_job(api, 1000)
    user.page.get_by_role("link", name="New job").click()
    text = user.field("Spec, as JSON")
    user.field("Start from").select_option("validation")
    example = json.loads(text.input_value())
    assert [example[key] for key in ("kind", "dataset", "variable")] == [
        "validation",
        spec["dataset"],
        "v",
    ]
    text.fill(json.dumps(spec | {"serach": {}}))
    user.button("Run").click()
    expect(user.page.get_by_role("alert")).to_contain_text("Did you mean 'search'?")
    text.fill(json.dumps(spec))
    user.button("Run").click()
    job = user.arrives(api, "jobs")
    try:
        expect(user.page.get_by_role("progressbar")).to_have_attribute("value", re.compile(r"0\."))
        user.button("Cancel").click()
        user.sees("It was cancelled")
        assert api.job(job)["status"] == "cancelled"
    finally:
        api.post(f"/v1/jobs/{job['id']}/cancel")


def test_a_long_seed_is_run_again_with_all_its_digits(user, api):
    xyz, values = scattered(30)
    target = {"grid": {"size": [25, 25]}}
    job = api.run(simulation(api.points(xyz[:, :2], v=values), target, seed=2**62 + 1))
    user.open(f"/#/jobs/{job['id']}").sees("v_mean")
    user.button("Edit and run again").click()
    assert json.loads(user.field("Spec, as JSON").input_value()) == job["spec"]


def test_users_text_stays_text_and_a_dataset_can_be_deleted(user, api):
    xyz, values = scattered(20)
    rows = [(*at, MARKUP + str(n % 5), values[n]) for n, at in enumerate(xyz)]
    user.drop({f"{MARKUP}.csv": table(f"x,y,z,hole,{MARKUP}", rows)})
    dataset = user.arrives(api, "datasets")
    user.sees(f"Estimate {MARKUP}")
    user.field("Method").select_option("nearest_neighbor")
    user.button("Run the estimate").click()
    user.sees("layer")
    user.map.press("Enter")
    expect(user.page.get_by_role("complementary").get_by_role("cell").first).to_contain_text(MARKUP)
    expect(user.page.locator("img[src=x]")).to_have_count(0)
    user.open(f"/#/datasets/{dataset['id']}").sees("Recognized")
    user.page.on("dialog", lambda dialog: dialog.accept())
    user.button("Delete").click()
    user.sees("Drop files here")
    user.open(f"/#/datasets/{dataset['id']}").sees("There is no dataset")


def test_a_key_is_asked_for_and_goes_with_everything(visit, tmp_path):
    with serving(tmp_path, "--workers", 1) as service:
        key = orestat("keys", "create", "--workspace", "mine", "--home", tmp_path).stdout.strip()
        user, addresses = visit(service.url), []
        user.context.on("request", lambda request: addresses.append(request.url))
        for title, given in (("needs a key", "wrong"), ("key was refused", key)):
            user.page.get_by_role("dialog", name=title).get_by_label("API key").fill(given)
            user.button("Use this key").click()
        xyz, values = scattered(40)
        user.drop({"v.csv": table("x,y,v", np.column_stack([xyz[:, :2], values]))})
        user.button("Run the estimate").click()
        user.sees("succeeded", "v_estimate")
        with Api(service.url, key) as api:
            job = user.arrives(api, "jobs")
            assert user.saves("Download")[1] == api.get(f"{api.path(job)}/data").content
            assert ok(api.get("/v1/jobs"))["items"] == [job]
        figure = user.page.get_by_role("figure").first
        figure.scroll_into_view_if_needed()
        assert figure.get_by_role("img").evaluate("i => i.decode().then(() => i.width)") > 100
        assert b"<svg" in user.saves(figure.get_by_text("SVG").get_attribute("aria-label"))[1]
        with user.context.expect_page() as opened:
            user.page.get_by_role("link", name="Open the report").click()
        expect(opened.value.get_by_role("heading", level=1)).to_contain_text("v estimate")
        assert addresses and not any(key in address for address in addresses)
        user.button("Forget key").click()
        expect(user.page.get_by_role("dialog", name="needs a key")).to_be_visible()
        user.context.close()


def test_the_api_reference_loads_from_the_service_alone(visit, service):
    page = visit(service.url, "/docs").page
    expect(page.get_by_text("Submit Job")).to_be_visible()
    page.get_by_text("List Datasets").click()
    expect(page.locator(".opblock-body")).to_contain_text("The most items on the page.")
    expect(page.locator(".errors-wrapper")).to_have_count(0)
