"""Each sampler against a naive simulation of the physical test."""

import jax
import numpy as np
import pytest
from families import TRUTHS, Gompertz, scipy_law, within_error
from scipy import stats

import lifelihood as lh
from lifelihood.designs.repeating import design_for
from lifelihood.numerics import random

RUNS, N = 4000, 8
TRUTH = lh.Weibull(scale=100.0, shape=1.5)


def rows(lives, stops):
    return np.minimum(lives, stops), np.where(lives <= stops, lives, np.inf)


def type2(lives, rng):
    lives = np.sort(lives)
    lower, upper = rows(lives, lives[-4])
    lower[:2], upper[:2] = -np.inf, lives[2]
    return lower, upper


def progressive(lives, rng):
    running, record = list(lives), []
    for removed in (2, 0, 1, 1):
        running.remove(failure := min(running))
        record.append((failure, failure))
        for _ in range(removed):
            running.pop(rng.integers(len(running)))
            record.append((failure, np.inf))
    return np.transpose(record)


def inspections(lives, rng):
    edges = np.array([-np.inf, 40, 90, 150, np.inf])
    place = np.searchsorted(edges, lives)
    return edges[place - 1], edges[place]


STOPS = np.linspace(30, 200, N)
PHYSICAL = {
    lh.Complete(N): lambda lives, rng: rows(lives, np.inf),
    lh.TypeI(N, 90.0): lambda lives, rng: rows(lives, 90.0),
    lh.TypeI(N, STOPS): lambda lives, rng: rows(lives, STOPS),
    lh.TypeII(N, 2, 3): type2,
    lh.Progressive([2, 0, 1, 1]): progressive,
    lh.Hybrid(N, 5, 90.0): lambda lives, rng: rows(lives, min(90.0, np.sort(lives)[4])),
    lh.RandomCensoring(N, lh.Exponential(150.0)): lambda lives, rng: rows(
        lives, rng.exponential(150.0, N)
    ),
    lh.Inspections(N, [40, 90, 150]): inspections,
}


def features(lower, upper, count):
    """Counts of each kind of row, and moments of their times, for each sample."""
    found = []
    for kind in (lower == upper, upper == np.inf, lower == -np.inf, upper > lower):
        time = np.where(kind & (count > 0), np.where(upper < np.inf, upper, lower), 0.0)
        found += [(count * kind * time**k).sum(-1) for k in (0, 1, 2)] + [time.max(-1)]
    found = np.stack(found, -1)
    return np.concatenate([found, found[:, :2] ** 2], -1)


@pytest.mark.parametrize("design", PHYSICAL, ids=repr)
def test_a_sampler_matches_the_physical_test(design):
    rng = np.random.default_rng(0)
    naive = np.array([PHYSICAL[design](100 * rng.weibull(1.5, N), rng) for _ in range(RUNS)])
    expected = features(naive[:, 0], naive[:, 1], np.ones(N)).mean(0)
    batch = lh.simulate(TRUTH, design, 5 * RUNS)
    assert np.all(batch.size == N)
    assert within_error(features(batch.lower, batch.upper, batch.count), expected, RUNS)


@pytest.mark.parametrize("truth", TRUTHS, ids=repr)
def test_any_family_can_be_drawn(truth):
    smallest = lh.simulate(truth, lh.TypeII(5, right=2), 2000).lower[:, 0]
    assert stats.kstest(5 * -scipy_law(truth).logsf(smallest), "expon").pvalue > 1e-3


@pytest.mark.parametrize("design", list(PHYSICAL)[4:], ids=repr)
def test_a_users_family_works_with_any_design(design):
    """A Gompertz with no growth to speak of is an exponential."""
    own, plain = (
        lh.simulate(t, design, seed=3) for t in (Gompertz(0.01, 1e-12), lh.Exponential(100.0))
    )
    np.testing.assert_allclose(
        [own.lower, own.upper, own.count], [plain.lower, plain.upper, plain.count], 1e-8
    )


def test_pairs_match_a_stream_of_shocks():
    rng, rates, stops = np.random.default_rng(0), np.array([0.08, 0.12, 0.05]), np.array([12, 7])

    def pair():
        clock, lives = 0.0, np.full(2, np.inf)
        while np.isinf(lives).any():
            clock += rng.exponential(1 / rates.sum())
            hit = [[0], [1], [0, 1]][rng.choice(3, p=rates / rates.sum())]
            lives[hit] = np.minimum(lives[hit], clock)
        return *np.minimum(lives, stops), *(lives < stops)

    def summary(x, y, dx, dy):
        return np.stack([x, y, x * y, dx, dy, dx * dy, x == y, x < y], -1).reshape(-1, 8)

    expected = summary(*np.transpose([pair() for _ in range(RUNS)])).mean(0)
    data = lh.simulate(lh.MarshallOlkin(*rates), lh.PairedTypeI(N, *stops), RUNS)
    assert within_error(summary(data.x, data.y, data.x_event, data.y_event), expected, RUNS)


@pytest.mark.parametrize("limit", [None, 6])
def test_replacements_match_positions_that_are_refilled(limit):
    failure_times = np.random.default_rng(0).exponential(2.0, (RUNS, 3, 40)).cumsum(-1)
    naive = (failure_times < 3.0).sum((1, 2))
    naive = naive[(naive >= 1) & (naive <= limit)] if limit else naive
    drawn = lh.simulate(lh.Exponential(2.0), lh.ReplacementTest(3, 3.0, limit), 5 * RUNS).failures
    counts = np.arange(9)
    assert within_error(drawn[:, None] == counts, (naive[:, None] == counts).mean(0), len(naive))


def test_a_replicate_depends_only_on_the_seed_and_its_number():
    design = lh.TypeII(N, 2, 3)
    many = lh.simulate(TRUTH, design, 40_000, seed=5)
    np.testing.assert_array_equal(
        lh.simulate(TRUTH, design, 7, jax.random.key(5)).lower, many.lower[:7]
    )
    np.testing.assert_allclose(lh.simulate(TRUTH, design, seed=5).lower, many.lower[0], 1e-14)
    assert len(np.unique(many.lower[:, 0])) == 40_000
    assert not np.isin(lh.simulate(TRUTH, design, 100, seed=6).lower[:, 0], many.lower[:, 0]).any()


def test_the_generator_is_jaxs_threefry():
    for index in (0, 7, 2**32 - 1):
        theirs = jax.random.key_data(jax.random.fold_in(jax.random.key(42), index))
        np.testing.assert_array_equal(random.fold_in(random.key_words(42), index), theirs)


@pytest.mark.parametrize("place", [0, 1, 3, 4, 7])
def test_a_design_is_inferred_from_its_own_data(place):
    design = list(PHYSICAL)[place]
    assert design_for(lh.simulate(TRUTH, design), None) == design


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: lh.TypeII(5, 3, 3), "censors 6 of 5"),
        (lambda: lh.Hybrid(5, 6, 1.0), "6 failures among 5"),
        (lambda: lh.Complete(2.5), "whole number"),
        (lambda: lh.Progressive([1, -1]), "removed"),
        (lambda: lh.Inspections(5, [2, 1]), "increasing"),
        (lambda: lh.RandomCensoring(5, lh.Exponential()), "scale free"),
        (lambda: lh.simulate(lh.Weibull(shape=2.0), lh.Complete(5)), "scale free"),
        (lambda: lh.simulate(TRUTH, lh.TypeI(5, -1.0)), "positive times"),
        (lambda: lh.simulate(TRUTH, lh.PairedTypeI(5)), "does not suit"),
    ],
)
def test_an_impossible_design_names_its_cause(build, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        build()
