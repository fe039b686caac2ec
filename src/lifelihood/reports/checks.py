"""The checks of a fitted model together, and the verdict that they bear out."""

import math
from collections.abc import Mapping

from lifelihood.data.base import row_count
from lifelihood.data.variables import Variable
from lifelihood.estimation.result import Fit
from lifelihood.hypotheses.goodness import goodness_of_fit
from lifelihood.likelihood.base import events_of
from lifelihood.models.conditions import has_conditions
from lifelihood.models.interface import name_of
from lifelihood.reports.blocks import Block, Notes, Section, Table, Text, number, sentence
from lifelihood.reports.columns import column_check
from lifelihood.reports.extensions import SIGNIFICANT, Check, p_is
from lifelihood.reports.ranking import Ranking
from lifelihood.reports.relation import relation_check, spread_check
from lifelihood.reports.wider import CLEARLY_BETTER, DEFECTIVES, defectives_check, wider_check

_FAMILY = "The family"
# The test of fit simulates the first number of samples, or the second if a sample has many rows.
_REPLICATES, _FEWER_REPLICATES = 999, 199
_MANY_ROWS, _TOO_MANY_ROWS = 2000, 100_000
_FEW_FAILURES = 10
# The test of fit has less power than a wider model's likelihood, so a hint from it is followed up.
_HINT = 0.2
_RESULTS = {True: "evidence against", False: "passed", None: "not made"}


def family_check(fit: Fit, seed: object) -> Check:
    """The Anderson-Darling test."""
    if (rows := row_count(fit.data)) > _TOO_MANY_ROWS:
        return Check.not_made(_FAMILY, f"simulating {rows:,} rows would take long. See the plot")
    replicates = _REPLICATES if rows <= _MANY_ROWS else _FEWER_REPLICATES
    try:
        test = goodness_of_fit(fit, replicates=replicates, seed=seed)
    except ValueError as error:
        return Check.not_made(_FAMILY, error)
    if math.isnan(test.pvalue):
        return Check.not_made(_FAMILY, "the test of fit has no p-value")
    account = [f"The Anderson-Darling statistic is {number(test.statistic)}", *test.notes]
    doubt = (
        f"The {name_of(fit.model)} model does not fit well ({p_is(test.pvalue)}), so its figures "
        "may mislead. See the probability plot."
    )
    return Check.tested(_FAMILY, " ".join(map(sentence, account)), test.pvalue, doubt)


def extension_checks(fit: Fit, spare: Mapping[str, Variable]) -> list[Check]:
    """Those that apply, with the causes of a poor fit before its signs."""
    of_regression = [relation_check(fit), spread_check(fit)] if has_conditions(fit.model) else []
    checks = [*of_regression, column_check(fit, spare), defectives_check(fit)]
    return [check for check in checks if check is not None]


def follow_ups(ranking: Ranking, family: Check, extensions: list[Check]) -> list[Check]:
    """Another family if it is clearly better, and wider models if the fit may be poor."""
    fit, aicc, checks = ranking.fits[ranking.chosen], ranking.table.aicc, []
    # With too few units every AICc is infinite.
    gap = float(aicc[ranking.chosen]) - float(aicc.min())
    if CLEARLY_BETTER < gap < math.inf:
        account = f"{aicc.idxmin()} fits better, by {gap:.1f} in AICc."
        checks.append(Check("Other families", account, against=True))
    if has_conditions(fit.model):
        is_poor = bool(family.against)
    else:
        is_poor = not family.pvalue >= _HINT or any(
            c.against for c in extensions if c.name == DEFECTIVES
        )
    if is_poor:
        aics = (own.aic for own in ranking.fits.values() if not math.isnan(own.aic))
        checks.append(wider_check(fit, min(aics)))
    return checks


def _names(checks: list[Check]) -> str:
    return "; ".join(check.name[0].lower() + check.name[1:] for check in checks)


def verdict(checks: list[Check], failures: float) -> str:
    against = [check for check in checks if check.against]
    unmade = [check for check in checks if check.against is None]
    if len(unmade) == len(checks):
        return "No check could be made, so nothing here bears the model out."
    if against:
        text = f"There is evidence against the model, from these checks: {_names(against)}."
        tests = sum(not math.isnan(check.pvalue) for check in checks)
        if all(tests * check.pvalue > SIGNIFICANT for check in against):
            text += f" It is weak, since one of {tests} tests often shows as much by chance."
    else:
        text = f"The checks {'that were made ' * bool(unmade)}find no evidence against the model"
        text += ", but so few failures could hardly give any." if failures < _FEW_FAILURES else "."
    return text + f" These could not be made: {_names(unmade)}." * bool(unmade)


def checks_section(checks: list[Check], fit: Fit) -> tuple[Section, list[str]]:
    """With its doubts."""
    rows = [
        [
            check.name,
            "–" if math.isnan(check.pvalue) else p_is(check.pvalue)[2:].removeprefix("= "),
            _RESULTS[check.against],
        ]
        for check in checks
    ]
    blocks: list[Block] = [
        Text(verdict(checks, events_of(fit.data))),
        Table(["Check", "p", "Result"], rows),
        Notes([f"{check.name}. {check.account}" for check in checks]),
        *(check.table for check in checks if check.table),
    ]
    return Section("Checks of the model", blocks), [check.doubt for check in checks if check.doubt]
