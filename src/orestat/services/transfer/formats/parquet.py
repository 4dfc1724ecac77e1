"""Apache Parquet."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orestat.services.errors import Invalid, quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.formats.extent import check_repeated_text
from orestat.services.transfer.formats.precision import restored, widened
from orestat.services.transfer.formats.raw import RawTable, as_flags
from orestat.services.transfer.formats.records import trimmed
from orestat.services.transfer.formats.text import check_unpacked

PARQUET = b"PAR1"

_PANDAS_INDEX = "__index_level_0__"


def read_parquet(data: bytes, settings: Settings) -> RawTable:
    try:
        table, nested = _read(data, settings)
        fields = zip(table.column_names, table.columns, strict=True)
        found = [(name, _cells(name, column)) for name, column in fields if name != _PANDAS_INDEX]
    except (pa.ArrowException, OSError, ValueError, LookupError) as error:
        detail = f"The Parquet file is damaged ({quoted(str(error))}). Write it again."
        if "not yet implemented" in str(error).lower():  # their size is unknown until they are read
            detail = "The Parquet file has delta-encoded text. Write it with dictionary encoding."
        raise Invalid(detail) from None
    if skipped := nested + [name for name, cells in found if cells is None]:
        detail = f"Skipped {counted(len(skipped), 'column')} of lists, records or bytes."
        warn("columns_skipped", detail, len(skipped), map(quoted, skipped))
    names = [name for name, cells in found if cells is not None]
    columns = [cells for _, cells in found if cells is not None]
    used = np.zeros(len(table), bool)
    for column in columns:
        used |= as_flags(column.is_valid())
    single = frozenset(field.name for field in table.schema if field.type == pa.float32())
    return RawTable(names, columns, np.arange(1, len(table) + 1), single=single).keep(used)


def _read(data: bytes, settings: Settings) -> tuple[pa.Table, list[str]]:
    """The flat columns, and the names of the others. A few bytes can stand for a value repeated
    without end, so sizes are checked first."""
    import pyarrow.parquet as pq

    layout = pq.read_metadata(pa.BufferReader(data))
    # Not from the metadata of each column chunk: if that is damaged, pyarrow aborts the process.
    groups = list(map(layout.row_group, range(layout.num_row_groups)))
    leaves = list(map(layout.schema.column, range(layout.num_columns)))
    rows = sum(abs(group.num_rows) for group in groups)
    size = sum(abs(group.total_byte_size) for group in groups)
    size = max(size, rows * sum(max(8, leaf.length) for leaf in leaves))
    check_unpacked(size, settings)
    fixed = [leaf.length for leaf in leaves if leaf.length > 0]
    check_repeated_text(rows * sum(fixed) - len(data), rows * len(fixed), settings)
    texts = {leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"}
    file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts)
    nested = [field.name for field in file.schema_arrow if pa.types.is_nested(field.type)]
    flat = [name for name in dict.fromkeys(file.schema_arrow.names) if name not in nested]
    table = file.read(flat, use_threads=False)
    table.validate(full=True)
    repeated = cells = 0
    for column in table.columns:
        if pa.types.is_dictionary(column.type) and _is_text(column.type.value_type):
            for chunk in column.chunks:
                lengths = pc.binary_length(chunk.dictionary)
                repeated += pc.sum(lengths.take(chunk.indices)).as_py() or 0
                repeated -= pc.sum(lengths).as_py() or 0
            cells += len(column)
    check_unpacked(size + repeated, settings)
    check_repeated_text(repeated, cells, settings)
    return table, nested


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _cells(name: str, column: pa.ChunkedArray) -> pa.Array | None:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    cells = column.combine_chunks()
    if pa.types.is_integer(cells.type):
        return cells
    if pa.types.is_decimal(cells.type):  # through text, which rounds to the nearest float
        return cells.cast(pa.string()).cast(pa.float64())
    if pa.types.is_floating(cells.type):
        values = cells.to_numpy(zero_copy_only=False)
        values = restored(name, values) if cells.type == pa.float64() else widened(values)
        return pa.array(values, from_pandas=True)
    try:
        text = cells.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    return trimmed(pc.replace_substring(text, "\x00", ""))
