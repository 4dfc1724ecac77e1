"""The `options` of an upload."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AliasChoices, BeforeValidator, Field, ValidationError, field_validator

from orestat.services.specs.base import Name, Spec, as_list, either, invalid
from orestat.services.specs.grid import GridSpec
from orestat.services.transfer.formats.json_table import parse_json
from orestat.services.transfer.formats.numbers import Decimal

LengthUnit = Literal["m", "ft"]
TABLES = ("collar", "survey", "assay", "lithology")
"""The tables of a set of drillholes."""
LOGS = ("assay", "lithology")
"""Those of them that hold intervals."""


class TableRoles(Spec):
    """The source column for each role, or null for none. A role left out is found by its name."""

    x: Name | None = None
    """The easting."""
    y: Name | None = None
    """The northing."""
    z: Name | None = None
    """The elevation. With none, points are 2-D and collars are at 0."""
    hole: Name | None = None
    """The name of the drillhole."""
    from_: Name | None = Field(None, alias="from")
    """The depth at which an assay or a lithology interval begins."""
    to: Name | None = None
    """The depth at which it ends."""
    depth: Name | None = Field(None, validation_alias=AliasChoices("depth", "at"))
    """The depth of a survey station, or of an assay with no from and to. Also written `at`."""
    azimuth: Name | None = None
    """The direction of a hole, in degrees clockwise from north."""
    dip: Name | None = None
    """Its angle from the horizontal, in degrees."""
    length: Name | None = None
    """The whole length of a hole, in the collar table."""

    def given(self) -> dict[str, str | None]:
        return self.model_dump(exclude_unset=True, by_alias=True, exclude=set(TABLES))


class Roles(TableRoles):
    """The source column for each role, or null for none. A role left out is found by its name.
    With drillholes, a name holds for each table that has such a column."""

    collar: TableRoles = TableRoles()
    """Names for the collar table alone."""
    survey: TableRoles = TableRoles()
    """Names for the survey table alone."""
    assay: TableRoles = TableRoles()
    """Names for the assay table alone."""
    lithology: TableRoles = TableRoles()
    """Names for the lithology table alone."""


class Sheets(Spec):
    """The sheet of each drillhole table, or null for none. One left out is found by its columns."""

    collar: Name | None = None
    """The sheet of collars."""
    survey: Name | None = None
    """The sheet of survey stations."""
    assay: Name | None = None
    """The sheet of assays."""
    lithology: Name | None = None
    """The sheet of logged rock types."""


if TYPE_CHECKING:
    Code = float | str
    Sheet = str | Sheets
else:
    Code = either("a number or text", number=float, text=Name)
    Sheet = either("a sheet's name, or {table: name}", text=Name, object=Sheets)


class TableOptions(Spec, title="DatasetOptions"):
    """How to read a table. Whatever is assumed instead is reported in `warnings`."""

    columns: Roles = Roles()
    """Which columns are the coordinates, the hole, and its depths and angles."""
    missing: Annotated[list[Code], BeforeValidator(as_list), Field(max_length=1000)] = []
    """Further codes for a missing value, such as -9. They never apply to coordinates."""
    below_detection: Literal["half", "limit", "zero", "missing"] = "half"
    """What a value such as <0.01 becomes."""
    negative: Literal["keep", "missing", "zero", "half"] = "keep"
    """What a negative value becomes; `half` reads -0.02 as <0.02. Coordinates are never changed."""
    text: list[Name] = []
    """Columns to keep as text, even where they look like numbers."""
    decimal: Decimal | None = None
    """The decimal mark. Default: the one that the file's numbers show."""
    length_unit: LengthUnit | None = None
    """The unit of the coordinates. Default: the one that the header names, or else meters."""
    encoding: Name | None = None
    """The text encoding, such as cp1250. Default: detected. A byte-order mark overrules it."""
    sheet: Sheet | None = None
    """The sheet of a workbook, or the point set or surface of an OMF file, to read. For
    drillholes, {table: sheet}. Default: found by the columns."""
    overlaps: Literal["average", "refuse"] = "average"
    """Where intervals of one table overlap: average the assays over the shared stretch, and keep
    the earlier row's text and lithology; or refuse the upload."""
    dip_down: Literal["positive", "negative"] | None = None
    """The sign of the dip of a hole that points down. Default: the sign that most dips have."""
    dip_from: Literal["horizontal", "vertical"] | None = None
    """Where a dip of 0 points: `vertical` is for inclinations that are 0 straight down. Default:
    detected from the column's name and values."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"1234".decode(name or "utf-8", errors="ignore")
        except (LookupError, UnicodeError):
            raise ValueError(f"Unknown encoding {name!r}. Try utf-8, utf-16 or cp1252.") from None
        return name

    @classmethod
    def parse(cls, text: str | bytes | None) -> Self:
        """The options in a form field, which holds JSON."""
        given = parse_json(text, "options") if text else {}
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise invalid(error.errors(), given, ("options",)) from None


class BlockModelOptions(TableOptions, title="BlockModelOptions"):
    """How to read a table of block centroids."""

    grid: GridSpec | None = None
    """The grid that the centroids lie on, or just its `size`. Default: inferred from them."""
    first_index: Annotated[int, Field(strict=True, ge=0, le=1)] | None = None
    """The number of the first block along each axis, in a file with indices such as IX in place of
    coordinates. Default: the one that the indices show."""
