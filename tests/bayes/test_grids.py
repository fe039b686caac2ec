"""The grids on toy posteriors in NumPy, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from lifelihood.bayes.grids import Frame
from lifelihood.bayes.quadrature import integrate
from lifelihood.bayes.summaries import (
    Answer,
    ExponentialMean,
    Mean,
    Quantiles,
    Shortest,
    Verdict,
)

CHANCES = (0.025, 0.5, 0.975)


def answer(log_density, target, summary, parameters, centre=0.0, sd=1.0):
    def evaluate(places, points):
        x = points.swapaxes(0, 1)
        heights = np.fmax(log_density(*x), -np.inf)
        return heights, target(*x)[None], np.zeros(heights.shape, bool)

    answers = {summary: Answer.pending(summary, 1, 1)}
    frame = Frame(np.full((1, parameters), centre), sd * np.eye(parameters)[None])
    integrate(evaluate, np.arange(1), frame, answers)
    return answers[summary].values[0, 0], Verdict(answers[summary].verdicts[0, 0])


def log_gammas(*shapes):
    """Independent gamma variables, on the log scale."""
    return lambda *x: sum(a * own - np.exp(own) for a, own in zip(shapes, x, strict=True))


def normal(*x):
    return -0.5 * sum(own**2 for own in x)


def shortest(law, level):
    def width(p):
        return law.ppf(p + level) - law.ppf(p)

    p = optimize.minimize_scalar(width, bounds=(0, 1 - level), options={"xatol": 1e-12}).x
    return law.ppf([p, p + level])


def total(*x):
    return sum(map(np.exp, x))


CASES = {
    "gamma": (log_gammas(3.0), total, 1, stats.gamma(3.0)),
    "a density that is infinite at 0": (log_gammas(0.3), total, 1, stats.gamma(0.3)),
    "inverse gamma": (log_gammas(2.5), lambda x: np.exp(-x), 1, stats.invgamma(2.5)),
    "one of two": (log_gammas(3.0, 8.0), lambda x, y: np.exp(y), 2, stats.gamma(8.0)),
    "a sum of two": (log_gammas(3.0, 8.0), total, 2, stats.gamma(11.0)),
    "a share": (log_gammas(1.0, 4.0), lambda x, y: special.expit(x - y), 2, stats.beta(1, 4)),
    "a sum of three": (log_gammas(3.0, 2.0, 6.0), total, 3, stats.gamma(11.0)),
    "a target that turns": (normal, lambda x: (x - 1) ** 2, 1, stats.ncx2(1, 1)),
    "a bowl": (normal, lambda x, y: (x - 1) ** 2 + y**2, 2, stats.ncx2(2, 1)),
    "a curved ridge": (lambda x, y: normal(x, 2 * (y - x**2)), lambda x, y: x, 2, stats.norm()),
    "far from the start": (
        lambda x, y: normal((x - 300) / 1e-3, (y + 50) / 20),
        lambda x, y: x,
        2,
        stats.norm(300, 1e-3),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_summaries_are_those_of_the_known_law(case):
    log_density, target, parameters, law = CASES[case]
    for summary, truth, tolerance in [
        (Mean(), law.mean(), 1e-4),
        (Quantiles(CHANCES), law.ppf(CHANCES), 3e-3),
        (Shortest(0.9), shortest(law, 0.9), 5e-3),
    ]:
        values, verdict = answer(log_density, target, summary, parameters)
        assert verdict == Verdict.SETTLED, summary
        assert_allclose(values, truth, rtol=0, atol=tolerance * law.std(), err_msg=str(summary))


def test_extreme_quantiles():
    chances = (1e-8, 1 - 1e-8)
    values, _ = answer(log_gammas(3.0, 8.0), total, Quantiles(chances), 2)
    assert_allclose(values, stats.gamma(11.0).ppf(chances), rtol=1e-3)


@pytest.mark.parametrize("c", [-0.9, -1e-6, 2.0, 1e4])
def test_linex_of_a_gamma_even_far_in_a_tail(c):
    value, _ = answer(log_gammas(3.0, 8.0), total, ExponentialMean(c, False), 2)
    assert_allclose(value, 11 * np.log1p(c) / c, rtol=1e-5)


@pytest.mark.parametrize("c", [-40.0, -1.0, 1.0, 2.8])
def test_entropy_of_a_gamma_up_to_its_last_moment(c):
    value, _ = answer(log_gammas(3.0), total, ExponentialMean(c, True), 1)
    assert_allclose(value, special.poch(3.0, -c) ** (-1 / c), rtol=1e-5)


@pytest.mark.parametrize(
    ("log_density", "target", "summary", "parameters"),
    [
        (log_gammas(1.0), lambda x: np.exp(-x), Mean(), 1),
        (log_gammas(0.9, 50.0), lambda x, y: np.exp(y - x), Mean(), 2),
        (log_gammas(3.0), total, ExponentialMean(3.0, True), 1),
        (log_gammas(3.0), total, ExponentialMean(-1.0, False), 1),
        (log_gammas(300.0, 5.0), total, ExponentialMean(-1.01, False), 2),
        (log_gammas(5000.0), lambda x: np.exp(-x), ExponentialMean(-1e-3, False), 1),
        (log_gammas(200.0, 5.0), lambda x, y: special.gamma(1 + 99 / np.exp(x)), Mean(), 2),
        (lambda x: -np.log1p(x**2), lambda x: x, Mean(), 1),
    ],
)
def test_an_infinite_expectation_is_no_number(log_density, target, summary, parameters):
    value, verdict = answer(log_density, target, summary, parameters)
    assert verdict == Verdict.INFINITE
    assert np.isnan(value)


def test_a_second_mode_is_weighed():
    def log_density(x):
        return np.logaddexp(normal(x), normal((x - 30) / 2) - np.log(2 * 9))

    assert_allclose(answer(log_density, lambda x: x, Mean(), 1)[0], 3.0, rtol=1e-5)
    upper = answer(log_density, lambda x: x, Quantiles((0.95,)), 1)[0]
    assert_allclose(upper, 30.0, atol=0.01)


def test_what_no_grid_resolves_is_left_for_the_sampler():
    def ring(x, y):
        return normal((np.hypot(x, y) - 1) / 1e-4)

    assert answer(ring, lambda x, y: x, Quantiles(CHANCES), 2)[1] == Verdict.PENDING


def test_targets_that_are_constant_infinite_or_undefined():
    for summary in (Mean(), Quantiles(CHANCES), Shortest(0.9), ExponentialMean(2.0, True)):
        assert np.all(answer(normal, lambda x, y: 0 * x + 7.0, summary, 2)[0] == pytest.approx(7))
    never = answer(normal, lambda x: np.where(x < 1, 1 / (1 - x), np.inf), Quantiles(CHANCES), 1)
    assert_allclose(never[0], [1 / 2.959964, 1, np.inf], rtol=1e-3)
    assert answer(normal, np.log, Mean(), 1)[1] == Verdict.UNDEFINED
    assert answer(normal, lambda x: x + 9, ExponentialMean(1.0, True), 1)[1] == Verdict.NOT_POSITIVE
