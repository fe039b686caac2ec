"""The likelihood region {ℓ ≥ ℓ̂ − r²/2}, and a target's extremes over it: its profile bounds.

The *signed root* at a value ψ of the target is r = sign(ψ − ψ̂)·√(2·(ℓ̂ − the profile at ψ)). It is
negative for a lower bound, which is the opposite of the sign that most papers give it.

Where the region is convex and the target's level sets are flat, one local search finds the extreme.
Otherwise searches also start from around the region's edge, and the furthest result wins.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np

from lifelihood.intervals.surface import Lanes, Surface
from lifelihood.numerics.lanewise import dot
from lifelihood.numerics.linalg import factorise_unrolled
from lifelihood.optimize.frame import Evaluation
from lifelihood.optimize.inequality import EdgeSearch, Inequality, RidgeSearch
from lifelihood.optimize.newton import rounding_error
from lifelihood.optimize.trust_region import Iterate, Termination
from lifelihood.runtime.lanes import fold, pick, take
from lifelihood.runtime.precision import Array, is_traced
from lifelihood.targets.forms import is_plain

_RAYS_IN_A_PLANE, _RAYS_IN_SPACE = 32, 96
_RAY_STEPS, _RIDGE_STEPS, _MAX_STEPS = 7, 40, 400
# Searches start from so many of the rays on which the target goes further than on their neighbours.
_BEST_RAYS = 3
# Ridges are followed along at most this many coordinates.
_MOST_AXES = 8
# Two searches agree if their ranks differ by less than this share of the way from the estimate.
_SAME = 1e-6


class ProfileBound(NamedTuple):
    """The furthest that a target was taken, in each lane.

    Attributes
    ----------
    value, rank, point : the target's value and rank there, and the point itself.
    termination : how the search ended, which says whether this is a bound.
    bounded : whether the region is known to have an end. If not, the target may go further.
    """

    value: Array
    rank: Array
    point: Array
    termination: Array
    bounded: Array


@functools.cache
def _rays(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Directions, as columns, and the places of each one's nearest neighbours."""
    if size <= 2:
        angles = np.linspace(0, 2 * np.pi, 2 if size == 1 else _RAYS_IN_A_PLANE, endpoint=False)
        rays = np.stack([np.cos(angles), np.sin(angles)])[:size]
    else:
        half = np.random.default_rng(0).normal(size=(size, _RAYS_IN_SPACE // 2))
        rays = np.concatenate([half, -half], axis=1)
        rays /= np.linalg.norm(rays, axis=0)
    return rays, np.argsort(-rays.T @ rays, axis=1)[:, 1 : min(2 * size - 1, 6)]


class Region:
    """The likelihood regions of a surface's samples.

    Attributes
    ----------
    centres : each sample's estimate, as a column.
    at_centre, max_loglik : the log-likelihood's expansion there, and its value.
    has_one_extreme : whether a local search is sure to be right. The targets must all be `plain`.
    """

    def __init__(self, surface: Surface, centres: Array, plain: bool) -> None:
        self.surface, self.xp, self.centres = surface, surface.xp, centres
        self.has_one_extreme = plain and surface.traits.concave
        samples, roundings = np.arange(centres.shape[1]), surface.roundings
        # At a kink, the coarsest rounding gives the region's shape and the finest its height.
        self.at_centre = surface.loglik(samples, centres, roundings[0])
        self.max_loglik = self.at_centre.value
        if len(roundings) > 1:
            self.max_loglik = surface.loglik(samples, centres, roundings[-1]).value

    def _constraint(self, samples: Array, roots: Array, origin: Array) -> Inequality:
        centre, max_loglik = take((self.centres, self.max_loglik), samples)
        return Inequality(max_loglik - 0.5 * roots**2, centre, 0.5 * roots**2, origin)

    def _along_rays(self, samples: Array, roots: Array) -> Array:
        """Points just inside the edge on straight rays, shaped (coordinates, rays, lanes).

        The rays are spread evenly in the metric of the observed information. On each, a safeguarded
        Newton search solves for the length at which the likelihood ratio's root is nearly `roots`.
        """
        xp, (rays, _) = self.xp, _rays(len(self.centres))
        hessian = take(self.at_centre.hessian, samples)
        floor = 1e-12 * xp.abs(hessian).max(axis=(0, 1))
        axes = factorise_unrolled(xp, -hessian, floor).inverse_root()
        heading = (axes[:, :, None] * rays[None, :, :, None]).sum(axis=1).reshape(len(rays), -1)
        samples, roots = (xp.tile(each, rays.shape[1]) for each in (samples, roots))
        centre, max_loglik = take((self.centres, self.max_loglik), samples)

        def narrow(state: tuple[Array, ...], _: Array) -> tuple[Array, ...]:
            inner, outer, length = state
            at = self.surface.loglik(samples, centre + length * heading, self.surface.roundings[-1])
            root = xp.sqrt(2.0 * xp.maximum(max_loglik - at.value, 0.0))
            inside = root <= roots
            inner, outer = xp.where(inside, length, inner), xp.where(inside, outer, length)
            guess = length + (root - 0.999 * roots) * root / dot(at.gradient, heading)
            fallback = xp.minimum(2.0 * length, 0.7 * inner + 0.3 * outer)
            trusted = (guess >= inner) & (guess < xp.minimum(outer, 2.0 * length))
            return inner, outer, xp.where(trusted, guess, fallback)

        first = xp.minimum(0.7 * roots, 1.0 / xp.abs(heading / (1.0 + xp.abs(centre))).max(axis=0))
        state = (xp.zeros_like(first), xp.full(first.shape, xp.inf), first)
        inner = fold(xp, narrow, state, [0.0] * _RAY_STEPS)[0]
        return (centre + inner * heading).reshape(len(rays), rays.shape[1], -1)

    def _along_ridges(self, samples: Array, roots: Array) -> tuple[Array, Array]:
        """The points at which each coordinate is least and greatest, and whether all met the edge.

        These follow a region that bends, as rays cannot.
        """
        xp, size = self.xp, len(self.centres)

        def evaluate(args: tuple[Array, Array, Array], points: Array) -> Evaluation:
            samples, axis, side = args
            loglik = self.surface.loglik(samples, points, self.surface.roundings[-1])
            return Evaluation.with_coordinate(xp, loglik, points, axis).facing(side)

        axes = np.arange(size)[-_MOST_AXES:]
        axis = np.repeat(axes, 2 * len(samples))
        side = np.repeat(np.tile([-1.0, 1.0], len(axes)), len(samples))
        samples, roots = (xp.tile(each, 2 * len(axes)) for each in (samples, roots))
        edge = self._constraint(samples, roots, xp.nan * roots)
        # Kept a little inside, so that any later search finds them feasible.
        edge = edge._replace(cutoff=edge.cutoff + 1e-3 * edge.drop)
        end = RidgeSearch(xp, evaluate).run(
            (samples, axis, side), edge, edge.centre, xp.isfinite(edge.cutoff), _RIDGE_STEPS
        )
        met_edge = (end.termination == Termination.CONVERGED).reshape(2 * len(axes), -1)
        return end.best.point.reshape(size, 2 * len(axes), -1), met_edge.all(axis=0)

    def _starts(self, lanes: Lanes, side: Array, edge: Inequality) -> tuple[Array, Array]:
        """Starts shaped (coordinates, starts, lanes), and whether the region is bounded.

        They are the estimate, the ends of the best rays, and the ends of the ridges.
        """
        xp, size = self.xp, len(self.centres)
        samples, roots, back = lanes.sample, xp.sqrt(2.0 * edge.drop), np.arange(len(side))
        if not is_traced((samples, roots)):
            # Lanes that differ only in their target or side share a region.
            regions, back = np.unique(np.stack([samples, roots]), axis=1, return_inverse=True)
            samples, roots, back = regions[0].astype(int), regions[1], back.ravel()
        rays, (ridges, bounded) = take(
            (self._along_rays(samples, roots), self._along_ridges(samples, roots)), back
        )
        lanes, side = take((lanes, side), np.tile(np.arange(len(back)), rays.shape[1]))
        ranks = side * self.surface.target(lanes, rays.reshape(size, -1))[0].value
        ranks = xp.nan_to_num(ranks, nan=-xp.inf).reshape(rays.shape[1], -1)
        beats_neighbours = xp.all(ranks[:, None] >= ranks[_rays(size)[1]], axis=1)
        chosen = xp.argsort(xp.where(beats_neighbours, -ranks, xp.inf), axis=0)[:_BEST_RAYS]
        best = xp.take_along_axis(rays, chosen[None], axis=1)
        return xp.concatenate([edge.centre[:, None], best, ridges], axis=1), bounded

    def _search(
        self, args: tuple[Lanes, Array], edge: Inequality, start: Array, active: Array
    ) -> tuple[Iterate, Array]:
        """The furthest point that one local search reaches, and its `Termination`."""
        xp, surface = self.xp, self.surface
        # A finer rounding lowers the log-likelihood, which may leave the last point outside.
        fallback = edge.centre if surface.traits.kinked else None

        def stage(last: tuple[Iterate, Array], rounding: Array) -> tuple[Iterate, Array]:
            def evaluate(args: tuple[Lanes, Array], points: Array) -> Evaluation:
                return surface.evaluate(args[0], points, rounding).facing(args[1])

            search = EdgeSearch(xp, evaluate)
            end = search.run(args, edge, last[0].point, active, _MAX_STEPS, fallback)
            return end.best, search.termination(end)

        first = Iterate(start, *[xp.zeros(len(active))] * 6), xp.zeros(len(active), int)
        return fold(xp, stage, first, surface.roundings)

    def profile_bounds(self, lanes: Lanes, roots: Array, everywhere: bool = True) -> ProfileBound:
        """Where each lane's signed root reaches `roots`.

        Unless `everywhere`, only the search from the estimate is run.
        """
        xp, centre = self.xp, take(self.centres, lanes.sample)
        side, (rank, estimate) = xp.where(roots < 0, -1.0, 1.0), self.surface.target(lanes, centre)
        edge = self._constraint(lanes.sample, roots, side * rank.value)
        at_estimate = edge.drop <= 2.0 * rounding_error(edge.cutoff)
        starts, bounded = centre[:, None], xp.ones_like(at_estimate)
        if everywhere and not self.has_one_extreme:
            starts, bounded = self._starts(lanes, side, edge)
            bounded |= is_plain(lanes.code) & self.surface.traits.concave
        shape, active = starts.shape[1:], xp.isfinite(edge.cutoff) & ~at_estimate
        for_each_start = np.tile(np.arange(shape[1]), shape[0])
        args, edges, active = take(((lanes, side), edge, active), for_each_start)
        results = self._search(args, edges, starts.reshape(len(centre), -1), active)
        ends, terminations = jax.tree.map(lambda x: x.reshape(*x.shape[:-1], *shape), results)

        # No point that any search reached may go further than the bound. Among the searches that
        # got that far, one that converged is preferred. One that is unbounded settles the matter.
        furthest = ends.merit.max(axis=0)
        tolerance = _SAME * xp.nan_to_num(edge.progress(xp, furthest), posinf=0.0)
        order = xp.where(ends.merit >= furthest - tolerance, terminations, Termination.FAILED + 1)
        winner = xp.argmin(xp.where(terminations == Termination.UNBOUNDED, 0, order), axis=0)

        def of_winner(leaf: Array) -> Array:
            index = winner.reshape((1,) * (leaf.ndim - 1) + (-1,))
            return xp.take_along_axis(leaf, index, axis=-2)[..., 0, :]

        end, termination = jax.tree.map(of_winner, (ends, terminations))
        searched = ProfileBound(end.value, side * end.merit, end.point, termination, bounded)
        unmoved = ProfileBound(estimate, rank.value, centre, Termination.CONVERGED, True)
        return pick(xp, at_estimate, unmoved, searched)
