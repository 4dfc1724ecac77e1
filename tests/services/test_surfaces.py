import gzip
import io

import ezdxf
import numpy as np
import pytest
import trimesh
from ezdxf.render import forms
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from orestat.services.errors import Invalid
from orestat.services.runtime.notices import collecting
from orestat.services.runtime.settings import Settings
from orestat.services.transfer.ingest.options import TableOptions
from orestat.services.transfer.ingest.surfaces import read_surface
from tests.client import shared
from tests.twins.meshes import CUBE, QUADS, cuboid, obj

BOX = cuboid((0, 0, 0), (2, 3, 4))
WALL = "data/surpac-pit-wall/24m-west-wall-presplits"
SETTINGS = Settings()


def read(*files, **options):
    with collecting() as warnings:
        points = read_surface(files, TableOptions(**options), SETTINGS)
    return points, {warning.code: warning for warning in warnings}


def stl(kind):
    data = trimesh.Trimesh(**trimesh.triangles.to_kwargs(BOX)).export(file_type=kind)
    return data if isinstance(data, bytes) else data.encode()


def dxf(draw, binary=False, version="R2000", units=6):
    drawing = ezdxf.new(version, units=units)
    draw(forms.cube(center=False).scale(2, 3, 4), drawing.modelspace())
    drawing.write(stream := io.BytesIO() if binary else io.StringIO(), "bin" if binary else "asc")
    return stream.getvalue() if binary else stream.getvalue().encode()


def inserted(_, space):
    forms.cube(center=False).render_3dfaces(space.doc.blocks.new("unit"))
    space.add_blockref("unit", (0, 0, 0), {"xscale": 2, "yscale": 3, "zscale": 4})


def surpac(count_breaks):
    """The box's corners in two segments."""
    points = [f"1, {y}, {x}, {z}, note" for x, y, z in CUBE * (2, 3, 4)]
    rows = ["box,1-Jan-26,,", "0, 0, 0, 0, 0, 0, 0", *points[:4], "0, 0, 0, 0,", *points[4:]]
    triangles = np.array([t for a, b, c, d in QUADS for t in ((a, b, c), (a, c, d))])
    triangles += 1 + count_breaks * (triangles > 3)
    dtm = ["box.str,", "0, 0.000, 0.000, 0.000, END", "OBJECT, 1,", "TRISOLATION, 1, closed=yes"]
    dtm += [f"{n}, {a}, {b}, {c}, 0, 0, 0," for n, (a, b, c) in enumerate(triangles, 1)]
    return ["\n".join(f).encode() for f in ([*rows, "0, 0.0, 0.0, 0.0, END"], [*dtm, "END"])]


QUAD_OBJ = "".join(f"v {x} {y} {z}\n" for x, y, z in CUBE * (2, 3, 4)) + "".join(
    f"f {' '.join(f'{n - 8}/1/1' for n in quad)}\n" for quad in QUADS
)
BINARY = {
    "stl": [stl("stl")],
    "stl that begins as text does": [b"solid box\n".ljust(80) + stl("stl")[80:]],
    "dxf": [dxf(lambda box, space: box.render_3dfaces(space), binary=True)],
}
TEXT = {
    "text stl": [stl("stl_ascii")],
    "obj": [obj(BOX)],
    "obj of quads, counted from the end": [QUAD_OBJ.encode()],
    "3dface": [dxf(lambda box, space: box.render_3dfaces(space))],
    "polyface": [dxf(lambda box, space: box.render_polyface(space))],
    "mesh": [dxf(lambda box, space: box.render_mesh(space))],
    "block": [dxf(inserted)],
    "surpac": surpac(count_breaks=True),
    "surpac, reversed, without numbers for breaks": surpac(count_breaks=False)[::-1],
}
FILES = BINARY | TEXT


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_box(name):
    forms = [bytes, gzip.compress]
    if name in TEXT:
        forms += [lambda data: data.replace(b"\n", b"  \r\n").decode().encode("utf-16")]
    for form in forms:
        points, warnings = read(*map(form, FILES[name]), length_unit="ft")
        figures = [points.details[key] for key in ("triangles", "vertices", "area", "volume")]
        assert figures == approx([12, 8, 52, 24]) and warnings == {}
        assert points.xyz.max(axis=0) == approx([2, 3, 4]) and points.length_unit == "ft"


