"""The scan for the highest local maximum of a function of one variable."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lifelihood.optimize.scan import Probe, highest_maximum

pytestmark = pytest.mark.usefixtures("x64")


def scanner(function, counts=lambda x: True):
    """A compiled scan of `function(x, a)`, which takes a and the grid."""

    def scan(a, grid, active=True):
        def probe(x, _, hint):
            slope = jax.grad(function)
            height = jnp.where(counts(x), function(x, a), -jnp.inf)
            return Probe(x, slope(x, a), jax.grad(slope)(x, a), height, x[None], hint)

        return highest_maximum(probe, grid, active, 1, jnp.zeros(()))

    return jax.jit(scan)


def waves(x, tilt):
    return jnp.cos(x) + tilt * x


GRID = np.linspace(-8.0, 8.0, 12)


def test_it_takes_the_highest_of_several_maxima_whatever_the_order_of_the_grid():
    scan, shuffled = scanner(waves), np.append(GRID[::-1], [np.nan, np.inf, GRID[3]])
    for tilt in (-0.1, 0.1):
        result, best = scan(tilt, shuffled), np.arcsin(tilt) + np.sign(tilt) * 2 * np.pi
        assert_allclose(result.point, best, 1e-7)
        assert_allclose(result.height, waves(best, tilt), 1e-12)
        assert_allclose(result.first_slope, np.sin(8.0) + tilt)
        assert not result.has_gaps
    assert scan(1.5, shuffled).height == scan(0.1, shuffled, False).height == -np.inf


def test_a_maximum_that_does_not_count_gives_way_to_a_lower_one():
    assert_allclose(scanner(waves, lambda x: x < 3)(0.1, GRID).point, np.arcsin(0.1), 1e-6)


@pytest.mark.parametrize("sign", [-1.0, 1.0])
def test_it_finds_a_shallow_maximum_that_hides_with_a_minimum_in_one_cell(sign):
    # The slope is ±(x² − depth), which has one sign at every node.
    scan = scanner(lambda x, depth: sign * (x**3 / 3 - depth * x))
    grid = np.array([-3.0, -0.9, 1.3, 4.0])
    for depth in (0.1, 1e-4, 1e-8):
        # The scan promises a start for Newton's method: near, and on the maximum's side of 0.
        point = scan(depth, grid).point
        assert -sign * point > 0 and abs(point + sign * np.sqrt(depth)) < 1e-3
    assert scan(-1e-8, grid).height == -np.inf


def test_it_reports_a_stretch_of_nan_and_scans_on_beyond_it():
    result = scanner(lambda x, a: waves(x, a) + 1e-30 * jnp.sqrt(x * x - 4))(0.1, GRID)
    assert result.has_gaps
    assert_allclose(result.point, np.arcsin(0.1) + 2 * np.pi, 1e-7)


def test_ripples_the_size_of_rounding_error_are_no_maximum():
    assert scanner(lambda x, size: size * jnp.cos(x))(1e-13, GRID).height == -np.inf
