"""What a checked `stopes` spec stands for."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from orestat.core.geometry.units import METERS
from orestat.core.resources.economics import Economics
from orestat.core.stopes.design import Widths
from orestat.services.data.catalog import Catalog
from orestat.services.data.selection import Selection
from orestat.services.data.table import Table
from orestat.services.data.writer import ColumnWriter
from orestat.services.jobs.stopes.layouts import Layout, layouts_of, widths_of
from orestat.services.jobs.stopes.rock import RockReader
from orestat.services.jobs.stopes.spec import StopesSpec
from orestat.services.modeling.contents.blocks import BlockContents
from orestat.services.modeling.contents.constraints import ConstraintSettings
from orestat.services.runtime.store.columns import NewColumn
from orestat.services.runtime.store.meanings import Meaning
from orestat.services.specs.base import filled
from orestat.services.specs.contents import ContentsSpec


@dataclass(frozen=True, kw_only=True)
class ResolvedStopes:
    spec: StopesSpec
    model: Table
    rock: RockReader
    cutoff: float
    economics: Economics | None
    widths: Widths
    layouts: list[Layout]
    writer: ColumnWriter

    @classmethod
    def of(cls, spec: StopesSpec, catalog: Catalog) -> Self:
        model = catalog.block_model(spec.block_model)
        economics = spec.economics.build(spec.unit) if spec.economics else None
        cutoff = economics.cutoff if economics else filled(spec.cutoff)
        return cls(
            spec=spec,
            model=model,
            rock=RockReader(
                contents=BlockContents.of(spec, catalog, economics),
                waste_density=filled(spec.waste_density) * METERS[model.length_unit] ** 3,
            ),
            cutoff=cutoff,
            economics=economics,
            widths=widths_of(spec),
            layouts=layouts_of(spec, model),
            writer=_writer(spec, model, cutoff),
        )


def describe(spec: StopesSpec, unit: str) -> str:
    """Such as "stopes 20 m high, 10 m long and 3 to 20 m wide, with pillars of 5 m"."""
    least, most = spec.min_width, spec.max_width
    span = f"{least:g} to {most:g} {unit}" if most else f"at least {least:g} {unit}"
    shape = f"{spec.height:g} {unit} high, {spec.length:g} {unit} long and {span} wide"
    if spec.across == "z":
        shape = f"of {spec.length:g} × {spec.height:g} {unit} in plan and {span} high"
    extras = {
        f"pillars of {spec.pillar:g} {unit}": spec.pillar,
        f"{spec.dilution[0]:g} + {spec.dilution[1]:g} {unit} of dilution": any(spec.dilution),
    }
    given = " and ".join(text for text, applies in extras.items() if applies)
    return f"stopes {shape}" + f", with {given}" * bool(given)


def _writer(spec: StopesSpec, model: Table, cutoff: float) -> ColumnWriter:
    contents = {field: getattr(spec, field) for field in ContentsSpec.model_fields}
    settings = ConstraintSettings(
        description=describe(spec, model.length_unit),
        contents=ContentsSpec.model_construct(**contents),
        economics=spec.economics,
        mineable=spec.where,
        cutoff=cutoff,
        waste_density=spec.waste_density,
    ).model_dump(mode="json", by_alias=True)
    name = spec.output
    columns = [
        NewColumn(name, Meaning(name, "stope", "block"), np.float32, settings=settings),
        NewColumn(f"{name}_fraction", Meaning(name, "stope_fraction", "block"), settings=settings),
    ]
    return ColumnWriter(Selection(model), columns)
