"""Turnbull's estimate and bounds, against isotonic regression and brute force on the masses."""

import numpy as np
import pytest
from scipy import optimize, stats

import lifelihood as lh
from lifelihood.estimation import turnbull as search
from lifelihood.intervals import turnbull
from lifelihood.intervals.bunches import level_root

INF, CUTOFF = np.inf, stats.chi2.ppf(0.95, 1)
FEW_LATE = lh.Lifetimes.interval([0, 1, 0], [1, INF, 2], count=[5, 95, 1])
FEW_EARLY = lh.Lifetimes.interval([1, 0, 10], [INF, 10, INF], count=[5, 60, 140])


def once(looks, failed, count=None):
    return lh.Lifetimes.interval(np.where(failed, 0, looks), np.where(failed, looks, INF), count)


def overlapping(seed, size, timed=0.0, late=False, cut=False):
    rng = np.random.default_rng(seed)
    lives, looks = rng.weibull(2, size), rng.uniform(0.1, 0.8, (3, size)).cumsum(axis=0)
    exact = rng.random(size) < timed
    lower = np.where(exact, lives, np.where(looks < lives, looks, 0).max(axis=0))
    upper = np.where(exact, lives, np.where(looks >= lives, looks, INF).min(axis=0))
    entry = lower * rng.uniform(-1, 1, size).clip(0) * late
    cutoff = rng.uniform(0.3, 4, size) if cut else np.full(size, INF)
    columns = lower, np.minimum(upper, cutoff), np.ones(size), entry, cutoff
    return lh.Lifetimes.interval(*(column[lives < cutoff] for column in columns))


def chances_of(data, points):
    """Which points each row's failure, and its window, hold."""
    lower, upper, entry, cutoff = (x[:, None] for x in (data.lower, data.upper, *window_of(data)))
    seen = ((lower < points) | (lower == upper) & (lower == points)) & (points <= upper)
    return 1.0 * seen, 1.0 * ((entry < points) & (points <= cutoff))


def window_of(data):
    return np.broadcast_arrays(
        0.0 if data.entry is None else data.entry,
        INF if data.cutoff is None else data.cutoff,
        data.lower,
    )[:2]


@pytest.mark.parametrize(("size", "decades"), [(100, 0), (1000, 0), (20_000, 0), (300, 9)])
def test_one_inspection_of_each_unit_gives_the_isotonic_regression(size, decades):
    rng = np.random.default_rng(11)
    looks, count = np.sort(rng.uniform(1, 200, size)), 10 ** rng.integers(0, decades + 1, size)
    failed = 100 * rng.weibull(2, size) < looks
    result = lh.nonparametric(once(looks, failed, count))
    right = 1 - optimize.isotonic_regression(1.0 * failed, weights=count).x
    np.testing.assert_allclose(result.at(looks).estimate, right, atol=1e-8)
    assert not any("settle" in note for note in result.notes)


@pytest.mark.parametrize("cut", [False, True])
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize(("size", "timed"), [(60, 0.0), (1000, 0.0), (1000, 0.4)])
def test_no_time_would_gain_from_more_mass(size, timed, late, cut):
    data = overlapping(0, size, timed, late, cut)
    result = lh.nonparametric(data)
    ends = np.unique([data.lower, data.upper, data.entry, data.cutoff])
    points = np.append(ends[(ends > 0) & (ends < INF)], 1e9)
    mass = np.zeros(len(points))
    mass[np.searchsorted(points, result.time)] = -np.diff(result.estimate, prepend=1.0)
    mass[-1] = result.estimate[-1]
    seen, window = chances_of(data, points)
    gains, losses = (1 / (seen @ mass)) @ seen, (1 / (window @ mass)) @ window
    assert np.all(gains <= losses * (1 + 1e-7))


def brute_force_ratio(data, time, survival, extra):
    """The likelihood ratio, with `extra` units that fail by the time and after it."""
    ends = np.unique([data.lower, data.upper, *window_of(data), np.full(len(data.lower), time)])
    points = np.append(ends[(ends > 0) & (ends < INF)], 1e9)
    points = points[points <= window_of(data)[1].max()]
    (seen, window), after = chances_of(data, points), 1.0 * (points > time)
    parts = np.vstack([seen, window, 1 - after, after])
    weights = np.concatenate([data.count, -data.count, extra])

    def least(*sums):
        best = optimize.minimize(
            lambda p: -weights @ np.log(parts @ p),
            (after * survival / after.sum() + (1 - after) * (1 - survival) / (1 - after).sum()),
            jac=lambda p: -(weights / (parts @ p)) @ parts,
            method="SLSQP",
            bounds=[(1e-12, 1)] * len(points),
            constraints=[optimize.LinearConstraint(row, total, total) for row, total in sums],
            options={"ftol": 1e-12, "maxiter": 1000},
        )
        return best.fun

    whole = (np.ones(len(points)), 1)
    return 2 * (least(whole, (after, survival)) - least(whole))


