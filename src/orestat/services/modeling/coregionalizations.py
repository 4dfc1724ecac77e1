"""The coregionalization that a spec names: a model written out, that of a job, or "auto"."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from orestat.core.arrays import Floats, Integers
from orestat.core.model_choice.automatic import AutomaticFit
from orestat.core.model_choice.joint import (
    LEAST_SHARED,
    JointAlternative,
    JointEvidence,
    merge_locations,
)
from orestat.core.progress import KeepAlive
from orestat.core.variography.coregionalization import Coregionalization
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.modeling.auto_variogram import check_fittable, warn_of_weak_fit
from orestat.services.modeling.inputs import Inputs
from orestat.services.modeling.variograms import stored_model
from orestat.services.runtime.notices import counted, warn
from orestat.services.specs.coregionalization import CoregionalizationChoice, CoregionalizationSpec

_RELIABLE_SHARED = 30
_COLLINEAR = 0.025
"""The variance of a mix of standardized variables: that of two with a correlation of 0.975."""


def resolve_coregionalization(
    choice: CoregionalizationChoice, variables: Sequence[str], inputs: Inputs, field: str
) -> CoregionalizationSpec | Literal["auto"]:
    """At submission: a resolved model of these variables, or "auto" for a worker to replace."""
    if isinstance(choice, str):
        return choice
    if isinstance(choice, CoregionalizationSpec):
        return choice.checked(variables, inputs.is_2d, field)
    job, stored = stored_model(choice, inputs.catalog, inputs.is_2d, field, inputs.length_unit)
    if not (modeled := job.get("variables")):
        detail = f"That job modeled one variable. Run it again with variables: {listed(variables)}."
        raise Invalid(detail, f"{field}.job")
    if job["transform"] != "none":
        detail = "That job transformed its variables, so its sills are on another scale."
        raise Invalid(f"{detail} Run it again with transform: none.", f"{field}.job")
    if others := {name.casefold() for name in variables} - {name.casefold() for name in modeled}:
        detail = f"That job modeled {listed(modeled)}, and not {listed(sorted(others))}."
        raise Invalid(f"{detail} Run it again with variables: {listed(variables)}.", f"{field}.job")
    return CoregionalizationSpec.model_validate(stored).checked(variables, inputs.is_2d, field)


@dataclass(frozen=True, kw_only=True)
class JointSamples:
    """The samples of several variables, to which a model is to be fitted."""

    names: Sequence[str]
    xyz: Floats
    values: Floats
    """(samples, variables), with NaN for missing."""
    holes: Integers | None
    subject: str
    """Names the model in warnings."""

    @cached_property
    def _merged(self) -> tuple[Integers, Floats]:
        return merge_locations(self.xyz, self.values)

    @cached_property
    def _shared(self) -> Integers:
        """For each variable, the number of locations that have the first as well."""
        known = ~np.isnan(self._merged[1])
        return np.asarray((known & known[:, :1]).sum(axis=0))

    def obstacle(self, variable: int) -> str | None:
        """Why its relation to the first cannot be fitted. For the first, why nothing can."""
        rows, values = self._merged
        name, known = quoted(self.names[variable]), ~np.isnan(values[:, variable])
        if not known.any():
            return f"{name} has no sample."
        if variable and (shared := int(self._shared[variable])) < LEAST_SHARED:
            return (
                f"{name} and {quoted(self.names[0])} are both known at"
                f" {counted(shared, 'location')}, and a cross-variogram takes {LEAST_SHARED}."
            )
        try:
            check_fittable(self.xyz[rows[known]], values[known, variable], "", "")
        except Invalid as error:
            return f"For {name}: {error}".strip()
        return None

    @cached_property
    def usable(self) -> list[int]:
        return [v for v in range(len(self.names)) if self.obstacle(v) is None]

    def check(self, field: str, remedy: str) -> None:
        """Refuse samples in which no two variables can be related."""
        if 0 not in self.usable or len(self.usable) == 1:
            raise Invalid(f"{self.obstacle(0) or self.obstacle(1)} {remedy}", field)

    def warn_of_gaps(self) -> None:
        for variable, name in list(enumerate(self.names))[1:]:
            if why := self.obstacle(variable):
                detail = (
                    f"{self.subject} relates {quoted(name)} to no other variable, so cokriging"
                    f" gives it no weight. {why}"
                )
                warn("variable_unrelated", detail, examples=[name])
            elif (shared := int(self._shared[variable])) < _RELIABLE_SHARED:
                detail = (
                    f"{self.subject} relates {quoted(name)} to {quoted(self.names[0])} by only"
                    f" {shared} locations that have both, so that is little more than a guess."
                )
                warn("variogram_few_samples", detail, shared)

    def evidence(self, is_2d: bool, keep_alive: KeepAlive) -> JointEvidence:
        """Of the usable variables."""
        values = self.values[:, self.usable]
        rows = np.flatnonzero(~np.isnan(values).all(axis=1))
        holes = None if self.holes is None else self.holes[rows]
        return JointEvidence(
            self.xyz[rows], values[rows], holes, is_2d=is_2d, keep_alive=keep_alive
        )

    def widened(self, model: Coregionalization) -> Coregionalization:
        """A model of the usable variables, with each other one as a nugget of its own."""
        count, usable = len(self.names), np.array(self.usable)
        sills = np.zeros((len(model.sills), count, count))
        for v, column in enumerate(self.values.T):
            known = column[~np.isnan(column)]
            variance = float((known - known[0]).var()) if len(known) else 0
            sills[0, v, v] = variance if 1e-30 < variance < 1e30 else 1
        sills[:, usable[:, None], usable] = model.sills
        return Coregionalization(shapes=model.shapes, sills=sills)

    def warn_of_weak_fit(self, best: JointAlternative, evidence: JointEvidence) -> None:
        """As for the first variable alone."""
        first = evidence.first
        thinned_to = len(first.values) if first.thinned else None
        fit = AutomaticFit(best.fit.model.direct(0), best.proposal.farthest, thinned_to)
        warn_of_weak_fit(fit, int(self._shared[0]), self.subject)


def warn_if_collinear(model: Coregionalization, names: Sequence[str], subject: str) -> None:
    variance, mix = model.steadiest_mix()
    if variance < _COLLINEAR:
        involved = [name for name, share in zip(names, mix, strict=True) if abs(share) > 0.05]
        detail = (
            f"{subject} has {listed(involved)} nearly collinear: one follows from the rest. The"
            " estimates are kept stable, but where all are assayed together, it adds nothing."
            " Leave one out, unless it is known where the others are not."
        )
        warn("variables_collinear", detail, len(involved), involved)
