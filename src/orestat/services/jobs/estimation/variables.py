"""Checking an estimation of several variables, each of which is checked as a job of its own."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from orestat.core.estimation.estimator import uses_every_sample
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, Path, ServiceError, listed, quoted
from orestat.services.jobs.estimation.spec import EstimationSpec, EstimationVariable, given_in
from orestat.services.modeling.by_variable import by_stored_name, refuse_shared_cap
from orestat.services.modeling.estimation.estimators import Estimators, estimation_domains
from orestat.services.modeling.inputs import Inputs
from orestat.services.runtime.notices import collecting, pass_on_each, silenced, warn
from orestat.services.runtime.settings import limit
from orestat.services.specs.base import filled
from orestat.services.specs.search import build_passes, named_passes

T = TypeVar("T")

_IN_ITS_UNIT = ("mean", "log_mean", "means", "cutoffs", "class_means", "min", "max")
"""The fields of a method that suit only one variable."""
_SHARE_OF_FOLLOWER = 0.1
"""What a variable costs that takes the search and the weights of another."""
_SAMPLES_OF_SMALL_MATRIX = 1000


def check_variables(spec: EstimationSpec, samples: Table) -> EstimationSpec:
    """With the stored names, in `variables` and in `by_variable`."""
    if not spec.variables:
        if spec.by_variable:
            raise Invalid("This is for variables. Give those, or remove it.", "by_variable")
        return spec
    names = [samples.find(name, ("variables", n)) for n, name in enumerate(spec.variables)]
    if len(set(names)) < len(names):
        raise Invalid("A variable is named twice. Remove one.", "variables")
    settings = by_stored_name(spec.by_variable, names, samples)
    for given, own in spec.by_variable.items():
        if spec.domains is None and (own.overrides or isinstance(own.cap, dict)):
            at = ("by_variable", given, "overrides" if own.overrides else "cap")
            raise Invalid("The job has no domains. Give it some, or set this for all ground.", at)
    if len(names) > 1:
        _refuse_shared_caps(spec)
    return spec.replace(variables=names, by_variable=settings)


def _refuse_shared_caps(spec: EstimationSpec) -> None:
    refuse_shared_cap(spec.cap, "cap")
    for name, own in spec.domains.overrides.items() if spec.domains else ():
        refuse_shared_cap(own.cap, ("domains", "overrides", name, "cap"))


def for_each_variable(spec: EstimationSpec, step: Callable[[int, EstimationSpec], T]) -> list[T]:
    """Take a step for each, by position and as a job alone. Errors and warnings then name it."""
    if not spec.variables:
        return [step(0, spec)]
    results, notices = [], {}
    for position, name in enumerate(spec.variables):
        with collecting() as notices[name]:
            try:
                results.append(step(position, spec.alone(name)))
            except ServiceError as error:
                if not error.mistakes:
                    raise
                path, detail = error.mistakes[0]
                field = _field_of(spec, name, path)
                raise type(error)(f"For {quoted(name)}: {detail}", field) from None
    pass_on_each(notices)
    return results


def _field_of(spec: EstimationSpec, variable: str, path: tuple[str | int, ...]) -> Path:
    """Where the user wrote what is at `path` in the job of one variable."""
    own, at = spec.by_variable.get(variable, EstimationVariable()), ("by_variable", variable)
    match path:
        case ("variable",):
            return "variables", filled(spec.variables).index(variable)
        case ("domains", "overrides", str(domain), *rest) if domain in own.overrides:
            if not rest or rest[0] in given_in(own.overrides[domain]):
                return *at, *path[1:]
        case ("domains", "overrides", str(domain)) if isinstance(own.cap, dict):
            if domain in own.cap:
                return *at, "cap", domain
        case (str(setting), *_) if getattr(own, setting, None) is not None:
            return *at, *path
    return path


def warn_of_shared_settings(
    spec: EstimationSpec, checked: Sequence[EstimationSpec], inputs: Sequence[Inputs]
) -> None:
    """Of those that are in one variable's unit, and that several take from the job."""

    def taking(setting: str) -> dict[str, float]:
        """The variables that have none of their own, with the variance of their samples."""
        return {
            name: float(np.var(own.samples.values))
            for name, own in zip(spec.variables or (), inputs, strict=False)
            if getattr(spec.by_variable.get(name), setting, None) is None
        }

    for setting, field in _settings_with_units(spec):
        if len(names := taking(setting)) > 1:
            detail = (
                f"{field} was applied to each of {listed(names)}, whatever its unit. To give a"
                f" variable its own, set by_variable.NAME.{setting}."
            )
            warn("setting_shared", detail, len(names), names)
    variances = taking("method")
    # A job with cross-variograms has a model for each variable.
    taken = [one.method.written_variogram for one in checked if one.variable in variances]
    is_one = all(model == taken[0] for model in taken)
    has_model = is_one and spec.method.gives_variance and not spec.method.is_automatic
    if has_model and variances and max(variances.values()) > 2 * min(variances.values()):
        detail = (
            f"One variogram serves {listed(variances)}, whose samples differ in variance. Its sill"
            " does not change a kriging weight, but it sets the scale of every kriging variance."
            " To give a variable its own, set by_variable.NAME.method."
        )
        warn("variogram_shared", detail, len(variances), variances)


