"""The order of samples that share a value, such as a detection limit.

Ranked by their surroundings, they make a field that is too smooth, and so ranges that are too
narrow. Here their order is drawn from the field's own distribution, by a Gibbs sampler.
"""

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.inference.likelihood import Predictions
from orestat.core.jit import kernel

_SWEEPS = 25


def redraw_spikes(
    scores: Floats, values: Floats, field: Floats, given: Predictions, rng: np.random.Generator
) -> Floats:
    """The (n,) scores, shuffled among equal values. `field` is the Gaussian one at the samples,
    which rises with their scores, and `given` predicts all of them."""
    from scipy import sparse

    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    ordered, stops = np.concatenate([[-np.inf], np.sort(field), [np.inf]]), np.cumsum(counts)
    low, high = ordered[stops - counts][group], ordered[stops + 1][group]

    terms, slots = np.nonzero(given.neighbors >= 0)
    entries = np.append(-given.weights[terms, slots] / given.sd[terms], 1 / given.sd)
    rows = np.append(terms, np.arange(len(scores)))
    columns = np.append(given.neighbors[terms, slots], given.rows).astype(np.int64)
    whitening = sparse.csc_array((entries, (rows, columns)))
    indexes = whitening.indptr.astype(np.int64), whitening.indices.astype(np.int64)

    field, errors, tied = (
        field.copy(),
        given.errors(field[:, None])[:, 0],
        np.flatnonzero(counts[group] > 1),
    )
    for _ in range(_SWEEPS):
        noise = rng.normal(size=len(tied))
        _sweep(*indexes, whitening.data, tied, noise, low, high, field, errors)
    shuffled = np.empty(len(scores))
    shuffled[np.lexsort((field, group))] = np.sort(scores)
    return shuffled


@kernel
def _sweep(
    starts: Integers,
    terms: Integers,
    entries: Floats,
    tied: Integers,
    noise: Floats,
    low: Floats,
    high: Floats,
    field: Floats,
    errors: Floats,
) -> None:
    """Draw each tied sample given all others, and keep the draw if it stays among its equals."""
    for n, sample in enumerate(tied):
        precision, pull = 0.0, 0.0
        for entry in range(starts[sample], starts[sample + 1]):
            precision += entries[entry] ** 2
            pull -= entries[entry] * errors[terms[entry]]
        step = pull / precision + noise[n] / np.sqrt(precision)
        if low[sample] < field[sample] + step < high[sample]:
            field[sample] += step
            for entry in range(starts[sample], starts[sample + 1]):
                errors[terms[entry]] += step * entries[entry]
