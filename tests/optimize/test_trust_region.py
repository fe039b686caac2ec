"""The constrained searches, on problems with closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lifelihood.numerics.calculus import Quadratic
from lifelihood.optimize.equality import Equality, FreeSearch, LevelSearch
from lifelihood.optimize.frame import Evaluation
from lifelihood.optimize.inequality import EdgeSearch, Inequality
from lifelihood.optimize.trust_region import Termination


@pytest.fixture(autouse=True)
def quietly(x64):
    with np.errstate(all="ignore"):
        yield


def in_lanes(xp, function):
    """The function's expansion at points that are columns."""

    def expand(x):
        return Quadratic(function(x), jax.grad(function)(x), jax.hessian(function)(x))

    compiled = jax.jit(jax.vmap(expand, -1, -1))
    return lambda points: jax.tree.map(xp.asarray, compiled(points))


def evaluator(xp, function, target):
    """For a search whose argument is the side on which the target is sought."""
    f, g = in_lanes(xp, function), in_lanes(xp, target)
    return lambda side, points: Evaluation(f(points), g(points), g(points).value).facing(side)


def extremes(function, target, centre, drop, xp=np):
    """The target's least and greatest values where the function is within `drop` of its maximum."""
    centre, sides, one = np.array(centre, float), np.array([-1.0, 1.0]), np.ones(2)
    starts, cutoff = np.outer(centre, one), float(function(centre)) - drop
    constraint = Inequality(cutoff * one, starts, drop * one, sides * float(target(centre)))
    search = EdgeSearch(xp, evaluator(xp, function, target))
    end = search.run(sides, constraint, starts, one > 0, 400)
    return end.best.value, end.best.point, search.termination(end).tolist()


def held(function, target, start, value):
    """The function's maximum with the target at `value`, or with it free if that is None."""
    start, one = np.array(start, float)[:, None], np.ones(1)
    search = (FreeSearch if value is None else LevelSearch)(np, evaluator(np, function, target))
    constraint = Equality((value or 0.0) * one, np.inf * one)
    return search.optimum(search.run(one, constraint, start, one > 0, 200))


def bowl(x):
    return -0.5 * x @ x


def rosenbrock(x):
    return -100 * (x[1] - x[0] ** 2) ** 2 - (1 - x[0]) ** 2


def first(x):
    return x[0]


@pytest.mark.parametrize(("size", "xp"), [(1, np), (2, np), (8, np), (3, jnp)])
def test_a_linear_target_over_an_ellipsoid(size, xp):
    rng = np.random.default_rng(size)
    root, weights = rng.normal(size=(size + 2, size)), rng.normal(size=size)
    value, _, how = extremes(lambda x: bowl(root @ x), lambda x: weights @ x, [0] * size, 2.0, xp)
    reach = 2 * np.sqrt(weights @ np.linalg.solve(root.T @ root, weights))
    assert how == [Termination.CONVERGED] * 2
    assert_allclose(value, [-reach, reach], 1e-8)


def test_an_increasing_function_of_the_target_has_its_extremes_at_the_same_points():
    _, point, _ = extremes(bowl, lambda x: jnp.exp(9 * x[0] + 12 * x[1]), [0, 0], 12.5)
    assert_allclose(point, [[-3, 3], [-4, 4]], 1e-4)


def test_it_follows_a_region_that_bends():
    value, _, how = extremes(rosenbrock, first, [1, 1], 4.0)
    assert how == [Termination.CONVERGED] * 2
    assert_allclose(value, [-1, 3], 1e-8)


def test_it_backs_out_of_nan():
    value, _, how = extremes(lambda x: bowl(jnp.log(x)), first, [1, 1], 8.0)
    assert how == [Termination.CONVERGED] * 2
    assert_allclose(value, np.exp([-4, 4]), 1e-8)


def test_a_target_whose_own_extreme_is_inside_the_region_stops_there():
    value, _, how = extremes(bowl, lambda x: 3 * jnp.sin(x[0] + 1), [0, 0], 0.5)
    assert how == [Termination.CONVERGED, Termination.INTERIOR]
    assert_allclose(value, [0, 3], atol=1e-8)


def plateau(x):
    """It falls by no more than 1/2 as x[0] grows."""
    return -0.5 * jnp.expm1(-x[0]) ** 2 - x[1] ** 2


def test_a_region_with_no_end_leaves_a_target_unbounded_or_at_its_limit():
    value, _, how = extremes(plateau, lambda x: x[0] + 1, [0, 0], 2.0)
    assert how == [Termination.CONVERGED, Termination.UNBOUNDED]
    assert_allclose(value[0], 1 - np.log(3), atol=1e-8)
    value, _, how = extremes(plateau, lambda x: 5 - jnp.exp(-x[0]), [0, 0], 2.0)
    assert how == [Termination.CONVERGED, Termination.INTERIOR]
    assert_allclose(value, [2, 5], 1e-7)


def test_a_wall_of_nan_inside_the_region_is_not_taken_for_its_edge():
    value, _, how = extremes(lambda x: jnp.where(x[0] < 1, bowl(x), jnp.nan), first, [0, 0], 2.0)
    assert how == [Termination.CONVERGED, Termination.FAILED]
    assert_allclose(value, [-2, 1], 1e-8)


def test_the_maximum_on_a_hyperbola():
    best = held(bowl, lambda x: x[0] * x[1], [8.0, 0.5], 4.0)
    assert_allclose(best.merit, -4.0, atol=1e-3)
    assert_allclose(best.point, 2.0, atol=0.03)


def test_with_no_constraint_it_reaches_a_maximum_or_a_supremum():
    assert_allclose(held(rosenbrock, first, [-1.2, 1.0], None).merit, 0.0, atol=1e-3)
    runaway = held(lambda x: -jnp.exp(-x[0]) - x[1] ** 2, first, [0.0, 1.0], None)
    assert_allclose(runaway.merit, 0.0, atol=1e-3)
