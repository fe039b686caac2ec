"""The result of a fit."""

from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, final

import jax
import numpy as np

from lifelihood.data import Data
from lifelihood.data.base import summary_of
from lifelihood.estimation.kernel import FitSummary
from lifelihood.estimation.problems import explanation
from lifelihood.estimation.problems.competing import unseen_mode
from lifelihood.estimation.status import (
    STATUS_OF_REASON,
    FitError,
    Reason,
    Status,
    explain,
    has_estimate,
    no_estimate,
)
from lifelihood.likelihood import matching
from lifelihood.models import Model
from lifelihood.models.interface import name_of, notes_on
from lifelihood.runtime.precision import Array, array_module, is_traced
from lifelihood.runtime.pytree import Immutable, replaced, unchecked
from lifelihood.runtime.tables import Tabular
from lifelihood.runtime.usage import note_use

if TYPE_CHECKING:
    import pandas as pd

M = TypeVar("M", bound=Model, covariant=True)
_Model = TypeVar("_Model", bound=Model)


@final
class Fit(Immutable, Tabular, Generic[M]):
    """Estimates of a model's free parameters, with the data that they came from.

    A batched fit holds arrays, NaN where a replicate has no estimate, and `fit[i]` is one of them.

    Attributes
    ----------
    model : Model
        The fitted model, with the estimates and any fixed values.
    params, se : dict
        The estimates of the free parameters and their standard errors, by name.
    cov : array
        Their covariance matrix, in the order of `params`.
    loglik, aic, bic : float or array
        The maximised log-likelihood, and Akaike's and the Bayesian information criteria.
    status : Status or array
        Whether there is an estimate.
    message : str
        Why the status is not OK, and what to try.
    data : Lifetimes, Pairs, Replacements or Columns
        The data that were fitted.
    batch_shape : tuple of int
        The shape of the batch, which is empty for one sample.

    Examples
    --------
    >>> fit = lh.fit(lh.Exponential(), lh.Lifetimes.complete([10, 20, 30, 60]))
    >>> print(f"{fit.params['scale']:.1f} ± {fit.se['scale']:.1f}, {fit.status}")
    30.0 ± 15.0, OK
    """

    _leaf_fields = ("_asked", "data", "_outcome", "_factors")

    _asked: M
    data: Data
    _outcome: FitSummary
    # If each mode of failure was fitted alone, those fits, by their mode.
    _factors: dict[str, "Fit"]

    def _by_name(self, values: Array) -> dict[str, Array]:
        return {name: values[..., i][()] for i, name in enumerate(self._asked.free)}

    @property
    def params(self) -> dict[str, Array]:
        """The estimates by name. Fixed parameters are in `model`."""
        return self._by_name(self._outcome.estimates)

    @property
    def se(self) -> dict[str, Array]:
        """Standard errors by name, from observed information; NaN for a rate on the boundary."""
        return self._by_name(self._outcome.se)

    @property
    def cov(self) -> Array:
        """The covariance matrix of the estimates, in the order of `params`."""
        return self._outcome.cov

    @property
    def loglik(self) -> Array:
        return self._outcome.loglik

    @property
    def aic(self) -> Array:
        return 2.0 * len(self._asked.free) - 2.0 * self.loglik

    @property
    def bic(self) -> Array:
        """With n the number of units on test, censored ones included."""
        size = self.data.size
        with np.errstate(invalid="ignore", divide="ignore"):
            return len(self._asked.free) * array_module(size).log(size) - 2.0 * self.loglik

    @property
    def model(self) -> M:
        """The fitted distribution."""
        return replaced(self._asked, **self.params)

    @property
    def status(self) -> Status | Array:
        """A `Status`, or for a batch an array of their values."""
        reason = self._outcome.reason
        if isinstance(reason, jax.Array):
            return jax.numpy.asarray(STATUS_OF_REASON)[reason]
        return (
            STATUS_OF_REASON[reason] if np.ndim(reason) else Status(int(STATUS_OF_REASON[reason]))
        )

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return np.shape(self._outcome.reason)

    @property
    def message(self) -> str:
        """Why the status is not OK and what to try, and any higher maximum that was set aside."""
        if self.batch_shape:
            raise ValueError("a batch has a message for each replicate: use fit[i].message")
        reason = int(self._outcome.reason)
        if reason == Reason.INVALID_DATA:
            data = jax.tree.map(np.asarray, self.data)
            fault = matching.first_fault(self._asked, data)
            return str(fault or self._about_factors() or explain(reason))
        if self._factors:
            return self._about_factors()
        cause = "" if reason == Reason.OK else explanation(self._asked, self.data, reason)
        return "; ".join(filter(None, [cause, self._about_rival()]))

    def _about_factors(self) -> str:
        """Each mode's message. Where some have no estimate, only theirs matter."""
        lost = {mode: own for mode, own in self._factors.items() if own._error()}
        if all(own._outcome.reason == Reason.NO_FAILURES for own in self._factors.values()):
            return explain(Reason.NO_FAILURES) if self._factors else ""
        messages = []
        for mode, own in (lost or self._factors).items():
            if own._outcome.reason == Reason.NO_FAILURES:
                messages.append(unseen_mode(mode))
            elif own.message:
                messages.append(f"for mode {mode!r} alone, {own.message}")
        return "; ".join(messages)

    def _about_rival(self) -> str:
        rival = self._outcome.rival
        if rival is None or np.isnan(rival.loglik):
            return ""
        pairs = zip(self._asked.free, rival.estimates, strict=True)
        return (
            f"a {'higher ' * bool(has_estimate(self._outcome.reason))}maximum, with a "
            f"log-likelihood of {rival.loglik:.4f}, was set aside, since a component there has "
            "few failures and may be a chance cluster. It is at "
            f"{', '.join(f'{name}={value:.4g}' for name, value in pairs)}. If that component is "
            "real, fix the parameter that sets its spread, and fit again"
        )

    def to_frame(self) -> "pd.DataFrame":
        """A DataFrame of the estimates and standard errors; of a batch, a row for each fit."""
        import pandas as pd

        if not self.batch_shape:
            table = pd.DataFrame({"estimate": self.params, "se": self.se}, dtype=float)
            return table.rename_axis("parameter")
        names = np.array([status.name for status in Status])
        columns = {"status": names[np.asarray(self.status)], "loglik": self.loglik}
        for name, values in self.params.items():
            columns |= {name: values, f"{name}_se": self.se[name]}
        return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})

    def _error(self) -> FitError | None:
        """What a single concrete fit without an estimate raises."""
        reason = int(self._outcome.reason)
        return (
            None
            if has_estimate(reason)
            else no_estimate(name_of(self._asked), reason, self.message)
        )

    def _parts(self) -> tuple[Model, Data, FitSummary]:
        """The model as asked, the data and the outcome, each spread over the whole batch."""
        shape = self.batch_shape
        spread = matching.broadcast_to
        return spread(self._asked, shape), spread(self.data, shape), self._outcome

    def __getitem__(self, index: Any) -> Self:
        if not self.batch_shape:
            raise TypeError("only a batched fit can be indexed; for an estimate use fit.params")
        model, data, _ = self._parts()
        model, outcome = jax.tree.map(lambda leaf: leaf[index], (model, self._outcome))
        factors = {mode: own[index] for mode, own in self._factors.items()}
        return self._with(_asked=model, data=data[index], _outcome=outcome, _factors=factors)

    def _table(self) -> tuple[str, list[list[Any]], list[str]]:
        title = f"{name_of(self._asked)} fit"
        if is_traced(self) or not hasattr(self._outcome.reason, "dtype"):
            return f"{title} of JAX values", [], []
        fit = jax.tree.map(lambda leaf: np.asarray(leaf)[()], self)
        if fit.batch_shape:
            rows, notes = fit._batch_table()
            return f"{title} of a batch of shape {fit.batch_shape}", rows, notes
        notes = [f"status {fit.status.name}" + (f": {fit.message}" if fit.message else "")]
        if fit.status == Status.INVALID_DATA:
            return title, [], notes
        title += f" to {summary_of(fit.data)}"
        if fit._error():
            return title, [], notes
        rows = [[k, v, fit.se.get(k, "fixed")] for k, v in fit.model.params.items()]
        notes.insert(0, f"log-likelihood {fit.loglik:.4f}   AIC {fit.aic:.2f}   BIC {fit.bic:.2f}")
        return title, [["parameter", "estimate", "std. error"], *rows], notes + notes_on(fit._asked)

    def _batch_table(self) -> tuple[list[list[Any]], list[str]]:
        exists = has_estimate(self._outcome.reason)
        rows = [
            [k, *np.percentile(v[exists], [5, 50, 95])]
            for k, v in self.params.items()
            if exists.any()
        ]
        counts = np.bincount(np.ravel(self.status), minlength=len(Status))
        notes = [", ".join(f"{n:,} {s.name}" for s, n in zip(Status, counts, strict=True) if n)]
        if count := np.sum(sets_aside(self)):
            notes.append(f"{count:,} set a higher maximum aside, as their messages say")
        if not exists.all():
            index = tuple(int(i) for i in np.argwhere(~exists)[0])
            notes.append(f"first without an estimate, {list(index)}: {self[index].message}")
        return ([["parameter", "5%", "median", "95%"], *rows] if rows else []), notes


