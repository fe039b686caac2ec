"""The families that a report ranks, and the one that it chooses."""

from typing import Any, NamedTuple

import numpy as np

from lifelihood.data import Data
from lifelihood.estimation.fit import fit
from lifelihood.estimation.result import Fit, error_of
from lifelihood.hypotheses.compare import compare
from lifelihood.models import (
    Exponential,
    Loglogistic,
    Lognormal,
    Model,
    Normal,
    Regression,
    Weibull,
)
from lifelihood.models.conditions import family_of, has_conditions, law_at, pooled_family
from lifelihood.models.counterparts import parts_played
from lifelihood.models.interface import name_of
from lifelihood.models.regression import relations_of
from lifelihood.reports.blocks import Block, Notes, Section, Table, Text, number, sentence
from lifelihood.reports.request import Request

# The choice is among these. An exponential's bounds would take its constant hazard as known, and a
# normal law has negative lives, so those two are chosen only if none of these has an estimate.
_PREFERRED = (Weibull(), Lognormal(), Loglogistic())
_OTHERS = (Exponential(), Normal())
# Families within this of each other in AICc are not told apart by the data.
_CLOSE = 2.0
# Two B10 lives in a greater ratio than this are worth a warning.
_APART = 1.25


class Ranking(NamedTuple):
    """One sample's `table` from `compare`, its `fits` by name, and the name of the `chosen` one."""

    table: Any
    fits: dict[str, Fit]
    chosen: str


def _name(model: Model) -> str:
    """Such as `Weibull`, or `Weibull(shape=2)`."""
    fixed = [k for k, value in model.params.items() if ":" in k and value is not None]
    held = f", with {', '.join(fixed)} fixed" * bool(fixed)
    return repr(pooled_family(model)).removesuffix("()") + held


def _candidates(like: Model | None) -> dict[str, Model]:
    """The usual families, each with the formulas of `like` if it has their counterparts."""
    families = {name_of(family): family for family in (*_PREFERRED, *_OTHERS)}
    if like is None or not (relations := relations_of(like)):
        return dict(families)
    part_of = {name: part for part, name in parts_played(family_of(like)).items()}
    models: dict[str, Model] = {}
    for name, family in families.items():
        own = parts_played(family)
        if all(part_of.get(r.parameter) in own and r.formula for r in relations):
            formulas = {own[part_of[r.parameter]]: r.formula for r in relations}
            models[name] = Regression(family, **formulas)
    return models


def _ranked(data: Data, model: Model | None, like: Model | None) -> Ranking:
    models = _candidates(like if model is None else model)
    models |= {} if model is None else {_name(model): model}
    table = compare(data, models).set_index("model")
    fits = {name: fit(own, data, throw=False) for name, own in models.items()}
    return Ranking(table, fits, "" if model is None else _name(model))


def _best(rankings: list[Ranking]) -> str:
    """One family for all the groups: that which fits the most of them, and then the best."""
    names = list(rankings[0].fits)
    for allowed in ([name_of(family) for family in _PREFERRED], names):
        listed = [name for name in names if name in allowed]
        # The preferred families have equally many parameters, so BIC orders them as AICc does.
        scores = np.array([own.table.bic[listed] for own in rankings])
        if np.isfinite(scores).any():
            order = np.lexsort([np.nansum(scores, axis=0), np.isnan(scores).sum(axis=0)])
            return listed[order[0]]
    return names[0]


def rankings_of(request: Request) -> dict[str, Ranking]:
    """Each sample's families, ranked."""
    rankings = {
        label: _ranked(data, request.models[label] if request.models else None, request.like)
        for label, data in request.samples.items()
    }
    if request.models:
        return rankings
    best = _best(list(rankings.values()))
    return {label: own._replace(chosen=best) for label, own in rankings.items()}


def _b10(one: Fit, condition: Any) -> float:
    if error_of(one) or (has_conditions(one.model) and condition is None):
        return np.nan
    return float(law_at(one.model, condition).quantile(0.1))


def _why(ranking: Ranking, request: Request) -> str:
    if request.models:
        return f"{ranking.chosen} was asked for."
    preferred = [name for name in map(name_of, _PREFERRED) if name in ranking.fits]
    if ranking.chosen not in preferred:
        return f"{ranking.chosen} is used, since none of {', '.join(preferred)} has an estimate."
    together = " the groups together" * (len(request.samples) > 1)
    return (
        f"{ranking.chosen} is used. It fits{together} best of the families that estimate their "
        f"shape and give no negative life: {', '.join(preferred)}."
    )


def _doubts(ranking: Ranking, lives: dict[str, float], request: Request) -> list[str]:
    table, chosen, doubts = ranking.table, ranking.chosen, []
    gaps = (
        table.aicc - table.aicc[chosen] if np.isfinite(table.aicc[chosen]) else table.aicc * np.nan
    )
    if not request.models and chosen not in map(name_of, _PREFERRED):
        doubts.append(
            f"The bounds assume the {chosen} family, which the data cannot confirm. For a "
            f"{name_of(_PREFERRED[0])}, {next(iter(ranking.fits.values())).message}."
        )
    if gaps.min() < -_CLOSE:
        doubts.append(f"{gaps.idxmin()} fits better than {chosen}, by {-gaps.min():.1f} in AICc.")
    # A family with fewer parameters is a special case, or nearly, which the bounds allow for.
    close = (gaps.abs() <= _CLOSE) & (table.parameters >= table.parameters[chosen])
    rivals = [k for k in gaps.index[close] if lives[k] > 0 < lives[chosen]]
    apart = [
        k for k in rivals if max(lives[k], lives[chosen]) > _APART * min(lives[k], lives[chosen])
    ]
    if apart:
        others = " and ".join(f"{number(lives[name])} for {name}" for name in apart)
        doubts.append(
            f"The data do not settle the family, and the bounds do not allow for that. B10 is "
            f"{number(lives[chosen])} for {chosen}, but {others}."
        )
    return doubts


def ranking_section(
    ranking: Ranking, request: Request, condition: Any
) -> tuple[Section, list[str]]:
    """With its doubts. A regression's B10 is at `condition`, if there is one."""
    table = ranking.table
    lives = {name: _b10(one, condition) for name, one in ranking.fits.items()}
    header = ["Family", "k", "Log-lik.", "ΔAICc", "ΔBIC", "B10"]
    rows = [
        [row.Index, str(row.parameters)]
        + [f"{x:,.2f}".replace("-", "−") if np.isfinite(x) else "–" for x in figures]
        + [number(lives[row.Index])]
        for row in table.itertuples()
        for figures in [(row.loglik, row.delta_aicc, row.delta_bic)]
    ]
    width = len(header) - bool(np.isnan([*lives.values()]).all())
    fitted = not error_of(ranking.fits[ranking.chosen])
    marked = table.index.get_loc(ranking.chosen) if fitted else None
    blocks: list[Block] = [Text(_why(ranking, request))] if fitted else []
    notes = [
        sentence(f"{', '.join(own.index)}: {message}")
        for message, own in table.groupby("message", sort=False)
        if message
    ]
    if table.loglik.notna().any():
        blocks.append(Table(header[:width], [row[:width] for row in rows], marked))
        notes.insert(
            0,
            "Each has k parameters. Lower ΔAICc and ΔBIC are better; a gap under 2 says little.",
        )
    section = Section("Families ranked", [*blocks, Notes(notes)])
    return section, _doubts(ranking, lives, request) if fitted else []
