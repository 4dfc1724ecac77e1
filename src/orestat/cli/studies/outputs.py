"""The files that a study leaves in its folder of results."""

import json
from dataclasses import dataclass
from pathlib import Path

from orestat.cli.failure import Failure
from orestat.cli.studies.client import Json
from orestat.cli.studies.study import Entry, Study
from orestat.services.transfer.formats.exports.spelling import csv_line, csv_text


@dataclass(frozen=True, slots=True)
class Outputs:
    folder: Path

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    def rows(self, entry: Entry) -> Path:
        """The dataset or block model that a job made."""
        return self.folder / f"{entry.name}.csv"

    def mesh(self, entry: Entry) -> Path:
        """One that a job made beside its block model."""
        return self.folder / f"{entry.name}.dxf"

    def _reply(self, entry: Entry) -> Path:
        return self.folder / f"{entry.name}.json"

    def _tables(self, entry: Entry) -> Path:
        return self.folder / "tables" / entry.name

    def _files(self, entry: Entry) -> list[Path]:
        if entry.section != "jobs":
            return [self._reply(entry)]
        made = self.rows(entry), self.mesh(entry)
        return [self._reply(entry), *made, *self._tables(entry).glob("[0-9]*.csv")]

    def protect(self, study: Study) -> None:
        inputs = [study.path, *(file for entry in study.entries for _, file in entry.files)]
        for file in (file for entry in study.entries for file in self._files(entry)):
            if file.exists() and any(file.samefile(source) for source in inputs):
                raise Failure(
                    f"The results would overwrite the input {file}. Rename the entry"
                    f" {file.stem}, or use another --out."
                )

    def prepare(self) -> Path:
        """Return the folder for what is kept between runs. The last report goes, so that a run
        that fails leaves none that is out of date."""
        (state := self.folder / ".orestat").mkdir(mode=0o700, parents=True, exist_ok=True)
        (state / ".gitignore").write_text("*\n")
        self.report.unlink(missing_ok=True)
        return state

    def clear(self, entry: Entry) -> None:
        for file in self._files(entry):
            file.unlink(missing_ok=True)

    def save_reply(self, entry: Entry, reply: Json) -> None:
        text = json.dumps(reply, indent=2, ensure_ascii=False)
        self._reply(entry).write_text(f"{text}\n", encoding="utf-8")

    def save_tables(self, entry: Entry, tables: list[Json]) -> None:
        def spell(cell: str | float | None) -> str:
            return csv_text(cell) if isinstance(cell, str) else "" if cell is None else repr(cell)

        for number, table in enumerate(tables, 1):
            lines = (csv_line(map(spell, row)) for row in (table["header"], *table["rows"]))
            self._tables(entry).mkdir(parents=True, exist_ok=True)
            (self._tables(entry) / f"{number}.csv").write_bytes(b"".join(lines))
