"""A settled recipe at work: an estimator for each domain, and the targets that each serves."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.estimation import system
from orestat.core.estimation.estimator import (
    Estimates,
    Estimator,
    seconds_per_target,
    uses_every_sample,
)
from orestat.core.estimation.sites import Sites
from orestat.services.errors import Invalid
from orestat.services.runtime.notices import notice
from orestat.services.runtime.settings import limit
from orestat.services.specs.context import Context
from orestat.services.specs.domains import NO_DOMAIN, domain_codes
from orestat.services.specs.kriging import ExternalDriftKriging, KrigingSpec, LocalMean
from orestat.services.specs.method import NearestNeighbor
from orestat.services.specs.recipe import Domain, Recipe
from orestat.services.specs.samples import Samples
from orestat.services.specs.search import build_passes
from orestat.services.specs.target import Piece

REASONS = {
    "unstable_system": system.FAILED,
    "no_samples": system.NO_SAMPLES,
    "too_few_samples": system.TOO_FEW_SAMPLES,
    "too_few_holes": system.TOO_FEW_HOLES,
    "no_drift": system.NO_DRIFT,
    "no_domain": system.NO_DRIFT + 1,
    "off_surface": system.NO_DRIFT + 2,
    "not_selected": system.NO_DRIFT + 3,
}
"""Why a target is unestimated, with its status. They are consecutive."""


class Estimators:
    """`folds` has one for each row of the samples' dataset, which is then also the target."""

    def __init__(
        self,
        recipe: Recipe,
        samples: Samples,
        context: Context,
        support: Floats = system.POINT,
        heights: Callable[[Floats], Floats] | None = None,
        folds: Integers | None = None,
    ) -> None:
        self._recipe, self._context = recipe, context
        self._support, self._heights, self._folds = support, heights, folds
        self.domains = recipe.divide(samples, replace(context, warnings=[]))

    @cached_property
    def estimators(self) -> list[Estimator]:
        return list(map(self._build, self.domains))

    def _build(self, domain: Domain) -> Estimator:
        pool, method = domain.pool, domain.method
        if self._folds is not None:
            pool = replace(pool, folds=self._folds[domain.samples.rows])
        built = method.build(self._context.is_2d)
        return Estimator(pool, built, build_passes(domain.search), self._support)

    def seconds_per_target(self) -> float:
        is_2d, points = self._context.is_2d, len(self._support)
        return max(
            seconds_per_target(d.method.build(is_2d), build_passes(d.search), len(d.pool), points)
            for d in self.domains
        )

    def memory(self) -> int:
        sizes = [(len(d.pool), build_passes(d.search)) for d in self.domains]
        return sum(
            n * (200 + 8 * n * uses_every_sample(s, n)) for n, passes in sizes for s in passes
        )

    def codes(self, piece: Piece) -> Integers:
        """Each row's position in `domains`, or a negative number if it is in none."""
        if (domains := self._recipe.domains) is None:
            return np.zeros(len(piece.xyz), np.int64)
        context, stop = self._context, piece.start + len(piece.xyz)
        column = context.catalog.read(context.target, str(domains.target_column), piece.start, stop)
        return domain_codes(column, [domain.name for domain in self.domains])

    def locate(self, piece: Piece) -> Floats:
        """The rows' coordinates, unfolded; z is NaN beyond the surface."""
        if self._heights is None:
            return piece.xyz
        return np.column_stack([piece.xyz[:, :2], self._heights(piece.xyz)])

    def sites(self, domain: Domain, piece: Piece, xyz: Floats) -> Sites:
        context, span, drift = self._context, (piece.start, piece.start + len(xyz)), None
        if isinstance(domain.method, ExternalDriftKriging):
            names = domain.method.drift_columns(context.target, context, "method")
            columns = [context.catalog.read(context.target, name, *span).values for name in names]
            drift = np.column_stack(columns).astype(np.float64)
        return Sites(xyz, drift, None if self._folds is None else self._folds[slice(*span)])

    def estimate(
        self,
        piece: Piece,
        codes: Integers,
        report_progress: Callable[[float], None],
        *,
        detailed: bool,
    ) -> Estimates:
        out, xyz, order = (
            Estimates.blank(len(codes), detailed=detailed),
            self.locate(piece),
            piece.order,
        )
        if self._heights:
            off = np.isnan(xyz[:, 2])
            out.status[off], order = REASONS["off_surface"], order[~off[order]]
        out.status[codes == NO_DOMAIN] = REASONS["no_domain"]
        out.status[~piece.selected] = REASONS["not_selected"]
        done, threads = 0, self._context.settings.threads
        for code, (domain, estimator) in enumerate(zip(self.domains, self.estimators, strict=True)):
            rows = order[codes[order] == code] if self._recipe.domains else order

            def report(share: float, before: int = done, size: int = len(rows)) -> None:
                report_progress((before + share * size) / len(order))

            if len(rows):
                sites = self.sites(domain, piece, xyz)
                estimator.estimate(sites, rows, out=out, threads=threads, report_progress=report)
            done += len(rows)
        return out


def settle_discretization(
    given: list[int] | None, dimensions: int, recipe: Recipe, context: Context
) -> list[int]:
    """The points along each axis of a block with so many `dimensions`: 0 for a dataset's points."""
    field, warnings = "discretization", context.warnings
    if not dimensions:
        if given and math.prod(given) > 1:
            raise Invalid("A dataset's points have no size. Remove it, or use a grid.", field)
        return given or [1, 1, 1]
    if given and len(given) < 3 and not context.is_2d:
        raise Invalid("The grid is 3-D. Give three counts, such as [4, 4, 2].", field)
    sized = [m for m in recipe.methods if not isinstance(m, LocalMean | NearestNeighbor)]
    split = given or ([4, 4, 2] if any(isinstance(m, KrigingSpec) for m in sized) else [1, 1, 1])
    if not sized and math.prod(split) > 1:
        detail = "This method works at centroids, so discretization was ignored."
        warnings.append(notice("discretization_ignored", detail))
        split = [1, 1, 1]
    if context.is_2d:
        if given and math.prod(split[2:]) > 1:
            detail = "The job is 2-D, so the third count of discretization was ignored."
            warnings.append(notice("discretization_flattened", detail))
        split = [*split[:2], 1][:dimensions]
    if (points := math.prod(split)) > (most := context.settings.max_discretization):
        detail = f"{points:,} points in a block is above {limit('max_discretization', most)}."
        raise Invalid(f"{detail} [4, 4, 2] is usually enough.", field)
    return split
