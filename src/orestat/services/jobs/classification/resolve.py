"""Checking a `classification` spec, and filling it in from the job that estimated the blocks."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orestat.core.resources.distances import SPACING_HOLES, Drilling
from orestat.services.data.block_model import BlockModel
from orestat.services.data.catalog import AXES, find_column, is_flat
from orestat.services.data.wildcards import realization_columns
from orestat.services.errors import Invalid, NotFound, quoted
from orestat.services.jobs.classification.spec import ClassificationSpec
from orestat.services.jobs.estimation.job import EstimationSpec
from orestat.services.runtime.notices import Notice, counted, notice
from orestat.services.runtime.settings import Settings
from orestat.services.specs.block import settle_split
from orestat.services.specs.kriging import KrigingSpec, LocalMean, LognormalKriging, SimpleKriging
from orestat.services.specs.method import Method
from orestat.services.specs.rule import (
    DistanceRule,
    GeometricRule,
    KrigingType,
    Rule,
    SpacingRule,
    SquareDomains,
    SquareRule,
    SquareSettings,
    VolumeErrorRule,
)
from orestat.services.specs.samples import SamplesSpec
from orestat.services.specs.search import Passes, PassSpec, named_passes
from orestat.services.specs.variogram import VariogramSpec, resolve_variogram


def load_drilling(rule: GeometricRule, model: BlockModel, warnings: list[Notice]) -> Drilling:
    """The samples of a resolved rule, with a hole for each."""
    assert rule.dataset
    catalog, is_2d = model.catalog, model.grid.dimensions == 2
    table = catalog.table("dataset", rule.dataset, "rule.dataset")
    spec = SamplesSpec(dataset=rule.dataset, variable=rule.variable or "x", where=rule.where or {})
    samples = spec.load_samples(catalog, [], is_2d=is_2d or is_flat(table))
    holes = samples.holes
    if holes is None:
        holes = np.unique(samples.xyz[:, :2], axis=0, return_inverse=True)[1]
        if _holes_needed(rule) > 1 and not (is_2d or is_flat(table)):
            detail = (
                "The dataset names no holes, so samples with the same x and y were taken for one."
                " An inclined hole then passes for many: upload it with options.columns.hole."
            )
            warnings.append(notice("holes_assumed", detail))
    return Drilling(xyz=samples.xyz, holes=holes)


def _holes_needed(rule: GeometricRule) -> int:
    return getattr(rule, "holes", SPACING_HOLES)


def _settings_of(method: Method, search: Passes) -> SquareSettings | None:
    if not isinstance(method, KrigingSpec) or isinstance(method, LocalMean):
        return None
    kriging: KrigingType = "simple" if isinstance(method, SimpleKriging) else "ordinary"
    if isinstance(method, LognormalKriging):
        kriging = "lognormal" if method.log_mean is None else "simple_lognormal"
    first = next(iter(named_passes(search).values()), "all")
    return SquareSettings().replace(variogram=method.variogram, kriging=kriging, search=first)


@dataclass
class Resolver:
    spec: ClassificationSpec
    model: BlockModel
    settings: Settings
    warnings: list[Notice]

    def resolve(self) -> ClassificationSpec:
        self.spec = self._columns()
        rule: Rule = self.spec.rule
        source = self._estimation
        variogram = source.method.model if source and not source.domains else None
        raw = variogram and source and not isinstance(source.method, LognormalKriging)
        sill = variogram.sill if variogram and raw else None
        rule = rule.resolve(self.model.table.length_unit, sill, self.warnings)
        if isinstance(rule, SquareRule):
            rule = self._square(rule)
        elif isinstance(rule, GeometricRule):
            rule = self._geometric(rule)
        elif isinstance(rule, VolumeErrorRule):
            rule.check_scale(sill, self.warnings)
        return self.spec.replace(rule=rule)

    def _columns(self) -> ClassificationSpec:
        spec, model = self.spec, self.model
        simulated = spec.rule.needs == "realizations"
        kriged = not simulated and any(name.endswith("_estimate") for name in model.table.columns)
        variable = spec.variable or spec.estimate
        variable = variable or model.only_variable("estimate" if kriged else "r1", "variable")
        variable = model.variable(variable.removesuffix("_r*"), "r1" if simulated else "estimate")
        for field in ("estimate", "variance"):
            unread = simulated or (field == "variance" and spec.rule.needs != field)
            if unread and getattr(spec, field):
                raise Invalid(f"The {spec.rule.type} rule does not read it. Remove it.", field)
        if simulated:
            if len(realization_columns(model.table, f"{variable}_r*", "variable")) < 2:
                raise Invalid("One realization has no spread. Simulate more.", "variable")
            return spec.replace(variable=variable)
        found = (
            spec.estimate or model.sibling(variable, "estimate") or model.sibling(variable, "mean")
        )
        estimate = model.numeric(found or variable, "estimate" if spec.estimate else "variable")
        variance = self._variance(variable) if spec.rule.needs == "variance" else None
        return spec.replace(variable=variable, estimate=estimate, variance=variance)

    def _variance(self, variable: str) -> str:
        spec, model = self.spec, self.model
        name = spec.variance or model.sibling(variable, "variance")
        if name is None and not isinstance(spec.rule, SquareRule):
            name = model.sibling(variable, "conditional_variance")
        column = model.table.columns.get(name or "")
        if name is None or (column and not column.text and column.min is None):
            raise Invalid(
                f"The {spec.rule.type} rule needs a kriging variance, and the model has none for"
                f" {quoted(variable)}. Krige it, name the column in variance, or use the rule"
                " distance, spacing or simulation.",
                "variable",
            )
        return model.variances(name, "variance")

    @cached_property
    def _estimation(self) -> EstimationSpec | None:
        """The job that made the grades, or the variances, if it is still there."""
        column = self.spec.variance or self.spec.estimate
        job = self.model.catalog.maker(self.model.table, column) if column else None
        if job is None or job.spec["kind"] != "estimation":
            return None
        return EstimationSpec.model_validate(job.spec)

    def _check_whole(self, source: EstimationSpec, what: str) -> None:
        if source.overwrite and source.target.where and source.target.where != self.spec.where:
            detail = (
                f"The {what} is that of the last estimation, which replaced only some blocks. If"
                " others were estimated differently, classify each part with where and overwrite."
            )
            self.warnings.append(notice("estimated_in_parts", detail))

    def _geometric(self, rule: DistanceRule | SpacingRule) -> Rule:
        model, source = self.model, self._estimation
        if rule.dataset is None:
            if source is None:
                detail = "No estimation job is known to have made these blocks. Name their samples."
                raise Invalid(detail, "rule.dataset")
            self._check_whole(source, "choice of samples")
            where = source.where if rule.where is None else rule.where
            assayed = rule.variable or source.variable
            rule = rule.replace(dataset=source.dataset, variable=assayed, where=where)
        assert rule.dataset
        table = model.catalog.table("dataset", rule.dataset, "rule.dataset")
        if table.length_unit != model.table.length_unit:
            detail = (
                f"The samples are in {table.length_unit}, the blocks in {model.table.length_unit}."
            )
            raise Invalid(
                f"{detail} Upload one again with its options.length_unit.", "rule.dataset"
            )
        if is_flat(table) and math.prod(model.grid.count[2:]) > 1:
            raise Invalid(
                "The samples are 2-D and the blocks are 3-D. Name others.", "rule.dataset"
            )
        alike = (n for n in table.columns if n.casefold() == str(self.spec.variable).casefold())
        given = rule.variable or next(alike, AXES[0])
        try:
            samples = SamplesSpec(dataset=rule.dataset, variable=given, where=rule.where or {})
            samples = samples.resolve_samples(model.catalog, self.warnings)
            variable = None if samples.variable in AXES else samples.variable
            rule = rule.replace(variable=variable, where=samples.where)
            holes = load_drilling(rule, model, self.warnings).holes
        except Invalid as error:
            raise error.within("rule") from None
        if holes is not None and (count := len(np.unique(holes))) < _holes_needed(rule):
            detail = f"The samples are in only {counted(count, 'hole')}, and this rule takes"
            raise Invalid(f"{detail} {_holes_needed(rule)}. Use the distance to one.", "rule")
        return rule

    def _square(self, rule: SquareRule) -> SquareRule:
        grid, source = self.model.grid, self._estimation
        if source:
            rule = self._inherit(rule, source)
        elif rule.discretization is None:
            detail = (
                "No estimation job is known to have made these blocks, so they were taken to be"
                " kriged as blocks. For points, set rule.discretization to all ones."
            )
            self.warnings.append(notice("discretization_assumed", detail))
        one_layer = math.prod(grid.count[2:]) == 1 and len(rule.discretization or ()) == 2
        is_2d = grid.dimensions == 2 or one_layer
        split = settle_split(rule.discretization, is_2d, self.settings, "rule.discretization")
        if is_2d and rule.sample_length:
            raise Invalid("A 2-D model has no holes to sample. Remove it.", "rule.sample_length")
        length = None if is_2d else rule.sample_length or self._sample_length(source)
        rule = rule.replace(discretization=split, sample_length=length)
        if (domains := rule.domains) is None or not domains.overrides:
            return rule.replace(domains=None, **dict(self._settled(rule, rule, is_2d, "rule")))
        overrides = {
            name: self._settled(own, rule, is_2d, f"rule.domains.overrides.{name}")
            for name, own in domains.overrides.items()
        }
        column = find_column(self.model.table, domains.column, "rule.domains.column")
        if rule.variogram != "auto":
            rule = rule.replace(**dict(self._settled(rule, rule, is_2d, "rule")))
        return rule.replace(domains=SquareDomains(column=column, overrides=overrides))

    def _inherit(self, rule: SquareRule, source: EstimationSpec) -> SquareRule:
        split = source.discretization or []
        with suppress(NotFound):
            split = split[:2] if is_flat(source.table(self.model.catalog)) else split
        rule = rule.replace(discretization=rule.discretization or split)

        def over(inherited: SquareSettings | None) -> SquareSettings:
            given = {
                n: v
                for n in SquareSettings.model_fields
                if (v := getattr(rule, n)) not in (None, "auto")
            }
            return (inherited or SquareSettings()).replace(**given)

        if rule.variogram == "auto":
            self._check_whole(source, "variogram")
        if source.domains and rule.variogram == "auto" and rule.domains is None:
            found = {
                name: _settings_of(own.method or source.method, own.search or source.search)
                for name, own in source.domains.overrides.items()
            }
            overrides = {name: over(settings) for name, settings in found.items() if settings}
            column = source.domains.target_column or source.domains.column
            return rule.replace(domains=SquareDomains(column=column, overrides=overrides))
        if rule.domains and source.domains:
            return rule
        return rule.replace(**dict(over(_settings_of(source.method, source.search))))

    def _sample_length(self, source: EstimationSpec | None) -> float:
        """In holes, a sample's nearest neighbor is the next one down."""
        from scipy.spatial import KDTree

        xyz = np.empty((0, 3))
        with suppress(NotFound):
            xyz = source.load_samples(self.model.catalog, [], is_2d=False).xyz if source else xyz
        if len(xyz) > 1:
            probes = xyz[:: len(xyz) // 2000 + 1]
            gaps = np.ravel(KDTree(xyz, balanced_tree=False).query(probes, [2])[0])
            if (gaps > 1e-6).any():
                return float(f"{np.median(gaps[gaps > 1e-6]):.4g}")
        detail = "Took samples to be as long as a block is high. Set rule.sample_length."
        self.warnings.append(notice("sample_length_assumed", detail))
        return self.model.grid.size[2]

    def _settled(
        self, own: SquareSettings, rule: SquareRule, is_2d: bool, field: str
    ) -> SquareSettings:
        kriging, search = own.kriging or rule.kriging or "ordinary", own.search or rule.search
        variogram = resolve_variogram(
            rule.variogram if own.variogram == "auto" else own.variogram,
            self.model.catalog,
            is_2d,
            f"{field}.variogram",
            self.warnings,
            transform="log" if kriging.endswith("lognormal") else "none",
            length_unit=self.model.table.length_unit,
        )
        if not isinstance(variogram, VariogramSpec):
            detail = "No kriging job is known to have made these blocks. Give their variogram."
            raise Invalid(detail, f"{field}.variogram")
        model = variogram.build()
        if kriging != "ordinary" and not model.bounded:
            raise Invalid("A power model allows only ordinary kriging.", f"{field}.kriging")
        if isinstance(search, PassSpec):
            search.check(is_2d, True, f"{field}.search")
            search = search.resolve(model, is_2d, [], f"{field}.search")
        return SquareSettings().replace(variogram=variogram, kriging=kriging, search=search)
