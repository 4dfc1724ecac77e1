"""An estimator for each domain, and the targets that each serves."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.estimation import system
from orestat.core.estimation.estimator import (
    Estimates,
    Estimator,
    seconds_per_target,
    shares_one_system,
)
from orestat.core.estimation.sites import DomainSamples, Orientation, Sites
from orestat.core.estimation.together import Task, run_together
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.orientation.local import leading_ellipsoid
from orestat.core.progress import ReportProgress, ignore_progress
from orestat.services.data.selection import Chunk
from orestat.services.modeling.domains import NO_DOMAIN, Domain, PerDomain, divide_samples
from orestat.services.modeling.estimation.method import MethodSpec
from orestat.services.modeling.estimation.orientation import LocalOrientation, open_orientation
from orestat.services.modeling.estimation.secondaries import (
    Hiding,
    Secondary,
    SecondaryLoader,
    labels_beside,
)
from orestat.services.modeling.estimation.settings import EstimationSettings
from orestat.services.modeling.inputs import Inputs
from orestat.services.modeling.samples import SampleSet
from orestat.services.specs.search import Passes, build_passes

REASONS = {
    "unstable_system": system.FAILED,
    "no_samples": system.NO_SAMPLES,
    "too_few_samples": system.TOO_FEW_SAMPLES,
    "too_few_holes": system.TOO_FEW_HOLES,
    "no_drift": system.NO_DRIFT,
    "no_domain": system.NO_DRIFT + 1,
    "off_surface": system.NO_DRIFT + 2,
    "not_selected": system.NO_DRIFT + 3,
    "no_orientation": system.NO_DRIFT + 4,
}
"""Why a target is unestimated, with its status. They are consecutive."""


@dataclass(frozen=True, slots=True, kw_only=True)
class EstimationDomain:
    name: str
    method: MethodSpec
    search: Passes
    cap: float | None
    samples: SampleSet
    """Its own and those that it borrows: capped, and with duplicates averaged."""
    pool: DomainSamples
    """The same, as the numerics take them."""
    orientation: LocalOrientation | None = None
    secondaries: tuple[Secondary, ...] = ()

    @property
    def leader(self) -> Ellipsoid | None:
        """The ellipsoid that takes the local orientation, if there is one and anything to turn."""
        if self.orientation is None:
            return None
        return leading_ellipsoid(self.method.model, build_passes(self.search))

    def build_orientation(self) -> Orientation | None:
        leader = self.leader
        return self.orientation.build(leader) if self.orientation and leader else None

    @property
    def is_own(self) -> Flags:
        reach = self.pool.reach
        return np.full(len(self.pool), True) if reach is None else np.isinf(reach)


def estimation_domains(
    spec: EstimationSettings, inputs: Inputs, prefix: str = ""
) -> PerDomain[EstimationDomain]:
    opened: dict[str, LocalOrientation] = {}
    loader = SecondaryLoader(inputs, spec.domains, f"{prefix}domains")

    def orientation_of(domain: str) -> LocalOrientation | None:
        """Domains that have the same one share it, since a surface takes work to prepare."""
        if (given := spec.local_orientation(domain)) is None:
            return None
        if (key := given.model_dump_json()) not in opened:
            field = prefix + spec.field(domain, "orientation")
            opened[key] = open_orientation(given, inputs, field)
        return opened[key]

    def prepare(domain: Domain) -> EstimationDomain:
        own, table, drift = spec.override(domain.name), inputs.samples.table, None
        method, field = own.method or spec.method, prefix + spec.field(domain.name, "method")
        if names := method.drift_columns(table, "samples have", field):
            drift = np.column_stack([table.numbers(name) for name in names])
            lacks_drift = np.asarray(np.isnan(drift).any(axis=1))
            code, why = "samples_without_drift", "with a missing drift"
            domain = domain.changed(lambda some: some.without(lacks_drift[some.rows], code, why))
        samples, reach = domain.soft_by_target()
        caps = method.secondary_columns(inputs, field)
        secondaries = tuple(loader.load(name, domain.name, cap) for name, cap in caps.items())
        pool = DomainSamples(
            samples.xyz,
            drift=None if drift is None else drift[samples.rows],
            values=samples.values,
            holes=samples.holes,
            reach=reach,
            secondaries=() if method.is_collocated else tuple(one.pool for one in secondaries),
        )
        return EstimationDomain(
            name=domain.name,
            method=method,
            search=own.search or spec.search,
            cap=domain.cap,
            samples=samples,
            pool=pool,
            orientation=orientation_of(domain.name),
            secondaries=secondaries,
        )

    return divide_samples(inputs.samples, spec.domains, spec.cap, f"{prefix}domains").map(prepare)


@dataclass(frozen=True)
class Estimators:
    inputs: Inputs
    domains: PerDomain[EstimationDomain]
    support: Floats = field(default_factory=lambda: system.POINT)
    """(points, 3): the offsets that discretize a block around each target."""
    folds: Integers | None = None
    """One for each row of the samples' dataset, which is then also the target."""
    hiding: Hiding | None = None
    """Which samples of the secondaries share those folds."""

    @cached_property
    def estimators(self) -> list[Estimator]:
        return list(map(self._build, self.domains))

    def with_support(self, support: Floats) -> "Estimators":
        """For blocks of another size. It shares the indexes of the samples."""
        other = replace(self, support=support)
        vars(other)["estimators"] = [one.with_support(support) for one in self.estimators]
        return other

    def _build(self, domain: EstimationDomain) -> Estimator:
        pool, method = domain.pool, domain.method.build(self.inputs.is_2d)
        if self.folds is not None:
            pool = replace(pool, folds=self.folds[domain.samples.rows])
        if self.folds is not None and self.hiding and pool.secondaries:
            primary, folds = self.inputs.samples, self.folds[self.inputs.samples.rows]
            hidden_alike = (
                replace(own, folds=labels_beside(primary, folds, samples, self.hiding))
                for samples, own in domain.secondaries
            )
            pool = replace(pool, secondaries=tuple(hidden_alike))
        passes = build_passes(domain.search)
        return Estimator(pool, method, passes, self.support, domain.build_orientation())

    def seconds_per_target(self) -> float:
        is_2d, points = self.inputs.is_2d, len(self.support)
        return max(
            seconds_per_target(
                d.method.build(is_2d),
                build_passes(d.search),
                d.pool.most,
                points,
                turned=bool(d.leader),
            )
            for d in self.domains
        )

    def memory(self) -> int:
        indexed = sum(
            d.pool.system_size(d.pool.most) * len(build_passes(d.search)) for d in self.domains
        )
        return 200 * indexed + self.matrix_bytes()

    def matrix_bytes(self) -> int:
        """Of the searches that use every sample."""
        return sum(
            8 * d.pool.system_size(d.pool.most) ** 2 * d.method.variogram_count
            for d in self.domains
            for one in build_passes(d.search)
            if shares_one_system(d.pool, one, turned=bool(d.leader))
        )

    def sites(self, domain: EstimationDomain, chunk: Chunk, xyz: Floats) -> Sites:
        names = domain.method.drift_columns(chunk.table, "target has", "method")
        drift = np.column_stack([chunk.numbers(name) for name in names]) if names else None
        folds = None if self.folds is None else self.folds[chunk.span.slice]
        angles = domain.orientation.angles(chunk) if domain.orientation and domain.leader else None
        return Sites(xyz, drift, folds, angles, collocated=domain.method.at_targets(chunk))

    def estimate(
        self,
        chunk: Chunk,
        report_progress: ReportProgress = ignore_progress,
        *,
        detailed: bool = False,
    ) -> tuple[Estimates, Integers]:
        """The estimates of a chunk's selected rows, and the code of each row's domain."""
        return estimate_together([self], chunk, report_progress, detailed=detailed)[0]

    @property
    def further_figures(self) -> int:
        return max(domain.method.further_figures for domain in self.domains)

    def blank(self, targets: int, *, detailed: bool) -> Estimates:
        return Estimates.blank(targets, detailed=detailed, further=self.further_figures)

    def tasks(self, chunk: Chunk, xyz: Floats, codes: Integers, out: Estimates) -> list[Task]:
        """One for each domain with rows to estimate. Other rows get their reason in `out`."""
        order, tasks = chunk.order, []
        if self.inputs.heights:
            is_off = np.isnan(xyz[:, 2])
            out.status[is_off] = REASONS["off_surface"]
            order = order[~is_off[order]]
        out.status[codes == NO_DOMAIN] = REASONS["no_domain"]
        out.status[~chunk.selected] = REASONS["not_selected"]
        for code, (domain, estimator) in enumerate(zip(self.domains, self.estimators, strict=True)):
            rows = order[codes[order] == code] if self.domains.target_column else order
            if len(rows):
                sites = self.sites(domain, chunk, xyz)
                if sites.angles is not None:
                    is_lost = np.isnan(sites.angles[rows]).any(axis=1)
                    out.status[rows[is_lost]], rows = REASONS["no_orientation"], rows[~is_lost]
                turning = domain.orientation and domain.orientation.spec.model_dump_json()
                collocated = domain.method.is_collocated and domain.method.model_dump_json()
                setting = domain.name, turning, domain.leader, collocated
                tasks.append(Task(estimator, sites, rows, out, setting))
        return tasks


def estimate_together(
    variables: Sequence[Estimators],
    chunk: Chunk,
    report_progress: ReportProgress,
    *,
    detailed: bool,
) -> list[tuple[Estimates, Integers]]:
    """As `Estimators.estimate`, for variables with one target, support and column of domains."""
    inputs = variables[0].inputs
    xyz, found, tasks = inputs.locate(chunk), [], []
    for one in variables:
        out, codes = one.blank(len(chunk), detailed=detailed), one.domains.codes(chunk)
        tasks += one.tasks(chunk, xyz, codes, out)
        found.append((out, codes))
    run_together(tasks, inputs.settings.threads, report_progress)
    return found