def _settings_with_units(spec: EstimationSpec) -> Iterator[tuple[str, str]]:
    if spec.cutoffs:
        yield "cutoffs", "cutoffs"
    for domain in ("", *(spec.domains.overrides if spec.domains else ())):
        own = spec.override(domain)
        for name in _IN_ITS_UNIT:
            if getattr(own.method or spec.method, name, None) not in (None, "auto"):
                yield "method", f"{spec.field(domain, 'method')}.{name}"
        passes = named_passes(own.search or spec.search, spec.field(domain, "search"))
        yield from (("search", f"{at}.high_grade") for at, one in passes.items() if one.high_grade)


def efforts(specs: Sequence[EstimationSpec], inputs: Sequence[Inputs]) -> list[float]:
    """For each variable, the share of its work alone that is left beside the earlier ones."""
    seen, shares = [], []
    for spec, own in zip(specs, inputs, strict=True):
        domains = spec.domains.overrides if spec.domains else [""]
        searches = [spec.override(name).search or spec.search for name in domains]
        key = spec.methods, searches, spec.local_orientations, own.samples.rows.tobytes()
        has_weights_to_share = all(m.written_variogram for m in spec.methods)
        shares.append(_SHARE_OF_FOLLOWER if key in seen and has_weights_to_share else 1)
        seen.append(key)
    return shares


def check_matrices(specs: Sequence[EstimationSpec], inputs: Sequence[Inputs]) -> None:
    """Each variable's matrix of all samples fits in memory, but they must do so together."""
    settings = [
        own for s in specs for own in (s, *(s.domains.overrides.values() if s.domains else ()))
    ]
    passes = (one for own in settings if own.search for one in build_passes(own.search))
    if len(specs) == 1 or not any(uses_every_sample(p, _SAMPLES_OF_SMALL_MATRIX) for p in passes):
        return
    with silenced():
        sizes = [
            Estimators(own, estimation_domains(spec, own)).matrix_bytes()
            for spec, own, effort in zip(specs, inputs, efforts(specs, inputs), strict=True)
            if effort == 1
        ]
    most = inputs[0].settings.max_all_samples
    if sum(sizes) > max(8 * most**2, *sizes):
        raise Invalid(
            f"Kriging these variables from all their samples needs matrices of"
            f" {sum(sizes) / 1e9:,.1f} GB, more than one of {limit('max_all_samples', most)}. Use a"
            " search with max_samples, such as 24, or a job for each variable.",
            "search",
        )
