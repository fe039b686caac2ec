"""Which of a mixture's maxima is the estimate, and what is said of the others."""

import re

import numpy as np
import pytest
from families import scipy_loglik
from scipy import stats

import lifelihood as lh

TWO = lh.Mixture(lh.Weibull(), lh.Weibull())


def padded(failures, stop=1.0, running=0):
    """With rows of no units, so that all the samples share one program."""
    rows = np.arange(38)
    return lh.Lifetimes.right_censored(
        np.append(np.resize(failures, 37), stop),
        rows < 37,
        np.where(rows < 37, rows < len(failures), running),
    )


INFANTS = [0.309, 0.47, 6.55, 9.82, 12.5, 21.9, 28.5, 39.8, 81.2, 126]
# Three of these are far too close together.
CLUSTERED = np.append(stats.weibull_min(2.0).ppf((np.arange(30) + 0.5) / 30), [1.9, 1.903, 1.906])


# The maxima are from separate SciPy code.
def test_wear_out_with_few_failures_stands_beside_infant_mortality():
    fit = lh.fit(TWO, padded([*INFANTS, 756, 819, 840, 848, 862, 879, 884], 900, 43))
    assert fit.loglik == pytest.approx(-126.36456, abs=1e-4)
    assert fit.model.quantile(0.5) == pytest.approx(974.8, rel=1e-4)


def test_two_plain_populations_have_a_maximum():
    times = [5.89, 9.56, 11.4, 23.1, 35.9, 38.8, 71.5, 885, 919, 1010, 1070, 1100]
    assert lh.fit(TWO, padded(times)).loglik == pytest.approx(-67.1535, abs=1e-4)


@pytest.mark.parametrize("data", [padded(CLUSTERED), padded([*INFANTS, 840, 862, 884], 900, 43)])
def test_a_higher_maximum_that_is_set_aside_is_named(data):
    fit = lh.fit(TWO, data, throw=False)
    assert "was set aside" in fit.message and "was set aside" in " ".join(str(fit).split())
    height = float(re.search(r"log-likelihood of (\S+),", fit.message)[1])
    values = {k: float(v) for k, v in re.findall(r"([\w.]+)=([\d.e+-]*\d)", fit.message)}
    assert not fit.loglik >= height
    assert scipy_loglik(TWO.replace(**values), data) == pytest.approx(height, abs=0.2)


@pytest.mark.slow
def test_groups_and_batches_say_so_too():
    groups = {"a": padded(CLUSTERED), "b": padded(CLUSTERED * 2)}
    assert all("was set aside" in message for message in lh.fit_groups(TWO, groups).message)
    assert "2 set a higher" in str(lh.fit(TWO, lh.Lifetimes.stack(list(groups.values()))))
