"""Keeping the sum of several grades at or below a total, with none piled up at the limit."""

from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Flags, Floats

_MARGIN = 5e-7
"""As a share of the total. It leaves room for rounding to 32 bits, before and after averaging."""
_NEAR = 1
"""In standard deviations of the sum, as it would vary if the variables were unrelated."""
_ROUNDS = 3
_LEAST_COMPLETE = 10
"""Fewer samples with all variables show no distribution of what those leave."""


def scaled_to(total: float, samples: Floats) -> Floats:
    """(n, variables) samples with NaN, of which those that pass the total are scaled down."""
    limit = total * (1 - _MARGIN)
    return np.asarray(samples * (limit / np.maximum(np.nansum(samples, axis=1), limit))[:, None])


def remainders(total: float, samples: Floats) -> Floats | None:
    """What each sample leaves of the total, if any comes so near it that realizations would often
    pass it. The remainder is then simulated as one more variable."""
    left = (total * (1 - _MARGIN) - samples.sum(axis=1)).clip(0)
    near = _NEAR * np.nanvar(samples, axis=0).sum() ** 0.5
    if np.count_nonzero(~np.isnan(left)) < _LEAST_COMPLETE or np.nanmin(left) > near:
        return None
    return np.asarray(left)


@dataclass(frozen=True, slots=True, kw_only=True)
class Closure:
    total: float
    lows: Floats
    highs: Floats
    """The ends of each variable's distribution."""
    has_remainder: bool
    """Whether the last variable is what the others leave."""
    highest_sum: float
    """Among the samples."""

    def apply(self, values: Floats, is_fixed: Flags | bool = False) -> None:
        """Adjust (variables, n) values in place."""
        limit = self.total * (1 - _MARGIN)
        is_free = np.broadcast_to(np.logical_not(is_fixed), values.shape)
        if self.has_remainder:
            self._share_out(values, is_free, np.full(values.shape[1], limit))
            values, is_free = values[:-1], is_free[:-1]
        elif len(high := np.flatnonzero(values.sum(axis=0) > self.highest_sum)):
            # Sums beyond those of the samples are drawn in, the more the nearer the limit.
            own, room = values[:, high], max(limit - self.highest_sum, _MARGIN * limit)
            wanted = self.highest_sum + room * np.tanh((own.sum(axis=0) - self.highest_sum) / room)
            self._share_out(own, is_free[:, high], wanted)
            values[:, high] = own
        if len(high := np.flatnonzero((excess := values.sum(axis=0) - limit) > 0)):
            spare = values[:, high].clip(0) * is_free[:, high]
            values[:, high] -= spare * (excess[high] / np.maximum(spare.sum(axis=0), excess[high]))

    def _share_out(self, values: Floats, is_free: Flags, sums: Floats) -> None:
        """Each variable takes a share of the gap by its room to move. So a trace element hardly
        changes, and a value at a cap or at a detection limit stays there."""
        lows, highs = self.lows[:, None], self.highs[:, None]
        for _ in range(_ROUNDS):
            room = ((values - lows) * (highs - values)).clip(0) * is_free
            moves = room * ((sums - values.sum(axis=0)) / np.maximum(room.sum(axis=0), 1e-200))
            values += moves.clip((lows - values).clip(max=0) / 2, (highs - values).clip(0) / 2)
