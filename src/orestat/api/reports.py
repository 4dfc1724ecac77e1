"""The routes of figures and reports."""

from typing import Annotated, Any
from uuid import UUID

from fastapi import APIRouter, Path, Query, Response
from pydantic import BeforeValidator

from orestat.api.downloads import BINARY, stream
from orestat.api.parameters import Id, Service
from orestat.api.problems import problems
from orestat.services.reporting import documents, workbook
from orestat.services.specs.base import Name
from orestat.services.transfer.downloads import Download

router = APIRouter(prefix="/v1", tags=["Reports"])

FigureName = Annotated[str, Path(description="One of the job's `figures`.")]
_COMMAS = BeforeValidator(lambda given: [id for ids in given for id in str(ids).split(",")])
_INERT = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _answers(media_type: str, description: str, *also: str) -> dict[str, Any]:
    content = dict.fromkeys((media_type, *also), BINARY)
    success = {200: {"description": description, "content": content}}
    return {"response_class": Response, "responses": problems(404, 409) | success}


def _show(document: Download) -> Response:
    response = stream(document, "inline")
    response.headers["Content-Security-Policy"] = _INERT
    return response


@router.get("/jobs/{id}/figures/{name}.png", **_answers("image/png", "The figure."))
def get_figure_png(id: Id, name: FigureName, backend: Service) -> Response:
    """One of a job's figures, drawn on request."""
    return _show(documents.draw_figure(backend, id, name, "png"))


@router.get("/jobs/{id}/figures/{name}.svg", **_answers("image/svg+xml", "The figure."))
def get_figure_svg(id: Id, name: FigureName, backend: Service) -> Response:
    """The same figure, to scale and to print."""
    return _show(documents.draw_figure(backend, id, name, "svg"))


@router.get("/jobs/{id}/report", **_answers("text/html", "One self-contained file."))
def get_report(id: Id, backend: Service) -> Response:
    """A job's findings, warnings, figures and tables, and the spec that repeats it."""
    return _show(documents.job_report(backend, id))


@router.get("/jobs/{id}/findings", responses=problems(404, 409))
def get_findings(id: Id, backend: Service) -> documents.Findings:
    """The report's findings and tables, without its figures."""
    return documents.findings(backend, id)


# Generators of clients know no workbooks, and would leave the route out.
_WORKBOOK = _answers(workbook.MEDIA_TYPE, "A sheet for each table.", "application/octet-stream")


@router.get("/jobs/{id}/tables.xlsx", **_WORKBOOK)
def get_workbook(id: Id, backend: Service) -> Response:
    """The tables of a job's report as an Excel workbook, with its findings and warnings."""
    return stream(documents.job_workbook(backend, id))


def _ids(description: str, least: int = 0) -> Any:
    return Query(description=description, min_length=least, max_length=200)


@router.get("/report", **_answers("text/html", "One self-contained file."))
def get_study_report(
    backend: Service,
    jobs: Annotated[list[UUID], _COMMAS, _ids("The jobs, in order. Repeat it, or use commas.", 1)],
    datasets: Annotated[list[UUID], _COMMAS, _ids("Uploads to list with their warnings.")] = [],  # noqa: B006
    block_models: Annotated[list[UUID], _COMMAS, _ids("Likewise.")] = [],  # noqa: B006
    title: Annotated[Name, Query(description="The report's heading.")] = "Study",
) -> Response:
    """The reports of several jobs in one, which opens with a summary."""
    return _show(documents.study_report(backend, title, jobs, datasets, block_models))
