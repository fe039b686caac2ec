"""A problem of fifty parameters: the answer is right, and the program is no larger for them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifelihood as lh
from lifelihood.estimation.kernel import summarise
from lifelihood.estimation.problems import Problem
from lifelihood.likelihood.rows import Rows, row_logliks
from lifelihood.models.families.location_scale import Affine
from lifelihood.models.families.standard import StandardNormal
from lifelihood.numerics import linalg
from lifelihood.numerics.calculus import expand
from lifelihood.numerics.rowwise import Predictor, expand_rows, predictors_at

pytestmark = pytest.mark.usefixtures("x64")


class LinearModel(Problem):
    """Normal lives with mean Xβ. The point is β, then the logarithm of σ."""

    def prepare(self):
        design, lifetimes = self.data
        self.rows = Rows.of(lifetimes, positive=False)
        self.predictors = [Predictor(design), Predictor((1.0,))]

    def terms(self, predictors):
        mean, log_sigma = predictors
        return row_logliks(Affine(StandardNormal(), mean, jnp.exp(-log_sigma), 0.0), self.rows)

    def loglik(self, point):
        return self.terms(predictors_at(self.predictors, point)).sum()

    def expand(self, point):
        return expand_rows(self.terms, self.predictors, point, self.rows.simple)

    def start(self):
        return jnp.zeros(self.predictors[0].size + 1)

    def estimates(self, point):
        return point

    parameters = point_of = estimates


def fit_linear(design, lifetimes):
    problem = LinearModel(None, (design, lifetimes))
    return summarise(problem, problem.solve(jnp.array(True)))


def sample(coefficients, rows=400):
    rng = np.random.default_rng(0)
    design = rng.normal(size=(rows, coefficients))
    return design, design @ rng.normal(size=coefficients) + 0.7 * rng.normal(size=rows)


def test_fifty_parameters_give_least_squares():
    design, y = sample(49)
    found = jax.jit(fit_linear)(design, lh.Lifetimes.complete(y))
    beta, (squares,), *_ = np.linalg.lstsq(design, y)
    variance = squares / len(y)
    assert found.reason == 0
    assert_allclose(found.estimates, [*beta, 0.5 * np.log(variance)], 1e-9)
    assert_allclose(found.cov[:49, :49], variance * np.linalg.inv(design.T @ design), atol=1e-9)
    assert_allclose(found.se[49], (2 * len(y)) ** -0.5, 1e-6)


def test_the_program_does_not_grow_with_the_parameters():
    def size(coefficients):
        design, y = sample(coefficients)
        return str(jax.make_jaxpr(fit_linear)(design, lh.Lifetimes.complete(y))).count(" = ")

    assert size(6) == size(49) == size(199)


@pytest.mark.parametrize("coefficients", [2, 6])
def test_rowwise_derivatives_are_those_of_the_sum_with_every_kind_of_row(coefficients):
    design, y = sample(coefficients, rows=8)
    lower = y - [0, 0, 0, 0, np.inf, np.inf, 1, 2]
    upper = y + np.array([0, 0, np.inf, np.inf, 0, 0, 1, 0.5])
    problem = LinearModel(None, (design, lh.Lifetimes.interval(lower, upper, entry=y - 3)))
    point = jnp.linspace(-0.5, 0.5, coefficients + 1)
    found, whole = jax.jit(lambda p: (problem.expand(p), expand(problem.loglik, p, False)))(point)
    for ours, expected in zip(found, whole, strict=True):
        assert_allclose(ours, expected, 1e-11, equal_nan=False)


@pytest.mark.parametrize("size", [3, 30])
def test_factors_solve_and_tell_whether_a_matrix_is_definite(size):
    @jax.jit
    def solved(matrix, right):
        factors = linalg.factorise(matrix)
        return factors.definite, factors.solve(right), linalg.inverse(matrix[::-1])

    root, right = sample(size, rows=2 * size)
    matrix, right = root.T @ root, right[:size]
    definite, solution, inverse = solved(matrix, right)
    assert definite
    assert_allclose(solution, np.linalg.solve(matrix, right), 1e-10)
    assert_allclose(inverse, np.linalg.inv(matrix[::-1]), atol=1e-12)
    for spoilt in (matrix - 2 * size * np.eye(size), root[:2].T @ root[:2]):
        definite, step, _ = solved(spoilt, right)
        assert not definite and step @ right > 0
