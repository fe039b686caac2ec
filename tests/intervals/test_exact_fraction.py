"""With no failure and only the fraction p free, the likelihood is (1 − p·F(t))ⁿ."""

import numpy as np
import pytest

import lifelihood as lh

MODEL = lh.LimitedFailure(lh.Weibull(scale=100.0, shape=2.0))


def cdf(t):
    return -np.expm1(-((t / 100.0) ** 2))


@pytest.mark.parametrize(("units", "stop"), [(50, 120.0), (10**9, 120.0), (8, 80.0), (2, 20.0)])
def test_no_failure_bounds_the_fraction(units, stop):
    data = lh.Lifetimes.right_censored([stop], [False], count=[units])
    fit = lh.fit(MODEL, data, throw=False)
    # The last test is too short to rule out a fraction of 1.
    most = min(-np.expm1(np.log(0.025) / units) / cdf(stop), 1.0)
    bounds = lh.interval(fit, ["fraction", lambda model: model.cdf(150.0)], method="exact")
    frame = bounds.to_frame()
    np.testing.assert_allclose(frame["upper"], [most, most * cdf(150.0)], rtol=1e-8)
    np.testing.assert_array_equal(frame["lower"], 0.0)
