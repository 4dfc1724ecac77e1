"""The `modeling` job: a solid, a vein or a surface from the data.

One part makes the mesh. Each of the others models without a fifth of the data, and tests on that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from orestat.core.meshes.repair import Repaired, repair
from orestat.core.progress import ReportProgress
from orestat.services.data.surfaces import MIDDLE, attach, mesh_table
from orestat.services.data.writer import NewTable
from orestat.services.errors import Invalid
from orestat.services.jobs.kind import JobKind, Outcome, Output, Plan, of_type
from orestat.services.jobs.modeling.model import Built, Model, Tested
from orestat.services.jobs.modeling.result import ModelingResult, ModelingSummary
from orestat.services.jobs.modeling.solid import SolidModel
from orestat.services.jobs.modeling.spec import ModelingSpec
from orestat.services.jobs.modeling.surface import SurfaceModel
from orestat.services.jobs.modeling.vein import VeinModel
from orestat.services.runtime.notices import silenced

MODELS: dict[str, type[Model]] = {"solid": SolidModel, "vein": VeinModel, "surface": SurfaceModel}
_BYTES_PER_POINT = 1000


@dataclass(frozen=True, slots=True)
class Build:
    pass


@dataclass(frozen=True, slots=True)
class HoldOut:
    fold: int


class Modeling(JobKind[ModelingSpec, Model, Build | HoldOut, Built | Tested]):
    """The last bits of a solved system depend on the number of threads, so it has one."""

    result_type = ModelingResult

    def _model(self, spec: ModelingSpec) -> Model:
        return MODELS[spec.type](spec, self.catalog, self.settings)

    def check(self, spec: ModelingSpec) -> ModelingSpec:
        if spec.needs_logs and not spec.inside:
            raise Invalid("Say which intervals are the unit, such as {rock: diorite}.", "inside")
        model = self._model(spec)
        return model.check().replace(inside=model.unit.where)

    def complete(self, spec: ModelingSpec, report_progress: ReportProgress) -> ModelingSpec:
        with silenced(), threadpool_limits(1):
            return self._model(spec).complete()

    def resolve(self, spec: ModelingSpec) -> Model:
        return self._model(spec)

    def plan(self, job: Model) -> Plan[Build | HoldOut]:
        return Plan([Build(), *map(HoldOut, range(job.folds))])

    def run_part(
        self, job: Model, part: Build | HoldOut, report_progress: ReportProgress
    ) -> Output[Built | Tested]:
        with threadpool_limits(1):
            if isinstance(part, Build):
                return Output(job.build(report_progress))
            return Output(job.test(part.fold, report_progress))

    def finish(self, job: Model, tallies: Sequence[Built | Tested]) -> Outcome:
        (built,) = of_type(Built, tallies)
        sums = np.sum([tested.sums for tested in of_type(Tested, tallies)], axis=0)
        repaired = repair(built.mesh.mesh().corners)
        table = _new_table(job, built, repaired)
        summary = ModelingSummary(
            triangles=table.heading.rows,
            area=repaired.area,
            resolution=built.resolution,
            points=job.points,
            volume=repaired.volume,
            bodies=repaired.shells - repaired.cavities or None,
            **built.figures,
            **job.scores(sums),
        )
        return Outcome(ModelingResult(dataset=table.heading.id, summary=summary), table)

    def memory(self, job: Model) -> int:
        return _BYTES_PER_POINT * job.points


def _new_table(job: Model, built: Built, repaired: Repaired) -> NewTable:
    name = job.spec.name or f"{job.table.name} {job.spec.type}"
    table = mesh_table(repaired, name, job.table.length_unit, job.details())
    middle = attach(built.middle.mesh(), MIDDLE) if built.middle else {}
    return replace(table, attachments={**table.attachments, **middle})


KIND = Modeling
