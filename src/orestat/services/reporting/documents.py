"""A job's figures and its report, drawn on request."""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any, Literal
from uuid import UUID

from jinja2 import Environment, PackageLoader, StrictUndefined

from orestat import __version__
from orestat.services.data.catalog import Catalog
from orestat.services.errors import Conflict, NotFound, quoted, suggest
from orestat.services.jobs import read_job
from orestat.services.modeling.results import Result
from orestat.services.reporting import workbook
from orestat.services.reporting.figures.marks import Chart
from orestat.services.reporting.figures.words import number, plain, rounded
from orestat.services.reporting.kind import Figure, Report, Sheet
from orestat.services.runtime import memory
from orestat.services.runtime.backend import Backend
from orestat.services.runtime.store import jobs as job_store
from orestat.services.runtime.store.jobs import Job
from orestat.services.specs.base import filled
from orestat.services.transfer.downloads import Download

PictureFormat = Literal["png", "svg"]
_MEDIA_TYPES = {"png": "image/png", "svg": "image/svg+xml"}
_MOST_ROWS = 120
_LEAD_FIGURES = 3
_DRAWING_BYTES = 50e6
_BYTES_PER_CELL = 400


@cache
def _report_type(kind: str) -> type[Report[Any, Any]]:
    found: type[Report[Any, Any]] = import_module(f"orestat.services.jobs.{kind}.report").REPORT
    return found


def figure_names(spec: Any, result: Any) -> list[str]:
    unread: Any = None  # which figures there are depends on nothing that is stored
    return list(_report_type(spec.kind)(spec, result, unread, unread).figures()) if result else []


def _open(backend: Backend, id: UUID, field: str = "") -> tuple[Job, Report[Any, Any]]:
    with backend.database.transaction() as tx:
        job = job_store.get(tx, id, field)
    if job.result is None:
        why = job.error["detail"] if job.error else "Ask once a job has succeeded."
        raise Conflict(f"The status of job {id} is {job.status}, so it has no results. {why}")
    spec, result = read_job(job)
    return job, _report_type(spec.kind)(spec, result, Catalog(backend.database), backend.settings)


def _draw(report: Report[Any, Any], figure: Figure, format: PictureFormat) -> bytes:
    from orestat.services.reporting.figures.drawing import render

    memory.claim(_DRAWING_BYTES)
    chart = figure.make(report)
    return render(chart if isinstance(chart, Chart) else Chart([chart]), format)


def draw_figure(backend: Backend, id: UUID, name: str, format: PictureFormat) -> Download:
    _, report = _open(backend, id)
    if name not in (figures := report.figures()):
        remedy = suggest(name, figures) if figures else "It has none."
        raise NotFound(f"This job has no figure {quoted(name)}. {remedy}")
    try:
        picture = _draw(report, figures[name], format)
    except NotFound as error:
        raise Conflict(f"What this figure shows has been deleted. {error}") from None
    return Download(f"{name}.{format}", _MEDIA_TYPES[format], iter([picture]))


class Findings(Result):
    """The words and the tables of a job's report."""

    findings: list[str]
    """Sentences for a person, the main one first. Their wording may change."""
    tables: list[Sheet]
    """Unrounded, but for a resource statement's. Programs should prefer the job's `result`, whose
    fields are fixed."""
    opening: int = 0
    """How many of the first tables the report shows before its findings."""


def _opening(job: Job, report: Report[Any, Any]) -> list[Sheet]:
    return list(report.opening(filled(job.finished_at).date()))


def findings(backend: Backend, id: UUID) -> Findings:
    return _findings(*_open(backend, id))


def _findings(job: Job, report: Report[Any, Any]) -> Findings:
    opening = _opening(job, report)
    tables = [*opening, *(sheet for sheet in report.sheets() if sheet.rows)]
    return Findings(findings=list(report.findings()), tables=tables, opening=len(opening))


def job_workbook(backend: Backend, id: UUID) -> Download:
    """The findings and warnings come last, so that no table travels without them."""
    job, report = _open(backend, id)
    found = _findings(job, report)
    rows = [("Finding", sentence) for sentence in found.findings]
    rows += [("Warning", warning["detail"]) for warning in job.warnings]
    rows += [("Job", f"{job.id}, on orestat {job.version}")]
    sheets = [*found.tables, Sheet("Findings and warnings", ("What", "Text"), rows)]
    memory.claim(_BYTES_PER_CELL * sum(len(sheet.rows) * len(sheet.header) for sheet in sheets))
    name = f"{job.name or report.title}.xlsx"
    return Download(name, workbook.MEDIA_TYPE, iter([workbook.write_workbook(sheets)]))


@dataclass(frozen=True, slots=True)
class _Chapter:
    job: Job
    report: Report[Any, Any]
    name: str
    opening: list[Sheet]
    findings: list[str]
    pictures: list[tuple[str, str | None]]
    """The caption and the data URL of each figure; None if what it shows has been deleted."""


def _chapter(backend: Backend, id: UUID, field: str) -> _Chapter:
    job, report = _open(backend, id, field)

    def picture(figure: Figure) -> str | None:
        try:
            svg = _draw(report, figure, "svg")
        except NotFound:
            return None
        return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"

    pictures = [(figure.caption, picture(figure)) for figure in report.figures().values()]
    name = job.name or report.title
    return _Chapter(job, report, name, _opening(job, report), list(report.findings()), pictures)


def _spelled(spec: Mapping[str, Any]) -> str:
    """JSON that can be posted as it stands, with a line for each field."""
    lines = (f"  {json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in spec.items())
    return "{\n" + ",\n".join(lines) + "\n}"


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"number": number, "plain": plain, "rounded": rounded, "spelled": _spelled}
    templates.globals |= {"version": __version__, "most_rows": _MOST_ROWS}
    return templates


def _page(template: str, title: str, **values: Any) -> Download:
    html = _templates().get_template(template).render(title=title, **values)
    return Download(f"{title}.html", "text/html", iter([html.encode()]))


def job_report(backend: Backend, id: UUID) -> Download:
    chapter = _chapter(backend, id, "")
    return _page("job.html", chapter.name, chapter=chapter)


def study_report(
    backend: Backend,
    title: str,
    jobs: Sequence[UUID],
    datasets: Sequence[UUID],
    block_models: Sequence[UUID],
) -> Download:
    """One report of several jobs, which opens with what matters most."""
    catalog = Catalog(backend.database)
    tables = [catalog.table("dataset", id, "datasets") for id in dict.fromkeys(datasets)]
    tables += [catalog.table("block_model", id, "block_models") for id in block_models]
    chapters = [_chapter(backend, id, "jobs") for id in dict.fromkeys(jobs)]
    ranked = sorted(chapters, key=lambda chapter: -chapter.report.importance)
    leading = [chapter for chapter in ranked if chapter.report.importance] or ranked
    first_of_kind = {type(c.report): c for c in reversed(leading) if c.pictures}
    shown = [c for c in leading if first_of_kind.get(type(c.report)) is c][:_LEAD_FIGURES]
    values = {"tables": tables, "chapters": chapters, "leading": leading, "shown": shown}
    return _page("study.html", title, **values)
