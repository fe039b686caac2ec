"""The likelihood region {ℓ ≥ ℓ̂ − r²/2}, and a target's extremes over it: its profile bounds.

Where the region is convex and the target's level sets are flat, one local search finds the extreme.
Otherwise searches also start from around the region's edge, and the furthest result wins.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np

from lifelihood.intervals.edge import Push, ToEdgeOnAxis, push, rounding_error, roundings_of
from lifelihood.intervals.surface import Surface
from lifelihood.intervals.walking import Ending
from lifelihood.numerics.lanewise import dot, inverse_root
from lifelihood.runtime.lanes import fold, take
from lifelihood.runtime.precision import Array, is_traced
from lifelihood.targets.forms import Entry, is_plain

_RAYS_IN_A_PLANE, _RAYS_IN_SPACE = 32, 96
_RAY_STEPS, _RIDGE_STEPS = 7, 40
# How many of the humps that the rays show are climbed.
_HUMPS = 3
# Ridges are followed along at most this many coordinates.
_MOST_AXES = 8
# Two searches agree if their ranks differ by less than this share of the way from the estimate.
_SAME = 1e-6


class Ask(NamedTuple):
    """In each lane, a sample and one of the targets."""

    which: Array
    entry: Entry


class Extreme(NamedTuple):
    """`value` is the furthest that was reached, at `point`; `ending` says whether it is a bound.

    Unless the region is known to be `bounded`, the target may go further somewhere far along it.
    """

    value: Array
    rank: Array
    point: Array
    ending: Array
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
    """`tops` has a column for each sample of the surface. `plain` is as for an `Evaluator`."""

    def __init__(self, surface: Surface, tops: Array, plain: bool) -> None:
        self.surface, self.xp, self.tops = surface, surface.xp, tops
        self.has_one_extreme = plain and surface.terrain.concave
        samples, roundings = np.arange(tops.shape[1]), roundings_of(surface)
        self.at_top = surface.loglik(samples, tops, roundings[0])
        self.heights = self.at_top.value
        if len(roundings) > 1:
            self.heights = surface.loglik(samples, tops, roundings[-1]).value

    def _job(self, ask: Ask, offsets: Array, origin: Array) -> Push:
        side, drop = self.xp.where(offsets < 0, -1.0, 1.0), 0.5 * offsets**2
        top, height = take((self.tops, self.heights), ask.which)
        return Push(*ask, side, height - drop, drop, side * origin, top)

    def _along_rays(self, which: Array, roots: Array) -> Array:
        """Points just inside the edge, shaped (coordinates, rays, lanes)."""
        xp, (rays, _) = self.xp, _rays(len(self.tops))
        hessian = take(self.at_top.hessian, which)
        axes = inverse_root(xp, -hessian, 1e-12 * xp.abs(hessian).max(axis=(0, 1)))
        heading = (axes[:, :, None] * rays[None, :, :, None]).sum(axis=1).reshape(len(rays), -1)
        which, roots = (xp.tile(each, rays.shape[1]) for each in (which, roots))
        top, height = take((self.tops, self.heights), which)
        rounding = roundings_of(self.surface)[-1]

        def narrow(state: tuple[Array, ...], _: Array) -> tuple[Array, ...]:
            inner, outer, length = state
            at = self.surface.loglik(which, top + length * heading, rounding)
            root = xp.sqrt(2.0 * xp.maximum(height - at.value, 0.0))
            inside = root <= roots
            inner, outer = xp.where(inside, length, inner), xp.where(inside, outer, length)
            guess = length + (root - 0.999 * roots) * root / dot(at.gradient, heading)
            fallback = xp.minimum(2.0 * length, 0.7 * inner + 0.3 * outer)
            trusted = (guess >= inner) & (guess < xp.minimum(outer, 2.0 * length))
            return inner, outer, xp.where(trusted, guess, fallback)

        first = xp.minimum(0.7 * roots, 1.0 / xp.abs(heading / (1.0 + xp.abs(top))).max(axis=0))
        state = (xp.zeros_like(first), xp.full(first.shape, xp.inf), first)
        inner = fold(xp, narrow, state, [0.0] * _RAY_STEPS)[0]
        return (top + inner * heading).reshape(len(rays), rays.shape[1], -1)

    def _along_ridges(self, which: Array, roots: Array) -> tuple[Array, Array]:
        """Points far along each coordinate, and whether they all met the edge.

        These follow a region that bends, as rays cannot.
        """
        xp, size = self.xp, len(self.tops)
        axes = np.arange(size)[-_MOST_AXES:].astype(float)
        sides = np.repeat(np.tile([-1.0, 1.0], len(axes)), len(which))
        axis = np.repeat(axes, 2 * len(which))
        which, roots = (xp.tile(each, 2 * len(axes)) for each in (which, roots))
        job = self._job(Ask(which, Entry(axis, axis, axis)), sides * roots, xp.nan * roots)
        goal = ToEdgeOnAxis(self.surface, roundings_of(self.surface)[-1])
        # Kept a little inside, so that any later search finds them feasible.
        job = job._replace(cutoff=job.cutoff + 1e-3 * job.drop)
        walk = goal.walk(job, job.top, job.top, xp.isfinite(job.cutoff), _RIDGE_STEPS)
        bounded = (walk.ending == int(Ending.ARRIVED)).reshape(2 * len(axes), -1).all(axis=0)
        return walk.best.point.reshape(size, 2 * len(axes), -1), bounded

    def _starts(self, job: Push) -> tuple[Array, Array]:
        """The estimate, the best humps among the rays, and the ridges; and `bounded`.

        The points are shaped (coordinates, starts, lanes).
        """
        xp, size = self.xp, len(self.tops)
        which, roots, back = job.which, xp.sqrt(2.0 * job.drop), np.arange(len(job.drop))
        if not is_traced((which, roots)):
            (which, roots), back = np.unique(np.stack([which, roots]), axis=1, return_inverse=True)
            which, back = which.astype(int), back.ravel()
        rays, (ridges, bounded) = take(
            (self._along_rays(which, roots), self._along_ridges(which, roots)), back
        )
        count = rays.shape[1]
        spread = take(job, np.tile(np.arange(len(back)), count))
        ranks = self.surface.target(spread.which, rays.reshape(size, -1), spread.entry)[0].value
        merits = xp.nan_to_num(spread.side * ranks, nan=-xp.inf).reshape(count, -1)
        humps = xp.all(merits[:, None] >= merits[_rays(size)[1]], axis=1)
        chosen = xp.argsort(xp.where(humps, -merits, xp.inf), axis=0)[:_HUMPS]
        best = xp.take_along_axis(rays, chosen[None], axis=1)
        return xp.concatenate([job.top[:, None], best, ridges], axis=1), bounded

    def extremes(self, ask: Ask, offsets: Array, everywhere: bool = True) -> Extreme:
        """Where the signed root reaches each offset: above the estimate if that is positive.

        Unless `everywhere`, only the search from the estimate is run.
        """
        xp, top = self.xp, take(self.tops, ask.which)
        rank, estimate = self.surface.target(ask.which, top, ask.entry)
        job = self._job(ask, offsets, rank.value)
        stays = job.drop <= 2.0 * rounding_error(job.cutoff)
        starts, bounded = top[:, None], xp.ones_like(stays)
        if everywhere and not self.has_one_extreme:
            starts, bounded = self._starts(job)
            bounded |= is_plain(ask.entry) & self.surface.terrain.concave
        count, lanes = starts.shape[1:]
        spread = np.tile(np.arange(lanes), count)
        jobs, active = take((job, xp.isfinite(job.cutoff) & ~stays), spread)
        found = push(self.surface, jobs, starts.reshape(len(top), -1), active)
        spots, endings = jax.tree.map(lambda x: x.reshape(*x.shape[:-1], count, lanes), found)

        # The check: no point that was tried, by any search, goes further than the bound.
        furthest = spots.merit.max(axis=0)
        come = xp.fmin(xp.abs(furthest - job.origin), xp.abs(furthest))
        close = spots.merit >= furthest - _SAME * xp.nan_to_num(come, posinf=0.0)
        preference = xp.where(close, endings, int(Ending.LOST) + 1)
        winner = xp.argmin(xp.where(endings == int(Ending.ENDLESS), 0, preference), axis=0)

        def won(leaf: Array) -> Array:
            index = winner.reshape((1,) * (leaf.ndim - 1) + (-1,))
            return xp.take_along_axis(leaf, index, axis=-2)[..., 0, :]

        spot, ending = jax.tree.map(won, (spots, endings))
        return Extreme(
            xp.where(stays, estimate, spot.value),
            xp.where(stays, rank.value, job.side * spot.merit),
            xp.where(stays, top, spot.point),
            xp.where(stays, int(Ending.ARRIVED), ending),
            bounded | stays,
        )
