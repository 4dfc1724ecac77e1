"""The volume and the tonnes of each category, counted as a statement counts them."""

import numpy as np

from orestat.core.arrays import Codes, Flags, Floats
from orestat.core.resources.categories import CATEGORIES, UNCLASSIFIED
from orestat.services.data.catalog import Catalog
from orestat.services.data.geometry import Span
from orestat.services.jobs.classification.result import CategoryShare
from orestat.services.jobs.classification.spec import ClassificationSpec
from orestat.services.modeling.contents.blocks import BlockContents
from orestat.services.modeling.contents.check import check_contents
from orestat.services.runtime.notices import collecting, pass_on
from orestat.services.specs.contents import ContentsSpec

_OF_WEIGHTS = {"density_unusual", "fraction_assumed"}


def _contents(spec: ClassificationSpec, catalog: Catalog) -> ContentsSpec:
    """No metal is counted, so any unit does. A density and a thickness of 1 stand in for none."""
    is_area = catalog.block_model(spec.block_model).is_2d and spec.density is None
    return ContentsSpec(
        block_model=spec.block_model,
        grade=spec.estimate or f"{spec.variable}_r*",
        unit="ppm",
        density=spec.density or 1.0,
        thickness=spec.thickness or (1.0 if is_area else None),
        fraction=spec.fraction,
    )


def check_weights(spec: ClassificationSpec, catalog: Catalog) -> ClassificationSpec:
    with collecting() as notices:
        contents = check_contents(_contents(spec, catalog), catalog)
    pass_on(notice for notice in notices if notice.code in _OF_WEIGHTS)
    return spec.replace(
        density=spec.density and contents.density,
        thickness=spec.thickness and contents.thickness,
        fraction=contents.fraction,
    )


def weights_of(spec: ClassificationSpec, catalog: Catalog) -> BlockContents:
    return BlockContents.of(_contents(spec, catalog), catalog, None)


def rock_by_category(
    weights: BlockContents, span: Span, codes: Codes, is_graded: Flags
) -> tuple[Floats, int]:
    """(2, 4) volumes and tonnes, and how many blocks with a grade could not be weighed."""
    held = weights.amounts(weights.blocks.chunk(span))
    counted = is_graded & ~np.isnan(held.tonnes)
    sums = [
        np.bincount(codes[counted], amount[counted], UNCLASSIFIED + 1)
        for amount in (held.volume, held.tonnes)
    ]
    return np.array(sums, np.float64), int((is_graded & ~counted & ~held.is_empty).sum())


def category_shares(rock: Floats, has_density: bool) -> list[CategoryShare]:
    volumes, tonnes = rock.tolist()
    classified = sum(tonnes[:UNCLASSIFIED])
    return [
        CategoryShare.model_validate(
            {
                "category": name,
                "volume": volumes[code],
                "tonnes": tonnes[code] if has_density else None,
                "share": tonnes[code] / classified if classified and name in CATEGORIES else None,
            }
        )
        for code, name in enumerate([*CATEGORIES, "unclassified"])
    ]
