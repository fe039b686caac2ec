"""Draws from a family with no quantile formula, against the formula that it was not given."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lifelihood as lh


class Chen(lh.Family):
    lam, beta = lh.Parameter(), lh.Parameter()

    def _logsf(self, t):
        return -self.lam * jnp.expm1(t**self.beta)


class Stretched(lh.Family):
    scale, shape = lh.Parameter(), lh.Parameter()

    def _logsf(self, t):
        return -((t / self.scale) ** self.shape)


class Kumaraswamy(lh.Family):
    """On (0, 1), and NaN beyond."""

    a, b = lh.Parameter(), lh.Parameter()

    def _logsf(self, t):
        return self.b * jnp.log1p(-(t**self.a))


class Pareto(lh.Family):
    """Its formula is above 0 before the threshold."""

    threshold, power = lh.Parameter(), lh.Parameter()

    def _logsf(self, t):
        return -self.power * jnp.log(t / self.threshold)


class Extreme(lh.Family):
    loc, scale = lh.Parameter(positive=False), lh.Parameter()
    positive_support = False

    def _logcdf(self, t):
        return -jnp.exp((self.loc - t) / self.scale)


class Paused(lh.Family):
    """The hazard is 1, but for a pause from time 1 to 5."""

    rate = lh.Parameter()

    def _logsf(self, t):
        return -self.rate * (t - jnp.clip(t - 1, 0, 4))

    def _logcdf(self, t):
        return jnp.log(-jnp.expm1(self._logsf(t)))


DESIGN, SAMPLES = lh.TypeII(50), 2000


@pytest.mark.parametrize(
    ("truth", "life_at_hazard"),
    [
        (Chen(0.5, 1.3), lambda h: np.log1p(h / 0.5) ** (1 / 1.3)),
        (Chen(1e-9, 0.2), lambda h: np.log1p(h / 1e-9) ** 5),
        (Stretched(1e-100, 0.1), lambda h: 1e-100 * h**10),
        (Stretched(1e100, 1e6), lambda h: 1e100 * h**1e-6),
        (Kumaraswamy(2.0, 0.5), lambda h: np.sqrt(-np.expm1(-2 * h))),
        (Pareto(40.0, 3.0), lambda h: 40 * np.exp(h / 3)),
        (Extreme(-1e6, 2.0), lambda h: -1e6 - 2 * np.log(-np.log(-np.expm1(-h)))),
        (Paused(1.0), lambda h: h + 4 * (h > 1)),
    ],
    ids=lambda x: repr(x) if isinstance(x, lh.Family) else "",
)
def test_draws_are_the_quantiles_to_the_last_digits(truth, life_at_hazard):
    hazards = lh.simulate(lh.Exponential(1.0), DESIGN, SAMPLES).lower
    lives = lh.simulate(truth, DESIGN, SAMPLES).lower
    np.testing.assert_allclose(lives, life_at_hazard(hazards), rtol=1e-12)


def test_draws_are_differentiable_in_the_truth(x64):
    def total(family, shape):
        return lh.simulate(family(2.0, shape), lh.TypeII(8, right=3)).lower.sum()

    ours, closed = (jax.grad(total, 1)(family, 1.5) for family in (Stretched, lh.Weibull))
    assert float(ours) == pytest.approx(float(closed), rel=1e-10)
