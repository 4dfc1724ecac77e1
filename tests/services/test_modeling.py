"""What the kinds share, where no kind uses all of it yet."""

from contextlib import closing
from dataclasses import dataclass
from uuid import UUID

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from orestat.services.data.catalog import Catalog
from orestat.services.data.geometry import Span
from orestat.services.data.selection import Selection
from orestat.services.jobs.codec import Array, Codec
from orestat.services.modeling.samples import load_samples
from orestat.services.runtime.notices import collecting
from orestat.services.runtime.store.database import Database


@pytest.fixture
def database(service):
    with closing(Database(service.addresses["database_url"])) as database:
        yield database.within("default")


def test_samples_of_several_variables_may_each_lack_some(api, database):
    xy = [(0, 0), (0, 0), (5, 0), (9, 9), (7, 7)]
    id = api.points(xy, cu=[1, 3, None, None, 5], au=[None, 8, 2, None, None])
    with collecting() as notices:
        source = Selection(Catalog(database).dataset(UUID(id)))
        samples = load_samples(source, ["CU", "au"]).merged()
    np.testing.assert_array_equal(samples.variables["cu"], [2, np.nan, 5])
    np.testing.assert_array_equal(samples.variables["au"], [8, 2, np.nan])
    assert [notice.code for notice in notices] == ["missing_values_skipped", "duplicates_averaged"]


@dataclass(frozen=True)
class Patch:
    span: Span
    triangles: Array
    area: float


@given(arrays(st.sampled_from(["f8", "f4", "i8", "?"]), array_shapes(min_side=0)), st.floats())
def test_a_tally_keeps_every_bit_of_an_array_of_any_shape(triangles, area):
    codec = Codec(Patch | Span)
    back = codec.decode(codec.encode(Patch(Span(2, 5), triangles, area)))
    np.testing.assert_array_equal(back.triangles, triangles, strict=True)
    np.testing.assert_equal((back.span.size, back.area), (3, area))
