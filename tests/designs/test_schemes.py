"""The progressive, hybrid and first-failure schemes, against tests that are run unit by unit."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from families import Gompertz, within_error
from scipy import stats

import lifelihood as lh
from lifelihood.designs.repeating import design_for

TRUTH, PLAN, RUNS = lh.Weibull(1.0, 1.5), [3, 0, 2, 0, 0, 4, 0, 3], 3000


class Bench:
    """A physical test of Weibull units, in groups of `size` that each leave at a first failure."""

    def __init__(self, rng, n, size=1):
        self.rng, self.size, self.rows = rng, size, []
        self.running = sorted(rng.weibull(1.5, (n, size)).min(axis=1))

    @property
    def failures(self):
        return sum(failed for _, failed, _ in self.rows)

    def fail(self, by=np.inf):
        """Wait for the next failure, and give its time; or None if it does not come in time."""
        if not self.running or self.running[0] > by:
            return None
        time = self.running.pop(0)
        self.rows += [(time, 1, 1), (time, 0, self.size - 1)]
        return time

    def withdraw(self, time, count=np.inf):
        count = int(min(count, len(self.running)))
        for _ in range(count):
            self.running.pop(self.rng.integers(len(self.running)))
        self.rows.append((time, 0, count * self.size))
        return self


def progressive(bench, adapt=np.inf, stop=np.inf, chance=None):
    for i, planned in enumerate(PLAN):
        if (time := bench.fail(by=stop)) is None:
            return bench.withdraw(stop)
        if chance is not None:
            planned = bench.rng.binomial(len(bench.running) - (len(PLAN) - i - 1), chance)
        bench.withdraw(time, planned if time < adapt else 0)
    return bench.withdraw(time)


def unified(bench, least, most, early, late):
    now = 0.0
    while True:
        deadline = np.inf if bench.failures < least else late if bench.failures < most else early
        if (time := bench.fail(by=deadline)) is None:
            return bench.withdraw(max(now, deadline))
        now = time


def at_fixed_times(bench, times, removed):
    for time, count in zip(times, [*removed, np.inf], strict=True):
        while bench.fail(by=time) is not None:
            pass
        bench.withdraw(time, count)
    return bench


SCHEMES = [
    (lh.ProgressiveHybrid(PLAN, 0.8), lambda r: progressive(Bench(r, 20), stop=0.8)),
    (lh.AdaptiveProgressive(PLAN, 0.3), lambda r: progressive(Bench(r, 20), 0.3)),
    (lh.AdaptiveProgressive(PLAN, 0.3, 0.7), lambda r: progressive(Bench(r, 20), 0.3, 0.7)),
    (lh.BinomialProgressive(20, 8, 0.2), lambda r: progressive(Bench(r, 20), chance=0.2)),
    (lh.UnifiedHybrid(20, 7, 9, 0.6, 0.7), lambda r: unified(Bench(r, 20), 7, 9, 0.6, 0.7)),
    # Every unit has usually failed before this test is due to end.
    (lh.UnifiedHybrid(20, 7, 9, 3.0, 4.0), lambda r: unified(Bench(r, 20), 7, 9, 3.0, 4.0)),
    # There are often too few units left for the second removal.
    (
        lh.ProgressiveTypeI(20, [0.3, 0.8, 1.5], [4, 7]),
        lambda r: at_fixed_times(Bench(r, 20), [0.3, 0.8, 1.5], [4, 7]),
    ),
    (lh.FirstFailure(lh.Progressive(PLAN), 3), lambda r: progressive(Bench(r, 20, 3))),
    (
        lh.FirstFailure(lh.AdaptiveProgressive(PLAN, 0.15, 0.35), 3),
        lambda r: progressive(Bench(r, 20, 3), 0.15, 0.35),
    ),
]
DESIGNS = [design for design, _ in SCHEMES]


def summaries(time, failed, count):
    """Units, failures, duration, time on test, the failures' sum, and the squares of all those."""
    sums = [(count * x).sum(-1) for x in (1, failed, time, failed * time)]
    values = np.stack([*sums, np.where(count > 0, time, 0).max(-1)], -1)
    return np.concatenate([values, values**2], -1)


def as_data(bench):
    time, failed, count = np.array(bench.rows, float).T
    return lh.Lifetimes.right_censored(time[count > 0], failed[count > 0], count[count > 0])


