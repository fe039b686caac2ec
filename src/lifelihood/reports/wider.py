"""Wider models than a plain family: defectives, a threshold and a mixture."""

import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.base import row_count
from lifelihood.estimation.fit import fit as fitted
from lifelihood.estimation.result import Fit, asked_model, error_of
from lifelihood.likelihood.base import events_of
from lifelihood.models import LimitedFailure, Lognormal3, Mixture, Model, Weibull, Weibull3
from lifelihood.models.composite import parts_in
from lifelihood.models.conditions import has_conditions, pooled_family
from lifelihood.models.interface import is_same_family, modes_of, name_of
from lifelihood.models.regression import with_family
from lifelihood.reports.blocks import Table, number, sentence
from lifelihood.reports.extensions import Check, Ratio, expected_gain, p_is, units_of

# A model that gains so much in AIC is clearly better. No χ² holds for a threshold or a mixture.
CLEARLY_BETTER = 6.0
DEFECTIVES, _WIDER = "Whether every unit can fail", "Wider models"
# A mixture is searched for from many starts.
_MOST_ROWS = 20_000


def _has_survivors(data: Lifetimes) -> bool:
    return bool(np.any((data.upper == np.inf) & (data.count > 0)))


def defectives_check(fit: Fit) -> Check | None:
    """Against the same model for only a fraction of the units, whose plot would level off.

    The test of fit often misses that. None if no unit survived, or the family has parts already.
    """
    data = units_of(fit)
    asked, family = asked_model(fit), pooled_family(asked_model(fit))
    if parts_in(family) or "fraction" in family.params or not _has_survivors(data):
        return None
    failures, free = events_of(data), len(asked.free)
    if failures < free + 2:
        return Check.not_made(DEFECTIVES, "there are too few failures")
    try:
        limited: Model = LimitedFailure(family)
        wider = fitted(with_family(asked, limited, {}) if has_conditions(asked) else limited, data)
    except ValueError as error:
        return Check.not_made(DEFECTIVES, error)
    fraction = wider.params["fraction"]
    if fraction == 1:
        account = "A model in which only some of the units can fail fits no better."
        return Check.tested(DEFECTIVES, account, 1.0, "")
    mean = expected_gain(failures, free) - expected_gain(failures, free - 1)
    ratio = Ratio(2 * max(wider.loglik - fit.loglik, 0.0), 1, max(mean, 1.0))
    # A fraction of 1 is on the boundary, where the estimate lies half the time.
    pvalue, share = ratio.pvalue / 2, f"{100 * fraction:.3g}%"
    account = f"Against a model in which only {share} of the units can fail, {ratio}."
    doubt = (
        f"The failures level off, which the {name_of(asked)} model does not fit well "
        f"({p_is(pvalue)}). It fits better if only {share} of the units are defective and can "
        f"fail, as in {name_of(limited)}. The later lives and any forecast may be far out."
    )
    return Check.tested(DEFECTIVES, account, pvalue, doubt)


def _wider_fits(fit: Fit) -> dict[str, Fit]:
    """By what each model adds. The Weibull's threshold often has no estimate, and then a second."""
    data = units_of(fit)
    choices: dict[str, list[Model]] = {
        "defectives": [LimitedFailure(Weibull())] * _has_survivors(data),
        "a threshold": [Weibull3(), Lognormal3()],
        "two populations": [Mixture(Weibull(), Weibull())],
    }
    fits = {}
    for addition, models in choices.items():
        for model in (own for own in models if not is_same_family(own, fit.model)):
            fits[addition] = fitted(model, data, throw=False)
            if not error_of(fits[addition]):
                break
    return fits


def wider_check(fit: Fit, best_aic: float) -> Check:
    """For a fit that may be poor. To count, a model must also beat the plain families' best AIC."""
    if has_conditions(fit.model) or modes_of(fit.model):
        reason = "a threshold and a mixture are not tried for a regression or for failure modes"
        return Check.not_made(_WIDER, reason)
    if (rows := row_count(fit.data)) > _MOST_ROWS:
        return Check.not_made(_WIDER, f"a threshold and a mixture are slow on {rows:,} rows")
    fits = _wider_fits(fit)
    account = "Since the fit may be poor, wider models were tried. " + " ".join(
        sentence(f"{name_of(own.model)}: {own.message}") for own in fits.values() if own.message
    )
    fits = {addition: own for addition, own in fits.items() if not error_of(own)}
    if not fits:
        return Check(_WIDER, account)
    cells = [
        [
            f"{name_of(own.model)}, for {addition}",
            str(len(own.params)),
            *(f"{x:,.2f}".replace("-", "−") for x in (own.loglik, fit.aic - own.aic)),
            number(own.model.quantile(0.1)),
        ]
        for addition, own in fits.items()
    ]
    addition = min(fits, key=lambda addition: fits[addition].aic)
    best = fits[addition]
    against = bool(min(best_aic, fit.aic) - best.aic > CLEARLY_BETTER)
    doubt = (
        f"{name_of(best.model)}, which allows for {addition}, fits better than "
        f"{name_of(fit.model)}, by {fit.aic - best.aic:.1f} in AIC. Its B10 is "
        f"{number(best.model.quantile(0.1))}, against {number(fit.model.quantile(0.1))}."
    )
    marked = [*fits].index(addition) if against else None
    table = Table(["Model", "k", "Log-lik.", "Gain in AIC", "B10"], cells, marked)
    return Check(_WIDER, account.strip(), against, doubt=doubt * against, table=table)
