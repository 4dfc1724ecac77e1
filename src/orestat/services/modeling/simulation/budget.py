"""How many realizations fit in memory at once, and their division into parts."""

import math
from abc import ABC, abstractmethod

from orestat.core.lanes import WIDTH
from orestat.core.simulation.models import PER_VARIOGRAM
from orestat.core.simulation.sequential import seconds_per_node
from orestat.core.simulation.spectral_simulator import TOGETHER
from orestat.services.data.geometry import Span
from orestat.services.errors import Invalid
from orestat.services.modeling.division import divide
from orestat.services.modeling.room import WORKER_BYTES, available_bytes, coarser, use_blocks_of
from orestat.services.modeling.simulation.inputs import SimulationInputs
from orestat.services.modeling.simulation.zones import MOST_HELD
from orestat.services.runtime.settings import limit

_BATCH, _BATCH_VALUES = 50, 14e6
"""A batch pays for its path's kriging from about 50 realizations on. More would only leave other
workers idle, unless the grid is small."""
_SECONDS_PER_VALUE, _SECONDS_PER_PATH, _REJECTION_COST = 3e-8, 5e-4, 3
_STATISTICS_VALUES = 16e6
_SECONDS_PER_BAND_NODE, _SECONDS_PER_BAND_VALUE, _SECONDS_PER_LAYOUT = 5e-7, 5e-8, 0.01
_BAND_BYTES = 120e6
"""The tables of turning bands, the kriging weights, and a run of nodes."""
_FACTOR_BYTES = 30e6
"""The same for each further field, of fewer realizations."""
_COMPLETED_BYTES = 40
"""For each realization of each of several variables at a sample: its value, score and factor."""
_LEARNING_SECONDS, _SECONDS_PER_SAMPLE = 0.3, 4e-6
"""To find an uncertain variogram's spread; and for each sample, to draw a variogram from it."""
_PART_NODE_VALUES = 1e8
"""The most that a part of the spectral method draws, which takes some seconds."""


def budget_of(inputs: SimulationInputs) -> "Budget":
    return SpectralBudget(inputs) if inputs.is_spectral else SequentialBudget(inputs)


