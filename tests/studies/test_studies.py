import _thread
import functools
import signal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifelihood as lh
from lifelihood.classical import laplace

TRUTH, DESIGN = lh.Exponential(2.0), lh.Complete(5)


def shrunk(data):
    return lh.Exponential(data.lower.sum() / (data.lower.shape[-1] + 1))


def close(row, column, expected):
    return abs(row[column] - expected) <= 4 * row[f"{column}_mcse"]


def chi_square_test(data):
    """The exact test of scale = 1 against a larger one."""
    from jax.scipy.special import gammaincc

    return gammaincc(data.size, data.lower.sum())


def test_errors_match_their_closed_forms():
    mle, other = lh.study(TRUTH, DESIGN, {"mle": lh.Exponential(), "shrunk": shrunk}, 40_000).iloc
    assert close(mle, "bias", 0) and close(mle, "variance", 4 / 5) and close(mle, "mse", 4 / 5)
    assert close(other, "bias", -2 / 6) and close(other, "mse", 4 / 6)
    assert close(other, "relative_efficiency", 6 / 5) and mle.relative_efficiency == 1


def test_monte_carlo_errors_match_the_scatter_between_seeds():
    both = {"mle": lh.Exponential(), "shrunk": shrunk}
    rows = pd.DataFrame(lh.study(TRUTH, DESIGN, both, 1000, seed).iloc[1] for seed in range(60))
    for column in ("bias", "variance", "mse", "relative_efficiency"):
        ratio = rows[column].var() / np.mean(rows[f"{column}_mcse"] ** 2)
        assert stats.chi2.ppf(1e-4, 59) < 59 * ratio < stats.chi2.isf(1e-4, 59), column


def test_replicates_without_an_estimate_are_counted_and_the_raw_table_has_them_all():
    design = lh.TypeI(3, 1.0)
    table, raw = lh.study(TRUTH, design, lh.Exponential(), 5000, raw=True, chunk_size=700)
    (row,), fits = table.iloc, lh.fit(lh.Exponential(), lh.simulate(TRUTH, design, 5000))
    np.testing.assert_allclose(raw.estimate, fits.params["scale"], 1e-12)
    assert row.no_maximum == (raw.status == "NO_MAXIMUM").sum() == 5000 - row.ok
    assert close(row, "success_rate", 1 - np.exp(-1.5))
    errors = raw.estimate.dropna() - 2
    expected = [errors.mean(), errors.sem(), errors.var(), np.mean(errors**2), (errors**2).sem()]
    np.testing.assert_allclose(
        row[["bias", "bias_mcse", "variance", "mse", "mse_mcse"]].tolist(), expected, 1e-10
    )


def test_results_do_not_depend_on_chunks_or_threads(monkeypatch):
    run = functools.partial(lh.study, TRUTH, DESIGN, shrunk, 50_000, raw=True)
    table, raw = run()
    monkeypatch.setattr("lifelihood.runtime.batching.core_count", lambda: 5)
    other_table, other_raw = run(chunk_size=3333)
    pd.testing.assert_frame_equal(raw, other_raw, check_exact=True)
    pd.testing.assert_frame_equal(table, other_table, rtol=1e-10)


def test_an_estimator_in_plain_numpy_sees_the_same_samples():
    def plain(data):
        return lh.Exponential(float(np.sum(data.lower)) / 6)

    table = lh.study(TRUTH, DESIGN, [shrunk, plain], 100)
    assert list(table.estimator) == ["shrunk", "plain"]
    assert table.mse[0] == pytest.approx(table.mse[1], 1e-12)


def test_a_grid_with_targets():
    truths, designs = [TRUTH, lh.Exponential(4.0)], [DESIGN, lh.Complete(10)]
    table = lh.study(truths, designs, shrunk, targets=["mean", "B10"])
    assert len(table) == 8
    for row in table.iloc:
        expected = row.truth_scale * (1 if row.target == "mean" else -np.log(0.9))
        assert row.true_value == pytest.approx(expected)
        assert close(row, "bias", -expected / (row.n + 1))


