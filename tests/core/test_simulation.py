from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from orestat.core.estimation.search import Search
from orestat.core.geometry.grid import Grid
from orestat.core.simulation.conditional import Collocated, Conditioner
from orestat.core.simulation.draws import Draws
from orestat.core.simulation.ensemble import describe
from orestat.core.simulation.neighbors import Neighborhood, PathSearch, SiteIndex
from orestat.core.simulation.nodes import Nodes
from orestat.core.simulation.scoring import Data
from orestat.core.simulation.simulator import Simulator
from orestat.core.simulation.upscaling import BlockMeans, Upscaling
from tests.cases import NESTED, model, scattered
from tests.core import builders
from tests.twins import simulation as twin

SMALL = Grid(origin=(0, 0, 0), size=(20, 25, 40), count=(5, 4, 2), azimuth=20)


def anywhere(count, **options):
    return Nodes(xyz=scattered(count, **options)[0], rows=np.arange(count, dtype=np.int32))


def nearest(count, radii=100, angles=(0, 0, 0), bounded=False, **rules):
    ellipsoid = builders.ellipsoid(radii, angles)
    return Neighborhood(Search(ellipsoid=ellipsoid, max_samples=count, bounded=bounded), **rules)


@pytest.mark.parametrize(("regular", "per_path"), [(True, 20_000), (True, 500), (False, 5000)])
def test_realizations_have_the_exact_conditional_mean_and_covariance(regular, per_path):
    nodes = Nodes.of_grid(SMALL) if regular else anywhere(40, seed=5)
    xyz, values = scattered(7)
    xyz[0], xyz[1] = nodes.xyz[11], (-15, 50, 50)  # on a node, and outside the grid
    simulator = Simulator(
        nodes,
        builders.variogram(NESTED),
        Data.of(xyz, values),
        neighborhood=nearest(50),
        transform=None,
        assign_to_nodes=False,
    )
    found = simulator.realize(Draws(1, range(20_000), per_path)).astype(float)
    mean, covariance = twin.conditional_gaussian(NESTED, xyz, values, nodes.xyz)
    assert np.ptp(mean) > 0.5
    np.testing.assert_allclose(found.mean(axis=0), mean, atol=4 / 20_000**0.5)
    np.testing.assert_allclose(np.cov(found.T), covariance, atol=5 / 20_000**0.5)


