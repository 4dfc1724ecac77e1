"""Classifying blocks by whether they are known as well as on a square pattern of holes."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import accumulate
from typing import TYPE_CHECKING, Any, Literal, Self

from orestat.core.arrays import Codes, Floats
from orestat.core.geometry.duplicates import sample_spacing
from orestat.core.resources.categories import CATEGORIES, INFERRED, Blocks
from orestat.core.resources.distances import Drilling
from orestat.core.resources.patterns import Block, square_variance
from orestat.core.resources.squares import SATURATION, block_variance, square_radii, surrounded
from orestat.core.variography.model import Variogram
from orestat.services.errors import Invalid
from orestat.services.modeling.discretization import block_split
from orestat.services.modeling.domains import WHOLE, PerDomain
from orestat.services.modeling.estimation.method import KrigingType, MethodSpec
from orestat.services.modeling.rules.drilled import DrilledRule
from orestat.services.modeling.rules.informing import informing_samples
from orestat.services.modeling.rules.rule import DrillingByDomain, RuleContext, ThresholdBasis
from orestat.services.modeling.searches import shape_search
from orestat.services.modeling.variograms import fitted, resolve_variogram
from orestat.services.runtime.notices import silenced, warn
from orestat.services.specs.base import Label, Length, Name, Spec, either, filled
from orestat.services.specs.block import Split
from orestat.services.specs.search import Passes, PassSpec, named_passes
from orestat.services.specs.variogram import VariogramChoice

if TYPE_CHECKING:
    SquareSearch = PassSpec | Literal["all"]
else:
    SquareSearch = either('an object or "all"', object=PassSpec, text=Literal["all"])


class SquareSettings(Spec):
    """How the blocks were kriged. Each default is that of the estimation that made them."""

    variogram: VariogramChoice = "auto"
    """{nugget, structures} or {job: ID}. Default: "auto", the estimation's."""
    kriging: KrigingType | None = None
    """With `lognormal` or `simple_lognormal`, the variogram and the thresholds are those of the
    logarithms. Default: the estimation's, or ordinary."""
    search: SquareSearch | None = None
    """In 3-D, which samples of the four holes are used. Default: the estimation's first pass, or
    the nearest 24."""


def _inherited(rule: SquareSettings, method: MethodSpec, search: Passes) -> SquareSettings:
    """Those of an estimation, under whatever the rule gives itself."""
    settings = SquareSettings()
    if method.kriging_type:
        first_pass = next(iter(named_passes(search).values()), "all")
        variogram = method.written_variogram or "auto"
        settings = settings.replace(
            variogram=variogram, kriging=method.kriging_type, search=first_pass
        )
    own = {name: getattr(rule, name) for name in SquareSettings.model_fields}
    return settings.replace(**{n: value for n, value in own.items() if value not in (None, "auto")})


class SquareDomains(Spec):
    """Domains that were kriged apart, and so have thresholds of their own."""

    column: Name
    """The column of the block model that names them."""
    overrides: dict[Label, SquareSettings] = {}
    """The settings of each. Whatever is left out is the rule's."""


