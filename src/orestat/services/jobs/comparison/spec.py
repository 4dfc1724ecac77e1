"""What a `comparison` job is asked."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import ConfigDict, Field

from orestat.services.specs.base import JobSpec, Name, Number, Spec, either, filled
from orestat.services.specs.contents import ContentsSpec
from orestat.services.specs.economics import EconomicsSpec
from orestat.services.specs.references import StatementId

_EXAMPLE: dict[str, Any] = {
    "kind": "comparison",
    "before": "3fa85f64-5717-4562-b3fc-2c963f66afa6",
    "after": "7c9e6679-7425-40de-944b-e07fc1f90ae7",
    "cutoff": 0.3,
}

When = Literal["before", "after"]
Category = Literal["measured", "indicated", "inferred"]


class Cutoffs(Spec, title="ComparedCutoffs"):
    """One for each statement, in the grade's unit."""

    before: Number
    """A block at it counts."""
    after: Number
    """Likewise."""


class CopiedStatement(ContentsSpec):
    """What a `resources` job counted."""

    economics: EconomicsSpec | None = None
    """Its prices, by which byproducts are equivalents. Default: none."""
    category: Name | None = None
    """The column of categories. Default: the model's own, if it has one."""
    shares: bool | None = None
    """Whether it counted the share of each block above a cutoff. Default: it did not."""
    outline: Name | None = None
    """A column that it declared to outline a pit or stopes. Default: none."""


class Copies(Spec, title="CopiedStatements"):
    """What the two jobs counted."""

    before: CopiedStatement
    """The earlier."""
    after: CopiedStatement
    """The later."""
    estimated_again: When | None = None
    """The one whose settings and blocks were used with the other's samples, to divide the step of
    grade. Default: neither."""


if TYPE_CHECKING:
    CutoffChoice = Cutoffs | float
    Categories = list[Category] | Literal["all"]
else:
    CutoffChoice = either("a number, or {before, after}", number=Number, object=Cutoffs)
    Categories = either(
        'a list of categories, or "all"',
        list=Annotated[list[Category], Field(min_length=1, max_length=3)],
        text=Literal["all"],
    )


class ComparisonSpec(JobSpec, title="Comparison"):
    """Explain the change in tonnes and metal between two resource statements, cause by cause."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    kind: Literal["comparison"]
    """Names this kind of job."""
    before: StatementId
    """The id of the earlier `resources` job. If that has not ended, this one waits."""
    after: StatementId
    """The id of the later one."""
    cutoff: CutoffChoice | None = None
    """One for both statements, or {before, after}. Default: the one that each reports
    nearest to that of its economics or its design, or its only one; or else, with a warning, the
    other's, or the first that both report."""
    categories: Categories | None = None
    """Those that count in a classified model, or "all" for unclassified blocks too. Default:
    measured, indicated and inferred."""
    copies: Copies | None = None
    """What the two jobs counted, kept so that they can be deleted. Leave it at its default: it is
    always filled in afresh."""

    def cutoff_of(self, when: When) -> float:
        """Once it is checked."""
        if isinstance(cutoff := filled(self.cutoff), Cutoffs):
            return cutoff.before if when == "before" else cutoff.after
        return cutoff
