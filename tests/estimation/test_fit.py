import jax
import jax.numpy as jnp
import numpy as np
import pytest
from families import Gompertz, mixed_sample, scipy_law, scipy_loglik
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import lifelihood as lh
from lifelihood import Lifetimes, Status

INF = np.inf
FANS = lh.datasets.fans()


@pytest.mark.parametrize(
    ("model", "data", "cause"),
    [
        (lh.Weibull(), Lifetimes.right_censored([1, 2], [0, 0]), "no unit failed"),
        (lh.Weibull(), Lifetimes.right_censored([1, 2], [0, 1]), "one and the same time"),
        (lh.Weibull(), Lifetimes.interval([0, 0], [1, 2]), "no unit was seen to survive"),
        (lh.Weibull(), Lifetimes.interval([1, 2], [2, 3]), "one and the same time"),
        (lh.Weibull(), Lifetimes.interval([0, 1, 0, 5], [1, INF, 5, INF], [2, 1, 1, 2]), "later"),
        (lh.Laplace(loc=0.0), Lifetimes.complete([0.0, 0.0]), "one and the same time"),
        (lh.Exponential(), Lifetimes.complete([0.0, 0.0]), "seen to survive"),
        (lh.Exponential(), lh.Replacements(6, 3, 2.0, 6), "reached the limit"),
        (lh.Lognormal3(), lh.datasets.komori_hirose(6), "no local maximum"),
        (lh.MarshallOlkin(), lh.Pairs([2, 3, 4], [1, 1, 2]), "only a combination"),
        (lh.MarshallOlkin(), lh.Pairs([2], [1], [0], [0]), "no unit failed"),
        (Gompertz(), Lifetimes.complete([0.1, 0.2, 0.5, 3.0, 40.0]), "edge of the parameter"),
        (Gompertz(), Lifetimes.complete([5.0, 5.0, 5.0]), "one and the same time"),
    ],
)
def test_data_with_no_maximum_say_so(model, data, cause):
    with pytest.raises(lh.FitError, match=cause) as raised:
        lh.fit(model, data)
    assert raised.value.status == Status.NO_MAXIMUM
    fit = lh.fit(model, data, throw=False)
    assert np.isnan(list(fit.params.values())).all()
    assert "NO_MAXIMUM" in repr(fit)


@pytest.mark.parametrize(
    ("model", "data", "error", "message"),
    [
        (lh.Weibull(), Lifetimes.complete([1, 0, 2]), lh.FitError, "time 0 .* Weibull in row 1"),
        (lh.Weibull(), Lifetimes.complete([1, 2, -3]), lh.FitError, "negative .* row 2"),
        (lh.Weibull(), lh.Pairs([1], [2]), TypeError, "use MarshallOlkin"),
        (lh.Weibull(), lh.Replacements(1, 1, 1.0), TypeError, "use Exponential"),
        (lh.MarshallOlkin(), FANS, TypeError, "does not suit Lifetimes"),
        (lh.Weibull(), [1.0, 2.0], TypeError, "Lifetimes.complete"),
        (lh.Weibull, FANS, TypeError, r"Weibull\(\)"),
    ],
)
def test_bad_input(model, data, error, message):
    with pytest.raises(error, match=message):
        lh.fit(model, data)


def test_one_bad_replicate_does_not_spoil_the_rest():
    good = [1.0, 2.0, 4.0]
    fit = lh.fit(
        lh.Weibull(), Lifetimes.complete([good, [1, np.nan, 2], [3, 3, 3], [0, 1, 2], good])
    )
    assert_array_equal(
        fit.status, [0, Status.INVALID_DATA, Status.NO_MAXIMUM, Status.INVALID_DATA, 0]
    )
    alone = lh.fit(lh.Weibull(), Lifetimes.complete(good)).params["shape"]
    assert_allclose(fit.params["shape"], [alone, np.nan, np.nan, np.nan, alone])
    assert "NaN in row 1" in fit[1].message
    assert "2 OK, 1 NO_MAXIMUM, 2 INVALID_DATA" in repr(fit)


def test_large_batch_with_two_axes_and_a_fixed_value_for_each_column():
    times, shapes = np.random.default_rng(0).weibull(2.0, (7000, 3, 6)), np.array([0.5, 1.0, 30.0])
    fit = lh.fit(lh.Weibull(shape=shapes), Lifetimes.complete(times))
    scale = np.mean(times ** shapes[:, None], axis=-1) ** (1 / shapes)
    assert_allclose(fit.params["scale"], scale, rtol=1e-12)
    assert_allclose(fit.se["scale"], scale / shapes / np.sqrt(6), rtol=1e-6)
    assert fit[5, 2].model.shape == 30.0


