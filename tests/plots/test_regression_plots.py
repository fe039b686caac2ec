import numpy as np
import pytest
from scipy import stats

import lifelihood as lh
from lifelihood import plots

USE = {"DegreesC": 10}
MODEL = lh.Regression(lh.Lognormal(), mu="arrhenius(DegreesC)")
# From a separate likelihood, maximised in mpmath.
B10, BOUNDS = 60535.7083, [27854.4800, 165721.444]


@pytest.fixture(scope="module")
def fit():
    return lh.fit(MODEL, lh.datasets.device_a())


def known(data, formula="log(v)"):
    """Life is exponential with a mean of 1/v, and nothing is estimated."""
    values = {"scale:Intercept": 0.0, f"scale:{formula}": -1.0}
    return lh.fit(lh.Regression(lh.Exponential(), scale=formula, **values), data)


def marks(ax, label):
    own = [line.get_xydata() for line in ax.lines if line.get_label().startswith(label)]
    return np.concatenate(own).T


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_each_level_has_its_line_and_every_failure(fit, ax):
    plots.probability(fit, at={"DegreesC": 20}, ax=ax)
    assert legend(ax)[:3] == [
        "DegreesC=20",
        "DegreesC=10: 0 of 30 failed",
        "DegreesC=40: 10 of 100 failed",
    ]
    times, failed = np.concatenate([x.get_xydata() for x in ax.lines if x.get_ls() == "None"]).T
    assert sorted(times) == sorted(fit.data.upper[fit.data.upper < np.inf])
    assert failed[times == 283] == pytest.approx(0.5 / 15)
    corners = ax.collections[0].get_paths()[0].vertices
    p = np.unique(corners[:, 1])[12]
    found = lh.interval(fit, lambda m: m.quantile(p), at={"DegreesC": 20})
    assert np.unique(corners[corners[:, 1] == p, 0]) == pytest.approx([found.lower, found.upper])


def test_life_against_temperature(fit, ax):
    plots.life_stress(fit, at=USE, ax=ax)
    assert ax.get_xlabel() == "DegreesC, on the Arrhenius scale" and "DegreesC=10" in legend(ax)
    assert marks(ax, "B10")[:, 0] == pytest.approx([10, B10])
    corners = ax.collections[0].get_paths()[0].vertices
    assert np.unique(corners[corners[:, 0] == 10, 1]) == pytest.approx(BOUNDS)
    assert marks(ax, "failed").shape == (2, 33) and marks(ax, "right").shape == (2, 4)
    assert [text.get_text() for text in ax.texts] == ["30", "90", "11"]


@pytest.mark.parametrize(
    ("formula", "scale"),
    [("log(v)", "log"), ("v", "linear"), ("sqrt(v)", "formula's"), ("arrhenius(v)", "Arrhenius")],
)
def test_the_relation_is_straight_on_its_own_axis(formula, scale, ax):
    data = lh.Lifetimes.interval([0, 1, 2, 3], [1, 2, 2, np.inf], covariates={"v": [1, 2, 4, 9]})
    plots.life_stress(known(data, formula), ax=ax)
    assert scale in ax.get_xlabel()
    assert abs(np.corrcoef(ax.transScale.transform(marks(ax, "B50").T).T)[0, 1]) > 1 - 1e-10
    kinds = ("left-censored", "failed in an interval", "right-censored")
    assert [marks(ax, kind)[0].item() for kind in kinds] == [1, 2, 9]


def test_a_residual_is_the_hazard_since_entry(ax):
    data = lh.Lifetimes.right_censored(
        [5, 1, 300, 2], [1, 1, 1, 0], entry=[2, 0, 0, 1], covariates={"v": [1, 2, 4, 9]}
    )
    plots.residuals(known(data), "v", ax)
    assert marks(ax, "failed")[1] == pytest.approx([3, 2, 1200])
    assert marks(ax, "right")[1] == pytest.approx([9])


