"""Checking a sampling study at submission, and filling in what it leaves open."""

from collections import Counter
from dataclasses import replace

import numpy as np

from orestat.core.design.layouts import LAYOUTS
from orestat.services.data.catalog import Catalog, is_flat
from orestat.services.errors import Invalid, moved, quoted
from orestat.services.jobs.kind import ReportProgress
from orestat.services.jobs.sampling_design.resolve import check_search, only_variable, shaped
from orestat.services.jobs.sampling_design.spec import ScoreSpec
from orestat.services.jobs.sampling_study.spec import DenseTruth, SamplingStudySpec, SimulatedTruth
from orestat.services.jobs.sampling_study.trial import Field
from orestat.services.jobs.sampling_study.truth import Truths
from orestat.services.jobs.simulation.complete import complete_simulation
from orestat.services.jobs.simulation.inputs import Inputs
from orestat.services.jobs.simulation.resolve import resolve_simulation
from orestat.services.runtime.notices import Notice, counted, notice
from orestat.services.runtime.settings import Settings, limit
from orestat.services.specs.auto_variogram import LEAST_LOCATIONS, fit_automatically
from orestat.services.specs.base import new_seed
from orestat.services.specs.rule import SquareRule
from orestat.services.specs.search import PassSpec, named_passes
from orestat.services.specs.variogram import VariogramChoice, VariogramSpec, resolve_variogram
from orestat.services.specs.where import resolve_where

_MOST_NODES = 1_000_000
_MOST_FOR_ALL = 300
_ROCK = {"density": 2.7, "thickness": 1.0}
_TRUTHS_FOR_MOMENTS = 5


def resolve_study(
    spec: SamplingStudySpec, catalog: Catalog, settings: Settings, warnings: list[Notice]
) -> SamplingStudySpec:
    if spec.repeats > settings.max_realizations:
        most = limit("max_realizations", settings.max_realizations)
        raise Invalid(f"{spec.repeats:,} is above {most}. Ask for fewer.", "repeats")
    seeds = spec.seed, getattr(spec.truth, "seed", None), new_seed()
    spec = spec.replace(seed=next(seed for seed in seeds if seed is not None))
    if isinstance(spec.truth, SimulatedTruth):
        truths = Truths(_simulated(spec, spec.truth, catalog, settings, warnings), catalog)
    else:
        truths = Truths(_dense(spec.truth, catalog, warnings), catalog)
    truths = _check_nodes(truths, catalog, warnings)
    spec = spec.replace(truth=truths.spec, counts=sorted(set(spec.counts)))
    for step in (_designs, _campaigns, _rule, _ore):
        spec = step(Field(spec, truths, catalog), warnings)
    return _kriging(Field(spec, truths, catalog), settings, warnings)


def complete_study(
    spec: SamplingStudySpec,
    catalog: Catalog,
    warnings: list[Notice],
    report_progress: ReportProgress,
) -> SamplingStudySpec:
    """In a worker: the choices that take a look at some truths."""
    truth = spec.truth
    if isinstance(truth, SimulatedTruth):
        inputs = Inputs(truth.simulation(), catalog)
        truth = truth.settled(complete_simulation(inputs, warnings, report_progress, {}))
        spec = spec.replace(truth=truth)
    unfitted = spec.refit is False and not isinstance(spec.variogram, VariogramSpec)
    if spec.cutoff is not None and not unfitted:
        return spec
    field = Field(spec, truths := Truths(truth, catalog), catalog)
    drawn = [truths.draw(n, lambda _: report_progress(0)) for n in range(_TRUTHS_FOR_MOMENTS)]
    if spec.cutoff is None:
        spec = spec.replace(cutoff=float(f"{np.nanmedian(drawn):.4g}"))
        detail = f"Took the truth's median, {spec.cutoff:g}, to divide ore from waste. Set cutoff."
        warnings.append(notice("cutoff_assumed", detail))
    if not unfitted:
        return spec
    values = field.modeled(np.array(drawn))
    if not np.nanvar(values) > 0:
        raise Invalid("Every true grade is the same. Choose a truth that varies.", "truth")
    if isinstance(truth, SimulatedTruth) and isinstance(truth.variogram, VariogramSpec):
        model = truth.variogram.build()
        scale = float(np.nanvar(values)) / model.sill if _has_grades(truth) else 1
        structures = tuple(replace(s, sill=s.sill * scale) for s in model.structures)
        model = replace(model, nugget=model.nugget * scale, structures=structures)
        return spec.replace(variogram=VariogramSpec.of(model, truths.is_2d))
    fitted = fit_automatically(truths.xyz, values[0], None, truths.is_2d, "variogram", warnings)
    return spec.replace(variogram=fitted)


def _has_grades(truth: SimulatedTruth) -> bool:
    """Whether its scores are turned into grades."""
    transform = truth.transform
    return bool(transform) and bool(truth.dataset or not getattr(transform, "of_samples", True))


