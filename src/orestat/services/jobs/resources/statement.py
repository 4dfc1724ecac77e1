"""From the sums over blocks to the figures of a resource statement."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from orestat.core.arrays import Floats
from orestat.core.resources.economics import (
    MASS_FRACTION,
    PER_TONNE,
    Economics,
    discounted,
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


def metal_unit(grade_unit: str) -> str:
    return "oz" if grade_unit == "g/t" else "t"


def _metal(content: Floats, grade_unit: str) -> Floats:
    return content * (MASS_FRACTION[grade_unit] * PER_TONNE[metal_unit(grade_unit)])


@dataclass(frozen=True, slots=True, kw_only=True)
class Statement:
    """Its methods take (realizations, entries, sums), and give the fields of a result."""

    unit: str
    constituents: dict[str, str]
    """With byproducts, the unit of each grade, the main one first."""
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
            metal=_metal(sums[:, CONTENT], self.unit),
        )
        # The mean grade is that of the mean metal in the mean tonnes, so that the three agree.
        contents = sums[:, CONTENT:].mean(axis=0)
        grades = [float(c / tonnes.mean()) if tonnes.any() else None for c in contents]

        constituents = {
            name: {"grade": grades[n], "metal": _metal(contents[n], unit)}
            for n, (name, unit) in enumerate(self.constituents.items(), 1)
        }
        return fields | {"cutoff": cutoff, "grade": grades[0], "constituents": constituents}

    def table(self, cutoffs: list[float], sums: Floats) -> list[Fields]:
        return [self.tonnage(cutoff, sums[:, n]) for n, cutoff in enumerate(cutoffs)]

    def rows(self, groups: Mapping[Key, Floats]) -> list[Fields]:
        return [
            self.tonnage(cutoff, sums[:, n])
            | {"group": _name(key), "groups": dict(zip(self.by, key, strict=True))}
            for n, cutoff in enumerate(self.cutoffs)
            for key, sums in groups.items()
        ]

    def valuation(self, economics: Economics, ore: Floats, planned: Floats) -> Fields:
        sums = ore.sum(axis=1)
        tonnes, content = sums[:, TONNES], sums[:, CONTENT]
        fields = self.tonnage(economics.cutoff, sums) | self._figures(
            revenue=economics.revenue(content),
            cost=economics.cost(tonnes, content),
            profit=economics.profit(tonnes, content),
        )
        if not self.is_ranged:
            return fields
        profits = economics.profit(planned[:, 0, TONNES], planned[:, 0, CONTENT])
        losses = profits < -1e-9 * economics.revenue(np.abs(planned[:, 0, CONTENT]))
        return fields | self._figures(planned_profit=profits) | {"chance_of_loss": losses.mean()}

    def schedule(self, spec: ScheduleSpec, economics: Economics, ore: Floats) -> Fields:
        life = ore[:, :, TONNES].sum(axis=1) / spec.tonnes_per_year
        detail = f"At this rate the ore lasts {life.max():,.0f} years."
        if life.max() > _LONGEST_LIFE:
            raise Invalid(f"{detail} Give it in tonnes, not millions.", "schedule.tonnes_per_year")
        if life.max() > _LONG_LIFE:
            warn("long_life", f"{detail} Check schedule.tonnes_per_year.")
        npv, mined = np.empty(len(ore)), np.zeros((2, int(life.max()) + 1))
        for r, benches in enumerate(ore[:, ::-1]):
            tonnes, content = (
                yearly(benches[:, TONNES], benches[:, sum], spec.tonnes_per_year)
                for sum in (TONNES, CONTENT)
            )
            npv[r] = discounted(economics.margin(tonnes, content), spec.discount_rate).sum()
            mined[:, : len(tonnes)] += tonnes, content
        npv -= economics.capital_cost
        tonnes, content = mined[:, mined[0] > 0] / len(ore)
        flows = economics.margin(tonnes, content)
        columns = zip(
            tonnes, content / tonnes, flows, discounted(flows, spec.discount_rate), strict=True
        )
        years = [
            Year(year=year, tonnes=t, grade=grade, cash_flow=flow, present_value=value)
            for year, (t, grade, flow, value) in enumerate(columns, 1)
        ]
        fields = self._figures(npv=npv, life=life) | {"years": years}
        if not self.is_ranged:
            return fields
        low = np.quantile(npv, 1 - spec.confidence)
        return fields | {"npv_at_confidence": low, "value_at_risk": npv.mean() - low}


def _name(key: Key) -> str | float | None:
    if len(key) > 1:
        return " / ".join("none" if value is None else label_of(value) for value in key)
    return key[0] if key else None
