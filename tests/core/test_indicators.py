import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from orestat.core.estimation.estimator import Estimates, Estimator
from orestat.core.estimation.grade_classes import GradeClasses, class_means, usual_cutoffs
from orestat.core.estimation.indicators import IndicatorMethod, adding_to_one, in_order
from orestat.core.estimation.kriging import KrigingMethod
from orestat.core.estimation.sites import DomainSamples
from orestat.core.resources.indicator_shares import recovered
from tests import naive
from tests.cases import NESTED, M, model, scattered
from tests.core import builders
from tests.twins import indicators as twin

XYZ, VALUES = scattered(70)
TARGETS = scattered(18, seed=1)[0]
CLASSES = GradeClasses(cutoffs=(0.7, 1.0, 1.6), means=(0.5, 0.85, 1.2, 2.1), low=0.2, high=4)
BLOCK = naive.block_support([10, 8, 4], [2, 2, 2])
raw_shares = st.lists(st.floats(-0.5, 1.5), min_size=1, max_size=8)


@pytest.mark.parametrize("search", ["all", {"radii": 60, "max_samples": 12}])
@pytest.mark.parametrize(
    ("variograms", "means", "support"),
    [
        ([NESTED], None, BLOCK),
        ([NESTED, M, model(0.05, "exponential", 0.1, 70)], None, np.zeros((1, 3))),
        ([M, NESTED, M], [0.8, 0.5, 0.1], BLOCK),
    ],
)
def test_indicator_kriging_matches_the_twin(search, variograms, means, support):
    krigings = tuple(
        KrigingMethod(
            variogram=builders.variogram(variograms[k % len(variograms)]), mean=means and means[k]
        )
        for k in range(3)
    )
    method = IndicatorMethod(krigings=krigings, classes=CLASSES)
    pool, out = DomainSamples(XYZ, values=VALUES), Estimates.blank(18, detailed=False, further=4)
    Estimator(pool, method, [builders.search(search)], support).estimate(TARGETS, out=out)
    indicators = [cutoff <= VALUES for cutoff in CLASSES.cutoffs]
    raw = twin.kriged(XYZ, indicators, TARGETS, variograms, search, means, support)
    above = twin.corrected(raw)
    np.testing.assert_allclose(out.further[1:], above, atol=1e-9)
    np.testing.assert_allclose(out.further[0], np.abs(above - raw).max(axis=0), atol=1e-9)
    np.testing.assert_allclose(out.estimate, CLASSES.means @ twin.in_classes(above), rtol=1e-9)


@given(raw_shares)
def test_corrected_probabilities_are_a_distribution(raw):
    column = np.array(raw)[:, None]
    assert in_order(column)[:, 0] == approx(twin.order_relations(raw))
    of_codes = adding_to_one(column)
    assert of_codes.min() >= 0 and of_codes.sum() == approx(1)


@settings(max_examples=30)
@given(
    st.lists(st.floats(0, 1), min_size=3, max_size=3),
    st.sampled_from([1, 0.7, 0.2]),
    st.sampled_from([0, -3]),
)
def test_the_curve_of_a_target_is_that_of_one_distribution(shares, ratio, shift):
    above = np.sort(shares)[::-1, None]
    classes = GradeClasses(
        cutoffs=tuple(np.add(CLASSES.cutoffs, shift)),
        means=tuple(np.add(CLASSES.means, shift)),
        low=0.2 + shift,
        high=4 + shift,
    )
    cutoffs = np.linspace(0.1, 4.1, 41) + shift
    tonnes, metal = (own[:, 0] for own in recovered(classes, above, cutoffs, ratio))
    assert (tonnes[0], metal[0], tonnes[-1]) == approx((1, classes.mean(above)[0], 0), abs=1e-9)
    assert np.diff(tonnes).max() <= 1e-9
    # Whatever falls out between two cutoffs has a grade between them.
    lost, lost_metal = -np.diff(tonnes), -np.diff(metal)
    assert (cutoffs[:-1] * lost - 1e-9 <= lost_metal).all()
    assert (lost_metal <= cutoffs[1:] * lost + 1e-9).all()


def test_uniform_grades_and_their_affine_change_of_support_follow_the_theory():
    """Grades from 0 to 4 with a quarter of their variance run from 1 to 3."""
    above, cutoffs = np.array([[0.75], [0.25]]), np.array([0.5, 1, 1.5, 2.5, 3, 3.5])
    for ratio, low, high in ((1, 0, 4), (0.25, 1, 3)):
        classes = GradeClasses(cutoffs=(1, 3), means=(0.5, 2, 3.5), low=0, high=4)
        tonnes, metal = (own[:, 0] for own in recovered(classes, above, cutoffs, ratio))
        inside = cutoffs.clip(low, high)
        assert tonnes == approx((high - inside) / (high - low))
        assert metal == approx(tonnes * (inside + high) / 2)


@given(st.lists(st.sampled_from([0, 0, 0.005, 1, 7.25]) | st.floats(-1e6, 1e6), min_size=2))
def test_usual_cutoffs_leave_no_class_empty(values):
    values = np.array(values)
    cutoffs = np.array(usual_cutoffs(values))
    means = class_means(values, np.ones(len(values)), cutoffs)
    assert (np.diff(cutoffs) > 0).all()
    assert not np.isnan(means[0 if np.ptp(values) else 1 :]).any()


def test_usual_cutoffs_are_round_deciles_and_set_zeros_apart():
    assert usual_cutoffs(np.arange(1001) + 0.37) == [*range(100, 901, 100), 950, 981]
    assert usual_cutoffs(np.append(np.zeros(900), np.arange(1.0, 21))) == [1, 11]
