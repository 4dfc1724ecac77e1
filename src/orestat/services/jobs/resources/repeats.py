"""The warnings of earlier steps that a statement repeats."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from orestat.core.series import Series
from orestat.services.data.conditions import could_meet
from orestat.services.data.selection import Selection
from orestat.services.errors import quoted
from orestat.services.jobs.resources.history import History
from orestat.services.runtime.notices import Notice, concerning, notice, pass_on
from orestat.services.runtime.store.lineage import Step

_HARMLESS = {
    *("check_put_off", "large_result", "long_job"),
    *("columns_renamed", "columns_replaced", "columns_skipped", "codes_not_averaged"),
    *("duplicates_averaged", "duplicates_kept", "missing_values_skipped", "zero_pairs_skipped"),
    *("discretization_assumed", "discretization_flattened", "sample_length_assumed"),
    *("fit_thinned", "nugget_not_from_holes", "samples_share_nodes", "subblocks_refined"),
    *("fractions_kept", "similar_name", "summaries_kept", "z_ignored", "length_assumed"),
    *("empty_composites_skipped", "holes_without_composites", "shells_at_edge"),
    *("codes_touch_on_grid", "shares_carried"),
}
"""They change no figure to speak of. A job's other warnings are repeated, new kinds included."""
_GIVEN_AGAIN = {
    *("no_samples", "too_few_samples", "too_few_holes", "no_domain", "missing_inputs"),
    *("blocks_unestimated", "blocks_unweighed", "byproduct_missing", "beyond_topography"),
    *("density_unusual", "fraction_assumed", "point_support", "not_classified"),
    *("mineable_assumed", "topography_assumed"),
    *("partial_blocks_uncoded", "blocks_too_coarse"),
}
"""The statement finds these out for itself, and of the blocks that it counts."""
_OF_UPLOADS = {"length_unit_assumed", "coordinates_like_degrees", "collars_at_zero"}
_OF_A_COLUMN = {
    "suspected_missing_code",
    "default_values_kept",
    "low_coverage",
    "unsampled_as_zero",
}


def repeat_warnings(history: History, blocks: Selection) -> None:
    has_told_of_unit = False
    for step in history.bearing:
        told = [Notice.model_validate(warning) for warning in step.warnings]
        told = [n for n in told if _bears(n, step, history) and not _is_elsewhere(n, step, blocks)]
        if has_told_of_unit:
            told = [n for n in told if n.code != "length_unit_assumed"]
        has_told_of_unit |= any(n.code == "length_unit_assumed" for n in told)
        is_kriged = step.kind in ("estimation", "recoverable")
        if is_kriged and not any(n.code == "beyond_range" for n in told):
            told += _unbounded(step.spec or {})
        name = f" {quoted(step.name)}" if step.name else ""
        with concerning(f"From the {step.kind.replace('_', ' ')}{name}"):
            pass_on(told)


def _bears(warning: Notice, step: Step, history: History) -> bool:
    names = history.of_blocks | history.of_samples
    if warning.code in _OF_A_COLUMN:
        return any(quoted(name) in warning.detail for name in names)
    if step.kind == "upload":
        return warning.code in _OF_UPLOADS
    if step.kind == "calculation":
        others = (name for name in (step.spec or {})["columns"] if name not in names)
        if any(warning.detail.startswith(f"{name}: ") for name in others):
            return False
    return warning.code not in _HARMLESS | _GIVEN_AGAIN


def _is_elsewhere(warning: Notice, step: Step, blocks: Selection) -> bool:
    """Whether it is of one domain, which the statement leaves out."""
    column = ((step.spec or {}).get("domains") or {}).get("column")
    if not isinstance(column, str) or column not in blocks.table.columns:
        return False
    labels = blocks.table.labels(column) or []
    if warning.code != "mean_unlike_nearest" or len(warning.examples) != 1:
        return False
    if (domain := warning.examples[0]) not in labels:
        return False
    code = Series(np.array([labels.index(domain)], np.int32), labels)
    return not could_meet(blocks.where, blocks.table, {column: code})[0]


def _unbounded(spec: Mapping[str, Any]) -> Iterator[Notice]:
    """An estimation warns only of blocks beyond its variogram's range, if it has such a thing."""
    overrides = ((spec.get("domains") or {}).get("overrides") or {}).values()
    searches = [own.get("search") or spec["search"] for own in overrides] or [spec["search"]]
    passes = [one for each in searches for one in (each if isinstance(each, list) else [each])]
    if not all(map(_is_bounded, passes)):
        yield notice(
            "search_unbounded",
            "The search had no limit, so a block got a grade however far it lay from the samples."
            " To keep to the drilled ground, set search.radii.",
        )


def _is_bounded(search: Any) -> bool:
    if not isinstance(search, Mapping):  # "all"
        return False
    bounded = search.get("bounded")
    return search.get("radii") is not None if bounded is None else bool(bounded)
