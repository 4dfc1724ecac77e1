"""GSLIB's GeoEAS format. It holds only numbers, so its title says what the codes stand for."""

import json
import re
from collections.abc import Iterator, Sequence

from orestat.core.geometry.grid import Grid
from orestat.services.errors import quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.transfer.formats.exports.source import Source
from orestat.services.transfer.formats.exports.spelling import (
    Speller,
    lines,
    missing_code,
    number,
    printable,
    rename,
)


def write_geoeas(source: Source) -> Iterator[bytes]:
    fields = source.fields
    names = rename(list(fields), _name)
    missing = missing_code((fields[name] for name in source.variables), -999)
    if blanks := sum(field.missing for field in fields.values()):
        detail = f"Wrote {counted(blanks, 'missing value')} as {missing}. Trim it when reading."
        warn("missing_coded", detail, blanks)
    title = [f"orestat {printable(source.name)}", f"unit {source.length_unit}"]
    title += [*_describe(None if source.subblocks else source.grid), f"missing {missing}"]
    spellers, coded = [], []
    for name, field in zip(names, fields.values(), strict=True):
        codes = None if field.labels is None else _codes(field.labels)
        spellers.append(Speller(codes, missing))
        if codes is not None and field.labels is not None:
            key = sorted(zip(map(int, codes), field.labels, strict=True))
            title.append(f"{name} codes {printable(json.dumps(dict(key), ensure_ascii=False))}")
            coded.append(name)
    if coded:
        detail = f"Wrote {counted(len(coded), 'text column')} as codes. The title line has the key."
        warn("text_coded", detail, len(coded), map(quoted, coded))
    yield "\n".join(["; ".join(title), str(len(names)), *names, ""]).encode()
    for _, batch in source.batches(list(fields)):
        yield from lines(batch, spellers, " ")


def _name(name: str) -> str:
    """A name that begins with a digit or a sign could be taken for a row, or for a formula."""
    line = printable(name).strip()
    return line if re.match(r"[^\d.,=+@-]", line) else f"v{line}"


def _codes(labels: Sequence[str]) -> list[str]:
    """Labels that are whole numbers already keep them. Others count from 1, alphabetically."""
    if all(re.fullmatch(r"0|[1-9][0-9]{0,6}", label) for label in labels):
        return list(labels)
    places = {label: place for place, label in enumerate(sorted(labels), 1)}
    return [str(places[label]) for label in labels]


def _describe(grid: Grid | None) -> list[str]:
    """As GSLIB's parameter files want it: count, center of the first block, and size."""
    if grid is None:
        return []
    axes = zip("xyz", grid.count, grid.centroids(0, 1)[0], grid.size, strict=False)
    facts = [f"n{a} {a}mn {a}siz {n} {number(first)} {number(size)}" for a, n, first, size in axes]
    return [*facts, f"azimuth {number(grid.azimuth)}"]
