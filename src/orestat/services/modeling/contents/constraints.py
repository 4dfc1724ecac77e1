"""What a pit or stopes leave with their columns, so that a statement can agree with them."""

from orestat.services.specs.base import Spec
from orestat.services.specs.contents import ContentsSpec
from orestat.services.specs.economics import EconomicsSpec
from orestat.services.specs.where import Where


class ConstraintSettings(Spec):
    """Stored with each column of the roles `pit`, `pit_factor`, `stope` and `stope_fraction`."""

    description: str
    """For the notes of a statement, such as "a pit with slopes of 45°"."""
    contents: ContentsSpec | None = None
    """As checked. A pit of ready-made values has none."""
    economics: EconomicsSpec | None = None
    mineable: Where = {}
    """The blocks that could be ore. The others were waste."""
    cutoff: float | None = None
    """That at which a mined block was taken for ore."""
    waste_density: float | None = None
    """In t/m³, of mined rock that has no density of its own."""
    rock_fraction: str | None = None
    """The column with the share of each row that lies below the topography, if there was one."""
