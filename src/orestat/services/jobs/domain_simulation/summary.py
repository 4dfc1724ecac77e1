"""What the realizations add up to: each row's probabilities, and the volumes and contacts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.progress import ReportProgress
from orestat.core.rocks.realizations import FittedSplit
from orestat.core.rocks.rule import may_touch
from orestat.core.rocks.sites import count_contacts
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Chunk, Selection
from orestat.services.errors import quoted
from orestat.services.jobs.codec import Array
from orestat.services.jobs.domain_simulation.outputs import Outputs
from orestat.services.jobs.domain_simulation.result import (
    AmountRange,
    CodeContact,
    DomainSimulationSummary,
    RuleField,
    SimulatedCode,
)
from orestat.services.jobs.domain_simulation.samples import CodedSamples
from orestat.services.modeling.inputs import Inputs
from orestat.services.runtime.notices import counted, warn
from orestat.services.specs.variogram import VariogramSpec
from orestat.services.specs.where import label_of

_NEAREST_ROWS = 200_000
"""The nearest sample is looked up for about so many rows."""
_MUCH_FAR = 0.05

ReadBack = Callable[[str, Span], NDArray[Any]]


@dataclass(frozen=True, slots=True)
class Described:
    nodes: int
    amounts: Array
    """(realizations, codes): volumes, or counts of points."""
    nearest: Array
    far: float
    """The amount that lies far beyond the samples."""
    touching: Array
    """(codes, codes), over all realizations."""


def describe(
    inputs: Inputs,
    coded: CodedSamples,
    outputs: Outputs,
    chunk: Chunk,
    read: ReadBack,
    report_progress: ReportProgress,
) -> tuple[Described, dict[str, NDArray[Any]]]:
    """The tally of some rows, and their probabilities and likeliest code."""
    count, geometry, xyz = len(coded.values), chunk.table.geometry, inputs.locate(chunk)
    is_drawn = chunk.selected & ~np.isnan(xyz[:, 2])
    rows = np.flatnonzero(is_drawn)
    sizes = geometry.volumes(chunk.span)[rows] if geometry.dimensions else np.ones(len(rows))
    faces = _faces(inputs.target, chunk)
    votes = np.zeros((count, len(chunk)))
    amounts = np.empty((len(outputs.realizations), count))
    touching = np.zeros((count, count), np.int64)
    for number, name in enumerate(outputs.realizations):
        report_progress(number / len(amounts))
        codes = outputs.codes(name, read(name, chunk.span))
        votes[codes[rows], rows] += 1
        amounts[number] = np.bincount(codes[rows], sizes, count)
        for beyond, is_shared in faces:
            others = outputs.codes(name, read(name, beyond))
            touching += count_contacts(codes[: beyond.size][is_shared], others[is_shared], count)
    columns = {outputs.likeliest: outputs.stored(np.where(is_drawn, votes.argmax(axis=0), -1))}
    votes /= np.where(is_drawn, len(amounts), np.nan)
    columns |= zip(outputs.probabilities, votes, strict=True)
    nearest = _nearest_amounts(coded, xyz[rows], sizes, chunk)
    slack = max(chunk.table.grid.size) if chunk.table.grid else 1e-6
    far = float(sizes[coded.is_far(xyz[rows], slack)].sum())
    return Described(len(rows), amounts, nearest, far, touching), columns


def _faces(target: Selection, chunk: Chunk) -> list[tuple[Span, Flags]]:
    """For each axis of a regular grid, the rows one step on, and which of them are neighbors."""
    table, faces, stride = target.table, [], 1
    for blocks in table.grid.count if table.grid and not table.subblocks else ():
        beyond = Span(chunk.span.start + stride, min(chunk.span.stop + stride, table.rows))
        if blocks > 1 and beyond.size > 0:
            is_inside = np.arange(*beyond) // stride % blocks > 0
            is_selected = chunk.selected[: beyond.size] & target.chunk(beyond).selected
            faces.append((beyond, is_inside & is_selected))
        stride *= blocks
    return faces


def _nearest_amounts(coded: CodedSamples, xyz: Floats, sizes: Floats, chunk: Chunk) -> Floats:
    from scipy.spatial import KDTree

    amounts = np.zeros(len(coded.values))
    if len(xyz):
        wanted = min(_NEAREST_ROWS * len(chunk) // chunk.table.rows + 1, len(xyz))
        some = np.random.default_rng(chunk.span.start).choice(len(xyz), wanted, replace=False)
        codes = coded.sites.codes[KDTree(coded.sites.xyz).query(xyz[some])[1]]
        amounts += np.bincount(codes, sizes[some], len(amounts)) * len(xyz) / wanted
    return amounts


def summarize(
    tallies: Sequence[Described],
    coded: CodedSamples,
    rule: Sequence[FittedSplit],
    outputs: Outputs,
) -> DomainSimulationSummary:
    target, values = outputs.writer.target, coded.values
    amounts = np.sum([tally.amounts for tally in tallies], axis=0)
    nearest = np.sum([tally.nearest for tally in tallies], axis=0)
    shares = amounts / amounts.sum(axis=1, keepdims=True)
    codes = [
        SimulatedCode(
            code=value,
            column=outputs.probabilities[n],
            samples=int((coded.codes == n).sum()),
            logged_share=coded.shares[n],
            nearest_share=nearest[n] / nearest.sum(),
            share=_range_of(shares[:, n]),
            volume=_range_of(amounts[:, n]) if target.table.grid else None,
        )
        for n, value in enumerate(values)
    ]
    touching: Integers = np.sum([tally.touching for tally in tallies], axis=0)
    is_allowed = may_touch([fitted.latents.split for fitted in rule], len(values))
    is_regular = target.table.grid and not target.table.subblocks
    contacts = [
        CodeContact(
            codes=[values[a], values[b]],
            logged=int(coded.contacts[a, b]),
            kept_apart=not is_allowed[a, b],
            touching=touching[a, b] / len(amounts) if is_regular else None,
        )
        for a, b in combinations(range(len(values)), 2)
    ]
    fields = [
        RuleField(
            bands=[[values[code] for code in group] for group in fitted.latents.split.groups],
            variogram=VariogramSpec.of(fitted.likeliest.variogram, target.is_2d),
        )
        for fitted in rule
    ]
    _warn_of_touching(contacts)
    if (far := sum(tally.far for tally in tallies) / amounts[0].sum()) > _MUCH_FAR:
        detail = (
            f"{100 * far:.3g} % of the target lies far beyond the samples, where its codes are a"
            " guess that the ranges may not cover. Check its position, or narrow it with"
            " target.where."
        )
        warn("target_beyond_samples", detail)
    return DomainSimulationSummary(
        realizations=len(amounts),
        nodes=sum(tally.nodes for tally in tallies),
        codes=codes,
        contacts=contacts,
        rule=fields,
    )


def _range_of(figures: Floats) -> AmountRange:
    p10, p50, p90 = np.percentile(figures, [10, 50, 90]).tolist()
    return AmountRange(mean=float(figures.mean()), p10=p10, p50=p50, p90=p90)


def _warn_of_touching(contacts: Sequence[CodeContact]) -> None:
    if pairs := [pair for pair in contacts if pair.kept_apart and pair.touching]:
        detail = (
            f"The rule keeps them apart, but {counted(len(pairs), 'pair')} of codes share some"
            " faces, where the rock between them is thinner than a block. Use smaller blocks."
        )
        examples = (
            f"{' and '.join(quoted(label_of(code)) for code in pair.codes)}:"
            f" {pair.touching:,.2f} faces in a realization"
            for pair in pairs
        )
        warn("codes_touch_on_grid", detail, len(pairs), examples)
