"""Checking a search, and shaping what it leaves open like the variogram."""

from typing import TypeVar

from orestat.core.variography.model import Variogram
from orestat.services.errors import Invalid
from orestat.services.runtime.notices import warn
from orestat.services.specs.ellipsoid import check_axes
from orestat.services.specs.search import Passes, SearchSpec, named_passes, same_form
from orestat.services.specs.variogram import VariogramChoice, VariogramSpec

S = TypeVar("S", bound=SearchSpec)


def shape_search(given: S, variogram: Variogram | None, is_2d: bool, field: str = "search") -> S:
    search = given.oriented(field)
    if given.angles is None:
        search = search.replace(convention="gslib", axes=None)
    if given.radii is None:
        if variogram is not None:
            reach = variogram.reach()
            angles = given.angles or list(reach.angles)
            return search.replace(
                radii=list(reach.radii), angles=angles, bounded=bool(given.bounded)
            )
        if given.bounded:
            raise Invalid("This method has no range to bound it by. Give radii.", f"{field}.radii")
        return search.replace(bounded=False)
    angles = given.angles or [0.0, 0.0, 0.0]
    check_axes(given.radii, search.gslib(angles), is_2d, f"{field}.radii")
    is_sphere = not isinstance(given.radii, list) or len(set(given.radii)) == 1
    turn = list(variogram.reach().angles) if variogram else []
    if any(turn) and not is_sphere and not given.angles:
        detail = (
            "The search has no angles, so its major axis points north, while the variogram is"
            f" turned by {turn}. Set {field}.angles if they should agree."
        )
        warn("search_not_rotated", detail)
    return search.replace(angles=angles, bounded=given.bounded is not False)


def shape_passes(
    passes: Passes, variogram: Variogram | None, is_2d: bool, field: str = "search"
) -> Passes:
    named = named_passes(passes, field).items()
    return same_form(passes, [shape_search(one, variogram, is_2d, at) for at, one in named])


def shape_if_fitted(passes: Passes, variogram: VariogramChoice, is_2d: bool) -> Passes:
    if isinstance(variogram, VariogramSpec):
        return shape_passes(passes, variogram.build(), is_2d)
    return passes


def check_without_grades(passes: Passes, is_2d: bool, *, has_holes: bool) -> None:
    """For the search among samples that are only planned."""
    for field, search in named_passes(passes).items():
        search.check(is_2d, has_holes, field)
        if search.high_grade:
            raise Invalid("Planned samples have no grades yet. Remove this.", f"{field}.high_grade")
