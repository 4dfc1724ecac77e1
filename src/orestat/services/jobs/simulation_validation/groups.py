"""Whether the ranges hold for groups of true values, and the words for it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from orestat.core.arrays import Flags, Integers
from orestat.core.simulation.coverage import coverage, mean_errors, neighbor_groups
from orestat.core.simulation.grades import Singles
from orestat.services.jobs.simulation_validation.result import (
    GroupCoverage,
    Grouping,
    MeanOfAll,
    SimulationCandidateScores,
)
from orestat.services.jobs.simulation_validation.truth import Truth
from orestat.services.reporting.figures.words import number, series
from orestat.services.runtime.notices import warn

NOUNS: dict[Grouping, str] = {
    "samples": "single samples",
    "holes": "whole holes",
    "neighbors": "groups of neighbors",
    "all": "all together",
}


def group_scores(values: Singles, truth: Truth, chosen: Flags) -> dict[str, Any]:
    """The fields of `SimulationScores` about groups, for some columns of (realizations, truths)."""
    if not len(points := np.flatnonzero(chosen)):
        return {}
    scores = {}
    for grouping, groups in _groupings(truth, points):
        errors = mean_errors(values, truth.values, points, groups)
        found = coverage(errors)
        scores[grouping] = GroupCoverage(**found._asdict(), verdict=found.verdict)
    mean = float(truth.values[points].mean())
    p10, p90 = (mean + np.nanpercentile(errors.astype(float), [10, 90])).tolist()
    return {"coverage": scores, "mean_of_all": MeanOfAll(truth=mean, p10=p10, p90=p90)}


def _groupings(truth: Truth, points: Integers) -> Iterator[tuple[Grouping, Integers]]:
    """Those that differ from each other, with `all` last."""
    units = np.unique(truth.units[points], return_inverse=True)[1]
    yield "samples", np.arange(len(points))
    if truth.has_holes and 1 < units.max() + 1 < len(points):
        yield "holes", units
    if (neighbors := neighbor_groups(truth.xyz[points], units)).any():
        yield "neighbors", neighbors
    yield "all", np.zeros(len(points), np.int64)


def in_words(grouping: Grouping, found: GroupCoverage) -> str:
    """Such as "10 of 16 whole holes are inside P10 to P90, with a z of 1.4"."""
    inside = round(found.inside * found.groups)
    words = f"{inside:,} of {found.groups:,} {NOUNS[grouping]} are inside P10 to P90"
    if grouping == "all":
        words = f"the mean of all is {'inside' if inside else 'outside'} P10 to P90"
    return words if found.rms_z is None else f"{words}, with a z of {number(found.rms_z, 2)}"


def warn_of_narrow_ranges(scores: SimulationCandidateScores, *, is_fixed: bool) -> None:
    narrow = {name: own for name, own in scores.coverage.items() if own.verdict == "too_narrow"}
    examples = [in_words(grouping, found) for grouping, found in narrow.items()]
    places = [f"for {series(NOUNS[grouping] for grouping in narrow)}"] if narrow else []
    in_domains = [
        (domain, f"{domain}: {in_words(grouping, found)}")
        for domain, own in scores.domains.items()
        for grouping, found in own.coverage.items()
        if found.verdict == "too_narrow" and grouping != "all" and len(scores.domains) > 1
    ]
    if in_domains:
        places.append(f"within {series(dict(in_domains))}")
        examples += [words for _, words in in_domains]
    if not examples:
        return
    remedy = "Check the variogram, and whether the samples need domains."
    detail = (
        f"The ranges are too narrow {', and '.join(places)}: the truth falls outside them more"
        " often or farther than chance explains. A statement would claim too much certainty."
        f" {'Set parameters: uncertain. ' * is_fixed}{remedy}"
    )
    warn("ranges_too_narrow", detail, len(examples), examples)
