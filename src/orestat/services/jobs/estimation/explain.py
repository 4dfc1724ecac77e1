"""The samples and weights behind one block, worked out again from the job's spec."""

import math
from collections.abc import Iterator
from uuid import UUID

import numpy as np
from pydantic import Field

from orestat.core.arrays import Floats, Rows
from orestat.core.estimation.sites import Sites
from orestat.core.geometry.conventions import angles_of
from orestat.services.data.catalog import Catalog
from orestat.services.data.geometry import Span
from orestat.services.data.names import match_name
from orestat.services.errors import Conflict, Invalid, NotFound
from orestat.services.jobs.estimation.explain_indicators import (
    ExplainedIndicator,
    explain_indicators,
)
from orestat.services.jobs.estimation.job import Estimation, ResolvedEstimation
from orestat.services.jobs.estimation.spec import EstimationSpec
from orestat.services.modeling.estimation.estimators import REASONS, EstimationDomain
from orestat.services.modeling.estimation.indicators import IndicatorKriging
from orestat.services.modeling.results import Result
from orestat.services.modeling.samples import SampleSet
from orestat.services.runtime import memory
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.notices import silenced
from orestat.services.specs.base import filled


class _Place(Result):
    x: float
    """Its easting."""
    y: float
    """Its northing."""
    z: float
    """Its elevation."""
    row: int
    """Its row in a download of its table, from 1."""


class WeightedSample(_Place):
    """A sample, and what it contributes."""

    hole: str | None
    """Its hole, if the dataset names holes."""
    value: float
    """As it was used: capped, and averaged with any duplicates."""
    distance: float
    """From the centroid in a straight line, after any unfolding, in the data's length unit."""
    weight: float
    """Its weight. A secondary's is in the estimated variable's unit over its own."""
    variable: str
    """What it is a value of. A collocated secondary has the place and the row of the block."""


class ExplainedBlock(_Place):
    """A block by its centroid, or a point of a dataset."""

    domain: str | None
    """Its domain, if it is in one of the job's."""
    estimate: float | None
    """As stored; null if it is unestimated."""
    variance: float | None
    """As stored."""
    code: str | None = None
    """For codes, the likeliest. `estimate` is then its probability, and a sample's `value` is 1 if
    it has that code, or else 0."""
    search_pass: int = Field(alias="pass")
    """The pass that estimated it, or 0."""
    reason: str | None
    """Why it is unestimated, if it is."""
    angles: list[float] | None = None
    """With a local orientation, GSLIB's angles of the variogram at this block, in degrees. They are
    the search's if only that has a direction."""


class Explanation(Result):
    """The estimate is `constant` plus the sum of weight x value. With `logarithmic`, it is the
    exponential of `constant` plus the sum of weight x ln(value)."""

    variable: str
    """The variable that is explained."""
    block: ExplainedBlock
    """The block at the place asked for, or the nearest point of a dataset."""
    estimate: float | None
    """That block's estimate."""
    samples: list[WeightedSample]
    """The samples used, nearest first. In cokriging, those of each secondary follow."""
    constant: float
    """What no sample contributes: the share of known means, the lognormal correction, or what
    clip_negative added. Otherwise 0."""
    logarithmic: bool
    """Whether the weights apply to logarithms."""
    indicators: list[ExplainedIndicator] = []
    """For indicator kriging, each cutoff or code. The samples then have the weights of a middling
    variogram, and `constant` is whatever those leave of the estimate."""


def explain(
    backend: Backend, id: UUID, x: float, y: float, z: float | None, variable: str | None = None
) -> Explanation:
    catalog = Catalog(backend.database)
    job = catalog.job(id, "")
    if job.kind != "estimation":
        raise Invalid(f"This job's kind is {job.kind}. Only an estimation has weights.")
    if job.result is None:
        raise Conflict(f"This job's status is {job.status}. Ask once it has succeeded.")
    try:
        with silenced():
            spec = _of_variable(EstimationSpec.model_validate(job.spec), variable)
            resolved = Estimation(catalog, backend.settings).resolve(spec)
        memory.claim(resolved.variables[0].estimators.memory())
        target = resolved.writer.target
        if z is None and not target.is_2d:
            raise Invalid("The job is 3-D. Give the elevation too.", "z")
        return _explain(
            resolved, target.table.geometry.find(np.array([x, y, z or 0]), is_2d=target.is_2d)
        )
    except NotFound as error:
        raise Conflict(
            f"An input of this job has been deleted, so its weights are lost. {error}"
        ) from None


