"""A first call of each kernel of the simulation."""

from dataclasses import replace

import numpy as np

from orestat.core.estimation.search import Search
from orestat.core.geometry.ellipsoid import Ellipsoid
from orestat.core.geometry.grid import Grid
from orestat.core.inference.likelihood import Terms
from orestat.core.inference.spikes import redraw_spikes
from orestat.core.simulation.draws import Draws
from orestat.core.simulation.ensemble import describe
from orestat.core.simulation.models import Uncertainty
from orestat.core.simulation.neighbors import Neighborhood
from orestat.core.simulation.nodes import Nodes
from orestat.core.simulation.scoring import Data, Transform
from orestat.core.simulation.simulator import Simulator
from orestat.core.simulation.spectral_simulator import SpectralSimulator
from orestat.core.simulation.trends import Trend
from orestat.core.simulation.upscaling import BlockMeans
from orestat.core.variography.model import Structure, Variogram


def warm_up() -> None:
    nodes = Nodes.of_grid(Grid(origin=(0, 0), size=(1, 1), count=(2, 2)))
    for trend in (None, Trend(type="rejection", reference=np.zeros(len(nodes)))):
        values = Simulator(nodes, Variogram(nugget=1), trend=trend).realize(Draws(0, range(1)))
    describe(values, [50], [0])
    BlockMeans(1, 1).add(slice(1), np.zeros(len(nodes), np.int64), values)
    data = Data.of(nodes.xyz + 0.1, np.arange(4.0))
    given = Terms.of(data.xyz, Variogram(nugget=1)).predict(Variogram(nugget=1))
    redraw_spikes(data.values, np.zeros(4), data.values, given, np.random.default_rng(0))
    variogram = Variogram(
        structures=(Structure(model="cubic", sill=1, ranges=Ellipsoid((1, 1, 1))),)
    )
    by_hole = Neighborhood(Search(ellipsoid=variogram.reach(), max_samples=2), max_per_hole=1)
    drilled = replace(data, xyz=data.xyz + 2, world=data.xyz + 2, holes=np.arange(4))
    Simulator(nodes, variogram, drilled, neighborhood=by_hole).realize(Draws(0, range(1)))
    for uncertainty in (None, Uncertainty(histogram="varied", is_2d=True)):
        simulator = SpectralSimulator(
            nodes, variogram, data, transform=Transform(), uncertainty=uncertainty
        )
        list(simulator.runs(Draws(0, range(2))))
