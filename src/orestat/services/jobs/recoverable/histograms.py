"""Each domain's declustered histogram, and the mining units that come of it."""

from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.resources.anamorphosis import UnitAnamorphosis
from orestat.core.variography.model import Variogram
from orestat.services.jobs.recoverable.kriging import METHOD, override_of, without_method
from orestat.services.jobs.recoverable.spec import RecoverableSpec, Weights
from orestat.services.modeling.declustering import declustering_weights, with_cell
from orestat.services.modeling.domains import Domain, divide_samples, in_domain
from orestat.services.modeling.samples import SampleSet
from orestat.services.modeling.simulation.distributions import spacing_cells, weighted
from orestat.services.runtime.notices import counted, silenced, warn
from orestat.services.specs.decluster import DeclusterSpec
from orestat.services.specs.transform import TransformSpec

_RELIABLE_SAMPLES = 30
_LEAST_VARIANCE_HELD = 0.95
_MOST_OF_ONE_SAMPLE = 0.25
"""Of the variance."""
_LARGE_SPIKE = 0.3
_ALIKE_SILLS = 1.5
_NOTABLE_SHIFT = 0.05
"""Of a standard deviation."""


def samples_by_domain(spec: RecoverableSpec, samples: SampleSet) -> dict[str, SampleSet]:
    """Capped. A domain that has none of its own takes those that it borrows."""

    def own(domain: Domain) -> SampleSet:
        return domain.samples or domain.samples.followed_by([loan.samples for loan in domain.loans])

    with silenced():
        return dict(divide_samples(samples, spec.domains, spec.cap).map(own).by_name)


def check_weights(spec: RecoverableSpec, samples: SampleSet) -> RecoverableSpec:
    """With the stored names of columns."""

    def checked(weights: Weights | None, field: tuple[str, ...]) -> Weights | None:
        if isinstance(weights, DeclusterSpec):
            return weights.with_defaults()
        if weights is None or _is_automatic(weights, samples):
            return weights
        return samples.table.find_numbers(weights, field)

    spec = spec.replace(weights=checked(spec.weights, ("weights",)))
    if spec.domains:
        overrides = {
            name: own.replace(
                weights=checked(own.weights, ("domains", "overrides", name, "weights"))
            )
            for name, own in spec.domains.overrides.items()
        }
        spec = spec.replace(domains=spec.domains.replace(overrides=overrides))
    for name, own in samples_by_domain(spec, samples).items():
        if isinstance(weights := weights_of(spec, name), str) and not _is_automatic(weights, own):
            declustered(weights, own)  # which refuses a sample without a weight
    return spec


def _is_automatic(weights: Weights | None, samples: SampleSet) -> bool:
    return weights == "auto" and "auto" not in samples.table.columns


def weights_of(spec: RecoverableSpec, domain: str) -> Weights | None:
    return override_of(spec, domain).weights or spec.weights


def with_cells(spec: RecoverableSpec, samples: SampleSet) -> RecoverableSpec:
    """In a worker: with the cells that "auto" stands for."""

    def chosen(domain: str, own: SampleSet) -> Weights | None:
        weights = weights_of(spec, domain)
        if _is_automatic(weights, own):
            with silenced():
                weights = _automatic_cells(own.merged())
            _warn_of_declustering(weights, own, domain)
        return with_cell(weights, own) if isinstance(weights, DeclusterSpec) else weights

    found = {name: chosen(name, own) for name, own in samples_by_domain(spec, samples).items()}
    if spec.domains is None:
        (weights,) = found.values()
        return spec.replace(weights=weights)
    overrides = {name: override_of(spec, name).replace(weights=w) for name, w in found.items()}
    return spec.replace(domains=spec.domains.replace(overrides=overrides))


def _automatic_cells(samples: SampleSet) -> DeclusterSpec | None:
    """Those that move the mean most, from the drill spacing to half as much again. Clusters make
    the spacing look closer than it is, while far larger cells favor the edges of the drilling."""
    if (spacing := spacing_cells(samples)) is None or not isinstance(spacing.cell, float):
        return None

    def shift(cells: DeclusterSpec) -> float:
        weights = declustering_weights(cells, samples.xyz, samples.values)
        return abs(float((weights * samples.values).sum() - samples.values.mean()))

    sizes = (float(f"{spacing.cell * factor:.3g}") for factor in (1, 1.25, 1.5))
    return max((spacing.replace(cell=size) for size in sizes), key=shift)


