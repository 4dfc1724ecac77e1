"""The steps behind a statement: which of them made the columns that it reads."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from orestat.services.data.names import FILLED
from orestat.services.data.table import Table
from orestat.services.expressions.tokens import ExpressionError, tokens
from orestat.services.modeling.makers import GRADING, variables_apart
from orestat.services.runtime.store.lineage import Step

_SUFFIXES = {
    "estimation": r"estimate|variance|samples|pass|efficiency|slope|above_.+|metal_.+"
    r"|likeliest|probability_.+",
    "recoverable": r"estimate|variance|localized|above_.+|metal_.+",
    "simulation": r"r\d+|mean|conditional_variance|p[\d.]+|above_.+|fraction",
    "domain_simulation": r"r\d+|likeliest|probability_.+",
}
_NAMING_NO_INPUT = ("kind", "name", "output", "outside", "priority", "solids", "prefix")


@dataclass(frozen=True, slots=True)
class History:
    steps: list[Step]
    """All of the model's, oldest first."""
    bearing: list[Step]
    """Those on which the columns depend, and every upload, newest first."""
    of_blocks: set[str]
    """The names of those columns, and of the others in the model that they were made from."""
    of_samples: set[str]
    """Likewise, in the samples."""

    @classmethod
    def of(cls, steps: list[Step], model: Table, columns: Iterable[str]) -> "History":
        """A lineage has specs and no list of columns, so this goes by the names in the specs."""
        open_in_blocks, in_samples = set(columns), set[str]()
        of_blocks, of_samples, bearing = set(open_in_blocks), set[str](), list[Step]()
        for step in reversed([own for whole in steps for own in _for_each_variable(whole)]):
            spec = step.spec or {}
            is_of_samples = (target_of(step) or spec).get("dataset")
            wanted = in_samples if is_of_samples else open_in_blocks
            made = {name for name in wanted if _makes(step, name, model)}
            if step.kind in ("upload", "composite") or _is_named_by(step, bearing):
                bearing.append(step)
            if not made:
                continue
            bearing.append(step)
            if not (spec.get("overwrite") and (target_of(step).get("where") or spec.get("where"))):
                wanted -= made
            wanted |= _reads(step, made)
            if step.kind in _SUFFIXES or spec.get("nearest"):
                in_samples |= _names_in(spec.get("nearest") or spec)
            of_blocks |= open_in_blocks
            of_samples |= in_samples
        return cls(steps, bearing, of_blocks, of_samples)


def _for_each_variable(step: Step) -> Iterator[Step]:
    """A job of several as a step for each, without the warnings about the others."""
    if step.kind not in GRADING or not step.spec:
        yield step
        return
    for spec in variables_apart(step.spec):
        others = tuple(f"{name}: " for name in variables_of(step) if name != spec["variable"])
        told = [warning for warning in step.warnings if not warning["detail"].startswith(others)]
        yield replace(step, spec=spec, warnings=told)


def target_of(step: Step) -> Mapping[str, Any]:
    return (step.spec or {}).get("target") or {}


def variables_of(step: Step) -> list[str]:
    spec = step.spec or {}
    return [name for name in (spec.get("variable"), *(spec.get("variables") or ())) if name]


def _makes(step: Step, column: str, model: Table) -> bool:
    spec = step.spec or {}
    output = spec.get("output")
    match step.kind:
        case "calculation":
            return _definition(spec, column) is not None
        case "reblocking":
            return column in {(spec.get("prefix") or "") + n for n in (*spec["columns"], FILLED)}
        case "estimation" | "simulation" | "recoverable" | "domain_simulation":
            stems = [output] if isinstance(output, str) else variables_of(step)
            patterns = (f"{re.escape(stem)}_({_SUFFIXES[step.kind]})" for stem in stems)
            return any(re.fullmatch(pattern, column) for pattern in patterns)
        case "domaining":
            return column == output or column.startswith(f"{output}_fraction")
        case "pit" | "stopes":
            role = model.columns[column].meaning.role if column in model.columns else column
            is_own = not output or column == output or column.startswith(f"{output}_")
            return is_own and role.startswith(step.kind.removesuffix("s"))
    return column == output


def _definition(spec: Mapping[str, Any], column: str) -> Any:
    stem, _, number = column.rpartition("_r")
    return spec["columns"].get(
        column, spec["columns"].get(f"{stem}_r*") if number.isdigit() else None
    )


def _reads(step: Step, made: set[str]) -> set[str]:
    """From the table that it adds to, for the sake of these columns."""
    spec = step.spec or {}
    names = _names_in(target_of(step).get("where"))
    if step.kind == "calculation":
        pending, seen = set(made), set[str]()
        while pending:
            seen.add(column := pending.pop())
            names |= (read := _names_in(_definition(spec, column)))
            pending |= read - seen
        return names
    if step.kind == "reblocking":
        sources = {name.removeprefix(spec.get("prefix") or "") for name in made}
        return names | sources | _names_in(spec.get("weight"))
    if step.kind in GRADING:
        domains = spec.get("domains") or {}
        return names | _names_in(domains.get("target_column") or domains.get("column"))
    return names if step.kind in ("domaining", "domain_simulation") else _names_in(spec)


def _names_in(value: Any) -> set[str]:
    """Whatever might be a column's name, in a piece of a spec."""
    if isinstance(value, str):
        return {name.replace("_r*", "_r1") for name in (value, *_words(value))}
    if isinstance(value, Mapping):
        items = [item for key, item in value.items() if key not in _NAMING_NO_INPUT]
        return set(value) | _names_in(items)
    return set().union(*map(_names_in, value)) if isinstance(value, list) else set()


def _words(text: str) -> Iterator[str]:
    with suppress(ExpressionError):
        for token in tokens(text):
            if token.kind in ("name", "text"):
                yield token.unquoted if token.kind == "text" else token.text


def _is_named_by(step: Step, later: list[Step]) -> bool:
    """A stored spec has a solid or a variogram in place of its job, so this goes by likelihood."""
    if step.kind == "modeling" and (step.spec or {}).get("type") != "surface":
        return any((user.spec or {}).get("solids") for user in later)
    if step.kind != "variogram":
        return False
    is_of_scores = (step.spec or {}).get("transform") == "normal_score"
    users = (user for user in later if user.kind in GRADING)
    users = (user for user in users if (user.kind == "simulation") == is_of_scores)
    return any(set(variables_of(user)) & set(variables_of(step)) for user in users)
