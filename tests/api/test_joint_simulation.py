"""Several grades simulated together."""

import numpy as np
import pytest
from pytest import approx
from scipy.spatial import KDTree
from scipy.stats import spearmanr

from tests.cases import M, box, scattered, xyz_of
from tests.client import columns, shared, warnings
from tests.twins.resources import COPPER

COUNT = 150
XYZ = scattered(COUNT)[0]
U, V = np.random.default_rng(3).normal(size=(2, COUNT))
CU, AU = np.exp(0.5 * U), np.exp(0.8 * U + 0.4 * V)
IS_POOR = np.median(CU) > CU
ROCK = np.where(XYZ[:, 0] < 50, "west", "east")
TONNES = {"kind": "resources", "unit": "percent", "density": 2.7, "cutoffs": [1.5]}
GOLD = {"unit": "g/t", "price": 1620, "price_unit": "oz"}


def joint(dataset, target, variables=("cu", "au"), **fields):
    spec = {"kind": "simulation", "dataset": dataset, "variables": list(variables)}
    return spec | {"target": target, "variogram": M, "realizations": 10, "seed": 7} | fields


def every(api, job):
    """(variables, realizations, rows)"""
    return np.array(
        [api.realizations(job, v["output"]) for v in job["spec"]["by_variable"].values()]
    )


def relation(first, second):
    return spearmanr(first.ravel(), second.ravel())[0]


@pytest.fixture(scope="module")
def dataset(api):
    def only(values, has):
        return np.where(has, values, None)

    return api.points(
        XYZ,
        cu=CU,
        au=AU,
        bowl=U**2 + 0.2 * V,
        some_au=only(AU, np.arange(COUNT) % 2 == 0),
        rich_au=only(AU, ~IS_POOR),
        poor_au=only(AU, IS_POOR),
        west_au=only(AU, ROCK == "west"),
        rock=ROCK,
    )


@pytest.fixture(scope="module")
def cube(dataset):
    return joint(dataset, box((8, 8, 8)))


@pytest.fixture(scope="module")
def defaults(api, cube):
    return api.run(cube | {"variables": ["CU", "bowl", "some_au"], "variogram": "auto"})


def test_a_curved_relation_is_kept(api, defaults):
    cu, bowl, _ = every(api, defaults)
    assert abs(relation(cu, bowl)) < 0.2 < 0.8 < relation(np.log(cu) ** 2, bowl)


def test_samples_that_lack_a_variable_are_imputed(api, defaults):
    cu, _, au = every(api, defaults)
    assert au.mean() == approx(AU.mean(), rel=0.15) and cu.mean() == approx(CU.mean(), rel=0.06)
    assert relation(cu, au) == approx(relation(CU, AU), abs=0.1)
    assert warnings(defaults)["values_imputed"]["examples"] == ["some_au: 75 of 150"]
    assert "imputation_extrapolates" not in warnings(defaults)


def test_gold_that_was_assayed_only_in_rich_copper_is_poorer_in_the_rest(api, cube):
    job = api.run(cube | {"variables": ["rich_au", "cu"], "variogram": "auto"})
    assert AU[~IS_POOR].mean() > 1.5 * AU.mean()
    assert api.realizations(job, "rich_au").mean() == approx(AU.mean(), rel=0.15)
    assert warnings(job)["imputation_extrapolates"]["count"] == 75


def test_the_stored_spec_gives_the_same_numbers_and_stale_factors_are_replaced(api, defaults):
    spec = defaults["spec"]
    assert (spec["parameters"], spec["variables"][0]) == ("uncertain", "cu")
    again = api.run(spec)
    assert again["spec"] == spec and "factors_replaced" not in warnings(again)
    np.testing.assert_array_equal(every(api, again), every(api, defaults))
    fewer = api.run(spec | {"variables": ["cu", "au"], "by_variable": {}, "realizations": 1})
    assert len(fewer["spec"]["factors"][0]["variograms"]) == 2
    assert "factors_replaced" in warnings(fewer)


def test_the_summary_and_the_report_show_the_relations(api, defaults):
    cu, bowl, au = every(api, defaults)
    result = defaults["result"]
    pair = result["summary"]["correlations"][1]
    assert (pair["variables"], pair["samples"]) == (["cu", "some_au"], 75)
    assert pair["input"] == approx(relation(CU[::2], AU[::2]))
    assert pair["simulated"]["mean"] == approx(np.mean(list(map(relation, cu, au))))
    assert result["variables"]["bowl"]["histogram"]["mean"]["mean"] == approx(bowl.mean())
    page = api.get(f"/v1/jobs/{defaults['id']}/report")
    assert page.status_code == 200 and "cu, bowl and some_au together" in page.text


