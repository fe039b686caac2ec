"""Life against stress, on the axis that makes the relation straight."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lifelihood.data.terms import Condition
from lifelihood.estimation.result import Fit, asked_model
from lifelihood.intervals.interval import interval
from lifelihood.models.conditions import described_condition, terms_at
from lifelihood.models.interface import name_of
from lifelihood.models.regression import relations_of
from lifelihood.models.stresses import CELSIUS, Unit, arrhenius, unit_in_name
from lifelihood.plots import _levels
from lifelihood.plots._paper import label_log_axis, through
from lifelihood.plots._shared import (
    axes,
    band_label,
    legend_beside,
    lifetimes_of,
    literal,
    time_label,
)
from lifelihood.plots._units import draw_units
from lifelihood.runtime.checks import probability

# A term is linear in a scale if it departs from it by less than this share of its range.
_STRAIGHT = 1e-8
_GRID, _BAND_POINTS = 241, 25


def _stress_named(fit: Fit, stress: str | None) -> str:
    codings = [relation.coding for relation in relations_of(fit.model) if relation.coding]
    factors = {use.column for c in codings for use in c.uses if use.levels or use.days}
    columns = _levels.columns_read(fit)
    stresses = [name for name, x in columns.items() if x.ndim == 1 and name not in factors]
    if not stresses:
        raise ValueError(
            "plots.life_stress needs a regression whose formula has a numeric column. For factors, "
            "dates or a design matrix, use plots.probability or plots.residuals"
        )
    if stress not in stresses and (stress is not None or len(stresses) > 1):
        raise ValueError(f"give stress= as one of {', '.join(map(repr, stresses))}")
    return stress or stresses[0]


def _temperature_unit(fit: Fit, stress: str) -> Unit | None:
    """The unit in which a formula takes this column, if one takes it as a temperature."""
    codings = (relation.coding for relation in relations_of(fit.model) if relation.coding)
    return next((t.unit for c in codings for t in c.temperatures if t.column == stress), None)


def _unit(values: np.ndarray) -> np.ndarray:
    return (values - values[0]) / (values[-1] - values[0])


def _rule_stress_axis(ax: Axes, grid: np.ndarray, terms: list[np.ndarray], unit: Unit) -> str:
    """Give the axis the scale of one of the terms that rise or fall with the stress. Name it."""
    with np.errstate(all="ignore"):
        # In order of preference, for a formula with several terms in the stress.
        scales = {"Arrhenius": arrhenius(grid, unit=unit), "log": np.log(grid), "linear": grid}
        rising = [term for term in map(_unit, terms) if np.all(np.diff(term) > 0)]
        matches = (
            (name, term)
            for (name, scale), term in itertools.product(scales.items(), rising)
            if np.abs(_unit(scale) - term).max() < _STRAIGHT
        )
        name, term = next(matches, ("formula's", rising[0]) if rising else ("linear", grid))
    if name in ("log", "linear"):
        ax.set_xscale(name)
    else:
        ax.set_xscale("function", functions=(through(grid, term), through(term, grid)))
    return name


def _settings(
    others: dict[str, np.ndarray], used: np.ndarray, asked: list[Condition]
) -> dict[Condition, np.ndarray]:
    """The values of the other columns at which lines are drawn, and the rows tested at each."""
    chosen = [tuple(pair for pair in own if pair[0] in others) for own in asked]
    if not any(chosen):
        if (levels := _levels.rows_by_condition(others, used)) is None:
            raise ValueError(f"the lines need a value of {' and '.join(others)}; give it with at=")
        return levels
    return {
        own: np.all(
            [used, *((others[k] == x).reshape(len(used), -1).all(axis=1) for k, x in own)], axis=0
        )
        for own in chosen
    }


def life_stress(
    fit: Fit,
    stress: str | None = None,
    fractions: Sequence[float] = (0.1, 0.5, 0.9),
    level: float | None = 0.95,
    method: str = "profile",
    ax: Axes | None = None,
    at: Any = None,
    **options: Any,
) -> Axes:
    """Each unit's life against a stress, with the times by which given fractions fail.

    Parameters
    ----------
    fit : Fit
        One fit of a regression whose formula has a numeric column.
    stress : str, optional
        That column. It may be left out if there is only one.
    fractions : sequence of float, default (0.1, 0.5, 0.9)
        The fractions failed that get a line. The first has a band.
    level : float or None, default 0.95
        The confidence level of the band. None leaves the band out.
    method : str, default "profile"
        How the band is found, as for `lh.interval`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. New axes are made if it is left out.
    at : dict or DataFrame, optional
        The axis reaches any stress given here. Other columns are held at their values here, or else
        at each that was tested.
    **options
        Further arguments of `lh.interval`.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on.

    Examples
    --------
    >>> model = lh.Regression(lh.Lognormal(), mu="arrhenius(DegreesC)")
    >>> fit = lh.fit(model, lh.datasets.device_a())
    >>> lh.plots.life_stress(fit, level=None).get_xlabel()
    'DegreesC, on the Arrhenius scale'
    """
    data, asked = lifetimes_of(fit, "life_stress"), _levels.conditions_asked(fit, at, whole=False)
    stress, others, used = _stress_named(fit, stress), _levels.columns_read(fit), data.count > 0
    chances = [probability(p, "each of fractions") for p in np.ravel(fractions).tolist()]
    x, settings = others.pop(stress), _settings(others, used, asked)
    uses = np.unique([value for own in asked for name, value in own if name == stress])
    if uses.dtype.kind not in "iuf":
        raise ValueError(f"in at=, column {stress!r} must be a number")
    low, high = np.append(x[used], uses).min(), np.append(x[used], uses).max()
    if low == high:
        raise ValueError(f"every unit was at {stress}={low:g}; give another value with at=")
    grid = (np.geomspace if low > 0 else np.linspace)(low, high, _GRID)
    terms = (terms_at(fit.model, dict(own) | {stress: grid})[1].values() for own in settings)
    varying = [term for term in itertools.chain(*terms) if np.shape(term) == grid.shape]

    ax = axes(ax, wide=True)
    unit = _temperature_unit(fit, stress)
    scale = _rule_stress_axis(ax, grid, varying, unit or CELSIUS)
    quantity = f"{stress} in {unit.symbol}" if unit and unit != unit_in_name(stress) else stress
    ax.set_yscale("log" if fit.model.positive_support else "linear")
    for number, (setting, rows) in enumerate(settings.items()):
        colour, law = f"C{number}", fit.model.at(dict(setting) | {stress: grid})
        where = f", {described_condition(setting)}" * bool(setting)
        for p, style in zip(chances, itertools.cycle(["-", "--", ":", "-."])):
            label = literal(f"B{100 * p:g}{where}")
            ax.plot(grid, law.quantile(p), style, color=colour, lw=1.2, label=label)
        if level is not None and chances and asked_model(fit).free:
            some = grid[:: _GRID // (_BAND_POINTS - 1)]
            table = _levels.as_table([(*setting, (stress, value)) for value in some])
            bounds = interval(
                fit, lambda m: m.quantile(chances[0]), level, method, at=table, **options
            )
            # An open bound goes well off the plot, whose limits it must not set.
            scores = ax.yaxis.get_transform().transform(bounds.estimate)
            reach = np.ptp(scores) + np.abs(scores).max()
            far = ax.yaxis.get_transform().inverted().transform(np.array([-9, 9]) * reach)
            ends = np.clip([bounds.lower, bounds.upper], *far)
            label, limits = (
                f"B{100 * chances[0]:g}: {band_label(level, method)}",
                ax.dataLim.frozen(),
            )
            ax.fill_between(some, *ends, color=colour, alpha=0.18, lw=0, label=label)
            if np.any(bounds.lower_open | bounds.upper_open):
                ax.dataLim.set(limits)
        draw_units(ax, x, data, rows, colour)
    if (rest := used & ~np.any(list(settings.values()), axis=0)).any():
        draw_units(ax, x, data, rest, "0.5")
        ax.plot([], [], "s", color="0.5", label=literal(f"at other {' or '.join(others)}"))
    for value in uses.tolist():
        ax.axvline(
            value, color="0.4", lw=0.8, label=literal(described_condition(((stress, value),)))
        )
    ax.autoscale_view()
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "log":
            label_log_axis(axis)
    ax.set(
        xlabel=literal(f"{quantity}, on the {scale} scale"),
        ylabel=time_label(fit),
        title=name_of(fit.model),
    )
    ax.grid(alpha=0.3)
    legend_beside(ax)
    return ax
