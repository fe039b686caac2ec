"""A grid scan for the highest local maximum of a smooth function of one variable.

A *cell* lies between two neighbouring nodes. Where the slope changes sign across one, its root is
sought by Newton's method, safeguarded by bisection. A shallow maximum may share a cell with a
minimum and leave no change of sign, so a cell in which the slope heads for zero and turns back is
bisected too, on the sign of the curvature. The result is a close start for Newton's method.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from lifelihood.numerics.linalg import maxima
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import select

# A slope this small is rounding error on a flat stretch.
_FLAT = 1e-10
# A probe is near a maximum if Newton's next step, and the gain that it promises, are below these.
_NEAR_STEP, _NEAR_GAIN = 1e-3, 1e-8
# It is at the maximum if that step is below this.
_SETTLED_STEP = 1e-8
# In one cell, the probes that may follow Newton's method, and the most with halving too.
_NEWTON_PROBES, _MOST_PROBES = 15, 70


class Probe(NamedTuple):
    """One evaluation of the function.

    Attributes
    ----------
    slope, curvature : the first two derivatives at `x`. The slope is NaN if the evaluation failed.
    height : the value, or −inf where a maximum would not count.
    point : a vector to return if this is the highest maximum.
    hint : handed to the next probe, which may use it as a warm start.
    """

    x: Array
    slope: Array
    curvature: Array
    height: Array
    point: Array
    hint: Array


class ScanResult(NamedTuple):
    """What a scan has seen.

    Attributes
    ----------
    height, point : those of the probe at the highest local maximum. With none, `height` is −inf.
    first_slope : the slope at the lowest node.
    has_gaps : whether any probe failed.
    """

    height: Array
    point: Array
    first_slope: Array
    has_gaps: Array


class _Tangent(NamedTuple):
    x: Array
    slope: Array
    curvature: Array


class _Scan(NamedTuple):
    """Where a scan stands.

    Attributes
    ----------
    node : the last node that was visited.
    left, right : the bracket inside the cell that ends at that node.
    last : the probe from which Newton's next step is taken.
    probes : how many have been made inside the cell, or −1 between cells.
    ahead, next_node : the grid, with inf for each node that is done; and its lowest entry.
    """

    node: _Tangent
    left: _Tangent
    right: _Tangent
    last: _Tangent
    probes: Array
    ahead: Array
    next_node: Array
    hint: Array
    result: ScanResult


def _crosses(left: _Tangent, right: _Tangent) -> Array:
    """Whether the slope falls through zero between them."""
    return (left.slope > 0) & (right.slope <= 0) & (left.slope - right.slope > _FLAT)


def _may_hide(left: _Tangent, right: _Tangent) -> Array:
    """Whether the slope, of one sign at both ends, heads for zero inside and could get there."""
    side = jnp.where(left.slope > 0, 1.0, -1.0)
    same_sign = (left.slope > 0) == (right.slope > 0)
    turns = (side * left.curvature < 0) & (side * right.curvature > 0)
    steepest = jnp.maximum(jnp.abs(left.curvature), jnp.abs(right.curvature)) * (right.x - left.x)
    nearest = jnp.minimum(jnp.abs(left.slope), jnp.abs(right.slope))
    return same_sign & turns & (nearest < steepest) & (steepest > _FLAT)


def _near(at: _Tangent) -> Array:
    short = jnp.abs(at.slope) < -_NEAR_STEP * at.curvature
    return short & (at.slope**2 < -_NEAR_GAIN * at.curvature)


def _within_cell(scan: _Scan) -> Array:
    """Where to probe next: by Newton's method if the slope changes sign, or else halfway."""
    left, right, last = scan.left, scan.right, scan.last
    guess = last.x - last.slope / last.curvature
    usable = _crosses(left, right) & (guess > left.x) & (guess < right.x)
    return jnp.where(usable & (scan.probes < _NEWTON_PROBES), guess, 0.5 * (left.x + right.x))


