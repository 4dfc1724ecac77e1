"""How many realizations fit in memory at once, and their division into parts."""

import math

from orestat.core.simulation.sequential import seconds_per_node
from orestat.services.data.geometry import Span
from orestat.services.errors import Invalid
from orestat.services.modeling.division import divide
from orestat.services.modeling.room import WORKER_BYTES, available_bytes, coarser, use_blocks_of
from orestat.services.modeling.simulation.inputs import SimulationInputs
from orestat.services.runtime.settings import limit

_BATCH, _BATCH_VALUES = 50, 14e6
"""A batch pays for its path's kriging from about 50 realizations on. More would only leave other
workers idle, unless the grid is small."""
_SECONDS_PER_VALUE, _SECONDS_PER_PATH, _REJECTION_COST = 3e-8, 5e-4, 3
_STATISTICS_VALUES = 16e6


class Budget:
    def __init__(self, inputs: SimulationInputs) -> None:
        self._inputs, self._settings, spec = inputs, inputs.settings, inputs.setup
        self._rejecting = inputs.trend_type == "rejection"
        self._rows, self._nodes = inputs.target.table.rows, inputs.selected
        searches = [domain.search for domain in inputs.domains]
        # Anything but a whole, plain grid may need a tree of all its nodes.
        plain = inputs.target.table.grid is not None and self._nodes == self._rows
        plain &= not (spec.domains or spec.unfold or self._rejecting)
        plain &= not any(s.max_per_octant or s.min_samples > 1 for s in searches)
        per_node = (100 if plain else 190) + (40 if spec.trend else 0)
        samples, per_row = len(inputs.samples), 16 if spec.is_upscaled else 0
        self._held = per_node * self._nodes + per_row * self._rows + 400 * samples
        """The bytes that a worker needs, whatever the size of a batch."""
        self._each = 4 * (self._rows + self._nodes + samples)
        most = max(s.build().max_samples + (s.max_nodes or 0) for s in searches)
        self.slots = min(most, self._nodes + samples)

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
        return self._held + self._each * min(self._batch, self._inputs.setup.realizations)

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
    def _together(self) -> int:
        """How many realizations share a path."""
        spec = self._inputs.setup
        return 1 if self._rejecting else min(spec.realizations_per_path or 1, spec.realizations)

    @property
    def _seconds_per_path(self) -> float:
        per_node = seconds_per_node(self.slots) + self._together * _SECONDS_PER_VALUE
        return (
            self._nodes * per_node * (_REJECTION_COST if self._rejecting else 1) + _SECONDS_PER_PATH
        )

    @property
    def seconds(self) -> float:
        """Each batch of a path solves it again."""
        per_batch = min(self._together, self._batch)
        return math.ceil(self._inputs.setup.realizations / per_batch) * self._seconds_per_path

    def batches(self) -> list[Span]:
        """Runs of realizations, counted from 0, that split as few paths as they can."""
        spec, together, seconds = self._inputs.setup, self._together, self._seconds_per_path
        batches = []
        for first, last in divide(math.ceil(spec.realizations / together), seconds):
            run = Span(first * together, min(last * together, spec.realizations))
            batches += run.split(math.ceil(run.size / self._batch))
        return batches

    def chunks(self, rows: int, statistics: int) -> list[Span]:
        """Runs of a result's rows whose realizations are read back together, for so many
        columns of `statistics`."""
        values = rows * (self._inputs.setup.realizations + 3 * statistics)
        count = math.ceil(values / min(_STATISTICS_VALUES, self._available / 16))
        if values > 1e6:
            count += count % 2  # so that two workers end together
        return Span(0, rows).split(min(count, rows))
