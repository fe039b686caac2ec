"""Simulating a progressive test, beside fitting the samples that it gives."""

import jax.numpy as jnp
from timing import Row, race, rate

import lifelihood as lh

SAMPLES = 4096
# 20 failures of 30 units.
PLAN = [1, 0] * 10


class Chen(lh.Family):
    """A user's family, with no formula for its quantiles."""

    lam, beta = lh.Parameter(), lh.Parameter()

    def _logsf(self, t):
        return -self.lam * jnp.expm1(t**self.beta)


def progressive_draws():
    for truth in (lh.Weibull(1.0, 1.5), Chen(0.5, 1.3)):
        for design in (lh.Progressive(PLAN), lh.AdaptiveProgressive(PLAN, 0.7)):
            data, model = lh.simulate(truth, design, SAMPLES), type(truth)()
            drawing, fitting = race(
                lambda truth=truth, design=design: lh.simulate(truth, design, SAMPLES),
                lambda model=model, data=data: lh.fit(model, data).loglik,
            )
            yield Row(
                f"{SAMPLES:,} `{type(design).__name__}` tests of `{type(truth).__name__}` lives",
                rate(SAMPLES, drawing.seconds).replace("fits", "tests"),
                None,
                "fitting them",
                rate(SAMPLES, fitting.seconds),
                fitting.seconds / drawing.seconds,
                1,
            )


CASES = [progressive_draws]
