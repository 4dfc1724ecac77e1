"""A simulation with its inputs open, as a worker keeps it between parts."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from orestat.core.progress import ignore_progress
from orestat.services.data.geometry import Span
from orestat.services.jobs.simulation.outputs import Outputs
from orestat.services.jobs.simulation.summary import Monitor
from orestat.services.modeling.simulation.budget import Budget
from orestat.services.modeling.simulation.inputs import SimulationInputs
from orestat.services.modeling.simulation.joint import JointZone
from orestat.services.modeling.simulation.zones import Zoning


@dataclass(frozen=True, kw_only=True)
class ResolvedSimulation:
    name: str
    inputs: SimulationInputs
    budget: Budget
    outputs: list[Outputs]
    """Of each variable."""
    quantiles: list[float]

    @cached_property
    def zoning(self) -> Zoning:
        zoning = Zoning(self.inputs)
        if self.inputs.alone:
            zoning.zones = [JointZone.of(zone, ignore_progress) for zone in zoning.zones]
        return zoning

    @cached_property
    def monitors(self) -> list[Monitor]:
        """Of each variable."""
        zones, left_out = self.zoning.zones, Counter(self.zoning.left_out.counts)
        if not self.inputs.alone:
            return [Monitor(self.inputs, zones, left_out)]
        joint, monitors = [zone for zone in zones if isinstance(zone, JointZone)], []
        for name, inputs in self.inputs.alone.items():
            own = [zone.variables[name] for zone in joint if name in zone.variables]
            lacking = sum(zone.rows for zone in joint if name not in zone.variables)
            monitors.append(Monitor(inputs, own, left_out + Counter(no_samples_in_domain=lacking)))
        return monitors

    @property
    def rows(self) -> int:
        return self.outputs[0].writer.target.table.rows

    @property
    def chunks(self) -> list[Span]:
        return self.budget.chunks(self.rows, sum(len(own.statistics) for own in self.outputs))
