"""r* against exact pivots, the formula worked by finite differences, and its own coverage."""

import jax
import numpy as np
import pytest
from brute_force import Law
from families import within_error
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lifelihood as lh

TIMES, COUNTS = np.array([143.0, 310, 378, 512, 605, 605]), np.array([1, 1, 1, 1, 1, 15])
FAILED = np.arange(6) < 5


def slopes(function, x, h=1e-4):
    return np.stack([(function(x + d) - function(x - d)) / (2 * h) for d in h * np.eye(len(x))], -1)


def rstar_by_hand(times, tangent, b10):
    """In the parameters (log B10, log shape), where the constraint is a coordinate."""

    def terms(x, t=times):
        law = Law("Weibull", np.exp(x[1]) * x[0] - np.log(-np.log(0.9)), np.exp(x[1]))
        return np.where(FAILED, law.logpdf(law.z(t)) + x[1] - np.log(t), law.logsf(law.z(t)))

    def loglik(x):
        return terms(x) @ COUNTS

    top = optimize.root(lambda x: slopes(loglik, x), [5.9, 0.6]).x
    held = [
        np.log(b10),
        optimize.brentq(lambda k: slopes(loglik, np.array([np.log(b10), k]))[1], -2, 2),
    ]
    held = np.array(held)
    if tangent:
        moves = np.stack([times, -times * (np.log(times) - top[0])], -1)

        def phi(x):
            return (
                COUNTS
                * (terms(x, times * 1.0001) - terms(x, times * 0.9999))
                / (2e-4 * times)
                @ moves
            )
    else:

        def phi(x):
            return COUNTS * terms(x) @ slopes(terms, top)

    at_top, at_held = (-slopes(lambda x: slopes(loglik, x), point) for point in (top, held))
    r = np.sign(top[0] - held[0]) * np.sqrt(2 * (loglik(top) - loglik(held)))
    u = np.linalg.det([phi(top) - phi(held), slopes(phi, held)[:, 1]]) / np.linalg.det(
        slopes(phi, top)
    )
    return r + np.log(abs(u / r) * np.sqrt(np.linalg.det(at_top) / at_held[1, 1])) / r


@pytest.mark.parametrize(("stop", "form"), [(605.0, "tangent"), (700.0, "empirical")])
@pytest.mark.parametrize("level", [0.2, 0.95])
def test_bounds_solve_the_formula_in_the_form_that_suits_the_stop(stop, form, level):
    times = np.append(TIMES[:5], stop)
    fit = lh.fit(lh.Weibull(), lh.Lifetimes.right_censored(times, FAILED, COUNTS))
    found = lh.interval(fit, "B10", level, "rstar")
    reached = [rstar_by_hand(times, form == "tangent", b) for b in (found.lower, found.upper)]
    assert_allclose(reached, stats.norm.ppf((1 + level) / 2) * np.array([1, -1]), atol=2e-3)
    assert form in repr(found)
    # A curved constraint, through the multiplier's term, must give the same answer.
    curved = lh.interval(fit, lambda m: m.quantile(0.1) ** 2, level, "rstar")
    assert_allclose(np.sqrt([curved.lower, curved.upper]), [found.lower, found.upper], 1e-3)


def test_a_design_with_a_fixed_stop_sets_the_form_though_every_unit_failed():
    fit = lh.fit(lh.Weibull(), lh.Lifetimes.complete(TIMES[:5]))
    assert "tangent" in repr(lh.interval(fit, "shape", method="rstar"))
    assert "empirical" in repr(lh.interval(fit, "shape", method="rstar", design=lh.TypeI(5, 900.0)))


def test_it_is_close_to_exact_pivots():
    times = np.array([9.1, 10.4, 8.2, 11.9, 10.0])
    found = lh.interval(lh.fit(lh.Normal(), lh.Lifetimes.complete(times)), method="rstar")
    t = (found.upper[0] - times.mean()) / stats.sem(times)
    chi2 = 4 * times.var(ddof=1) / np.array([found.lower[1], found.upper[1]]) ** 2
    tails = [stats.t.sf(t, 4), stats.chi2.sf(chi2[0], 4), stats.chi2.cdf(chi2[1], 4)]
    assert_allclose(tails, 0.025, atol=0.004)


def test_tails_with_three_failures_and_batches():
    truth = lh.Weibull(100.0, 1.5)
    fits = lh.fit(lh.Weibull(), lh.simulate(truth, lh.TypeII(20, right=17), 6000))
    found = lh.interval(fits, "B10", method="rstar")
    # These rates were computed apart from the library, on 12,000 samples.
    assert within_error(found.lower > truth.quantile(0.1), 0.028, runs_behind_truth=12_000)
    assert within_error(found.upper < truth.quantile(0.1), 0.025, runs_behind_truth=12_000)
    assert not np.isnan([found.lower, found.upper]).any()
    assert lh.interval(fits[7], "B10", method="rstar").lower == pytest.approx(found.lower[7])


def test_under_jit(x64):
    def lower(times):
        fit = lh.fit(lh.Weibull(), lh.Lifetimes.right_censored(times, FAILED, COUNTS))
        return lh.interval(fit, "B10", method="rstar", side="lower").lower

    compiled = jax.jit(lower)
    for times in (TIMES, np.append(TIMES[:5], 700.0)):
        assert compiled(times) == pytest.approx(lower(times), rel=1e-6)


@pytest.mark.slow
def test_under_vmap(x64):
    def bounds(times):
        fit = lh.fit(lh.Weibull(), lh.Lifetimes.right_censored(times, FAILED, COUNTS))
        return lh.interval(fit, "B10", method="rstar").lower

    samples = np.array([TIMES, np.append(TIMES[:5], 700.0)])
    assert_allclose(jax.vmap(bounds)(samples), [*map(bounds, samples)], 1e-6)


def test_where_it_does_not_apply_it_names_the_method_that_does():
    one = lh.Lifetimes.right_censored([400.0, 1000.0], [1, 0], [1, 19])
    pairs = lh.simulate(lh.MarshallOlkin(0.1, 0.1, 0.0), lh.PairedTypeI(12, 10.0, 8.0))
    for model, data, message in [
        (lh.Laplace(), lh.Lifetimes.complete(TIMES), "kinks.*bootstrap"),
        (lh.Exponential(), lh.Replacements(7, 2, 50.0), "exact"),
        (lh.Weibull(), one, "distinct rows.*bootstrap"),
        (lh.MarshallOlkin(), pairs, "inside.*bootstrap"),
    ]:
        with pytest.raises(ValueError, match=message):
            lh.interval(lh.fit(model, data), method="rstar")
