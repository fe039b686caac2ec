"""The profile method for the extended three-parameter lognormal (Komori and Hirose)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.classical import _shared
from lifelihood.data import Lifetimes
from lifelihood.data.censoring import failure_range
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.models import Lognormal3
from lifelihood.models.families.lognormal3 import LARGEST_SHAPE
from lifelihood.runtime.precision import Array, as_float64, is_traced
from lifelihood.runtime.pytree import unchecked

__all__ = ["mle", "newton_continuation", "profile"]

_SCOPE = _shared.Scope(Lognormal3(), Lifetimes, "a complete sample", _shared.is_complete)
_STEP = 0.05
_OUTWARD = _STEP * np.arange(1, round(LARGEST_SHAPE / _STEP) + 1)
_GRID = np.concatenate([-_OUTWARD[::-1], _OUTWARD])
# Cells that are searched for a shallow maximum, and maxima that are compared.
_CANDIDATES = 4


class Profile(NamedTuple):
    """At each shape λ: the root τ0, F(λ, τ0), the paper's bracket for τ0, and F at its upper end.

    `gap` is τ0 − `tau_lower`, which keeps its digits where that subtraction would lose them all.
    """

    shape: Array
    tau: Array
    value: Array
    tau_lower: Array
    tau_upper: Array
    value_at_upper: Array
    gap: Array


class _Slice:
    """F at one shape, on standardised data, as a function of the log of the gap λx* + τ."""

    def __init__(self, data: Lifetimes, shape: Array) -> None:
        times, self.counts = data.upper, data.count
        self.shape = jnp.where(shape == 0, 1e-60, shape)
        self.size = jnp.sum(self.counts)
        self.sd = _moments(data)[1]
        self.extreme = jnp.where(self.shape > 0, *failure_range(data))
        distances = jnp.where(self.counts > 0, jnp.abs(self.shape * (times - self.extreme)), 0.0)
        self.logs = jnp.log(distances / self.sd)
        self.upper = jnp.log(self.mean(distances) / self.sd / jnp.expm1(self.shape**2))

    def mean(self, values: Array) -> Array:
        return _shared.mean(values, self.counts)

    def warped(self, log_gap: Array) -> Array:
        """log(λx + τ), less its value at the extreme observation."""
        return jnp.logaddexp(0.0, self.logs - log_gap)

    def spread(self, log_gap: Array) -> Array:
        warped = self.warped(log_gap)
        return self.mean(((warped - self.mean(warped)) / self.shape) ** 2)

    def value(self, log_gap: Array) -> Array:
        mean_log = self.mean(self.warped(log_gap)) + log_gap + jnp.log(self.sd)
        return -self.size * (0.5 * self.spread(log_gap) + mean_log)

    def root(self) -> Array:
        def falls(log_gap: Array) -> Array:
            warped = self.warped(log_gap)
            shrink = jnp.expm1(-warped)
            covariance = self.mean(shrink * (warped - self.mean(warped)))
            return covariance / self.shape**2 + 1 + self.mean(shrink) > 0

        # The paper's lower end is a gap of 0. Below this one, F is sure to be rising.
        apart = self.logs > -jnp.inf
        nearest = jnp.min(jnp.where(apart, self.logs, jnp.inf))
        lower = nearest - 40.0 - (self.shape**2 + 1) / self.mean(apart)
        return _shared.bisect(falls, lower, self.upper)

    def slope(self) -> Array:
        """dF/dλ along the profile, over n."""
        return (self.spread(self.root()) - 1) / self.shape


def _moments(data: Lifetimes) -> tuple[Array, Array]:
    centre = _shared.mean(data.upper, data.count)
    return centre, jnp.sqrt(_shared.mean((data.upper - centre) ** 2, data.count))


def _tied(data: Lifetimes) -> tuple[Array, int]:
    return jnp.equal(*failure_range(data)), Reason.NO_SPREAD


def _profile(data: Lifetimes, shapes: Array) -> tuple[Profile, Array]:
    def at(shape: Array) -> tuple[Array, ...]:
        cut = _Slice(data, shape)
        root, lower = cut.root(), -shape * cut.extreme
        gap, widest = cut.sd * jnp.exp(root), cut.sd * jnp.exp(cut.upper)
        widest = jnp.where(shape == 0, jnp.inf, widest)
        at_upper = jnp.where(shape == 0, -jnp.inf, cut.value(cut.upper))
        return shape, lower + gap, cut.value(root), lower, lower + widest, at_upper, gap

    return Profile(*jnp.vectorize(at)(shapes)), first_reason(_tied(data))


def profile(data: Lifetimes, shapes: Array = None) -> Profile:
    """F(λ, τ0(λ)) by bisection; by default on the paper's grid, in steps of 0.05 out to ±6.

    F is the log-likelihood, maximised over the scale, plus n·log √(2π).

    Parameters
    ----------
    data : Lifetimes
        A complete sample, or a batch of them.
    shapes : array, optional
        The values of λ, between −6 and 6.

    Returns
    -------
    Profile
        A named tuple with, at each `shape`, the root `tau`, the `value` of F, and the paper's
        bracket.

    Examples
    --------
    >>> print(lh.classical.lognormal3.profile(lh.datasets.bearings(), [0.5, 1.0]).value.round(2))
    [-44.28 -43.46]
    """
    shapes = as_float64(_GRID if shapes is None else shapes, "shapes")
    if not is_traced(shapes) and not np.all(np.abs(shapes) <= LARGEST_SHAPE + 1e-9):
        raise ValueError(f"shapes must lie between -6 and 6, not {shapes}")
    return _shared.apply("lognormal3.profile", _SCOPE, _profile, data, shapes, effort=256)


def _mle(data: Lifetimes) -> tuple[Lognormal3, Array]:
    def slope(shape: Array) -> Array:
        return _Slice(data, shape).slope()

    nodes = jnp.asarray(_GRID)
    slopes = jax.vmap(slope)(nodes)
    # A maximum and a minimum can share a cell. Add a node where the slope comes nearest to 0.
    size = jnp.abs(slopes)
    turns = (size[1:-1] <= size[:-2]) & (size[1:-1] <= size[2:]) & (slopes[:-2] * slopes[2:] > 0)
    near = 1 + jax.lax.top_k(jnp.where(turns, -size[1:-1], -jnp.inf), _CANDIDATES)[1]
    before, at, after = slopes[near - 1], slopes[near], slopes[near + 1]
    shift = jnp.clip(jnp.nan_to_num(0.5 * (before - after) / (before - 2 * at + after)), -1, 1)
    extra = nodes[near] + _STEP * shift
    nodes, slopes = jax.lax.sort(
        (jnp.append(nodes, extra), jnp.append(slopes, jax.vmap(slope)(extra))), num_keys=1
    )
    is_top, cells = jax.lax.top_k(1.0 * ((slopes[:-1] > 0) & (slopes[1:] <= 0)), _CANDIDATES)

    def top(cell: Array) -> tuple[Array, Lognormal3]:
        # Off centre, so that the cell around 0 is not split where the slope is 0/0.
        shape = _shared.bisect(lambda s: slope(s) <= 0, nodes[cell], nodes[cell + 1] + 1e-11, 40)
        cut = _Slice(data, shape)
        root = cut.root()
        gap, rise = cut.sd * jnp.exp(root), cut.mean(cut.warped(root))
        loc = cut.extreme + gap * jnp.expm1(rise) / cut.shape
        return cut.value(root), unchecked(
            Lognormal3, loc=loc, scale=gap * jnp.exp(rise), shape=shape
        )

    heights, models = jax.vmap(top)(cells)
    best = jnp.argmax(jnp.where(is_top > 0, heights, -jnp.inf))
    reason = first_reason(_tied(data), (is_top[0] == 0, Reason.NO_LOCAL_MAXIMUM))
    return jax.tree.map(lambda leaf: leaf[best], models), reason


def mle(data: Lifetimes, throw: bool = True) -> Lognormal3:
    """The primary relative maximum: the highest local maximum of `profile`.

    Parameters
    ----------
    data : Lifetimes
        A complete sample, or a batch of them.
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    Lognormal3
        The estimated law.

    Examples
    --------
    >>> print(f"{lh.classical.lognormal3.mle(lh.datasets.bearings()).shape:.2f}")
    0.91
    """
    return _shared.apply("lognormal3.mle", _SCOPE, _mle, data, throw=throw, effort=256)


def _newton(z: Array, counts: Array, shape: Array, start: Array) -> tuple[Array, Array]:
    """Plain Newton in (μ, σ) at one shape: the solution and its log-likelihood, or NaN."""

    def step(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        (loc, scale), _, _, steps = state
        inverse = 1 / (scale + shape * (z - loc))
        logs = -jnp.log(inverse * scale)
        pull, lean = logs / shape**2, inverse - 1 / scale
        by_loc, by_scale, loc_loc, mixed, scale_scale, height = (
            _shared.mean(term, counts)
            for term in (
                shape * inverse * (1 + pull),
                -inverse - pull * lean,
                inverse**2 * (shape**2 + logs - 1),
                inverse * (lean / shape - shape * inverse * (1 + pull)),
                inverse**2 - (lean / shape) ** 2 + pull * (inverse**2 - scale**-2),
                -logs * (1 + 0.5 * pull) - jnp.log(scale),
            )
        )
        move = jnp.array(
            [mixed * by_scale - scale_scale * by_loc, mixed * by_loc - loc_loc * by_scale]
        ) / (loc_loc * scale_scale - mixed**2)
        return state[0] + move, height, jnp.max(jnp.abs(move)) / jnp.abs(scale), steps + 1

    first = (start, jnp.zeros(()), jnp.ones(()), jnp.int32(0))
    point, height, moved, _ = jax.lax.while_loop(lambda s: (s[2] > 1e-9) & (s[3] < 50), step, first)
    solved = (moved <= 1e-9) & jnp.isfinite(height)
    return jnp.where(solved, point, jnp.nan), jnp.where(solved, height, jnp.nan)


def _continuation(data: Lifetimes) -> tuple[Lognormal3, Array]:
    centre, sd = _moments(data)
    z = (data.upper - centre) / sd

    def outwards(side: Array) -> tuple[Array, Array]:
        def advance(start: Array, shape: Array) -> tuple[Array, tuple[Array, Array]]:
            point, height = _newton(z, data.count, shape, start)
            return point, (point, height)

        return jax.lax.scan(advance, jnp.array([0.0, 1.0]), side * _OUTWARD)[1]

    points, heights = (
        jnp.concatenate([both[0][::-1], both[1]])
        for both in jax.lax.map(outwards, jnp.array([-1.0, 1.0]))
    )
    is_top = (heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])
    best = 1 + jnp.argmax(jnp.where(is_top, heights[1:-1], -jnp.inf))
    loc, scale = points[best]
    fitted = unchecked(
        Lognormal3, loc=centre + sd * loc, scale=sd * scale, shape=jnp.asarray(_GRID)[best]
    )
    return fitted, first_reason(_tied(data), (~jnp.any(is_top), Reason.NOT_CONVERGED))


def newton_continuation(data: Lifetimes, throw: bool = True) -> Lognormal3:
    """The paper's foil: plain Newton in (loc, scale), carried outwards along the grid of shapes.

    It gives the best local maximum of that record, at a shape on the grid. Newton often breaks
    down before it gets there, and the status is then NOT_CONVERGED.

    Parameters
    ----------
    data : Lifetimes
        A complete sample, or a batch of them.
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    Lognormal3
        The estimated law.

    Examples
    --------
    >>> print(f"{lh.classical.lognormal3.newton_continuation(lh.datasets.bearings()).shape:.2f}")
    0.90
    """
    name = "lognormal3.newton_continuation"
    return _shared.apply(name, _SCOPE, _continuation, data, throw=throw, effort=4)
