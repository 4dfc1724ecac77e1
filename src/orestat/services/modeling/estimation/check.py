"""Checking the settings of an estimation against its samples, and filling them in."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from orestat.core.estimation.estimator import shares_one_system
from orestat.core.progress import KeepAlive, ReportProgress
from orestat.services.errors import Invalid, quoted
from orestat.services.modeling.auto_variogram import FIT_WARNINGS
from orestat.services.modeling.discretization import USUAL_SPLIT, target_split
from orestat.services.modeling.domains import find_domain_columns, in_domain
from orestat.services.modeling.estimation.estimators import EstimationDomain, estimation_domains
from orestat.services.modeling.estimation.method import MethodContext, MethodSpec
from orestat.services.modeling.estimation.orientation import on_fitted_axes
from orestat.services.modeling.estimation.settings import DomainSettings, EstimationSettings
from orestat.services.modeling.inputs import Inputs
from orestat.services.modeling.searches import shape_passes
from orestat.services.runtime.notices import collecting, concerning, pass_on, warn
from orestat.services.runtime.settings import Settings, limit
from orestat.services.specs.search import PassSpec, build_passes, named_passes

E = TypeVar("E", bound=EstimationSettings)


def check_estimation(
    spec: E, inputs: Inputs, prefix: str = "", keep_alive: KeepAlive | None = None
) -> E:
    """With every domain's settings in full. A worker gives `keep_alive`, and variograms that are
    automatic are then fitted. `prefix` leads to the settings in the job's spec."""
    if spec.domains is None:
        (domain,) = estimation_domains(spec, inputs, prefix)
        whole = _check_domain(spec, domain, inputs, prefix, keep_alive)
        return spec.replace(method=whole.method, search=whole.search, orientation=whole.orientation)
    tables = inputs.samples.table, inputs.target.table
    given = find_domain_columns(spec.domains, *tables, f"{prefix}domains")
    spec = spec.replace(domains=given)
    domains = estimation_domains(spec, inputs, prefix)
    pooled = None
    # These are only defaults, and need not suit every domain.
    with suppress(Invalid), collecting() as of_pooled:
        pooled = check_estimation(spec.replace(domains=None), inputs, prefix, keep_alive).method
    stand_in = pooled if spec.method.is_automatic else None
    with collecting() as of_domains:
        overrides = {
            domain.name: _check_domain(spec, domain, inputs, prefix, keep_alive, stand_in)
            for domain in domains
        }
    pass_on(of_domains)
    if stand_in and any(notice.code == "variogram_pooled" for notice in of_domains):
        with concerning("All domains together"):
            pass_on(notice for notice in of_pooled if notice.code in FIT_WARNINGS)
    method = spec.method.with_model_of(pooled) if pooled else spec.method
    return spec.replace(method=method, domains=given.replace(overrides=overrides))


def fit_estimation(spec: E, inputs: Inputs, report_progress: ReportProgress, prefix: str = "") -> E:
    """In a worker: with the variograms that "auto" stands for."""
    return check_estimation(spec, inputs, prefix, lambda: report_progress(0))


