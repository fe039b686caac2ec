"""Every local maximum of a smooth function of one variable, shallow ones included."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import select

# A slope this small is rounding error on a flat stretch.
_FLAT = 1e-10


class Probe(NamedTuple):
    """The function at x. `height` is −inf where a maximum would not count; `point` is cargo."""

    x: Array
    pull: Array
    curvature: Array
    height: Array
    point: Array


def _crosses(left: Probe, right: Probe) -> Array:
    return (left.pull > 0) & (right.pull <= 0) & (left.pull - right.pull > _FLAT)


def _may_hide(left: Probe, right: Probe) -> Array:
    """Whether the slope, of one sign at both ends, heads for zero inside and could get there."""
    side = jnp.where(left.pull > 0, 1.0, -1.0)
    same_sign = (left.pull > 0) == (right.pull > 0)
    turns = (side * left.curvature < 0) & (side * right.curvature > 0)
    steepest = jnp.maximum(jnp.abs(left.curvature), jnp.abs(right.curvature)) * (right.x - left.x)
    nearest = jnp.minimum(jnp.abs(left.pull), jnp.abs(right.pull))
    return same_sign & turns & (nearest < steepest) & (steepest > _FLAT)


def _near(at: Probe) -> Array:
    """Whether Newton's next step is short, and so is the gain that it promises."""
    return (jnp.abs(at.pull) < -1e-3 * at.curvature) & (at.pull**2 < -1e-8 * at.curvature)


def _refine(
    probe: Callable[[Array, Array], Probe], left: Probe, right: Probe, active: Array
) -> Probe:
    """Close in on the maximum between two probes. The height is −inf if there is none."""

    def narrow(state: tuple[Probe, Probe, Probe, Array, Array]) -> tuple:
        left, right, last, _, steps = state
        crossing = _crosses(left, right)
        guess = last.x - last.pull / last.curvature
        use_guess = crossing & (guess > left.x) & (guess < right.x) & (steps < 15)
        new = probe(jnp.where(use_guess, guess, 0.5 * (left.x + right.x)), state[3])
        # Follow the slope's sign once it changes, and until then the way that it heads for zero.
        by_sign = crossing | ((new.pull > 0) != (left.pull > 0))
        new_is_left = jnp.where(by_sign, new.pull > 0, (new.curvature > 0) == (left.curvature > 0))
        left, right = select(new_is_left, (new, right), (left, new))
        # One probe more than is needed to be near, since a probe costs less than the final polish.
        close = (_near(last) & _near(new)) | (jnp.abs(new.pull) < -1e-8 * new.curvature)
        found = by_sign & (close | (steps >= 70))
        goes_on = (
            ~found & (by_sign | _may_hide(left, right)) & jnp.isfinite(new.pull) & (steps < 70)
        )
        new = new._replace(height=jnp.where(found, new.height, -jnp.inf))
        return left, right, new, goes_on, steps + 1

    nearer = select(jnp.abs(left.pull) < jnp.abs(right.pull), left, right)
    first = (left, right, nearer._replace(height=jnp.array(-jnp.inf)), active, jnp.int32(0))
    return jax.lax.while_loop(lambda state: state[3], narrow, first)[2]


def highest_maximum(
    probe: Callable[[Array, Array], Probe], grid: Array, active: Array, size: Array = None
) -> Probe:
    """The highest local maximum within the first `size` nodes; its height is −inf if none.

    `probe(x, active)` may skip its work when not active. A maximum and a minimum that lie in one
    cell leave no change of sign on the grid, so cells where the slope turns back are searched too.
    """
    probe = jax.jit(probe, inline=True)  # so that its two uses trace it once

    def visit(index: Array, nodes: Probe) -> Probe:
        return jax.tree.map(lambda n, new: n.at[index].set(new), nodes, probe(grid[index], active))

    if size is None:
        nodes = jax.lax.map(lambda x: probe(x, active), grid)
    else:
        shapes = jax.eval_shape(probe, grid[0], active)
        nodes = jax.tree.map(lambda s: jnp.full(grid.shape + s.shape, jnp.nan), shapes)
        nodes = jax.lax.fori_loop(0, size, visit, nodes)
    lefts, rights = (
        jax.tree.map(lambda leaf, s=s: leaf[s], nodes) for s in (slice(-1), slice(1, None))
    )
    pending = active & (_crosses(lefts, rights) | _may_hide(lefts, rights))

    def search_next(state: tuple[Array, Probe]) -> tuple[Array, Probe]:
        pending, best = state
        cell = jnp.argmax(pending)
        left, right = jax.tree.map(lambda leaf: leaf[cell], (lefts, rights))
        found = _refine(probe, left, right, pending[cell])
        return pending & (jnp.arange(len(pending)) != cell), select(
            found.height > best.height, found, best
        )

    none = jax.tree.map(lambda leaf: leaf[0], nodes)._replace(height=jnp.array(-jnp.inf))
    return jax.lax.while_loop(lambda state: jnp.any(state[0]), search_next, (pending, none))[1]