@pytest.mark.parametrize(
    ("names", "triangles", "vertices", "open_edges", "volume"),
    [
        (["data/vulcan-stope/caseron.dxf"], 20, 12, 0, approx(68_380.2, abs=0.05)),
        (["data/babbitt/Mpz.stl"], 63_749, 31_873, 3, approx(6.26e10, rel=1e-3)),
        (["data/pit-obj/KIRRA_OBJ_CC.obj"], 489, 264, 37, None),
        ([f"{WALL}.dxf"], 292, 219, 144, None),
        ([f"{WALL}.dtm", f"{WALL}.str"], 292, 219, 144, None),
    ],
)
def test_real_files(names, triangles, vertices, open_edges, volume):
    points, warnings = read(*(shared(name).read_bytes() for name in names))
    counts = [points.details[key] for key in ("triangles", "vertices", "open_edges")]
    assert counts == [triangles, vertices, open_edges] and points.details.get("volume") == volume
    assert ("holes_closed" in warnings) == (open_edges == 3)
    if triangles == 20:
        assert warnings["winding_repaired"].count == 6


def test_the_surpac_wall_is_its_dxf_twin():
    files = [shared(f"{WALL}.{ending}").read_bytes() for ending in ("str", "dtm", "dxf")]
    assert read(*files[:2])[0].xyz == approx(read(files[2])[0].xyz, rel=0, abs=1e-6)


def test_a_concave_face_is_not_spilled():
    points, _ = read(b"v 0 2 0\nv 1 1 0\nv 2 2 0\nv 2 0 0\nv 0 0 0\nf 1 2 3 4 5\n")
    assert points.details["area"] == approx(3)


def test_what_was_assumed_or_repaired_is_reported():
    def draw(box, space):
        box.render_3dfaces(space, {"layer": "ore"})
        forms.cube(center=False).translate(0.5, 1, 1).render_3dfaces(space, {"layer": "void"})
        space.add_3dface([(0, 0, 0), (2, 0, 0), (2, 0, 0)])
        space.add_line((0, 0), (1, 1))

    points, warnings = read(dxf(draw, units=2), missing=[-9])
    assert (points.length_unit, points.details["volume"]) == ("ft", approx(23))
    assert set(warnings) >= {"cavities_assumed", "layers_merged", "options_ignored"}
    assert warnings["entities_skipped"].examples == ["1 LINE"]
    assert warnings["triangles_collapsed"].count == 1


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (TEXT["surpac"][:1], ".dtm file with their triangles is missing"),
        (TEXT["surpac"][1:], ".str file with their points is missing"),
        ([TEXT["surpac"][0], TEXT["surpac"][1].replace(b"1, 1,", b"1, 77,")], "saved together"),
        ([stl("stl")[:-70]], "promises 12 triangles and holds 10"),
        ([stl("stl_ascii")[:-400]], "damaged"),
        ([TEXT["3dface"][0][:9000]], "damaged"),
        ([dxf(lambda box, space: space.add_line((0, 0), (1, 1)))], "only 1 LINE"),
        ([b"v 0 0 0\nv 1 0 0\nv 0 1 nan\nf 1 2 3\n"], "coordinate nan"),
        ([b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2\n"], "face 1"),
        ([b"v 0 0 0\nv 1 0 0\nv 2 0 0\nf 1 2 3\n"], "no triangle has an area"),
        ([obj(BOX), obj(BOX)], "on its own"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(files, words):
    with pytest.raises(Invalid, match=words):
        read(*files)


@pytest.mark.parametrize(
    "table",
    [
        "v x y\n1 2 3\n4 5 6\n",
        "type x y z\nv 1 2 3\nv 4 5 6\n",
        "solid,x,y\nfacet ,1,2\n",
        "id,x,y,z,a,b,c\n0,0,0,0,0,0,0\n1,2,3,4,5,6,7\n",
        "pit.str,x,y\n1,2,3\n",
        "x,y,v\n" + "1,2,3\n" * 100,
        "",
    ],
)
def test_a_table_is_never_claimed(table):
    for encoding in ("utf-8", "utf-16", "utf-16-be", "utf-32-be"):
        assert read(table.encode(encoding))[0] is None
        assert read(gzip.compress(table.encode(encoding)))[0] is None


@pytest.mark.parametrize("copies", [90, 400])
def test_a_mesh_beyond_the_memory_limit_is_refused(copies):
    file = QUAD_OBJ.encode() * copies
    with pytest.raises(Invalid, match="ORESTAT_MAX_MEMORY_MB"):
        read_surface([file], TableOptions(), Settings(max_memory_mb=1))


def test_names_that_a_binary_dxf_spells_in_another_code_page_are_still_text():
    def draw(box, space):
        box.render_3dfaces(space, {"layer": "ore_A"})
        space.add_circle((0, 0), 1)

    file = dxf(draw, binary=True).replace(b"ore_A", b"ore_\x8f").replace(b"CIRCLE", b"CIRCL\x8f")
    points, warnings = read(file)
    assert list(points.columns["layer"].labels) == ["ore_?"]
    assert warnings["entities_skipped"].examples == ["1 CIRCL?"]


@settings(max_examples=300)
@given(st.sampled_from(list(FILES)), st.integers(0, 10**6))
def test_random_damage_is_read_or_refused(name, seed):
    rng, files = np.random.default_rng(seed), [bytearray(file) for file in FILES[name]]
    for _ in range(rng.integers(1, 4)):
        file = files[rng.integers(len(files))]
        at = rng.integers(len(file) + 1)
        junk = [rng.bytes(1), b"", b"\n", b"-", b"9e99", b"0", b"7"][rng.integers(7)]
        file[at : at + rng.choice([0, 1, 1, 30, 10**6])] = junk
    try:
        points, _ = read(*map(bytes, files))
    except Invalid as error:
        refusal = str(error)
    else:
        refusal = None
        assert points is None or np.isfinite([points.xyz.sum(), points.details["area"]]).all()
    assert refusal is None or refusal.endswith(".")


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2)])
@pytest.mark.parametrize("closed", [1, 2])
def test_a_closed_polygon_mesh_has_its_closing_strips(order, closed):
    """A square frame: rings at the inner bottom, outer bottom, outer top and inner top."""
    square = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
    rings = [[(*xy, z) for xy in half * square] for half, z in [(1, 0), (2, 0), (2, 3), (1, 3)]]
    vertices = np.transpose(rings, order)

    def draw(_, space):
        mesh = space.add_polymesh((4, 4))
        for place in np.ndindex(4, 4):
            mesh.set_mesh_vertex(place, vertices[place].tolist())
        mesh.close(m_close=closed == 2 or order[0] == 1, n_close=closed == 2 or order[0] == 0)

    details = read(dxf(draw))[0].details
    assert details["area"] == approx(2 * 12 + 48 + 24 * (closed == 2))
    assert details.get("volume") == (approx(36) if closed == 2 else None)


