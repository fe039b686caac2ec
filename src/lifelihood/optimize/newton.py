"""Newton's method for a maximum, and the derivatives of its solution.

This is the only module that imports jaxopt, which is no longer maintained.
"""

import dataclasses
import importlib.util
import sys
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from lifelihood.numerics.calculus import Quadratic
from lifelihood.numerics.linalg import factorise, inverse, largest_of, sum_of
from lifelihood.runtime.precision import Array, own_settings
from lifelihood.runtime.pytree import select


def _jaxopt_core() -> list[ModuleType]:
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

Inputs = TypeVar("Inputs")
# Newton's next step is added without another evaluation, so the error left is this squared.
_STEP_TOLERANCE = 1e-7
# A long step that promises less gain than this means that the function is levelling off.
_LEVEL = 1e-11
# So many such steps in a row end the search; a step shorter than `_SHORT` is near a true maximum.
_LEVEL_STEPS, _SHORT = 4, 1e-4
# At a maximum, the gain that is left is below this share of the value's rounding error.
_NEGLIGIBLE_GAIN = 1e-3
# Armijo's rule: a step must earn this share of what its slope promises, or it is cut by a factor.
_SUFFICIENT_RISE, _BACKTRACK = 1e-4, 0.35
# A step changes no coordinate by more than the larger of this length and this share of itself.
_LONGEST_STEP, _LONGEST_SHARE = 3.0, 0.6
# Just off a flat ridge that bends, the curvature along the ridge is about as large as the gradient.
# So a true maximum must have a curvature this many times larger.
_OWN_CURVATURE = 1e3
# Backtracking gives up on a step this short.
_SHORTEST_STEP = 1e-14


def rounding_error(value: Array) -> Array:
    """What the searches allow for the rounding error in a function's value."""
    return 1e-9 + 1e-13 * abs(value)


class NewtonState(NamedTuple):
    """Where a search stands, after the last point that it accepted.

    Attributes
    ----------
    at : the function's expansion there.
    step : the full Newton step from there.
    gain : twice the rise that the step promises: the squared Newton decrement.
    definite : whether the Hessian was negative definite with no modification.
    fraction : how much of the step to try next.
    level_steps : how many steps in a row have been long and yet promised nothing.
    converged : whether the point is a maximum.
    running : whether the search goes on.
    """

    at: Quadratic
    step: Array
    gain: Array
    definite: Array
    fraction: Array
    level_steps: Array
    converged: Array
    running: Array


@dataclasses.dataclass(eq=False)
class Newton(base.IterativeSolver):
    """Newton's method with Hessian modification and a backtracking line search.

    The step solves B·step = gradient, where B is minus the Hessian, made positive definite as it
    is factorised (Nocedal and Wright, Numerical Optimization, 2006, sections 3.1 and 3.4). An
    iteration is one evaluation, accepted or not, so the lanes of a batch never wait in an inner
    line search. A NaN or infinite trial is rejected like any other bad one.

    Attributes
    ----------
    expand : the function's value, gradient and Hessian at a point.
    maxiter : the most evaluations.
    held : so many of the first coordinates stay where they start.
    wary : the function may not be concave, so a flat ridge must not pass for a maximum.
    stride : scales the cap on a step's length.
    """

    expand: Callable[[Array], Quadratic]
    maxiter: int
    held: int = 0
    wary: bool = False
    stride: float = 1.0
    jit: bool = False

    def init_state(self, init_params: Array, active: Array) -> NewtonState:
        size, no, zero = len(init_params), jnp.array(False), jnp.zeros(())
        unknown = Quadratic(jnp.array(-jnp.inf), jnp.zeros(size), jnp.zeros((size, size)))
        running = jnp.asarray(active)
        return NewtonState(unknown, jnp.zeros(size), zero, no, zero, jnp.int32(0), no, running)

    def update(self, params: Array, state: NewtonState) -> base.OptStep:
        trial = params + state.fraction * state.step
        at = self.expand(trial)
        factors = factorise(-at.hessian[self.held :, self.held :])
        step = jnp.pad(factors.solve(at.gradient[self.held :]), (self.held, 0))
        gain, rounding = sum_of(step * at.gradient), rounding_error(at.value)
        required = state.at.value + _SUFFICIENT_RISE * state.fraction * state.gain
        rises = at.value + rounding >= required
        accepted = rises & jnp.isfinite(at.value + gain + sum_of(factors.pivots))

        length = largest_of(jnp.abs(step) / (1.0 + jnp.abs(trial)))
        settled = (length < _STEP_TOLERANCE) & (gain < _NEGLIGIBLE_GAIN * rounding)
        is_curved = factors.definite
        if self.wary:
            steepest = largest_of(jnp.abs(at.gradient[self.held :]))
            is_curved &= -largest_of(-jnp.asarray(factors.pivots)) > _OWN_CURVATURE * steepest
        converged = settled & is_curved
        level = (gain < _LEVEL) & ~(is_curved & (length < _SHORT))
        level_steps = jnp.where(level, state.level_steps + 1, 0)
        running = ~converged & (level_steps < _LEVEL_STEPS)
        cap = jnp.maximum(_LONGEST_STEP, _LONGEST_SHARE * jnp.abs(trial))
        fraction = 1.0 / jnp.maximum(largest_of(jnp.abs(step) / cap) / self.stride, 1.0)
        forward = NewtonState(
            at, step, gain, factors.definite, fraction, level_steps, converged, running
        )
        backward = state._replace(
            fraction=_BACKTRACK * state.fraction,
            running=largest_of(jnp.abs(state.fraction * state.step)) > _SHORTEST_STEP,
        )
        return base.OptStep(*select(accepted, (trial, forward), (params, backward)))

    def run(self, init_params: Array, active: Array) -> base.OptStep:
        # The inherited loop unrolls its first iteration, which compiles the function twice.
        first = base.OptStep(init_params, self.init_state(init_params, active))
        return loop.while_loop(
            lambda now: now.state.running,
            lambda now: self.update(*now),
            first,
            self.maxiter,
            jit=True,
        )


