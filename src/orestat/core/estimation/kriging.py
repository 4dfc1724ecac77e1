"""The kriging family: ordinary, simple, with a drift, lognormal, and of the local mean."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orestat.core.arrays import Floats, Rows, as_points
from orestat.core.estimation.dense import DenseSolver
from orestat.core.estimation.drift import Drift
from orestat.core.estimation.estimator import Estimator
from orestat.core.estimation.search import Search
from orestat.core.estimation.sites import DomainSamples, Fit, Sites, every_row
from orestat.core.estimation.solver import Solution, solve
from orestat.core.estimation.system import FAILED, POINT, kriging_system
from orestat.core.estimation.turned_solver import TurnedSolver
from orestat.core.jit import kernel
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


class _BoundKriging:
    def __init__(self, method: KrigingMethod, pool: DomainSamples, support: Floats) -> None:
        self._method, self._pool, self._support = method, pool, support
        self._values = np.log(pool.values) if method.lognormal else pool.values
        system = kriging_system(method.variogram, support, pool.xyz, simple=method.mean is not None)
        if method.of_mean:  # the mean is a target without variance, beyond every range
            far = np.full((len(system.offsets), 1, 3), 1e100)
            system = system._replace(offsets=far, within=system.sill, coincident=-1.0)
        self._system = system

    @cached_property
    def _dense(self) -> DenseSolver:
        method = self._method
        return DenseSolver(self._system, self._pool, self._values, method.mean, method.drift)

    @cached_property
    def _turned(self) -> TurnedSolver:
        return TurnedSolver(self._system, POINT if self._method.of_mean else self._support)

    def _solve(self, targets: Sites, rows: Rows) -> tuple[Solution, Floats | float]:
        """With the mean variogram within the targets."""
        pool, drift = self._pool, self._method.drift
        terms = drift.about_targets(pool, targets, rows, self._support) if drift else None
        if targets.turns is not None:
            return self._turned.solve(pool.xyz, targets.xyz, targets.turns, rows, terms)
        return solve(self._system, pool.xyz, targets.xyz, rows, terms), self._system.within

    def fit(self, targets: Sites, rows: Rows | None, detailed: bool) -> Fit:
        method, pool, system = self._method, self._pool, self._system
        within: Floats | float = system.within
        if rows is None and targets.folds is None:
            estimate, found = self._dense.krige(
                targets, self._support, detailed or method.lognormal
            )
        else:
            if rows is None:
                rows, found = every_row(pool, targets), self._leave_out(targets)
            else:
                found, within = self._solve(targets, rows)
            estimate = weighted_sum(self._values, rows, found.weights, method.mean)
        fit = Fit(estimate, found.variance, found.status, found.weights)
        if not (method.variogram.bounded and (detailed or method.lognormal)):
            return fit
        own = system.sill - within
        spread = found.variance - own + 2 * found.covariance  # the variance of the estimate
        with np.errstate(all="ignore"):
            varies = own > 1e-12 * system.sill
            slope = np.where(spread > 1e-12 * system.sill, found.covariance / spread, 1)
            fit = fit._replace(
                slope=np.where(varies, slope, np.nan),
                efficiency=np.where(varies, 1 - found.variance / own, np.nan),
            )
            if not method.lognormal:
                return fit
            grade = np.exp(estimate + (system.sill - spread) / 2)
            variance = grade**2 * np.expm1(found.variance)
        status = np.where(variance < 1e300, found.status, FAILED)
        return fit._replace(estimate=grade, variance=variance, status=status)

    def _leave_out(self, targets: Sites) -> Solution:
        """From all samples outside each target's fold, with one factorization for each fold."""
        assert self._pool.folds is not None and targets.folds is not None
        m, n = len(targets), len(self._pool)
        out = Solution(np.zeros((m, n)), np.empty(m), np.empty(m, np.uint8), np.empty(m))
        for fold in np.unique(targets.folds):
            at, hidden = targets.folds == fold, np.flatnonzero(self._pool.folds == fold)
            found = self._dense.without(hidden, targets[at], self._support)
            out.weights[at], out.variance[at], out.status[at], out.covariance[at] = found
        return out


def weighted_sum(values: Floats, rows: Rows, weights: Floats, mean: float | None) -> Floats:
    """The estimate for each row of (m, slots) weights, whose remainder from 1 goes to `mean`."""
    out = np.empty(len(rows))
    _weighted_sum(values, rows, weights, np.nan if mean is None else float(mean), out)
    return out


@kernel
def _weighted_sum(values: Floats, rows: Rows, weights: Floats, mean: float, out: Floats) -> None:
    for t in range(len(out)):
        # Without a mean the weights add up to 1, and increments then keep constant data exact.
        base = values[max(rows[t, 0], 0)] if np.isnan(mean) else 0.0
        total, rest = 0.0, 1.0
        for i in range(rows.shape[1]):
            total += weights[t, i] * (values[max(rows[t, i], 0)] - base)
            rest -= weights[t, i]
        out[t] = total + (base if np.isnan(mean) else rest * mean)
