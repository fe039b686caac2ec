"""The search along ridges, on functions whose maxima are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lifelihood.numerics.calculus import expand
from lifelihood.optimize.newton import maximise
from lifelihood.optimize.ridges import maximise_along_ridges

pytestmark = pytest.mark.usefixtures("x64")


def on_parabola(height):
    """The expansion of a narrow ridge along y = x², whose crest has this height at x."""
    return lambda point: expand(lambda p: height(p[0]) - 1e4 * (p[1] - p[0] ** 2) ** 2, point)


def search(expansion, steps=150):
    def in_range(point):
        return jnp.abs(point[0]) < 100

    run = jax.jit(lambda start: maximise_along_ridges(expansion, start, True, steps, in_range))
    return run(np.array([1.0, 0.0]))


def test_it_reaches_a_maximum_that_plain_newton_is_still_crawling_to():
    expansion = on_parabola(lambda x: -(jnp.log(x / 20) ** 2))
    assert not maximise(expansion, jnp.array([1.0, 0.0]), maxiter=150).converged
    optimum = search(expansion)
    assert optimum.converged
    assert_allclose(optimum.point, [20.0, 400.0], 1e-7)


def test_a_ridge_that_rises_for_ever_is_followed_out_of_range():
    optimum = search(on_parabola(lambda x: -1 / x), steps=1000)
    assert not optimum.converged
    assert optimum.point[0] >= 100


def test_a_flat_ridge_is_no_maximum():
    optimum = search(on_parabola(lambda x: 0.0))
    assert not optimum.converged
    assert optimum.levelled
