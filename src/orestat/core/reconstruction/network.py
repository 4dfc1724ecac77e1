"""The radial basis function network g(d) = bias + Σ w exp(-(d - c)² / (2 s²)).

Centers and widths come from k-means on the depths, and the weights from least squares with a ridge
term. A plain ridge lets the curve sag to the mean inside a gap. This one takes the weights of
neighboring neurons to be correlated, so that the curve bridges a gap as kriging would.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.reconstruction.logs import Log

Stop = Literal["target_error", "held_out_error", "neuron_limit"]

_WIDTHS = 0.6, 1.0, 1.7
"""In units of the distance between centers. The first suits noise, and the others smooth logs."""
_USUAL_RIDGE, _USUAL_NEURONS = 0.2, 0.45
"""What suits most real logs; the neurons are per depth. The cross-validation of a single hole is
swayed by a few high assays, so it must show cause to depart from these."""
_DOUBT = 2.5
"""The cause, for each factor of 10 or 2 in them: this over √n, in the log of the squared error."""
_RIDGES = _USUAL_RIDGE * np.array([5, 2.2, 1, 0.4, 1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8])
_REWARD = 2 * math.log(2)
"""On a smooth log, reaching the target error is worth twice the held-out error."""
_CORRELATED_SAMPLES = 6
"""Over how many sample spacings the correlation of weights falls to 1 / e."""
_SMOOTH = 0.4
"""Below this `Log.roughness`, wide neurons and small steps of growth are worth their time."""
_MOST_NEURONS, _MOST_CELLS, _MOST_STRETCHES = 1000, 5_000_000, 100


@dataclass(frozen=True, slots=True)
class Network:
    centers: Floats
    widths: Floats
    weights: Floats
    bias: float
    ridge: float = 0.0
    stop: Stop = "target_error"

    def __call__(self, depths: Floats) -> Floats:
        pieces = np.array_split(depths, len(depths) * len(self.centers) // _MOST_CELLS + 1)
        sums = [_responses(piece, self.centers, self.widths) @ self.weights for piece in pieces]
        return self.bias + np.concatenate(sums)


class _Trial(NamedTuple):
    missed: bool
    """Whether it is short of a target that must be reached. Trials rank by their first fields."""
    swings: bool
    score: float
    network: Network


def grow(
    log: Log,
    assays: Log,
    target_error: float,
    *,
    regardless: bool = False,
    keep_alive: Callable[[], None] = lambda: None,
) -> Network:
    """Add neurons, trained on `log`, until the mean absolute error at the `assays` is below the
    target, or, unless `regardless`, until the error on held-out samples stops falling."""
    if log.values.min() == log.values.max():
        return Network(np.empty(0), np.empty(0), np.empty(0), float(log.values[0]))
    spacing = assays.spacing
    reach = 3 * _CORRELATED_SAMPLES * spacing
    depths = np.union1d(log.depths, log.wanted[log.distance_to(log.wanted) <= reach])
    places = len(assays) + len(depths) - len(log)
    most = min(places if regardless else len(assays), _MOST_NEURONS, _MOST_CELLS // len(depths))
    usual, fine = min(_USUAL_NEURONS * places, most), regardless or log.roughness < _SMOOTH
    level = assays.level_beyond(_CORRELATED_SAMPLES * spacing)
    if level is not None:
        # Neurons with nothing to fit would swing on their way to the level.
        outside = np.maximum(assays.depths[0] - depths, depths - assays.depths[-1])
        guided = np.union1d(log.depths, depths[outside > _CORRELATED_SAMPLES / 2 * spacing])
        log = Log(guided, np.interp(guided, log.depths, log.values, level, level), log.wanted)
    trainer = _Trainer(log, assays, level, target_error, regardless=regardless)
    best, idle = None, 0
    for neurons in _steps(usual, most, 1.2 if fine else 1.8):
        keep_alive()
        centers, apart = _k_means(depths, neurons)
        doubt = abs(math.log2(neurons / usual))
        trials = (trainer.train(centers, apart, width, doubt) for width in _WIDTHS[: 1 + 2 * fine])
        trial = min(trials, key=lambda trial: trial[:3])
        if best is None or trial[:3] < best[:3]:
            best, idle = trial, 0
            if abs(best.network(assays.depths) - assays.values).mean() < target_error:
                return best.network
        elif not regardless and neurons > usual and (idle := idle + 1) > 2 * fine:
            break
    assert best is not None
    return replace(best.network, stop="held_out_error" if idle else "neuron_limit")


def _steps(usual: float, most: int, ratio: float) -> Iterator[int]:
    """Numbers of neurons that rise by about `ratio`, and pass through the usual one."""
    first = -math.floor(math.log(max(usual / 2, 1), ratio))
    last = math.ceil(math.log(most / usual, ratio))
    counts = (min(max(round(usual * ratio**step), 2), most) for step in range(first, last + 1))
    return iter(dict.fromkeys(counts))


def _k_means(depths: Floats, count: int) -> tuple[Floats, Floats]:
    """The centers of up to `count` clusters of rising depths, and how far each is from the next."""
    sums = np.append(0, np.cumsum(depths))
    cuts = np.arange(count + 1) * len(depths) // count
    for _ in range(8):
        centers = (sums[cuts[1:]] - sums[cuts[:-1]]) / (cuts[1:] - cuts[:-1])
        inner = depths.searchsorted((centers[1:] + centers[:-1]) / 2)
        if np.array_equal(inner, cuts[1:-1]):
            break
        cuts = np.unique(np.concatenate([[0], inner, [len(depths)]]))
    steps = centers[1:] - centers[:-1]
    sides = np.concatenate([steps[:1], steps, steps[-1:]])
    # A neuron beside a long unsampled stretch stays as narrow as the rest.
    return centers, np.minimum((sides[1:] + sides[:-1]) / 2, 2 * np.sort(steps)[len(steps) // 2])


def _responses(depths: Floats, centers: Floats, widths: Floats) -> Floats:
    scaled = ((depths[:, None] - centers) / widths) ** 2
    # Farther out the response is below round-off, and would only make slow subnormal numbers.
    return np.where(scaled < 100, np.exp(-0.5 * np.minimum(scaled, 100)), 0.0)


class _Trainer:
    """Fits the weights for every ridge at once, from one eigendecomposition. The bias, at which
    the curve levels off far from every neuron, is fitted too unless `level` gives it."""

    def __init__(
        self, log: Log, assays: Log, level: float | None, target_error: float, *, regardless: bool
    ) -> None:
        self._log, self._assays, self._spacing = log, assays, assays.spacing
        self._target, self._regardless = target_error, regardless
        self._mean = float(log.values.mean()) if level is None else level
        self._bias_share = 1 / len(log) if level is None else 0.0
        size = log.stretch
        starts = np.arange(0, len(log), max(size, len(log) // _MOST_STRETCHES))
        self._stretches: Integers = np.minimum(starts, len(log) - size)[:, None] + np.arange(size)

    def train(self, centers: Floats, apart: Floats, width: float, doubt: float) -> _Trial:
        log, centered, widths = self._log, self._log.values - self._mean, width * apart
        root = self._prior_root(centers, widths)
        responses = _responses(log.depths, centers, widths)
        means = responses.sum(axis=0) * self._bias_share
        design = (responses - means) @ root
        strengths, axes = np.linalg.eigh(design.T @ design)
        design = design @ axes
        shrink = 1 / (np.maximum(strengths, 0)[:, None] + _RIDGES)
        scores = shrink * (centered @ design)[:, None]
        weights = root @ (axes @ scores)
        biases = self._mean - means @ weights

        def curves(depths: Floats) -> Floats:
            return np.asarray(biases + _responses(depths, centers, widths) @ weights)

        held_out = self._held_out(design, shrink, centered[:, None] - design @ scores)
        departure = doubt + abs(np.log10(_RIDGES / _USUAL_RIDGE))
        # An error far below the target counts for no more than one just below it.
        score = np.log(held_out + (self._target / 4) ** 2)
        score += _DOUBT * departure / math.sqrt(len(log))
        rebuilt, (low, high) = curves(log.wanted[:: len(log.wanted) // 2000 + 1]), log.bounds
        swings = np.asarray(((rebuilt < low) | (rebuilt > high)).any(axis=0))
        missed = np.zeros(len(_RIDGES), bool)
        if self._regardless or width > _WIDTHS[0]:
            errors = abs(curves(self._assays.depths) - self._assays.values[:, None]).mean(axis=0)
            # Wide neurons that pass through noise fail badly when held out, so this is safe.
            score -= _REWARD * (errors < self._target)
        if self._regardless:
            missed = errors >= self._target
            score, swings = np.where(missed, errors, score), swings & ~missed
        i = np.lexsort((score, swings, missed))[0]
        network = Network(centers, widths, weights[:, i], float(biases[i]), float(_RIDGES[i]))
        return _Trial(bool(missed[i]), bool(swings[i]), float(score[i]), network)

    def _prior_root(self, centers: Floats, widths: Floats) -> Floats:
        """L, where the ridge term is |L⁻¹ w|²: the Cholesky factor of an exponential correlation,
        with rows scaled so that overlapping neurons add up to about 1."""
        apart = (centers[:, None] - centers) / (_CORRELATED_SAMPLES * self._spacing)
        fresh = np.sqrt(np.append(1, -np.expm1(-2 * np.diagonal(apart, -1))))
        decay = np.where((apart >= 0) & (apart < 40), np.exp(-apart.clip(0, 40)), 0.0)
        root: Floats = decay * fresh / _responses(centers, centers, widths).sum(axis=1)[:, None]
        return root

    def _held_out(self, design: Floats, shrink: Floats, residuals: Floats) -> Floats:
        """For each ridge, the geometric mean of the squared error on single samples and on
        stretches, each left out of the fit. The hat matrix H gives that as (I - H)⁻¹ residuals."""
        share, size = self._bias_share, self._stretches.shape[1]
        free = np.maximum(1 - share - design**2 @ shrink, 1e-12)
        singles: Floats = abs(residuals / free).mean(axis=0) ** 2
        if size == 1:
            return singles
        rows = design[self._stretches]
        hats = ((rows[:, :, None] * rows[:, None]) @ shrink).transpose(0, 3, 1, 2) + share
        own = residuals[self._stretches].transpose(0, 2, 1)[..., None]
        errors = np.linalg.solve((1 + 1e-12) * np.eye(size) - hats, own)
        return np.asarray(np.sqrt(singles * abs(errors).mean(axis=(0, 2, 3)) ** 2))
