"""From the bytes of an upload to text, however it was compressed or encoded."""

import codecs
import gzip
import io
import re
import zlib

import charset_normalizer

from orestat.services.errors import Invalid, TooLarge, quoted
from orestat.services.runtime.notices import counted, warn
from orestat.services.runtime.settings import Settings, limit

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_SCRIPTS = [
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]
_STRAY = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decompress(data: bytes, settings: Settings) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    most = settings.max_upload_mb << 20
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            size = 0
            while size <= most and (piece := stream.read(1 << 20)):
                size += len(piece)
        check_unpacked(size, settings)
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise Invalid(f"The gzip file is damaged ({error}). Compress it again.") from None


def check_unpacked(size: int, settings: Settings) -> None:
    if size > settings.max_upload_mb << 20:
        raise TooLarge(
            "Unpacked, the file has more megabytes than"
            f" {limit('max_upload_mb', settings.max_upload_mb)}. Leave out rows or columns."
        )


def decode(data: bytes, encoding: str | None) -> str:
    """The text, with every line ending in a line feed."""
    chosen = _marked(data) or encoding or _wide(data)
    try:
        text = data.decode(chosen or "utf-8")
    except UnicodeError as error:
        if chosen:
            raise Invalid(
                f"The file is not valid {chosen} ({error}). Save it as UTF-8, or name its encoding"
                " in options.encoding."
            ) from None
        text = _decode_mixed(data) or _decode_legacy(data)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\x00" in text or _CONTROL.search(text, 0, 4096):
        raise Invalid("The file is no table of a known format. Save it as CSV, xlsx or Parquet.")
    return text


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _wide(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero half of each digit."""
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_mixed(data: bytes) -> str | None:
    """UTF-8 into which some Windows text was pasted, or None if it is not mostly UTF-8."""
    text = data.decode(errors="surrogateescape")
    strays = _STRAY.findall(text)
    if len(text) - len(text.encode("ascii", errors="ignore")) < 2 * len(strays):
        return None
    detail = f"Read {counted(len(strays), 'byte')} of this UTF-8 file as cp1252, being no UTF-8."
    warn("encoding_assumed", detail, len(strays))
    return _STRAY.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _decode_legacy(data: bytes) -> str:
    """A Windows code page. Only names and labels depend on the guess, never numbers."""
    words = [
        m.group()
        for m, _ in zip(re.finditer(rb"[\x80-\xff][^,;\t\r\n]*", data), range(500), strict=False)
    ]
    encoding = "cp1252"
    # Western text has an accent here and there; other scripts have whole words of high bytes.
    if sum(bool(re.search(rb"[\x80-\xff]{3}", word)) for word in words) > len(words) / 2:
        guess = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=_OTHER_SCRIPTS).best()
        encoding = guess.encoding if guess else encoding
    try:
        text = data.decode(encoding)
    except UnicodeError:
        text = data.decode(encoding := "latin-1")
    found = re.finditer(r"[^\s,;]{0,20}[^\x00-\x7f][^\s,;]{0,20}", text[:200_000])
    detail = (
        f"The file is not UTF-8, and was read as {encoding}. If its letters look wrong, name the"
        " right encoding in options.encoding."
    )
    warn("encoding_assumed", detail, 1, (quoted(m.group()) for m in found))
    return text
