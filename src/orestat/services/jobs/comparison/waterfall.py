"""From the sums of the parts to the steps between two statements."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.resources.economics import metal_in, metal_unit
from orestat.services.jobs.comparison.factors import COUNTED, LEFT_OUT, LESS_SURE, SURER
from orestat.services.jobs.comparison.result import ComparisonResult
from orestat.services.jobs.comparison.spec import When
from orestat.services.jobs.comparison.tracing import STAGES
from orestat.services.runtime.notices import warn

Fields = dict[str, Any]

_ROUND_OFF = 1e-11
"""Of the larger statement. The same sum in another order differs by less."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Waterfalls:
    unit: str
    cutoffs: list[float]
    """The earlier and the later."""
    halfway: When | None
    """Whose settings the stage `halfway` has, if the step of grade is divided."""
    are_classified: bool

    def result(self, before: Floats, after: Floats, stages: Floats) -> ComparisonResult:
        """The statements are (cutoffs, classes, 2), and the shared rock (stages, classes, 2)."""
        if any(left_out := (before[0, LEFT_OUT, 0], after[1, LEFT_OUT, 0])):
            detail = (
                f"Left out {left_out[0]:,.0f} tonnes before and {left_out[1]:,.0f} after that reach"
                ' the cutoff and have no category. Set categories to "all" to count them.'
            )
            warn("unclassified_left_out", detail)

        def of_class(code: int) -> Fields:
            return self._waterfall(before[0, code], after[:, code], stages[:, code])

        apart = (
            {"measured_and_indicated": SURER, "inferred": LESS_SURE} if self.are_classified else {}
        )
        return ComparisonResult.model_validate(
            of_class(COUNTED)
            | {
                "units": {"grade": self.unit, "metal": metal_unit(self.unit)},
                "categories": [of_class(code) | {"category": name} for name, code in apart.items()],
            }
        )

    def _total(self, sums: Floats, cutoff: float) -> Fields:
        tonnes, content = sums.tolist()
        grade = content / tonnes if tonnes else None
        return {
            "cutoff": cutoff,
            "tonnes": tonnes,
            "grade": grade,
            "metal": metal_in(content, self.unit),
        }

    def _waterfall(self, before: Floats, after: Floats, stages: Floats) -> Fields:
        noise = _ROUND_OFF * np.abs([before, *after]).max(axis=0)
        stage = dict(zip(STAGES, stages, strict=True))

        def step(cause: str, change: Floats) -> Fields:
            tonnes, content = np.where(np.abs(change) > noise, change, 0).tolist()
            return {"cause": cause, "tonnes": tonnes, "metal": metal_in(content, self.unit)}

        grade = step("grade", stage["grade"] - stage["density"])
        if self.halfway:
            first, second = stage["halfway"] - stage["density"], stage["grade"] - stage["halfway"]
            data, settings = (first, second) if self.halfway == "before" else (second, first)
            grade["parts"] = [step("data", data), step("settings", settings)]
        new_rock = after[0] - stage["constraint"]
        return {
            "before": self._total(before, self.cutoffs[0]),
            "after": self._total(after[1], self.cutoffs[1]),
            "steps": [
                step("volume", stage["volume"] + new_rock - before),
                step("density", stage["density"] - stage["volume"]),
                grade,
                step("category", stage["category"] - stage["grade"]),
                step("constraint", stage["constraint"] - stage["category"]),
                step("cutoff", after[1] - after[0]),
            ],
        }
