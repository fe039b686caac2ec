"""Repeats of a test: inferred designs against the true scheme, and samplers for many units."""

import jax
import numpy as np
import pytest
from families import within_error
from scipy import stats

import lifelihood as lh
from lifelihood.designs import grouped
from lifelihood.designs.base import draw_repeats, draw_replicate, repeat_width
from lifelihood.designs.repeating import describe, design_for
from lifelihood.numerics.random import key_words

TRUTH, LAW = lh.Weibull(100.0, 1.5), stats.weibull_min(1.5, scale=100.0)
TRUTHS = jax.tree.map(lambda leaf: leaf[None], TRUTH)


def repeats(design, replicates=1000):
    return draw_repeats(TRUTHS, design, key_words(0)[None], np.arange(replicates))


def inspected(lives, looks):
    """Bounds on each life from its own row of inspections."""
    ends = np.full((len(lives), 1), np.inf)
    edges, unit = np.hstack([-ends, looks, ends]), np.arange(len(lives))
    cell = np.sum(looks < lives[:, None], axis=1)
    return edges[unit, cell], edges[unit, cell + 1]


def scheme(name, n, rng):
    """A sample from the physical test."""
    entry = rng.choice([0.0, 15.0, 40.0], n) if "entry" in name else np.zeros(n)
    lives = LAW.isf(LAW.sf(entry) * rng.uniform(size=n))
    looks = entry[:, None] + rng.uniform(10, 40, (n, 8)).cumsum(axis=1)
    if "status" in name:
        looks = entry[:, None] + rng.choice([30.0, 70.0, 150.0], (n, 1))
    elif "common" in name:
        looks = np.tile([20.0, 50.0, 60.0, 100.0, 150.0], (n, 1))
    elif "lots" in name:
        looks = rng.choice([17.0, 30.0], (n, 1)) * np.arange(1, 7)
    last = rng.integers(looks.shape[1] // 2, looks.shape[1], n)
    looks = np.minimum(looks, looks[np.arange(n), last, None])
    lower, upper = inspected(lives, looks)
    exact = (upper < np.inf) & (rng.uniform(size=n) < (0.5 * ("mixed" in name) + ("exact" in name)))
    rows = np.column_stack([np.where(exact, lives, lower), np.where(exact, lives, upper), entry])
    rows, count = np.unique(rows, axis=0, return_counts=True)
    return lh.Lifetimes.interval(*rows.T[:2], count, rows[:, 2] if "entry" in name else None)


def features(data):
    """For each kind of row, its share of the units, and their summed times and widths."""
    start = 0.0 if data.entry is None else np.maximum(data.entry, 0.0)
    lower, upper = np.maximum(data.lower, start), data.upper
    failed = upper < np.inf
    upper = np.where(failed, upper, lower)
    kinds = (~failed, failed & (lower == upper), failed & (lower < upper))
    found = [kind * value for kind in kinds for value in (1.0, upper / 100, (upper - lower) / 50)]
    return np.stack([np.sum(f * data.count, -1) / data.size for f in found], -1)


@pytest.mark.parametrize(
    ("name", "n", "note"),
    [
        ("mixed entry", 1000, "watched throughout"),
        ("common entry", 1000, "share 5 inspections"),
        ("status entry", 20_000, "inspected once"),
        ("lots", 20_000, "spacing of its own interval"),
        ("common exact entry", 4000, "keeps its entry"),
    ],
)
def test_repeats_resemble_the_true_scheme(name, n, note):
    rng = np.random.default_rng(0)
    design = design_for(scheme(name, n, rng), None)
    assert note in describe(design, True)
    drawn = repeats(design, 40)
    assert np.all(drawn.size == n)
    assert not any(np.any(fault.rows) for fault in drawn[0]._faults())
    # An imputed scheme is an estimate from n units, and each feature varies by less than 1.
    true = features(scheme(name, 100_000, rng))
    np.testing.assert_allclose(features(drawn).mean(0), true, atol=2 / np.sqrt(n))


def test_a_long_stretch_with_no_row_is_inspected_like_its_neighbours():
    data = lh.Lifetimes.interval([30, 80, 120], [40, 90, np.inf], [1, 2, 17])
    assert design_for(data, None) == lh.Inspections(20, np.arange(10, 121, 10))


def test_each_row_of_the_data_may_have_its_own_law(x64):
    data = lh.Lifetimes.right_censored([5.0, 9.0, 9.0], [1, 0, 0], [1, 2, 3], [0.0, 1.0, 2.0])
    laws = lh.Exponential(np.array([1e-9, 1e9, 1e-9]))
    drawn = jax.jit(draw_replicate)(0, laws, design_for(data, None), key_words(0))
    np.testing.assert_allclose(drawn.lower, [0, 9, 9, 2, 2, 2], atol=1e-6)


BILLION = 10**9
STOPS = LAW.ppf(np.array([1, 2, 3]) * 4e-8)
RARE = lh.Lifetimes.right_censored(
    [STOPS[0] / 2, *STOPS], [1, 0, 0, 0], [80, *[BILLION // 3] * 3], [0.0, 0.0, 0.0, STOPS[0]]
)


def test_a_billion_units_cost_only_their_failures():
    design = design_for(RARE, None)
    assert repeat_width(TRUTHS, design) == 128
    drawn = repeats(design)
    assert np.all(drawn.size == RARE.size)
    failed = (drawn.lower == drawn.upper) * drawn.count
    # The units at risk in the three stretches are 2, 2 and 1 thirds of a billion.
    cell = np.searchsorted(STOPS, drawn.lower)
    found = np.stack([np.sum(failed * (cell == i), -1) for i in range(3)], -1)
    expected = np.array([2, 2, 1]) * 40 / 3
    assert within_error(found, expected) and within_error((found - expected) ** 2, expected)
    early = drawn.lower[(failed > 0) & (cell == 0)]
    assert stats.kstest(LAW.cdf(early) / 4e-8, "uniform").pvalue > 1e-3


def test_no_failure_is_lost_when_there_is_too_little_room(monkeypatch):
    design = design_for(RARE, None)
    roomy = repeats(design)
    monkeypatch.setattr(grouped, "_HEADROOM", -1.0)
    assert repeat_width(TRUTHS, design) == 64
    tight = repeats(design)
    assert np.all(tight.size == RARE.size)
    np.testing.assert_allclose(tight.lower[tight.count > 0], roomy.lower[roomy.count > 0], 1e-12)


def test_simple_designs_of_a_billion_units_are_inferred_matched_and_repeated():
    fixed = lh.Lifetimes.right_censored([STOPS[0] / 2, STOPS[0]], [1, 0], [40, BILLION - 40])
    counts = lh.Lifetimes.interval([0, 40, 90], [40, 90, np.inf], np.array([2, 4, 4]) * 10**8)
    middle = lh.Lifetimes.type2([50.0, 51.0], left=3 * 10**8, right=7 * 10**8 - 2)
    designs = [
        lh.TypeI(BILLION, STOPS[0]),
        lh.Inspections(BILLION, [40, 90]),
        lh.TypeII(BILLION, 3 * 10**8, 7 * 10**8 - 2),
    ]
    for data, design in zip((fixed, counts, middle), designs, strict=True):
        assert design_for(data, None) == design_for(data, design) == design
    stopped, counted, trimmed = map(repeats, designs)
    assert within_error(np.sum((stopped.upper < np.inf) * stopped.count, -1), 40.0)
    chances = np.diff(LAW.cdf([0, 40, 90, np.inf]))
    scores = (counted.count - BILLION * chances) / np.sqrt(BILLION * chances * (1 - chances))
    assert within_error(scores, 0.0) and within_error(scores**2, 1.0)
    rank = stats.beta(3 * 10**8 + 1, 7 * 10**8)
    assert stats.kstest(LAW.cdf(trimmed.lower[:, 0]), rank.cdf).pvalue > 1e-3


def test_what_cannot_be_simulated_is_refused_before_anything_compiles(compilations):
    data = lh.Lifetimes.right_censored([1.0, 2.0, 3.0], [1, 1, 0], [1.5, 1.0, 2.5])
    with pytest.raises(ValueError, match="fractional counts"):
        lh.lr_test(lh.Logistic(0.5), lh.Logistic(), data, "bootstrap")
    with pytest.raises(ValueError, match="too many"):
        design_for(lh.Lifetimes.right_censored([1.0, 2.0], [1, 1], [BILLION, BILLION]), None)
    assert not compilations
