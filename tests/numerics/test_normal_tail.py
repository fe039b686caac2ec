import jax
import mpmath as mp
import numpy as np

from lifelihood.numerics.calculus import partials
from lifelihood.numerics.normal import normal_logsf


def test_the_normal_tail_and_its_derivatives_match_mpmath(x64):
    def exact(z):
        hazard = mp.npdf(z) / mp.ncdf(-z)
        logsf = mp.log1p(-mp.ncdf(z)) if z < 0 else mp.log(mp.ncdf(-z))
        return logsf, -hazard, hazard * (z - hazard)

    z = np.concatenate([np.linspace(-36, 36, 577), np.geomspace(36, 1e8, 100)])
    with mp.workdps(80):
        expected = np.array([exact(mp.mpf(x)) for x in z], float).T
    found = jax.tree.leaves(jax.jit(lambda z: partials(lambda at: normal_logsf(*at), [z]))(z))
    # Far to the left, rounding z² costs as many digits as it has.
    allowed = 3e-15 + 2e-16 * np.minimum(z, 0) ** 2
    assert np.all(np.abs(found / expected - 1) < allowed)
    ends = normal_logsf(np.array([-np.inf, np.inf, np.nan]))
    np.testing.assert_array_equal(ends, [0, -np.inf, np.nan])
