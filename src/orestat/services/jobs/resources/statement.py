"""From the sums over blocks to the figures of a resource statement."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.resources.categories import INDICATED, INFERRED, MEASURED
from orestat.core.resources.economics import (
    Economics,
    discounted,
    metal_in,
    yearly,
)
from orestat.core.resources.tonnage import CONTENT, TONNES, VOLUME
from orestat.services.errors import Invalid
from orestat.services.jobs.resources.groups import Key
from orestat.services.jobs.resources.result import PERCENTILES, Year
from orestat.services.jobs.resources.spec import ScheduleSpec
from orestat.services.runtime.notices import warn
from orestat.services.specs.where import label_of

Fields = dict[str, Any]

_LONG_LIFE, _LONGEST_LIFE = 100, 5000
STATED = {
    "measured": [MEASURED],
    "indicated": [INDICATED],
    "measured_and_indicated": [MEASURED, INDICATED],
    "inferred": [INFERRED],
}
"""The rows of a statement, and the categories that each adds up. None adds inferred to another."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Statement:
    """Its methods take (realizations, entries, sums), and give the fields of a result."""

    unit: str
    constituents: dict[str, str]
    """With byproducts, the unit of each grade, the main one first."""
    grades: dict[str, str]
    """That of each further grade. Their sums follow those of the constituents."""
    cutoffs: list[float]
    by: list[str]
    is_ranged: bool
    """Whether figures come with their percentiles over the realizations."""

    def _figures(self, **named: Floats) -> Fields:
        """For each (realizations,) figure its mean, and its percentiles over those that have it."""
        fields: Fields = {}
        for name, values in named.items():
            known = np.sort(values[~np.isnan(values)])
            fields[name] = float(known.mean()) if len(known) else None
            for percent in PERCENTILES if self.is_ranged else ():
                at, ranks = percent / 100 * (len(known) - 1), np.arange(len(known))
                fields[f"{name}_p{percent}"] = np.interp(at, ranks, known) if len(known) else None
        return fields

    def tonnage(self, cutoff: float, sums: Floats) -> Fields:
        """From (realizations, sums)."""
        tonnes = sums[:, TONNES]
        fields = self._figures(
            volume=sums[:, VOLUME],
            tonnes=tonnes,
            grade=sums[:, CONTENT] / np.where(tonnes > 0, tonnes, np.nan),
            metal=metal_in(sums[:, CONTENT], self.unit),
        )
        # The mean grade is that of the mean metal in the mean tonnes, so that the three agree.
        contents = sums[:, CONTENT:].mean(axis=0)
        grades = [float(c / tonnes.mean()) if tonnes.any() else None for c in contents]
        constituents = {
            name: {"grade": grades[n], "metal": metal_in(contents[n], unit)}
            for n, (name, unit) in enumerate(self.constituents.items(), 1)
        }
        others = dict(zip(self.grades, grades[1 + len(constituents) :], strict=True))
        fields |= {"cutoff": cutoff, "grade": grades[0], "constituents": constituents}
        return fields | {"grades": others} | self._metals(sums)

    def _metals(self, sums: Floats) -> Fields:
        fields: Fields = {}
        for n, (name, unit) in enumerate([*self.constituents.items(), *self.grades.items()], 1):
            for field, value in self._figures(metals=metal_in(sums[:, CONTENT + n], unit)).items():
                fields.setdefault(field, {})[name] = value
        return fields

    def by_category(
        self, cutoffs: list[float], sums: Floats, names: Iterable[str] = STATED
    ) -> list[Fields]:
        """From (categories, realizations, cutoffs, sums). Each realization is added up first."""
        return [
            self.tonnage(cutoff, sums[STATED[name], :, n].sum(axis=0)) | {"category": name}
            for n, cutoff in enumerate(cutoffs)
            for name in names
        ]

    def table(self, cutoffs: list[float], sums: Floats) -> list[Fields]:
        return [self.tonnage(cutoff, sums[:, n]) for n, cutoff in enumerate(cutoffs)]

    def rows(self, groups: Mapping[Key, Floats]) -> list[Fields]:
        return [
            self.tonnage(cutoff, sums[:, n])
            | {"group": _name(key), "groups": dict(zip(self.by, key, strict=True))}
            for n, cutoff in enumerate(self.cutoffs)
            for key, sums in groups.items()
        ]

    def valuation(
        self, economics: Economics, ore: Floats, planned: Floats, rock: Floats | None
    ) -> Fields:
        """`rock` is the tonnes on each bench of a pit, all of which are mined."""
        sums = ore.sum(axis=1)
        tonnes, content = sums[:, TONNES], sums[:, CONTENT]
        waste = _waste(None if rock is None else rock.sum(), tonnes)
        fields = self.tonnage(economics.cutoff, sums) | self._figures(
            revenue=economics.revenue(content),
            cost=economics.cost(tonnes, content, waste),
            profit=economics.profit(tonnes, content, waste),
        )
        if rock is not None:
            ratio = waste.mean() / tonnes.mean() if tonnes.any() else None
            fields |= {"waste_tonnes": waste.mean(), "strip_ratio": ratio}
        if not self.is_ranged:
            return fields
        tonnes, content = planned[:, 0, TONNES], planned[:, 0, CONTENT]
        waste = _waste(None if rock is None else rock.sum(), tonnes)
        profits = economics.profit(tonnes, content, waste)
        losses = profits < -1e-9 * economics.revenue(np.abs(content))
        return fields | self._figures(planned_profit=profits) | {"chance_of_loss": losses.mean()}

    def schedule(
        self, spec: ScheduleSpec, economics: Economics, ore: Floats, rock: Floats | None
    ) -> Fields:
        life = ore[:, :, TONNES].sum(axis=1) / spec.tonnes_per_year
        detail = f"At this rate the ore lasts {life.max():,.0f} years."
        if life.max() > _LONGEST_LIFE:
            raise Invalid(f"{detail} Give it in tonnes, not millions.", "schedule.tonnes_per_year")
        if life.max() > _LONG_LIFE:
            warn("long_life", f"{detail} Check schedule.tonnes_per_year.")
        mined = np.zeros((3, len(ore), int(life.max()) + 1))
        for r, benches in enumerate(ore):
            tonnes = benches[:, TONNES]
            for n, amounts in enumerate((tonnes, benches[:, CONTENT], _waste(rock, tonnes))):
                by_year = yearly(tonnes[::-1], amounts[::-1], spec.tonnes_per_year)
                mined[n, r, : len(by_year)] = by_year
        rate = spec.discount_rate
        npv = np.array([discounted(flows, rate).sum() for flows in economics.margin(*mined)])
        npv -= economics.capital_cost
        tonnes, content, waste = mined.mean(axis=1)
        flows = economics.margin(tonnes, content, waste)
        values = discounted(flows, rate)
        years = [
            Year(
                year=n + 1,
                tonnes=tonnes[n],
                grade=content[n] / tonnes[n] if tonnes[n] else 0,
                cash_flow=flows[n],
                present_value=values[n],
                waste_tonnes=waste[n],
            )
            for n in np.flatnonzero(tonnes + waste > 0).tolist()
        ]
        fields = self._figures(npv=npv, life=life) | {"years": years}
        if not self.is_ranged:
            return fields
        low = np.quantile(npv, 1 - spec.confidence)
        return fields | {"npv_at_confidence": low, "value_at_risk": npv.mean() - low}


def _waste(rock: Floats | None, ore: Floats) -> Floats:
    return np.zeros_like(ore) if rock is None else np.maximum(rock - ore, 0)


def _name(key: Key) -> str | float | None:
    if len(key) > 1:
        return " / ".join("none" if value is None else label_of(value) for value in key)
    return key[0] if key else None
