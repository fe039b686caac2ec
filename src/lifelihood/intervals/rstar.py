"""Bounds from r*, the signed root with Barndorff-Nielsen's (1986) correction for small samples.

r* = r + log(u/r)/r, where u measures the distance from the estimate in a local canonical
parameter φ. If units leave the test only at failures, φ takes the tangent form of Fraser, Reid and
Wu (1999). Otherwise it takes Severini's (1999) empirical form, samples needs no design.

Here r is positive above the estimate, as in `region`, and u takes its sign. A bound is the profile
bound at the r for which r* is the normal quantile.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.estimation.problems.prepared import PreparedProblem
from lifelihood.estimation.status import Reason
from lifelihood.intervals.fitted import Fitted, Profiles, in_blocks
from lifelihood.intervals.region import ProfileBound
from lifelihood.intervals.result import Bounds, State
from lifelihood.intervals.surface import Lanes, problem_point
from lifelihood.likelihood.base import likelihood_of
from lifelihood.numerics.calculus import value_and_slope
from lifelihood.numerics.lanewise import gram_schmidt_lengths
from lifelihood.numerics.linalg import factorise_unrolled
from lifelihood.optimize.frame import Frame
from lifelihood.optimize.newton import rounding_error
from lifelihood.optimize.secant import secant_root
from lifelihood.optimize.trust_region import Termination
from lifelihood.runtime.lanes import iterate, pick, take
from lifelihood.runtime.precision import Array, is_traced
from lifelihood.targets.forms import Evaluator

# r* is 0/0 at r = 0, so the correction is taken from no nearer than this.
_LEAST_ROOT = 0.05
# The tolerance on r*.
_SOLVED = 1e-5
_NEWTON_STEPS = 8
# φ is singular if, relative to the information, it is this flat in some direction.
_SINGULAR = 1e-7
# Where another parameter moves φ by less than this, it has reached a boundary or a limit of the
# family. r* then grows without bound, and means nothing.
_ON_AN_EDGE = 1e-3


def _canonical(
    prepared: PreparedProblem, point: Array, centre: Array, tangent: bool
) -> tuple[Array, Array]:
    """φ at a point, and its Jacobian. Each form is a weighted sum of the rows' terms.

    In the tangent form a term is the log-likelihood's slope in the row's time, and its weight is
    how that time moves with the parameters. In the empirical form a term is the row's
    log-likelihood, and its weight is its score. Weights are taken at the estimate, `centre`.
    """
    problem = prepared.problem
    data, likelihood = problem.data, likelihood_of(problem.data)

    def terms(x: Array) -> tuple[Array, Array]:
        model = problem.model_at(tuple(problem_point(problem, x)))
        if tangent:
            shifted = value_and_slope(
                lambda s: likelihood.shifted_logliks(model, data, s), jnp.zeros(())
            )
            return shifted[1][0], shifted[0][1]
        return likelihood.unit_logliks(model, data)

    def with_slopes(x: Array) -> tuple[Array, tuple[Array, Array]]:
        return jax.jacfwd(lambda x: ((both := terms(x))[0], both), has_aux=True)(x)

    if tangent:
        # How each time moves with the parameters while its probability is held.
        times = likelihood.times(problem.model, data)

        def rank(x: Array, t: Array) -> Array:
            return problem.ranked_survival(tuple(problem_point(problem, x)), t)[0]

        per_time = value_and_slope(lambda t: rank(centre, t), times)[1]
        weights = -jax.jacfwd(rank)(centre, times) / per_time[:, None]
        slopes, (values, counts) = with_slopes(point)
    else:
        both, (values, counts) = jax.vmap(with_slopes)(jnp.stack([point, centre]))
        slopes, values, counts = both[0], values[0], counts[0].astype(float)
        weights = both[1] / counts[:, None]
    weights = jnp.where(counts[:, None] > 0, weights, 0.0)
    return values @ weights, weights.T @ slopes


_tangent = partial(_canonical, tangent=True)
_empirical = partial(_canonical, tangent=False)


class _Correction:
    """log(u/r)/r at points of the profile.

    With λ for the other parameters and j for the observed information,
    |u| = |det(φ̂ − φ, ∂φ/∂λ)| / |det ∂φ̂/∂θ| · √(det ĵ / det j_λλ). Both φ and θ are scaled so that
    ĵ is I. A sample is `regular` if ∂φ̂/∂θ is not singular.
    """

    def __init__(self, profiles: Profiles, tangent: Array) -> None:
        self.xp, self.region, self.tangent = profiles.xp, profiles.region, tangent
        hessian, samples = self.region.at_centre.hessian, np.arange(profiles.shape[0])
        self.axes = factorise_unrolled(self.xp, -hessian, floor=0.0).inverse_root()
        self.at_centre, slopes = self._phi(samples, self.region.centres)
        spans = gram_schmidt_lengths(self.xp, self.xp.einsum("ijl,jkl->ikl", slopes, self.axes))
        self.regular = spans.min(axis=0) > _SINGULAR
        self.log_determinant = self.xp.log(spans).sum(axis=0)

    def _phi(self, samples: Array, points: Array) -> tuple[Array, Array]:
        xp, run, lanes = (
            self.xp,
            self.region.surface.run,
            (points, take(self.region.centres, samples)),
        )
        if not is_traced(self.tangent) and np.all(self.tangent == self.tangent[0]):
            phi, slopes = run(_tangent if self.tangent[0] else _empirical, samples, lanes)
        else:
            forms = (run(form, samples, lanes) for form in (_tangent, _empirical))
            phi, slopes = pick(xp, take(self.tangent, samples), *forms)
        axes = take(self.axes, samples)
        return xp.einsum("jil,jl->il", axes, phi), xp.einsum("jil,jkl->ikl", axes, slopes)

    def at(self, samples: Array, points: Array, frame: Frame, roots: Array) -> Array:
        xp, (phi, slopes) = self.xp, self._phi(samples, points)
        # Column 0 lies across the level set. The others give φ's slopes in the other parameters.
        slopes, mirror = slopes * frame.scale[None], frame.householder[None]
        slopes -= 2.0 * (slopes * mirror).sum(axis=1)[:, None] * mirror
        moved = take(self.at_centre, samples) - phi
        vectors = xp.concatenate([xp.swapaxes(slopes[:, 1:], 0, 1), moved[None]])
        spans = gram_schmidt_lengths(xp, vectors)
        log_u = xp.log(spans).sum(axis=0) - take(self.log_determinant, samples)
        if not self.region.surface.traits.concave and len(spans) > 1:
            log_u = xp.where(spans[:-1].min(axis=0) > _ON_AN_EDGE, log_u, xp.nan)
        log_u -= 0.5 * xp.log(gram_schmidt_lengths(xp, frame.lagrangian[1:, 1:])).sum(axis=0)
        return (log_u - xp.log(xp.abs(roots))) / roots


class _NewtonState(NamedTuple):
    """Where the quick search stands.

    Attributes
    ----------
    goal, side : the wanted r*, and its sign.
    point : the point to evaluate next, or the solution.
    root, rstar, value, rank : r, r*, and the target's value and rank, at the last point evaluated.
    """

    lanes: Lanes
    goal: Array
    side: Array
    point: Array
    root: Array
    rstar: Array
    value: Array
    rank: Array
    solved: Array
    done: Array


class _Solver:
    """Solves r* = goal for r, in every lane."""

    def __init__(self, profiles: Profiles, tangent: Array) -> None:
        self.profiles, self.xp, self.region = profiles, profiles.xp, profiles.region
        self.correction = _Correction(profiles, tangent)

    def _newton_step(self, state: _NewtonState) -> _NewtonState:
        """Move the point and its cut-off together, with no safeguard but giving up."""
        xp, (lanes, goal, side, point, *_) = self.xp, state
        max_loglik = take(self.region.max_loglik, lanes.sample)
        at = self.region.surface.evaluate(lanes, point).facing(side)
        frame = Frame(xp, point, at)
        root = side * xp.sqrt(2.0 * (max_loglik - at.f.value) - frame.gain)
        rstar = root + self.correction.at(lanes.sample, point, frame, root)
        slope = (rstar - state.rstar) / (root - state.root)
        wanted = root - (rstar - goal) / xp.where((slope > 0.3) & (slope < 3), slope, 1.0)
        sound = (side * wanted > _LEAST_ROOT) & (frame.slope < 0)
        solved = sound & (xp.abs(rstar - goal) <= _SOLVED)
        solved &= frame.gain <= rounding_error(max_loglik)
        step = frame.step_to_cutoff(at.f.value - max_loglik + 0.5 * wanted**2)
        latest = (xp.where(solved, point, point + step), root, rstar, at.value, side * at.g.value)
        return _NewtonState(lanes, goal, side, *latest, solved, solved | ~sound)

    def _excess(self, goals: Array, numbers: Array, roots: Array) -> tuple[Array, ProfileBound]:
        """r* − goal at the profile bounds of these lanes. It is infinite where there is none."""
        xp, lanes = self.xp, take(self.profiles.lanes, numbers)
        side = xp.where(roots < 0, -1.0, 1.0)
        off_zero = side * xp.maximum(xp.abs(roots), _LEAST_ROOT)
        bound = self.region.profile_bounds(lanes, off_zero)
        frame = Frame(
            xp, bound.point, self.region.surface.evaluate(lanes, bound.point).facing(side)
        )
        rstar = roots + self.correction.at(lanes.sample, bound.point, frame, off_zero)
        closed = bound.termination == Termination.CONVERGED
        return xp.where(closed, rstar - take(goals, numbers), side * xp.inf), bound

    def bounds(self, goals: Array, usable: Array) -> Bounds:
        """Newton's method from the profile bound solves most lanes; a secant search, the rest."""
        xp, profiles, lanes = self.xp, self.profiles, self.profiles.lanes
        sides, nan = xp.where(goals < 0, -1.0, 1.0), xp.full(goals.shape, xp.nan)
        regular = take(self.correction.regular, lanes.sample)
        active = usable & regular
        plain = self.region.profile_bounds(lanes, goals, everywhere=False)
        idle = ~active | (plain.termination != Termination.CONVERGED)
        unknown = (nan, nan, nan, nan)
        first = _NewtonState(lanes, goals, sides, plain.point, *unknown, xp.zeros_like(idle), idle)
        quick = iterate(xp, self._newton_step, first, _NEWTON_STEPS)
        # Where a target can have several extremes, the secant search's first step checks this one.
        solved = quick.solved & self.region.has_one_extreme
        bound = plain._replace(value=quick.value, rank=quick.rank, point=quick.point)
        start, excess = xp.where(quick.solved, quick.root, goals), partial(self._excess, goals)
        slow = secant_root(xp, excess, start, sides, active & ~solved, bound, 10 * _SOLVED)
        # So near the estimate, `_excess` took the bound at `_LEAST_ROOT` and not at the root.
        bound, tiny = slow.aux, active & (xp.abs(slow.root) < _LEAST_ROOT)
        if xp is not np or tiny.any():
            bound = pick(xp, tiny, self.region.profile_bounds(lanes, slow.root, False), bound)
        value, state = profiles.interpret(bound, slow.root)
        state = xp.where(solved | slow.converged, state, int(State.UNCORRECTED))
        state = xp.where(regular, state, int(State.TOO_FEW_ROWS))
        return profiles.as_bounds(value, xp.where(usable, state, int(State.ON_BOUNDARY)))


def rstar(fitted: Fitted, evaluate: Evaluator, goals: np.ndarray, tangent: Array) -> Bounds:
    """Where r* reaches each of `goals`. `tangent` chooses each sample's form."""

    def bounds(profiles: Profiles, samples: np.ndarray) -> Bounds:
        interior = profiles.fitted.outcome.reason.reshape(-1) == Reason.OK
        solver = _Solver(profiles, take(tangent, samples))
        return solver.bounds(goals[profiles.bound], take(interior, profiles.lanes.sample))

    return in_blocks(bounds, fitted, evaluate, len(goals))
