"""Adaptive quadrature that knows its error, in the integral and in each of its derivatives.

The range is cut into pieces at the integrand's corners. Each piece is integrated over the logarithm
of the distance from its ends, in which a singularity or a heavy tail decays exponentially. As in
QUADPACK, the panel with the largest error is halved until the total error is small. A derivative is
the integral of the integrand's derivative, and is refined and checked in the same way. The corners
move with the parameters, so that a threshold is never differentiated across.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from numpy.polynomial import legendre

from lifelihood.runtime.precision import Array

_Tree = TypeVar("_Tree")

# Estimated relative errors: where refinement stops, and the most that still gives a number.
_AIM, TOLERANCE = 1e-11, 1e-6
_MOST_HALVINGS = 100
# The nodes come within exp(−REACH) of a piece's ends, and go out to exp(REACH) in an endless one.
REACH = 690.0
# Where every piece is first cut. Beyond ±36, a distance is under the rounding of a piece's width.
_CUTS = (-REACH, -36.0, 0.0, 36.0, REACH)
# A derivative in θ that is under this share of integral/θ is held to an absolute error. Otherwise
# one that is exactly 0 would be refined for ever on its rounding errors.
_SMALL_ELASTICITY = 1e-3
# A derivative that overflows at a node is taken to be at most this many times the integrand.
_OVERFLOWED = 1e20
# An integral with a lower logarithm than this is 0 as a float, whatever its relative error.
_UNDERFLOW = -1000.0


def _lobatto_kronrod(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The 2n − 1 nodes on (0, 1) of Kronrod's extension of Lobatto's rule, and both weights.

    Unlike Gauss's rule it has nodes at both ends, so no step in the integrand can hide in a panel.
    """
    inner = legendre.Legendre.basis(n - 1).deriv()
    x, w = legendre.leggauss(2 * n)
    basis = legendre.legvander(x, n - 1)
    # The added nodes are the zeros of the Stieltjes polynomial.
    products = (basis[:, :-1].T * w * (1 - x * x) * inner(x)) @ basis
    added = legendre.legroots([*np.linalg.solve(products[:, :-1], -products[:, -1]), 1.0])
    nodes = np.sort(np.real(np.concatenate([[-1.0, 1.0], inner.roots(), added])))

    def weights(at: np.ndarray) -> np.ndarray:
        return np.linalg.solve(legendre.legvander(at, len(at) - 1).T, np.eye(len(at))[0])

    lobatto = np.zeros(len(nodes))
    lobatto[::2] = weights(nodes[::2])
    return (nodes + 1) / 2, weights(nodes), lobatto


_NODES, _KRONROD, _LOBATTO = _lobatto_kronrod(11)


class _Values(NamedTuple):
    """Numbers exp(log_scale)·factors. The first axis of `factors` runs over the derivatives.

    The first factor belongs to the value itself. `log_scale` is a constant to differentiation.
    """

    log_scale: Array
    factors: Array


# From the parameters, and each node's piece and place in it, to values shaped (integrals, nodes).
_Integrand = Callable[[Sequence[Array], Array, Array], _Values]


class _Panels(NamedTuple):
    """Each panel's piece, and its ends there. The first `count` of them are in use."""

    piece: Array
    low: Array
    high: Array
    count: Array


class _Sums(NamedTuple):
    """For each panel, in units of exp(log_scale): the integral, that of |f|, and the error."""

    log_scale: Array
    integral: Array
    size: Array
    error: Array


def _finite_or_zero(x: Array) -> Array:
    return jnp.where(jnp.isfinite(x), x, 0.0)


def _apply_rule(
    integrand: _Integrand, parameters: Sequence[Array], piece: Array, low: Array, high: Array
) -> _Sums:
    width = (high - low)[:, None]
    places = low[:, None] + width * _NODES
    values = integrand(parameters, jnp.repeat(piece, len(_NODES)), places.ravel())
    logs, factors = (x.reshape(*x.shape[:-1], *places.shape) for x in values)
    logs = jnp.where(width > 0, logs, -jnp.inf)
    log_scale = jnp.max(logs, axis=-1)
    heights = jnp.exp(logs - _finite_or_zero(log_scale)[..., None])
    terms = heights * _finite_or_zero(factors)
    # What is left at the last node of a piece stands for all that lies beyond it.
    unknown = jnp.where(jnp.abs(places) > REACH - 1e-9, jnp.abs(terms), 0.0)
    unknown += jnp.where(jnp.isfinite(factors), 0.0, _OVERFLOWED * heights)
    sums = (
        (terms * width) @ _KRONROD,
        jnp.abs(terms * width) @ _KRONROD,
        jnp.abs((terms * width) @ (_KRONROD - _LOBATTO)) + unknown.sum(axis=-1),
    )
    return _Sums(*(jnp.moveaxis(x, -1, 0) for x in (log_scale, *sums)))


