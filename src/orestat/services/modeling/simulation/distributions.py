"""The distribution that normal scores stand for, as a simulation's `transform` gives it."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from orestat.core.arrays import Floats
from orestat.core.simulation.normal_scores import ScoreTable, normal_scores
from orestat.core.simulation.scoring import Transform
from orestat.core.statistics.declustering import drill_spacing
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Selection
from orestat.services.errors import Invalid, quoted, within
from orestat.services.modeling.declustering import declustering_weights
from orestat.services.modeling.samples import SampleSet, load_samples
from orestat.services.runtime.notices import silenced
from orestat.services.specs.base import filled
from orestat.services.specs.decluster import DeclusterSpec
from orestat.services.specs.transform import TransformSpec

_OFFSETS = 20
"""With fewer origins, cells as wide as a regular pattern weigh its rows unevenly."""
_NO_WEIGHT = 1e-12
"""What stands for a weight of 0, as a share of the largest: the sample still needs a score."""


def check_transform(
    spec: TransformSpec, catalog: Catalog, samples: SampleSet, field: str
) -> TransformSpec:
    """With stored column names. `samples` are those of the job."""
    if spec.dataset:
        samples = _own_samples(spec, catalog, field)
        spec = spec.replace(variable=samples.variable)
    if spec.of_samples and not samples:
        spec = spec.replace(decluster=False)
        if spec.weights is None and spec.min is not None and spec.max is not None:
            return spec.replace(distribution="uniform")
        if spec.weights is not None or spec.min is not None or spec.max is not None:
            raise Invalid(
                "An unconditional simulation has no samples to take a distribution from. Add"
                " values, or dataset and variable, or distribution with mean and sd.",
                field,
            )
    weights = spec.weights
    if weights == "auto" and "auto" not in samples.table.columns:
        weights = DeclusterSpec()
    if isinstance(weights, str):
        return spec.replace(weights=samples.table.find(weights, f"{field}.weights"))
    if isinstance(weights, DeclusterSpec):
        return spec.replace(weights=weights.with_defaults())
    return spec


def _own_samples(spec: TransformSpec, catalog: Catalog, field: str) -> SampleSet:
    table = catalog.dataset(filled(spec.dataset), f"{field}.dataset")
    with within(field):
        return load_samples(Selection(table), [filled(spec.variable)])


def spacing_cells(samples: SampleSet) -> DeclusterSpec | None:
    """Cells as wide as the drill spacing, if the samples have one."""
    spacing = drill_spacing(samples.xyz)
    return DeclusterSpec(cell=spacing, offsets=_OFFSETS) if spacing > 1e-6 else None


def weighted(spec: TransformSpec, samples: SampleSet, field: str) -> tuple[Floats, Floats]:
    """The value and the weight at each of the samples' distinct locations."""
    if isinstance(spec.weights, str):
        samples = replace(samples, weights=_read_weights(samples, spec.weights, field))
    with silenced():
        merged = samples.merged()
    if merged.weights is not None:
        return merged.values, np.maximum(merged.weights, _NO_WEIGHT * merged.weights.max())
    if isinstance(
        cells := spacing_cells(merged) if spec.decluster else spec.weights, DeclusterSpec
    ):
        return merged.values, declustering_weights(cells, merged.xyz, merged.values)
    return merged.values, np.ones(len(merged))


def _read_weights(samples: SampleSet, name: str, field: str) -> Floats:
    column = samples.read(name)
    is_bad = ~(column.values >= 0) | (column.labels is not None)
    if is_bad.any() or not column.values.any():
        raise Invalid(
            f"Every sample needs a weight of 0 or more, and not all 0, but {quoted(name)} fails"
            f" that in row {samples.rows[is_bad.argmax()] + 1}."
            ' Decluster this variable in a statistics job, or use weights: "auto".',
            f"{field}.weights",
        )
    return column.values.astype(np.float64)


def check_limits(spec: TransformSpec, values: Floats, field: str) -> None:
    if spec.min is not None and spec.min > values.min():
        detail = f"It is above the lowest value, {values.min():g}. Lower it, or leave it out."
        raise Invalid(detail, f"{field}.min")
    if spec.max is not None and spec.max < values.max():
        detail = f"It is below the highest value, {values.max():g}. Raise it, or set a cap."
        raise Invalid(detail, f"{field}.max")


def build_transform(
    spec: TransformSpec, catalog: Catalog, field: str, *, residual: bool
) -> Transform:
    """The limits of a `residual` simulation are those of its results, and not of its tails."""
    limits = Transform(low=spec.min, high=spec.max)
    if spec.of_samples:
        return limits
    if residual and spec.distribution != "uniform":
        spec = spec.replace(min=None, max=None)
    return replace(limits, table=_score_table(spec, catalog, field))


def _score_table(spec: TransformSpec, catalog: Catalog, field: str) -> ScoreTable:
    if spec.distribution:
        scores = np.linspace(-8, 8, 4097)
        values = np.clip(_quantiles(spec, scores), spec.min, spec.max)
        return ScoreTable(values=values, scores=scores, low=values[0], high=values[-1])
    weights: Floats | None
    if spec.values:
        values, weights = np.array(spec.values), np.array(spec.weights) if spec.weights else None
    else:
        with silenced():
            values, weights = weighted(spec, _own_samples(spec, catalog, field), field)
    check_limits(spec, values, field)
    return normal_scores(values, weights, low=spec.min, high=spec.max)[1]


def _quantiles(spec: TransformSpec, scores: Floats) -> Floats:
    if spec.distribution == "uniform":
        low, high = filled(spec.min), filled(spec.max)
        return np.asarray(low + (high - low) * ndtr(scores))
    mean, sd = filled(spec.mean), filled(spec.sd)
    if spec.distribution == "normal":
        return mean + sd * scores
    variance = np.log1p((sd / mean) ** 2)
    return np.asarray(mean * np.exp(np.sqrt(variance) * scores - variance / 2))