def _simulated(
    spec: SamplingStudySpec,
    truth: SimulatedTruth,
    catalog: Catalog,
    settings: Settings,
    warnings: list[Notice],
) -> SimulatedTruth:
    if "realizations" in truth.model_fields_set and truth.realizations != spec.repeats:
        detail = f"Each repeat has one truth, so truth.realizations became {spec.repeats:,}."
        warnings.append(notice("realizations_follow_repeats", detail))
    truth = truth.replace(
        realizations=spec.repeats,
        realizations_per_path=truth.realizations_per_path or 1,
        seed=spec.seed if truth.seed is None else truth.seed,
    )
    with moved((), ("truth",)):
        truth = truth.settled(
            resolve_simulation(Inputs(truth.simulation(), catalog), settings, warnings)
        )
    if truth.transform and not _has_grades(truth):
        detail = (
            "The truths are normal scores, about 0. For grades, give truth.transform a"
            " distribution, such as lognormal with mean and sd."
        )
        warnings.append(notice("truth_is_scores", detail))
    return truth


def _dense(truth: DenseTruth, catalog: Catalog, warnings: list[Notice]) -> DenseTruth:
    table = Truths(truth, catalog).target.table
    variable = only_variable(table, truth.variable, "truth.variable")
    if variable in table.columns and table.columns[variable].text:
        detail = f"{quoted(variable)} holds text. Choose a column of numbers."
        raise Invalid(detail, "truth.variable")
    if truth.size and len(truth.size) != (dimensions := 2 if is_flat(table) else 3):
        raise Invalid(f"The truth is {dimensions}-D. Give that many edges.", "truth.size")
    where = resolve_where(truth.where, catalog, table, "truth.where", warnings)
    return truth.replace(variable=variable, where=where)


def _check_nodes(truths: Truths, catalog: Catalog, warnings: list[Notice]) -> Truths:
    if (rows := truths.target.table.rows) > _MOST_NODES:
        detail = f"It has {rows:,} nodes, and a study holds at most {_MOST_NODES:,}."
        raise Invalid(f"{detail} Use fewer and larger blocks, or a part of the deposit.", "truth")
    if len(truths.xyz) < 3:
        raise Invalid(f"It has grades at {counted(len(truths.xyz), 'node')}. Select more.", "truth")
    if truths.skipped:
        detail = f"Left out {counted(truths.skipped, 'node')} with no grade or a repeated location."
        warnings.append(notice("nodes_skipped", detail, truths.skipped))
    if truths.target.grid or getattr(truths.spec, "size", None):
        return truths
    if truths.grid is None:
        detail = (
            f"The points lie on no grid. Each stands for a block of side {truths.size[0]:g},"
            " an equal share of the box around them. For other tonnes, set truth.size."
        )
        warnings.append(notice("block_size_assumed", detail))
    if isinstance(truths.spec, DenseTruth):
        return Truths(truths.spec.replace(size=list(truths.size)), catalog)
    return truths


def _designs(field: Field, warnings: list[Notice]) -> SamplingStudySpec:
    spec, designs = field.spec, []
    for n, design in enumerate(spec.designs):
        if design.type in LAYOUTS and design.strategy:
            raise Invalid("A layout has none. Remove it.", ("designs", n, "strategy"))
        name = design.name or design.type + " sequential" * (design.strategy == "sequential")
        strategy = None if design.type in LAYOUTS else design.strategy or "simultaneous"
        designs.append(design.replace(name=name, strategy=strategy))
    common, uses = Counter([*(d.name for d in designs), "initial"]).most_common(1)[0]
    if uses > 1:
        raise Invalid(f"The name {quoted(common)} is taken. Give each design its own.", "designs")
    types = {design.type for design in designs}
    for option, design_type in (("score", "score"), ("threshold", "upgrade")):
        if getattr(spec, option) and design_type not in types:
            raise Invalid(f"No design is {design_type}. Remove this.", option)
    score = (spec.score or ScoreSpec()).resolve(field.truths.bounds) if "score" in types else None
    return spec.replace(designs=designs, score=score)


def _campaigns(field: Field, warnings: list[Notice]) -> SamplingStudySpec:
    spec, initial, truths = field.spec, field.spec.initial, field.truths
    if initial.dataset:
        table = field.catalog.table("dataset", initial.dataset, "initial.dataset")
        if table.length_unit != (unit := truths.target.table.length_unit):
            raise Invalid(
                f"It is in {table.length_unit}, and the truth in {unit}.", "initial.dataset"
            )
        if is_flat(table) and not truths.is_2d:
            raise Invalid("It is 2-D, and the truth is 3-D. Give it a z.", "initial.dataset")
        nodes, distances = field.given_sites
        if far := int((distances > np.linalg.norm(truths.size)).sum()):
            detail = (
                f"It has {counted(far, 'site')} beyond the truth, by up to {distances.max():.6g}."
            )
            raise Invalid(f"{detail} Leave them out, or widen the truth.", "initial.dataset")
        if shared := len(nodes) - len(np.unique(nodes)):
            detail = f"Dropped {counted(shared, 'first site')} whose nearest node another has."
            warnings.append(notice("sites_share_nodes", detail, shared))
    else:
        initial = initial.replace(count=initial.count or 80, design=initial.design or "random")
        if (initial.count or 0) >= len(truths.xyz):
            detail = f"The truth has only {len(truths.xyz):,} nodes. Take fewer samples."
            raise Invalid(detail, "initial")
    field = replace(field, spec=spec.replace(initial=initial))
    field.offer(field.first_campaign(0), max(map(field.least, spec.designs)))
    return field.spec


