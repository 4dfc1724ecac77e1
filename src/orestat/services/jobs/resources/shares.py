"""Checking a statement of panels, of which it counts the share above each cutoff."""

from orestat.services.data.shares import PanelShares
from orestat.services.data.table import Table
from orestat.services.errors import Invalid, listed, quoted
from orestat.services.jobs.resources.constraint import constraint_of
from orestat.services.jobs.resources.spec import ResourcesSpec
from orestat.services.runtime.notices import warn


def check_shares(spec: ResourcesSpec, model: Table) -> ResourcesSpec:
    shares = None if spec.shares is False else PanelShares.of(model, spec.grade)
    if shares is None:
        if spec.shares:
            raise Invalid(
                f"{quoted(spec.grade)} has no shares that can be used. Make them with a"
                " recoverable job or by indicator kriging, or remove this.",
                "shares",
            )
        return spec.replace(shares=False)
    if spec.fraction in shares.names:
        detail = f"The shares of {quoted(spec.grade)} count anyway, so this would count one twice."
        raise Invalid(f"{detail} Remove it.", "fraction")
    if model.columns[shares.above[0]].meaning.support == "point":
        detail = (
            "The shares are of points, which vary more than units that can be mined, so grades"
            " above a cutoff are too high. Estimate them with a change of support."
        )
        warn("point_support", detail)
    if others := [*(byproduct.grade for byproduct in spec.byproducts), *spec.grades]:
        detail = (
            f"Took {listed(others, 4)} to be the same in a block's ore as in its waste. If it rises"
            f" with {quoted(spec.grade)}, the ore has more."
        )
        warn("grades_of_panels", detail, len(others), others)
    constraint = constraint_of(spec, model)
    if spec.economics and constraint and constraint.shape == "pit":
        detail = (
            "A pit takes each block as all ore or all waste, while these economics select inside"
            " it and so earn more. To agree with the pit, set shares to false."
        )
        warn("shares_in_pit", detail)
    return spec.replace(shares=True)
