"""What a range allows for, in words."""

from orestat.services.modeling.uncertainty import Source, Sources
from orestat.services.reporting.figures.words import series

_WORDS: dict[Source, str] = {
    "grades": "the grades between the samples",
    "histogram": "the histogram",
    "variogram": "the variogram",
    "domains": "where the domains lie",
    "density": "the density",
    "assays": "any bias in the assays",
}


def sources_in_words(sources: Sources) -> str:
    included, left_out = (
        series(_WORDS[source] for source in own) for own in (sources.included, sources.left_out)
    )
    return f"The range allows for uncertainty in {included}. It leaves out {left_out}."