def declustered(weights: Weights | None, samples: SampleSet) -> tuple[Floats, Floats]:
    """The value and the weight at each distinct location."""
    is_automatic = _is_automatic(weights, samples)
    how = TransformSpec().replace(weights=None if is_automatic else weights, decluster=is_automatic)
    with without_method():
        return weighted(how, samples, METHOD)


def sampled_shares(spec: RecoverableSpec, samples: SampleSet) -> Floats:
    """How much of the drilled ground each domain takes, by declustering all samples together."""
    groups = list(samples_by_domain(spec, samples).values())
    if len(groups) == 1:
        return np.ones(1)
    every = groups[0].followed_by(groups[1:])
    cells = spacing_cells(every)
    weights = declustering_weights(cells, every.xyz, every.values) if cells else None
    sums = np.bincount(np.repeat(np.arange(len(groups)), [len(own) for own in groups]), weights)
    return np.asarray(sums / sums.sum())


def _warn_of_declustering(cells: DeclusterSpec | None, samples: SampleSet, domain: str) -> None:
    values, weights = declustered(cells, samples)
    mean = float(np.average(values, weights=weights))
    if cells and abs(mean - values.mean()) > _NOTABLE_SHIFT * values.std() > 0:
        detail = (
            f"Declustering in cells of {cells.cell:g} moved the samples' mean{in_domain(domain)}"
            f" from {values.mean():.4g} to {mean:.4g}. Set weights.cell to the spacing of the"
            " sparse drilling if that differs, or weights to null for equal ones."
        )
        warn("samples_declustered", detail, len(values))


@dataclass(frozen=True, kw_only=True)
class Histogram:
    domain: str
    values: Floats
    weights: Floats
    variogram: Variogram
    units: UnitAnamorphosis

    def warn_of_doubts(self) -> None:
        values, weights, where = self.values, self.weights / self.weights.sum(), self.where
        if len(values) < _RELIABLE_SAMPLES:
            detail = (
                f"The histogram{where} has only {counted(len(values), 'sample')}, so the tonnes"
                " above a cutoff are little more than a guess."
            )
            warn("histogram_few_samples", detail, len(values))
        if not np.ptp(values):
            warn("no_variance", f"Every value{where} is {values[0]:g}, and so is every unit.")
            return
        squares = weights * (values - self.units.mean) ** 2
        self._warn_of_variance(float(squares.sum()))
        if len(values) >= _RELIABLE_SAMPLES and squares.max() > _MOST_OF_ONE_SAMPLE * squares.sum():
            detail = (
                f"One sample{where}, of {values[squares.argmax()]:g}, has"
                f" {100 * squares.max() / squares.sum():.0f} % of the variance. The metal above"
                " high cutoffs rests on it, in every panel. Consider a cap."
            )
            warn("heavy_tail", detail)
        if (spike := weights[values == values.min()].sum()) > _LARGE_SPIKE and len(values) > 3:
            detail = (
                f"{100 * spike:.0f} % of the histogram{where} is at {values.min():g}. The model"
                " takes grades to rise gradually from such ground. If it has sharp contacts, make"
                " it a domain of its own."
            )
            warn("spike_at_lowest", detail)

    @property
    def where(self) -> str:
        return in_domain(self.domain)

    def _warn_of_variance(self, variance: float) -> None:
        if (held := self.units.sample_variance / variance) < _LEAST_VARIANCE_HELD:
            detail = (
                f"The Hermite series holds only {100 * held:.0f} % of the samples' variance"
                f"{self.where}, so the units vary too little. Raise terms, or set a cap."
            )
            warn("series_too_short", detail)
        if not 1 / _ALIKE_SILLS <= (sill := self.variogram.sill) / variance <= _ALIKE_SILLS:
            detail = (
                f"The variogram{self.where} has a sill of {sill:.4g}, and was scaled to the"
                f" declustered variance of {variance:.4g}. A sill that follows a trend or a"
                " cluster misjudges how much units vary, so check the model at short distances."
            )
            warn("variogram_rescaled", detail)
        if self.units.variance_ratio < 0.01:
            detail = (
                f"By the variogram{self.where}, units hardly vary: it is nearly all nugget at their"
                " size. So all are near the mean. Check the ranges and the unit of size."
            )
            warn("units_alike", detail)
