"""The kriging family: ordinary, simple, with a drift, lognormal, and of the local mean."""

from dataclasses import dataclass

import numpy as np

from orestat.core.arrays import Floats, Rows, as_points
from orestat.core.estimation.drift import Drift
from orestat.core.estimation.estimator import Estimator
from orestat.core.estimation.search import Search
from orestat.core.estimation.sites import DomainSamples, Fit, SharingInterpolator, Sites, Solved
from orestat.core.estimation.solver import Solution
from orestat.core.estimation.system import FAILED, POINT
from orestat.core.estimation.weights import Problem, Side, Weigher
from orestat.core.variography.model import Variogram


@dataclass(frozen=True, slots=True, kw_only=True)
class KrigingMethod:
    variogram: Variogram
    mean: float | None = None
    """Makes it simple kriging."""
    drift: Drift | None = None
    lognormal: bool = False
    """Krige the logarithms, which the variogram and the mean then describe."""
    of_mean: bool = False
    """Estimate the mean of the neighborhood, not the value at the target."""

    def __post_init__(self) -> None:
        if self.mean is not None and (self.drift or self.of_mean):
            raise ValueError(f"a known mean leaves no drift or mean to estimate: {self}")
        if (self.lognormal or self.of_mean) and not self.variogram.bounded:
            raise ValueError(f"this method needs a variogram with a sill: {self}")

    @property
    def problem(self) -> Problem:
        return Problem(self.variogram, self.mean is not None, self.drift, self.of_mean)

    def bind(self, pool: DomainSamples, search: Search | None, support: Floats) -> "_BoundKriging":
        return _BoundKriging(self, pool, support)

    def seconds(self, neighbors: int, points: int, *, shared: bool) -> float:
        k, structures = neighbors, self.variogram.structures
        terms = sum(1 if s.model in ("spherical", "cubic") else 3 for s in structures)
        if shared:
            return 1e-9 * (150 + k * (4 + 0.2 * terms * points) + 0.02 * k**2)
        drift = 5000 + 200 * k if self.drift else 0
        return 1e-9 * (drift + 0.2 * terms * k * (points + k / 2) + 0.02 * k**3)


class Kriging(Estimator):
    """Ordinary kriging from (n,) `values` at (n, 3) distinct locations; simple with a `mean`."""

    def __init__(
        self,
        xyz: Floats,
        values: Floats,
        variogram: Variogram,
        search: Search | None,
        *,
        mean: float | None = None,
        support: Floats = POINT,
    ) -> None:
        pool = DomainSamples(as_points(xyz), values=np.require(values, np.float64, ["C", "W"]))
        super().__init__(pool, KrigingMethod(variogram=variogram, mean=mean), [search], support)


class _BoundKriging(SharingInterpolator):
    def __init__(self, method: KrigingMethod, pool: DomainSamples, support: Floats) -> None:
        self._method, self._weigher = method, Weigher(method.problem, pool, support)
        self._side = Side(np.log(pool.values) if method.lognormal else pool.values, method.mean)

    def fit_sharing(self, targets: Sites, rows: Rows | None, detailed: bool, solved: Solved) -> Fit:
        method = self._method
        weights = self._weigher.weights(targets, rows, detailed or method.lognormal, solved)
        estimate, found = weights.estimate(self._side), weights.solution
        fit = Fit(estimate, found.variance, found.status, found.weights)
        if not (method.variogram.bounded and (detailed or method.lognormal)):
            return fit
        sill = float(method.variogram.sill)
        spread, slope, efficiency = judge(found, sill, weights.within)
        fit = fit._replace(slope=slope, efficiency=efficiency)
        if not method.lognormal:
            return fit
        with np.errstate(all="ignore"):
            grade = np.exp(estimate + (sill - spread) / 2)
            variance = grade**2 * np.expm1(found.variance)
        status = np.where(variance < 1e300, found.status, FAILED)
        return fit._replace(estimate=grade, variance=variance, status=status)


def judge(found: Solution, sill: float, within: Floats | float) -> tuple[Floats, Floats, Floats]:
    """The variance of the estimate, the slope of the truth on it, and the efficiency."""
    own = sill - within
    spread = found.variance - own + 2 * found.covariance
    with np.errstate(all="ignore"):
        varies = own > 1e-12 * sill
        slope = np.where(spread > 1e-12 * sill, found.covariance / spread, 1)
        efficiency = 1 - found.variance / own
    return spread, np.where(varies, slope, np.nan), np.where(varies, efficiency, np.nan)
