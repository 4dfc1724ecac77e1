"""CSV and JSON."""

import json
from collections.abc import Iterator

from orestat.services.transfer.formats.exports.source import Source
from orestat.services.transfer.formats.exports.spelling import (
    Speller,
    csv_line,
    csv_text,
    joined,
    lines,
    warn_of_formulas,
)


def write_csv(source: Source) -> Iterator[bytes]:
    warn_of_formulas(source, source.fields)
    spellers = [Speller.of(field, csv_text, "") for field in source.fields.values()]
    yield csv_line(map(csv_text, source.fields))
    for _, batch in source.batches(list(source.fields)):
        yield from lines(batch, spellers, ",")


def write_json(source: Source) -> Iterator[bytes]:
    for position, (name, field) in enumerate(source.fields.items()):
        yield f"{'],' if position else '{'}{json.dumps(name)}:[".encode()
        spell = Speller.of(field, json.dumps, "null")
        for start, (series,) in source.batches([name]):
            yield b"," * bool(start) + joined(spell(series), ",")
    yield b"]}"
