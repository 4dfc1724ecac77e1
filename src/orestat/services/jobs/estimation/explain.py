"""The samples and weights behind one block, worked out again from the job's spec."""

import math
from uuid import UUID

import numpy as np
from pydantic import Field

from orestat.core.arrays import Floats
from orestat.services.data.catalog import Catalog
from orestat.services.errors import Conflict, Invalid, NotFound
from orestat.services.jobs.estimation.job import Estimation, EstimationSpec
from orestat.services.jobs.kind import Result
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.notices import place
from orestat.services.specs.estimators import REASONS
from orestat.services.specs.kriging import LognormalKriging
from orestat.services.specs.target import Target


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
    """Its weight."""


class ExplainedBlock(_Place):
    """A block by its centroid, or a point of a dataset."""

    domain: str | None
    """Its domain, if it is in one of the job's."""
    estimate: float | None
    """As stored; null if it is unestimated."""
    variance: float | None
    """As stored."""
    search_pass: int = Field(alias="pass")
    """The pass that estimated it, or 0."""
    reason: str | None
    """Why it is unestimated, if it is."""


class Explanation(Result):
    """The estimate is `constant` plus the sum of weight x value. With `logarithmic`, it is the
    exponential of `constant` plus the sum of weight x ln(value)."""

    block: ExplainedBlock
    """The block at the place asked for, or the nearest point of a dataset."""
    estimate: float | None
    """That block's estimate."""
    samples: list[WeightedSample]
    """The samples used, nearest first."""
    constant: float
    """What no sample contributes: the share of a known mean, the lognormal correction, or what
    clip_negative added. Otherwise 0."""
    logarithmic: bool
    """Whether the weights apply to logarithms."""


def explain(backend: Backend, id: UUID, x: float, y: float, z: float | None) -> Explanation:
    catalog = Catalog(backend.database)
    job = catalog.job(id, "")
    if job.spec["kind"] != "estimation":
        raise Invalid(f"This job's kind is {job.spec['kind']}. Only an estimation has weights.")
    if job.result is None:
        raise Conflict(f"This job's status is {job.status}. Ask once it has succeeded.")
    kind = Estimation(EstimationSpec.model_validate(job.spec), catalog, backend.settings)
    try:
        if z is None and not kind.is_2d:
            raise Invalid("The job is 3-D. Give the elevation too.", "z")
        return _explain(kind, _find_row(kind.target, np.array([x, y, z or 0]), kind.is_2d))
    except NotFound as error:
        raise Conflict(
            f"An input of this job has been deleted, so its weights are lost. {error}"
        ) from None


def _find_row(target: Target, point: Floats, is_2d: bool) -> int:
    if (grid := target.grid) is None:
        lags = (target.catalog.coordinates(target.table) - point)[:, : 2 if is_2d else 3]
        return int((lags**2).sum(axis=1).argmin())
    position = grid.position(point[None]) * [1, 1, not is_2d][: grid.dimensions]
    if ((position < 0) | (position > grid.count)).any():
        first, last = (grid.centroids(n, n + 1)[0] for n in (0, grid.blocks - 1))
        raise Invalid(
            f"{place(point)} lies outside the grid, whose centroids run from {place(first)} to"
            f" {place(last)}. Give a place inside it."
        )
    cells = np.minimum(position.astype(np.int64), np.array(grid.count) - 1)
    return int(grid.block_numbers(cells)[0])


def _explain(kind: Estimation, row: int) -> Explanation:
    piece, estimators = kind.target.piece(row, row + 1, is_2d=kind.is_2d), kind.estimators
    codes = estimators.codes(piece)
    found = estimators.estimate(piece, codes, lambda _: None, detailed=False)
    domain = estimators.domains[codes[0]] if codes[0] >= 0 else None
    estimate, samples, constant = None, [], 0.0
    logarithmic = domain is not None and isinstance(domain.method, LognormalKriging)
    if domain and (number := int(found.passes[0])):
        estimate = max(float(found.estimate[0]), 0 if kind.spec.clip_negative else -math.inf)
        site = estimators.sites(domain, piece, estimators.locate(piece))
        used, weights = estimators.estimators[codes[0]].weights(site, number)
        near, table = domain.samples[used.astype(np.int64)], kind.table
        located = kind.catalog.coordinates(table)[near.rows]
        distances = np.linalg.norm(near.xyz - site.xyz, axis=1)
        holes = kind.catalog.read(table, "hole")[near.rows] if near.holes is not None else None
        samples = [
            WeightedSample(
                **dict(zip("xyz", located[i], strict=True)),
                row=near.rows[i] + 1,
                hole=holes.labels[holes.values[i]]
                if holes and holes.labels and holes.values[i] >= 0
                else None,
                value=near.values[i],
                distance=distances[i],
                weight=weights[i],
            )
            for i in np.argsort(distances, kind="stable")
        ]
        total, values = (np.log(v) if logarithmic else v for v in (np.array(estimate), near.values))
        constant = float(total - weights @ values)
        constant *= abs(constant) > 1e-9 * float(np.abs(weights * values).sum())
    block = {
        **dict(
            zip("xyz", kind.catalog.coordinates(kind.target.table, row, row + 1)[0], strict=True)
        ),
        "row": row + 1,
        "domain": (domain and domain.name) or None,
        "estimate": estimate,
        "variance": None if np.isnan(found.variance[0]) else found.variance[0],
        "pass": found.passes[0],
        "reason": next((name for name, code in REASONS.items() if code == found.status[0]), None),
    }
    return Explanation(
        block=ExplainedBlock.model_validate(block),
        estimate=estimate,
        samples=samples,
        constant=constant,
        logarithmic=logarithmic,
    )
