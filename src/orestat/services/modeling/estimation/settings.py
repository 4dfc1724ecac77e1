"""How to estimate: a method and a search, for all samples or for each domain."""

from typing import Any, Self
from uuid import UUID

from orestat.services.data.table import Table
from orestat.services.modeling.estimation.kriging import (
    OrdinaryKriging,
)
from orestat.services.modeling.estimation.method import MethodSpec
from orestat.services.modeling.estimation.methods import AnyMethod
from orestat.services.specs.base import Number, Spec
from orestat.services.specs.domains import DomainsSpec
from orestat.services.specs.orientation import OrientationChoice, OrientationSpec
from orestat.services.specs.search import Passes, PassSpec
from orestat.services.specs.unfold import UnfoldSpec
from orestat.services.specs.where import Where


class DomainSettings(Spec):
    """What one domain does differently. A field left out is the job's."""

    method: AnyMethod | None = None
    """Its estimator and variogram, given whole. Default: the job's."""
    search: Passes | None = None
    """Its search, given whole. Default: the job's."""
    cap: Number | None = None
    """The cap on its samples, wherever they are used. Default: the job's."""
    orientation: OrientationChoice | None = None
    """Its local orientation, or "global" for none. Default: the job's."""


class EstimationDomains(DomainsSpec[DomainSettings], title="Domains"):
    """Each domain of the target is informed by its own samples alone, unless `soft` lends more."""


class EstimationSettings(Spec):
    method: AnyMethod = OrdinaryKriging()
    """The estimator: {type, ...}. Default: ordinary kriging with an automatic variogram."""
    search: Passes = PassSpec()
    """Which samples inform a target: one search, a list of passes of which the first that finds
    enough is used, or "all". Default: the nearest 24 in the shape of the variogram, at any
    distance."""
    cap: Number | None = None
    """Values above this are lowered to it, in the variable's unit. Default: no cap."""
    domains: EstimationDomains | None = None
    """Estimate each domain apart. The spec comes back with every domain's settings in full.
    Default: no domains."""
    orientation: OrientationChoice | None = None
    """Turn the variogram and the search at each target, to follow {surface} or {columns}.
    Default: "global", their own angles everywhere."""

    @property
    def methods(self) -> list[MethodSpec]:
        overrides = self.domains.overrides.values() if self.domains else ()
        return [own.method or self.method for own in overrides] or [self.method]

    @property
    def is_automatic(self) -> bool:
        return any(method.is_automatic for method in self.methods)

    @property
    def searched_secondaries(self) -> list[str]:
        """The further columns whose samples inform the estimates."""
        methods = (method for method in (self.method, *self.methods) if not method.is_collocated)
        return [name for method in methods for name in method.secondary_names]

    def override(self, domain: str) -> DomainSettings:
        return (self.domains.overrides.get(domain) if self.domains else None) or DomainSettings()

    def local_orientation(self, domain: str) -> OrientationSpec | None:
        chosen = self.override(domain).orientation or self.orientation
        return chosen if isinstance(chosen, OrientationSpec) else None

    @property
    def local_orientations(self) -> list[OrientationSpec]:
        """Those in use, once it is checked."""
        names = self.domains.overrides if self.domains else [""]
        return [own for name in names if (own := self.local_orientation(name))]

    def field(self, domain: str, setting: str) -> str:
        """Where one of a domain's settings is given."""
        is_own = getattr(self.override(domain), setting) is not None
        return f"domains.overrides.{domain}.{setting}" if is_own else setting


class Recipe(EstimationSettings):  # generated clients know the settings by this name
    """A method and a search."""


class EstimationRecord(EstimationSettings):
    """How a column was estimated. It is stored with the column, for the jobs that judge it."""

    dataset: UUID
    variable: str
    where: Where
    discretization: list[int]
    """Two counts if the samples were 2-D."""
    replaced: Where
    """If the estimation replaced only some of an older column's values, which."""
    unfold: UnfoldSpec | None = None

    def as_settings(self) -> dict[str, Any]:
        return {"estimation": self.model_dump(mode="json")}

    @classmethod
    def of_column(cls, table: Table, column: str) -> Self | None:
        stored = table.settings(column).get("estimation")
        return cls.model_validate(stored) if stored else None