def could_give(design, data):
    try:
        return design_for(data, design) is design
    except ValueError as error:
        if "does not match" not in str(error):
            raise
        return False


@pytest.mark.parametrize(("design", "run"), SCHEMES, ids=map(repr, DESIGNS))
def test_a_scheme_is_the_physical_test(design, run):
    rng = np.random.default_rng(0)
    benches = [run(rng) for _ in range(RUNS)]
    data = lh.simulate(TRUTH, design, 40_000)
    ours = summaries(data.lower, data.lower == data.upper, data.count)
    theirs = [summaries(*np.nan_to_num(np.array(bench.rows, float).T)) for bench in benches]
    assert within_error(ours, np.mean(theirs, axis=0), RUNS)
    assert all(could_give(design, as_data(bench)) for bench in benches[:60])
    assert all(could_give(design, data[i]) for i in range(60))
    assert pickle.loads(pickle.dumps(design)) == design


@pytest.mark.parametrize(("design", "run"), SCHEMES, ids=map(repr, DESIGNS))
def test_a_scheme_refuses_data_with_a_unit_withdrawn_out_of_turn(design, run):
    rng = np.random.default_rng(1)
    for _ in range(20):
        bench = run(rng)
        # The last unit to leave is withdrawn before any failure instead.
        last = max(i for i, row in enumerate(bench.rows) if row[2] > 0)
        time, failed, count = bench.rows[last]
        bench.rows[last] = (time, failed, count - 1)
        assert not could_give(design, as_data(bench))
        bench.rows.append((1e-6, 0, 1))
        assert not could_give(design, as_data(bench))


def test_which_removals_each_scheme_allows():
    x = [0.1, 0.2, 0.5, 0.9]
    planned, adapted = (lh.Lifetimes.progressive(x, r) for r in ([1, 1, 1, 1], [1, 1, 0, 2]))
    cut = lh.Lifetimes.right_censored([0.1, 0.1, 0.2, 0.2, 0.3], [1, 0, 1, 0, 0], [1, 1, 1, 1, 4])
    plan = [1, 1, 1, 1]
    allowed = {
        lh.ProgressiveHybrid(plan, 1.0): [True, False, False],
        lh.ProgressiveHybrid(plan, 0.3): [False, False, True],
        lh.AdaptiveProgressive(plan, 0.3): [False, True, False],
        lh.AdaptiveProgressive(plan, 0.5): [True, True, False],
        lh.AdaptiveProgressive(plan, 0.25, 0.3): [False, False, True],
        lh.BinomialProgressive(8, 4, 0.5): [True, True, False],
        lh.BinomialProgressive(8, 4, 0.0): [False, False, False],
        lh.ProgressiveTypeI(8, [0.1, 0.2, 0.3], [1, 1]): [False, False, True],
        lh.FirstFailure(lh.Complete(4), 2): [True, False, False],
        lh.FirstFailure(lh.TypeI(4, 0.3), 2): [False, False, True],
        lh.UnifiedHybrid(8, 2, 4, 0.2, 0.3): [False, False, False],
    }
    for design, answers in allowed.items():
        assert [could_give(design, data) for data in (planned, adapted, cut)] == answers, design


@pytest.mark.parametrize("design", [DESIGNS[1], DESIGNS[3], DESIGNS[7]], ids=repr)
def test_the_total_hazard_is_gamma_if_units_leave_only_at_failures(design):
    data = lh.simulate(TRUTH, design, 40_000)
    total = (data.count * data.lower**1.5).sum(-1)
    assert stats.kstest(total, stats.gamma(len(PLAN)).cdf).pvalue > 1e-3


def test_random_removals_are_binomial_and_their_limits_are_fixed_plans():
    def removed(chance):
        return lh.simulate(TRUTH, lh.BinomialProgressive(20, 8, chance), 40_000).count[:, 8:]

    assert within_error(removed(0.2)[:, :1] == np.arange(7), stats.binom.pmf(range(7), 12, 0.2))
    assert np.all(removed(0.0)[:, -1] == 12)
    assert np.all(removed(1.0)[:, 0] == 12)
    assert lh.simulate(TRUTH, lh.BinomialProgressive(3, 3, 0.5)).size == 3


