"""Newton's method, on functions whose maxima are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lifelihood.numerics.calculus import Quadratic
from lifelihood.optimize.newton import as_implicit, maximise, profile_slopes

pytestmark = pytest.mark.usefixtures("x64")


def expansion(function):
    return lambda x: Quadratic(function(x), jax.grad(function)(x), jax.hessian(function)(x))


def from_each(function, starts, **options):
    search = jax.vmap(lambda start: maximise(expansion(function), start, **options))
    return jax.tree.map(np.asarray, jax.jit(search)(np.array(starts, float)))


def rosenbrock(x):
    return -jnp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


@pytest.mark.parametrize("starts", [[[-1.2, 1], [0, 1], [30, -40], [1, 1]], [[0] * 7, [2] * 7]])
def test_it_follows_rosenbrocks_valley_to_the_last_digits(starts):
    optimum = from_each(rosenbrock, starts)
    assert optimum.converged.all()
    assert_allclose(optimum.point, 1.0, 1e-10)
    assert_allclose(optimum.at.value, 0.0, atol=1e-18)


def test_it_backs_out_of_nan_and_does_not_claim_a_start_that_is_nan():
    # From 2.5 the full step lands at −1.25.
    optimum = from_each(lambda x: jnp.log(x[0]) - x[0], [[2.5], [1e-6], [1e4], [-1.0]])
    assert optimum.converged.tolist() == [True, True, True, False]
    assert_allclose(optimum.point[:3], 1.0, 1e-12)


def test_it_leaves_a_minimum_and_does_not_claim_a_saddle():
    optimum = from_each(lambda x: -((x[0] ** 2 - 1) ** 2) - x[1] ** 2, [[0.01, 1], [0, 1]])
    assert optimum.converged.tolist() == [True, False]
    assert_allclose(optimum.point[0], [1, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("function", "levels_off"),
    [
        (lambda x: -jnp.exp(-x[0]) - x[1] ** 2, True),
        (lambda x: -((x[0] + x[1] - 1) ** 2), True),
        (lambda x: x[0] - x[1] ** 2, False),
    ],
    ids=["runaway", "flat ridge", "unbounded"],
)
def test_it_reports_no_maximum_where_there_is_none(function, levels_off):
    optimum = from_each(function, [[0.3, 2.0]])
    assert not optimum.converged and optimum.levelled == levels_off


def test_a_wary_search_sees_that_a_ridge_which_bends_is_flat():
    starts = np.random.default_rng(0).normal(size=(50, 2))
    optimum = from_each(lambda x: -((x @ x - 1) ** 2), starts, wary=True)
    # Its test is on the pivots, which overstate the least curvature where the ridge runs within
    # 1/√1000 radians of the first axis.
    assert not optimum.converged[np.abs(optimum.point[:, 0]) > 1000**-0.5].any()
    assert_allclose(np.hypot(*optimum.point.T), 1.0, 1e-5)


def test_it_says_when_it_ran_out_of_steps_and_takes_none_when_inactive():
    search = jax.jit(lambda active: maximise(expansion(rosenbrock), start, active, maxiter=3))
    start = jnp.array([-1.2, 1.0])
    assert not search(True).converged and not search(True).levelled
    assert not search(False).converged and (search(False).point == start).all()


def test_a_held_coordinate_gives_the_profile_and_its_slopes():
    # With a held, the maximum of a·b − exp(b) is a·log(a) − a, at b = log(a).
    expand = expansion(lambda x: x[0] * x[1] - jnp.exp(x[1]))
    optimum = jax.jit(lambda start: maximise(expand, start, held=1))(np.array([3.0, 0.0]))
    assert_allclose(optimum.point, [3, np.log(3)], 1e-12)
    assert_allclose(optimum.at.value, 3 * np.log(3) - 3, 1e-12)
    assert_allclose(jax.jit(profile_slopes)(optimum), [np.log(3), 1 / 3], 1e-6)


def test_a_root_gets_the_derivatives_of_the_implicit_function():
    def cube_root(a):
        root = jax.lax.stop_gradient(jnp.cbrt(a))[None]
        return as_implicit(lambda x, a: x**3 - a, root, a)[0]

    assert_allclose(jax.jit(jax.grad(cube_root))(8.0), 1 / 12)
    assert_allclose(jax.jit(jax.grad(jax.grad(cube_root)))(8.0), -1 / 144)
