import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifelihood as lh

SHAPES = [0.01, 0.06, 0.7, 1.0, 4.5, 30.0, 1e3, 1e5, 1e8]


def exact(shape, x):
    """log P and log Q. For a large shape mpmath's series is slow, so the density is integrated."""
    if shape < 100:
        tails = (
            mp.gammainc(shape, 0, x, regularized=True),
            mp.gammainc(shape, x, regularized=True),
        )
        lower, smaller = tails[0] < tails[1], mp.log(min(tails))
    else:
        lower, width = x < shape, 1 / (abs(x - shape) + mp.sqrt(shape))
        step = -width if lower else width
        area = mp.quad(
            lambda s: mp.exp(shape * step * s - x * mp.expm1(step * s)),
            [0, 2, 6, 14, 40, 120],
            method="gauss-legendre",
        )
        smaller = shape * mp.log(x) - x - mp.loggamma(shape) + mp.log(width * area)
    larger = mp.log1p(-mp.exp(smaller))
    return (smaller, larger) if lower else (larger, smaller)


def places(shape):
    spread = np.sqrt(shape) * np.array([-30.0, -0.4, 0.0, 0.6, 3.0, 30.0])
    return [
        x for x in (1e-100, shape / 3, *(shape + spread), shape + 0.5, 5 * shape + 600) if x > 0
    ]


@jax.jit
def with_derivatives(shape, x):
    """In the logarithms of both arguments."""

    def tails(logs):
        at = shape * jnp.exp(logs[0]), x * jnp.exp(logs[1])
        return jnp.stack([lh.log_gammainc(*at), lh.log_gammaincc(*at)])

    origin = jnp.zeros(2)
    return tails(origin), jax.jacrev(tails)(origin), jax.hessian(tails)(origin)


@pytest.mark.parametrize("shape", SHAPES)
def test_values_and_derivatives_agree_with_mpmath(shape, x64):
    for x in places(shape):
        with mp.workdps(60):
            h = mp.mpf(10) ** -16
            grid = np.array(
                [
                    [exact(shape * mp.exp(i * h), x * mp.exp(j * h)) for j in (-1, 0, 1)]
                    for i in (-1, 0, 1)
                ]
            )
            slopes = [(grid[2, 1] - grid[0, 1]) / (2 * h), (grid[1, 2] - grid[1, 0]) / (2 * h)]
            mixed = (grid[2, 2] - grid[2, 0] - grid[0, 2] + grid[0, 0]) / (4 * h * h)
            in_shape = (grid[2, 1] - 2 * grid[1, 1] + grid[0, 1]) / (h * h)
            in_x = (grid[1, 2] - 2 * grid[1, 1] + grid[1, 0]) / (h * h)
        value, gradient, hessian = with_derivatives(shape, x)
        assert_allclose(value, grid[1, 1].astype(float), rtol=1e-11, atol=1e-300)
        assert_allclose(gradient, np.array(slopes, float).T, rtol=1e-9, atol=1e-280)
        for tail, want in enumerate(np.array([[in_shape, mixed], [mixed, in_x]], float).T):
            assert_allclose(hessian[tail], want, rtol=1e-7, atol=1e-9 * np.abs(want).max() + 1e-280)


def test_the_ends_and_bad_arguments():
    x = [0.0, np.inf, -1.0, np.nan, 1e308]
    assert_allclose(lh.log_gammainc(2.0, x), [-np.inf, 0, np.nan, np.nan, 0])
    assert_allclose(lh.log_gammaincc(2.0, x), [0, -np.inf, np.nan, np.nan, -1e308])
    assert np.isnan(lh.log_gammaincc([0.0, -1.0, np.nan, np.inf, 0.0], x[-1:] * 5)).all()


class OwnGamma(lh.Family):
    scale, shape = lh.Parameter(time_power=1), lh.Parameter()

    def _logsf(self, t):
        return lh.log_gammaincc(self.shape, t / self.scale)


class GammaByJax(OwnGamma):
    def _logsf(self, t):
        return jnp.log(jax.scipy.special.gammaincc(self.shape, t / self.scale))


@pytest.mark.slow
def test_it_serves_a_users_family_where_jaxs_does_not():
    data = lh.datasets.fans()
    own = lh.fit(OwnGamma(), data)
    # Solved in mpmath.
    assert own.loglik == pytest.approx(-135.13264769899692, abs=1e-9)
    assert own.se["shape"] == pytest.approx(lh.fit(lh.Gamma(), data).se["shape"], rel=1e-7)
    with pytest.raises(NotImplementedError, match=r"lh\.log_gammaincc"):
        lh.fit(GammaByJax(), data)
