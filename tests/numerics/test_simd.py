import jax
import mpmath as mp
import numpy as np
import pytest

from lifelihood.numerics import simd


def in_a_batch(function, points):
    return jax.jit(jax.vmap(function))(np.array(points))


def one_by_one(function, points):
    return jax.jit(lambda given: jax.lax.map(function, given))(np.array(points))


@pytest.mark.parametrize("apply", [in_a_batch, one_by_one])
@pytest.mark.parametrize(
    ("function", "exact", "points"),
    [
        (simd.log, mp.log, [*np.geomspace(1e-300, 1e300, 99), *np.linspace(0.5, 2, 200)]),
        (simd.log1p, mp.log1p, -np.geomspace(1e-30, 0.999, 300)),
        (simd.log1mexp, lambda x: mp.log1p(-mp.exp(x)), -np.geomspace(1e-20, 600, 300)),
    ],
)
def test_the_vectorised_logarithms_match_mpmath(function, exact, points, apply, x64):
    with mp.workdps(60):
        expected = [
            (float(exact(mp.mpf(x))), float(mp.diff(exact, x, h=mp.mpf(x) * 1e-25))) for x in points
        ]
    found = apply(jax.value_and_grad(function), points)
    np.testing.assert_allclose(np.transpose(found), expected, 1e-15)


@pytest.mark.parametrize("apply", [in_a_batch, one_by_one])
def test_the_vectorised_logarithm_at_the_edges(apply, x64):
    found = apply(simd.log, [0.0, -0.0, -1.0, np.inf, np.nan, 1.0])
    np.testing.assert_array_equal(found, [-np.inf, -np.inf, np.nan, np.inf, np.nan, 0.0])
