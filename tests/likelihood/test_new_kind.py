"""A kind of data that the library has never seen gets its methods through the seam alone."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import lifelihood as lh
from lifelihood.data.base import Data, Fault, columns
from lifelihood.likelihood.base import Likelihood, UnitLogliks


class Tallies(Data):
    _leaf_fields = ("faults", "hours")

    def __init__(self, faults, hours):
        self.__dict__.update(columns(faults=faults, hours=hours))

    @property
    def size(self):
        return np.ones_like(self.hours).sum(axis=-1)

    def _faults(self):
        return [Fault(self.faults < 0, "a count is negative")]

    def _summary(self):
        return "tallies"


class TalliesLikelihood(Likelihood[Tallies], data=Tallies):
    suitable_model = "Rate()"

    def unit_logliks(self, model, data, reverse_safe=False):
        terms = data.faults * jnp.log(model.rate) - model.rate * data.hours
        return UnitLogliks(terms, np.ones(len(terms)))

    def events(self, data):
        return data.faults.sum(axis=-1)


class Rate(lh.Model):
    rate = lh.Parameter()
    _data_types = (Tallies,)


def test_it_is_fitted_bounded_and_tested_as_a_poisson_rate_should_be():
    data = Tallies([3, 0, 5, 4], [100, 50, 200, 250])
    fit = lh.fit(Rate(), data)
    assert (fit.params["rate"], fit.se["rate"]) == pytest.approx((12 / 600, np.sqrt(12) / 600))

    def ratio(rate):
        return 2 * (12 * np.log(0.02 / rate) - 12 + 600 * rate)

    assert ratio(lh.interval(fit, "rate").upper) == pytest.approx(stats.chi2.ppf(0.95, 1))
    assert lh.lr_test(Rate(0.01), Rate(), data).statistic == pytest.approx(ratio(0.01))
    assert lh.loglik(Rate(0.01), data) == pytest.approx(12 * np.log(0.01) - 6)
    with pytest.raises(ValueError, match="Tallies data cannot be simulated"):
        lh.interval(fit, method="bootstrap")
    with pytest.raises(lh.FitError, match="a count is negative in row 1"):
        lh.fit(Rate(), Tallies([3, -1, 5, 4], data.hours))
