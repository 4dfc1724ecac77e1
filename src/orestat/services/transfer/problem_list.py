"""Keeping the rows that an upload's warnings concern, and serving them as CSV."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from uuid import UUID

import numpy as np

from orestat.core.series import Series
from orestat.services.data import collections
from orestat.services.data.catalog import Catalog
from orestat.services.data.geometry import Span
from orestat.services.data.table import Table
from orestat.services.runtime import memory
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.notices import Notice, collecting, counted, warn
from orestat.services.transfer.downloads import Download, started
from orestat.services.transfer.formats.exports.spelling import csv_line, csv_text
from orestat.services.transfer.formats.problem_rows import HEADER, unpack
from orestat.services.transfer.ingest.options import TABLES

_PIECES, _ENDS = "problems:pieces", "problems:ends"
_SENDING_BYTES = 8 << 20
"""A piece of rows unpacked, and its copies on the way out."""
_EXAMPLE = re.compile(r"""(?:hole ['"](?P<hole>.*?)['"], )?row (?P<row>\d+):? ?(?P<detail>.*)""")


def problem_attachments(pieces: Sequence[bytes]) -> dict[str, Series]:
    if not pieces:
        return {}
    return {
        _PIECES: Series(np.frombuffer(b"".join(pieces), np.uint8)),
        _ENDS: Series(np.cumsum([len(piece) for piece in pieces])),
    }


def download_problems(backend: Backend, id: UUID) -> Download:
    """A table that a job made by adding columns shares the attachments of its upload."""
    table = Catalog(backend.database).table("dataset", id)
    with collecting() as warnings:
        if _PIECES in table.attachments:
            memory.claim(_SENDING_BYTES, "download")
            content = started(_stored(table))
        else:
            content = iter([b"".join([csv_line(HEADER), *_from_examples(table.warnings)])])
            steps = collections.steps_behind(backend, "dataset", id)
            if any(step.kind != "upload" for step in steps):
                detail = (
                    "A job made this dataset, and it has no list of an upload's rows. Ask for the"
                    " problems of the uploads in its lineage."
                )
                warn("problems_in_uploads", detail)
    return Download(f"{table.name}.problems.csv", "text/csv", content, warnings)


def _stored(table: Table) -> Iterator[bytes]:
    ends = table.attachment(_ENDS).values.tolist()
    yield csv_line(HEADER)
    for start, stop in pairwise([0, *ends]):
        piece = table.reader.read(table.attachments[_PIECES], Span(start, stop))
        yield unpack(piece.values.tobytes())


def _from_examples(notices: Sequence[Notice]) -> Iterator[bytes]:
    """The first release kept no more of the rows than the examples of each warning."""
    unlisted = 0
    for notice in notices:
        subject = notice.detail.partition(":")[0]
        table = subject if subject in TABLES else "file"
        rows = list(filter(None, map(_EXAMPLE.fullmatch, notice.examples)))
        unlisted += notice.count - len(rows) if rows else 0
        for row in rows:
            cells = notice.code, table, row["row"], row["hole"], row["detail"] or notice.detail
            yield csv_line(csv_text(cell or "") for cell in cells)
    if unlisted:
        detail = (
            "This dataset was uploaded when only a warning's examples were kept, so the list lacks"
            f" {counted(unlisted, 'row')}. Upload the files again for all of them."
        )
        warn("problems_incomplete", detail, unlisted)