@given(
    st.lists(
        st.tuples(st.floats(1e-3, 1e6), st.booleans(), st.integers(1, 500)), min_size=1, max_size=12
    )
)
def test_weibull_solves_its_likelihood_equation_or_has_no_maximum(rows):
    t, event, count = map(np.array, zip(*rows, strict=True))
    t = np.array([float(f"{x:.4g}") for x in t])
    fit = lh.fit(lh.Weibull(), Lifetimes.right_censored(t, event, count), throw=False)
    if not event.any() or t[event].min() == t.max():
        assert fit.status == Status.NO_MAXIMUM
        return
    y = np.log(t / t.max())

    def equation(shape):
        weights = count * np.exp(shape * y)
        return (
            1 / shape + np.average(y[event], weights=count[event]) - np.average(y, weights=weights)
        )

    assert fit.params["shape"] == pytest.approx(optimize.brentq(equation, 1e-3, 1e9), rel=1e-8)


def test_truncated_normal_has_a_maximum_exactly_when_theory_says():
    """The coefficient of variation about the truncation point must be below 1 (Castillo, 1994)."""
    x = np.random.default_rng(1).exponential(size=(400, 12))
    fit = lh.fit(lh.Normal(), Lifetimes.right_censored(x, 1, entry=0.0))
    variation = x.std(axis=1) / x.mean(axis=1)
    clear = np.abs(variation - 1) > 0.01
    want = np.where(variation < 1, Status.OK, Status.NO_MAXIMUM)
    assert_array_equal(fit.status[clear], want[clear])
    assert {Status.OK, Status.NO_MAXIMUM} <= set(want[clear])


@pytest.mark.parametrize(
    ("truth", "fixed"),
    [
        (lh.Weibull(100.0, 1.5), ["scale"]),
        (lh.Lognormal(3.0, 0.8), ["sigma"]),
        (lh.Laplace(1.0, 2.0), ["scale"]),
        (Gompertz(0.004, 0.08), ["growth"]),
        (lh.Lognormal3(10.0, 2.0, 0.5), ["loc"]),
        (lh.Lognormal3(10.0, 2.0, -0.5), ["scale"]),
        (lh.Lognormal3(10.0, 2.0, -0.5), ["shape"]),
        (lh.Lognormal3(10.0, 2.0, 0.5), ["loc", "scale"]),
        (lh.Lognormal3(10.0, 2.0, 0.5), ["loc", "shape"]),
        (lh.Lognormal3(10.0, 2.0, 0.5), ["scale", "shape"]),
    ],
    ids=str,
)
def test_any_parameter_can_be_fixed(truth, fixed):
    kinds = (1, 0, 0, 0) if isinstance(truth, lh.Lognormal3) else (0.5, 0.5, 0, 0)
    data = mixed_sample(truth, (25,), seed=2, kinds=kinds)
    model = type(truth)(**{name: getattr(truth, name) for name in fixed})
    fit = lh.fit(model, data)
    assert all(getattr(fit.model, name) == getattr(truth, name) for name in fixed)
    assert fit.loglik == pytest.approx(scipy_loglik(fit.model, data), abs=1e-9)
    for name, estimate in fit.params.items():
        for step in (-1e-4, 1e-4):
            moved = fit.model.replace(**{name: estimate + step * fit.se[name]})
            assert scipy_loglik(moved, data) < fit.loglik + 1e-12


def test_a_model_with_nothing_free_gives_its_loglik():
    model = lh.Weibull(20000.0, 1.2)
    fit = lh.fit(model, FANS)
    assert fit.params == {}
    assert fit.loglik == pytest.approx(scipy_loglik(model, FANS))


@given(st.lists(st.integers(-20, 20), min_size=2, max_size=15).filter(lambda x: len(set(x)) > 1))
def test_laplace_location_is_the_median_with_expected_information(values):
    fit = lh.fit(lh.Laplace(), Lifetimes.complete(values))
    median = np.median(values)
    scale = np.mean(np.abs(np.array(values) - median))
    assert fit.params == pytest.approx({"loc": median, "scale": scale}, abs=1e-12)
    assert_allclose(fit.cov, np.eye(2) * scale**2 / len(values), rtol=1e-6, atol=1e-9)


