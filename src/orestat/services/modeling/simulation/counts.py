"""What happened to nodes while they were drawn."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from orestat.services.modeling.results import Result


class RejectionCounts(Result):
    """Counts over all realizations together."""

    rejections: int
    """How many candidates were rejected."""
    rejections_per_node: float
    """The same for each node of one realization."""
    skipped: int
    """How many nodes reached `max_rejections` on the first pass."""
    resimulated: int
    """How many of those accepted a candidate on the second."""
    kept_closest: int
    """How many others took their closest candidate, as `keep_closest` asks."""
    unsimulated: int
    """How many selected nodes have no value, for any reason."""


EventCounts = dict[str, Counter[str]]
"""For each domain, how often each event of the simulator occurred."""


def add_events(pieces: Iterable[EventCounts]) -> EventCounts:
    total: EventCounts = {}
    for domain, counts in (item for piece in pieces for item in piece.items()):
        total.setdefault(domain, Counter()).update(counts)
    return total


def over_domains(events: Iterable[Counter[str]]) -> Counter[str]:
    return sum(events, Counter[str]())


def rejection_counts(counts: Counter[str], nodes: int, left_out: int = 0) -> dict[str, Any]:
    """The fields of `RejectionCounts`, for this many nodes in all realizations together."""
    return RejectionCounts(
        rejections=counts["rejections"],
        rejections_per_node=counts["rejections"] / max(nodes, 1),
        skipped=counts["skipped"],
        resimulated=counts["resimulated"],
        kept_closest=counts["kept_closest"],
        unsimulated=counts["exhausted"] + left_out,
    ).model_dump()
