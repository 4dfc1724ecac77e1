"""Profiles of grade across the contacts between domains."""

from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.progress import ReportProgress
from orestat.core.statistics.contacts import along_holes, in_space, typical_spacing
from orestat.services.errors import Invalid, quoted, suggest
from orestat.services.jobs.statistics.result import ContactProfile
from orestat.services.jobs.statistics.rows import Groups, Rows
from orestat.services.jobs.statistics.spec import ContactSpec
from orestat.services.specs.base import filled

MOST_PAIRS = 50


def check_contact(contact: ContactSpec, rows: Rows) -> ContactSpec:
    if contact.column:
        contact = contact.replace(column=rows.table.find(contact.column, "contact.column"))
    elif not rows.by:
        raise Invalid("Name the column of domains, here or in by.", "contact.column")
    names = Contacts(contact, rows).domains.names
    for position, name in enumerate(contact.domains or ()):
        if name not in names:
            detail = f"No row is in the domain {quoted(name)}. {suggest(name, names)}"
            raise Invalid(detail, ("contact", "domains", position))
    return contact


def default_size(rows: Rows) -> float:
    if rows.has_depths:
        size = np.median((rows.read("to").values - rows.read("from").values)[rows.selected])
    else:
        size = typical_spacing(rows.xyz[rows.selected])
    return max(float(f"{size:.3g}"), 1e-9)


class Contacts:
    """They are found among all rows, so that `where` chooses samples and moves no contact."""

    def __init__(self, spec: ContactSpec, rows: Rows) -> None:
        self._spec, self._rows = spec, rows
        self._found: tuple[Integers, Integers, Integers] | None = None

    @cached_property
    def domains(self) -> Groups:
        column = self._spec.column
        return self._rows.grouped([column] if column else self._rows.by, "contact")

    def _classes(
        self, size: float, report_progress: ReportProgress
    ) -> tuple[Integers, Integers, Integers]:
        """Rows near a contact, with the number of its pair of domains and their distance class."""
        rows, (names, codes), count = self._rows, self.domains, self._spec.count
        if rows.has_depths:
            holes, tops, bottoms = (rows.read(name).values for name in ("hole", "from", "to"))
            near = along_holes(holes, tops, bottoms, codes, size)
        else:
            placed = np.where(np.isnan(rows.xyz[:, 2]), -1, codes)
            near = in_space(rows.xyz, placed, size * count, lambda: report_progress(0))
        place = {name: n for n, name in enumerate(dict.fromkeys(self._spec.domains or names))}
        order = np.array([place.get(name, -1) for name in names], np.int64)
        own, other = codes[near.rows], near.others
        steps = (np.ceil(near.distances / size - 1e-7) - 1).clip(0, count).astype(np.int64)
        first = order[own] < order[other]
        pairs = np.where(first, own * len(names) + other, other * len(names) + own)
        classes = np.where(first, count - 1 - steps, count + steps)
        kept = (steps < count) & (order[own] >= 0) & (order[other] >= 0)
        return near.rows[kept], pairs[kept], classes[kept]

    def profiles(
        self, variable: str, values: Floats, report_progress: ReportProgress
    ) -> tuple[list[ContactProfile], int]:
        """Those of the best sampled pairs of domains, and how many pairs there are."""
        size, count, names = filled(self._spec.size), self._spec.count, self.domains.names
        self._found = self._found or self._classes(size, report_progress)
        known = ~np.isnan(values[self._found[0]])
        rows, pairs, classes = (array[known] for array in self._found)
        distinct, samples = np.unique(pairs, return_counts=True)
        profiles = []
        for pair in distinct[np.argsort(-samples, kind="stable")[:MOST_PAIRS]].tolist():
            own = pairs == pair
            counts = np.bincount(classes[own], minlength=2 * count).tolist()
            sums = np.bincount(classes[own], values[rows[own]], 2 * count).tolist()
            means = [total / n if n else None for total, n in zip(sums, counts, strict=True)]
            before, after = (
                next((mean for mean in side if mean is not None), None)
                for side in (means[count - 1 :: -1], means[count:])
            )
            profile = ContactProfile(
                variable=variable,
                domains=[names[code] for code in divmod(pair, len(names))],
                distance=((np.arange(-count, count) + 0.5) * size).tolist(),
                mean=means,
                count=counts,
                step=None if before is None or after is None else after - before,
            )
            profiles.append(profile)
        return profiles, len(distinct)
