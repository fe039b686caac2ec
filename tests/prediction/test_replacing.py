import numpy as np
import pytest
from scipy import integrate, stats

import lifelihood as lh
from lifelihood.prediction.age_bounds import held_to, models_in_region
from lifelihood.runtime.pytree import replaced

LIVES = np.array([22.0, 41, 55, 70, 92, 120, 160, 260])


def test_the_drawn_models_fill_the_region_and_stay_in_it():
    fit = lh.fit(lh.Weibull(), lh.Lifetimes.complete(LIVES))
    models = models_in_region(fit, 0.9, "two-sided")
    logliks = stats.weibull_min.logpdf(LIVES[:, None], models.shape, 0, models.scale).sum(axis=0)
    drops = 2 * (fit.loglik - logliks) / stats.chi2.ppf(0.9, 1)
    assert drops[0] == pytest.approx(0, abs=1e-9) and 0.95 < drops.max() <= 1


def test_an_age_beyond_a_bound_moves_it_or_is_named():
    fit = lh.fit(lh.Weibull(), lh.Lifetimes.complete(LIVES))
    corrected = replaced(lh.interval(fit, "scale", method="wald"), method="rstar", notes=())
    profile, ages = replaced(corrected, method="profile"), np.array([9.0, 110.0, np.nan, np.inf])
    widened = held_to(profile, ages)
    assert (widened.lower, widened.upper, widened.upper_open) == (9, np.inf, True)
    assert not held_to(profile, ages[1:3]).notes
    assert held_to(corrected, ages).lower == corrected.lower
    for bounds in (corrected, replaced(profile, lower=np.nan)):
        assert held_to(bounds, ages).notes[0].endswith("as far off as 9")


@pytest.mark.slow
def test_the_bounds_see_that_replacing_may_never_pay_though_the_minimum_stays():
    """A lognormal's cost has a local minimum still, when running to failure becomes cheaper."""
    scores = stats.norm.ppf((np.arange(30) + 0.5) / 30)
    fit = lh.fit(lh.Lognormal(), lh.Lifetimes.complete(np.exp(0.8 * scores)))
    allowed, ages = stats.lognorm(1.0), np.geomspace(1e-3, 1e3, 20_001)
    assert 2 * (fit.loglik - allowed.logpdf(fit.data.lower).sum()) < stats.chi2.ppf(0.95, 1)
    served = ages[0] + integrate.cumulative_trapezoid(allowed.sf(ages), ages, initial=0)
    assert np.min((1 + 9 * allowed.cdf(ages)) / served) > 0.9999 * 10 / allowed.mean()
    bounds = lh.replacement_age(fit, 1, 10)
    assert bounds.lower < bounds.estimate < bounds.upper == np.inf
