"""Each public method serves a kind of data, or says why it does not."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure

import lifelihood as lh


class Bell(lh.Model):
    middle, spread = lh.Parameter(positive=False), lh.Parameter()

    def _loglik(self, data):
        return -0.5 * ((data["value"] - self.middle) / self.spread) ** 2 - jnp.log(self.spread)


@functools.cache
def fit_to(kind):
    model, data = {
        "Columns": (Bell(), lh.Columns(value=[1.0, 2.0, 3.0, 4.0, 5.0])),
        "Pairs": (lh.MarshallOlkin(), lh.datasets.diabetic_pairs()),
        "Replacements": (lh.Exponential(), lh.Replacements(4, 10, 100.0)),
    }[kind]
    return lh.fit(model, data)


def drawn(plot):
    return lambda fit: plot(fit, ax=Figure().subplots())


# Each method, and those of the three kinds that it serves.
METHODS = {
    "goodness_of_fit": (lh.goodness_of_fit, "Pairs"),
    "identity_test": (lambda fit: lh.identity_test(fit.data), "Pairs"),
    "independence_test": (lambda fit: lh.independence_test(fit.data), "Pairs"),
    "compare": (lambda fit: lh.compare(fit.data), ""),
    "compare modes": (
        lambda fit: lh.compare(fit.data, [lh.Competing({"a": lh.Weibull(), "b": lh.Weibull()})]),
        "",
    ),
    "lr_test": (lambda fit: lh.lr_test(lh.Weibull(shape=1.0), lh.Weibull(), fit.data), ""),
    "regression null": (
        lambda fit: lh.lr_test(
            lh.Regression(lh.Exponential(), scale="x"), lh.Exponential(), fit.data
        ),
        "",
    ),
    "nonparametric": (lambda fit: lh.nonparametric(fit.data), ""),
    "forecast": (lambda fit: lh.forecast(fit, 1.0), ""),
    "fleet": (lambda fit: lh.forecast(lh.Weibull(1.0, 2.0), 1.0, fleet=fit.data), ""),
    "prediction_interval": (lh.prediction_interval, "Replacements"),
    "replacement_age": (lambda fit: lh.replacement_age(fit, 1, 5), "Replacements"),
    "stress_strength": (lambda fit: lh.stress_strength(fit, lh.Normal(9.0, 1.0)), "Replacements"),
    "report": (lambda fit: lh.report(fit, "page.html"), ""),
    "report of data": (lambda fit: lh.report(fit.data, "page.html"), ""),
    "mixed groups": (lambda fit: lh.report({1: lh.datasets.fans(), 2: fit.data}, "page.html"), ""),
    "groups' plot": (lambda fit: lh.plots.probability({"a": fit}), ""),
    "pairs": (lambda fit: lh.plots.pairs(fit.data), "Pairs"),
    "lognormal3_profile": (lambda fit: lh.plots.lognormal3_profile(fit.data), ""),
    "ranks": (lambda fit: lh.classical.ranks.x_on_y(fit.data), ""),
    "blue": (lambda fit: lh.classical.laplace.blue(fit.data), ""),
    "counts": (lambda fit: lh.classical.marshall_olkin.counts(fit.data), "Pairs"),
} | {
    name: (drawn(getattr(lh.plots, name)), "")
    for name in ("probability", "survival", "hazard", "residuals", "life_stress")
}
KINDS = ("Columns", "Pairs", "Replacements")


@pytest.mark.parametrize(
    ("name", "kind"), [(k, kind) for k in METHODS for kind in KINDS if kind != METHODS[k][1]]
)
def test_a_refusal_names_the_data_or_what_is_needed(name, kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit = fit_to(kind)
    with pytest.raises(
        (TypeError, ValueError), match=f"(?i){kind}|{type(fit.model).__name__}|one lifetime"
    ):
        METHODS[name][0](fit)
    assert not list(tmp_path.iterdir())


def test_the_profile_of_a_users_model_is_drawn():
    """For a normal mean it is −(n/2)·log(1 + (mean − x̄)²/s²)."""
    middle, height = drawn(lh.plots.profile)(fit_to("Columns")).lines[0].get_data()
    assert height == pytest.approx(-2.5 * np.log1p((middle - 3) ** 2 / 2), abs=1e-4)


def test_the_contours_of_a_users_model_are_drawn():
    middle, spread = drawn(lh.plots.contours)(fit_to("Columns")).lines[1].get_data()
    drop = 2.5 * (np.log(spread**2 / 2) + (2 + (middle - 3) ** 2) / spread**2 - 1)
    assert len(drop) > 50
    assert drop == pytest.approx(-np.log(0.05), abs=0.03)