def test_laplace_location_beyond_the_last_failure():
    observed = np.array([1.0, 2.5, 3.0])
    fit = lh.fit(lh.Laplace(), Lifetimes.type2(observed, right=17))
    # Childs and Balakrishnan's closed form for fewer than half observed.
    scale = np.mean(observed[-1] - observed)
    assert fit.params == pytest.approx({"loc": 3.0 + scale * np.log(20 / 6), "scale": scale})


def test_lognormal3_finds_what_a_dense_scan_finds():
    x = np.random.default_rng(3).random((600, 10))
    fit = lh.fit(lh.Lognormal3(), Lifetimes.complete(x))
    gaps = np.geomspace(1e-13, 1e3, 3000)
    several = 0
    for sample, status, loglik in zip(x, fit.status, fit.loglik, strict=True):
        above, below = sample - sample.min() + gaps[:, None], sample.max() - sample + gaps[:, None]
        logs = np.log(np.concatenate([above, below[::-1]]))
        height = -logs.sum(axis=1) - 10 * np.log(logs.std(axis=1) * np.sqrt(2 * np.pi * np.e))
        tops = (height[1:-1] > height[2:]) & (height[1:-1] > height[:-2])
        tops = height[1:-1][tops & (logs.std(axis=1)[1:-1] <= 6)]
        several += len(tops) > 1
        assert (status == Status.OK) == (len(tops) > 0)
        assert not len(tops) or loglik == pytest.approx(tops.max(), abs=1e-4)
    assert several > 0
    assert (fit.status == Status.NO_MAXIMUM).any()


def test_marshall_olkin_against_a_bounded_optimiser():
    batch = lh.simulate(lh.MarshallOlkin(0.3, 0.5, 0.1), lh.PairedTypeI(4, 3.0, 2.0), 150)
    fit = lh.fit(lh.MarshallOlkin(), batch)
    assert set(fit.status) == {Status.OK, Status.BOUNDARY, Status.NO_MAXIMUM}
    for i in np.flatnonzero(fit.status != Status.NO_MAXIMUM)[:40]:
        best = optimize.minimize(
            lambda rates, i=i: -lh.loglik(lh.MarshallOlkin(*rates), batch[i]),
            [0.3, 0.3, 0.3],
            bounds=[(1e-12, None)] * 3,
        )
        assert fit.loglik[i] >= -best.fun - 1e-9
        zero = [rate == 0 for rate in fit[i].params.values()]
        assert any(zero) == (fit.status[i] == Status.BOUNDARY)
        assert_array_equal(np.isnan(list(fit[i].se.values())), zero)


def test_narrow_intervals_tend_to_exact_failures():
    t = np.array([1.0, 2.0, 3.5, 7.0])
    exact = lh.fit(lh.Weibull(), Lifetimes.complete(t))
    narrow = lh.fit(lh.Weibull(), Lifetimes.interval(t, t * (1 + 1e-12)))
    assert narrow.params == pytest.approx(exact.params, rel=1e-9)
    assert narrow.se == pytest.approx(exact.se, rel=1e-6)


def test_exponential_takes_a_failure_at_zero():
    assert lh.fit(lh.Exponential(), Lifetimes.complete([0, 2, 4])).params["scale"] == pytest.approx(
        2
    )


def test_information_criteria_and_printing():
    fit = lh.fit(lh.Weibull(), FANS)
    assert fit.aic == pytest.approx(4 + 2 * 135.15271994335646)
    assert fit.bic == pytest.approx(2 * np.log(70) + 2 * 135.15271994335646)
    assert_allclose(np.linalg.inv(lh.information(fit.model, FANS)), fit.cov, rtol=1e-6)
    for text in (repr(fit), fit._repr_html_()):
        assert all(part in text for part in ("12 failures", "shape", "1.05845", "0.268251", "OK"))


def test_many_sizes_share_a_few_compilations(compilations):
    times = np.random.default_rng(0).lognormal(size=500)
    for n in range(5, 501, 5):
        fit = lh.fit(lh.Lognormal(mu=float(n) / 500), Lifetimes.complete(times[:n]))
        assert fit.params["sigma"] == pytest.approx(
            np.sqrt(np.mean((np.log(times[:n]) - n / 500) ** 2))
        )
    assert 0 < len(compilations) <= 3