def _totals(sums: _Sums, floors: Array) -> tuple[_Values, Array]:
    """The integrals, and each panel's error relative to them."""
    log_scale = _finite_or_zero(jnp.max(sums.log_scale, axis=0))
    weights = jnp.exp(sums.log_scale - log_scale)[:, None]
    # Where the integrand has underflowed, its derivatives' factors may have overflowed.
    integrals, sizes, errors = (jnp.where(weights == 0, 0.0, weights * x) for x in sums[1:])
    size = sizes.sum(axis=0)
    size += floors[:, None] * size[0]
    return _Values(log_scale, integrals.sum(axis=0)), errors / jnp.where(size == 0, 1.0, size)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _integrate(
    integrand: _Integrand, parameters: Sequence[Array], first: _Panels, floors: Array
) -> _Values:
    """`floors` holds the least size of each derivative, as a multiple of the integral's."""
    # Under `jit` it is traced only once, for its shapes and for the loop.
    rule = functools.partial(jax.jit(functools.partial(_apply_rule, integrand)), parameters)
    room = len(first.piece) + _MOST_HALVINGS
    panels = _Panels._make([*(jnp.pad(x, (0, _MOST_HALVINGS)) for x in first[:3]), first.count])
    shapes = jax.eval_shape(rule, *(x[:2] for x in first[:3]))
    empty = _Sums(*(jnp.zeros((room, *x.shape[1:])) for x in shapes))
    empty = empty._replace(log_scale=empty.log_scale - jnp.inf)
    # The panels, their sums, how many have been summed, and the worst, or −1 if all is well.
    State = tuple[_Panels, _Sums, Array, Array]

    def unfinished(state: State) -> Array:
        panels, _, done, worst = state
        return (done < panels.count) | ((worst >= 0) & (done < first.count + _MOST_HALVINGS))

    def step(state: State) -> State:
        """Sum the next two of the first panels, or else the halves of the worst."""
        (piece, low, high, count), sums, done, worst = state
        halving = done >= count
        pair = jnp.where(halving, jnp.stack([worst, count]), done + jnp.arange(2))
        source = jnp.where(halving, worst, pair)
        own, start, end = piece[source], low[source], high[source]
        start, end = (
            jnp.where(halving & np.array([False, True]), (start + end) / 2, start),
            jnp.where(halving & np.array([True, False]), (start + end) / 2, end),
        )
        (piece, low, high), sums = jax.tree.map(
            lambda whole, new: whole.at[pair].set(new),
            ((piece, low, high), sums),
            ((own, start, end), rule(own, start, end)),
        )
        errors = _totals(sums, floors)[1]
        rough = jnp.any(errors.sum(axis=0) > _AIM)
        worst = jnp.where(rough, jnp.argmax(_finite_or_zero(errors).max(axis=(1, 2))), -1)
        count += halving
        return _Panels(piece, low, high, count), sums, jnp.minimum(done + 2, count), worst

    state = (panels, empty, jnp.zeros_like(first.count), jnp.full_like(first.count, -1))
    result, errors = _totals(jax.lax.while_loop(unfinished, step, state)[1], floors)
    trusted = (errors.sum(axis=0) <= TOLERANCE) | (result.log_scale < _UNDERFLOW)
    return result._replace(factors=jnp.where(trusted, result.factors, jnp.nan))


