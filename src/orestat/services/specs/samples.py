"""The samples that a job reads."""

from orestat.services.specs.base import JobSpec, Name, Number, Spec
from orestat.services.specs.references import TableId
from orestat.services.specs.unfold import UnfoldSpec
from orestat.services.specs.where import Where


class SamplesSpec(Spec):
    """The fields of any job that reads one variable of a dataset."""

    dataset: TableId
    """The id of the dataset that holds the samples."""
    variable: Name
    """The column to work on, in any letter case that is unambiguous."""
    where: Where = {}
    """Use only the rows that meet every condition: for each column a value, a list or {min,
    max}."""
    cap: Number | None = None
    """Values above this are lowered to it, in the variable's unit. Default: no cap."""


class SampledSpec(SamplesSpec, JobSpec):
    unfold: UnfoldSpec | None = None
    """Replace z with the height above a surface, in samples and targets alike. Default: z as it
    is."""
