"""Which models a variogram job tries, and which of their parameters are fixed."""

import math
from itertools import combinations_with_replacement, product
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from orestat.core.geometry.conventions import can_express
from orestat.core.model_choice.selection import Request
from orestat.core.variography.fitting import FREE, Free, Term
from orestat.services.errors import Invalid
from orestat.services.specs.base import Angle, Count, Length, Spec, as_list, either
from orestat.services.specs.ellipsoid import Oriented
from orestat.services.specs.variogram import Model, Variance

_MOST_STRUCTURES, _MOST_NESTINGS = 4, 130

if TYPE_CHECKING:
    Ranges = float | list[float | Literal["free"] | None]
    FreeAngle = float | Literal["free"]
    Nugget = float | Literal["downhole", "free"]
    Sill = float | Literal["free"]
else:
    _Range = either('a length, "free" or null', number=Length, text=Literal["free"]) | None
    Ranges = either(
        "one length, or a list [major, semi-major, minor]",
        number=Length,
        list=Annotated[list[_Range], Field(min_length=2, max_length=3)],
    )
    FreeAngle = either('an angle or "free"', number=Angle, text=Literal["free"])
    Nugget = either(
        'a variance, "downhole" or "free"', number=Variance, text=Literal["downhole", "free"]
    )
    Sill = either('a variance or "free"', number=Variance, text=Literal["free"])


class TermSpec(Spec, title="FittedStructure"):
    """A structure to fit. What is given is fixed, and what is left out is fitted."""

    model: Model | None = None
    """Its shape. Default: each of `models` in turn."""
    sill: Variance | None = None
    """Its own (partial) sill, in the variable's unit squared. Default: fitted."""
    ranges: Ranges | None = None
    """Practical ranges in the data's length unit: one for a sphere, or [major, semi-major, minor]
    with "free" for one to be fitted and null for infinite; two entries in 2-D. Default: fitted."""
    exponent: Annotated[float, Field(strict=True, gt=0, lt=2)] | None = None
    """For the power model. Default: fitted."""

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.exponent is not None and self.model != "power":
            raise ValueError("Only the power model has an exponent. Set model, or remove it.")
        if isinstance(self.ranges, list) and not any(self.ranges):
            raise ValueError("Only some ranges can be null (infinite). Give a length for one.")
        return self

    @property
    def radii(self) -> Free:
        given = self.ranges if isinstance(self.ranges, list) else [self.ranges or "free"]
        a, b, c = (None if r == "free" else r or math.inf for r in [*given, *given[-1:] * 2][:3])
        return a, b, c


if TYPE_CHECKING:
    Structures = int | list[int | TermSpec]
else:
    _Number = Annotated[Count, Field(le=_MOST_STRUCTURES)]
    _Entry = either("a count or a structure", number=_Number, object=TermSpec)
    Structures = either(
        "a count, a list of counts, or a list of structures",
        number=_Number,
        list=Annotated[list[_Entry], Field(min_length=1, max_length=_MOST_STRUCTURES)],
    )


