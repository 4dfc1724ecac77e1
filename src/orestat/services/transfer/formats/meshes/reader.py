"""The one way in for meshes. The format is told from the content, never from a file's name."""

import re
import zlib
from collections.abc import Sequence

from orestat.services.errors import Invalid
from orestat.services.runtime.settings import Settings, limit
from orestat.services.transfer.formats.meshes import dxf, obj, omf, stl, surpac
from orestat.services.transfer.formats.meshes.faces import Faces, check_coordinates
from orestat.services.transfer.formats.omf import OMF
from orestat.services.transfer.formats.text import decompress

_HEADS = 1 << 14, 1 << 18, 1 << 22
"""How much of a file is looked at: more, for as long as it is mostly comments."""
_COMMENTS = re.compile(rb"(?<![^\r\n])[ \t]*+(?:#|999[ \t]*+[\r\n]++)[^\r\n]*+\s*+")
_BYTES_PER_TRIANGLE = 1100
"""The memory that repairing a mesh takes."""
_BYTES_PER_LINE = {"dxf": 90, "text stl": 200, "obj": 400, "str": 300, "dtm": 400}
_BYTES_PER_BYTE = 10
"""The memory that parsing takes, of a text file and of a binary one."""
_TWICE = "Send both, each as a part named file."


def read_faces(files: Sequence[bytes], element: str | None, settings: Settings) -> Faces | None:
    """The triangles of one file or of a Surpac pair, or None if no file is a mesh. `element` names
    one of an OMF file's."""

    def check_size(triangles: int) -> None:
        _check_memory(triangles * _BYTES_PER_TRIANGLE, settings)

    formats = [_format(data, settings) for data in files]
    if not any(formats):
        return None
    contents = [decompress(data, settings) for data in files]
    _check_memory(sum(map(_to_parse, formats, contents)), settings)
    match formats:
        case ["dxf"]:
            faces = dxf.read(contents[0], (settings.max_memory_mb << 20) // _BYTES_PER_TRIANGLE)
        case ["binary stl"]:
            faces = stl.read_binary(contents[0])
        case ["text stl"]:
            faces = stl.read_text(contents[0])
        case ["obj"]:
            faces = obj.read(contents[0])
        case ["omf"]:
            if (surface := omf.read(contents[0], element, check_size, settings)) is None:
                return None
            faces = surface
        case ["str", "dtm"]:
            faces = surpac.read(contents[0], contents[1])
        case ["dtm", "str"]:
            faces = surpac.read(contents[1], contents[0])
        case ["str"] | ["str", None] | [None, "str"]:
            raise Invalid(
                "A Surpac .str file has only points: the .dtm file with their triangles is missing"
                f" or damaged. {_TWICE}"
            )
        case ["dtm"] | ["dtm", None] | [None, "dtm"]:
            raise Invalid(
                "A Surpac .dtm file has only triangles: the .str file with their points is missing"
                f" or damaged. {_TWICE}"
            )
        case _:
            raise Invalid(
                "A surface is one file, or a Surpac .str with its .dtm. Upload each on its own."
            )
    if not len(faces.corners):
        raise Invalid(f"The {faces.format} file has no faces. Export a triangulated surface.")
    check_size(len(faces.corners))
    check_coordinates(faces.corners, faces.format)
    return faces


def _to_parse(format: str | None, data: bytes) -> int:
    if format == "omf":  # only one element is unpacked, within a limit of its own
        return 0
    if format not in _BYTES_PER_LINE or data.startswith(dxf.BINARY):
        return _BYTES_PER_BYTE * len(data)
    return _BYTES_PER_LINE[format] * max(data.count(b"\n"), data.count(b"\r"))


def _check_memory(needed: int, settings: Settings) -> None:
    if needed > settings.max_memory_mb << 20:
        raise Invalid(
            f"The mesh needs about {needed >> 20:,} MB of memory, above"
            f" {limit('max_memory_mb', settings.max_memory_mb)}. Simplify or divide it."
        )


def _format(data: bytes, settings: Settings) -> str | None:
    packed = data.startswith(b"\x1f\x8b")
    size = int.from_bytes(data[-4:], "little") if packed else len(data)
    for length in _HEADS:
        head = data[:length]
        if packed:
            try:
                head = zlib.decompressobj(wbits=31).decompress(data[: 8 * length], length)
            except zlib.error:
                return None
        text = _plain(head)
        if len(_COMMENTS.sub(b"", text)) > len(text) / 4:
            break
    if head.startswith(OMF):
        return "omf"
    if dxf.is_dxf(text):
        return "dxf"
    if stl.is_binary(head, size):
        return "binary stl"
    if stl.is_text(text):
        return "text stl"
    if obj.is_obj(text):
        return "obj"
    if surpac.is_binary(head):
        raise Invalid("This Surpac file is binary. Save the .str and the .dtm as text.")
    if not surpac.may_be(text):
        return None
    text = _plain(decompress(data, settings))
    return "dtm" if surpac.is_dtm(text) else "str" if surpac.is_str(text) else None


def _plain(data: bytes) -> bytes:
    """ASCII as itself, whether the file is in UTF-8, UTF-16 or a code page."""
    return data.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
