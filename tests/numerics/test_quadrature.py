import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from lifelihood.numerics.quadrature import log_integrals

pytestmark = pytest.mark.usefixtures("x64")


def log_gamma(shape):
    def log_integrand(shape, t):
        return ((shape - 1) * jnp.log(t) - t)[None]

    return log_integrals(log_integrand, lambda _: [0.0, jnp.inf], shape, jnp.stack([shape]))[0]


def test_a_singularity_a_narrow_peak_and_their_derivatives():
    shapes = np.array([0.1, 1.0, 7.5, 1e4])
    both = jax.jit(jax.vmap(lambda x: jax.jvp(jax.value_and_grad(log_gamma), (x,), (1.0,))))
    (value, slope), (_, curvature) = both(shapes)
    np.testing.assert_allclose(value, special.gammaln(shapes), 1e-9, 1e-9)
    np.testing.assert_allclose(slope, special.digamma(shapes), 1e-8)
    np.testing.assert_allclose(curvature, special.polygamma(1, shapes), 1e-6)


def test_a_moving_corner_keeps_the_curvature_that_it_causes():
    def area(corner):
        """2 − exp(−corner) − exp(corner − 1)."""
        logs = log_integrals(
            lambda c, t: -jnp.abs(t - c)[None], lambda c: [0.0, 1.0, c], corner, jnp.zeros(0)
        )
        return jnp.exp(logs[0])

    assert jax.jit(jax.hessian(area))(0.3) == pytest.approx(-np.exp(-0.3) - np.exp(-0.7), 1e-8)


def test_what_cannot_be_integrated_is_nan_and_spoils_nothing_else():
    def logs(_, t):
        return jnp.stack([-jnp.log(t), jnp.sin(1e6 * t), t])

    divergent, wild, tame = log_integrals(logs, lambda _: [0.0, 1.0], (), jnp.zeros(0))
    assert np.isnan(divergent) and np.isnan(wild) and tame == pytest.approx(np.log(np.e - 1))


def test_a_derivative_has_a_check_of_its_own():
    def flat(ripple):
        logs = log_integrals(
            lambda r, t: r * jnp.sin(1e6 * t)[None], lambda _: [0.0, 1.0], ripple, jnp.zeros(0)
        )
        return logs[0]

    value, slope = jax.jit(jax.value_and_grad(flat))(0.0)
    assert value == pytest.approx(0, abs=1e-12) and np.isnan(slope)