def _rule(field: Field, warnings: list[Notice]) -> SamplingStudySpec:
    spec, rule = field.spec, field.spec.rule
    if rule.needs == "realizations":
        raise Invalid("The study kriges, and has no realizations. Use another rule.", "rule.type")
    for name in ("dataset", "variable", "where", "domains"):
        if getattr(rule, name, None):
            raise Invalid("The study classifies by its own samples. Remove this.", f"rule.{name}")
    if isinstance(rule, SquareRule):
        if np.prod(rule.discretization or 1) > 1 or rule.kriging not in (None, spec.kriging):
            detail = f"Nodes are points, by {spec.kriging} kriging, and so are the thresholds."
            raise Invalid(f"{detail} Remove its discretization and kriging.", "rule")
        if rule.variogram != "auto":
            detail = (
                "Thresholds use the variogram that each estimate was kriged with, not this one."
            )
            warnings.append(notice("rule_variogram_ignored", detail))
        rule = rule.replace(kriging=spec.kriging, variogram="auto")
    return spec.replace(rule=rule.resolve(field.truths.target.table.length_unit, None, warnings))


def _ore(field: Field, warnings: list[Notice]) -> SamplingStudySpec:
    spec, economics = field.spec, field.spec.economics
    if spec.thickness and not field.truths.is_2d:
        raise Invalid("The truth is 3-D, and its blocks have a height. Remove this.", "thickness")
    for name in ("density", "thickness")[: 1 + field.truths.is_2d]:
        if getattr(spec, name) is None:
            spec = spec.replace(**{name: _ROCK[name]})
            detail = f"Took a {name} of {_ROCK[name]:g}, with which tonnes and money scale. Set it."
            warnings.append(notice(f"{name}_assumed", detail))
    if economics is None:
        return spec
    unit = spec.unit or ("g/t" if economics.price_unit in ("oz", "g") else "percent")
    if spec.unit is None:
        warnings.append(notice("unit_assumed", f"Took the grade to be in {unit}. Set unit."))
    if None not in (spec.cutoff, economics.cutoff) and spec.cutoff != economics.cutoff:
        raise Invalid("It differs from economics.cutoff. Give one of them.", "cutoff")
    economics = economics.resolve(unit, warnings)
    cutoff = economics.build(unit).cutoff if spec.cutoff is None else spec.cutoff
    return spec.replace(unit=unit, economics=economics, cutoff=cutoff)


def _kriging(field: Field, settings: Settings, warnings: list[Notice]) -> SamplingStudySpec:
    spec, truths, first = field.spec, field.truths, len(field.first_campaign(0))
    variogram: VariogramChoice | None = None if spec.variogram == "auto" else spec.variogram
    refit = variogram is None if spec.refit is None else spec.refit
    if refit and variogram:
        raise Invalid(
            "With refit, the samples give the variogram. Remove one of them.", "variogram"
        )
    if refit and first < LEAST_LOCATIONS:
        detail = (
            f"A fit takes at least {LEAST_LOCATIONS} samples. Take more, or set refit to false."
        )
        raise Invalid(detail, "initial")
    if variogram:
        variogram = resolve_variogram(
            *(variogram, field.catalog, truths.is_2d, "variogram", warnings),
            transform="log" if spec.kriging == "lognormal" else "none",
            length_unit=truths.target.table.length_unit,
        )
        model = variogram.build() if isinstance(variogram, VariogramSpec) else None
        if spec.kriging == "lognormal" and model and not model.bounded:
            raise Invalid("Lognormal kriging needs a sill, which a power model lacks.", "variogram")
    if isinstance(truths.spec, DenseTruth):
        field.modeled(truths.draw(0, lambda _: None))
    elif spec.kriging == "lognormal" and not (truths.spec.dataset or _has_grades(truths.spec)):
        raise Invalid("Normal scores have no logarithm. Give the truth a transform.", "kriging")
    samples = first + max(spec.counts)
    search = spec.search or ("all" if samples <= _MOST_FOR_ALL else PassSpec())
    for at, one in named_passes(search).items():
        one.check(truths.is_2d, False, at)
        if one.high_grade:
            raise Invalid("A planned sample has no grade yet. Remove this.", f"{at}.high_grade")
    check_search(search, samples, settings)
    search = shaped(search, variogram or "auto", truths.is_2d, warnings)
    return spec.replace(refit=refit, variogram=variogram, search=search)
