"""Cell declustering, as a spec asks for it."""

from orestat.core.arrays import Floats
from orestat.core.progress import ReportProgress, ignore_progress
from orestat.core.statistics.declustering import CellScan, cell_weights, choose_cell
from orestat.services.modeling.samples import SampleSet
from orestat.services.specs.decluster import DeclusterSpec


def scan_cells(
    spec: DeclusterSpec, xyz: Floats, values: Floats, report_progress: ReportProgress
) -> CellScan:
    return choose_cell(xyz, values, spec.origin, spec.offset_count, report_progress)


def with_cell(
    spec: DeclusterSpec, samples: SampleSet, report_progress: ReportProgress = ignore_progress
) -> DeclusterSpec:
    """With the size that "auto" stands for on these samples."""
    if spec.cell != "auto":
        return spec
    scan = scan_cells(spec, samples.xyz, samples.values, report_progress)
    return spec.with_defaults().replace(cell=scan.cell)


def declustering_weights(spec: DeclusterSpec, xyz: Floats, values: Floats) -> Floats:
    """A weight for each of the (n, 3) samples. They add up to 1."""
    cell = scan_cells(spec, xyz, values, ignore_progress).cell if spec.cell == "auto" else spec.cell
    return cell_weights(xyz, cell, spec.origin, spec.offset_count)
