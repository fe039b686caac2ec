"""The solvers, and the only module that imports jaxopt, which is no longer maintained."""

import dataclasses
import importlib.util
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp

from lifelihood.numerics.calculus import Quadratic
from lifelihood.numerics.linalg import factorise, inverse, largest_of, sum_of
from lifelihood.runtime.precision import Array, own_settings
from lifelihood.runtime.pytree import select


def _jaxopt_core() -> list[Any]:
    """The three modules that are needed, without running the package's `__init__`.

    That would warn, and take half a second to import every other solver, any of which a new JAX
    may break. Nothing stays in `sys.modules`, so the user's own `import jaxopt` is as usual.
    """
    names = [f"jaxopt._src.{name}" for name in ("base", "implicit_diff", "loop")]
    if "jaxopt" in sys.modules or (spec := importlib.util.find_spec("jaxopt")) is None:
        return [importlib.import_module(name) for name in names]
    sys.modules["jaxopt"] = importlib.util.module_from_spec(spec)
    try:
        return [importlib.import_module(name) for name in names]
    finally:
        for name in [name for name in list(sys.modules) if name.partition(".")[0] == "jaxopt"]:
            del sys.modules[name]


if TYPE_CHECKING:
    from jaxopt import base, implicit_diff, loop
else:
    base, implicit_diff, loop = _jaxopt_core()

# Newton's next step is added without another evaluation, so the error left is this squared.
_STEP_TOLERANCE = 1e-7
# A long step that promises less gain than this is a likelihood levelling off towards an edge.
_LEVEL = 1e-11
# So many such steps in a row end the search; a step shorter than `_SHORT` is near a true top.
_LEVEL_STEPS, _SHORT = 4, 1e-4
# The rounding error allowed in a log-likelihood: absolute, and relative to its size.
_ROUNDING, _RELATIVE_ROUNDING = 1e-9, 1e-13
# At a top, the gain that is left is below this share of that rounding error.
_NEGLIGIBLE_GAIN = 1e-3
# Armijo's rule: a step must earn this share of what its slope promises, or it is cut by a factor.
_SUFFICIENT_RISE, _BACKTRACK = 1e-4, 0.35
# A step changes no coordinate by more than the larger of this length and this share of itself.
_LONGEST_STEP, _LONGEST_SHARE = 3.0, 0.6
# Beside a flat ridge that bends, the gradient lends it a curvature of about its own size. So a true
# top has a curvature this many times larger.
_OWN_CURVATURE = 1e3
# Backtracking gives up on a step this short.
_SHORTEST_STEP = 1e-14


class Ascent(NamedTuple):
    """Where a Newton search stands. `gain` is twice what the full `step` promises."""

    at: Quadratic
    step: Array
    gain: Array
    definite: Array
    fraction: Array
    level_steps: Array
    converged: Array
    error: Array