def test_an_exact_interval_needs_a_test_that_waits_for_its_failures():
    fit = lh.fit(lh.Exponential(), lh.Lifetimes.progressive([0.1, 0.2, 0.5, 0.9], [1, 1, 0, 2]))
    design = lh.AdaptiveProgressive([1, 1, 1, 1], 0.3)
    bounds = lh.interval(fit, "scale", method="exact", design=design)
    assert bounds.lower == pytest.approx(2 * 3.8 / stats.chi2.ppf(0.975, 8))
    with pytest.raises(ValueError, match="no exact interval"):
        lh.interval(fit, "scale", method="exact", design=lh.AdaptiveProgressive([1] * 4, 0.3, 2.0))


def test_they_serve_a_users_family_in_groups_and_with_traced_times(x64):
    plan = lh.Stratified({"lot": [1, 2]}, [DESIGNS[4], DESIGNS[8]])
    nearly_exponential = lh.simulate(Gompertz(1.0, 1e-12), plan)
    np.testing.assert_allclose(
        nearly_exponential.lower, lh.simulate(lh.Exponential(1.0), plan).lower, rtol=1e-9
    )
    assert could_give(plan, nearly_exponential)
    last = jax.jit(lambda t: lh.simulate(TRUTH, lh.AdaptiveProgressive(PLAN, t, 2 * t)).lower.max())
    assert last(jnp.array(0.01)) == 0.02


def test_a_long_plan_is_shown_in_runs():
    assert repr(lh.Progressive([10] + [0] * 19)) == "Progressive(removed=[10] + [0] * 19)"


def test_a_scheme_that_would_wait_for_ever_is_refused():
    truth = lh.LimitedFailure(TRUTH, fraction=0.05)
    with pytest.raises(ValueError, match="never end"):
        lh.simulate(truth, DESIGNS[7])
    assert np.isfinite(lh.simulate(truth, DESIGNS[2]).lower).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: lh.ProgressiveHybrid([], 1.0), "removed must list"),
        (lambda: lh.ProgressiveHybrid([1, 0.5], 1.0), "whole number"),
        (lambda: lh.ProgressiveHybrid([1], [1.0, 2.0]), "one time"),
        (lambda: lh.ProgressiveHybrid([1], np.nan), "a number or inf"),
        (lambda: lh.simulate(TRUTH, lh.ProgressiveHybrid([1], 0.0)), "positive times"),
        (lambda: lh.simulate(TRUTH, lh.AdaptiveProgressive([1], -1.0)), "positive times"),
        (lambda: lh.simulate(TRUTH, lh.FirstFailure(lh.TypeI(3, -1.0), 2)), "positive times"),
        (lambda: lh.AdaptiveProgressive([1], 2.0, 1.0), "stop must not be below time"),
        (lambda: lh.UnifiedHybrid(10, 5, 4, 1.0, 2.0), "most must not be below least"),
        (lambda: lh.UnifiedHybrid(10, 0, 4, 1.0, 2.0), "least must be a whole number"),
        (lambda: lh.UnifiedHybrid(10, 5, 11, 1.0, 2.0), "11 failures among 10"),
        (lambda: lh.UnifiedHybrid(10, 4, 5, 2.0, 1.0), "late must not be below early"),
        (lambda: lh.BinomialProgressive(10, 11, 0.5), "11 failures among 10"),
        (lambda: lh.BinomialProgressive(10, 5, 25), "from 0 to 1"),
        (lambda: lh.ProgressiveTypeI(10, [2.0, 1.0], [1]), "increasing"),
        (lambda: lh.ProgressiveTypeI(10, [1.0, 2.0], [1, 1]), "each time but the last"),
        (lambda: lh.ProgressiveTypeI(10, [1.0, 2.0], [10]), "withdraws 10 of 10"),
        (lambda: lh.FirstFailure(lh.Complete(3), 0), "size must be a whole number"),
        (lambda: lh.FirstFailure(lh.Inspections(3, [1.0]), 2), "sees each failure"),
        (lambda: lh.FirstFailure(lh.TypeII(5, left=1), 2), "sees each failure"),
        (lambda: lh.FirstFailure(lh.PairedTypeI(3), 2), "single lives"),
        (lambda: lh.FirstFailure(lh.Stratified({"x": [1]}, lh.Complete(3)), 2), "one condition"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
