"""How to estimate: a method and a search, for all samples or for each domain."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orestat.core.arrays import Flags
from orestat.core.estimation.estimator import uses_every_sample
from orestat.core.estimation.search import Search
from orestat.core.estimation.sites import DomainSamples
from orestat.core.geometry.duplicates import first_at_location
from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import notice
from orestat.services.runtime.settings import Settings, limit
from orestat.services.specs.base import Number, Spec
from orestat.services.specs.context import Context
from orestat.services.specs.domains import DomainsSpec
from orestat.services.specs.kriging import (
    ExternalDriftKriging,
    KrigingSpec,
    LognormalKriging,
    OrdinaryKriging,
)
from orestat.services.specs.method import Method, RadialBasis
from orestat.services.specs.samples import Samples
from orestat.services.specs.search import Passes, PassSpec, named_passes
from orestat.services.specs.variogram import FittedVariogram, VariogramSpec


class DomainSettings(Spec):
    """What one domain does differently. A field left out is the job's."""

    method: Method | None = None
    """Its estimator and variogram, given whole. Default: the job's."""
    search: Passes | None = None
    """Its search, given whole. Default: the job's."""
    cap: Number | None = None
    """The cap on its samples, wherever they are used. Default: the job's."""


class EstimationDomains(DomainsSpec[DomainSettings], title="Domains"):
    """Each domain of the target is informed by its own samples alone, unless `soft` lends more."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Domain:
    name: str
    """Empty in a job without domains."""
    method: Method
    search: Passes
    cap: float | None
    samples: Samples
    """Its own and those that it borrows: capped, and with duplicates averaged."""
    pool: DomainSamples

    @property
    def own(self) -> Flags:
        return (
            np.full(len(self.pool), True) if self.pool.reach is None else np.isinf(self.pool.reach)
        )


class Recipe(Spec):
    method: Method = OrdinaryKriging()
    """The estimator: {type, ...}. Default: ordinary kriging with an automatic variogram."""
    search: Passes = PassSpec()
    """Which samples inform a target: one search, a list of passes of which the first that finds
    enough is used, or "all". Default: the nearest 24 in the shape of the variogram, at any
    distance."""
    cap: Number | None = None
    """Values above this are lowered to it, in the variable's unit. Default: no cap."""
    domains: EstimationDomains | None = None
    """Estimate each domain apart. The spec comes back with every domain's settings in full.
    Default: no domains."""

    @property
    def methods(self) -> list[Method]:
        overrides = self.domains.overrides.values() if self.domains else ()
        return [o.method or self.method for o in overrides] or [self.method]

    @property
    def unfitted(self) -> bool:
        return any(isinstance(m, KrigingSpec) and not m.model for m in self.methods)

    def divide(self, samples: Samples, context: Context, prefix: str = "") -> list[Domain]:
        """Each domain with its samples. Those given are selected and unfolded, but not capped."""
        if (domains := self.domains) is None:
            own = samples.capped(self.cap, context.warnings)
            return [_domain("", self.method, self.search, self.cap, own, [], context, prefix)]
        field, warnings = f"{prefix}domains", context.warnings
        groups = domains.split(context.catalog, context.samples, samples, field, warnings)
        soft = [boundary for boundary in domains.soft if boundary.source in groups]
        groups |= {b.to: samples[np.arange(0)] for b in soft if b.to not in groups}
        given = {name: domains.overrides.get(name, DomainSettings()) for name in groups}
        caps = {name: self.cap if s.cap is None else s.cap for name, s in given.items()}
        groups = {name: group.capped(caps[name], warnings) for name, group in groups.items()}
        return [
            _domain(
                name,
                s.method or self.method,
                s.search or self.search,
                caps[name],
                groups[name],
                [(groups[b.source], b.distance) for b in soft if b.to == name],
                context,
                self._path(prefix, name, "method"),
            )
            for name, s in given.items()
        ]

    def _path(self, prefix: str, name: str, setting: str) -> str:
        """What comes before a domain's setting in the path to where it was given."""
        own = self.domains and getattr(self.domains.overrides.get(name), setting, None)
        return f"{prefix}domains.overrides.{name}." if own else prefix

    def settle(self, samples: Samples, context: Context, prefix: str = "") -> Self:
        """Check everything against the data, and fill in all that does not wait for a fit."""
        spec = self
        if self.domains:
            tables = context.catalog, context.samples, context.target
            spec = self.replace(domains=self.domains.resolve(*tables, f"{prefix}domains"))
        # After submission, only the fits have anything new to say.
        quiet = replace(context, warnings=[])
        domains = spec.divide(samples, quiet if context.fit else context, prefix)
        if spec.domains is None:
            whole = spec._settled(domains[0], context, prefix)
            return spec.replace(method=whole.method, search=whole.search)
        pooled = None
        with suppress(Invalid):  # these are only defaults, and need not suit every domain
            everything = spec.replace(domains=None).divide(samples, quiet)[0]
            pooled = spec._settled(everything, quiet, prefix).method
        overrides = {d.name: spec._settled(d, context, prefix, pooled) for d in domains}
        if isinstance(spec.method, KrigingSpec) and isinstance(pooled, KrigingSpec):
            spec = spec.replace(method=spec.method.replace(variogram=pooled.variogram))
        assert spec.domains is not None
        return spec.replace(domains=spec.domains.replace(overrides=overrides))

    def _settled(
        self, domain: Domain, context: Context, prefix: str, pooled: Method | None = None
    ) -> DomainSettings:
        method, search, is_2d = domain.method, domain.search, context.is_2d
        own = domain.pool if domain.own.all() or not domain.own.any() else domain.pool[domain.own]
        at_method, at_search = (
            self._path(prefix, domain.name, s) + s for s in ("method", "search")
        )
        if isinstance(method, LognormalKriging):
            method.check_values(domain.pool, at_method)
        alike = isinstance(pooled, KrigingSpec) and pooled.type == method.type
        if alike and isinstance(self.method, KrigingSpec) and self.method.variogram == "auto":
            context = replace(context, stand_in=getattr(pooled, "variogram", None))
        fitted = getattr(method, "variogram", None)
        if self.domains and domain.name and isinstance(fitted, FittedVariogram):
            place = self.domains.column, domain.name, context.catalog, f"{at_method}.variogram"
            method = method.replace(variogram=fitted.within(*place))
        method = method.resolve(own, context, at_method)
        passes = named_passes(search, at_search)
        for field, one in passes.items():
            one.check(is_2d, own.holes is not None, field)
            if not context.fit:
                _compare_conventions(method, one, field, context)
        if method.model or not isinstance(method, KrigingSpec):
            found = [p.resolve(method.model, is_2d, context.warnings, f) for f, p in passes.items()]
            search = found if isinstance(search, list) else found[0] if found else "all"
        _check_size(method, passes, domain.pool, context.settings, at_search)
        return DomainSettings().replace(method=method, search=search, cap=domain.cap)