class SquareRule(SquareSettings, DrilledRule):
    """A block is as well known, and as near to the drilling, as one at the center of a drilled
    square."""

    type: Literal["square"] = "square"
    """The default rule."""
    measured: Length | None = None
    """The side of the square for measured blocks, in the model's length unit. Default, with a
    warning: 40 m, or half of `indicated`."""
    indicated: Length | None = None
    """In the model's length unit. Default, with a warning: twice `measured`."""
    inferred: Length | None = None
    """In the model's length unit. Default: any block within `max_distance`."""
    discretization: Split | None = None
    """How many points stand for a block along each axis. Default: the estimation's, or else
    [4, 4, 2]."""
    sample_length: Length | None = None
    """In 3-D, the distance between samples down the four holes, in the model's length unit.
    Default: the median in the real holes, or else a block's height."""
    domains: SquareDomains | None = None
    """Default: those of the estimation, unless `variogram` is given."""

    quantity = "kriging_variance"
    takes_conditional_variance = False
    usual_meters = (40, 80)

    def fill_in(self, context: RuleContext) -> Self:
        return self._with_settings(context).with_drilling_limits(context)

    def _with_settings(self, context: RuleContext) -> Self:
        model, rule = context.blocks.table, self._inheriting(context)
        grid = model.blocks.grid
        is_2d = model.is_2d or (grid.layers == 1 and len(rule.discretization or ()) == 2)
        split = block_split(rule.discretization, is_2d, context.settings, "rule.discretization")
        if is_2d and rule.sample_length:
            raise Invalid("A 2-D model has no holes to sample. Remove it.", "rule.sample_length")
        rule = rule.with_samples(context)
        length = None if is_2d else rule.sample_length or rule._sample_length(context)
        rule = rule.replace(discretization=split, sample_length=length)
        checked = partial(rule._checked, context, is_2d)
        if (domains := rule.domains) is None or not domains.overrides:
            return rule.replace(domains=None, **dict(checked(rule, "rule")))
        overrides = {
            name: checked(own, f"rule.domains.overrides.{name}")
            for name, own in domains.overrides.items()
        }
        column = model.find(domains.column, "rule.domains.column")
        if rule.variogram != "auto":
            rule = rule.replace(**dict(checked(rule, "rule")))
        return rule.replace(domains=SquareDomains(column=column, overrides=overrides))

    def _sample_length(self, context: RuleContext) -> float:
        if self.dataset and (spacing := sample_spacing(self.samples(context).xyz, negligible=1e-6)):
            return float(f"{spacing:.4g}")
        detail = "Took samples to be as long as a block is high. Set rule.sample_length."
        warn("sample_length_assumed", detail)
        return context.blocks.table.blocks.grid.size[2]

    def _inheriting(self, context: RuleContext) -> Self:
        """With what it leaves to the estimation that made the blocks."""
        if (record := context.estimation) is None:
            if self.discretization is None:
                detail = (
                    "No estimation job is known to have made these blocks, so they were taken to"
                    " be kriged as blocks. For points, set rule.discretization to all ones."
                )
                warn("discretization_assumed", detail)
            return self
        rule = self.replace(discretization=self.discretization or record.discretization)
        if rule.variogram == "auto":
            context.warn_if_estimated_in_parts("variogram")
        if record.local_orientations:
            detail = (
                "The blocks were kriged with a local orientation, but the squares are drilled"
                " through the variogram as it is written. Where the layer lies otherwise, the"
                " categories may be too high or too low. Compare them with the rule spacing."
            )
            warn("square_not_oriented", detail)
        if record.domains and rule.domains:
            return rule
        if record.domains is None or rule.variogram != "auto":
            return rule.replace(**dict(_inherited(rule, record.method, record.search)))
        overrides = {
            name: _inherited(rule, method, own.search or record.search)
            for name, own in record.domains.overrides.items()
            if (method := own.method or record.method).kriging_type
        }
        column = filled(record.domains.target_column)
        return rule.replace(domains=SquareDomains(column=column, overrides=overrides))

    def _checked(
        self, context: RuleContext, is_2d: bool, own: SquareSettings, field: str
    ) -> SquareSettings:
        """The settings of the rule or of one domain, in full."""
        kriging, search = own.kriging or self.kriging or "ordinary", own.search or self.search
        variogram = resolve_variogram(
            self.variogram if own.variogram == "auto" else own.variogram,
            context.catalog,
            is_2d,
            f"{field}.variogram",
            transform="log" if kriging.endswith("lognormal") else "none",
            length_unit=context.blocks.table.length_unit,
        )
        if variogram == "auto":
            detail = "No kriging job is known to have made these blocks. Give their variogram."
            raise Invalid(detail, f"{field}.variogram")
        model = variogram.build()
        if kriging != "ordinary" and not model.bounded:
            raise Invalid("A power model allows only ordinary kriging.", f"{field}.kriging")
        if isinstance(search, PassSpec):
            search.check(is_2d, True, f"{field}.search")
            with silenced():
                search = shape_search(search, model, is_2d, f"{field}.search")
        return SquareSettings().replace(variogram=variogram, kriging=kriging, search=search)

    def by_domain(self) -> PerDomain[Self]:
        if self.domains is None:
            return super().by_domain()
        rules = {name: self.replace(**dict(own)) for name, own in self.domains.overrides.items()}
        elsewhere = {} if self.variogram == "auto" else {WHOLE: self}
        return PerDomain(elsewhere | rules, self.domains.column)

    def variograms(self, context: RuleContext) -> list[Variogram]:
        return [fitted(rule.variogram) for rule in self.by_domain()]

    def implied_distances(self) -> list[float]:
        return square_radii(self.limits, self.sample_length or 0)

    def drilling(self, context: RuleContext) -> DrillingByDomain | None:
        if not self.dataset:
            return None
        samples = self.samples(context, is_2d=len(filled(self.discretization)) == 2)
        return informing_samples(samples, context, self.domains.column if self.domains else None)

    def _kriged(self, basis: ThresholdBasis) -> tuple[Block, Variogram]:
        if basis.variogram:
            return basis.block, basis.variogram
        return basis.block.divided(filled(self.discretization)), fitted(self.variogram)

    def _variances(self, basis: ThresholdBasis) -> list[float]:
        (block, variogram), given, search = self._kriged(basis), self.search or PassSpec(), None
        if given != "all":
            with silenced():
                search = shape_search(given, variogram, len(block.size) == 2).build()
        simple = (self.kriging or "").startswith("simple")
        options: dict[str, Any] = {"sample_length": self.sample_length, "search": search}
        variances = [
            square_variance(side, block, variogram, simple=simple, **options)
            if math.isfinite(side)
            else side
            for side in self.limits
        ]
        # Holes inside a large block can tell more about it as they move apart.
        return list(accumulate(variances, max))

    def _left(self, basis: ThresholdBasis) -> list[float]:
        """The share of a block's variance that each of the two surer thresholds is."""
        block, variogram = self._kriged(basis)
        whole = block_variance(variogram, block)
        return [v / whole if whole else math.inf for v in self._variances(basis)[:INFERRED]]

    def saturated(self, basis: ThresholdBasis) -> list[str]:
        return [CATEGORIES[n] for n, left in enumerate(self._left(basis)) if left >= SATURATION]

    def thresholds(self, basis: ThresholdBasis) -> list[float]:
        variances = self._variances(basis)
        if basis.has_drilling:
            return variances
        # Nothing else could keep far blocks out of a saturated category, so none gets it.
        lost = self.saturated(basis)
        kept = (0.0 if n in lost else v for n, v in zip(CATEGORIES, variances, strict=True))
        return list(accumulate(kept, max))

    def measure(self, blocks: Blocks, drilling: Drilling | None = None) -> Floats:
        is_logarithmic = (self.kriging or "").endswith("lognormal")
        return blocks.log_variance() if is_logarithmic else super().measure(blocks)

    def best_categories(self, basis: ThresholdBasis, xyz: Floats, drilling: Drilling) -> Codes:
        block, variogram = self._kriged(basis)
        length = 0 if len(block.size) == 2 else self.sample_length or block.size[2]
        radii = square_radii(self.limits, length)
        return surrounded(
            self.drilling_limits.best_categories(xyz, drilling, radii),
            xyz,
            drilling,
            self.limits,
            block=block,
            variogram=variogram,
            sample_length=length,
            left=self._left(basis),
        )


def warn_of_saturation(categories: Sequence[str], where: str, *, has_drilling: bool = True) -> None:
    """`where` completes "The threshold for measured is saturated"."""
    effect = (
        "Only blocks among holes as close as the square were given that category"
        if has_drilling
        else "Without rule.dataset, no block was given that category"
    )
    detail = (
        f"The threshold for {' and '.join(categories)} is saturated{where}: with so short a range"
        " or so high a nugget, kriging learns next to nothing of a block in the middle of the"
        f" square. {effect}. The variogram does not support it: check that, or take a smaller side."
    )
    warn("threshold_saturated", detail)