class Optimum(NamedTuple):
    """Where a search ended.

    Attributes
    ----------
    at : the function's expansion at the `point`.
    converged : whether that is a maximum.
    levelled : whether the function ran out of slope with no maximum, as on a ridge or a plateau.
    gain : twice the rise that the last step promised.
    """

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
) -> Optimum:
    """Run `Newton`. A lane that is not `active` takes no step, so that none waits for it."""
    if len(start) == held:
        at = expand(start)
        return Optimum(start, at, jnp.isfinite(at.value), jnp.array(False), jnp.zeros(()))
    return optimum_of(*Newton(expand, maxiter, held, wary).run(start, active))


def optimum_of(point: Array, state: NewtonState) -> Optimum:
    """If the search converged, its last step is taken with no further evaluation."""
    step, (value, gradient, hessian) = jnp.where(state.converged, state.step, 0.0), state.at
    at = Quadratic(
        value + 0.5 * sum_of(step * gradient), gradient + sum_of(hessian * step[:, None]), hessian
    )
    return Optimum(point + step, at, state.converged, state.level_steps > 0, state.gain)


def profile_slopes(optimum: Optimum) -> tuple[Array, Array]:
    """The first two derivatives, in the one held coordinate, of the maximum over the others.

    They are the gradient's first entry, and the Schur complement H₀₀ − H₀₁·H₁₁⁻¹·H₁₀.
    """
    _, gradient, hessian = optimum.at
    mixed = hessian[0, 1:]
    return gradient[0], hessian[0, 0] + sum_of(mixed * factorise(-hessian[1:, 1:]).solve(mixed))


def as_implicit(residual: Callable[[Array, Inputs], Array], root: Array, inputs: Inputs) -> Array:
    """`root`, with the derivatives in `inputs` that keep `residual(root, inputs)` at zero.

    By the implicit function theorem they are −(∂residual/∂root)⁻¹·∂residual/∂inputs.
    """

    def solve(apply: Callable[[Array], Array], right: Array) -> Array:
        return inverse(jax.jacfwd(apply)(jnp.zeros(right.shape))) @ right

    @jax.custom_jvp
    def solution(root: Array, inputs: Inputs) -> Array:
        return root

    # JAX calls this later, under the user's settings.
    @solution.defjvp
    @own_settings()
    def _(primals: tuple[Array, Inputs], tangents: tuple[Array, Inputs]) -> tuple[Array, Array]:
        value = solution(*primals)
        return value, implicit_diff.root_jvp(residual, value, primals[1:], tangents[1:], solve)

    return solution(root, inputs) if len(root) else root
