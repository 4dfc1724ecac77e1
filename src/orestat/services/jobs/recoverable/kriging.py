"""A `recoverable` spec as an ordinary kriging, whose checks and fits it takes over."""

from collections.abc import Iterator
from contextlib import contextmanager

from orestat.core.progress import KeepAlive
from orestat.services.errors import Invalid
from orestat.services.jobs.recoverable.spec import (
    RecoverableDomains,
    RecoverableOverride,
    RecoverableSpec,
)
from orestat.services.modeling.domains import in_domain
from orestat.services.modeling.estimation.check import check_estimation
from orestat.services.modeling.estimation.kriging import KrigingSpec, OrdinaryKriging
from orestat.services.modeling.estimation.method import MethodSpec
from orestat.services.modeling.estimation.settings import (
    DomainSettings,
    EstimationDomains,
    EstimationSettings,
)
from orestat.services.modeling.inputs import Inputs
from orestat.services.runtime.notices import collecting, pass_on
from orestat.services.specs.search import PassSpec
from orestat.services.specs.variogram import VariogramChoice

METHOD = "method"
"""Where an estimation has the fields that this spec has at its top."""


def as_estimation(spec: RecoverableSpec) -> EstimationSettings:
    def method(variogram: VariogramChoice) -> OrdinaryKriging:
        return OrdinaryKriging().replace(variogram=variogram)

    domains = None
    if spec.domains:
        overrides = {
            name: DomainSettings().replace(
                method=own.variogram and method(own.variogram), search=own.search, cap=own.cap
            )
            for name, own in spec.domains.overrides.items()
        }
        domains = EstimationDomains.model_construct(**dict(spec.domains))
        domains = domains.replace(overrides=overrides)
    return EstimationSettings().replace(
        method=method(spec.variogram),
        search=spec.search or PassSpec(),
        cap=spec.cap,
        domains=domains,
    )


def override_of(spec: RecoverableSpec, domain: str) -> RecoverableOverride:
    return (spec.domains.overrides.get(domain) if spec.domains else None) or RecoverableOverride()


def check_kriging(
    spec: RecoverableSpec, inputs: Inputs, keep_alive: KeepAlive | None = None
) -> RecoverableSpec:
    """With every domain's settings in full. A worker gives `keep_alive`, and fits variograms."""
    with without_method():
        settings = check_estimation(as_estimation(spec), inputs, "", keep_alive)
    domains = None
    if settings.domains:
        overrides = {
            name: override_of(spec, name).replace(
                variogram=_with_sill(own.method, name),
                search=spec.target and own.search,
                cap=own.cap,
            )
            for name, own in settings.domains.overrides.items()
        }
        domains = RecoverableDomains.model_construct(**dict(settings.domains))
        domains = domains.replace(overrides=overrides)
    return spec.replace(
        variogram=_variogram(settings.method) if domains else _with_sill(settings.method, ""),
        search=spec.target and settings.search,
        domains=domains,
    )


def _variogram(method: MethodSpec | None) -> VariogramChoice:
    return method.variogram if isinstance(method, KrigingSpec) else "auto"


def _with_sill(method: MethodSpec | None, domain: str) -> VariogramChoice:
    if method and method.model and not method.model.bounded:
        detail = f"A power model has no sill, and so no variance of units{in_domain(domain)}."
        raise Invalid(f"{detail} Use another model.", "variogram")
    return _variogram(method)


@contextmanager
def without_method() -> Iterator[None]:
    """Errors and warnings of the block name this spec's fields: variogram for method.variogram."""

    def reworded(detail: str) -> str:
        return detail.replace(f"{METHOD}.variogram", "variogram")

    try:
        with collecting() as notices:
            yield
    except Invalid as error:
        if not error.mistakes:
            raise
        path, detail = error.mistakes[0]
        raise Invalid(reworded(detail), [key for key in path if key != METHOD]) from None
    pass_on(notice.model_copy(update={"detail": reworded(notice.detail)}) for notice in notices)
