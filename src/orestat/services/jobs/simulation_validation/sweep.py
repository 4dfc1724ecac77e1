"""Turning a sweep into candidates, and choosing which to compare with which."""

import json
import math
from collections.abc import Iterator
from itertools import product
from typing import Any

from pydantic import BaseModel, ValidationError

from orestat.services.errors import Invalid, listed, quoted, suggest
from orestat.services.jobs.simulation_validation.spec import (
    MOST_CANDIDATES,
    Candidate,
    SimulationValidationSpec,
    Sweep,
)
from orestat.services.specs.base import invalid
from orestat.services.specs.transform import TransformSpec

_LONGEST_NAME = 100
_GROUPS = ("trend", "search", "transform")
"""The settings whose own fields can be swept."""


def expand(spec: SimulationValidationSpec) -> SimulationValidationSpec:
    """With every candidate in full, the variants among them, and no sweep."""
    given = {name: _in_full(spec, candidate) for name, candidate in spec.candidates.items()}
    variants, varied = dict[str, Candidate](), set[str]()
    for changes in _settings(spec.sweep) if spec.sweep else ():
        for name in _suited(given, changes.pop("candidate", None), changes):
            label = ", ".join(f"{key.split('.')[-1]}={_text(v)}" for key, v in changes.items())
            if len(label := f"{name}: {label}") > _LONGEST_NAME or label in given | variants:
                label = f"{name[:_LONGEST_NAME]}: variant {len(variants) + 1}"
            variants[label] = _changed(given[name], changes)
            varied.add(name)
    if len(candidates := given | variants) > MOST_CANDIDATES:
        raise _too_many(len(candidates))
    baseline = [spec.baseline] if isinstance(spec.baseline, str) else spec.baseline
    baseline = baseline or [n for n in given if varied and n not in varied] or list(given)[:1]
    compared = spec.compared or [name for name in variants or given if name not in baseline]
    for field, names in (("baseline", baseline), ("compared", compared)):
        for name in names:
            _check_name(name, candidates, field)
    return spec.replace(candidates=candidates, sweep=None, baseline=baseline, compared=compared)


def _in_full(spec: SimulationValidationSpec, candidate: Candidate) -> Candidate:
    candidate = spec.inherited(candidate)
    return (
        candidate.replace(transform=TransformSpec()) if candidate.transform is True else candidate
    )


def _check_name(name: str, candidates: dict[str, Candidate], field: str) -> None:
    if name not in candidates:
        raise Invalid(f"There is no candidate {quoted(name)}. {suggest(name, candidates)}", field)


def _too_many(count: int) -> Invalid:
    detail = f"It makes {count:,} candidates, and a job takes {MOST_CANDIDATES}."
    return Invalid(f"{detail} A list of {{setting: value}} varies one at a time.", "sweep")


def _text(value: Any) -> str:
    return value if isinstance(value, str) and value.isprintable() else json.dumps(value)


def _flattened(changes: dict[str, Any]) -> dict[str, Any]:
    dotted: dict[str, Any] = {}
    for key, value in changes.items():
        if key in _GROUPS and isinstance(value, dict):
            dotted |= {f"{key}.{inner}": item for inner, item in value.items()}
        else:
            dotted[key] = value
    return dotted


def _settings(sweep: Sweep) -> Iterator[dict[str, Any]]:
    if isinstance(sweep, list):
        if len(sweep) > MOST_CANDIDATES:
            raise _too_many(len(sweep))
        yield from map(_flattened, sweep)
        return
    lists = {key: v if isinstance(v, list) else [v] for key, v in _flattened(sweep).items()}
    if not (count := math.prod(map(len, lists.values()))):
        raise Invalid("A setting has an empty list. Give it values, or remove it.", "sweep")
    if count > MOST_CANDIDATES:
        raise _too_many(count)
    for values in product(*lists.values()):
        yield dict(zip(lists, values, strict=True))


def _paths(candidate: Candidate) -> dict[str, tuple[str, ...]]:
    """Each way to name one of the candidate's settings."""
    paths: dict[str, tuple[str, ...]] = {}
    for group in _GROUPS:
        if isinstance(settings := getattr(candidate, group), BaseModel):
            for name in type(settings).model_fields:
                paths[name] = paths[f"{group}.{name}"] = group, name
    return paths | {name: (name,) for name in Candidate.model_fields}


def _suited(candidates: dict[str, Candidate], only: Any, changes: dict[str, Any]) -> list[str]:
    if only is not None:
        _check_name(only := str(only), candidates, "sweep")
    paths = {name: _paths(c) for name, c in candidates.items() if only in (None, name)}
    known = [key for own in paths.values() for key in own]
    for key in changes:
        if key not in known:
            detail = f"No candidate has the setting {quoted(key)}. {suggest(key, known)}"
            raise Invalid(detail, "sweep")
    suited = [name for name, own in paths.items() if changes.keys() <= own.keys()]
    if not (suited and changes):
        detail = f"No candidate has all of the settings {listed(changes)}." if changes else ""
        raise Invalid(f"{detail} Name settings to vary in one candidate.".strip(), "sweep")
    return suited


def _changed(candidate: Candidate, changes: dict[str, Any]) -> Candidate:
    fields, paths = candidate.model_dump(mode="json", exclude_unset=True), _paths(candidate)
    own = {
        paths[key][1]: value for key, value in changes.items() if paths[key][:-1] == ("transform",)
    }
    # Weights or a distribution replace the default declustering, as they do when written out.
    if own and not TransformSpec.is_declustered_by_default(own):
        fields["transform"]["decluster"] = False
    for key in sorted(changes, key=lambda key: -len(paths[key])):
        *group, name = paths[key]
        (fields[group[0]] if group else fields)[name] = changes[key]
    try:
        return Candidate.model_validate(fields)
    except ValidationError as error:
        raise invalid(error.errors(), fields, ("sweep",)) from None
