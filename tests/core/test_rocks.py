"""The parts of plurigaussian simulation, against probabilities that are known or counted."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.rocks.evidence import Evidence, Intervals
from orestat.core.rocks.gibbs import BETWEEN, WARM_UP, Chain, contacts_first, truncated_normal
from orestat.core.rocks.latent import Fit, Latent, Latents
from orestat.core.rocks.realizations import FittedSplit, Realizations
from orestat.core.rocks.rule import choose_rule, may_touch
from orestat.core.rocks.sites import Runs, count_contacts, sites_at_points, sites_down_holes
from orestat.core.variography.model import Structure, Variogram
from tests.twins import rocks


def seen(count, pairs):
    contacts = np.zeros((count, count), int)
    for a, b in pairs:
        contacts[a, b] = contacts[b, a] = 10
    return contacts


def with_all(code):
    return [(other, code) for other in range(code)]


GEOLOGIES = {
    "beds": seen(6, pairwise([3, 0, 5, 1, 4, 2])),
    "beds with a dyke and a cover": seen(6, [*pairwise(range(4)), *with_all(4), *with_all(5)]),
    "bodies in a host": seen(5, with_all(4)),
    "a bed that pinches out": seen(5, [*pairwise(range(5)), (1, 3)]),
    "a zoned body and two others": seen(5, [(0, 1), (1, 4), (2, 4), (3, 4)]),
    "two rocks on each side of a third": seen(5, [(0, 1), (2, 3), *with_all(4)]),
}


@pytest.mark.parametrize("contacts", GEOLOGIES.values(), ids=GEOLOGIES)
def test_the_rule_allows_just_the_contacts_that_were_seen(contacts):
    count = len(contacts)
    for shares in np.random.default_rng(0).dirichlet(np.ones(count), 5):
        allowed = may_touch(choose_rule(contacts, shares), count)
        assert (allowed == (contacts + np.eye(count) > 0)).all()


@given(st.data(), st.integers(2, 7))
def test_no_rule_forbids_a_contact_that_was_seen_or_loses_a_code(data, count):
    contacts = seen(count, data.draw(st.sets(st.sampled_from([*combinations(range(count), 2)]))))
    youngest = data.draw(st.lists(st.integers(0, count - 1), max_size=2, unique=True))
    rule = choose_rule(contacts, np.arange(1.0, count + 1), youngest)
    assert may_touch(rule, count)[contacts > 0].all()
    ends = [group[0] for split in rule for group in split.parts if len(group) == 1]
    assert sorted(ends) == list(range(count))
    assert not youngest or rule[0].groups[0] == (youngest[0],)


def test_bodies_in_a_host_do_not_touch_in_a_realization():
    xyz = np.column_stack([np.arange(7.0) * 10, np.arange(7) % 2, np.zeros(7)])
    sites = sites_at_points(xyz, np.array([3, 0, 3, 1, 3, 2, 3]), is_2d=True)
    smooth = []
    for split in choose_rule(sites.contacts(4), np.array([1, 1, 1, 4])):
        latents = Latents(split, sites)
        smooth.append(
            FittedSplit(latents, Fit(np.zeros(latents.size), np.zeros((latents.size,) * 2)))
        )
    line = np.column_stack([np.arange(-100, 160, 0.01), np.full(26_000, 5), np.zeros(26_000)])
    codes = Realizations(smooth, line, 1, range(16)).at(line, np.arange(len(line)))
    touching = count_contacts(codes[1:].ravel(), codes[:-1].ravel(), 4)
    assert touching[3, :3].min() > 100 and touching[:3, :3].sum() == 0


@pytest.mark.parametrize(
    ("low", "high"), [(-np.inf, -3), (-0.3, 0.4), (-1, 5), (0.5, 4), (8, 8.01)]
)
def test_truncated_normal_numbers_have_their_distribution(low, high):
    rng = np.random.default_rng(0)
    drawn = [truncated_normal(float(low), float(high), rng) for _ in range(2000)]
    assert stats.kstest(drawn, stats.truncnorm(low, high).cdf).pvalue > 0.01


def hole_with_a_long_run(count):
    """A smooth field, which is above 0 but for the first three sites."""
    structure = Structure(model="cubic", sill=0.998, ranges=Ellipsoid((1.2, 1.2, 1.2)))
    latent = Latent(
        variogram=Variogram(nugget=0.002, structures=(structure,)),
        thresholds=np.zeros(1),
        center=np.zeros(3),
        drift_sd=np.array([0.5, 0, 0, 0.5]),
    )
    xyz = np.outer(np.linspace(-0.5, 0.5, count), [0, 0, 1])
    bands = (np.arange(count) >= 3).astype(int)
    return latent, xyz, latent.intervals(bands, bands)


def by_rejection(latent, xyz, intervals, tries):
    lags = np.abs(xyz[:, 2] - xyz[:, 2:]) / 1.2
    covariance = 0.998 * (1 - 7 * lags**2 + 8.75 * lags**3 - 3.5 * lags**5 + 0.75 * lags**7)
    covariance += 0.002 * np.eye(len(xyz)) + 0.25 + 0.25 * xyz[:, 2] * xyz[:, 2:]
    values = np.random.default_rng(0).multivariate_normal(np.zeros(len(xyz)), covariance, tries)
    return values[((values > intervals.low) & (values < intervals.high)).all(axis=1)]


def chain_of(latent, xyz, intervals):
    is_at_contact = np.isin(np.arange(len(xyz)), [2, 3])
    terms = contacts_first(xyz, is_at_contact, latent.variogram)
    return Chain(latent, xyz, intervals, is_at_contact, terms)


def test_the_chain_and_the_evidence_agree_with_rejection():
    latent, xyz, intervals = case = hole_with_a_long_run(30)
    kept = by_rejection(*case, 200_000)
    drawn = chain_of(*case).draw(2000, np.random.default_rng(1)).values.T
    assert len(kept) > 1000 and ((drawn >= intervals.low) & (drawn <= intervals.high)).all()
    assert drawn.mean(axis=0) == approx(kept.mean(axis=0), abs=0.07)
    assert drawn.std(axis=0) == approx(kept.std(axis=0), rel=0.1)
    found = Evidence(len(xyz)).solve(latent.covariance(xyz), intervals)
    # Among values this alike, expectation propagation is a little low.
    assert found == approx(np.log(len(kept) / 200_000), abs=0.5)


def test_the_evidence_of_independent_values_is_exact():
    low, high = np.array([-np.inf, 0.5, 6]), np.array([-1, 0.7, np.inf])
    expected = np.log(stats.norm.sf(low / 2) - stats.norm.sf(high / 2)).sum()
    assert Evidence(3).solve(4 * np.eye(3), Intervals(low, high)) == approx(expected, abs=1e-6)


def test_the_evidence_recovers_from_an_absurd_field():
    latent, xyz, intervals = hole_with_a_long_run(30)
    covariance, evidence = latent.covariance(xyz), Evidence(len(xyz))
    expected = evidence.solve(covariance, intervals)
    evidence.solve(covariance, Intervals(intervals.low + 1e12, intervals.high - 1e12))
    assert evidence.solve(covariance, intervals) == approx(expected, abs=0.05)


def test_the_chain_forgets_between_draws_in_a_run_of_a_thousand_sites():
    """One site at a time, the middle of this run would take thousands of sweeps."""
    chain, rng = chain_of(*hole_with_a_long_run(1000)), np.random.default_rng(2)
    values = chain.draw(300, rng).values[[300, 600, 999]]
    assert BETWEEN <= 10 and WARM_UP <= 100 and values.std(axis=1).min() > 0.35
    assert max(np.corrcoef(site[1:], site[:-1])[0, 1] for site in values) < 0.3


def down(collars):
    return lambda holes, depths: np.column_stack([collars[holes], 100 - depths])


def test_the_sites_do_not_depend_on_how_a_run_was_divided():
    tops = np.array([0, 40, 40.1, 70, 90])
    bottoms, codes = np.array([40, 40.1, 70, 80, 100]), np.array([0, 1, 0, 2, 1])
    cuts = np.linspace(tops, bottoms, 8)
    whole, cut = (
        sites_down_holes(Runs.joining(np.zeros(len(c), int), a, b, c), down(np.zeros((1, 2))))
        for a, b, c in [
            (tops, bottoms, codes),
            (cuts[:-1].ravel(), cuts[1:].ravel(), np.tile(codes, 7)),
        ]
    )
    assert whole.xyz == approx(cut.xyz) and (whole.codes == cut.codes).all()
    assert (whole.codes == codes[np.searchsorted(tops, 100 - whole.xyz[:, 2]) - 1]).all()
    assert whole.contacts(3).tolist() == [[0, 2, 1], [2, 0, 0], [1, 0, 0]]  # none across the gap


def test_the_fit_survives_a_wild_step():
    """On these holes, the line search tries a field 14 standard deviations out."""
    truth = rocks.beds(rng := np.random.default_rng(106))
    collars = rocks.collars(rng, truth, 12, 6)
    sites = sites_down_holes(Runs.joining(*rocks.logs(truth, collars)), down(collars))
    latents = Latents(choose_rule(sites.contacts(4), np.bincount(sites.codes))[0], sites)
    fit = latents.fit()
    thin, thick = sorted(np.diff(latents.at(fit.peak).thresholds))
    assert thick / thin == approx(25 / 10, rel=0.4)
    assert np.linalg.svd(fit.spread)[1].min() > 0.02


def test_the_fit_finds_the_attitude_of_dipping_bodies():
    rng = np.random.default_rng(3)
    field, axes = rocks.waves(rng, [150, 150, 25]), Ellipsoid((1, 1, 1), (60, -40, 0)).axes
    xyz = rng.uniform(0, 80, (200, 3))
    sites = sites_at_points(xyz, (field(xyz @ axes.T) > 0).astype(int), is_2d=False)
    latents = Latents(choose_rule(sites.contacts(2), np.ones(2))[0], sites)
    structures = latents.at(latents.fit().peak).variogram.structures
    reach = max(structures, key=lambda structure: structure.sill).ranges
    shortest = np.argmin(reach.radii)
    assert abs(reach.axes[shortest] @ axes[2]) > np.cos(np.radians(12))
    assert np.median(reach.radii) > 2.5 * reach.radii[shortest]