@functools.partial(_integrate.defjvp, symbolic_zeros=True)
def _integrate_with_slopes(
    integrand: _Integrand, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[_Values, _Values]:
    """Integrate the slope in each parameter too. Reverse mode then has only a sum to transpose."""
    parameters, first, floors = primals
    moving = [i for i, change in enumerate(tangents[0]) if not isinstance(change, SymbolicZero)]
    if not moving:
        result = _integrate(integrand, *primals)
        return result, jax.tree.map(jnp.zeros_like, result)

    def with_slopes(parameters: Sequence[Array], piece: Array, places: Array) -> _Values:
        def factors(moved: Array) -> tuple[Array, _Values]:
            own = dict(enumerate(parameters)) | dict(zip(moving, moved, strict=True))
            values = integrand([*own.values()], piece, places)
            return values.factors, values

        slopes, values = jax.jacfwd(factors, has_aux=True)(
            jnp.stack([parameters[i] for i in moving])
        )
        stacked = jnp.concatenate([values.factors, *jnp.moveaxis(slopes, -1, 0)])
        return values._replace(factors=stacked)

    sizes = jnp.abs(jax.lax.stop_gradient(jnp.stack([parameters[i] for i in moving])))
    per_unit = _SMALL_ELASTICITY / jnp.where(sizes > 0, sizes, 1.0)
    floors = jnp.append(floors, jnp.outer(per_unit, jnp.maximum(floors, _first_only(floors))))
    log_scale, factors = _integrate(with_slopes, parameters, first, floors)
    value, *slopes = jnp.split(factors, len(moving) + 1)
    change = sum(slope * tangents[0][i] for i, slope in zip(moving, slopes, strict=True))
    return _Values(log_scale, value), _Values(jnp.zeros_like(log_scale), change)


def _first_only(like: Array) -> np.ndarray:
    return np.eye(1, len(like))[0]


def _edges(start: Array, end: Array, *corners: Array) -> Array:
    """The ends of the pieces, in order. Corners that coincide move as the first of them does."""
    inner = [jnp.where(c > start, jnp.where(c < end, c, end), start) for c in corners]
    edges = jnp.sort(jnp.stack([start, *inner, end]), stable=True)
    return edges[jnp.argmax(edges[:, None] == edges, axis=1)]


def _time(low: Array, high: Array, place: Array) -> tuple[Array, Array]:
    """The time at a place in the piece from `low` to `high`, and log |d time/d place|."""
    bounded = jnp.isfinite(low) & jnp.isfinite(high)
    width, log_odds = jnp.where(bounded, high - low, 1.0), -jnp.abs(place)
    log_rest = -jnp.log1p(jnp.exp(log_odds))
    distance = width * jnp.exp(jnp.where(bounded, log_odds + log_rest, place))
    from_low = jnp.where(bounded, place < 0, jnp.isfinite(low))
    log_slope = jnp.where(bounded, jnp.log(width) + log_odds + 2 * log_rest, place)
    return jnp.where(from_low, low + distance, high - distance), log_slope


def _first_panels(edges: Array, landmarks: Array) -> _Panels:
    """Each piece, cut at the landmarks in it."""
    pieces = len(edges) - 1
    own = jnp.sum(landmarks[:, None] > edges[1:-1], axis=1)
    low, high = edges[own], edges[own + 1]
    after, before = jnp.log(landmarks - low), jnp.log(high - landmarks)
    places = jnp.where(jnp.isinf(low), before, after - jnp.where(jnp.isinf(high), 0.0, before))
    places = jnp.where(jnp.abs(places) < REACH, places, REACH)
    piece, places = jax.lax.sort(
        (
            jnp.append(own, np.repeat(np.arange(pieces), len(_CUTS))),
            jnp.append(places, np.tile(_CUTS, pieces)),
        ),
        num_keys=2,
    )
    piece, low, high = piece[:-1], places[:-1], places[1:]
    used = (low < high) & (edges[piece] < edges[piece + 1])
    order = jnp.argsort(~used)
    return _Panels(piece[order], low[order], jnp.where(used, high, low)[order], used.sum())


def log_integrals(
    log_integrands: Callable[[_Tree, Array], Array],
    limits: Callable[[_Tree], Sequence[Array]],
    parameters: _Tree,
    landmarks: Array,
) -> Array:
    """The logarithms of the integrals of several positive functions over one range.

    It works under `jit`, `vmap` and derivatives of any order. The two functions must take all that
    is traced from `parameters`, and close over none of it.

    Parameters
    ----------
    log_integrands
        From the parameters and a vector of times to an array shaped (functions, times).
    limits
        From the parameters to the start, the end, and then any corners: the times at which a
        function is not smooth. If both the start and the end are infinite, there must be a corner.
    parameters
        A tree of scalars.
    landmarks
        Times that bracket each hump, so that none is overlooked. Any that is not finite is ignored.

    Returns
    -------
    One logarithm for each function. It is NaN if the estimated relative error is above `TOLERANCE`,
    and so is any derivative of which that is true.
    """
    leaves, structure = jax.tree.flatten(parameters)

    def integrand(leaves: Sequence[Array], piece: Array, places: Array) -> _Values:
        own = jax.tree.unflatten(structure, leaves)
        edges = _edges(*limits(own))
        times, log_slope = _time(edges[piece], edges[piece + 1], places)
        logs = log_integrands(own, times) + log_slope
        held = jax.lax.stop_gradient(logs)
        return _Values(held, jnp.exp(jnp.where(held == -jnp.inf, 0.0, logs - held))[None])

    held, landmarks = jax.lax.stop_gradient((parameters, landmarks))
    first = _first_panels(_edges(*limits(held)), landmarks)
    leaves = [jnp.asarray(leaf, float) for leaf in leaves]
    log_scale, (integrals,) = _integrate(integrand, leaves, first, jnp.zeros(1))
    nothing = integrals == 0
    return jnp.where(nothing, -jnp.inf, log_scale + jnp.log(jnp.where(nothing, 1.0, integrals)))


def elementwise(function: Callable[..., Array], *trees: object) -> Array:
    """A function of trees of scalars, over leaves that broadcast. Its own axes come last."""
    leaves, structure = jax.tree.flatten(trees)
    leaves = jnp.broadcast_arrays(*(jnp.asarray(leaf, float) for leaf in leaves))
    if not (shape := leaves[0].shape):
        return function(*jax.tree.unflatten(structure, leaves))
    result = jax.vmap(function)(*jax.tree.unflatten(structure, [x.ravel() for x in leaves]))
    return result.reshape(shape + result.shape[1:])
