"""Compile a function of many small arrays as one piece of machine code.

XLA's CPU backend otherwise dispatches each loop by itself, and does not vectorise one that writes
over its input. Newer versions join small loops unasked. JAX 0.10 does so only for a call that is
marked, and then only if its older code generator knows every operation in it.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
from jax.extend.core import Jaxpr, jaxprs_in_params

_Input = TypeVar("_Input")
_Output = TypeVar("_Output")

_Function = TypeVar("_Function", bound=Callable[..., object])
_FUSIBLE: set[Callable[..., object]] = set()

_PLAIN_OPERATIONS = """
    abs add add_any and argmax argmin asinh bitcast_convert_type broadcast_in_dim ceil clamp
    concatenate convert_element_type copy cos cumsum custom_jvp_call custom_vmap_call div
    dynamic_slice eq erf erf_inv erfc exp expm1 floor gather ge gt integer_pow iota is_finite jit le
    lgamma log log1p logistic lt max min mul ne neg not optimization_barrier or pad pow reduce
    reduce_and reduce_max reduce_min reduce_or reduce_sum rem reshape rev round rsqrt scan select_n
    shift_left shift_right_logical sign sin sinh slice split sqrt square squeeze stack stop_gradient
    sub tanh transpose unstack while xor
"""
_PLAIN = frozenset(_PLAIN_OPERATIONS.split())


def must_mark_calls() -> bool:
    return jax.default_backend() == "cpu" and jax.__version_info__ < (0, 11)


def _is_plain(jaxpr: Jaxpr) -> bool:
    for step in jaxpr.eqns:
        # A product of matrices is better left to XLA's own routines.
        is_sum = (
            step.primitive.name == "dot_general" and getattr(step.invars[1].aval, "ndim", 0) == 1
        )
        if not (is_sum or step.primitive.name in _PLAIN):
            return False
        if not all(map(_is_plain, jaxprs_in_params(step.params))):
            return False
    return True


def fusible(function: _Function) -> _Function:
    """Let a function of one item be made one kernel, when it is run over a batch.

    XLA aborts the process on some marked calls, such as one with a branch. So this is only for
    programs that are ours throughout, and tested so, and never for those that hold a user's code.
    """
    _FUSIBLE.add(function)
    return function


def is_fusible(function: Callable[..., object]) -> bool:
    return function in _FUSIBLE


def in_one_kernel(function: Callable[[_Input], _Output], argument: _Input) -> _Output:
    """`function(argument)`, inside a program that is compiled with `batch_options`."""
    call = jax.jit(function)
    if not (must_mark_calls() and _is_plain(call.trace(argument).jaxpr.jaxpr)):
        return call(argument)
    from jax.experimental.xla_metadata import set_xla_metadata

    (first, *others), structure = jax.tree.flatten(call(argument))
    first = set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(structure, [first, *others])
