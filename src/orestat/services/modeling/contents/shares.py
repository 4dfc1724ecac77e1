"""What jobs say of a grade whose blocks are panels, of which only a share is ore."""

from collections.abc import Iterable

from orestat.services.data.shares import PanelShares, share_names
from orestat.services.data.table import Table
from orestat.services.errors import quoted
from orestat.services.runtime.notices import warn
from orestat.services.specs.contents import ContentsSpec


def warn_of_whole_panels(spec: ContentsSpec, model: Table, design: str) -> None:
    """For a `design` that cannot select inside a block."""
    grades = {spec.grade, *(byproduct.grade for byproduct in spec.byproducts)}
    for grade in sorted(grades & share_names(model).keys()):
        detail = (
            f"The {design} took each block whole, at its {quoted(grade)}, and not by its shares"
            " above cutoffs. To design for mining units, run recoverable with localize."
        )
        warn("designed_on_panels", detail)


def warn_of_other_cutoffs(shares: PanelShares, cutoffs: Iterable[float]) -> None:
    others = sorted({cutoff for cutoff in cutoffs if cutoff > 0} - set(shares.cutoffs))
    between = [f"{cutoff:.4g}" for cutoff in others if cutoff < shares.cutoffs[-1]]
    remedy = "For exact figures, estimate the shares at those cutoffs too."
    if between:
        detail = f"No shares are stored at {', '.join(between[:5])}, so they were interpolated."
        warn("shares_interpolated", f"{detail} {remedy}", len(between), between)
    if beyond := [f"{cutoff:.4g}" for cutoff in others[len(between) :]]:
        detail = (
            f"The highest cutoff with shares is {shares.cutoffs[-1]:g}, so those at"
            f" {', '.join(beyond[:5])} rest on an assumed tail."
        )
        warn("shares_extrapolated", f"{detail} {remedy}", len(beyond), beyond)
