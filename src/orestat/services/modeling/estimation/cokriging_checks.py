"""Whether what a cokriging is given suits its samples.

A sill in another unit than its variable leaves kriging's weights as they are, but not cokriging's.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from orestat.core.estimation.sites import DomainSamples
from orestat.core.variography.coregionalization import Coregionalization
from orestat.core.variography.evaluation import mean_gamma_among
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.modeling.domains import in_domain
from orestat.services.modeling.estimation.method import MethodContext, MethodSpec
from orestat.services.runtime.notices import warn

_ENOUGH_SAMPLES = 30
_UNLIKE = 10
"""The ratio from which two figures are taken to be in different units."""


def compare_sills(
    model: Coregionalization, names: Sequence[str], pools: Sequence[DomainSamples], subject: str
) -> None:
    """Only the proportions matter: sills that are all too high give the same estimates."""
    ratios = {
        name: mean_gamma_among(model.direct(v), pool.xyz) / pool.values.var()
        for v, (name, pool) in enumerate(zip(names, pools, strict=True))
        if len(pool) >= _ENOUGH_SAMPLES and np.ptp(pool.values) and model.is_related(v)
    }
    if ratios and max(ratios.values()) > _UNLIKE * min(ratios.values()):
        each = ", ".join(f"{ratio:.3g} for {quoted(name)}" for name, ratio in ratios.items())
        detail = (
            f"{subject} does not suit the samples: its variance over theirs is {each}. The"
            f" secondaries' weights follow those proportions. Check that the rows are for"
            f" {listed(names)} in that order, and that the sills are in the units of the data."
        )
        warn("sills_unlike_samples", detail)


def plain_means(
    context: MethodContext, names: Sequence[str], pools: Sequence[DomainSamples]
) -> list[float]:
    """A secondary that the domain lacks has that of all selected rows."""
    means, chunk = [], context.inputs.samples.source.chunk()
    for name, pool in zip(names, pools, strict=True):
        values = pool.values if len(pool) else chunk.numbers(name)[chunk.selected]
        if np.isnan(values).all():
            detail = f"{quoted(name)} has no value in any selected row, and so no mean. Give them."
            raise Invalid(detail, f"{context.field}.means")
        means.append(float(np.nanmean(values)))
    detail = (
        f"Cokriging took the samples' plain means{in_domain(context.domain)},"
        f" {', '.join(f'{mean:.6g}' for mean in means)}. Clustered drilling biases them, and so"
        f" does assaying one variable only in ore. Set {context.field}.means to choose others."
    )
    warn("mean_assumed", detail)
    return means


def compare_means(
    means: Sequence[float],
    names: Sequence[str],
    pools: Sequence[DomainSamples],
    context: MethodContext,
) -> None:
    for name, mean, pool in zip(names, means, pools, strict=True):
        if len(pool) >= _ENOUGH_SAMPLES and not pool.values.min() <= mean <= pool.values.max():
            detail = (
                f"The mean given for {quoted(name)}, {mean:g}, lies outside its samples"
                f"{in_domain(context.domain)}, which run from {pool.values.min():g} to"
                f" {pool.values.max():g}. The means are for {listed(names)}, in that order."
            )
            warn("mean_unlike_samples", detail, examples=[name])


def warn_of_uncapped(context: MethodContext, caps: Mapping[str, float | None]) -> None:
    uncapped = [name for name, cap in caps.items() if cap is None]
    if uncapped and context.cap is not None and context.samples.values.max() >= context.cap:
        detail = (
            f"The cap is the variable's alone, so extreme values of {listed(uncapped)} can bring"
            " back what it took out. Set secondary_caps in the method to cap them too."
        )
        warn("secondary_not_capped", detail, len(uncapped), uncapped)


def compare_with_target(context: MethodContext, caps: Mapping[str, float | None]) -> None:
    """Of collocated secondaries, from a glance at the target."""
    target, samples = context.inputs.target, context.inputs.samples
    for name, cap in caps.items():
        column = target.table.find(name, ())
        there = np.concatenate([c.numbers(column)[c.selected] for c in target.glance()])
        there = there[~np.isnan(there)]
        if cap is not None and (there > cap).any():
            detail = f"Lowered the target's values of {quoted(name)} to the cap of {cap:g}."
            warn("target_values_capped", detail, examples=[name])
        here = samples.table.numbers(name) if name in samples.table.names else np.empty(0)
        here = here[~np.isnan(here)]
        if len(here) < _ENOUGH_SAMPLES or not len(there):
            continue
        sizes = float(np.abs(here).mean()), float(np.abs(there).mean())
        if max(sizes) > _UNLIKE * min(sizes) or not here.min() <= np.median(there) <= here.max():
            detail = (
                f"{quoted(name)} averages {there.mean():.4g} in the target and {here.mean():.4g} in"
                " the samples. Any such gap passes into the estimates: check that both are in one"
                " unit, and that the target has no code for missing."
            )
            warn("secondary_unlike_samples", detail, examples=[name])


def check_support(methods: Iterable[MethodSpec], support: str | None) -> None:
    """For a sub-blocked target."""
    if support == "parent" and any(method.is_collocated for method in methods):
        raise Invalid(
            "Collocated cokriging needs one value of each secondary for what it estimates, and the"
            " sub-blocks of a parent may each have their own. Set this to subblock.",
            "support",
        )
