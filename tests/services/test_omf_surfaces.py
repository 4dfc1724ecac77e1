import gzip
import json
from contextlib import suppress

import numpy as np
import omf
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from orestat.services.errors import Invalid
from orestat.services.runtime.notices import collecting
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.ingest.datasets import File, read_dataset
from orestat.services.transfer.ingest.options import TableOptions
from tests.twins.meshes import cuboid

pytestmark = pytest.mark.filterwarnings("ignore:__array_wrap__")  # from the OMF writer

BOX = cuboid((0, 0, 0), (2, 3, 4))


def box(name="ore", **fields):
    triangles = np.arange(3 * len(BOX)).reshape(-1, 3)
    shape = omf.SurfaceGeometry(
        vertices=BOX.reshape(-1, 3) * 1.0, triangles=triangles, origin=[10.0, 0, 0]
    )
    return omf.SurfaceElement(name=name, geometry=shape, **fields)


def grid(offsets, tensor_u=(10.0, 20.0), tensor_v=(5.0,)):
    shape = omf.SurfaceGridGeometry(
        tensor_u=np.array(tensor_u),
        tensor_v=np.array(tensor_v),
        axis_u="Y",
        axis_v=[-1.0, 0, 0],
        origin=[0.0, 0, 100],
    )
    if offsets is not None:
        shape.offset_w = np.array(offsets, float)
    return omf.SurfaceElement(name="topo", geometry=shape)


def points():
    return omf.PointSetElement(name="samples", geometry=omf.PointSetGeometry(vertices=np.eye(3)))


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    def save(*elements, **fields):
        file = tmp_path_factory.mktemp("omf") / "project.omf"
        omf.OMFWriter(omf.Project(name="mine", elements=list(elements), **fields), str(file))
        return file.read_bytes()

    return save


def read(data, **options):
    with collecting() as warnings:
        found = read_dataset(
            {"file": [File("mine.omf", data)]}, TableOptions(**options), Settings()
        )
    return found, {warning.code for warning in warnings}


def vertices(found):
    return found.attachments["vertices"].values.reshape(-1, 3)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_solid_has_both_origins_and_the_projects_unit(save, pack):
    grade = omf.ScalarData(name="cu", array=np.ones(len(BOX)), location="faces")
    found, warned = read(pack(save(box(data=[grade]), origin=[500_000.0, 7e6, 0], units="Feet")))
    assert (found.kind, found.length_unit, found.details["volume"]) == ("surface", "ft", approx(24))
    assert vertices(found).min(axis=0).tolist() == [500_010, 7e6, 0]
    assert warned == {"length_unit_assumed", "columns_skipped"}


def test_a_grid_follows_its_axes_with_u_fastest(save):
    found, _ = read(save(grid([0, 1, 2, 3, 4, 5])))
    expected = [(-5 * (n // 3), (0, 10, 30)[n % 3], 100 + n) for n in range(6)]
    assert sorted(map(tuple, vertices(found))) == sorted(expected)
    assert read(save(grid(None)))[0].details["area"] == approx(150)
    holed, warned = read(save(grid([0, 0, np.nan, 0, 0, np.nan])))
    assert holed.details["area"] == approx(50) and "nodes_missing" in warned


def test_an_element_is_chosen_by_name_and_points_come_first(save):
    data = save(box(), points(), grid(None))
    found, warned = read(data)
    assert found.kind == "points" and "elements_skipped" in warned
    found, warned = read(data, sheet="Ore", length_unit="m")
    assert found.details["closed"] and not warned
    with pytest.raises(Invalid, match=r"surfaces 'ore', 'waste'\. Name"):
        read(save(box(), box("waste")))


def test_a_grid_too_large_for_memory_is_refused_before_it_is_made(save):
    with pytest.raises(Invalid, match="MAX_MEMORY"):
        read(save(grid(None, np.ones(50_000), np.ones(50_000))))


def test_a_file_that_is_cut_short_or_overwritten_is_refused(save):
    whole = save(box())
    for data in (whole[:40], whole[:100], whole[:-9], whole[:70] + bytes(20) + whole[90:]):
        with pytest.raises(Invalid, match="OMF file is damaged"):
            read(data)


@pytest.fixture(scope="module")
def files(save):
    return save(box()), save(grid([0, 1, 2, 3, 4, 5]))


@given(st.data(), st.sampled_from([None, -1, 1e308, "x", [], [1, 2], [[0]], {}]))
def test_any_wrong_value_in_the_index_is_read_or_refused(files, data, wrong):
    file = data.draw(st.sampled_from(files))
    start = int.from_bytes(file[52:60], "little")
    nodes = json.loads(file[start:])
    node = nodes[data.draw(st.sampled_from(sorted(nodes, key=lambda id: nodes[id]["__class__"])))]
    node[data.draw(st.sampled_from(sorted(node)))] = wrong
    with suppress(Invalid):
        found, _ = read(file[:start] + json.dumps(nodes).encode())
        assert found.kind == "surface" and np.isfinite(vertices(found)).all()
