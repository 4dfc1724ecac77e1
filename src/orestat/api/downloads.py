"""The routes that stream the contents of datasets and block models."""

import json
import re
from collections.abc import Iterable
from typing import Annotated, Any, get_args
from urllib.parse import quote

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import BeforeValidator

from orestat.api.parameters import Id, Service
from orestat.api.problems import problems
from orestat.services.reporting import slices
from orestat.services.transfer import downloads, mesh_downloads, problem_list

datasets = APIRouter(prefix="/v1/datasets", tags=["Datasets"])
block_models = APIRouter(prefix="/v1/block-models", tags=["Block models"])

_ANY_CASE = BeforeValidator(str.lower)
_FORMAT = Query(description="`json` is `{column: [values]}`, and `arrow` is an IPC stream.")
Columns = Annotated[
    str | None,
    Query(
        description="A comma list of names, in which `*` is a wildcard and `V_r*` stands for the"
        " realizations of V. Default: all but realizations. x, y and z always come first."
    ),
]
_WARNINGS = "Orestat-Warnings"
BINARY = {"schema": {"type": "string", "format": "binary"}}


def _data(
    formats: Iterable[downloads.Format], others: Iterable[str] = ()
) -> dict[int | str, dict[str, Any]]:
    media_types = [*(downloads.FORMATS[name].media_type for name in formats), *others]
    content: dict[str, Any] = dict.fromkeys(media_types, BINARY)
    content["application/json"] = {
        "schema": {"type": "object", "additionalProperties": {"type": "array"}}
    }
    warnings = {
        "description": "A JSON list of what was renamed, coded or left out, if anything was.",
        "schema": {"type": "string"},
    }
    rows = {"description": "The rows, streamed.", "content": content}
    return problems(404) | {200: rows | {"headers": {_WARNINGS: warnings}}}


@datasets.get(
    "/{id}/data",
    responses=_data(get_args(downloads.TableFormat), mesh_downloads.MEDIA_TYPES),
    response_class=Response,
)
def download_dataset(
    id: Id,
    backend: Service,
    format: Annotated[mesh_downloads.DatasetFormat, _ANY_CASE, _FORMAT] = "csv",
    columns: Columns = None,
) -> Response:
    """A dataset's rows. z is 0 where the dataset is 2-D. A surface or solid also comes as a mesh,
    in `dxf`, `obj`, `stl` or `omf`."""
    return stream(mesh_downloads.download_dataset(backend, id, format, columns))


@datasets.get(
    "/{id}/problems",
    responses=problems(404) | {200: {"content": {"text/csv": BINARY}}},
    response_class=Response,
)
def download_problems(id: Id, backend: Service) -> Response:
    """Every row that a warning of the upload concerns: code, table, row, hole and detail."""
    return stream(problem_list.download_problems(backend, id))


@block_models.get("/{id}/data", responses=_data(downloads.FORMATS), response_class=Response)
def download_block_model(
    id: Id,
    backend: Service,
    format: Annotated[downloads.Format, _ANY_CASE, _FORMAT] = "csv",
    columns: Columns = None,
) -> Response:
    """A row for every block, with its centroid first: X fastest, then Y, then Z. Sub-blocks
    follow their parents' order, and have their size in dx, dy and dz."""
    return stream(downloads.download(backend, "block_model", id, format, columns))


def _color_limit(end: str, percentile: str) -> Any:
    description = f"The {end} of a png's color scale. Default: the section's {percentile}."
    return Query(ge=-1e30, le=1e30, description=description)


@block_models.get(
    "/{id}/slice",
    response_model=slices.Slice,
    responses=problems(404) | {200: {"content": {"image/png": BINARY}}},
)
def slice_block_model(
    id: Id,
    backend: Service,
    column: Annotated[str, Query(description="The column to show, of numbers or of text.")],
    axis: Annotated[
        slices.Axis, _ANY_CASE, Query(description="The grid's axis to cut. `z` gives a plan.")
    ] = "z",
    index: Annotated[
        int | None, Query(description="The layer along the axis, from 0. Default: the middle one.")
    ] = None,
    format: Annotated[
        slices.SliceFormat, _ANY_CASE, Query(description="`png` is a picture with a legend.")
    ] = "json",
    min: Annotated[float | None, _color_limit("bottom", "2nd percentile")] = None,
    max: Annotated[float | None, _color_limit("top", "98th percentile")] = None,
) -> Response:
    """One layer of blocks: a plan or a vertical section."""
    return stream(slices.cut(backend, id, column, axis, index, format, (min, max)), "inline")


def stream(download: downloads.Download, disposition: str = "attachment") -> Response:
    name = re.sub(r'[\\/:*?"<>|]', "_", download.file_name).lstrip(".-")
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", name)
    file = f"filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"
    headers = {"Content-Disposition": f"{disposition}; {file}", "X-Content-Type-Options": "nosniff"}
    if download.warnings:
        headers[_WARNINGS] = json.dumps([warning.model_dump() for warning in download.warnings])
    return StreamingResponse(download.content, headers=headers, media_type=download.media_type)