def _narrowed(scan: _Scan, new: _Tangent) -> tuple[_Scan, Array]:
    """After a probe inside a cell: the scan, and whether that probe is at a maximum."""
    left, right = scan.left, scan.right
    # Follow the slope's sign once it changes, and until then the way that it heads for zero.
    by_sign = _crosses(left, right) | ((new.slope > 0) != (left.slope > 0))
    new_is_left = jnp.where(by_sign, new.slope > 0, (new.curvature > 0) == (left.curvature > 0))
    left, right = select(new_is_left, (new, right), (left, new))
    # One probe more than is needed to be near, since a probe costs less than the final polish.
    close = (_near(scan.last) & _near(new)) | (jnp.abs(new.slope) < -_SETTLED_STEP * new.curvature)
    exhausted = scan.probes >= _MOST_PROBES
    at_maximum = by_sign & (close | exhausted)
    goes_on = (
        ~at_maximum & (by_sign | _may_hide(left, right)) & jnp.isfinite(new.slope) & ~exhausted
    )
    probes = jnp.where(goes_on, scan.probes + 1, -1)
    return scan._replace(left=left, right=right, last=new, probes=probes), at_maximum


def _advanced(scan: _Scan, new: _Tangent) -> _Scan:
    """After a probe at the next node. The cell behind it is searched if it may hold a maximum."""
    left = scan.node
    nearer = select(jnp.abs(left.slope) < jnp.abs(new.slope), left, new)
    probes = jnp.where(_crosses(left, new) | _may_hide(left, new), 0, -1)
    first = jnp.where(jnp.isnan(left.x), new.slope, scan.result.first_slope)
    result = scan.result._replace(first_slope=first)
    return scan._replace(node=new, left=left, right=new, last=nearer, probes=probes, result=result)


def highest_maximum(
    probe: Callable[[Array, Array, Array], Probe],
    grid: Array,
    active: Array,
    size: int,
    hint: Array,
) -> ScanResult:
    """The highest local maximum, with its `point` of this `size`.

    The finite nodes of `grid` are visited from left to right, in whatever order they are given.
    One loop both visits nodes and searches cells, so that `probe(x, active, hint)` is compiled
    once. It may skip its work when not active.
    """

    def lowest_of(nodes: Array) -> Array:
        return -maxima(-nodes)[0]

    def unfinished(scan: _Scan) -> Array:
        return active & ((scan.probes >= 0) | (scan.next_node < jnp.inf))

    def step(scan: _Scan) -> _Scan:
        in_cell = scan.probes >= 0
        x = jnp.where(in_cell, _within_cell(scan), scan.next_node)
        at = probe(x, unfinished(scan), scan.hint)
        new = _Tangent(at.x, at.slope, at.curvature)
        narrowed, at_maximum = _narrowed(scan, new)
        scan = select(in_cell, narrowed, _advanced(scan, new))
        best = scan.result
        higher = in_cell & at_maximum & (at.height > best.height)
        height, point = select(higher, (at.height, at.point), (best.height, best.point))
        result = ScanResult(height, point, best.first_slope, best.has_gaps | jnp.isnan(at.slope))
        # XLA may compute the grid twice and round differently, so only the loop's own copy is used.
        ahead = jnp.where(scan.ahead > scan.node.x, scan.ahead, jnp.inf)
        return scan._replace(ahead=ahead, next_node=lowest_of(ahead), hint=at.hint, result=result)

    blank, grid = _Tangent(*jnp.full(3, jnp.nan)), jnp.where(jnp.isfinite(grid), grid, jnp.inf)
    nothing = ScanResult(jnp.array(-jnp.inf), jnp.zeros(size), blank.slope, jnp.array(False))
    first = _Scan(blank, blank, blank, blank, jnp.array(-1), grid, lowest_of(grid), hint, nothing)
    return jax.lax.while_loop(unfinished, step, first).result