def scaled_box(units, scale, corner=(0, 0, 0)):
    def draw(box, space):
        box.scale_uniform(scale).translate(*corner).render_3dfaces(space)

    return dxf(draw, units=units)


@pytest.mark.parametrize(
    ("units", "scale", "unit"), [(4, 1000, "m"), (5, 100, "m"), (7, 0.001, "m"), (1, 12, "ft")]
)
def test_a_dxf_is_converted_from_the_unit_that_it_states(units, scale, unit):
    points, warnings = read(scaled_box(units, scale))
    assert (points.details["volume"], points.length_unit) == (approx(24), unit)
    assert list(warnings) == ["length_unit_converted"]


def test_the_unit_of_a_drawing_template_is_not_believed():
    for file in (scaled_box(4, 10), scaled_box(4, 500, (4e5, 7e6, 300))):
        points, warnings = read(file)
        assert points.details["volume"] > 20_000
        assert "millimeters" in warnings["length_unit_assumed"].detail
    points, warnings = read(scaled_box(4, 1000), length_unit="m")
    assert points.details["volume"] == approx(24e9) and list(warnings) == ["length_unit_overruled"]


@pytest.mark.parametrize("tail", [b"\n", b"\x1a", b"\0" * 340, b"written by a CAD program " * 9])
def test_bytes_after_a_binary_stl_are_skipped(tail):
    file = bytearray(stl("stl"))
    file[84 + 48 :: 50] = b"\x7f" * 12  # a color
    points, warnings = read(bytes(file) + tail)
    assert points.details["volume"] == approx(24)
    assert warnings["trailing_bytes_skipped"].count == len(tail)
    with pytest.raises(Invalid, match="promises 11 triangles"):
        read(bytes(file[:80] + b"\x0b" + file[81:]))


def test_a_mesh_may_open_with_long_comments():
    license = b"# All of these words are the terms of use.\n" * 8000
    drawing = b"999\nA remark of some length\n" * 2000 + TEXT["3dface"][0]
    for file in (license + obj(BOX), b"mtllib a.mtl\n" + license + obj(BOX), drawing):
        for data in (file, gzip.compress(file)):
            assert read(data)[0].details["volume"] == approx(24)


def test_blocks_that_multiply_the_faces_of_a_dxf_are_refused():
    def draw(box, space):
        box.subdivide(3).render_mesh(space.doc.blocks.new("part"))
        space.add_blockref("part", (0, 0, 0)).grid((100, 100), (5, 5))

    with pytest.raises(Invalid, match="ORESTAT_MAX_MEMORY_MB"):
        read_surface([dxf(draw)], TableOptions(), Settings(max_memory_mb=2))