@pytest.mark.parametrize(
    ("data", "time"),
    [
        (FEW_LATE, 1.0),
        (FEW_EARLY, 10.0),
        (overlapping(1, 25), 0.8),
        (overlapping(2, 25, 0.4), 0.8),
        (overlapping(3, 25, 0.4, late=True), 0.8),
        (overlapping(4, 25, 0.4, cut=True), 0.8),
        (overlapping(5, 25, 0.4, late=True, cut=True), 0.8),
    ],
)
def test_each_bound_is_where_the_corrected_ratio_meets_the_cutoff(data, time, monkeypatch):
    monkeypatch.setattr(turnbull, "bunches", lambda *_, **__: [])
    result = lh.nonparametric(data).at(time)
    assert brute_force_ratio(data, time, result.lower, [0.5, 0]) == pytest.approx(CUTOFF, abs=2e-3)
    assert brute_force_ratio(data, time, result.upper, [0, 0.5]) == pytest.approx(CUTOFF, abs=2e-3)


def test_bounds_where_the_estimate_is_0_or_1(monkeypatch):
    at_0, at_1 = lh.nonparametric(FEW_LATE).at(2.0), lh.nonparametric(FEW_EARLY).at(1.0)
    assert (at_0.estimate, at_0.lower, at_1.estimate, at_1.upper) == (0, 0, 1, 1)
    assert brute_force_ratio(FEW_LATE, 2, at_0.upper, [0, 0.5]) == pytest.approx(CUTOFF, abs=2e-3)
    assert brute_force_ratio(FEW_EARLY, 1, at_1.lower, [0.5, 0]) == pytest.approx(CUTOFF, abs=2e-3)
    # With no correction, only the one unit that was inspected last counts.
    monkeypatch.setattr(turnbull, "_CORRECTION", 0.0)
    assert lh.nonparametric(FEW_LATE).at(2.0).upper == pytest.approx(1 - np.exp(-CUTOFF / 2))


def test_the_cutoff_for_a_bunch_is_that_of_a_level_isotonic_regression():
    noise = np.random.default_rng(0).normal(size=(8000, 40))
    ratios = np.array([np.sum(optimize.isotonic_regression(x).x.clip(0) ** 2) for x in noise])
    assert np.mean(ratios > level_root(40, 0.05) ** 2) == pytest.approx(0.05, abs=3 * 0.0025)
    assert level_root(1, 0.025) == pytest.approx(stats.norm.ppf(0.975))


@pytest.mark.slow
def test_the_upper_bound_holds_at_the_end_of_a_bunch_of_inspections():
    rng, samples = np.random.default_rng(0), 200
    looks = np.append(np.linspace(0.999, 1, 60), [2.0, 3.0])
    results = (
        lh.nonparametric(once(looks, rng.random(62) < 0.5), 0.9, "upper") for _ in range(samples)
    )
    assert sum(r.at(1.0).upper < 0.5 for r in results) <= stats.binom.ppf(0.99, samples, 0.1)


@pytest.mark.parametrize("data", [overlapping(0, 40), overlapping(1, 40, 0.3, late=True), FEW_LATE])
def test_the_bounds_fall_with_time_and_the_quantiles_invert_them(data):
    result, times = lh.nonparametric(data), np.linspace(0, 3, 41)
    curve = result.at(times)
    assert np.all(np.diff([curve.lower, curve.upper]) < 1e-5)
    assert not np.any((curve.lower > curve.estimate) | (curve.upper < curve.estimate))
    median = result.median()
    assert result.at(median.lower + 1e-9).lower <= 0.5 < result.at(median.lower - 1e-9).lower
    if median.upper < INF:
        assert result.at(median.upper + 1e-9).upper <= 0.5 < result.at(median.upper - 1e-9).upper


def test_standard_errors_with_one_inspection_are_binomial():
    data = once(np.array([1, 1, 2, 2.0]), np.array([True, False] * 2), [10, 30, 25, 25])
    errors = lh.nonparametric(data).at([1, 2]).se
    np.testing.assert_allclose(errors, np.sqrt([0.25 * 0.75 / 40, 0.25 / 50]))


def test_early_failures_that_no_later_cutoff_reaches_are_named():
    result = lh.nonparametric(lh.Lifetimes.complete([1, 5, 6, 7], cutoff=[2, 9, 9, 9]))
    np.testing.assert_allclose(result.at([1, 5, 6]).estimate, [1, 2 / 3, 1 / 3])
    assert "does not show 1 failure with cutoffs up to 2" in result.notes[1]
    assert result.at(1).lower < 0.5


def test_a_search_that_gives_up_says_so(monkeypatch):
    monkeypatch.setattr(search, "_MOST_STEPS", 1)
    result = lh.nonparametric(overlapping(0, 60))
    assert "did not settle" in result.notes[0]
    with pytest.warns(UserWarning, match="gave up"):
        assert np.isnan(result.at(0.8).lower)
