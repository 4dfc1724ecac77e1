"""The routes that list, show, rename and delete datasets and block models."""

from fastapi import APIRouter

from orestat.api.parameters import Cursor, Id, JsonRoute, Limit, Renaming, Service
from orestat.api.problems import problems
from orestat.api.replies import BlockModel, Dataset, Lineage, Page
from orestat.services.data import collections

datasets = APIRouter(prefix="/v1/datasets", tags=["Datasets"], route_class=JsonRoute)
block_models = APIRouter(prefix="/v1/block-models", tags=["Block models"], route_class=JsonRoute)


@datasets.get("")
def list_datasets(backend: Service, limit: Limit = 50, cursor: Cursor = None) -> Page[Dataset]:
    """The stored datasets, newest first."""
    found, following = collections.newest(backend, "dataset", limit, cursor)
    return Page(items=[Dataset.of(table) for table in found], next=following)


@datasets.get("/{id}", responses=problems(404))
def get_dataset(id: Id, backend: Service) -> Dataset:
    """A dataset's columns, roles and warnings."""
    return Dataset.of(collections.get(backend, "dataset", id))


@datasets.get("/{id}/lineage", responses=problems(404))
def get_dataset_lineage(id: Id, backend: Service) -> Lineage:
    """The uploads and jobs behind a dataset, with the warnings of each."""
    return Lineage.of(collections.steps_behind(backend, "dataset", id))


@datasets.patch("/{id}", responses=problems(400, 404, 413))
def rename_dataset(id: Id, renaming: Renaming, backend: Service) -> Dataset:
    """Give a dataset another name."""
    return Dataset.of(collections.rename(backend, "dataset", id, renaming.name))


@datasets.delete("/{id}", status_code=204, responses=problems(404, 409))
def delete_dataset(id: Id, backend: Service) -> None:
    """Delete a dataset. What jobs have made from it stays whole."""
    collections.delete(backend, "dataset", id)


@block_models.get("")
def list_block_models(
    backend: Service, limit: Limit = 50, cursor: Cursor = None
) -> Page[BlockModel]:
    """The stored block models, newest first."""
    found, following = collections.newest(backend, "block_model", limit, cursor)
    return Page(items=[BlockModel.of(table) for table in found], next=following)


@block_models.get("/{id}", responses=problems(404))
def get_block_model(id: Id, backend: Service) -> BlockModel:
    """A block model's grid and columns."""
    return BlockModel.of(collections.get(backend, "block_model", id))


@block_models.get("/{id}/lineage", responses=problems(404))
def get_block_model_lineage(id: Id, backend: Service) -> Lineage:
    """The uploads and jobs behind a block model, with the warnings of each."""
    return Lineage.of(collections.steps_behind(backend, "block_model", id))


@block_models.patch("/{id}", responses=problems(400, 404, 413))
def rename_block_model(id: Id, renaming: Renaming, backend: Service) -> BlockModel:
    """Give a block model another name."""
    return BlockModel.of(collections.rename(backend, "block_model", id, renaming.name))


@block_models.delete("/{id}", status_code=204, responses=problems(404, 409))
def delete_block_model(id: Id, backend: Service) -> None:
    """Delete a block model. Models that share its columns stay whole."""
    collections.delete(backend, "block_model", id)
