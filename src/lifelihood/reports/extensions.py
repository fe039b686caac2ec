"""A check of a model, and the likelihood-ratio test of an extension on which most checks rest."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from lifelihood.data import Lifetimes
from lifelihood.data.base import require_kind
from lifelihood.data.descriptions import cause_of, with_cause
from lifelihood.data.terms import terms_of
from lifelihood.estimation.result import Fit, asked_model
from lifelihood.hypotheses.nested import lr_test
from lifelihood.likelihood.base import events_of
from lifelihood.models import Model, Normal, Regression, Weibull
from lifelihood.models.conditions import pooled_family
from lifelihood.models.counterparts import parts_played
from lifelihood.models.family import Family
from lifelihood.models.interface import declared_parameters
from lifelihood.models.regression import coefficients_of, relations_of
from lifelihood.reports.blocks import Table, number, sentence
from lifelihood.runtime.pytree import replaced

SIGNIFICANT = 0.05
# A column lies in the span of others if they leave less than this share of it.
_SPANNED = 1e-6
# In Bartlett's correction, survivors count only to make up so many units for each coefficient.
_UNITS_PER_COEFFICIENT = 3


class Check(NamedTuple):
    """What was asked of a model, and what came of it.

    It is `against` the model, or not, or None if it could not be made. `account` says what was
    done, or why not, and `doubt` is for the head of the page.
    """

    name: str
    account: str
    against: bool | None = None
    pvalue: float = math.nan
    doubt: str = ""
    table: Table | None = None

    @classmethod
    def tested(cls, name: str, account: str, pvalue: float, doubt: str) -> "Check":
        """The doubt is kept only if the p-value bears it out."""
        against = bool(pvalue < SIGNIFICANT)
        return cls(name, account, against, float(pvalue), doubt * against)

    @classmethod
    def not_made(cls, name: str, reason: object) -> "Check":
        return cls(name, sentence(f"This could not be checked: {reason}"))


def units_of(fit: Fit) -> Lifetimes:
    """The data of a fit that is to be checked."""
    return require_kind(fit.data, Lifetimes, "this check")


def p_is(pvalue: float) -> str:
    return "p < 0.0001" if pvalue < 1e-4 else f"p = {pvalue:.2g}"


class Ratio(NamedTuple):
    """A likelihood-ratio statistic, its degrees of freedom, and its mean if the null holds.

    `idle` degrees were not counted, for levels at which no unit failed and none was expected to.
    """

    statistic: float
    freedom: int
    mean: float
    idle: int = 0

    @property
    def pvalue(self) -> float:
        """With Bartlett's correction, without which a small sample rejects a true model often."""
        return float(special.chdtrc(self.freedom, self.statistic * self.freedom / self.mean))

    def __str__(self) -> str:
        degrees = f"{self.freedom} degree{'s' * (self.freedom != 1)} of freedom"
        why = ", with none for a level at which no unit was likely to fail" * bool(self.idle)
        return f"the likelihood ratio is {number(self.statistic)} on {degrees}{why}"


def expected_gain(units: float, coefficients: int) -> float:
    """The mean of twice the log-likelihood's maximum less its true value, in a normal regression.

    A difference of two of these is the mean of a likelihood ratio.
    """
    return float(-units * (special.digamma((units - coefficients) / 2) + np.log(2 / units)))


def life_and_spread(family: Family) -> tuple[str | None, str | None]:
    """The parameters that move the lives and that spread them, where the family has such."""
    declared = declared_parameters(family)
    if [(own.positive, own.time_power) for own in declared.values()] == [(False, 1), (True, 1)]:
        location, scale = declared
        return location, scale
    parts = parts_played(family)
    return parts.get("life"), parts.get("spread")


def only_rows(data: Lifetimes, rows: np.ndarray) -> Lifetimes:
    """With no unit in the other rows. The shape stays, so that nothing compiles afresh."""
    kept = Lifetimes.interval(data.lower, data.upper, data.count * rows, data.entry, data.cutoff)
    return with_cause(kept, cause_of(data))


def widened(matrix: np.ndarray, columns: list[np.ndarray], used: np.ndarray) -> np.ndarray:
    """The matrix with each of these columns that adds something to it, in the rows `used`."""
    basis = np.linalg.qr(matrix[used])[0]
    added = []
    for column in columns:
        left = column[used] - basis @ (basis.T @ column[used])
        if (length := np.linalg.norm(left)) > _SPANNED * np.linalg.norm(column[used]):
            basis = np.column_stack([basis, left / length])
            added.append(column)
    return np.column_stack([matrix, *added])


def standardised(column: np.ndarray, used: np.ndarray) -> np.ndarray:
    return (column - column[used].mean()) / (column[used].std() or 1.0)


class Linear(NamedTuple):
    """A fit's model as design `matrices` with free coefficients, to which columns can be added.

    `life` is the parameter that takes them. If the model has no such parameter, as a mixture has
    not, then a plain family stands in.
    """

    family: Family
    life: str
    matrices: dict[str, np.ndarray]

    @classmethod
    def of(cls, fit: Fit) -> "Linear":
        asked, ones = asked_model(fit), np.ones(len(units_of(fit).lower))
        terms, matrices = terms_of(fit.data), {}
        for relation in relations_of(asked):
            keys = (coefficient.key for coefficient in coefficients_of(asked, relation.parameter))
            columns = [ones if key is None else terms[key] for key in keys]
            matrices[relation.parameter] = np.column_stack(columns)
        family = pooled_family(asked)
        if not matrices and not life_and_spread(family)[0]:
            family = Weibull() if family.positive_support else Normal()
        life = life_and_spread(family)[0] or next(iter(matrices))
        return cls(replaced(family, **{life: None}), life, {life: ones[:, None]} | matrices)

    @property
    def spread(self) -> str | None:
        """The parameter that sets the spread, if it is estimated."""
        name = life_and_spread(self.family)[1]
        return name if name in self.family.free else None

    def model(self, **matrices: np.ndarray) -> Model:
        """With these matrices in place of its own."""
        return Regression(self.family, **self.matrices | matrices)

    def ratio(
        self, data: Lifetimes, parameter: str, matrix: np.ndarray, null: Model | None = None
    ) -> Ratio:
        """The test of itself, or of a `null` within it, against a wider matrix for one parameter.

        It raises a ValueError that says why, if the data do not allow the test.
        """
        null = self.model() if null is None else null
        alternative = self.model(**{parameter: matrix})
        if data.size < len(alternative.free) + 1:
            raise ValueError("there are too few units")
        test = lr_test(null, alternative, data)
        statistic, most = float(test.statistic), len(alternative.free) - len(null.free)
        # The test may give no degree of freedom to a level with no failure. Its p-value tells.
        freedom = min(
            range(most, 0, -1), key=lambda k: abs(special.chdtrc(k, statistic) - test.pvalue)
        )
        if self.spread is None:
            return Ratio(statistic, freedom, freedom, most - freedom)
        width = len(alternative.free) - 1 - (most - freedom)
        units = max(events_of(data), min(data.size, _UNITS_PER_COEFFICIENT * width))
        mean = expected_gain(units, width) - expected_gain(units, width - freedom)
        return Ratio(statistic, freedom, max(mean, freedom), most - freedom)
