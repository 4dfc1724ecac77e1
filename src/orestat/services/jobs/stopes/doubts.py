"""The warnings of a `stopes` job that only its answer can show."""

import numpy as np

from orestat.core.stopes.frame import Frame, Stopes
from orestat.services.data.names import AXES
from orestat.services.errors import quoted
from orestat.services.jobs.stopes.layouts import Layout
from orestat.services.jobs.stopes.resolved import ResolvedStopes
from orestat.services.jobs.stopes.result import StopesSummary
from orestat.services.modeling.flagged import Flagged
from orestat.services.runtime.notices import counted, warn

_ROUNDING = 1e-7


def warn_of_none(job: ResolvedStopes, summary: StopesSummary, highest_grade: float) -> None:
    spec, cutoff, unit = job.spec, f"the cutoff of {job.cutoff:.4g}", job.model.length_unit
    if not highest_grade:
        why = f"no block that counts has a {quoted(spec.grade)} above 0. Check where and density."
    elif highest_grade <= job.cutoff or not summary.ore_left.tonnes:
        why = (
            f"the highest grade is {highest_grade:.4g}, which is not above {cutoff}. Check the"
            " cutoff and its unit."
        )
    else:
        narrowest = spec.min_width + sum(spec.dilution)
        why = (
            f"{summary.ore_left.tonnes:,.0f} t reach {cutoff}, but no shape of {spec.height:g} x"
            f" {spec.length:g} x {narrowest:g} {unit}{' under the ground' * bool(spec.topography)}"
            " pays with the waste in it. Check across and dip, or try smaller shapes."
        )
    warn("no_stopes", f"There are no stopes: {why}")


def warn_of_choices(job: ResolvedStopes, layout: Layout) -> None:
    spec, axis = job.spec, AXES[layout.frame.across]
    if spec.across == "auto" and spec.dip_direction is None:
        detail = f"Laid the stopes across {axis}, where they are worth most. Set across to choose."
        warn("across_assumed", detail)
    if spec.dip_direction is None and (direction := layout.common_dip_direction) is not None:
        detail = f"Let the walls dip toward {direction:g}°, where the stopes are worth most."
        warn("dip_direction_assumed", f"{detail} Set dip_direction to choose.")
    if job.widths.uneven(layout.step):
        detail = (
            f"Walls stand on steps of {layout.step:.6g} {job.model.length_unit}, which do not"
            " divide every width, pillar and dilution. No limit is broken, but a little value may"
            " be lost. Set step to a length that divides them."
        )
        warn("widths_rounded", detail)


def warn_of_stopes(
    job: ResolvedStopes,
    layout: Layout,
    stopes: Stopes,
    summary: StopesSummary,
    volume_in_blocks: float,
) -> None:
    _warn_of_edges(layout.frame, layout.step, stopes)
    if (gaps := 1 - volume_in_blocks / summary.volume) > _ROUNDING:
        detail = (
            f"The model has no sub-blocks in {100 * gaps:.3g} % of the stopes' volume. Counted that"
            f" as waste of {job.spec.waste_density:.4g} t/m³, which is in these tonnes but in no"
            " block. Set waste_density to choose another, or topography if some of it is air."
        )
        warn("stopes_beyond_blocks", detail)
    grade = summary.dilution.grade or 0
    if job.widths.optimizes_diluted and grade > job.cutoff:
        detail = (
            f"The dilution has a grade of {grade:.4g}, above the cutoff, since walls were set back"
            " for ore to fall in. To place the walls first and dilute them afterwards, set"
            " optimize to undiluted."
        )
        warn("dilution_is_ore", detail)


def _warn_of_edges(frame: Frame, step: float, stopes: Stopes) -> None:
    low, high = frame.bounds(stopes)
    sizes, full = (high - low)[:, 1:], np.array([frame.length, frame.height])
    overhang, room = np.abs(stopes.lean) * sizes[:, 1] / 2, frame.extent[0]
    clearance = np.minimum(stopes.low, room - stopes.high) - overhang
    flagged = Flagged()
    for kind, found in {
        "stopes_cut_short": (sizes < full * (1 - _ROUNDING)).any(axis=1),
        "stopes_at_edge": clearance < step * (1 - _ROUNDING),
    }.items():
        flagged.note(kind, found, lambda position: f"stope {position + 1}")
    details = {
        "stopes_cut_short": (
            "The model ends within the last level or section, which leaves {} lower or shorter"
            " than the others. Extend the model, or choose a height and a length that divide it."
        ),
        "stopes_at_edge": (
            f"The model ends along {AXES[frame.across]} at the wall of {{}}, and the ore may go on."
            " Widen the model."
        ),
    }
    flagged.warn_of_all(details, "stope")


def warn_of_blocks(job: ResolvedStopes, flagged: Flagged) -> None:
    details = {
        "negative_grades": "Counted a negative grade as 0 in {} of the stopes.",
        "realizations_missing": (
            "Counted a missing realization as 0 in {} of the stopes, so their grades are too low."
        ),
        "byproduct_missing": "Counted a missing byproduct as 0 in {} of the stopes.",
        "fraction_spread": (
            "Spread the ore evenly through {} of the stopes, since fraction does not say where in a"
            " block it lies. A narrow stope may take more of it: use sub-blocks."
        ),
        "blocks_unweighed": (
            "Counted {} with a grade as waste, for lack of a density or a fraction. To count their"
            " metal, fill the gaps with coalesce in a calculation."
        ),
        "beyond_topography": "The topography does not cover {} of the stopes. Took them for rock.",
    }
    flagged.warn_of_all(details, "block")
    if (count := job.rock.contents.realizations) > 1:
        detail = (
            f"Made the stopes for the mean of {counted(count, 'realization')}. For the range of"
            f" their grade, run resources with fraction: {job.writer.names[1]}."
        )
        warn("mean_grade_used", detail)
