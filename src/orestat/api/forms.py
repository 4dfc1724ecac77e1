"""The bodies of uploads, read by hand because one route takes either a form or JSON."""

from collections.abc import AsyncIterator, Collection, Mapping
from contextlib import asynccontextmanager
from tempfile import SpooledTemporaryFile
from typing import Any, BinaryIO, NamedTuple, cast
from uuid import UUID

from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import ValidationError
from python_multipart.multipart import parse_options_header
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException as StarletteException
from starlette.types import Message

from orestat.services.errors import Invalid, quoted, suggest
from orestat.services.runtime import memory
from orestat.services.specs.base import Name, Spec, invalid
from orestat.services.transfer.footprint import reading_bytes
from orestat.services.transfer.formats.extent import check_json
from orestat.services.transfer.formats.json_table import parse_json
from orestat.services.transfer.formats.reader import tidy_name
from orestat.services.transfer.ingest.datasets import File
from orestat.services.transfer.ingest.options import TableOptions

FORM, JSON = "multipart/form-data", "application/json"
_SPARE_PARTS = 12
"""Room for fields that are unknown or repeated, so that the answer can name them."""


class DatasetBody(Spec):
    """Points as JSON."""

    name: Name = "points"
    """A label for the dataset."""
    data: dict[str, list[Any]]
    """For each column its values, which are numbers, text or null: {column: [values]}."""
    options: TableOptions = TableOptions()
    """How to read the columns."""

    @classmethod
    def parse(cls, body: bytes) -> "DatasetBody":
        given = parse_json(body)
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise invalid(error.errors(), given) from None


class Form(NamedTuple):
    name: str
    files: dict[str, list[File]]
    options: str | bytes | None
    extends: UUID | None


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def read_form(request: Request, most: Mapping[str, int], *, may_extend: bool = False) -> Form:
    """`most` is how many files each field may have."""
    if media_type(request) != FORM:
        raise HTTPException(415, f"Send the file as {FORM}, as with curl -F file=@samples.csv.")
    known = {**most, "name": 1, "options": 1} | ({"extends": 1} if may_extend else {})
    async with _parsed(request, known) as form:
        for field in form:
            if field not in known:
                raise Invalid(f"Unknown field. {suggest(field, known)}", [field])
            if (count := len(form.getlist(field))) > known[field]:
                raise Invalid(f"It was sent {count} times. Send at most {known[field]}.", field)
        sent = {field: files for field in most if (files := _files(form, field))}
        if not sent:
            raise Invalid("Send the table as a file, as with curl -F file=@samples.csv.", "file")
        name, options = form.get("name"), form.get("options")
        if isinstance(name, UploadFile):
            raise Invalid("Send the name as text, not as a file.", "name")
        file = (sent.get("assay") or next(iter(sent.values())))[0]
        stem = _file_name(file).removesuffix(".gz")
        label = tidy_name(name or stem.rpartition(".")[0] or stem) or "upload"
        text = await options.read() if isinstance(options, UploadFile) else options
        if text:
            data = text.encode(errors="replace") if isinstance(text, str) else text
            check_json(data, request.state.backend.settings, "options")
        extends = _dataset_id(form.get("extends"))
        return Form(label, await run_in_threadpool(_read_all, sent), text, extends)


@asynccontextmanager
async def _parsed(request: Request, most: Mapping[str, int]) -> AsyncIterator[FormData]:
    """It stops at a count of parts that no upload has, before it has read them all."""
    parts = sum(most.values()) + _SPARE_PARTS
    try:
        form = await _whole(request).form(max_files=parts, max_fields=_SPARE_PARTS)
    except StarletteException as error:
        if not error.detail.startswith("Too many files"):
            raise
        detail = f"The form has over {parts} files. Send at most {max(most.values())} in a field."
        raise HTTPException(400, detail) from None
    try:
        yield form
    finally:
        await form.close()


def _dataset_id(given: str | UploadFile | None) -> UUID | None:
    if isinstance(given, UploadFile):
        raise Invalid("Send the dataset's id as text, not as a file.", "extends")
    try:
        return UUID(given.strip()) if given else None
    except ValueError:
        detail = f"{quoted(given)} is no dataset's id. GET /v1/datasets lists them."
        raise Invalid(detail, "extends") from None


def _file_name(file: UploadFile) -> str:
    return (file.filename or "").replace("\\", "/").rpartition("/")[2]


def _read_all(sent: Mapping[str, list[UploadFile]]) -> dict[str, list[File]]:
    """Until there is memory to work on them, they wait on the disk."""
    memory.claim(sum(reading_bytes(part.file) for parts in sent.values() for part in parts))
    return {
        field: [File(tidy_name(_file_name(part)), part.file.read()) for part in parts]
        for field, parts in sent.items()
    }


async def read_body(request: Request) -> bytes:
    body = UploadFile(cast(BinaryIO, SpooledTemporaryFile(max_size=1 << 20)))  # noqa: SIM115
    try:
        async for piece in request.stream():
            await body.write(piece)
        return (await run_in_threadpool(_read_all, {"body": [body]}))["body"][0].content
    finally:
        await body.close()


def _whole(request: Request) -> Request:
    """The parser drops an unfinished last part in silence, which may be the survey or options."""
    boundary = parse_options_header(request.headers["content-type"])[1].get(b"boundary", b"")
    end, tail, ended = b"--" + boundary + b"--", b"", False

    async def receive() -> Message:
        nonlocal tail, ended
        message = await request.receive()
        tail = tail[-len(end) :] + message.get("body", b"")
        ended = ended or end in tail
        if not (ended or message.get("more_body")):
            raise HTTPException(400, "The upload broke off, and nothing was stored. Send it again.")
        return message

    return Request(request.scope, receive)


def _files(form: FormData, field: str) -> list[UploadFile]:
    """A browser sends an input that was left blank too, with no name and no content."""
    parts = form.getlist(field)
    if any(part and isinstance(part, str) for part in parts):
        raise Invalid(f"Send the table as a file, as with curl -F {field}=@table.csv.", field)
    return [part for part in parts if isinstance(part, UploadFile) and (part.filename or part.size)]


def describe_body(
    options: str,
    files: Mapping[str, str],
    *,
    json: bool,
    several: Collection[str] = (),
    most: int = 1,
) -> dict[str, Any]:
    """The OpenAPI request body of an upload, with the name of its options' schema and a
    description of each file. Those in `several` may be sent up to `most` times."""
    one = {"type": "string", "format": "binary"}
    many = {"anyOf": [one, {"type": "array", "items": one, "maxItems": most}]}
    properties: dict[str, Any] = {
        field: (many if field in several else one) | {"description": description}
        for field, description in files.items()
    } | {
        "name": {"type": "string", "description": "A label. Default: the file's name."},
        "options": {
            "type": "string",
            "contentMediaType": JSON,
            "contentSchema": {"$ref": f"#/components/schemas/{options}"},
            "description": f"How to read the file: a JSON object, as in the schema {options}.",
            "default": "{}",
        },
    }
    if several:
        properties["extends"] = {
            "type": "string",
            "format": "uuid",
            "description": "An uploaded set of drillholes. The new dataset holds its holes and"
            " these. A hole in both is replaced in each table that has it, with a warning.",
        }
    form = {
        "type": "object",
        "required": ["file"] if len(files) == 1 else [],
        "properties": properties,
        "additionalProperties": False,
    }
    content = {FORM: {"schema": form}}
    if json:
        content[JSON] = {"schema": {"$ref": "#/components/schemas/DatasetBody"}}
    return {"requestBody": {"required": True, "content": content}}
