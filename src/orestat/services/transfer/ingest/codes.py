"""Telling the numbers that stand for "no value" from real ones."""

import numpy as np

from orestat.core.arrays import Flags, Floats

HUGE = 1e21
"""GSLIB takes any value this large for missing."""

_NINES = [10**digits - 1 for digits in range(2, 11)]
_USUAL = -np.array(
    [
        *(nines + part for nines in _NINES for part in (0, 0.25, 0.9, 0.99, 0.999, 0.9999)),
        *(100 * nines for nines in _NINES[:3]),  # as a cell in percent shows them
        *(nines - less for nines in _NINES[1:4] for less in (1, 2)),
        *(nines // 9 * digit for nines in _NINES[1:5] for digit in (5, 6, 7, 8)),
        *(2**bits - less for bits in (15, 31, 63) for less in (0, 1)),
        *(10**digits for digits in range(9, 21)),
    ],
    float,
)
_USUAL = np.union1d(_USUAL, _USUAL.astype(np.float32))
_HIGH = [*_NINES[2:], 9999.9, 9999.99, 99999.9, 99999.99, 1e10, 1e20]
_PLANNED_DIPS = range(-90, -10, 5)


def usual_codes(values: Floats) -> Flags:
    """Where a column has a code such as -99 or -888 that is not one of its real values."""
    negatives = values[values <= -99]
    candidates, repeats = np.unique(negatives[np.isin(negatives, _USUAL)], return_counts=True)
    if not len(candidates):
        return np.zeros(len(values), bool)
    others = values[~np.isin(values, candidates) & ~np.isnan(values)]
    distinct, counts = np.unique(others[others < 0], return_counts=True)
    mostly_positive = counts.sum() <= len(others) / 4

    def near(code: float, share: float) -> Flags:
        close: Flags = abs(distinct - code) <= share * -code
        return close

    def is_code(code: float, times: int) -> bool:
        if code < 2 * distinct.min(initial=0):
            return True
        if mostly_positive and not near(code, 0.2).any():
            return True
        # Among real negatives, a code is far commoner than any value around it.
        around = counts[near(code, 0.5)]
        return bool(times > 2 * (around if len(around) else counts).max(initial=1))

    pairs = zip(candidates.tolist(), repeats.tolist(), strict=True)
    return np.isin(values, [code for code, times in pairs if is_code(code, times)])


def angle_codes(angles: Floats, declared: list[float]) -> Flags:
    """Where azimuths or dips have a code. One that is `declared`, such as -9, counts unless other
    angles are negative too, and -99 counts unless they are azimuths from -180 to 180."""
    listed = np.isin(angles, declared) & (angles < 0)
    usual = np.isin(angles, _USUAL)
    others = angles[~listed & ~usual & (angles >= -360)]
    lowest = others.min(initial=0)
    signed = lowest < -90 or (lowest <= -10 and others.max() > 90)
    coded: Flags = (listed & (lowest >= 0)) | ((usual | listed) & (angles < -90) & (not signed))
    return coded


def suspected_codes(values: Floats) -> list[float]:
    """Numbers such as -9 or 9999, which could as well be real."""
    known = values[~np.isnan(values)]
    suspects: list[float] = []
    negatives = np.unique(known[known < 0]).tolist()
    if len(negatives) <= 2 and all(value.is_integer() for value in negatives):
        suspects = [] if all(value in _PLANNED_DIPS for value in negatives) else negatives
    elif len(negatives) > 1 and negatives[0].is_integer() and negatives[0] < 5 * negatives[1]:
        suspects = negatives[:1]
    top = known.max(initial=0)
    if top in _HIGH and 0 < 10 * known[known < top].max(initial=0) < top:
        suspects.append(float(top))
    return suspects
