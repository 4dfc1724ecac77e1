"""Cokriging from every sample: one factorization, then two triangular solves for each target."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack, solve_triangular
from threadpoolctl import threadpool_limits

from orestat.core.arrays import Flags, Floats, Integers
from orestat.core.estimation.joint_system import JointSystem
from orestat.core.estimation.solver import Solution
from orestat.core.estimation.system import (
    FAILED,
    LEAST_SCALE,
    POINT,
    ROUND_OFF,
    SOLVED,
    STABILIZED,
)
from orestat.core.variography.evaluation import gamma_to_support

_PAIRS_AT_ONCE = 200_000


class JointDenseSolver:
    """The factor of the system of n samples, which takes 8 n² bytes, and serves any support.

    `places` has (samples, 3) for each variable. Only the first must have any.
    """

    def __init__(self, system: JointSystem, places: Sequence[Floats]) -> None:
        counts = [len(xyz) for xyz in places]
        self._system, self._places, self._xyz = system, places, np.vstack(places)
        self._variables = np.repeat(np.arange(len(places)), counts)
        firsts = np.cumsum([0, *counts[:-1]])
        self._anchors = np.where(counts, firsts, 0)  # no sample asks for that of an empty variable
        everyone = np.arange(len(self._xyz))
        self._free = everyone if system.primary.simple else np.delete(everyone, self._anchors)
        self._lower = np.zeros((len(self._free), len(self._free)))
        self._status = SOLVED
        with threadpool_limits(1):  # LAPACK's last bits depend on its number of threads
            if not self._factorize(0.0):
                sound = self._factorize(system.primary.ridge * self._scale)
                self._status = STABILIZED if sound else FAILED
        if self._status == FAILED:
            self._lower = np.eye(len(self._free))

    def _gammas(self, points: Floats, variable: int, support: Floats) -> Floats:
        """(points, samples): from one variable around each point, to each sample."""
        system, columns = self._system, []
        for own, xyz in enumerate(self._places):
            lags, model = (xyz - points[:, None]).reshape(-1, 3), system.between(own, variable)
            gammas = gamma_to_support(model, lags, support)
            if len(support) == 1:
                gammas[np.einsum("pa,pa->p", lags, lags) <= system.same_place] -= model.nugget
            columns.append(gammas.reshape(len(points), len(xyz)))
        return np.hstack(columns)

    def _from_samples(self, rows: Integers, noise: Floats) -> Floats:
        """Likewise, from some samples of one variable."""
        variable = self._variables[rows[0]]
        gammas = self._gammas(self._xyz[rows], variable, POINT)
        gammas[np.arange(len(rows)), rows] = -noise[variable]
        return gammas

    def _covariances(self, gammas: Floats, variable: int) -> Floats:
        """Between the increments of those points, and those of the samples that are no anchors."""
        free, others = self._free, self._variables[self._free]
        if self._system.primary.simple:
            return np.asarray(self._system.sills[variable, others] - gammas)
        from_anchor, anchors = self._from_anchors[variable], self._anchors[others]
        rise = gammas[:, anchors] - gammas[:, free]
        return np.asarray(rise + (from_anchor[free] - from_anchor[anchors]))

    def _factorize(self, ridge: float) -> bool:
        lower, free, noise = self._lower, self._free, self._system.noise + ridge
        self._from_anchors = [self._from_samples(a, noise)[0] for a in self._anchors[:, None]]
        step = _PAIRS_AT_ONCE // len(self._xyz) + 1
        for variable in range(len(self._places)):
            own = np.flatnonzero(self._variables[free] == variable)
            for start in range(0, len(own), step):
                rows = own[start : start + step]
                lower[rows] = self._covariances(self._from_samples(free[rows], noise), variable)
        self._scale = float(lower.diagonal().max(initial=LEAST_SCALE))
        if not len(free):
            return True
        # LAPACK reads columns, so to it the transpose is an upper triangle that it can overwrite.
        _, failed_at = lapack.dpotrf(lower.T, lower=False, clean=False, overwrite_a=True)
        floor = self._system.primary.least_pivot * self._scale
        return not failed_at and lower.diagonal().min() ** 2 > floor

    def _divide(self, sides: Floats, *, back: bool = False) -> Floats:
        """A forward solve of each row with the factor, or a backward one."""
        found = solve_triangular(
            self._lower, sides.T, "T" if back else "N", True, check_finite=False
        )
        return found.T

    def _hiding(self, hidden: Integers, forward: Floats) -> Floats:
        """The least change to (..., free) forward solutions that leaves `hidden` no weight."""
        is_ordinary = not self._system.primary.simple
        if is_ordinary:  # where a whole secondary is hidden, its anchor follows from the rest
            is_gone = ~np.isin(self._variables, np.delete(self._variables, hidden))
            hidden = hidden[~(is_gone[hidden] & np.isin(hidden, self._anchors))]
        picks, wanted = 1.0 * (self._free == hidden[:, None]), np.zeros(len(hidden))
        if is_ordinary:  # an anchor has what the others of its variable leave
            picks -= self._anchors[self._variables[self._free]] == hidden[:, None]
            wanted[hidden == 0] = -1
        conditions = self._divide(picks)
        lack = wanted - forward @ conditions.T
        amounts = np.linalg.solve(conditions @ conditions.T, np.vstack(list(lack)).T)
        return np.asarray(amounts.T @ conditions).reshape(forward.shape)

    def solve(
        self,
        system: JointSystem,
        targets: Floats,
        support: Floats,
        hidden: Integers,
        collocated: Flags | None,
    ) -> Solution:
        """Weights of all samples but the `hidden`, by the `system` of this support.

        `collocated` is (targets, secondaries), and says which are known at each target. Their
        weights then follow those of the samples.
        """
        count = 1 if collocated is None else len(self._places)
        gammas = [self._gammas(targets, v, POINT if v else support) for v in range(count)]
        forward = np.stack([self._divide(self._covariances(g, v)) for v, g in enumerate(gammas)], 1)
        before = self._among_targets(system, support, gammas[0], count)
        errors = before - np.einsum("tas,tbs->tab", forward, forward)
        if len(hidden):
            change = self._hiding(hidden, forward)
            forward, errors = forward + change, errors + np.einsum("tas,tbs->tab", change, change)
        solution, variance, own = forward[:, 0], errors[:, 0, 0], np.zeros((len(targets), 0))
        if collocated is not None:
            # What the samples leave unknown of the secondaries here tells of the primary's error.
            own = _regress(errors, collocated, system.primary.least_pivot)
            solution = solution - np.einsum("ta,tas->ts", own, forward[:, 1:])
            variance = variance - (own * errors[:, 1:, 0]).sum(axis=1)
        weights = self._weights(solution)
        weights[:, hidden] = 0
        covariance = (weights * (system.sills[self._variables, 0] - gammas[0])).sum(axis=1)
        covariance += (own * before[:, 1:, 0]).sum(axis=1)
        status = np.where(variance >= -ROUND_OFF * self._scale, self._status, FAILED)
        found = Solution(
            np.hstack([weights, own]), np.maximum(variance, 0), status.astype(np.uint8), covariance
        )
        self._honor_samples(system, targets, hidden, found)
        return found

    def _among_targets(
        self, system: JointSystem, support: Floats, gammas: Floats, count: int
    ) -> Floats:
        """(targets, count, count): the covariances of a target and the secondaries at it."""
        primary = system.primary
        among = np.tile((system.sills + np.diag(system.noise))[:count, :count], (len(gammas), 1, 1))
        if not primary.simple:
            among[:, 0, 0] = 2 * gammas[:, 0] - self._from_anchors[0][0]
        among[:, 0, 0] -= primary.within
        for v in range(1, count if len(support) > 1 else 0):
            (apart,) = gamma_to_support(system.between(v, 0), POINT, support)
            among[:, v, 0] = among[:, 0, v] = system.sills[v, 0] - apart
        return among

    def _weights(self, solution: Floats) -> Floats:
        weights = np.zeros((len(solution), len(self._xyz)))
        weights[:, self._free] = self._divide(solution, back=True)
        if not self._system.primary.simple:
            for variable in np.unique(self._variables):
                others = weights[:, self._variables == variable].sum(axis=1)
                weights[:, self._anchors[variable]] = (variable == 0) - others
        return weights

    def _honor_samples(
        self, system: JointSystem, targets: Floats, hidden: Integers, found: Solution
    ) -> None:
        lags = self._places[0] - targets[:, None]
        on_sample = np.einsum("tsa,tsa->ts", lags, lags) <= system.primary.coincident
        on_sample[:, hidden[hidden < on_sample.shape[1]]] = False
        exact = np.flatnonzero(on_sample.any(axis=1))
        found.weights[exact] = 0
        found.weights[exact, on_sample[exact].argmax(axis=1)] = 1
        found.variance[exact], found.status[exact] = 0, SOLVED
        found.covariance[exact] = system.primary.sill


def _regress(errors: Floats, known: Flags, ridge: float) -> Floats:
    """For each target, the weights that predict the first error from the others that are known."""
    among = errors[:, 1:, 1:] * (known[:, None] & known[:, :, None])
    among += np.eye(known.shape[1]) * np.where(known, ridge, 1.0)[:, None]
    return np.asarray(np.linalg.solve(among, (errors[:, 1:, 0] * known)[:, :, None])[:, :, 0])
