"""The writers, with batches small enough that every seam between two is crossed."""

import csv

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orestat.core.geometry.grid import Grid
from orestat.services.errors import Unavailable
from orestat.services.reporting.figures.distributions import color_limits
from orestat.services.runtime.notices import silenced
from orestat.services.transfer.downloads import FORMATS, started
from orestat.services.transfer.formats.exports import omf, source, spelling
from orestat.services.transfer.formats.exports.source import Field, Source
from tests import naive
from tests.twins.exports import READERS

pytestmark = pytest.mark.filterwarnings("ignore:__array_wrap__")  # from the OMF reader


@pytest.fixture(autouse=True)
def _no_warnings():
    with silenced():
        yield


def made_up(count, azimuth, fails_at=None):
    grid = Grid(origin=(10.0, -20.0, 5.0), size=(3.0, 2.0, 0.5), count=count, azimuth=azimuth)
    numbers = np.arange(grid.blocks)
    columns = dict(zip("xyz", grid.centroids(0, grid.blocks).T.copy(), strict=True))
    columns["grade"] = np.where(numbers % 5 == 1, np.nan, numbers / 4).astype(np.float32)
    columns["rock"] = (numbers % 3 - 1).astype(np.int32)
    fields = {name: Field(values.dtype) for name, values in columns.items()}
    fields["rock"] = Field(np.dtype(np.int32), ["zé", "a"])

    def read(names, start, stop):
        if fails_at is not None and stop > fails_at and "grade" in names:
            raise Unavailable("The database is not answering.")
        return [columns[name][start:stop] for name in names]

    return Source(name="m", rows=grid.blocks, length_unit="m", grid=grid, fields=fields, read=read)


@pytest.fixture(autouse=True, scope="module")
def small_batches():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(source, "_BATCH_ROWS", 11)
        patch.setattr(spelling, "_SPELLED_CELLS", 40)
        patch.setattr(omf, "_STORED_VALUES", 4)
        patch.setattr(omf, "RUN", 8)
        yield


@pytest.mark.parametrize("format", FORMATS)
@settings(max_examples=10)
@given(count=st.tuples(*[st.integers(1, 5)] * 3), azimuth=st.floats(-360, 360))
def test_any_grid_reads_back(format, count, azimuth):
    xyz, columns = READERS[format](b"".join(FORMATS[format].write(made_up(count, azimuth))))
    expected = naive.centroids([10, -20, 5], [3, 2, 0.5], count, azimuth)
    np.testing.assert_allclose(xyz, expected, atol=1e-9)
    assert columns["grade"] == [None if n % 5 == 1 else n / 4 for n in range(len(xyz))]
    assert columns["rock"] == [(None, "zé", "a")[n % 3] for n in range(len(xyz))]


@pytest.mark.parametrize("format", sorted(set(FORMATS) - {"vtk"}))
def test_what_arrived_of_a_broken_download_does_not_read(format):
    received = []
    with pytest.raises(Unavailable):
        received.extend(started(FORMATS[format].write(made_up((5, 4, 3), 0, fails_at=30))))
    with pytest.raises((ValueError, OSError, csv.Error, pa.ArrowException)):
        READERS[format](b"".join(received))


def test_geoeas_keeps_labels_that_are_numbers():
    model = made_up((3, 1, 1), 0)
    model.fields["rock"] = Field(np.dtype(np.int32), ["20", "1"])
    rows = b"".join(FORMATS["geoeas"].write(model)).splitlines()[-3:]
    assert [row.split()[-1] for row in rows] == [b"-999", b"20", b"1"]


@given(st.lists(st.text(min_size=1, max_size=40), unique=True, max_size=8))
def test_any_names_become_distinct_identifiers(names):
    renamed = spelling.rename(names, spelling.identifier, ["V"], longest=24)
    assert len({name.lower() for name in [*renamed, "V"]}) == len(names) + 1
    assert all(name.isascii() and name.isidentifier() and len(name) <= 24 for name in renamed)


@pytest.mark.parametrize(
    ("values", "limits"),
    [([0, 0, 1, 2, 3, 1e9], (0, 3)), ([0] * 500 + [1, 2, 3, 1e9], (1, 3)), ([0] * 99 + [1], (0, 1)), ([5], (5, 10)), ([], (0, 1))],
)  # fmt: skip
def test_the_color_scale_spans_the_bulk_of_the_values(values, limits):
    assert color_limits(np.array(values, float)) == limits
