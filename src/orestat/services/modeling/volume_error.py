"""The distribution of block grades that a spec names, and checks on what is read from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from orestat.core.progress import ReportProgress
from orestat.core.resources.anamorphosis import UnitAnamorphosis
from orestat.core.resources.distribution import (
    KNOT_SHARES,
    Distribution,
    anamorphosis,
    variance_ratio,
)
from orestat.core.resources.patterns import Block
from orestat.services.data.catalog import Catalog
from orestat.services.data.conditions import check_where
from orestat.services.data.selection import Selection
from orestat.services.data.siblings import grade_column, known_values, only_stem, sibling
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, quoted, within
from orestat.services.modeling.auto_variogram import check_fittable, fit_automatically
from orestat.services.modeling.declustering import declustering_weights, with_cell
from orestat.services.modeling.discretization import block_split
from orestat.services.modeling.inputs import select_samples, with_stored_names
from orestat.services.modeling.samples import SampleSet
from orestat.services.modeling.variograms import fitted, resolve_variogram
from orestat.services.runtime.notices import warn
from orestat.services.runtime.settings import Settings
from orestat.services.specs.base import filled
from orestat.services.specs.block import edges
from orestat.services.specs.curve import CurveSpec
from orestat.services.specs.decluster import DeclusterSpec
from orestat.services.specs.volume_error import IntervalSpec

_USUAL_DEGREE = 60
_LEAST_AFFINE_RATIO = 0.7
"""The affine correction is trusted to take away no more than 30 % of the variance."""
_NOTABLE_SHIFT = 0.05
"""Of a standard deviation."""


def curve_table(spec: CurveSpec, catalog: Catalog, field: str) -> Table:
    if spec.block_model:
        return catalog.block_model(spec.block_model, f"{field}.block_model")
    return catalog.dataset(filled(spec.dataset), f"{field}.dataset")


def check_curve(spec: CurveSpec, catalog: Catalog, settings: Settings, field: str) -> CurveSpec:
    table = curve_table(spec, catalog, field)
    with within(field):
        if spec.dataset:
            return _check_samples(spec, table, catalog, settings)
        column = spec.column or f"{only_stem(table, 'estimate', 'column')}_estimate"
        if column not in table.columns:
            column = sibling(table, column, "estimate") or column
        where = check_where(spec.where, table, "where")
        return spec.replace(column=grade_column(table, column, "column"), where=where)


def _samples(spec: CurveSpec, table: Table) -> SampleSet:
    is_2d = len(edges(filled(spec.size), table.is_2d)) == 2
    return select_samples(spec, table, is_2d=is_2d).capped(spec.cap)


def _check_samples(
    spec: CurveSpec, table: Table, catalog: Catalog, settings: Settings
) -> CurveSpec:
    if spec.variable is None:
        raise Invalid("This field is required. Name the column of grades.", "variable")
    if spec.size is None:
        raise Invalid("This field is required. Give the edges of a block.", "size")
    size, samples = edges(spec.size, table.is_2d), _samples(spec, table)
    is_2d = len(size) == 2
    if not np.ptp(samples.values):
        detail = f"Every value of {quoted(samples.variable)} is {samples.values[0]:g}."
        raise Invalid(f"{detail} A distribution needs some that differ.", "variable")
    variogram = resolve_variogram(
        spec.variogram or "auto", catalog, is_2d, "variogram", length_unit=table.length_unit
    )
    if variogram == "auto":
        check_fittable(samples.xyz, samples.values, "variogram")
    elif not variogram.build().bounded:
        detail = "A power model has no sill, and so no variance of blocks. Use another model."
        raise Invalid(detail, "variogram")
    split = block_split(spec.discretization or [8, 8, 4], is_2d, settings, "discretization")
    return with_stored_names(spec, samples).replace(
        variogram=variogram,
        size=size,
        azimuth=spec.azimuth or 0.0,
        discretization=split,
        decluster=spec.decluster and spec.decluster.with_defaults(),
        degree=spec.degree or _USUAL_DEGREE,
        change_of_support=spec.change_of_support or "affine",
    )


def complete_curve(spec: CurveSpec, catalog: Catalog, field: str) -> CurveSpec:
    """With the variogram and the declustering cell that "auto" stands for."""
    if not spec.dataset:
        return spec
    samples = _samples(spec, catalog.dataset(spec.dataset))
    if spec.variogram == "auto":
        model = fit_automatically(
            samples.xyz, samples.values, samples.holes, samples.source.is_2d, f"{field}.variogram"
        )
        spec = spec.replace(variogram=model)
    if spec.change_of_support != "discrete_gaussian":
        _warn_if_support_too_large(_variance_ratio(spec, samples.table), field)
    if spec.decluster and spec.decluster.cell == "auto":
        spec = spec.replace(decluster=(cells := with_cell(spec.decluster, samples)))
        _warn_of_declustering(cells, samples, field)
    return spec


def _variance_ratio(spec: CurveSpec, table: Table) -> float:
    block = Block(
        size=tuple(edges(filled(spec.size), table.is_2d)),
        split=tuple(filled(spec.discretization)),
        azimuth=filled(spec.azimuth),
    )
    return variance_ratio(fitted(spec.variogram), block.support)


def _warn_if_support_too_large(ratio: float, field: str) -> None:
    if ratio < _LEAST_AFFINE_RATIO:
        detail = (
            f"Blocks keep only {100 * ratio:.0f} % of the samples' variance, and the affine"
            f" correction is trusted down to {100 * _LEAST_AFFINE_RATIO:.0f} %. With so large a"
            " change of support, real blocks are less skewed than this curve, so ore and its error"
            f" may be well off. Set {field}.change_of_support to discrete_gaussian."
        )
        warn("support_change_too_large", detail)


def _warn_of_declustering(cells: DeclusterSpec, samples: SampleSet, field: str) -> None:
    values = samples.values
    mean = float(np.average(values, weights=declustering_weights(cells, samples.xyz, values)))
    if abs(mean - values.mean()) > _NOTABLE_SHIFT * values.std():
        detail = (
            f"Declustering in cells of {cells.cell:g} moved the samples' mean from"
            f" {values.mean():.4g} to {mean:.4g}. Set {field}.decluster.cell to the spacing of the"
            f" sparse drilling if that differs, or {field}.decluster to null for equal weights."
        )
        warn("samples_declustered", detail, len(samples))


@dataclass(frozen=True, slots=True)
class GradeCurve:
    distribution: Callable[[ReportProgress], Distribution]
    variance_ratio: float | None = None
    """That of blocks to points, if the source is samples."""


def open_curve(spec: CurveSpec, catalog: Catalog, field: str) -> GradeCurve:
    table = curve_table(spec, catalog, field)
    if spec.block_model:
        blocks, column = Selection(table, spec.where), filled(spec.column)
        return GradeCurve(partial(distribution_of, blocks, column, f"{field}.where"))
    samples, degree = _samples(spec, table), filled(spec.degree)
    ratio = _variance_ratio(spec, table)

    def of_samples(_: ReportProgress) -> Distribution:
        weights = np.ones(len(samples))
        if spec.decluster:
            weights = declustering_weights(spec.decluster, samples.xyz, samples.values)
        if spec.change_of_support == "discrete_gaussian":
            blocks = UnitAnamorphosis.of(samples.values, weights, degree + 1, ratio)
            return Distribution(blocks.quantiles(KNOT_SHARES))
        return Distribution(anamorphosis(samples.values, weights, degree, ratio))

    return GradeCurve(of_samples, ratio)


def distribution_of(
    blocks: Selection, column: str, field: str, report_progress: ReportProgress
) -> Distribution:
    """`field` is that of the blocks' `where`."""
    return Distribution.of(known_values(blocks, column, field, report_progress))


def check_cutoff(spec: IntervalSpec, distribution: Distribution) -> None:
    low, high = distribution.grades[[0, -1]]
    if not low < spec.cutoff <= high:
        detail = (
            f"The block grades run from {low:.4g} to {high:.4g}, so the cutoff of"
            f" {spec.cutoff:g} divides nothing, and a small error says nothing of the drilling."
            " Check its unit."
        )
        warn("cutoff_outside_grades", detail)


def check_scale(spec: IntervalSpec, sill: float | None) -> None:
    """`sill` is that of the variogram behind σ, if it is known."""
    if spec.gaussian and sill is not None and not 0.7 <= sill <= 1.5:
        detail = (
            "With gaussian, σ must be that of normal scores, whose sill is about 1. This one is"
            f" from a variogram with a sill of {sill:.4g}: krige the scores, or remove it."
        )
        warn("sigma_not_of_scores", detail)
