"""Uploads read in process, for the many cases that need no service."""

import io

import pyarrow as pa
import pyarrow.parquet

from orestat.services.runtime.notices import collecting
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.ingest.datasets import File, read_dataset
from orestat.services.transfer.ingest.options import TableOptions

SETTINGS = Settings()


class Upload:
    """`files` is one file or {field: file}; a file is text or bytes. A field may have a list of
    them, which are named 1.csv, 2.csv and so on."""

    def __init__(self, files, settings=SETTINGS, **options):
        fields = files if isinstance(files, dict) else {"file": files}
        sent = {
            field: [
                File(f"{number}.csv", file.encode() if isinstance(file, str) else file)
                for number, file in enumerate(given if isinstance(given, list) else [given], 1)
            ]
            for field, given in fields.items()
        }
        with collecting() as notices:
            self.points = read_dataset(sent, TableOptions.model_validate(options), settings)
        self.kind, self.xyz, self.roles = self.points.kind, self.points.xyz, self.points.roles
        self.warnings = {notice.code: notice for notice in notices}
        self.columns = {name: column.cells() for name, column in self.points.columns.items()}


def parquet(columns, **options):
    pyarrow.parquet.write_table(pa.table(columns), file := io.BytesIO(), **options)
    return file.getvalue()
