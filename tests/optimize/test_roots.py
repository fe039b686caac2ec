"""Bisection and the secant search, on equations with known roots."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lifelihood.optimize.bisection import bisect, first_integer, increasing_root
from lifelihood.optimize.secant import secant_root

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("xp", [np, jnp])
def test_each_halving_keeps_the_change_between_the_ends_in_either_order(xp):
    before, past = bisect(xp, lambda x: x * x > 2, np.zeros(2), np.array([2.0, -2.0]), 30)
    assert (before**2 < 2).all() and (past**2 > 2).all()
    assert_allclose(past - before, [2.0**-29, -(2.0**-29)])


def test_the_first_integer_is_exact_and_no_number_is_tried_twice():
    cases = [(3, high, n) for high in range(4, 22) for n in range(4, high + 1)]
    for low, high, wanted in [*cases, (0, 2**53, 2**53 - 1)]:
        tried = []

        def holds(n, wanted=wanted, tried=tried):
            tried.append(n)
            return n >= wanted

        assert first_integer(holds, low, high) == wanted
        assert len(set(tried)) == len(tried) and all(low < n < high for n in tried)


def test_bisecting_the_floats_reaches_the_last_bit_at_any_scale():
    roots = np.array([-1e300, -1.5, -1e-200, 1e-200, np.pi, 1e300])
    assert (increasing_root(lambda x: x - roots, roots.shape, False) == roots).all()


def test_a_root_beyond_the_floats_is_infinite_and_overflow_to_nan_does_no_harm():
    assert increasing_root(lambda x: jnp.arctan(x) - 2, (), True) == np.inf
    root = increasing_root(lambda x: jnp.exp(x) / (1 + jnp.exp(x)) - 0.75, (), False)
    assert_allclose(root, np.log(3), 1e-14)


def test_a_root_has_a_derivative():
    slope = jax.grad(lambda a: increasing_root(lambda x: x**3 - a, (), True))
    assert_allclose(jax.jit(slope)(8.0), 1 / 12)


def secant(xp, function, start, active=True):
    """Search downwards in lane 0 and upwards in lane 1. The auxiliary result is 10·x."""
    sides = np.array([-1.0, 1.0])

    def search(start):
        def with_aux(_, x):
            return function(x), 10 * x

        return secant_root(xp, with_aux, start, sides, np.full(2, active), 0 * start, 1e-9)

    with np.errstate(all="ignore"):
        return (search if xp is np else jax.jit(search))(start * sides)


@pytest.mark.parametrize("xp", [np, jnp])
def test_the_secant_search_converges_in_a_few_steps_and_keeps_what_it_saw_there(xp):
    result = secant(xp, lambda x: xp.sinh(x / 2) - 1, 1.0)
    assert result.converged.all() and result.steps.max() <= 10
    assert_allclose(result.root, 2 * np.arcsinh(1), 1e-8)
    assert_allclose(result.aux, 10 * result.root)


def test_at_a_jump_it_stops_on_the_outer_side():
    result = secant(np, lambda x: np.where(x < 0.7, -1.0, 1.0), 2.0)
    assert (
        result.converged.all() and 0.7 - 1e-8 < result.root[0] < 0.7 <= result.root[1] < 0.7 + 1e-8
    )


def test_it_stops_just_beyond_where_the_function_turns_infinite():
    result = secant(np, lambda x: np.where(np.abs(x) < 3, -np.sign(x), x * np.inf), 1.0)
    assert result.converged.all()
    assert_allclose(np.abs(result.root), 3.01, atol=0.01)


def test_it_claims_no_root_where_there_is_none_or_nan_or_it_is_inactive():
    assert not secant(np, lambda x: -np.sign(x), 1.0).converged.any()
    assert not secant(np, lambda x: x * np.nan, 1.0).converged.any()
    assert not secant(np, lambda x: x, 1.0, active=False).steps.any()
