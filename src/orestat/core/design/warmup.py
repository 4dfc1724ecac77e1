"""A first call of each kernel of the designs."""

import numpy as np

from orestat.core.design.candidates import Candidates, Spacing
from orestat.core.design.neighborhoods import Neighborhoods
from orestat.core.design.problem import Problem
from orestat.core.design.score import Score, Scorer
from orestat.core.estimation.search import Search
from orestat.core.progress import ignore_progress
from orestat.core.variography.model import Variogram


def warm_up() -> None:
    xyz = np.eye(3)
    sites = Candidates.points(xyz[1:])
    variogram = Variogram(nugget=1)
    problem = Problem(
        variogram=variogram, passes=[None], fixed=xyz[:1], sites=sites, bounds=xyz[:2]
    )
    problem.between(xyz, xyz)
    search = Search(ellipsoid=variogram.reach(), max_samples=2)
    Neighborhoods(problem, xyz, 3, search, np.arange(0)).add(0)
    scorer = Scorer(Score(radius=1, patience=1), Spacing(sites, 0.1), xyz[:1], np.ones(2))
    scorer.together(1, np.random.default_rng(0), ignore_progress)