@dataclasses.dataclass(eq=False)
class Newton(base.IterativeSolver):
    """Newton ascent with a modified Hessian, a step cap and backtracking.

    An iteration is one evaluation, accepted or not, so the lanes of a batch never wait in an inner
    line search. A NaN or infinite trial is rejected like any other bad one. The first `held`
    coordinates stay where they start. A `wary` search allows for a likelihood that is not concave.
    `stride` scales the cap.
    """

    expand: Callable[[Array], Quadratic]
    maxiter: int
    held: int = 0
    wary: bool = False
    stride: float = 1.0
    tol: float = 0.5
    jit: bool = False

    def init_state(self, init_params: Array, active: Array) -> Ascent:
        size, no = len(init_params), jnp.array(False)
        unknown = Quadratic(jnp.array(-jnp.inf), jnp.zeros(size), jnp.zeros((size, size)))
        zero, error = jnp.zeros(()), jnp.where(active, 1.0, 0.0)
        return Ascent(unknown, jnp.zeros(size), zero, no, zero, jnp.int32(0), no, error)

    def update(self, params: Array, state: Ascent) -> base.OptStep:
        trial = params + state.fraction * state.step
        at = self.expand(trial)
        factors = factorise(-at.hessian[self.held :, self.held :])
        step = jnp.pad(factors.solve(at.gradient[self.held :]), (self.held, 0))
        gain = sum_of(step * at.gradient)
        rounding = _ROUNDING + _RELATIVE_ROUNDING * jnp.abs(at.value)
        required = state.at.value + _SUFFICIENT_RISE * state.fraction * state.gain
        rises = at.value + rounding >= required
        accepted = rises & jnp.isfinite(at.value + gain + sum_of(factors.pivots))

        length = largest_of(jnp.abs(step) / (1.0 + jnp.abs(trial)))
        reach = largest_of(
            jnp.abs(step) / jnp.maximum(_LONGEST_STEP, _LONGEST_SHARE * jnp.abs(trial))
        )
        settled = (length < _STEP_TOLERANCE) & (gain < _NEGLIGIBLE_GAIN * rounding)
        near_top = factors.definite & (length < _SHORT)
        if self.wary:
            steepest = largest_of(jnp.abs(at.gradient[self.held :]))
            curved = -largest_of(-jnp.asarray(factors.pivots)) > _OWN_CURVATURE * steepest
            settled, near_top = settled & curved, near_top & curved
        level = (gain < _LEVEL) & ~near_top
        level_steps = jnp.where(level, state.level_steps + 1, 0)
        forward = Ascent(
            at,
            step,
            gain,
            factors.definite,
            1.0 / jnp.maximum(reach / self.stride, 1.0),
            level_steps,
            settled & factors.definite,
            jnp.where((settled & factors.definite) | (level_steps >= _LEVEL_STEPS), 0.0, 1.0),
        )
        backward = state._replace(
            fraction=_BACKTRACK * state.fraction,
            error=jnp.where(
                largest_of(jnp.abs(state.fraction * state.step)) > _SHORTEST_STEP, 1.0, 0.0
            ),
        )
        return base.OptStep(*select(accepted, (trial, forward), (params, backward)))

    def run(self, init_params: Array, active: Array) -> base.OptStep:
        # The inherited loop unrolls its first iteration, which compiles the likelihood twice.
        first = base.OptStep(init_params, self.init_state(init_params, active))
        return loop.while_loop(
            lambda now: now.state.error > self.tol,
            lambda now: self.update(*now),
            first,
            maxiter=self.maxiter,
            jit=True,
        )


class Peak(NamedTuple):
    """The end of a search. `levelled` means that it ran out of slope without finding a top."""

    point: Array
    at: Quadratic
    converged: Array
    levelled: Array
    gain: Array


def maximise(
    expand: Callable[[Array], Quadratic],
    start: Array,
    active: Array = True,
    maxiter: int = 200,
    held: int = 0,
    wary: bool = False,
) -> Peak:
    """Climb from `start`. A lane that is not `active` takes no step, so that none waits for it."""
    if len(start) == held:
        at = expand(start)
        return Peak(start, at, jnp.isfinite(at.value), jnp.array(False), jnp.zeros(()))
    return peak_of(*Newton(expand, maxiter, held, wary).run(start, active))


def peak_of(point: Array, state: Ascent) -> Peak:
    """Where a search ended. If it converged, its last step is taken with no further evaluation."""
    step, (value, gradient, hessian) = jnp.where(state.converged, state.step, 0.0), state.at
    at = Quadratic(
        value + 0.5 * sum_of(step * gradient), gradient + sum_of(hessian * step[:, None]), hessian
    )
    return Peak(point + step, at, state.converged, state.level_steps > 0, state.gain)


def profile_slopes(peak: Peak) -> tuple[Array, Array]:
    """The first two derivatives, in the one held coordinate, of the maximum over the others."""
    hessian = peak.at.hessian
    mixed = hessian[0, 1:]
    return peak.at.gradient[0], hessian[0, 0] + sum_of(
        mixed * factorise(-hessian[1:, 1:]).solve(mixed)
    )


def as_implicit(residual: Callable[[Array, Any], Array], root: Array, inputs: Any) -> Array:
    """`root`, with the derivatives in `inputs` that keep `residual(root, inputs)` at zero."""

    def solve(apply: Callable[[Array], Array], right: Array) -> Array:
        return inverse(jax.jacfwd(apply)(jnp.zeros(right.shape))) @ right

    @jax.custom_jvp
    def solution(root: Array, inputs: Any) -> Array:
        return root

    # JAX calls this later, under the user's settings.
    @solution.defjvp
    @own_settings()
    def _(primals: tuple[Array, Any], tangents: tuple[Array, Any]) -> tuple[Array, Array]:
        found = solution(*primals)
        return found, implicit_diff.root_jvp(residual, found, primals[1:], tangents[1:], solve)

    return solution(root, inputs) if len(root) else root
