"""What most jobs read: samples, and a target to work on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar
from uuid import UUID

from orestat.core.arrays import Floats
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Chunk, Selection
from orestat.services.data.surfaces import Heights
from orestat.services.data.table import Table
from orestat.services.errors import Invalid
from orestat.services.modeling.samples import SampleSet, find_variable, load_samples, open_unfolding
from orestat.services.modeling.targets import Target, open_target, stored_target, target_is_2d
from orestat.services.runtime.settings import Settings
from orestat.services.specs.base import Spec
from orestat.services.specs.target import TargetSpec
from orestat.services.specs.unfold import UnfoldSpec
from orestat.services.specs.where import Where

S = TypeVar("S", bound=Spec)


class NamesSamples(Protocol):
    """A spec with these fields. Without a dataset, its job has no samples."""

    @property
    def dataset(self) -> UUID | None: ...
    @property
    def variable(self) -> str | None: ...
    @property
    def where(self) -> Where: ...


@dataclass(frozen=True, kw_only=True)
class Inputs:
    catalog: Catalog
    settings: Settings
    samples: SampleSet
    """Selected and unfolded, but not capped."""
    target: Target
    heights: Heights | None

    @property
    def is_2d(self) -> bool:
        return self.target.is_2d

    @property
    def length_unit(self) -> str:
        return self.target.table.length_unit

    def locate(self, chunk: Chunk) -> Floats:
        """The rows' coordinates, unfolded like the samples'. z is NaN beyond the surface."""
        if self.heights is None:
            return chunk.xyz
        xyz = chunk.xyz.copy()
        xyz[chunk.selected, 2] = self.heights(chunk.xyz[chunk.selected])
        return xyz

    def named_in(self, spec: S) -> S:
        """The spec of these inputs, with stored names and its whole grid."""
        spec = with_stored_names(spec, self.samples)
        return spec.replace(target=self.target.spec) if hasattr(spec, "target") else spec


@dataclass(frozen=True, kw_only=True)
class CodedInputs(Inputs):
    """The samples' values are positions in `codes`."""

    codes: list[str]


def with_stored_names(spec: S, samples: SampleSet) -> S:
    return spec.replace(variable=samples.variable, where=samples.source.where)


def select_samples(
    spec: NamesSamples,
    table: Table,
    heights: Heights | None = None,
    *,
    is_2d: bool = False,
    several: Sequence[str] = (),
) -> SampleSet:
    """`several` are the spec's `variables`, if it has them in place of `variable`."""
    if spec.dataset is None:
        return SampleSet.none(table)
    variables = [find_variable(table, spec.variable)] if spec.variable else []
    variables += [find_variable(table, name, f"variables.{n}") for n, name in enumerate(several)]
    secondaries = getattr(spec, "searched_secondaries", ())
    samples = load_samples(Selection.of(table, spec.where, is_2d=is_2d), variables, secondaries)
    return samples.unfolded(heights) if heights else samples


def load_inputs(
    catalog: Catalog,
    settings: Settings,
    spec: NamesSamples,
    target: TargetSpec,
    *,
    unfold: UnfoldSpec | None = None,
    length_unit: str | None = None,
    target_field: str = "target",
    several: Sequence[str] = (),
) -> Inputs:
    """Check them against each other too. `length_unit` is that of a new grid without samples."""
    table = catalog.dataset(spec.dataset) if spec.dataset else None
    is_2d = target_is_2d(target, catalog, target_field)
    if table is None:
        stored = stored_target(target, catalog, target_field)
        table = catalog.empty_dataset(
            stored.length_unit if stored else length_unit or "m", is_2d=is_2d
        )
    if length_unit not in (None, table.length_unit):
        raise Invalid(f"The inputs are in {table.length_unit}. Remove this.", "length_unit")
    is_2d = is_2d or table.is_2d
    heights = open_unfolding(unfold, catalog, table, is_2d=is_2d)
    samples = select_samples(spec, table, heights, is_2d=is_2d, several=several)
    opened = open_target(target, catalog, settings, table, samples.extent, target_field)
    return Inputs(
        catalog=catalog, settings=settings, samples=samples, target=opened, heights=heights
    )
