"""Which field decides between which codes: a hierarchical truncation rule (Madani and Emery, 2015).

A field is cut into bands, and each band holds a group of codes. Another field divides that group.
A field is continuous, so codes can touch only if some field has them in neighboring bands.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from orestat.core.arrays import Flags, Floats, Integers

Group = tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Split:
    """The groups of codes in one field's bands, from low to high."""

    groups: tuple[Group, ...]

    @property
    def codes(self) -> Group:
        return tuple(sorted({code for group in self.groups for code in group}))

    @property
    def rims(self) -> dict[int, Group]:
        """The bands that are only the edge of a band beside them, with that one's group. It is
        divided as a whole, and in the rim, the rim's first code replaces those that it lacks."""
        groups = self.groups
        return {
            n: beside
            for n in range(1, len(groups) - 1)
            for beside in (groups[n - 1], groups[n + 1])
            if set(groups[n]) < set(beside)
        }

    @property
    def parts(self) -> list[Group]:
        """The groups, without the rims."""
        return [group for n, group in enumerate(self.groups) if n not in self.rims]

    def bands(self, codes: Integers) -> tuple[Integers, Integers]:
        """The lowest and the highest band that has each of these codes."""
        has = np.array([np.isin(codes, group) for group in self.groups])
        return has.argmax(axis=0), len(has) - 1 - has[::-1].argmax(axis=0)


def choose_rule(contacts: Integers, shares: Floats, youngest: Sequence[int] = ()) -> list[Split]:
    """From how often each two codes were seen in contact. A split comes before those of its groups.

    Each of the `youngest` codes cuts all that follow it.
    """
    graph, splits = _Graph(contacts, shares), []
    waiting = [tuple(range(len(shares)))]
    while waiting:
        if len(codes := waiting.pop()) > 1:
            cutting = [code for code in youngest if code in codes]
            splits.append(graph.best_split(codes, *cutting[:1]))
            waiting += reversed(splits[-1].parts)
    return splits


def may_touch(rule: Sequence[Split], count: int) -> Flags:
    """(count, count), for the codes of a rule."""
    touching = np.eye(count, dtype=bool)
    for split in rule:
        for lower, upper in pairwise(split.groups):
            touching[np.ix_(lower, upper)] = True
    return touching | touching.T


def _cut_off(code: int, codes: Group) -> Split:
    return Split(((code,), _without(codes, (code,))))


def _without(codes: Group, others: Group) -> Group:
    return tuple(code for code in codes if code not in others)


class _Graph:
    def __init__(self, contacts: Integers, shares: Floats) -> None:
        self._seen, self._shares = contacts > 0, shares
        # That two codes never met says more, the more contacts each has with others.
        totals = contacts.sum(axis=1) + 1
        self._harm = np.outer(totals, totals) * ~self._seen
        np.fill_diagonal(self._harm, 0)

    def best_split(self, codes: Group, youngest: int | None = None) -> Split:
        """The first of those that do least harm."""
        if youngest is not None:
            return self._with_rims(_cut_off(youngest, codes))
        return min(map(self._with_rims, self._candidates(codes)), key=self._harm_of)

    def _candidates(self, codes: Group) -> Iterator[Split]:
        """A young rock tends to touch many others, and to be small."""
        met = self._seen[:, list(codes)].sum(axis=1)
        youngest_first = sorted(codes, key=lambda code: (-met[code], self._shares[code]))
        for code in youngest_first:
            yield _cut_off(code, codes)
        if len(pieces := self._pieces(codes)) > 1:
            yield Split((pieces[0], _without(codes, pieces[0])))
            return
        for host in youngest_first:
            bodies = self._pieces(_without(codes, (host,)))
            smallest = min(bodies, key=lambda body: self._shares[list(body)].sum())
            if len(bodies) > 1:
                yield Split((smallest, _without(codes, smallest)))
        for code in youngest_first:
            layers = self._layers(code, codes)
            for count in range(len(layers) - 1, 1, -1):
                yield Split((*layers[:count], tuple(sorted(sum(layers[count:], ())))))

    def _with_rims(self, split: Split) -> Split:
        groups = [split.groups[0]]
        for lower, upper in pairwise(split.groups):
            groups += [*self._rim(lower, upper), *self._rim(upper, lower), upper]
        return Split(tuple(groups))

    def _rim(self, own: Group, facing: Group) -> list[Group]:
        """Without the codes that never met those that they face, if one has met all and can take
        their place. That is how a host keeps any number of bodies apart."""
        met = tuple(code for code in own if self._seen[code, list(facing)].any())
        hosts = [code for code in met if not self._harm[code, list(own + facing)].any()]
        if met == own or not hosts:
            return []
        host = max(hosts, key=lambda code: self._shares[code])
        return [(host, *_without(met, (host,)))]

    def _harm_of(self, split: Split) -> tuple[int, int]:
        """That of the codes which it lets touch, or leaves together with nothing to part them.
        Among equals, a sequence of layers is best, since their contacts run alike."""
        exposed = may_touch([split], len(self._shares))
        for group in split.parts:
            for piece in self._pieces(group):
                exposed[np.ix_(piece, _without(group, piece))] = True
        is_sequence = all(len(group) == 1 for group in split.groups)
        return int(self._harm[exposed].sum()), not is_sequence

    def _layers(self, start: int, codes: Group) -> tuple[Group, ...]:
        """The codes that can be reached from one, by how many contacts lie between."""
        layers: list[Group] = [(start,)]
        left = _without(codes, layers[0])
        while True:
            is_near = self._seen[list(layers[-1])].sum(axis=0) > 0
            if not (near := tuple(code for code in left if is_near[code])):
                return tuple(layers)
            layers.append(near)
            left = _without(left, near)

    def _pieces(self, codes: Group) -> list[Group]:
        """The sets that have no contact with each other."""
        pieces = []
        while codes:
            pieces.append(tuple(sorted(sum(self._layers(codes[0], codes), ()))))
            codes = _without(codes, pieces[-1])
        return pieces
