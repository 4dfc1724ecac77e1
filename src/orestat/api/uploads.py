"""The routes that create datasets and block models."""

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from orestat.api import forms
from orestat.api.parameters import Service
from orestat.api.problems import problems
from orestat.api.replies import BlockModel, Dataset
from orestat.services.runtime.store.tables import StoredTable
from orestat.services.transfer import uploads
from orestat.services.transfer.formats.extent import check_json
from orestat.services.transfer.formats.json_table import from_columns
from orestat.services.transfer.ingest.options import TABLES, BlockModelOptions, TableOptions

datasets = APIRouter(prefix="/v1/datasets", tags=["Datasets"])
block_models = APIRouter(prefix="/v1/block-models", tags=["Block models"])

MOST_FILES = 100
"""For each table of a set of drillholes."""

_UPLOAD_PROBLEMS = problems(400, 413, 415)
_DATASET_FILES = {
    "file": "Points as CSV, GeoEAS, xlsx, Parquet, JSON or OMF; drillholes, flat or as sheets; or"
    " a surface or solid as DXF, STL, OBJ or OMF. Send it twice for a Surpac .str and .dtm.",
    "collar": "Instead of a file, for drillholes: each hole's name, x, y and z. Each of the four"
    f" tables may be sent up to {MOST_FILES} times, and its files are joined.",
    "survey": "The depth, azimuth and dip of each station. Default: holes are vertical, or point"
    " as the collar table says.",
    "assay": "Intervals with grades: hole, from, to and values.",
    "lithology": "Intervals with rock types: hole, from, to and codes.",
}


@datasets.post(
    "",
    status_code=201,
    responses=_UPLOAD_PROBLEMS,
    openapi_extra=forms.describe_body(
        "TableOptions", _DATASET_FILES, json=True, several=TABLES, most=MOST_FILES
    ),
)
async def create_dataset(request: Request, response: Response, backend: Service) -> Dataset:
    """Upload points, drillholes or a surface. The reply says which columns were taken for what,
    and what was assumed."""
    if forms.media_type(request) == forms.JSON:

        def from_json(content: bytes) -> StoredTable:
            check_json(content, backend.settings)
            body = forms.DatasetBody.parse(content)
            return uploads.create_dataset(
                backend, body.name, from_columns(body.data, ("data",)), body.options
            )

        table = await run_in_threadpool(from_json, await forms.read_body(request))
    else:
        most = {"file": 2} | dict.fromkeys(TABLES, MOST_FILES)
        name, files, options, extends = await forms.read_form(request, most, may_extend=True)
        table = await run_in_threadpool(
            uploads.create_dataset, backend, name, files, TableOptions.parse(options), extends
        )
    response.headers["Location"] = f"{datasets.prefix}/{table.id}"
    return Dataset.of(table)


@block_models.post(
    "",
    status_code=201,
    responses=_UPLOAD_PROBLEMS,
    openapi_extra=forms.describe_body(
        "BlockModelOptions", {"file": "A table of centroids, in any order."}, json=False
    ),
)
async def create_block_model(request: Request, response: Response, backend: Service) -> BlockModel:
    """Upload a block model. Its grid is inferred from the centroids unless the options give it."""
    name, files, text, _ = await forms.read_form(request, {"file": 1})
    (file,) = files["file"]
    options = BlockModelOptions.parse(text)
    table = await run_in_threadpool(
        uploads.create_block_model, backend, name, file.content, options
    )
    response.headers["Location"] = f"{block_models.prefix}/{table.id}"
    return BlockModel.of(table)
