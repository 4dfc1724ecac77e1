"""A study file: named uploads and job specs, in which `$name` stands for an earlier output."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from uuid import UUID, uuid4

from pydantic import TypeAdapter, ValidationError

from orestat.cli.failure import Failure
from orestat.cli.studies.yaml_file import Keys, YamlFile
from orestat.services.errors import Mistake, quoted, suggest
from orestat.services.jobs import AnySpec
from orestat.services.specs.base import Name, invalid
from orestat.services.transfer.ingest.options import BlockModelOptions, TableOptions

_SECTIONS = ("datasets", "block_models", "jobs")
_FILE_FIELDS = ("file", "collar", "survey", "assay", "lithology")
_UPLOAD_FIELDS = {
    "datasets": (*_FILE_FIELDS, "data", "extends", "name", "options"),
    "block_models": ("file", "name", "options"),
}
_NAME = re.compile(r"\w[\w .-]{0,99}")
_SOURCES = {
    "job": ("jobs",),
    "dataset": ("datasets", "jobs"),
    "block_model": ("block_models", "jobs"),
}
"""The sections whose entries a field of this name may refer to."""
_adapter = cache(TypeAdapter)

Files = tuple[tuple[str, Path], ...]
"""The files of one upload, each with its field in the form."""


@dataclass(frozen=True, slots=True)
class Entry:
    section: str
    name: str
    body: dict[str, Any]
    files: Files = ()

    @property
    def keys(self) -> Keys:
        return self.section, self.name

    def references(self) -> dict[Keys, str]:
        """The name after each `$`, by where it stands in the entry."""
        found: dict[Keys, str] = {}
        substitute(self.body, lambda name, keys: found.setdefault(keys, name))
        return found


class Study:
    """The entries in the order to run them, checked as far as they can be without a service."""

    def __init__(self, path: Path) -> None:
        self.path, self._file = path, YamlFile(path)
        given = self._file.value
        if not isinstance(given, dict) or not any(given.get(section) for section in _SECTIONS):
            raise Failure(
                f"{path} is no study. It needs `datasets:` and `jobs:`, each with named entries."
            )
        self.title = str(given.get("name") or path.stem)
        self.entries: list[Entry] = []
        mistakes = [*_unknown_fields(given, ("name", *_SECTIONS), ())]
        mistakes += _invalid(Name, self.title, ("name",))
        for section in _SECTIONS:
            if not isinstance(named := given.get(section) or {}, dict):
                detail = f"Give each entry a name, as in `{section}: {{first: ...}}`."
                raise self.failure([Mistake((section,), detail)])
            for name, body in named.items():
                mistakes += self._add(section, name, body)
        if mistakes:
            raise self.failure(mistakes)

    def failure(self, mistakes: Iterable[Mistake]) -> Failure:
        """Each mistake on a line of its own, with the line of the study that it is on."""
        lines = (f"{self.path}, line {self._file.line(m.path)}: {m}" for m in mistakes)
        return Failure("\n".join(lines))

    def _add(self, section: str, name: str, body: Any) -> Iterator[Mistake]:
        at, earlier = (section, name), {entry.name: entry for entry in self.entries}
        if not _NAME.fullmatch(name) or name.casefold() in map(str.casefold, earlier):
            detail = "This name is taken, or unfit for a file. Use letters, digits, _ and -."
            yield Mistake(at, detail)
        if section != "jobs" and isinstance(body, str | list):
            body = {"file": body}
        if not isinstance(body, dict):
            yield Mistake(at, f"Give its fields as `field: value`; got {quoted(body)}.")
            return
        files = tuple(
            (field, self.path.parent / Path(str(path)).expanduser())
            for field, given in body.items()
            if section != "jobs" and field in _FILE_FIELDS and given is not None
            for path in (given if isinstance(given, list) else [given])
        )
        self.entries.append(entry := Entry(section, name, {"name": name} | body, files))
        yield from (
            _check_job(entry, earlier) if section == "jobs" else _check_upload(entry, earlier)
        )


def _check_upload(entry: Entry, earlier: dict[str, Entry]) -> Iterator[Mistake]:
    yield from _unknown_fields(entry.body, _UPLOAD_FIELDS[entry.section], entry.keys)
    if bool(entry.files) == ("data" in entry.body):
        yield Mistake(entry.keys, "Give either a file, drillhole tables, or data.")
    for field, file in entry.files:
        if not file.is_file():
            detail = f"There is no file {file}. Paths start at the study's folder."
            yield Mistake((*entry.keys, field), detail)
    if entry.section == "datasets" and entry.body.get("extends") is not None:
        yield from _check_extends(entry, earlier)
    options = TableOptions if entry.section == "datasets" else BlockModelOptions
    yield from _invalid(options, entry.body.get("options") or {}, (*entry.keys, "options"))


def _check_extends(entry: Entry, earlier: dict[str, Entry]) -> Iterator[Mistake]:
    at, given = (*entry.keys, "extends"), entry.body["extends"]
    if not entry.files:
        yield Mistake(at, "Only drillhole tables extend a dataset. Give them as files.")
    elif (name := entry.references().get(("extends",))) is None:
        if _invalid(UUID, given, at):
            detail = f"Give a dataset above it, as in $holes, or an id; got {quoted(given)}."
            yield Mistake(at, detail)
    elif name not in earlier:
        remedy = suggest(name, earlier) if earlier else "Add it above, under `datasets:`."
        yield Mistake(at, f"${name} names no earlier dataset. {remedy}")


def _check_job(entry: Entry, earlier: dict[str, Entry]) -> Iterator[Mistake]:
    for keys, name in entry.references().items():
        if name not in earlier:
            remedy = suggest(name, earlier) if earlier else "Add it under `datasets:`."
            yield Mistake((*entry.keys, *keys), f"${name} names no earlier entry. {remedy}")
        elif (section := earlier[name].section) not in _SOURCES.get(str(keys[-1]), _SECTIONS):
            detail = f"${name} is one of the {section}, and no {keys[-1]}. Name another entry."
            yield Mistake((*entry.keys, *keys), detail)
    yield from _invalid(AnySpec, substitute(entry.body, lambda *_: str(uuid4())), entry.keys)


def _invalid(kind: Any, given: Any, at: Keys) -> list[Mistake]:
    try:
        _adapter(kind).validate_python(given)
    except ValidationError as error:
        found = invalid(error.errors(), given).mistakes
        return [Mistake((*at, *mistake.path), mistake.detail) for mistake in found]
    return []


def _unknown_fields(body: dict[str, Any], known: tuple[str, ...], at: Keys) -> Iterator[Mistake]:
    for field in body:
        if field not in known:
            yield Mistake((*at, field), f"Unknown field. {suggest(field, known)}")


def substitute(value: Any, lookup: Callable[[str, Keys], str], keys: Keys = ()) -> Any:
    """`value` with each `$name` replaced by `lookup(name, where it is)`. `$$` is a plain dollar."""
    if isinstance(value, dict):
        return {key: substitute(item, lookup, (*keys, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [substitute(item, lookup, (*keys, i)) for i, item in enumerate(value)]
    if isinstance(value, str) and value.startswith("$"):
        return value[1:] if value.startswith("$$") else lookup(value[1:], keys)
    return value
