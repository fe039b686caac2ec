"""A user's own likelihood, against SciPy, least squares and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats

import lifelihood as lh


class Detection(lh.Model):
    middle, slope = lh.Parameter(), lh.Parameter()

    def _logit(self, data):
        return self.slope * jnp.log(data["flaw"] / self.middle)

    def _loglik(self, data):
        return -jnp.logaddexp(0, (1 - 2 * data["hit"]) * self._logit(data))

    def _simulate(self, data, key):
        return data.replace(hit=jax.random.bernoulli(key, jax.nn.sigmoid(self._logit(data))))

    @property
    def a90(self):
        return self.middle * 9 ** (1 / self.slope)


class Line(lh.Model):
    a, b = lh.Parameter(positive=False), lh.Parameter(positive=False)
    sigma = lh.Parameter()

    def _loglik(self, data):
        return jax.scipy.stats.norm.logpdf(data["y"], self.a + self.b * data["x"], self.sigma)


class Coin(lh.Model):
    chance = lh.Parameter(fraction=True)

    def _loglik(self, data):
        return jnp.log(jnp.where(data["heads"], self.chance, 1 - self.chance))


FLAWS = np.geomspace(0.3, 5.0, 40)
HITS = np.random.default_rng(3).random(40) < special.expit(3 * np.log(FLAWS / 1.2))
DATA = lh.Columns(flaw=FLAWS, hit=HITS)


def detection_loglik(a90, slope):
    logit = slope * np.log(FLAWS / a90) + np.log(9)
    return -np.logaddexp(0, np.where(HITS, -logit, logit)).sum()


def profile(a90):
    return -optimize.minimize_scalar(lambda s: -detection_loglik(a90, s), bounds=(0.1, 30)).fun


@pytest.mark.parametrize("unit", [1.0, 1e-7, 1e6])
def test_the_fit_and_profile_bound_are_scipys_in_any_unit(unit):
    fit = lh.fit(Detection(), DATA.replace(flaw=FLAWS * unit))
    top = optimize.minimize_scalar(lambda a: -profile(a), bounds=(1, 10), options={"xatol": 1e-8})
    assert fit.loglik == pytest.approx(-top.fun, abs=1e-7)
    assert fit.model.a90 / unit == pytest.approx(top.x, rel=1e-4)
    drop = stats.norm.ppf(0.95) ** 2 / 2
    upper = optimize.brentq(lambda a: profile(a) - fit.loglik + drop, top.x, 50)
    assert lh.interval(fit, "a90", side="upper").upper / unit == pytest.approx(upper, rel=1e-5)


@pytest.mark.parametrize(("origin", "size"), [(0.0, 1.0), (2000.0, 1e6), (1e-3, 1e-8)])
def test_a_line_is_that_of_least_squares_at_any_scale(origin, size):
    x = origin + np.linspace(0, 1, 12) * max(origin / 200, 1e-3 if origin else 1.0)
    y = size * (50 + np.linspace(0, 3, 12) + np.random.default_rng(0).normal(size=12))
    line, fit = stats.linregress(x, y), lh.fit(Line(), lh.Columns(x=x, y=y))
    assert [fit.params["a"], fit.params["b"]] == pytest.approx([line.intercept, line.slope], 1e-6)
    se = line.stderr * np.sqrt(10 / 12)
    assert lh.interval(fit, "b", method="wald").upper == pytest.approx(line.slope + 1.959964 * se)
    # The likelihood ratio is n·log(1 + t²/(n − 2)).
    t = np.sqrt(10 * np.expm1(stats.chi2.ppf(0.95, 1) / 12))
    assert lh.interval(fit, "b").upper == pytest.approx(line.slope + t * line.stderr, rel=1e-6)
    exact = stats.t.ppf(0.975, 10) * line.stderr
    assert lh.interval(fit, "b", method="rstar").upper - line.slope == pytest.approx(exact, rel=0.1)


def test_a_fraction_has_the_binomial_estimate_and_bounds():
    fit = lh.fit(Coin(), lh.Columns(heads=[1] * 9 + [0] * 3))
    assert (fit.params["chance"], fit.se["chance"]) == pytest.approx((0.75, np.sqrt(3 / 16 / 12)))
    bounds = lh.interval(fit)
    for end in (bounds.lower, bounds.upper):
        ratio = 2 * (fit.loglik - 9 * np.log(end) - 3 * np.log1p(-end))
        assert ratio == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-6)
    assert lh.fit(Coin(), lh.Columns(heads=[1] * 12), throw=False).status == lh.Status.NO_MAXIMUM
    with pytest.raises(ValueError, match="at most 1"):
        Coin(1.5)


def test_separated_hits_have_no_maximum():
    with pytest.raises(lh.FitError, match="keeps rising"):
        lh.fit(Detection(), DATA.replace(hit=FLAWS > 1))


def test_batches_jit_and_grad_agree_with_closed_forms(x64):
    x, y = np.arange(12.0), np.random.default_rng(1).normal(size=(3, 12))
    slopes = np.polyfit(x, y.T, 1)[0]

    def slope(y):
        return lh.fit(Line(), lh.Columns(x=x, y=y)).params["b"]

    assert slope(y) == pytest.approx(slopes)
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(slope)))(y)
    assert np.asarray(values) == pytest.approx(slopes)
    assert np.asarray(gradients[0]) == pytest.approx((x - x.mean()) / x.var() / 12)


def test_nested_models_are_tested_and_ranked():
    x, y = np.arange(12.0), np.random.default_rng(1).normal(size=12)
    data, ratio = lh.Columns(x=x, y=y), -12 * np.log1p(-(np.corrcoef(x, y)[0, 1] ** 2))
    assert lh.lr_test(Line(b=0.0), Line(), data).pvalue == pytest.approx(stats.chi2.sf(ratio, 1))
    table = lh.compare(data, [Line(), Line(b=0.0)]).set_index("model")
    assert 2 * (table.loglik["Line"] - table.loglik["Line(b=0)"]) == pytest.approx(ratio)


@pytest.mark.slow
def test_a_simulator_gives_studies_and_the_bootstrap():
    truth = Detection(1.2, 3.0)
    hits = lh.simulate(truth, DATA, 4000)["hit"].mean(axis=0)
    assert np.abs(hits - special.expit(3 * np.log(FLAWS / 1.2))).max() < 4 * 0.5 / np.sqrt(4000)
    table, raw = lh.study(truth, DATA, Detection(), 20, targets="a90", raw=True)
    assert table.true_value[0] == pytest.approx(1.2 * 9 ** (1 / 3))
    assert raw.estimate[7] == pytest.approx(
        lh.fit(Detection(), lh.simulate(truth, DATA, 8)[7]).model.a90
    )
    fit = lh.fit(Detection(), DATA)
    simulated = lh.interval(fit, "a90", side="upper", method="bootstrap", replicates=999)
    corrected = lh.interval(fit, "a90", side="upper", method="rstar")
    assert abs(simulated.upper - corrected.upper) < 4 * simulated.upper_mcse


def test_groups_of_unequal_size_are_not_padded():
    groups = {"a": lh.Columns(heads=[1, 0, 0]), "b": lh.Columns(heads=[1] * 9 + [0] * 3)}
    assert list(lh.fit_groups(Coin(), groups).chance) == pytest.approx([1 / 3, 0.75])


class Wave(lh.Model):
    pitch = lh.Parameter()

    def _loglik(self, data):
        return -((data["y"] - jnp.sin(self.pitch * data["t"])) ** 2)


def test_a_start_finds_a_narrow_peak_and_never_does_harm():
    t = np.sort(np.random.default_rng(0).uniform(0, 10, 60))
    data = lh.Columns(t=t, y=np.sin(37.0 * t))
    assert lh.fit(Wave(), data, start={"pitch": 37.1}).params["pitch"] == pytest.approx(37.0)
    fans = lh.datasets.fans()
    helped = lh.fit(lh.Weibull(), fans, start={"shape": 40.0})
    assert helped.params == pytest.approx(lh.fit(lh.Weibull(), fans).params)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"slop": 1}, "no parameter 'slop'"),
        ({"middle": 1}, "is fixed"),
        ({"slope": -1}, "positive"),
    ],
)
def test_a_bad_start_is_named(start, message):
    with pytest.raises(ValueError, match=message):
        lh.fit(Detection(middle=1.0), DATA, start=start)


def model_of(loglik):
    return type("Own", (lh.Model,), {"rate": lh.Parameter(), "_loglik": loglik})


@pytest.mark.parametrize(
    ("loglik", "message"),
    [
        (lambda m, d: jnp.sum(m.rate * d["x"]), "Own._loglik must return one term .* the sum"),
        (lambda m, d: m.rate * d["x"][:, None], r"3 rows, not an array of shape \(3, 1\)"),
        (lambda m, d: None, "not None"),
        (lambda m, d: m.rate * d["z"], "no column 'z'; there are x"),
        (lambda m, d: np.log(m.rate) * d["x"], "Own._loglik must be written with jax.numpy"),
        (lambda m, d: jnp.log(m.rate * d["x"]) - m.rate, r"row 1 \(counting from 0: x=-2\) is NaN"),
    ],
)
def test_a_faulty_term_is_named(loglik, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lh.fit(model_of(loglik)(), lh.Columns(x=[1.0, -2.0, 3.0]))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x": [1, 2], "y": [1, 2, 3]}, "x has 2 rows, y has 3"),
        ({"x": [1, None]}, "column 'x' is NaN in row 1"),
        ({"x": ["a"]}, "column 'x' must be numeric"),
        ({"x": []}, "empty"),
        ({"x": 1.0}, "a value for each unit"),
    ],
)
def test_bad_columns_are_named(columns, message):
    with pytest.raises(ValueError, match=message):
        lh.Columns(**columns)


REFUSALS = {
    "bootstrap": (lambda fit: lh.interval(fit, method="bootstrap"), "_simulate"),
    "bias": (lh.bias_corrected, "_simulate"),
    "study": (lambda fit: lh.study(fit.model, fit.data, Coin()), "_simulate"),
    "exact": (lambda fit: lh.interval(fit, method="exact"), "no exact interval"),
    "a life": (lambda fit: lh.interval(fit, "B10"), "no parameter 'B10'"),
    "a condition": (lambda fit: lh.interval(fit, at={"x": 1}), "no covariates"),
    "a design": (lambda fit: lh.interval(fit, design=lh.Complete(12)), "gives Lifetimes"),
    "default models": (lambda fit: lh.compare(fit.data), "list models"),
    "a family": (lambda fit: lh.fit(lh.Weibull(), fit.data), "subclass of lh.Model"),
    "lifetimes": (lambda fit: lh.fit(Coin(), lh.datasets.fans()), "does not suit Lifetimes"),
    "a regression": (lambda fit: lh.Regression(Coin(), chance="x"), "takes a family"),
    "prediction": (lh.prediction_interval, "one lifetime"),
    "goodness": (lh.goodness_of_fit, "Columns"),
    "forecast": (lambda fit: lh.forecast(fit, 1.0), "Columns|Coin"),
    "nonparametric": (lambda fit: lh.nonparametric(fit.data), "Lifetimes"),
    "replacement": (lambda fit: lh.replacement_age(fit, 1, 5), "Coin|distribution"),
    "stress": (lambda fit: lh.stress_strength(fit, fit), "Coin|distribution"),
    "report": (lambda fit: lh.report(fit, "unwritten.html"), "Columns"),
    "probability": (lambda fit: lh.plots.probability(fit), "Columns"),
    "survival": (lambda fit: lh.plots.survival(fit), "Columns"),
    "residuals": (lambda fit: lh.plots.residuals(fit), "Columns"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_what_does_not_apply_is_refused_with_the_reason(case):
    method, reason = REFUSALS[case]
    fit = lh.fit(Coin(), lh.Columns(heads=[1] * 9 + [0] * 3))
    with pytest.raises((TypeError, ValueError), match=reason):
        method(fit)
