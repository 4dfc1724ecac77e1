"""The table that a geologist signs, and the unrounded ones of the same form."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from orestat.core.resources.economics import metal_unit
from orestat.services.jobs.resources.notes import cautions, cutoff_words, notes, unit_words
from orestat.services.jobs.resources.result import ResourcesResult, StatementRow, Tonnage
from orestat.services.jobs.resources.spec import ResourcesSpec
from orestat.services.reporting.figures.words import plain, rounded
from orestat.services.reporting.kind import Sheet
from orestat.services.specs.base import filled

_DIGITS = 3
_PREFIXES = {"M": 1e6, "k": 1e3}


@dataclass(frozen=True, slots=True)
class _Column:
    name: str
    unit: str
    read: Callable[[Tonnage], float | None]
    scaled_by: Callable[[Tonnage], float | None] | None = None
    """For an amount, the figure whose size chooses between t, kt and Mt."""


def category_words(row: StatementRow) -> str:
    return "Everything mined" if row.category == "all" else plain(row.category).capitalize()


def _sums(rows: Sequence[StatementRow]) -> list[int]:
    return [n for n, row in enumerate(rows) if row.category == "measured_and_indicated"]


def _columns(spec: ResourcesSpec, result: ResourcesResult) -> list[_Column]:
    names = filled(result.basis).names
    main = names[spec.grade] + " equivalent" * bool(spec.byproducts)
    sold = {spec.grade: spec.unit} | {b.grade: b.unit for b in spec.byproducts}
    others = (sold if spec.byproducts else {}) | dict(spec.grades)

    def field(name: str, grade: str | None = None) -> Callable[[Tonnage], float | None]:
        return lambda row: getattr(row, name)[grade] if grade else getattr(row, name)

    def grade_of(grade: str) -> Callable[[Tonnage], float | None]:
        return lambda row: (
            row.grades[grade] if grade in row.grades else row.constituents[grade].grade
        )

    def amounts(name: str, unit: str, stem: str, grade: str | None = None) -> Iterator[_Column]:
        mean = field(stem, grade)
        yield _Column(name, unit, mean, mean)
        for end in ("p10", "p90") if result.summary.realizations else ():
            yield _Column(f"{name} {end.upper()}", unit, field(f"{stem}_{end}", grade), mean)

    columns = [
        *amounts("Tonnes", "t", "tonnes"),
        _Column(main, unit_words(spec.unit), field("grade")),
    ]
    columns += [_Column(names[g], unit_words(unit), grade_of(g)) for g, unit in others.items()]
    columns += amounts(f"{main} metal", result.units.metal, "metal")
    for grade, unit in others.items():
        columns += amounts(f"{names[grade]} metal", metal_unit(unit), "metals", grade)
    return columns


def _rounded(
    columns: list[_Column], labels: list[str], rows: Sequence[Tonnage]
) -> tuple[list[str], list[list[str | float | None]]]:
    header, cells = ["Category"], [list[str | float | None]([label]) for label in labels]
    for column in columns:
        largest = max(column.scaled_by(row) or 0 for row in rows) if column.scaled_by else 0
        prefix = next((prefix for prefix, size in _PREFIXES.items() if largest >= size), "")
        header.append(f"{column.name} ({prefix}{column.unit})")
        for line, value in zip(cells, map(column.read, rows), strict=True):
            line.append(rounded(value and value / _PREFIXES.get(prefix, 1), _DIGITS))
    return header, cells


def statement_sheet(spec: ResourcesSpec, result: ResourcesResult, made: date) -> Sheet:
    basis = filled(result.basis)
    stated = {row.category: row for row in result.statement if row.cutoff == basis.cutoff}
    rows: list[Tonnage] = [*stated.values()]
    labels, title = [*map(category_words, stated.values())], "Mineral resources"
    if not stated:
        rows = [next(total for total in result.totals if total.cutoff == basis.cutoff)]
        labels = ["Not classified"]
    if not (stated and result.constraint):
        title = "Mineral inventory"
    inside = f" inside the {result.constraint.type}" if result.constraint else ""
    return Sheet(
        f"{title}{inside}, at a cutoff of {cutoff_words(basis.cutoff, spec, basis)}",
        *_rounded(_columns(spec, result), labels, rows),
        caution=" ".join(cautions(result)),
        notes=list(notes(spec, result, made)),
        digits=_DIGITS,
        totals=_sums(list(stated.values())),
    )


def diluted_sheet(spec: ResourcesSpec, result: ResourcesResult) -> Sheet:
    labels = [*map(category_words, result.diluted)]
    told = ["No cutoff applies, and rock without a grade counts at 0."]
    if result.statement:
        told.append("The last row has rock of any category or none, and is no resource.")
    return Sheet(
        "Diluted: all that is inside the stopes",
        *_rounded(_columns(spec, result), labels, result.diluted),
        notes=told,
        digits=_DIGITS,
        totals=_sums(result.diluted),
    )


def sensitivity_sheet(spec: ResourcesSpec, result: ResourcesResult) -> Sheet:
    columns = _columns(spec, result)
    return Sheet(
        "Each category at or above each cutoff",
        [
            f"Cutoff ({unit_words(spec.unit)})",
            "Category",
            *(f"{c.name} ({c.unit})" for c in columns),
        ],
        [
            [row.cutoff, category_words(row), *(column.read(row) for column in columns)]
            for row in result.statement
        ],
        digits=_DIGITS,
        totals=_sums(result.statement),
    )


def solids_sheet(result: ResourcesResult) -> Sheet:
    unit = f"{result.units.length}³"
    volumes = "Whole solid", "In the model", "Counted", "Without a grade"
    return Sheet(
        "Volume against the solids",
        ["Column", "Solid", *(f"{name} ({unit})" for name in volumes), "Difference (%)"],
        [
            [
                *(row.column, row.code, row.whole_volume, row.volume),
                *(row.counted_volume, row.ungraded_volume, round(100 * (row.ratio - 1), 1)),
            ]
            for row in result.solids
        ],
        notes=["Blocks count here at any cutoff and category, and before any pit or topography."],
    )