@pytest.mark.parametrize("per_hole", [None, 2])
@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    count=st.tuples(st.integers(1, 9), st.integers(1, 9), st.integers(1, 4)),
    most=st.integers(1, 12),
    bounded=st.booleans(),
    share=st.sampled_from([1, 0.4]),
    rule=st.sampled_from(["none", "irregular", "octants", "apart", "octants apart"]),
)
def test_the_search_along_a_path_matches_brute_force(
    per_hole, seed, count, most, bounded, share, rule
):
    rng = np.random.default_rng(seed)
    turned = "octants" not in rule
    grid = Grid(origin=(0, 0, 0), size=(10, 7, 13), count=count, azimuth=35 * turned)
    whole = Nodes.of_grid(grid)
    kept = np.union1d(np.flatnonzero(rng.random(len(whole)) < share), [0])
    nodes = replace(whole, xyz=whole.xyz[kept], rows=whole.rows[kept], regular=rule != "irregular")
    if not turned:  # or a tie between octants could go either way
        nodes = replace(nodes, xyz=nodes.xyz + rng.random((len(nodes), 3)), regular=False)
    xyz = np.vstack([nodes.xyz, rng.uniform(-20, 100, (rng.integers(60 if per_hole else 15), 3))])
    radii, angles = rng.uniform(5, 80, 3).tolist(), (rng.uniform(-90, 90, 3) * turned).tolist()
    quota, apart = None if turned else 2, "apart" in rule
    search = nearest(
        most,
        radii,
        angles,
        bounded,
        max_per_octant=quota,
        max_nodes=3 * apart or None,
        max_per_hole=per_hole,
    )
    fixed, path = np.split(rng.permutation(len(nodes)).astype(np.int32), [len(nodes) // 10])
    samples, holes = [*np.sort(fixed), *range(len(nodes), len(xyz))], np.full(len(xyz), -1)
    holes[samples] = 7 * rng.integers(4, size=len(samples))
    walk = PathSearch(SiteIndex(nodes, xyz, np.sort(fixed), search, holes=holes[samples]), path)
    for step, node in enumerate(path):
        (sites,), (squared,) = walk.find(path[step : step + 1], step + 1)
        earlier, sites = path[:step].tolist(), sites[sites >= 0]
        pools = [(earlier, 3), (samples, most)] if apart else [(samples + earlier, most)]
        expected = np.concatenate(
            [
                twin.nearest_distances(
                    xyz[pool], xyz[node], radii, angles, n, bounded, quota, per_hole, holes[pool]
                )
                for pool, n in pools
            ]
        )
        assert len(set(sites)) == len(sites) and set(sites) <= {*samples, *earlier}
        if per_hole:
            assert np.bincount(holes[sites] + 1)[1:].max(initial=0) <= per_hole
        np.testing.assert_allclose(np.sqrt(squared[: len(sites)]), expected, rtol=1e-6)
        distances = twin.naive.distance(xyz[sites] - xyz[node], radii, angles)
        np.testing.assert_allclose(distances, expected, rtol=1e-6)


@pytest.mark.parametrize("kind", ["simple", "ordinary", "external_drift", "collocated"])
def test_a_nodes_distribution_is_that_of_the_textbook_system(kind):
    xyz, secondary = scattered(9)
    options = {
        "ordinary": {"ordinary": True},
        "external_drift": {"drift": secondary},
        "collocated": {"collocated": Collocated(secondary, 0.7)},
    }.get(kind, {})
    sites = np.arange(1, 9, dtype=np.int32)[None]
    found = Conditioner(builders.variogram(NESTED), xyz, **options).at(np.zeros(1, np.int32), sites)

    c = twin.covariance(NESTED, xyz, xyz)
    border = {
        "simple": np.empty((9, 0)),
        "ordinary": np.ones((9, 1)),
        "external_drift": np.column_stack([np.ones(9), secondary]),
        "collocated": 0.7 * c[:, :1],
    }[kind]
    corner = np.eye(border.shape[1]) * (kind == "collocated")
    side = np.append(c[1:, 0], border[0])
    solution = np.linalg.solve(np.block([[c[1:, 1:], border[1:]], [border[1:].T, corner]]), side)
    np.testing.assert_allclose(found.weights[0], solution[:8], atol=1e-10)
    assert found.sd[0] ** 2 == pytest.approx(1 - solution @ side)
    assert found.offset[0] == pytest.approx(solution[-1] * secondary[0] * (kind == "collocated"))


def test_a_realization_does_not_depend_on_those_drawn_with_it():
    simulator = Simulator(Nodes.of_grid(SMALL), builders.variogram(NESTED), Data.of(*scattered(9)))
    together = simulator.realize(Draws(3, range(70), 50))
    apart = [simulator.realize(Draws(3, range(*ends), 50)) for ends in [(0, 1), (1, 37), (37, 70)]]
    np.testing.assert_array_equal(np.vstack(apart), together)
    assert len(np.unique(together, axis=0)) == 70


def test_a_pure_nugget_is_independent_standard_normal_noise():
    nodes = anywhere(5000)
    noise = builders.variogram({"nugget": 1, "structures": []})
    found = Simulator(nodes, noise, neighborhood=nearest(1)).realize(Draws(0, range(200), 200))
    assert stats.kstest(found.ravel(), "norm").pvalue > 0.01
    assert np.mean(np.abs(found) > 3.5) == pytest.approx(2 * stats.norm.sf(3.5), rel=0.15)
    for a, b in ((found[1:], found[:-1]), (found[:, 1:], found[:, :-1])):
        assert abs(np.mean(a * b)) < 0.004 and np.mean((a * b) ** 2) == pytest.approx(1, abs=0.015)


def test_a_gaussian_model_without_a_nugget_stays_bounded():
    nodes = Nodes.of_grid(Grid(origin=(0, 0), size=(1, 1), count=(60, 60)))
    smooth = builders.variogram(model(0, "gaussian", 1, 25))
    found = Simulator(nodes, smooth).realize(Draws(0, range(40), 4))
    assert np.abs(found).max() < 6 and np.mean(found**2) == pytest.approx(1, abs=0.25)


@given(st.integers(0, 10**6), st.integers(1, 40), st.sampled_from([0, 0.5]))
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_block_statistics_match_numpy_and_leave_out_what_is_missing(seed, count, missing):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(size=(count, 30)).round(1).astype(np.float32)
    values[rng.random(values.shape) < missing] = np.nan
    found, exact = describe(values, [0, 10, 97.5, 100], [0.7]), values.astype(float)
    np.testing.assert_allclose(found.mean, np.nanmean(exact, axis=0))
    np.testing.assert_allclose(found.variance, np.nanvar(exact, axis=0), atol=1e-12)
    np.testing.assert_allclose(found.quantiles, np.nanpercentile(exact, [0, 10, 97.5, 100], axis=0))
    above = (exact > 0.69).sum(axis=0) / (exact >= 0).sum(axis=0)
    np.testing.assert_allclose(found.above[0], above)


def test_upscaling_averages_the_nodes_that_have_values():
    upscaling = Upscaling(Grid(origin=(0, 0), size=(1, 2), count=(3, 2)), (2, 2))
    values = np.array([1, 2, 3, 6, np.nan, 5], np.float32)
    assert upscaling.coarse == Grid(origin=(0, 0), size=(2, 4), count=(2, 1))
    means = BlockMeans(1, 2)
    means.add(slice(1), upscaling.blocks_of(np.arange(6)), values[None])
    assert means.means().tolist() == [[3, 4]]
