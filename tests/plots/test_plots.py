import numpy as np
import pandas as pd
import pytest
from families import TRUTHS, scipy_law

import lifelihood as lh
from lifelihood import plots


@pytest.fixture(scope="module")
def fans():
    return lh.fit(lh.Weibull(), lh.datasets.fans())


def line(ax, label):
    (found,) = [line for line in ax.lines if line.get_label().startswith(label)]
    return np.asarray(found.get_xydata(), float).T


@pytest.mark.parametrize("truth", TRUTHS[:-1], ids=repr)
def test_a_perfect_sample_is_straight_on_its_own_paper(truth, ax):
    times = scipy_law(truth).ppf((np.arange(20) + 0.5) / 20)
    data = lh.Lifetimes.type2(times[:15], right=5)
    assert plots.probability(lh.fit(truth, data), level=None, ax=ax) is ax
    drawn = np.concatenate([line(ax, "Kaplan"), line(ax, truth._name)], axis=1)
    assert np.corrcoef(ax.transScale.transform(drawn.T).T)[0, 1] > 1 - 1e-8


def test_the_band_is_the_interval(fans, ax):
    plots.probability(fans, 0.9, ax=ax)
    corners = ax.collections[0].get_paths()[0].vertices
    p = np.unique(corners[:, 1])[12]
    found = lh.interval(fans, lambda m: m.quantile(p), 0.9)
    np.testing.assert_allclose(
        np.unique(corners[corners[:, 1] == p, 0]), [found.lower, found.upper]
    )


def test_survival_over_turnbull(ax):
    plots.survival(lh.fit(lh.Weibull(), lh.datasets.cracks()), method="wald", ax=ax)
    assert line(ax, "Turnbull")[:, -1] == pytest.approx([1932, 73 / 167])


def test_the_averaged_hazard_of_an_exponential_is_flat(ax):
    data = lh.Lifetimes.type2(-10 * np.log1p(-np.arange(1, 26) / 50), right=25)
    plots.hazard(lh.fit(lh.Exponential(), data), None, ax=ax)
    np.testing.assert_allclose(ax.patches[0].get_data().values, 0.1)


def test_the_profile_is_the_likelihood_with_the_target_held(fans, ax):
    shapes, heights = plots.profile(fans, "shape", ax=ax).lines[0].get_data()
    for shape, height in zip(shapes[::14], heights[::14], strict=True):
        held = lh.fit(lh.Weibull(shape=shape), fans.data)
        assert held.loglik - fans.loglik == pytest.approx(height, abs=1e-6)


def test_figure_3_marks_the_maximum_only_if_there_is_one(ax):
    assert len(plots.lognormal3_profile(lh.datasets.komori_hirose(6), ax=ax).lines) == 2
    plots.lognormal3_profile(lh.datasets.bearings(), ax=ax)
    assert line(ax, "local maximum")[0] == pytest.approx([0.9095], abs=0.013)


def test_pairs_are_marked_by_kind(ax):
    plots.pairs(lh.Pairs([1, 2, 3, 4], [1, 5, 3, 1], [1, 1, 0, 0], [1, 1, 1, 0]), ax)
    kinds = ("failed together", "both failed", "x censored", "both censored")
    assert [line(ax, kind)[0].item() for kind in kinds] == [1, 2, 3, 4]


def test_a_study_has_a_line_for_each_estimator_with_its_error(ax):
    columns = {"truth": "t", "design": list("aabb"), "n": [5, 5, 9, 9], "estimator": list("xyxy")}
    plots.study(pd.DataFrame(columns | {"mse": [4, 3, 2, 1.0], "mse_mcse": 0.5}), ax=ax)
    _, second = ax.containers
    assert second.get_label() == "y"
    np.testing.assert_allclose(second[2][0].get_segments()[1], [[9, 0.02], [9, 1.98]])


def test_the_posterior_is_a_density_beside_the_likelihood(ax):
    result = lh.posterior(lh.Exponential(), lh.datasets.fans())
    density, edges, _ = plots.posterior(result, ax=ax).patches[0].get_data()
    assert density @ np.diff(edges) == pytest.approx(0.989, abs=1e-3)
    scales, heights = line(ax, "profile")
    assert scales[heights.argmax()] == pytest.approx(result.mle.params["scale"])