def _of_variable(spec: EstimationSpec, variable: str | None) -> EstimationSpec:
    alone = {filled(one.variable): one for one in spec.each_alone()}
    return alone[match_name(variable or next(iter(alone)), alone, "variable")]


def _explain(job: ResolvedEstimation, row: int) -> Explanation:
    span = Span(row, row + 1)
    (((estimators,), chunk, _, _),) = job.blocks.groups(job.writer.target.chunk(span))
    found, (code,) = estimators.estimate(chunk)
    domain = list(estimators.domains)[code] if code >= 0 else None
    logarithmic = domain is not None and domain.method.is_logarithmic
    estimate, samples, constant, angles = None, [], 0.0, None
    indicators, likeliest = [], None
    x, y, z = chunk.table.geometry.centroids(span)[0]
    if domain and (search_pass := int(found.passes[0])):
        estimate = max(float(found.estimate[0]), 0 if job.clip_negative else -math.inf)
        site = estimators.sites(domain, chunk, estimators.inputs.locate(chunk))
        angles = _local_angles(domain, site)
        used, weights = estimators.estimators[code].weights(site, search_pass)
        near = domain.samples[used.astype(np.int64)]
        if isinstance(method := domain.method, IndicatorKriging):
            order = np.argsort(np.linalg.norm(near.xyz - site.xyz, axis=1), kind="stable")
            indicators = explain_indicators(
                method, estimators.estimators[code], site, search_pass, near.values, order
            )
            if method.codes:
                own = indicators[int(estimate)]
                near = near.with_values(1.0 * (near.values == estimate))
                estimate, likeliest, weights[order] = own.corrected, own.code, own.weights
        samples = _weighted_samples(near, weights, site.xyz)
        if domain.secondaries:
            others = estimators.estimators[code].secondary_weights(site, search_pass)
            samples += _secondary_samples(domain, others, site, _Place(x=x, y=y, z=z, row=row + 1))
        weights, values = np.array([(one.weight, one.value) for one in samples]).T
        total, values = (np.log(v) if logarithmic else v for v in (np.array(estimate), values))
        constant = float(total - weights @ values)
        if abs(constant) <= 1e-9 * float(np.abs(weights * values).sum()):  # round-off
            constant = 0.0
    block = {
        "x": x,
        "y": y,
        "z": z,
        "row": row + 1,
        "domain": (domain and domain.name) or None,
        "estimate": estimate,
        "variance": None if np.isnan(found.variance[0]) else found.variance[0],
        "angles": angles,
        "code": likeliest,
        "pass": found.passes[0],
        "reason": next(
            (name for name, status in REASONS.items() if status == found.status[0]), None
        ),
    }
    return Explanation(
        variable=job.variables[0].name,
        block=ExplainedBlock.model_validate(block),
        estimate=estimate,
        samples=samples,
        constant=constant,
        logarithmic=logarithmic,
        indicators=indicators,
    )


def _local_angles(domain: EstimationDomain, site: Sites) -> list[float] | None:
    if (orientation := domain.build_orientation()) is None:
        return None
    return list(angles_of(filled(domain.leader).axes @ orientation.turns(site)[0]))


def _secondary_samples(
    domain: EstimationDomain, found: list[tuple[Rows, Floats]], site: Sites, block: _Place
) -> Iterator[WeightedSample]:
    for v, (used, weights) in enumerate(found):
        if site.collocated is None:
            near = domain.secondaries[v].samples[used.astype(np.int64)]
            yield from _weighted_samples(near, weights, site.xyz)
        elif len(used):
            yield WeightedSample(
                **dict(block),
                hole=None,
                value=site.collocated[0, v],
                distance=0,
                weight=weights[0],
                variable=domain.method.secondary_names[v],
            )


def _weighted_samples(near: SampleSet, weights: Floats, centroid: Floats) -> list[WeightedSample]:
    distances = np.linalg.norm(near.xyz - centroid, axis=1)
    holes = [None] * len(near) if near.holes is None else near.read("hole").cells()
    samples = [
        WeightedSample(
            x=x,
            y=y,
            z=z,
            row=near.rows[i] + 1,
            hole=holes[i],
            value=near.values[i],
            distance=distances[i],
            weight=weights[i],
            variable=filled(near.variable),
        )
        for i, (x, y, z) in enumerate(near.world_xyz())
    ]
    return sorted(samples, key=lambda sample: sample.distance)
