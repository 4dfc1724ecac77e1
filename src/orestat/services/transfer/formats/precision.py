"""Single-precision numbers as they were typed: 0.7, and not 0.699999988, which is below 0.7."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from orestat.core.arrays import Floats
from orestat.services.errors import quoted
from orestat.services.runtime.notices import warn

COARSE = 2**20
"""From here on, single precision has steps of over a tenth."""

_SAFE_DIGITS = 6
"""Any decimal of so many digits survives single precision."""


def widened(values: NDArray[Any]) -> Floats:
    """Each value as the shortest decimal that gives the same bits in its own precision."""
    text = pa.array(values.astype(str) if values.dtype == np.float16 else values).cast(pa.string())
    wide: Floats = text.cast(pa.float64()).to_numpy()
    return wide


def as_typed(values: Floats) -> Floats | None:
    """The short decimals behind doubles that have all been through single precision, or None if
    they have not, or have lost nothing."""
    for some in (values[:1000], values):  # most columns fail within their first rows
        with np.errstate(all="ignore"):
            single = some.astype(np.float32)
            if not np.array_equal(single, some, equal_nan=True):
                return None
            typed = widened(single)
            changed = typed[(typed != some) & (abs(some) < 1e20)]
            scaled = changed / 10 ** (np.floor(np.log10(abs(changed))) + 1 - _SAFE_DIGITS)
        if (abs(scaled - scaled.round()) > 1e-6).any():
            return None
    return typed if len(changed) else None


def restored(name: str, values: Floats) -> Floats:
    """A column of doubles from a binary file, without the noise of an earlier single precision."""
    if (typed := as_typed(values)) is None:
        return values
    changed = np.flatnonzero(abs(typed - values) > 0)
    detail = (
        f"{quoted(name)} has been stored in single precision, so {values[changed[0]]:.12g} and its"
        f" like were read as {typed[changed[0]]:g}."
    )
    warn("single_precision_restored", detail, len(changed))
    return typed


def warn_if_coarse(xyz: Floats, count: int, cause: str, remedy: str) -> None:
    """For coordinates that a file holds in single precision."""
    if COARSE <= (far := np.abs(xyz).max(initial=0)) < 1e12:
        detail = (
            f"{cause} keeps seven digits, so coordinates near {far:,.0f} were rounded to steps"
            f" of {np.spacing(np.float32(far)):g} when it was written. {remedy}"
        )
        warn("coordinates_rounded", detail, count)