@pytest.mark.parametrize("method", ["spectral", "sequential"])
def test_samples_keep_their_values_and_a_missing_one_varies(api, dataset, method):
    spec = joint(dataset, {"dataset": dataset}, ["rich_au", "cu"], output="sim", method=method)
    au, cu = every(api, job := api.run(spec))
    assert np.allclose(cu, CU, rtol=1e-6) and np.allclose(au[:, ~IS_POOR], AU[~IS_POOR], rtol=1e-6)
    assert np.mean(np.ptp(au[:, IS_POOR], axis=0) > 0) > 0.5 and np.isfinite(au).all()
    assert columns(api.table(job))["sim_cu_mean"]["variable"] == "cu"


def test_windarlings_analytes_keep_their_rank_correlations_and_their_total(api):
    names = ["Fe", "P", "SiO2", "Al2O3", "S", "Mn", "CL", "LOI"]
    holes = api.upload(shared("data/windarling/windarling.csv"))
    samples = api.data(holes)
    target = {"grid": {"size": [4, 4]}}
    job = api.run(joint(holes["id"], target, names, variogram="auto", total=1, realizations=10))
    found, wanted = every(api, job), spearmanr([samples[name] for name in names], axis=1)[0]
    assert found.min() >= 0 and found.sum(axis=0).max() <= 1
    is_drilled = KDTree(xyz_of(samples)).query(xyz_of(api.data(job, columns="Fe_mean")))[0] < 4
    for realization in found[..., is_drilled].swapaxes(0, 1):
        assert spearmanr(realization, axis=1)[0] == approx(wanted, abs=0.1)


@pytest.mark.parametrize("names", ["abc", "ab"])
def test_a_total_holds_in_nodes_and_blocks_and_nothing_piles_up_at_it(api, names):
    parts = 100 * np.random.default_rng(0).dirichlet([5, 3, 1], COUNT)
    dataset = api.points(XYZ[:, :2], **dict(zip("abc", parts.round(1).T, strict=True)))
    spec = joint(dataset, box((20, 20)), names, total=100, parameters="uncertain")
    job = api.run(spec)
    fine, coarse = every(api, job), every(api, api.run(spec | {"upscale": 20}))
    assert max(fine.sum(axis=0).max(), coarse.sum(axis=0).max()) <= 100 and fine.min() >= 0
    assert coarse[..., 0] == approx(fine.mean(axis=2), rel=1e-5)
    assert fine.mean(axis=(1, 2)) == approx(parts.mean(axis=0)[: len(names)], abs=2.5)
    wanted = np.percentile(parts[:, : len(names)].sum(axis=1), [10, 50, 90])
    assert np.percentile(fine.sum(axis=0), [10, 50, 90]) == approx(wanted, abs=3)
    assert ("samples_above_total" in warnings(job)) == (names == "abc")


def test_each_variable_has_its_own_cap_cutoffs_and_output(api, cube):
    own = {"AU": {"cap": 2, "cutoffs": [1], "output": "gold"}, "cu": {"max": 30}}
    job = api.run(cube | {"by_variable": own, "cutoffs": [0.5], "realizations": 20})
    (cu, au), found = every(api, job), api.data(job)
    assert au.max() == 2 and CU.max() < cu.max() <= 30
    assert found["gold_above_1"] == approx(np.mean(au >= 1, axis=0))
    assert found["cu_above_0.5"] == approx(np.mean(cu >= 0.5, axis=0))
    assert warnings(job)["values_capped"]["detail"].startswith("au: ")


def test_each_realization_takes_its_own_domains(api, dataset):
    centers = np.indices((4, 4, 4)).reshape(3, -1)[::-1].T * 25 + 12.5
    is_west = np.random.default_rng(1).random((2, 64)) < 0.5
    rows = np.column_stack([centers, np.where(is_west.T, "west", "east")])
    blocks = api.upload_blocks("\n".join(["x,y,z,rock_r1,rock_r2", *map(",".join, rows)]))
    spec = joint(dataset, {"block_model": blocks["id"]}, ["west_au", "cu"], realizations=2)
    spec |= {"domains": {"column": "rock_r*"}, "by_variable": {"cu": {"cap": {"east": 0.6}}}}
    au, cu = every(api, job := api.run(spec))
    np.testing.assert_array_equal(np.isfinite(au), is_west)
    assert cu[~is_west].max() <= np.float32(0.6) < np.median(cu[is_west]) and np.isfinite(cu).all()
    assert relation(cu[is_west], au[is_west]) > 0.7
    assert warnings(job)["no_samples_in_domain"]["examples"] == ["east"]
    assert "'west_au' in 'east'" in api.refuse(spec | {"upscale": 2})["detail"]