class Budget(ABC):
    slots: int
    """How many neighbors a search takes."""
    _held: float
    """The bytes that a worker needs, whatever the size of a batch."""
    _each: float
    """And for each realization of a batch."""

    def __init__(self, inputs: SimulationInputs) -> None:
        self._inputs, self._settings = inputs, inputs.settings
        self._rows, self._nodes = inputs.target.table.rows, inputs.selected
        self._is_uncertain = inputs.setup.parameters == "uncertain"

    @property
    @abstractmethod
    def _together(self) -> int:
        """How many realizations share the cost of kriging."""

    @property
    @abstractmethod
    def _seconds_together(self) -> float: ...

    @property
    def _available(self) -> float:
        return available_bytes(self._settings)

    @property
    def _batch(self) -> int:
        fitting = (self._available - self._held) // self._each
        return int(max(min(fitting, max(_BATCH, _BATCH_VALUES // self._rows)), 1))

    @property
    def peak(self) -> int:
        """The bytes in use while a batch is drawn."""
        return int(self._held + self._each * min(self._batch, self._inputs.setup.realizations))

    def check(self) -> None:
        """Refuse a target on which not even one realization fits."""
        if (excess := (self._held + self._each) / self._available) <= 1:
            return
        target, grid = self._inputs.target, self._inputs.target.table.grid
        remedy = "Split the target"
        if grid:
            remedy = use_blocks_of(coarser(grid, excess))
        raise Invalid(
            f"One realization of {self._rows:,} {target.noun}s needs about"
            f" {(self._held + self._each + WORKER_BYTES) / 1e6:,.0f} MB of memory, above"
            f" {limit('max_memory_mb', self._settings.max_memory_mb)}. Up to"
            f" {int(self._rows / excess):,} {target.noun}s would fit. {remedy}.",
            "target",
        )

    @property
    def seconds(self) -> float:
        """Each batch of a path solves it again."""
        inputs, per_batch = self._inputs, min(self._together, self._batch)
        seconds = math.ceil(inputs.setup.realizations / per_batch) * self._seconds_together
        if not self._is_uncertain:
            return seconds
        variograms = math.ceil(inputs.setup.realizations / PER_VARIOGRAM)
        learning = _LEARNING_SECONDS * len(inputs.domains)
        drawing = variograms * len(inputs.samples) * _SECONDS_PER_SAMPLE
        return seconds + (learning + drawing) * inputs.fields

    def batches(self) -> list[Span]:
        """Runs of realizations, counted from 0, that split as few paths as they can."""
        spec, together, seconds = self._inputs.setup, self._together, self._seconds_together
        batches = []
        for first, last in divide(math.ceil(spec.realizations / together), seconds):
            run = Span(first * together, min(last * together, spec.realizations))
            batches += run.split(math.ceil(run.size / self._batch))
        return batches

    def spans(self, rows: int, slab: int) -> list[Span]:
        """The runs of a result's rows that a batch is drawn in. It is best if each is a multiple of
        `slab`."""
        return [Span(0, rows)]

    def chunks(self, rows: int, statistics: int) -> list[Span]:
        """Runs of a result's rows whose realizations are read back together, for so many
        columns of `statistics`."""
        values = rows * (self._inputs.setup.realizations + 3 * statistics)
        count = math.ceil(values / min(_STATISTICS_VALUES, self._available / 16))
        if values > 1e6:
            count += count % 2  # so that two workers end together
        return Span(0, rows).split(min(count, rows))


class SequentialBudget(Budget):
    def __init__(self, inputs: SimulationInputs) -> None:
        super().__init__(inputs)
        spec, searches = inputs.setup, [domain.search for domain in inputs.domains]
        self._rejecting = inputs.trend_type == "rejection"
        # Anything but a whole, plain grid may need a tree of all its nodes.
        plain = inputs.target.table.grid is not None and self._nodes == self._rows
        plain &= not (spec.domains or spec.unfold or self._rejecting)
        plain &= not any(s.max_per_octant or s.max_per_hole or s.min_samples > 1 for s in searches)
        per_node = (100 if plain else 190) + (40 if spec.trend else 0)
        samples, per_row = len(inputs.samples), 16 if spec.is_upscaled else 0
        self._held = (
            per_node * self._nodes * _overlap(inputs) + per_row * self._rows + 400 * samples
        )
        self._held *= inputs.fields
        self._each = _for_all_fields(4 * (self._rows + self._nodes + samples), inputs)
        most = max(s.build().max_samples + (s.max_nodes or 0) for s in searches)
        self.slots = min(most, self._nodes + samples)

    @property
    def _together(self) -> int:
        spec = self._inputs.setup
        together = 1 if self._rejecting else min(spec.realizations_per_path or 1, spec.realizations)
        return min(together, PER_VARIOGRAM) if self._is_uncertain else together

    @property
    def _seconds_together(self) -> float:
        per_node = seconds_per_node(self.slots) + self._together * _SECONDS_PER_VALUE
        nodes = self._nodes * _overlap(self._inputs) * self._inputs.fields
        return nodes * per_node * (_REJECTION_COST if self._rejecting else 1) + _SECONDS_PER_PATH


class SpectralBudget(Budget):
    """A grid whose realizations are stored is drawn a run of rows at a time, so any size fits."""

    def __init__(self, inputs: SimulationInputs) -> None:
        super().__init__(inputs)
        samples = len(inputs.samples)
        self._is_divisible = inputs.setup.is_stored and inputs.target.table.grid is not None
        self.slots = min(max(d.search.build().max_samples for d in inputs.domains), samples)
        nodes, rows = self._nodes, self._rows
        if self._is_divisible:
            nodes, rows = min(nodes, MOST_HELD), min(rows, self._most_values // self._together)
        bands = min(_BAND_BYTES, self._available / 4)
        bands += min(_FACTOR_BYTES, bands / 4) * (inputs.fields - 1)
        self._held = bands + 60 * nodes * _overlap(inputs) + 400 * samples
        self._each = _for_all_fields(4 * rows + 40 * samples, inputs)

    @property
    def _most_values(self) -> int:
        return int(min(_BATCH_VALUES * 1.3, self._available / 16)) // self._inputs.fields

    @property
    def _together(self) -> int:
        if_fixed = WIDTH if self._inputs.setup.variables else TOGETHER
        together = PER_VARIOGRAM if self._is_uncertain else if_fixed
        return min(together, self._inputs.setup.realizations)

    @property
    def _batch(self) -> int:
        if not self._is_divisible:
            return super()._batch
        return max(super()._batch // self._together, 1) * self._together

    @property
    def _seconds_together(self) -> float:
        per_node = _SECONDS_PER_BAND_NODE + self._together * _SECONDS_PER_BAND_VALUE
        layouts = math.ceil(self._together / WIDTH) * len(self._inputs.domains)
        each = self._nodes * _overlap(self._inputs) * per_node + layouts * _SECONDS_PER_LAYOUT
        return each * self._inputs.fields

    def check(self) -> None:
        if not self._is_divisible:
            super().check()

    def spans(self, rows: int, slab: int) -> list[Span]:
        if not self._is_divisible:
            return super().spans(rows, slab)
        batch = min(self._batch, self._inputs.setup.realizations)
        # A mean of nodes takes four times the bytes of a value, until it is done.
        fitting = self._most_values // batch // (4 if self._inputs.setup.is_upscaled else 1)
        values = self._nodes * batch * self._inputs.fields
        length = min(fitting, max(int(rows * _PART_NODE_VALUES / values), slab))
        if length >= rows:
            return [Span(0, rows)]
        return Span(0, rows).runs(length // slab * slab or max(length, 1))


def _for_all_fields(size: float, inputs: SimulationInputs) -> float:
    """The bytes of a realization, from those of one variable's."""
    completed = _COMPLETED_BYTES * len(inputs.samples) if inputs.setup.variables else 0
    return (size + completed) * inputs.fields


def _overlap(inputs: SimulationInputs) -> int:
    """In how many domains a node is drawn. With realizations of domains, it is a guess."""
    return min(len(inputs.domains), 3) if inputs.domain_columns else 1
