"""Binomial and Poisson draws against SciPy's laws, and against JAX's own stream."""

import jax
import numpy as np
import pytest
from scipy import stats

from lifelihood.numerics import variates
from lifelihood.numerics.random import fold_in, key_words

KEYS = fold_in(key_words(0), np.arange(50_000)).T
binomials = jax.jit(jax.vmap(variates.binomial, (0, None, None)))
poissons = jax.jit(jax.vmap(variates.poisson, (0, None)))


def assert_follows(draws, law):
    scores = np.linspace(-3, 3, 25)
    edges = np.unique(np.floor(law.mean() + law.std() * scores))
    edges = edges[(law.cdf(edges) > 2e-4) & (law.sf(edges) > 2e-4)]
    counts = np.bincount(np.searchsorted(edges, draws), minlength=len(edges) + 1)
    expected = len(draws) * np.diff([0, *law.cdf(edges), 1])
    assert stats.chisquare(counts, expected).pvalue > 1e-3


@pytest.mark.parametrize(
    ("n", "p"), [(1, 0.3), (19, 0.5), (20, 0.5), (90, 0.8), (1e9, 3e-9), (1e9, 2e-8), (1e13, 0.4)]
)
def test_binomial_draws_follow_their_law(n, p, x64):
    assert_follows(np.asarray(binomials(KEYS, float(n), p)), stats.binom(int(n), p))


def test_binomial_draws_at_the_edges(x64):
    for n, p, expected in [(7.0, 0.0, 0), (7.0, 1.0, 7), (0.0, 0.4, 0), (7.0, np.nan, np.nan)]:
        np.testing.assert_array_equal(binomials(KEYS, n, p), expected)


@pytest.mark.parametrize("mean", [2e4, 1e7, 1e12])
def test_poisson_draws_follow_their_law_at_large_means(mean, x64):
    assert_follows(np.asarray(poissons(KEYS, mean)), stats.poisson(mean))


def test_poisson_draws_keep_jaxs_stream_at_small_means_under_either_flag(x64):
    theirs = jax.jit(jax.vmap(jax.random.poisson, (0, None)))
    for mean in (0.0, 0.3, 9.9, 10.0, 250.0, 1e4):
        with jax.threefry_partitionable(True):
            expected = theirs(KEYS[:2000], mean)
        with jax.threefry_partitionable(False):
            np.testing.assert_array_equal(poissons(KEYS[:2000], mean), expected)