def test_a_trend_that_the_samples_do_not_see_the_end_of_gives_a_warning(api):
    dataset = api.points(XYZ[:60], cu=XYZ[:60, 0] + U[:60], au=AU[:60])
    job = api.run(joint(dataset, box((2, 2, 2)), variogram="auto", realizations=1))
    assert "range_beyond_lags" in warnings(job)


def test_a_domain_of_few_samples_has_wide_ranges_and_a_warning(api):
    rocks = ["main"] * 55 + ["few"] * 5
    dataset = api.points(XYZ[:60], cu=CU[:60], au=[None, *AU[1:60]], rock=rocks)
    target = api.points(scattered(200, 1)[0], rock=["main", "few"] * 100)
    spec = joint(dataset, {"dataset": target}, ["au", "cu"], variogram="auto", realizations=40)
    job = api.run(spec | {"domains": {"column": "rock"}})
    main, few = np.log(every(api, job).reshape(2, 40, 100, 2).mean(axis=2)).std(axis=1).T
    assert (few > 1.5 * main).all() and "few" in warnings(job)["few_samples"]["detail"]


def test_a_statement_takes_the_realizations_in_step(api, cube):
    job = api.run(cube | {"upscale": 2, "output": "s", "by_variable": {"au": {"cap": 4}}})
    made = {"block_model": job["result"]["block_model"]}
    spec = TONNES | {"grade": "s_cu_r*", "economics": COPPER}
    sold = api.run(spec | made | {"byproducts": [GOLD | {"grade": "s_au_r*"}]})
    (cu, au), (row,) = every(api, job), sold["result"]["rows"]
    is_ore = cu + sold["result"]["equivalents"]["s_au_r*"] * au >= 1.5
    assert row["tonnes"] == approx(2.7 * 25**3 * is_ore.sum(axis=1).mean())
    gold = row["constituents"]["s_au_r*"]["grade"]
    assert gold == approx(au[is_ore].mean(), rel=1e-5)
    assert "values_capped" in warnings(sold) and "realizations_not_joint" not in warnings(sold)
    assert "values_capped" not in warnings(api.run(spec | made))

    alone = api.run(cube | {"variables": ["au"], "target": made})
    made = {"block_model": alone["result"]["block_model"]}
    apart = api.run(spec | made | {"byproducts": [GOLD | {"grade": "au_r*"}]})
    assert "realizations_not_joint" in warnings(apart)


def test_a_classification_finds_the_samples_of_its_variable(api, defaults):
    spec = {"kind": "classification", "block_model": defaults["result"]["block_model"]}
    rule = api.run(spec | {"variable": "some_au", "rule": {"type": "simulation"}})["spec"]["rule"]
    assert (rule["dataset"], rule["variable"]) == (defaults["spec"]["dataset"], "some_au")


def test_a_list_of_one_is_that_variable_alone(api, cube):
    listed = api.run(cube | {"variables": ["cu"]})
    alone = api.run(cube | {"variables": None, "variable": "cu"})
    assert listed["spec"] == alone["spec"]
    np.testing.assert_array_equal(api.realizations(listed, "cu"), api.realizations(alone, "cu"))


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"variable": "cu"}, "/variables", "either"),
        ({"variables": ["cu", "CU"]}, "/variables", "twice"),
        ({"variables": ["cu", "rock"]}, "/variables/1", "text"),
        ({"variables": ["rich_au", "poor_au"]}, "/variables/0", "No sample has both"),
        ({"variables": ["cu", "west_au"], "where": {"rock": "east"}}, "/variables/1", "no value"),
        ({"variables": ["cu"], "total": 100}, "/total", "two or more"),
        ({"dataset": None}, "/variables", "dataset"),
        ({"total": 1}, "/total", "unit"),
        ({"cap": 3}, "/cap", "by_variable"),
        ({"transform": False}, "/transform", "from the samples"),
        ({"trend": {"type": "none", "reference": "cu"}}, "/trend", "one variable"),
        ({"by_variable": {"bowl": {"cap": 1}}}, "/by_variable/bowl", "once at most"),
        ({"by_variable": {"au": {"cap": {"east": 1}}}}, "/by_variable/au/cap", "no domains"),
        ({"by_variable": {"au": {"max": 1}}}, "/by_variable/au/max", "highest value"),
        ({"by_variable": {"au": {"output": "cu"}}}, "/by_variable", "own output"),
        ({"factors": [{"variograms": [M]}]}, "/factors", "auto"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(api, cube, change, pointer, words):
    (error,) = api.refuse(cube | change)["errors"]
    assert error["pointer"] == pointer and words in error["detail"]
