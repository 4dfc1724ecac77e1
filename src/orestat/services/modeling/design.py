"""What the jobs that choose sites have in common."""

from orestat.services.errors import Invalid
from orestat.services.runtime.settings import Settings, limit
from orestat.services.specs.search import Passes, named_passes

MOST_CANDIDATES = 50_000


def check_neighbors(search: Passes, samples: int, settings: Settings) -> None:
    limits = [one.max_samples for one in named_passes(search).values()] or ["all"]
    most = max(samples if n == "all" else min(int(n), samples) for n in limits)
    if most > settings.max_neighbors:
        raise Invalid(
            f"A target could get {most:,} neighbors, and a design kriges it many times. That is"
            f" above {limit('max_neighbors', settings.max_neighbors)}. Use a search with"
            " max_samples, such as 24.",
            "search",
        )
