"""Indicator kriging from the textbook, a target and a cutoff at a time."""

import numpy as np

from tests import naive


def kriged(xyz, indicators, targets, variograms, search, means=None, support=None):
    """(indicators, targets), before any correction."""
    return np.array(
        [
            naive.krige(
                xyz, 1.0 * own, targets, variograms[k % len(variograms)], search,
                means and means[k], support,
            )[:, 0]
            for k, own in enumerate(indicators)
        ]
    )  # fmt: skip


def order_relations(above):
    """GSLIB's correction of one target, which works on the shares below each cutoff."""
    upward = [min(max(1 - share, 0), 1) for share in above]
    downward = list(upward)
    for k in range(1, len(above)):
        upward[k] = max(upward[k], upward[k - 1])
    for k in range(len(above) - 2, -1, -1):
        downward[k] = min(downward[k], downward[k + 1])
    return [1 - (a + b) / 2 for a, b in zip(upward, downward, strict=True)]


def corrected(above):
    return np.array([order_relations(own) for own in above.T]).T


def in_classes(above):
    """(classes, targets)"""
    ones = np.ones((1, above.shape[1]))
    return np.vstack([ones, above]) - np.vstack([above, 0 * ones])