def _check_domain(
    spec: EstimationSettings,
    domain: EstimationDomain,
    inputs: Inputs,
    prefix: str,
    keep_alive: KeepAlive | None,
    pooled: MethodSpec | None = None,
) -> DomainSettings:
    pool, is_own, local = domain.pool, domain.is_own, domain.orientation
    context = MethodContext(
        inputs=inputs,
        field=prefix + spec.field(domain.name, "method"),
        domain=domain.name,
        domain_column=spec.domains.column if spec.domains else None,
        samples=pool,
        own=pool[is_own] if is_own.any() and not is_own.all() else pool,
        pooled=pooled,
        keep_alive=keep_alive,
        fit_locally=partial(local.fit, domain.search) if local else None,
        secondaries=[one.pool for one in domain.secondaries],
        cap=domain.cap,
    )
    method, search = domain.method.fill_in(context), domain.search
    field = prefix + spec.field(domain.name, "search")
    for at, one in named_passes(search, field).items():
        one.check(inputs.is_2d, pool.holes is not None, at)
        _compare_conventions(method, one, at)
    if local and domain.method.is_automatic and (fitted := method.written_variogram):
        search = on_fitted_axes(search, fitted)
    if not method.is_automatic:
        search = shape_passes(search, method.model, inputs.is_2d, field)
    domain = replace(domain, method=method, search=search)
    _check_size(domain, inputs.settings, field)
    _check_orientation(domain)
    chosen = spec.override(domain.name).orientation or spec.orientation
    return DomainSettings().replace(
        method=method, search=search, cap=domain.cap, orientation=local.spec if local else chosen
    )


def _check_orientation(domain: EstimationDomain) -> None:
    if (local := domain.orientation) is None:
        return
    method = domain.method
    if method.is_automatic or domain.leader:
        local.check(domain.leader, method.written_variogram, domain.pool.xyz)
        return
    shapes = "variogram and the search are" if method.model else "search is"
    detail = (
        f"{local.field} has no effect{in_domain(domain.name)}, since the {shapes} the same in every"
        " direction. Give ranges or radii that differ, such as [100, 100, 10] for a layer."
    )
    warn("orientation_without_effect", detail)


def _compare_conventions(method: MethodSpec, search: PassSpec, field: str) -> None:
    variogram = method.written_variogram
    if variogram and any(search.angles or ()) and not search.convention:
        for other in {str(s.convention) for s in variogram.structures} - {"gslib"}:
            detail = (
                f"The search's angles were read as GSLIB's, while the variogram's are"
                f" {quoted(other)}. Set {field}.convention to say which they are."
            )
            warn("search_convention_assumed", detail)


def _check_size(domain: EstimationDomain, settings: Settings, field: str) -> None:
    """Refuse a matrix that would not fit in memory."""
    method, passes, pool = domain.method, domain.search, domain.pool
    turned = bool(domain.orientation and (method.is_automatic or domain.leader))
    count, matrix = pool.system_size(pool.most), method.matrix_of_all_samples
    paths = list(named_passes(passes, field)) or [field]
    for path, search in zip(paths, build_passes(passes), strict=True):
        uses_all = shares_one_system(pool, search, turned=turned)
        entries = count**2 * method.variogram_count
        if uses_all and matrix == "shared" and entries > settings.max_all_samples**2:
            raise Invalid(
                f"Kriging from all {count:,} samples needs a matrix of {8e-9 * entries:,.1f} GB of"
                f" memory, and is above {limit('max_all_samples', settings.max_all_samples)}. Use"
                " a search with max_samples, such as 24.",
                path,
            )
        most = pool.system_size(search.max_samples) if search else count
        if most > settings.max_neighbors and (not uses_all or matrix == "for_each_target"):
            why = "With a local orientation, no two targets share a matrix. " * turned
            raise Invalid(
                f"{why}A target could get {most:,} neighbors, above"
                f" {limit('max_neighbors', settings.max_neighbors)}, and their matrix would not"
                " fit in memory. Use a search with a lower max_samples.",
                f"{path}.max_samples" if search else path,
            )


def estimation_split(
    given: list[int] | None, dimensions: int, spec: EstimationSettings, inputs: Inputs
) -> list[int]:
    """The discretization of targets with so many `dimensions`, as the methods can use it."""
    supports = {method.works_on for method in spec.methods}
    if dimensions and supports == {"centroids"} and math.prod(given or [1]) > 1:
        warn(
            "discretization_ignored",
            "This method works at centroids, so discretization was ignored.",
        )
        given = None
    return target_split(
        given, USUAL_SPLIT if "blocks" in supports else [1, 1, 1], dimensions, inputs
    )
