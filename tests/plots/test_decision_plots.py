import io

import numpy as np
import pytest
from scipy import stats

import lifelihood as lh
from lifelihood import plots

TIMES = [5, 22, 31, 38, 44, 52, 60, 71, 80, 80]
LATE = lh.Lifetimes.right_censored(
    TIMES, [1] * 8 + [0, 0], entry=[0, 10, 10, 12, 15, 20, 20, 25, 30, 30]
)


@pytest.fixture(scope="module")
def fans():
    return lh.fit(lh.Weibull(), lh.datasets.fans())


def drawn(ax, label):
    (found,) = [x for x in (*ax.lines, *ax.collections) if x.get_label().startswith(label)]
    return np.asarray(found.get_xydata() if found in ax.lines else found.get_offsets()).T


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_late_entry_loses_no_failure(ax):
    plots.probability(fit := lh.fit(lh.Weibull(50.0, 2.0), LATE), ax=ax)
    times, failed = drawn(ax, "Kaplan-Meier")
    survival = np.exp(-0.04) * np.cumprod([1, *(1 - 1 / np.array([6, 8, 7, 6, 5, 4, 3]))])
    assert list(times) == TIMES[:8] and "resumed from the fit at 10" in legend(ax)[1]
    np.testing.assert_allclose(1 - failed[1:], (survival[1:] + survival[:-1]) / 2)
    times, heights = drawn(plots.survival(fit, ax=ax.figure.add_subplot()), "Kaplan-Meier")
    assert list(times[1:][np.diff(heights) < 0]) == TIMES[:8]
    assert drawn(plots.hazard(fit, ax=ax.figure.add_subplot()), "failures off")[0] == [5]


def test_censoring_is_marked(fans, ax):
    expected = np.unique(fans.data.lower[fans.data.upper == np.inf])
    assert list(drawn(plots.probability(fans, None, ax=ax), "censored")[0]) == list(expected)
    times, heights = drawn(plots.survival(fans, None, ax=ax.figure.add_subplot()), "censored")
    np.testing.assert_allclose(heights, lh.nonparametric(fans.data).at(times).estimate)


@pytest.mark.parametrize(
    ("text", "options", "name"),
    [
        ("Life in $ ($k),Failed\n1,1\n2,1", {"time": 1}, r"Life in \$ (\$k)"),
        ("Time,Failed\nkm,\n1,1\n2,1", {}, "Time (km)"),
        ("Start,End\n2024-01-01,2024-03-01\n2024-01-01,2024-04-01", {}, "days since Start"),
        ("Hours Lower,Hours Upper\n1,1\n2,2", {}, "time (hours)"),
    ],
)
def test_the_axis_has_the_columns_name(text, options, name, ax):
    data = lh.read(io.StringIO(text), **options)
    assert plots.probability(lh.fit(lh.Weibull(), data), None, ax=ax).get_xlabel() == name
    assert not data.covariates


def test_a_simultaneous_band_is_the_joint_regions(fans, ax):
    plots.probability(fans, 0.9, ax=ax, band="simultaneous")
    corners = ax.collections[0].get_paths()[0].vertices
    scales, shapes = drawn(plots.contours(fans, 0.9, ax.figure.add_subplot()), "90%")
    laws = stats.weibull_min(shapes[:, None], scale=scales[:, None])
    times, failed = fans.data.lower, fans.data.upper < np.inf
    logliks = np.where(failed, laws.logpdf(times), laws.logsf(times)).sum(axis=1)
    np.testing.assert_allclose(2 * (fans.loglik - logliks), stats.chi2.ppf(0.9, 2), 2e-3)
    for p in np.unique(corners[:, 1])[::6]:
        ends = np.unique(corners[corners[:, 1] == p, 0])
        np.testing.assert_allclose(ends, [laws.ppf(p).min(), laws.ppf(p).max()], 5e-3)


def test_groups_share_a_plot_and_none_is_dropped(fans, ax):
    tied = lh.fit(lh.Weibull(), lh.Lifetimes.complete([900, 900]), throw=False)
    groups = {"_$a$": fans, "b": lh.fit(lh.Weibull(), lh.datasets.bearings()), "c": tied}
    plots.probability(groups, None, ax=ax)
    assert legend(ax)[:3] == [
        r" _\$a\$: 12 of 70 failed",
        "b: 10 of 10 failed",
        "c: 2 of 2 failed, no estimate",
    ]
    points = np.concatenate([x.get_xdata() for x in ax.lines if x.get_ls() == "None"])
    assert set(points) == {t for fit in groups.values() for t in fit.data.upper} - {np.inf}
    ax = plots.contours(groups, ax=ax.figure.add_subplot())
    assert legend(ax)[2:] == ["b", "b: 95%", "c: no estimate"]


def test_contours_need_two_parameters(ax):
    with pytest.raises(ValueError, match="needs two free parameters"):
        plots.contours(lh.fit(lh.Exponential(), lh.datasets.fans()), ax=ax)


def test_a_forecast(fans, ax):
    found = lh.forecast(fans, [2000, 1000], method="plug-in")
    plots.forecast(found, ax=ax)
    assert drawn(ax, "expected")[1] == pytest.approx([0, *found.estimate[::-1]])
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == found.upper[0]
    assert ax.get_xlabel() == "hours from now"
    bars = plots.forecast(found, True, ax.figure.add_subplot()).patches
    assert [bar.get_height() for bar in bars] == pytest.approx(found.by_period.estimate[::-1])


def test_a_right_truncated_sample_is_drawn_as_a_share_of_all_units(ax):
    shares = (np.arange(10) + 0.5) / 10
    data = lh.Lifetimes.complete(-np.log1p(-0.4 * shares), cutoff=-np.log(0.6))
    fit = lh.fit(lh.Exponential(1.0), data)
    np.testing.assert_allclose(drawn(plots.probability(fit, ax=ax), "Turnbull")[1], 0.4 * shares)
    residuals = drawn(plots.residuals(fit, ax=ax.figure.add_subplot()), "Kaplan")[0]
    np.testing.assert_allclose(residuals, -np.log1p(-shares))


def test_a_curve_levels_off_where_only_some_units_fail(ax):
    data = lh.Lifetimes.right_censored([0.5, 1, 2, 30], [1, 1, 1, 0], [1, 1, 1, 97])
    plots.probability(lh.fit(lh.LimitedFailure(lh.Exponential(1.0), 0.03), data), ax=ax)
    times, failed = drawn(ax, "LimitedFailure")
    np.testing.assert_allclose(failed, -0.03 * np.expm1(-times))
    assert times.max() > 30 and ax.get_ylim()[1] < 0.1