def test_the_residuals_allow_for_censoring(fit, ax):
    plots.residuals(fit, ax=ax)
    data, counts = fit.data, fit.data.count.astype(int)
    mu = -13.468649426 + 0.627879036 * 11604.518 / (data.covariates["DegreesC"] + 273.15)
    hazards = -stats.norm.logsf(np.log(data.lower), mu, 0.977823308)
    sample = stats.CensoredData.right_censored(
        *np.repeat([hazards, data.upper == np.inf], counts, 1)
    )
    x, y = marks(ax, "Kaplan")
    theirs = stats.ecdf(sample).cdf.evaluate
    assert len(x) == 33 and y == pytest.approx((theirs(x * 0.9999) + theirs(x * 1.0001)) / 2)


def test_with_no_levels_the_units_are_moved_to_a_condition(ax):
    v = np.arange(1.0, 21)
    found = known(lh.Lifetimes.complete(np.sqrt(v), covariates={"v": v}))
    with pytest.raises(ValueError, match="no levels to draw"):
        plots.probability(found, ax=ax)
    plots.probability(found, at={"v": 2}, ax=ax)
    assert marks(ax, "Kaplan")[0] == pytest.approx(v**1.5 / 2)


def test_a_design_matrix_has_levels(ax):
    model = lh.Regression(lh.Exponential(), scale=np.repeat([[1.0], [2.0]], 2, 0), **{"scale:0": 1})
    plots.probability(lh.fit(model, lh.Lifetimes.complete([1, 2, 3, 4])), at={"scale": [3]}, ax=ax)
    times, failed = marks(ax, legend(ax)[0])
    assert len(legend(ax)) == 3 and times == pytest.approx(-np.exp(3) * np.log1p(-failed))


@pytest.mark.parametrize(
    ("data", "off"),
    [
        (lh.Lifetimes.interval([0, 1], [1, 2]), 1),
        (lh.Lifetimes.interval([0, 3], [1, 4], entry=[0, 2]), 2),
    ],
)
def test_a_failure_with_no_place_on_the_paper_is_on_its_edge(data, off, ax):
    plots.probability(lh.fit(lh.Exponential(1.0), data), ax=ax)
    assert marks(ax, "failures off the scale").shape == (2, off)


@pytest.mark.parametrize("against", [None, "fitted"])
def test_a_residual_of_0_is_on_the_edge(against, ax):
    plots.residuals(lh.fit(lh.Exponential(1.0), lh.Lifetimes.complete([0, 1, 2])), against, ax)
    assert marks(ax, "failures off the scale").shape == (2, 1)


def test_users_text_stays_text(ax):
    name = r"_$\oops$"
    data = lh.Lifetimes.complete([1, 2, 3, 4], covariates={name: [1, 1, 2, 2]})
    found = known(data, f"log(`{name}`)")
    assert len(legend(plots.probability(found, ax=ax))) == 2
    # Drawing would raise on this as mathematics.
    plots.life_stress(found, ax=ax.figure.add_subplot())
    plots.residuals(found, name, ax.figure.add_subplot())
    plots.survival(found, at={name: 1}, ax=ax.figure.add_subplot())


def test_a_curve_is_for_one_condition(fit, ax):
    with pytest.raises(ValueError, match="give it with at="):
        plots.hazard(fit, ax=ax)
    plots.survival(fit, None, at={"DegreesC": 80}, ax=ax)
    assert marks(ax, "Kaplan")[:, -1] == pytest.approx([5000, 1 / 15])


@pytest.mark.parametrize("plot", [plots.probability, plots.life_stress, plots.survival])
def test_a_mistyped_column_is_not_passed_over(plot, fit, ax):
    with pytest.raises(ValueError, match="needs a value for 'DegreesC'"):
        plot(fit, at={"Degrees": 10}, ax=ax)


def test_the_profile_at_a_condition(fit, ax):
    plots.profile(fit, "B10", at=USE, ax=ax)
    assert ax.get_xlabel() == "B10 at DegreesC=10"
    assert ax.lines[-1].get_xdata() == pytest.approx(BOUNDS)
