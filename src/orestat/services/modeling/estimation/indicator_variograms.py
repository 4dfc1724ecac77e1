"""The variograms of indicators: each is checked or fitted as that of any kriging."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from orestat.core.arrays import Flags
from orestat.services.errors import Invalid, within
from orestat.services.modeling.domains import in_domain
from orestat.services.modeling.estimation.kriging import OrdinaryKriging
from orestat.services.modeling.estimation.method import MethodContext
from orestat.services.runtime.notices import Notice, collecting, counted, warn
from orestat.services.specs.variogram import VariogramChoice

_LEAST_ON_EACH_SIDE = 10


def fill_variograms(
    given: Sequence[VariogramChoice],
    indicators: Flags,
    names: Sequence[str],
    context: MethodContext,
    pooled: Callable[[int], VariogramChoice] | None,
    *,
    are_ordered: bool,
) -> list[VariogramChoice]:
    """`given` has one for each of the (indicators, own samples), or one for all. `names` are for
    messages, and `pooled` gives an indicator's variogram in all domains together."""
    rarer = np.minimum(indicators.sum(axis=1), (~indicators).sum(axis=1))
    most_even, sound = int(rarer.argmax()), np.flatnonzero(rarer >= _LEAST_ON_EACH_SIDE)
    fits: dict[int, VariogramChoice] = {}
    told: dict[str, list[tuple[str, Notice]]] = {}

    def checked(choice: VariogramChoice, position: int, k: int) -> VariogramChoice:
        if choice == "auto" and not rarer[k] and pooled is None:
            raise Invalid(
                f"No cutoff or code divides the samples{in_domain(context.domain)}, so there is no"
                " variogram to fit. Check the unit of the cutoffs, or give a model.",
                f"{context.field}.variograms",
            )
        own = replace(context.own, values=1.0 * indicators[k])
        stand_in = pooled and OrdinaryKriging().replace(variogram=pooled(k))
        at = within(f"{context.field}.variograms.{position}", f"{context.field}.variogram")
        with at, collecting() as notices:
            kriging = OrdinaryKriging().replace(variogram=choice)
            found = kriging.fill_in(replace(context, own=own, pooled=stand_in)).variogram
        for notice in notices:
            told.setdefault(notice.code, []).append((names[k], notice))
        return found

    def source_of(k: int) -> int:
        """The indicator to which the variogram of another is fitted."""
        if len(given) > 1 and len(sound) and (are_ordered or k in sound):
            return int(sound[np.abs(sound - k).argmin()])
        return most_even

    variograms, borrowers = [], []
    for position, choice in enumerate(given):
        if choice != "auto":
            variograms.append(checked(choice, position, position if len(given) > 1 else most_even))
            continue
        if (source := source_of(position)) not in fits:
            fits[source] = checked(choice, position, source)
        variograms.append(fits[source])
        if len(given) > 1 and source != position and rarer[position]:
            borrowers.append(f"{names[position]} takes that of {names[source]}")
    _warn_once_of_each(told, context.field)
    if borrowers and context.keep_alive:
        detail = (
            f"For {counted(len(borrowers), 'indicator')}{in_domain(context.domain)}, fewer than"
            f" {_LEAST_ON_EACH_SIDE} samples lie on one side, too few for a variogram of its own."
            f" To choose one, write it in {context.field}.variograms."
        )
        warn("variogram_borrowed", detail, len(borrowers), borrowers)
    return variograms


def _warn_once_of_each(told: dict[str, list[tuple[str, Notice]]], field: str) -> None:
    for code, found in told.items():
        (name, first), more = found[0], len(found) - 1
        detail = first.detail.replace(f"{field}.variogram ", f"{field}.variograms ")
        others = f" and likewise {more} more" * bool(more)
        warn(code, f"For {name}{others}: {detail}", len(found), (name for name, _ in found))
