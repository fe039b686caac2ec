import jax
import mpmath as mp
import numpy as np
import pytest

from lifelihood.numerics import simd


@pytest.mark.parametrize(
    ("function", "exact", "points"),
    [
        (simd.log, mp.log, [*np.geomspace(1e-300, 1e300, 99), *np.linspace(0.5, 2, 200)]),
        (simd.log1p, mp.log1p, -np.geomspace(1e-30, 0.999, 300)),
        (simd.log1mexp, lambda x: mp.log1p(-mp.exp(x)), -np.geomspace(1e-20, 600, 300)),
    ],
)
def test_the_vectorised_logarithms_match_mpmath(function, exact, points, x64):
    with mp.workdps(60):
        expected = [
            (float(exact(mp.mpf(x))), float(mp.diff(exact, x, h=mp.mpf(x) * 1e-25))) for x in points
        ]
    found = jax.jit(jax.vmap(jax.value_and_grad(function)))(np.array(points))
    np.testing.assert_allclose(np.transpose(found), expected, 1e-15)


def test_the_vectorised_logarithm_at_the_edges(x64):
    found = jax.jit(simd.log)(np.array([0.0, -0.0, -1.0, np.inf, np.nan, 1.0]))
    np.testing.assert_array_equal(found, [-np.inf, -np.inf, np.nan, np.inf, np.nan, 0.0])