def test_fit_under_jit_and_vmap(x64):
    times = jnp.array([[1.0, 2.0, 4.0], [3.0, 3.0, 3.0]])
    fit = jax.jit(jax.vmap(lambda t: lh.fit(lh.Normal(), Lifetimes.complete(t))))(times)
    assert_array_equal(fit.status == Status.OK, [True, False])
    assert_allclose(fit.params["sigma"], [np.std([1, 2, 4]), np.nan])
    assert "1 NO_MAXIMUM" in repr(fit)


def test_fit_under_a_transform_needs_x64():
    with pytest.raises(RuntimeError, match="jax_enable_x64"):
        jax.jit(lambda data: lh.fit(lh.Weibull(), data).loglik)(FANS)
    assert jax.jit(lambda: lh.fit(lh.Weibull(), FANS).loglik)() == pytest.approx(-135.15272)


@pytest.mark.parametrize(
    ("model", "name"), [(lh.Weibull(), "shape"), (lh.Laplace(), "loc"), (lh.Lognormal3(), "shape")]
)
def test_gradient_of_a_fit_matches_finite_differences(x64, model, name):
    times = lh.datasets.bearings().lower

    def summary(times):
        fit = lh.fit(model, Lifetimes.complete(times))
        return fit.params[name] + fit.se[name] + fit.loglik

    differences = [(summary(times + h) - summary(times - h)) / 2e-3 for h in 1e-3 * np.eye(10)]
    assert_allclose(jax.grad(summary)(times), differences, rtol=1e-4, atol=1e-4)


def test_gradient_in_a_fixed_value_ignores_failed_replicates(x64):
    data = Lifetimes.right_censored([[1.0, 2.0], [1.0, 2.0]], [[1, 1], [0, 0]])
    slope = jax.grad(lambda k: lh.fit(lh.Weibull(shape=k), data).params["scale"][0])(2.0)
    assert slope == pytest.approx(jax.grad(lambda k: ((1 + 2**k) / 2) ** (1 / k))(2.0))


def test_reverse_mode_is_finite_beside_infinite_bounds(x64):
    data = Lifetimes.interval([-INF, 1.0, 2.0, 0.0, 0.5], [1e200, INF, 2.0, 1.0, 1e200])
    for model in (lh.Weibull(1.0, 3.0), lh.Lognormal3(1.0, 1.0, 0.7)):
        gradient = jax.grad(lambda m: lh.loglik(m, data))(model)
        assert_allclose(list(gradient.params.values()), lh.score(model, data), equal_nan=False)


def test_replacement_loglik_with_thousands_of_spares(x64):
    data, scale = lh.Replacements(2900, 30, 100.0, limit=3000), 0.98
    mean = 3000 / scale
    inside = stats.poisson.logcdf(3000, mean) + mean
    assert lh.loglik(lh.Exponential(scale), data) == pytest.approx(
        2900 * np.log(30 / scale) - inside
    )
    reverse = jax.grad(lambda s: lh.loglik(lh.Exponential(s), data))(scale)
    assert reverse == pytest.approx(lh.score(lh.Exponential(scale), data)[0])


@pytest.mark.parametrize("family", [lh.Weibull, lh.Lognormal])
def test_the_quick_starts_of_a_batch_cope_with_extreme_samples(family):
    """Counts up to 1e12, times over many decades, and as few as two failures."""
    rng, shape = np.random.default_rng(0), (300, 43)
    times = np.exp(rng.normal(size=shape) * 10 ** rng.uniform(-4, 1.3, (300, 1)))
    times.sort()
    event = rng.random(shape) < rng.random((300, 1)) ** 3
    event[:, :2] = True
    count = np.where(event, 1.0, np.round(10 ** (rng.random(shape) * rng.uniform(0, 12, (300, 1)))))
    fit = lh.fit(family(), Lifetimes.right_censored(times, event, count))
    for i in np.flatnonzero(fit.status != Status.OK):
        # Two failures among 1e11 units can put the scale past 1e308.
        assert "beyond the range" in fit[i].message
    for i in range(0, 300, 10):
        best = fit[i]

        def loglik(model, i=i):
            law = scipy_law(model)
            return count[i] @ np.where(event[i], law.logpdf(times[i]), law.logsf(times[i]))

        assert best.loglik == pytest.approx(loglik(best.model), rel=1e-7)
        for name, estimate in best.params.items():
            for factor in (1 - 1e-6, 1 + 1e-6):
                moved = best.model.replace(**{name: estimate * factor})
                assert loglik(moved) < best.loglik + 1e-7
