"""The search neighborhood in a spec."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from orestat.core.estimation.search import MAX_SAMPLES, HighGrade, Search
from orestat.services.errors import Invalid
from orestat.services.specs.base import Count, Number, Spec, either
from orestat.services.specs.ellipsoid import Angles, Oriented, Radii, check_axes, ellipsoid

if TYPE_CHECKING:
    SampleCount = int | Literal["all"]
else:
    SampleCount = either('a whole number or "all"', number=Count, text=Literal["all"])

_BOUNDLESS = 1e30


class SearchSpec(Oriented, title="Search"):
    """Which samples inform a target: the nearest by distance in an ellipsoid."""

    radii: Radii | None = None
    """One length, or [major, semi-major, minor] with null for infinite; two entries in 2-D. In the
    data's length unit. Default: the variogram's ranges, or a sphere for a method that has none."""
    angles: Angles | None = None
    """In degrees, as `convention` says. Default: 0 with `radii`, else the variogram's."""
    bounded: StrictBool | None = None
    """Whether samples outside the ellipsoid are left out. If not, it only ranks them.
    Default: true if `radii` is given."""
    min_samples: Count = 1
    """A target with fewer is left unestimated."""
    max_samples: SampleCount = 24
    """How many of the nearest to use; ties go to the earlier row."""

    @model_validator(mode="after")
    def _counts_agree(self) -> Self:
        if self.max_samples != "all" and self.min_samples > self.max_samples:
            raise ValueError(
                f"min_samples ({self.min_samples}) is above max_samples ({self.max_samples})."
                " Lower the first or raise the second."
            )
        return self

    @property
    def turn(self) -> list[float]:
        """The angles as GSLIB's."""
        return self.gslib(self.angles or [0.0, 0.0, 0.0])

    def build(self) -> Search:

        most = max(MAX_SAMPLES, self.min_samples) if self.max_samples == "all" else self.max_samples
        return Search(
            ellipsoid=ellipsoid(self.radii or _BOUNDLESS, self.turn),
            min_samples=self.min_samples,
            max_samples=most,
            bounded=self.radii is not None if self.bounded is None else self.bounded,
        )


class HighGradeSpec(Spec, title="HighGrade"):
    """High grades count only near the target."""

    threshold: Number
    """A value at or above this, after any cap, is high. In the variable's unit."""
    radii: Radii
    """The ellipsoid, on the search's axes, outside which a high sample is left out. In the data's
    length unit."""


class PassSpec(SearchSpec, title="SearchPass"):
    """A search with rules. Samples are taken nearest first, passing over those that break one."""

    max_per_octant: Count | None = None
    """The most samples from each octant between the ellipsoid's axes; quadrant, in 2-D.
    Default: no limit."""
    max_per_hole: Count | None = None
    """The most samples from one hole. Default: no limit."""
    min_holes: Count = 1
    """A target whose samples come from fewer holes is left unestimated."""
    high_grade: HighGradeSpec | None = None
    """A shorter reach for high grades. Default: none."""

    def check(self, is_2d: bool, has_holes: bool, field: str) -> None:
        """Refuse rules that no target could meet. It needs no variogram."""
        if self.radii is not None:
            check_axes(self.radii, self.oriented(field).turn, is_2d, f"{field}.radii")
        if self.high_grade:
            check_axes(self.high_grade.radii, self.turn, is_2d, f"{field}.high_grade.radii")
        if (self.max_per_hole or self.min_holes > 1) and not has_holes:
            raise Invalid(
                "The dataset names no holes. Upload it with options.columns.hole, or remove this.",
                f"{field}.{'max_per_hole' if self.max_per_hole else 'min_holes'}",
            )
        most = MAX_SAMPLES if self.max_samples == "all" else self.max_samples
        most = min(most, (self.max_per_octant or most) * (4 if is_2d else 8))
        for name, least in (("min_samples", self.min_samples), ("min_holes", self.min_holes)):
            if least > most:
                detail = f"No target can get more than {most} samples in this search. Lower it."
                raise Invalid(detail, f"{field}.{name}")

    def build(self) -> Search:
        search, high = super().build(), self.high_grade
        return replace(
            search,
            max_samples=min(search.max_samples, 8 * (self.max_per_octant or MAX_SAMPLES)),
            max_per_octant=self.max_per_octant,
            max_per_hole=self.max_per_hole,
            min_holes=self.min_holes,
            high_grade=HighGrade(high.threshold, ellipsoid(high.radii, self.turn))
            if high
            else None,
        )


if TYPE_CHECKING:
    SearchOrAll = SearchSpec | Literal["all"]
    Passes = PassSpec | list[PassSpec] | Literal["all"]
else:
    SearchOrAll = either('an object or "all"', object=SearchSpec, text=Literal["all"])
    Passes = either(
        'an object, a list of them, or "all"',
        object=PassSpec,
        list=Annotated[list[PassSpec], Field(min_length=1, max_length=20)],
        text=Literal["all"],
    )


def named_passes(passes: Passes, field: str = "search") -> dict[str, PassSpec]:
    """Each pass under its path in the spec. "all" has none."""
    if isinstance(passes, list):
        return {f"{field}.{i}": search for i, search in enumerate(passes)}
    return {} if passes == "all" else {field: passes}


def same_form(passes: Passes, searches: list[PassSpec]) -> Passes:
    """Other searches in place of those of `passes`, as a list if that is one."""
    if isinstance(passes, list):
        return searches
    return searches[0] if searches else "all"


def build_passes(passes: Passes) -> list[Search | None]:
    built: list[Search | None] = [search.build() for search in named_passes(passes).values()]
    return built or [None]
