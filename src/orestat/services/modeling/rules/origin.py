"""Which samples a model's grades came from, and how they were divided and placed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self
from uuid import UUID

from orestat.core.variography.model import Variogram
from orestat.services.data.catalog import Catalog
from orestat.services.data.table import Table
from orestat.services.modeling.estimation.settings import EstimationRecord
from orestat.services.modeling.makers import spec_behind
from orestat.services.specs.domains import DomainsSpec
from orestat.services.specs.simulation import SimulationSetup
from orestat.services.specs.unfold import UnfoldSpec
from orestat.services.specs.variogram import VariogramSpec
from orestat.services.specs.where import Where


@dataclass(frozen=True, slots=True, kw_only=True)
class Origin:
    dataset: UUID
    variable: str | None
    where: Where
    domains: DomainsSpec[Any] | None
    unfold: UnfoldSpec | None
    variograms: Sequence[Variogram]
    """One for each domain that had one."""
    is_oriented_locally: bool = False

    @classmethod
    def of_estimation(cls, record: EstimationRecord) -> Self:
        return cls(
            dataset=record.dataset,
            variable=record.variable,
            where=record.where,
            domains=record.domains,
            unfold=record.unfold,
            variograms=[model for method in record.methods if (model := method.model)],
            is_oriented_locally=bool(record.local_orientations),
        )

    @classmethod
    def of_simulation(cls, setup: SimulationSetup) -> Self | None:
        if setup.dataset is None:
            return None
        overrides = setup.domains.overrides.values() if setup.domains else ()
        written = [own.variogram or setup.variogram for own in overrides] or [setup.variogram]
        written += [own.variograms[0] for own in setup.factors]  # no variable is more continuous
        return cls(
            dataset=setup.dataset,
            variable=setup.variable,
            where=setup.where,
            domains=setup.domains,
            unfold=setup.unfold,
            variograms=[one.build() for one in written if isinstance(one, VariogramSpec)],
        )

    @classmethod
    def in_lineage(cls, catalog: Catalog, model: Table, output: str) -> Self | None:
        """For columns that store no settings, such as realizations and reblocked estimates."""
        if not (spec := spec_behind(catalog, model, output)):
            return None
        if spec["kind"] == "recoverable":
            spec = spec | _as_kriging(spec)
        kind = SimulationSetup if spec["kind"] == "simulation" else EstimationRecord
        given = {name: value for name, value in spec.items() if name in kind.model_fields}
        if kind is SimulationSetup:
            return cls.of_simulation(SimulationSetup.model_validate(given))
        return cls.of_estimation(EstimationRecord.model_validate(given | {"replaced": {}}))


def _as_kriging(spec: dict[str, Any]) -> dict[str, Any]:
    """The method and the domains with which a stored `recoverable` spec kriged its panels."""

    def method(own: dict[str, Any]) -> dict[str, Any]:
        return {"method": {"variogram": own["variogram"]}}

    if domains := spec.get("domains"):
        overrides = {name: method(own) for name, own in domains["overrides"].items()}
        domains = domains | {"overrides": overrides}
    return method(spec) | {"domains": domains}