def test_coverage_in_each_tail_and_width():
    exact, wald = lh.study(
        TRUTH, DESIGN, lh.Exponential(), intervals=["exact", "wald"], level=0.9
    ).iloc
    assert close(exact, "lower_error", 0.05) and close(exact, "upper_error", 0.05)
    assert close(exact, "width", 10 * np.ptp(1 / stats.gamma(5).ppf([0.05, 0.95])))
    factor, estimate = np.exp(stats.norm.isf(0.05) / 5**0.5), stats.gamma(5, scale=1 / 5)
    assert close(wald, "lower_error", estimate.sf(factor))
    assert close(wald, "upper_error", estimate.cdf(1 / factor))


def exact_power(n):
    return stats.gamma(n, scale=2).sf(stats.gamma(n).isf(0.05))


def test_power_and_the_smallest_sample():
    found = lh.power(TRUTH, DESIGN, chi_square_test)
    assert abs(found.power - exact_power(5)) < 4 * found.mcse
    goal = (exact_power(6) + exact_power(7)) / 2
    assert (
        lh.sample_size(TRUTH, lh.Complete, test=chi_square_test, power=goal, bounds=(5, 8)).n == 7
    )
    assert (
        lh.sample_size(TRUTH, lh.Complete, estimator=shrunk, rmse=2 / 5.5**0.5, bounds=(4, 6)).n
        == 5
    )
    width = 0.99 * 2 * 4 * np.ptp(1 / stats.gamma(4).ppf([0.025, 0.975]))
    precise = {"estimator": lh.Exponential(), "width": width, "method": "exact", "bounds": (5, 6)}
    found = lh.sample_size(TRUTH, lh.Complete, **precise)
    expected = 2 * 5 * np.ptp(1 / stats.gamma(5).ppf([0.025, 0.975]))
    assert found.n == 5 and abs(found.achieved - expected) < 4 * found.mcse
    with pytest.raises(ValueError, match="n = 2 reaches only"):
        lh.sample_size(TRUTH, lh.Complete, test=chi_square_test, power=0.9, bounds=(2, 2))


def test_an_interrupt_stops_the_study(monkeypatch, request):
    from lifelihood.studies import running

    # A shell starts a background job with SIGINT ignored, and Python then sets no handler for it.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    started, run = [], running._run

    def interrupting(setting, start, count):
        started.append(start)
        if start == 5000:
            _thread.interrupt_main()
        return run(setting, start, count)

    monkeypatch.setattr(running, "_run", interrupting)
    with pytest.raises(KeyboardInterrupt):
        lh.study(TRUTH, DESIGN, shrunk, 10**7, chunk_size=1000)
    assert len(started) < 1000


def test_the_progress_bar_counts_replicates(monkeypatch, capsys):
    monkeypatch.setattr("lifelihood.runtime.progress._QUIET_SECONDS", 0)
    lh.study(TRUTH, DESIGN, shrunk, 5000, progress=True)
    assert "/5.00k" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((lh.Exponential(), DESIGN, shrunk), "scale free"),
        ((TRUTH, DESIGN, lambda data: data.lower.mean()), "must return a fitted distribution"),
        ((TRUTH, DESIGN, lambda data: lh.Exponential()), "scale free"),
        ((TRUTH, DESIGN, lambda data: lh.Exponential(data.lower)), "one distribution"),
        ((TRUTH, DESIGN, lh.Exponential), "pass an instance"),
        ((TRUTH, DESIGN, lh.Weibull()), "targets="),
        ((TRUTH, DESIGN, lh.MarshallOlkin()), "does not suit"),
        ((TRUTH, 5, shrunk), "expected a design"),
        ((TRUTH, DESIGN, None), "at least one estimator"),
        ((lh.Laplace(0.0, 1.0), lh.TypeI(9, 0.5), laplace.amle), "derived for Type-II"),
    ],
)
def test_bad_input_fails_before_the_simulation(arguments, cause, monkeypatch):
    monkeypatch.setattr("lifelihood.studies.running._results", None)
    with pytest.raises((ValueError, TypeError), match=cause):
        lh.study(*arguments)
