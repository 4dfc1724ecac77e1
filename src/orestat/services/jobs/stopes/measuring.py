"""What stopes take of each block, and so what each stope holds."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.stopes.frame import Frame, Stopes
from orestat.core.stopes.shares import take
from orestat.services.data.selection import Chunk
from orestat.services.jobs.codec import Array
from orestat.services.jobs.stopes.resolved import ResolvedStopes
from orestat.services.modeling.flagged import Flagged

T = TypeVar("T")


class Sums(NamedTuple, Generic[T]):
    """Content is the sum of tonnes x grade. Ore is at or above the cutoff."""

    volume: T
    tonnes: T
    content: T
    graded_tonnes: T
    ore_tonnes: T
    ore_content: T


@dataclass(frozen=True, slots=True)
class Measured:
    numbers: Array
    """Those of the stopes that were near, from 0."""
    mined: Array
    """(stopes, sums): what these blocks give to each."""
    undiluted: Sums[float]
    """What they give to all stopes, without the dilution."""
    whole: Sums[float]
    """What they hold, in stopes or not."""
    highest_grade: float
    flagged: Flagged


def measure(
    job: ResolvedStopes, frame: Frame, chunk: Chunk, stopes: Stopes, numbers: Integers
) -> tuple[Measured, list[Floats]]:
    """And the chunk's two columns."""
    rock, bounds = job.rock.read(chunk), job.rock.bounds(frame, chunk.span)
    tonnes = rock.volume * rock.density
    graded = tonnes * rock.fraction
    (cutoff,) = job.rock.contents.as_stored([job.cutoff])
    ore = graded * (rock.grade >= cutoff)
    amounts = np.array(
        Sums(rock.volume, tonnes, graded * rock.grade, graded, ore, ore * rock.grade)
    )
    mined = undiluted = take(frame, stopes, bounds, amounts)
    low, high = job.widths.dilution
    if low or high:
        undiluted = take(frame, stopes.widened(-low, -high), bounds, amounts)
    flagged = Flagged()
    for kind, rows in rock.doubts.items():
        flagged.note(kind, rows & (mined.fractions > 0), chunk.place)
    flagged.note("blocks_unweighed", rock.is_unweighed, chunk.place)
    measured = Measured(
        numbers=numbers,
        mined=mined.sums,
        undiluted=Sums(*undiluted.sums.sum(axis=0).tolist()),
        whole=Sums(*amounts.sum(axis=1).tolist()),
        highest_grade=float(rock.grade[graded > 0].max(initial=0)),
        flagged=flagged,
    )
    return measured, [np.append(numbers + 1.0, np.nan)[mined.owners], mined.fractions]
