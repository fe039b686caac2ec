"""Profile likelihoods, alone and beside a posterior."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from lifelihood.bayes.posterior import Posterior
from lifelihood.classical import lognormal3
from lifelihood.data import Lifetimes
from lifelihood.estimation.result import Fit, asked_model, error_of
from lifelihood.intervals.fitted import Fitted
from lifelihood.intervals.profile import profile as profile_bounds
from lifelihood.intervals.result import State, chances_below
from lifelihood.models.conditions import described_condition
from lifelihood.models.regression import relations_of
from lifelihood.plots._shared import axes, literal, require_single
from lifelihood.targets.conditions import Label
from lifelihood.targets.forms import Evaluator
from lifelihood.targets.resolving import resolve
from lifelihood.targets.target import Quantity, Target, labelled


def _one_target(fit: Fit, target: Any, at: Any) -> tuple[Target, Evaluator, str]:
    """The target with its condition built in, its evaluator, and its label."""
    model = asked_model(fit)
    if target is None:
        related = [relation.parameter for relation in relations_of(model) if at is not None]
        target = (related or model.free)[0]
    targets = resolve(target, model, at)
    if len(targets.labels) != 1:
        raise ValueError(f"this plot takes one target, not {len(targets.labels)}")
    (label,), (function,) = targets.labels, labelled(target, at, model).values()
    if isinstance(label, Label):
        label = f"{label.target} at {described_condition(label.condition)}"
    return function, targets.evaluate, literal(label)


def _profile_points(fit: Fit, evaluate: Any, roots: np.ndarray) -> tuple[np.ndarray, float]:
    """The target at each signed root, NaN if the profile never falls so far, and its estimate."""
    bounds = profile_bounds(Fitted.of(fit), evaluate, roots)
    return np.where(
        bounds.state <= State.LOCAL, bounds.value, np.nan
    ).ravel(), bounds.estimate.item()


def profile(
    fit: Fit,
    target: Quantity | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
    at: Any = None,
) -> Axes:
    """The profile log-likelihood of a target.

    The dashed line cuts off the profile interval. A side that stops above it has an open bound.

    Parameters
    ----------
    fit : Fit
        One fit, of any model.
    target : str or callable, optional
        One target, as for `lh.interval`. By default it is the first free parameter.
    level : float, default 0.95
        The confidence level of the profile interval.
    ax : matplotlib.axes.Axes, optional
        Where to draw. New axes are made if it is left out.
    at : dict, optional
        For a regression, the target's condition.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> fit = lh.fit(lh.Weibull(), lh.datasets.fans())
    >>> lh.plots.profile(fit, "shape").get_xlabel()
    'shape'
    """
    require_single(fit, "profile")
    (_, evaluate, label), ax = _one_target(fit, target, at), axes(ax)
    cut = special.ndtri(chances_below(level, "two-sided")[1])
    roots = cut * np.arange(-42, 43) / 30
    values, estimate = _profile_points(fit, evaluate, roots)
    (drawn,) = ax.plot(values, -(roots**2) / 2)
    ends = values[[12, -13]]
    stated = " to ".join("open" if np.isnan(end) else f"{end:.4g}" for end in ends)
    ax.plot(estimate, 0, "o", color=drawn.get_color(), label=f"estimate {estimate:.4g}")
    ax.axhline(-(cut**2) / 2, color="0.4", ls="--", lw=1, label=f"{100 * level:g}%: {stated}")
    ax.plot(ends, [-(cut**2) / 2] * 2, "|", ms=12, color="0.15")
    if np.nanmin(values) > 0 and np.nanmax(values) > 30 * np.nanmin(values):
        ax.set_xscale("log")
    ax.set(xlabel=label, ylabel="profile log-likelihood, from its maximum")
    ax.grid(alpha=0.3)
    ax.legend(loc="lower center")
    return ax


def lognormal3_profile(data: Lifetimes, shapes: Any = None, ax: Axes | None = None) -> Axes:
    """Komori and Hirose's Figure 3: F(λ, τ) at its best τ (solid) and at τ's upper bound (dotted).

    A local maximum of the solid curve is an estimate. With none, the sample has no estimate.

    Parameters
    ----------
    data : Lifetimes
        One complete sample.
    shapes : array, optional
        The values of λ, which by default span −6 to 6.
    ax : matplotlib.axes.Axes, optional
        Where to draw. New axes are made if it is left out.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> lh.plots.lognormal3_profile(lh.datasets.bearings()).get_xlabel()
    'shape λ'
    """
    if getattr(data, "batch_shape", ()):
        raise ValueError("plots.lognormal3_profile takes one sample; from a batch, choose data[i]")
    curve = lognormal3.profile(data, np.linspace(-6, 6, 480) if shapes is None else shapes)
    ax = axes(ax)
    (drawn,) = ax.plot(curve.shape, curve.value, label="F(λ, τ₀(λ))")
    limits = ax.get_ylim()
    ax.plot(curve.shape, curve.value_at_upper, ":", color="0.15", label="F(λ, upper bound of τ)")
    middle = curve.value[1:-1]
    tops = 1 + np.flatnonzero((middle > curve.value[:-2]) & (middle >= curve.value[2:]))
    if len(tops):
        ax.plot(
            curve.shape[tops],
            curve.value[tops],
            "o",
            color=drawn.get_color(),
            label="local maximum",
        )
    ax.set(xlabel="shape λ", ylabel="F", ylim=limits)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax


def posterior(
    result: Posterior, target: Quantity | None = None, ax: Axes | None = None, at: Any = None
) -> Axes:
    """A target's posterior density, and its profile likelihood scaled to the same height.

    Parameters
    ----------
    result : Posterior
        What `lh.posterior` returned.
    target : str or callable, optional
        One target, as for `lh.interval`. By default it is the first free parameter.
    ax : matplotlib.axes.Axes, optional
        Where to draw. New axes are made if it is left out.
    at : dict, optional
        For a regression, the target's condition.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> result = lh.posterior(lh.Exponential(), lh.datasets.fans(), chains=2)
    >>> lh.plots.posterior(result).get_xlabel()
    'scale'
    """
    if not isinstance(result, Posterior):
        raise TypeError(f"plots.posterior takes the result of lh.posterior, not {result!r}")
    fit, ax = result.mle, axes(ax)
    function, evaluate, label = _one_target(fit, target, at)
    draws = result.draws(function).ravel()
    low, high = np.quantile(draws[np.isfinite(draws)], [0.001, 0.99])
    edges = np.linspace(low, high, 41)
    density = np.histogram(draws, edges)[0] / (len(draws) * np.diff(edges))
    ax.stairs(density, edges, fill=True, alpha=0.4, label="posterior")
    if not error_of(fit):
        roots = np.arange(-35, 36) / 10
        values, estimate = _profile_points(fit, evaluate, roots)
        height = np.sort(density)[-3:].mean()
        ax.plot(values, height * np.exp(-(roots**2) / 2), color="0.15", label="profile likelihood")
        ax.axvline(estimate, color="0.15", ls=":", lw=1, label="MLE")
    margin = 0.05 * np.ptp(edges)
    ax.set(xlabel=label, ylabel="density", xlim=(edges[0] - margin, edges[-1] + margin))
    ax.legend()
    return ax
