"""Cox-Snell residuals, which are censored where the lives are."""

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from lifelihood.data import Lifetimes
from lifelihood.data.descriptions import covariates_of
from lifelihood.estimation.result import Fit
from lifelihood.models import Weibull
from lifelihood.models.conditions import law_of_rows
from lifelihood.models.interface import paper_of
from lifelihood.plots import _paper
from lifelihood.plots._observed import mark_censored
from lifelihood.plots._shared import axes, legend_beside, lifetimes_of, literal
from lifelihood.plots._units import draw_units

_LABEL = "Cox-Snell residual"
# It stands for an infinite residual.
_LARGEST = 1e6


def _cox_snell(fit: Fit, data: Lifetimes) -> Lifetimes:
    """Each unit's cumulative hazard, given its entry and any cutoff: a standard exponential."""
    law = law_of_rows(fit.model, data)

    def beyond(t: np.ndarray) -> np.ndarray:
        """The log-probability of outliving t, but not the cutoff."""
        logsf = law.logsf(t)
        if data.cutoff is None:
            return logsf
        late = np.where(data.cutoff < np.inf, law.logsf(data.cutoff) - logsf, -np.inf)
        return logsf + np.log(-np.expm1(np.fmin(late, 0.0)))

    with np.errstate(divide="ignore", invalid="ignore"):
        at_entry = beyond(np.full(data.count.shape, -np.inf) if data.entry is None else data.entry)
        lower, upper = (np.maximum(at_entry - beyond(t), 0.0) for t in (data.lower, data.upper))
    # A failure at its cutoff has no finite residual, but must not pass for a survivor.
    upper = np.where(data.upper < np.inf, np.minimum(upper, _LARGEST), np.inf)
    return Lifetimes.interval(np.minimum(np.minimum(lower, _LARGEST), upper), upper, data.count)


def _on_paper(ax: Axes, sample: Lifetimes) -> None:
    law = Weibull(1.0, 1.0)
    points = _paper.points_of(sample, law)
    scores = _paper.score_range(np.append(points.inner_fractions, 0.5))
    ends = special.ndtr(scores)
    line = -np.log1p(-ends)
    ax.set_xscale("log")
    _paper.rule_probability_axis(ax, paper_of(law).ruling, ends)
    _paper.limit_time_axis(ax, np.append(line, points.times))
    (drawn,) = ax.plot(line, ends, label="if the model holds")
    _paper.draw_points(ax, points, drawn.get_color(), points.name + points.remark)
    mark_censored(ax, sample, drawn.get_color())
    ax.set(xlabel=_LABEL, ylabel="fraction failed")


def _against(ax: Axes, fit: Fit, sample: Lifetimes, name: str) -> None:
    columns, used = covariates_of(lifetimes_of(fit, "residuals")), sample.count > 0
    if name in columns:
        x = columns[name].values
        if np.isnan(x[used]).any():
            raise ValueError(f"column {name!r} has missing values, whose units could not be drawn")
        if (levels := columns[name].levels) is not None:
            ax.set_xticks(range(len(levels)), [*map(literal, levels)])
            ax.set_xlim(-0.5, len(levels) - 0.5)
    elif name == "fitted":
        x = np.broadcast_to(law_of_rows(fit.model, fit.data).quantile(0.5), used.shape)
        name = "fitted median"
        ax.set_xscale("log" if fit.model.positive_support else "linear")
    else:
        known = ", ".join(map(repr, ["fitted", *columns]))
        raise ValueError(f"against must be one of {known}, not {name!r}")
    ax.set_yscale("log")
    draw_units(ax, x, sample, used, "C0")
    ax.axhline(np.log(2), color="0.4", lw=1, label="median, if the model holds")
    for chance in (0.05, 0.95):
        ax.axhline(-np.log1p(-chance), color="0.4", lw=1, ls=":", label="5% and 95%")
    _paper.label_log_axis(ax.yaxis)
    ax.set(xlabel=literal(name), ylabel=_LABEL)


def residuals(fit: Fit, against: str | None = None, ax: Axes | None = None) -> Axes:
    """Cox-Snell residuals on probability paper, or `against` a covariate or "fitted", the median.

    A residual is the unit's fitted cumulative hazard since its entry. If the model holds, they are
    a censored sample of the standard exponential, whatever the family and the covariates.

    Parameters
    ----------
    fit : Fit
        One fit to `Lifetimes`.
    against : str, optional
        A covariate's name, or "fitted" for the fitted median. If it is left out, the residuals go
        on probability paper.
    ax : matplotlib.axes.Axes, optional
        Where to draw. New axes are made if it is left out.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> fit = lh.fit(lh.Weibull(), lh.datasets.fans())
    >>> lh.plots.residuals(fit).get_xlabel()
    'Cox-Snell residual'
    """
    sample, ax = _cox_snell(fit, lifetimes_of(fit, "residuals")), axes(ax, wide=True)
    if against is None:
        _on_paper(ax, sample)
    else:
        _against(ax, fit, sample, against)
    ax.grid(alpha=0.3)
    legend_beside(ax)
    return ax
