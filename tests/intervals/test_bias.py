"""Bias correction: unbiased where a mean exists, and steady where none does."""

import numpy as np
import pytest
from families import within_error

import lifelihood as lh

WEIBULL = lh.Weibull(100.0, 1.5)


def test_bias_correction_recovers_the_unbiased_variance():
    times = np.array([9.1, 10.4, 8.2, 11.9, 10.0])
    fit = lh.fit(lh.Normal(), lh.Lifetimes.complete(times))
    found = lh.bias_corrected(fit, lambda m: m.sigma**2, replicates=50_000)
    assert found.bias == pytest.approx(-times.var() / 5, abs=4 * found.bias_mcse)
    assert found.corrected == pytest.approx(times.var(ddof=1), abs=4 * 1.25**2 * found.bias_mcse)
    assert "Complete(n=5)" in repr(found) and "heavy" not in repr(found)


def test_a_weibull_shape_is_unbiased_under_type_2_censoring():
    fits = lh.fit(lh.Weibull(), lh.simulate(WEIBULL, lh.TypeII(20, right=15), 200, seed=5))
    assert not within_error(fits.params["shape"], 1.5)
    assert within_error(lh.bias_corrected(fits, "shape", replicates=500).corrected, 1.5)


@pytest.mark.slow
def test_a_heavy_tail_is_corrected_on_the_log_scale_or_by_its_median():
    """Six failures early in the lives of 1,700 units, which leave the scale with no mean."""
    times = [230, 330, 420, 990, 1010, 1510, 300, 700, 1100, 1600]
    count = [1] * 6 + [600, 500, 400, 194]
    fit = lh.fit(lh.Weibull(), lh.Lifetimes.right_censored(times, [1] * 6 + [0] * 4, count))
    targets = {"scale": "scale", "signed": lambda m: m.scale - 1e4 * m.shape}
    found = [lh.bias_corrected(fit, targets, seed=seed) for seed in range(3)]
    assert "scale: the simulated" in found[0].notes[1] and "log scale" in found[0].notes[1]
    assert "signed: the simulated" in found[0].notes[2] and "median" in found[0].notes[2]
    # Every unit drawn, which the correction itself does not do.
    again = lh.fit(lh.Weibull(), lh.simulate(fit.model, found[0].design, 2000))
    scale, shape = (x[again.status == lh.Status.OK] for x in again.params.values())
    for own in found:
        assert within_error(np.log(scale), np.log(own.estimate[0] ** 2 / own.corrected[0]), 2000)
        assert within_error(scale - 1e4 * shape < own.estimate[1] + own.bias[1], 0.5, 2000)
        assert own.bias_mcse[0] < 0.1 * own.estimate[0]
