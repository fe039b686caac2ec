"""Newton's method from several starts, on a function with maxima at known places."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lifelihood.numerics.calculus import expand
from lifelihood.optimize.multistart import Multistart
from lifelihood.optimize.newton import Newton

pytestmark = pytest.mark.usefixtures("x64")
# The k-th maximum of `waves` is at FIRST + 2πk, and each is higher than the one before.
FIRST = np.arcsin(0.1)


def waves(x):
    return jnp.cos(x[0]) + 0.1 * x[0]


def search(function, starts, **options):
    newton = Newton(lambda x: expand(function, x, True), 100, wary=True, stride=0.2)
    options = {"nondegeneracy": lambda x: 1.0} | options
    return jax.jit(lambda s: Multistart(newton, **options).run(s, True))(np.array(starts)[:, None])


@pytest.mark.parametrize("local", [False, True])
def test_the_highest_maximum_wins_and_a_start_that_is_nan_does_no_harm(local):
    best, _, set_aside = search(waves, [np.nan, 0.5, 13.0, -6.0, 6.0], local=local)
    assert best.converged and set_aside.value == -np.inf
    assert_allclose(best.point, FIRST + 4 * np.pi, 1e-12)


def test_an_unsound_maximum_is_set_aside_and_reported():
    best, _, (value, point) = search(
        waves, [0.5, 13.0, 6.0], nondegeneracy=lambda x: jnp.where(x[0] > 10, 0.5, 1.0)
    )
    assert_allclose([best.point[0], point[0]], FIRST + np.pi * np.array([2, 4]), 1e-12)
    assert_allclose(value, waves(point), 1e-12)


def test_after_enough_starts_it_goes_on_only_until_there_is_a_maximum_above_the_floor():
    best, *_ = search(waves, [-6.0, 0.5, 6.0, 13.0], enough=1, floor=1.3)
    assert_allclose(best.point, FIRST + 2 * np.pi, 1e-12)


def test_a_runaway_that_climbs_higher_is_reported_beside_the_maximum():
    def bump_and_plateau(x):
        return jnp.exp(-(x[0] ** 2)) + 2 * jax.nn.sigmoid(2 * x[0] - 30)

    best, other, _ = search(bump_and_plateau, [0.3, 15.5])
    assert_allclose([best.at.value, other.at.value], [1.0, 2.0], 1e-9)
    assert best.converged and other.levelled and not other.converged


def test_of_two_mirror_images_it_returns_the_relabelled_one():
    best, *_ = search(lambda x: -((x[0] ** 2 - 4) ** 2), [-3.0, -1.5], relabelled=jnp.abs)
    assert_allclose(best.point, 2.0, 1e-12)