def fit_of(
    asked: _Model, data: Data, outcome: FitSummary, factors: dict[str, Fit] | None = None
) -> Fit[_Model]:
    """The result that users see, from the model as it was asked for and the solver's numbers."""
    return unchecked(Fit, _asked=asked, data=data, _outcome=outcome, _factors=factors or {})


def factors_of(fit: Fit) -> dict[str, Fit]:
    """Each mode's own fit, if the likelihood factorised; or else none."""
    return fit._factors


def sets_aside(fit: Fit) -> np.ndarray:
    """Whether a concrete fit, or each of a batch, set a higher maximum aside."""
    rivals = (each._outcome.rival for each in (fit, *fit._factors.values()))
    flags = [~np.isnan(rival.loglik) for rival in rivals if rival]
    return np.any([np.zeros(fit.batch_shape, bool), *flags], axis=0)


def asked_model(fit: Fit[M]) -> M:
    """The model as it was asked for, with the estimated parameters still free."""
    return fit._asked


def fit_summary(fit: Fit) -> FitSummary:
    """The fit's numbers, as arrays."""
    return fit._outcome


def parts_of(fit: Fit) -> tuple[Model, Data, FitSummary]:
    """The model as asked, the data and the outcome, each spread over the whole batch."""
    return fit._parts()


def error_of(fit: Fit) -> FitError | None:
    """What a single concrete fit raises if it has no estimate."""
    return fit._error()


def require_fit(fit: object, use: str, needs_free: bool = True) -> None:
    """Raise unless the method named `use` can start from this fit, and note that it was called."""
    note_use(use)
    if not isinstance(fit, Fit):
        raise TypeError(
            f"{use} takes the result of lh.fit(model, data), not a {type(fit).__name__}"
        )
    if needs_free and not fit._asked.free:
        raise ValueError(f"{use} needs a free parameter, but {fit._asked!r} fixes them all")
    if not is_traced(fit) and not fit.batch_shape and (error := fit._error()):
        raise error