class FitSpec(Oriented, title="Fit"):
    """Models are fitted to all directions together, and ranked by cross-validation. Their
    structures share their axes. `convention` also says how the fitted angles are written."""

    models: Annotated[list[Model], Field(min_length=1, max_length=5), BeforeValidator(as_list)] = [
        "spherical",
        "exponential",
        "gaussian",
    ]
    """The shapes to try, in every combination."""
    structures: Structures = [1, 2]
    """How many nested structures: one count, or a list of counts to try. Or a list of the
    structures themselves, to fix any of their parameters."""
    anisotropy: bool | Literal["auto"] = "auto"
    """Whether ranges differ by direction. "auto" lets the data decide."""
    nugget: Nugget | None = None
    """A fixed variance, "downhole" for the intercept of the downhole variogram, or "free" to fit
    it with the rest. Default: downhole where holes have several samples, or else free."""
    sill: Sill | None = None
    """The total sill with the nugget, or "free". Default: 1 for normal scores, or else free."""
    angles: Annotated[list[FreeAngle], Field(min_length=1, max_length=3)] | None = None
    """Fixed angles in degrees, with "free" for one to be fitted; any left off the end are 0.
    Unless `convention` says otherwise, GSLIB's [azimuth, dip, rake]. Default: all free."""
    max_range: Length | None = None
    """A bound on fitted ranges, in the data's length unit. None passes 5 times the last lag, which
    is the default."""
    weights: Literal["pairs_over_distance", "pairs", "equal"] = "pairs_over_distance"
    """What a lag weighs: its pairs over its squared distance, its pairs, or as much as any."""

    @model_validator(mode="after")
    def _one_kind_of_entry(self) -> Self:
        if isinstance(self.structures, list) and 0 < len(self._terms) < len(self.structures):
            raise ValueError("structures mixes counts with structures. Give one or the other.")
        return self

    @property
    def _terms(self) -> list[TermSpec]:
        entries = self.structures if isinstance(self.structures, list) else []
        return [entry for entry in entries if isinstance(entry, TermSpec)]

    @property
    def fixed_angles(self) -> list[float] | None:
        """All three, if none is free."""
        numbers = [angle for angle in self.angles or () if angle != "free"]
        return [*numbers, 0.0, 0.0][:3] if numbers == self.angles else None

    @property
    def _turn(self) -> Free:
        """As GSLIB's."""
        given = self.gslib(self.fixed_angles) if self.fixed_angles else self.angles or ["free"] * 3
        a, b, c = (None if isinstance(g, str) else g for g in [*given, 0.0, 0.0][:3])
        return a, b, c

    @property
    def shapes_the_vertical(self) -> bool:
        """Whether it fixes anything that has no meaning in plan."""
        lists = [term.ranges for term in self._terms if isinstance(term.ranges, list)]
        return any(self._turn[1:]) or any(len(ranges) == 3 for ranges in lists)

    def checked(self, *, is_2d: bool, drilled: bool, scores: bool) -> Self:
        """`drilled` says that some hole has several samples, `scores` that they are normal."""
        spec = self.oriented("fit")
        if self.nugget == "downhole" and not drilled:
            detail = 'No hole has two samples, so there is no downhole variogram. Use "free".'
            raise Invalid(detail, "fit.nugget")
        if (count := len(nestings := spec._nestings())) > _MOST_NESTINGS:
            detail = f"That is {count} combinations, and the most is {_MOST_NESTINGS}."
            raise Invalid(f"{detail} List fewer models, or name some.", "fit.structures")
        spec._check_geometry(is_2d)
        unsettled = all(t.sill is None and t.model != "power" for n in nestings for t in n)
        standard = scores and unsettled and spec._fixed_variance < 1
        spec = spec.replace(
            nugget=("downhole" if drilled else "free") if self.nugget is None else self.nugget,
            sill=(1.0 if standard else "free") if self.sill is None else self.sill,
            anisotropy=spec._implied_anisotropy(),
        )
        spec._check_sills()
        return spec

    def _implied_anisotropy(self) -> bool | Literal["auto"]:
        radii = [term.radii for term in self._terms]
        uneven = any(len(set(three)) > 1 for three in radii)
        spheres = bool(radii) and not uneven and FREE not in radii
        if self.anisotropy is False and (uneven or self.angles):
            detail = "Angles and unequal ranges need anisotropy. Set this to true, or remove them."
            raise Invalid(detail, "fit.anisotropy")
        if spheres and (self.anisotropy is True or self.angles):
            detail = "Every structure is fixed as a sphere, which has no anisotropy and no angles."
            raise Invalid(f'{detail} Give ranges such as [100, "free", "free"].', "fit.structures")
        if spheres:
            return False
        return True if uneven or self.angles else self.anisotropy

    def _check_geometry(self, is_2d: bool) -> None:
        if self.angles and not self.fixed_angles and self.convention != "gslib":
            detail = "Only GSLIB's angles can be free one by one. Fix all of them, or none."
            raise Invalid(detail, "fit.angles")
        if self.axes and not self.fixed_angles and not can_express(self.axes):
            detail = "Turns about these axes cannot reach every orientation."
            raise Invalid(f"{detail} Use three turns, such as [3, 1, 3].", "fit.axes")
        if is_2d and any(self._turn[1:]):
            detail = "The job is 2-D, so its axes must be level. Give an azimuth alone."
            raise Invalid(detail, "fit.angles")
        for i, term in enumerate(self._terms):
            if isinstance(term.ranges, list) and len(term.ranges) != (axes := 2 if is_2d else 3):
                detail = f"The job is {axes}-D. Give {axes} ranges, or one for all."
                raise Invalid(detail, f"fit.structures.{i}.ranges")

    @property
    def _fixed_variance(self) -> float:
        nugget = self.nugget if isinstance(self.nugget, float) else 0
        return nugget + sum(term.sill or 0 for term in self._terms)

    def _check_sills(self) -> None:
        fixed, sills = self._fixed_variance, [term.sill for term in self._terms]
        settled = bool(sills) and None not in sills
        if self.sill == 0 or (settled and not any(sills)):
            raise Invalid("The sill is fixed at 0. Raise it, or leave it to be fitted.", "fit.sill")
        total = self.sill if isinstance(self.sill, float) else None
        if total is None or math.isclose(fixed, total):
            return
        if fixed > total or (settled and isinstance(self.nugget, float)):
            detail = f"The fixed nugget and sills add up to {fixed:g}, not {total:g}."
            raise Invalid(f"{detail} Change one, or leave it to be fitted.", "fit.sill")

    def _nestings(self) -> list[tuple[Term, ...]]:
        models = list(dict.fromkeys(self.models))
        if not self._terms:
            counts = self.structures if isinstance(self.structures, list) else [self.structures]
            return [
                tuple(map(Term, names))
                for count in sorted({count for count in counts if isinstance(count, int)})
                for names in combinations_with_replacement(models, count)
            ]
        choices = [
            [
                Term(model, t.sill, t.radii, t.exponent)
                for model in ([t.model] if t.model else models)
            ]
            for t in self._terms
        ]
        distinct: dict[tuple[str, ...], tuple[Term, ...]] = {}
        for terms in product(*choices):
            distinct.setdefault(tuple(sorted(map(repr, terms))), terms)
        return list(distinct.values())

    def build(self, downhole_nugget: float | None) -> Request:
        return Request(
            nestings=self._nestings(),
            nugget=self.nugget if isinstance(self.nugget, float) else None,
            downhole_nugget=downhole_nugget,
            sill=self.sill if isinstance(self.sill, float) else None,
            angles=self._turn,
            max_range=self.max_range or math.inf,
            anisotropy=None if self.anisotropy == "auto" else self.anisotropy,
            weights=self.weights,
        )