def _domain(
    name: str,
    method: Method,
    search: Passes,
    cap: float | None,
    own: Samples,
    loans: list[tuple[Samples, float]],
    context: Context,
    prefix: str,
) -> Domain:
    """Pool a domain's samples with those lent to it, each within its distance."""
    groups, drift = [own, *(samples for samples, _ in loans)], None
    notes = [context.warnings, *([] for _ in loans)]
    if isinstance(method, ExternalDriftKriging):
        names = method.drift_columns(context.samples, context, f"{prefix}method")
        columns = [context.catalog.read(context.samples, column).values for column in names]
        drift, why = np.column_stack(columns).astype(np.float64), "with a missing drift"
        groups = [
            group.without(
                np.isnan(drift[group.rows].sum(axis=1)), "samples_without_drift", why, said
            )
            for group, said in zip(groups, notes, strict=True)
        ]
    groups = [group.merged(said) for group, said in zip(groups, notes, strict=True)]
    samples, reach = groups[0], None
    if loans:
        samples = Samples.joined(groups)
        reach = np.repeat([np.inf, *(distance for _, distance in loans)], list(map(len, groups)))
        kept = first_at_location(samples.xyz) == np.arange(len(samples))
        # Ties go to the earlier row, whichever domain it is in.
        order = np.flatnonzero(kept)[np.argsort(samples.rows[kept])]
        samples, reach = samples[order], reach[order]
    pool = DomainSamples(
        samples.xyz,
        drift=None if drift is None else drift[samples.rows],
        values=samples.values,
        holes=samples.holes,
        reach=reach,
    )
    return Domain(name=name, method=method, search=search, cap=cap, samples=samples, pool=pool)


def _compare_conventions(method: Method, search: PassSpec, field: str, context: Context) -> None:
    variogram = getattr(method, "variogram", None)
    if isinstance(variogram, VariogramSpec) and any(search.angles or ()) and not search.convention:
        for other in {str(s.convention) for s in variogram.structures} - {"gslib"}:
            detail = (
                f"The search's angles were read as GSLIB's, while the variogram's are"
                f" {quoted(other)}. Set {field}.convention to say which they are."
            )
            context.warnings.append(notice("search_convention_assumed", detail))


def _check_size(
    method: Method, passes: dict[str, PassSpec], pool: DomainSamples, settings: Settings, field: str
) -> None:
    """Refuse a matrix that would not fit in memory."""
    n, dense = len(pool), isinstance(method, KrigingSpec) and pool.reach is None
    searches: dict[str, Search | None] = {
        path: one.replace(bounded=bool(one.radii) if one.bounded is None else one.bounded).build()
        for path, one in passes.items()
    }
    for path, search in (searches or {field: None}).items():
        everyone = uses_every_sample(search, n) and pool.reach is None
        if everyone and dense and n > settings.max_all_samples:
            raise Invalid(
                f"Kriging from all {n:,} samples needs a matrix of {8e-9 * n**2:,.1f} GB of memory,"
                f" and is above {limit('max_all_samples', settings.max_all_samples)}. Use a search"
                " with max_samples, such as 24.",
                path,
            )
        most = min(search.max_samples, n) if search else n
        if most > settings.max_neighbors and (not everyone or isinstance(method, RadialBasis)):
            raise Invalid(
                f"A target could get {most:,} neighbors, above"
                f" {limit('max_neighbors', settings.max_neighbors)}, and their matrix would not"
                " fit in memory. Use a search with a lower max_samples.",
                f"{path}.max_samples" if search else path,
            )
