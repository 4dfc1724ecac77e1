"""Checking a sampling study at submission, and filling in what it leaves open."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from orestat.core.design.layouts import LAYOUTS
from orestat.core.progress import ReportProgress, ignore_progress
from orestat.services.data.catalog import Catalog
from orestat.services.data.conditions import check_where
from orestat.services.errors import Invalid, quoted, within
from orestat.services.jobs.sampling_study.spec import DenseTruth, SamplingStudySpec, SimulatedTruth
from orestat.services.jobs.sampling_study.trial import StudyArea
from orestat.services.jobs.sampling_study.truth import Truths, dense_table
from orestat.services.modeling.auto_variogram import LEAST_LOCATIONS, fit_automatically
from orestat.services.modeling.design import check_neighbors
from orestat.services.modeling.economics import with_terms
from orestat.services.modeling.rules.square import SquareRule
from orestat.services.modeling.samples import only_variable
from orestat.services.modeling.searches import check_without_grades, shape_if_fitted
from orestat.services.modeling.simulation.check import check_simulation
from orestat.services.modeling.simulation.complete import complete_simulation
from orestat.services.modeling.simulation.inputs import SimulationInputs
from orestat.services.modeling.variograms import resolve_variogram
from orestat.services.runtime.costs import expect
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings, limit
from orestat.services.specs.base import new_seed
from orestat.services.specs.design import ScoreSpec
from orestat.services.specs.search import PassSpec
from orestat.services.specs.variogram import VariogramChoice, VariogramSpec

_MOST_NODES = 1_000_000
_MOST_FOR_ALL = 300
_ROCK = {"density": 2.7, "thickness": 1.0}
_TRUTHS_FOR_MOMENTS = 5


_SECONDS_PER_CAMPAIGN, _SECONDS_PER_NODE = 0.1, 5e-6


def check_study(spec: SamplingStudySpec, catalog: Catalog, settings: Settings) -> SamplingStudySpec:
    if spec.repeats > settings.max_realizations:
        most = limit("max_realizations", settings.max_realizations)
        raise Invalid(f"{spec.repeats:,} is above {most}. Ask for fewer.", "repeats")
    seeds = spec.seed, getattr(spec.truth, "seed", None), new_seed()
    spec = spec.replace(seed=next(seed for seed in seeds if seed is not None))
    if isinstance(spec.truth, SimulatedTruth):
        truth: SimulatedTruth | DenseTruth = _simulated(spec, spec.truth, catalog, settings)
    else:
        truth = _dense(spec.truth, catalog)
    truths = Truths(truth, catalog, settings)
    _check_nodes(truths)
    if isinstance(truth, DenseTruth) and not (truth.size or truths.target.table.grid):
        truths = Truths(truth.replace(size=list(truths.size)), catalog, settings)
    spec = spec.replace(truth=truths.spec, counts=sorted(set(spec.counts)))
    for step in (_designs, _campaigns, _rule, _ore):
        spec = step(StudyArea(spec, truths, catalog))
    spec = _kriging(StudyArea(spec, truths, catalog), settings)
    campaigns = spec.repeats * (1 + len(spec.designs) * len(spec.counts))
    expect(seconds=campaigns * (_SECONDS_PER_CAMPAIGN + _SECONDS_PER_NODE * len(truths.rows)))
    return spec


def complete_study(
    spec: SamplingStudySpec, catalog: Catalog, settings: Settings, report_progress: ReportProgress
) -> SamplingStudySpec:
    """In a worker: the choices that take a look at some truths."""
    truth = spec.truth
    if isinstance(truth, SimulatedTruth):
        load = partial(SimulationInputs.load, setup := truth.simulation(), catalog, settings)
        truth = truth.with_settings_of(complete_simulation(setup, load, report_progress, {}))
        spec = spec.replace(truth=truth)
    unfitted = spec.refit is False and not isinstance(spec.variogram, VariogramSpec)
    if spec.cutoff is not None and not unfitted:
        return spec
    area = StudyArea(spec, truths := Truths(truth, catalog, settings), catalog)
    drawn = [truths.draw(n, lambda _: report_progress(0)) for n in range(_TRUTHS_FOR_MOMENTS)]
    if spec.cutoff is None:
        spec = spec.replace(cutoff=float(f"{np.nanmedian(drawn):.4g}"))
        detail = f"Took the truth's median, {spec.cutoff:g}, to divide ore from waste. Set cutoff."
        warn("cutoff_assumed", detail)
    if not unfitted:
        return spec
    values = area.modeled(np.array(drawn))
    if not np.nanvar(values) > 0:
        raise Invalid("Every true grade is the same. Choose a truth that varies.", "truth")
    if isinstance(truth, SimulatedTruth) and isinstance(truth.variogram, VariogramSpec):
        model = truth.variogram.build()
        scale = float(np.nanvar(values)) / model.sill if truth.has_grades else 1
        return spec.replace(variogram=VariogramSpec.of(model.scaled(scale), truths.is_2d))
    fitted = fit_automatically(truths.xyz, values[0], None, truths.is_2d, "variogram")
    return spec.replace(variogram=fitted)


def _simulated(
    spec: SamplingStudySpec, truth: SimulatedTruth, catalog: Catalog, settings: Settings
) -> SimulatedTruth:
    if "realizations" in truth.model_fields_set and truth.realizations != spec.repeats:
        detail = f"Each repeat has one truth, so truth.realizations became {spec.repeats:,}."
        warn("realizations_follow_repeats", detail)
    truth = truth.replace(
        realizations=spec.repeats,
        realizations_per_path=truth.realizations_per_path or 1,
        seed=spec.seed if truth.seed is None else truth.seed,
    )
    with within("truth"):
        truth = truth.with_settings_of(check_simulation(truth.simulation(), catalog, settings)[0])
    if truth.transform and not truth.has_grades:
        detail = (
            "The truths are normal scores, about 0. For grades, give truth.transform a"
            " distribution, such as lognormal with mean and sd."
        )
        warn("truth_is_scores", detail)
    return truth


def _dense(truth: DenseTruth, catalog: Catalog) -> DenseTruth:
    table, field = dense_table(truth, catalog), "truth.variable"
    variable = table.find_numbers(truth.variable or only_variable(table, field), field)
    if truth.size and len(truth.size) != (dimensions := 2 if table.is_2d else 3):
        raise Invalid(f"The truth is {dimensions}-D. Give that many edges.", "truth.size")
    where = check_where(truth.where, table, "truth.where")
    return truth.replace(variable=variable, where=where)


def _check_nodes(truths: Truths) -> None:
    if (rows := truths.target.table.rows) > _MOST_NODES:
        detail = f"It has {rows:,} nodes, and a study holds at most {_MOST_NODES:,}."
        raise Invalid(f"{detail} Use fewer and larger blocks, or a part of the deposit.", "truth")
    if len(truths.xyz) < 3:
        raise Invalid(f"It has grades at {counted(len(truths.xyz), 'node')}. Select more.", "truth")
    if truths.skipped:
        detail = f"Left out {counted(truths.skipped, 'node')} with no grade or a repeated location."
        warn("nodes_skipped", detail, truths.skipped)
    if truths.grid is None and not getattr(truths.spec, "size", None):
        detail = (
            f"The points lie on no grid. Each stands for a block of side {truths.size[0]:g},"
            " an equal share of the box around them. For other tonnes, set truth.size."
        )
        warn("block_size_assumed", detail)


def _designs(area: StudyArea) -> SamplingStudySpec:
    spec, designs = area.spec, []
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
    score = (
        (spec.score or ScoreSpec()).with_radius(area.truths.bounds) if "score" in types else None
    )
    return spec.replace(designs=designs, score=score)


def _campaigns(area: StudyArea) -> SamplingStudySpec:
    spec, initial, truths = area.spec, area.spec.initial, area.truths
    if initial.dataset:
        table = area.catalog.table("dataset", initial.dataset, "initial.dataset")
        table.check_unit(truths.target.table, "initial.dataset")
        if table.is_2d and not truths.is_2d:
            raise Invalid("It is 2-D, and the truth is 3-D. Give it a z.", "initial.dataset")
        nodes, distances = area.given_sites
        if far := int((distances > np.linalg.norm(truths.size)).sum()):
            detail = (
                f"It has {counted(far, 'site')} beyond the truth, by up to {distances.max():.6g}."
            )
            raise Invalid(f"{detail} Leave them out, or widen the truth.", "initial.dataset")
        if shared := len(nodes) - len(np.unique(nodes)):
            detail = f"Dropped {counted(shared, 'first site')} whose nearest node another has."
            warn("sites_share_nodes", detail, shared)
    else:
        initial = initial.replace(count=initial.count or 80, design=initial.design or "random")
        if (initial.count or 0) >= len(truths.xyz):
            detail = f"The truth has only {len(truths.xyz):,} nodes. Take fewer samples."
            raise Invalid(detail, "initial")
    area = replace(area, spec=spec.replace(initial=initial))
    area.candidates(area.first_campaign(0), max(map(area.least, spec.designs)))
    return area.spec


def _rule(area: StudyArea) -> SamplingStudySpec:
    spec, rule = area.spec, area.spec.rule
    if rule.needs == "realizations":
        raise Invalid("The study kriges, and has no realizations. Use another rule.", "rule.type")
    for name in ("dataset", "variable", "where", "domains"):
        if getattr(rule, name, None):
            raise Invalid("The study classifies by its own samples. Remove this.", f"rule.{name}")
    rule.check_min_holes()
    if isinstance(rule, SquareRule):
        if np.prod(rule.discretization or 1) > 1 or rule.kriging not in (None, spec.kriging):
            detail = f"Nodes are points, by {spec.kriging} kriging, and so are the thresholds."
            raise Invalid(f"{detail} Remove its discretization and kriging.", "rule")
        if rule.variogram != "auto":
            detail = (
                "Thresholds use the variogram that each estimate was kriged with, not this one."
            )
            warn("rule_variogram_ignored", detail)
        rule = rule.replace(kriging=spec.kriging, variogram="auto")
    return spec.replace(rule=rule.with_limits(area.truths.target.table.length_unit, None))


def _ore(area: StudyArea) -> SamplingStudySpec:
    spec, economics = area.spec, area.spec.economics
    if spec.thickness and not area.truths.is_2d:
        raise Invalid("The truth is 3-D, and its blocks have a height. Remove this.", "thickness")
    for name in ("density", "thickness")[: 1 + area.truths.is_2d]:
        if getattr(spec, name) is None:
            spec = spec.replace(**{name: _ROCK[name]})
            detail = f"Took a {name} of {_ROCK[name]:g}, with which tonnes and money scale. Set it."
            warn(f"{name}_assumed", detail)
    if economics is None:
        return spec
    unit = spec.unit or ("g/t" if economics.price_unit in ("oz", "g") else "percent")
    if spec.unit is None:
        warn("unit_assumed", f"Took the grade to be in {unit}. Set unit.")
    if None not in (spec.cutoff, economics.cutoff) and spec.cutoff != economics.cutoff:
        raise Invalid("It differs from economics.cutoff. Give one of them.", "cutoff")
    economics = with_terms(economics, unit)
    cutoff = economics.build(unit).cutoff if spec.cutoff is None else spec.cutoff
    return spec.replace(unit=unit, economics=economics, cutoff=cutoff)


def _kriging(area: StudyArea, settings: Settings) -> SamplingStudySpec:
    spec, truths, first = area.spec, area.truths, len(area.first_campaign(0))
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
            variogram,
            area.catalog,
            truths.is_2d,
            "variogram",
            transform="log" if spec.kriging == "lognormal" else "none",
            length_unit=truths.target.table.length_unit,
        )
        model = variogram.build() if isinstance(variogram, VariogramSpec) else None
        if spec.kriging == "lognormal" and model and not model.bounded:
            raise Invalid("Lognormal kriging needs a sill, which a power model lacks.", "variogram")
    if isinstance(truths.spec, DenseTruth):
        area.modeled(truths.draw(0, ignore_progress))
    elif spec.kriging == "lognormal" and not (truths.spec.dataset or truths.spec.has_grades):
        raise Invalid("Normal scores have no logarithm. Give the truth a transform.", "kriging")
    samples = first + max(spec.counts)
    search = spec.search or ("all" if samples <= _MOST_FOR_ALL else PassSpec())
    check_without_grades(search, truths.is_2d, has_holes=False)
    check_neighbors(search, samples, settings)
    search = shape_if_fitted(search, variogram or "auto", truths.is_2d)
    return spec.replace(refit=refit, variogram=variogram, search=search)
