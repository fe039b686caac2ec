import numpy as np
import pytest
from scipy import stats

import lifelihood as lh
from lifelihood.classical import ranks


def by_hand(times, failed, medians):
    """Johnson's ranks, one unit at a time."""
    size, rank, points = len(times), 0.0, []
    for place, (time, running) in enumerate(sorted(zip(times, ~failed, strict=True))):
        if not running:
            rank += (size + 1 - rank) / (1 + size - place)
            exact = stats.beta.median(rank, size + 1 - rank)
            points.append((time, exact if medians == "exact" else (rank - 0.3) / (size + 0.4)))
    return np.array(points).T


@pytest.mark.parametrize("medians", ["exact", "benard"])
def test_both_directions_with_suspensions_ties_and_counts(medians):
    times, failed = np.array([30, 10, 20, 20, 55, 41, 70.0]), np.array([1, 0, 0, 1, 1, 0, 1]) == 1
    count = np.array([2, 400, 3, 1, 3, 5, 1])
    data = lh.Lifetimes.right_censored(times, failed, count)
    t, p = by_hand(np.repeat(times, count), np.repeat(failed, count), medians)
    line = stats.linregress(np.log(-np.log1p(-p)), np.log(t))
    found = ranks.x_on_y(data, medians=medians)
    assert (found.scale, found.shape) == pytest.approx((np.exp(line.intercept), 1 / line.slope))
    line = stats.linregress(np.log(t), stats.norm.ppf(p))
    found = ranks.y_on_x(data, lh.Lognormal(), medians)
    assert (found.mu, found.sigma) == pytest.approx((-line.intercept / line.slope, 1 / line.slope))


@pytest.mark.parametrize("regress", [ranks.x_on_y, ranks.y_on_x])
@pytest.mark.parametrize("failed", [[1, 1, 1, 1, 1], [0, 1, 0, 0, 0]])
def test_with_a_known_shape_the_position_is_the_mean_residual(regress, failed):
    times, failed = np.array([210, 340, 415, 560, 730.0]), np.array(failed) == 1
    t, p = by_hand(times, failed, "exact")
    line = regress(lh.Lifetimes.right_censored(times, failed), lh.Weibull(shape=2.5))
    assert line.scale == pytest.approx(np.exp(np.mean(np.log(t) - np.log(-np.log1p(-p)) / 2.5)))
    assert line.shape == 2.5


def test_a_family_may_have_its_spread_built_in():
    data = lh.Lifetimes.complete(times := np.array([1, 2, 4.0]))
    t, p = by_hand(times, times > 0, "exact")
    right = stats.gmean(-1 / (t**2 * np.log(p)))
    assert ranks.x_on_y(data, lh.InverseRayleigh()).theta == pytest.approx(right)


def test_with_a_known_scale_the_line_turns_about_it():
    times = np.array([210, 340, 415, 560, 730.0])
    t, p = by_hand(times, times > 0, "exact")
    x, y = np.log(t / 500), np.log(-np.log1p(-p))
    data, model = lh.Lifetimes.complete(times), lh.Weibull(scale=500.0)
    assert ranks.x_on_y(data, model).shape == pytest.approx(
        1 / np.linalg.lstsq(y[:, None], x)[0][0]
    )
    assert ranks.y_on_x(data, model).shape == pytest.approx(np.linalg.lstsq(x[:, None], y)[0][0])


def test_it_is_an_estimator_in_a_study():
    truth, design = lh.Weibull(100.0, 2.0), lh.TypeI(8, 50.0)
    table = lh.study(truth, design, {"rrx": ranks.x_on_y}, 200, targets="shape")
    batch = lh.simulate(truth, design, 200)
    shapes = ranks.x_on_y(batch).shape
    assert np.array_equal(np.isnan(shapes), np.isfinite(batch.upper).sum(axis=1) < 2)
    assert table.bias.item() == pytest.approx(np.nanmean(shapes) - 2)


@pytest.mark.parametrize(
    ("data", "model", "message"),
    [
        (lh.Lifetimes.right_censored([1, 2], [0, 0]), None, "no unit failed"),
        (lh.Lifetimes.right_censored([1, 1, 2], [1, 1, 0]), None, "the same time"),
        (lh.Lifetimes.right_censored([1, 2], [1, 1], entry=[0, 1]), None, "no truncation"),
        (lh.Lifetimes.right_censored([1, 2], [1, 1], [0.5, 2]), None, "whole numbers"),
        (lh.datasets.cracks(), None, "exact failures"),
        (lh.datasets.fans(), lh.Weibull(9.0, 2.0), "one of them free"),
        (lh.Lifetimes.right_censored([1, 2], [0, 0]), lh.Weibull(shape=2.0), "no unit failed"),
        (lh.Lifetimes.right_censored([5, 6], [1, 0]), lh.Weibull(scale=1.0), "no maximum"),
    ],
)
def test_what_it_cannot_fit(data, model, message):
    with pytest.raises(ValueError, match=message):
        ranks.x_on_y(data, model)
