"""Independent failure modes, of which the first to strike ends the life."""

import functools
from collections.abc import Hashable, Mapping
from typing import final

import jax.numpy as jnp
import numpy as np

from lifelihood.data import Lifetimes
from lifelihood.data.base import Fault
from lifelihood.data.descriptions import cause_of
from lifelihood.data.variables import label_text
from lifelihood.models.base import Model
from lifelihood.models.composite import Composite
from lifelihood.models.distribution import evaluation
from lifelihood.models.family import Family
from lifelihood.models.incidence import log_shares_between
from lifelihood.numerics.logspace import log1mexp
from lifelihood.numerics.mixing import log_sum
from lifelihood.numerics.quadrature import elementwise
from lifelihood.runtime.precision import Array


@final
class Competing(Composite):
    """S(t) is the product of the modes' own: `Competing({"Surge": Weibull(), "Wear": Weibull()})`.

    The keys are the labels in the data's `cause`, and the parameters are named like `Wear.shape`.
    A failure with no cause may be of any mode. The modes are taken to be independent, which no
    such data can check.

    Parameters
    ----------
    modes : dict
        From each label of a cause to the family of that mode.
    **fixed : float or array_like
        Values for the parts' parameters, by their full names, such as `Wear.shape`.

    Examples
    --------
    >>> modes = lh.Competing({"Surge": lh.Exponential(300.0), "Wear": lh.Exponential(100.0)})
    >>> print(f"{modes.without('Surge').mean():.1f}")
    100.0
    """

    def __init__(self, modes: Mapping[Hashable, Family], /, **fixed: Array) -> None:
        if not isinstance(modes, Mapping) or len(modes) < 2:
            raise TypeError(
                "Competing takes a dict from two or more causes to their models, such as "
                "{'Surge': lh.Weibull(), 'Wear': lh.Lognormal()}"
            )
        parts = {f"{label_text(label)}.": part for label, part in modes.items()}
        if len(parts) < len(modes):
            raise ValueError(f"two of the modes {list(modes)} are written alike")
        super().__init__(parts, fixed)

    def _modes(self) -> tuple[str, ...]:
        return tuple(prefix.removesuffix(".") for prefix in self._prefixes)

    @property
    def modes(self) -> dict[str, Family]:
        """Each mode's own law: that of the life if it alone could end it."""
        return dict(zip(self._modes(), self._laws(), strict=True))

    def _place(self, mode: Hashable) -> int:
        if label_text(mode) not in self._modes():
            raise ValueError(f"there is no mode {mode!r}; the modes are {', '.join(self._modes())}")
        return self._modes().index(label_text(mode))

    def without(self, *modes: Hashable) -> Family:
        """The law of the life with these modes designed out."""
        gone = set(map(self._place, modes))
        kept = [i for i in range(len(self._parts)) if i not in gone]
        if not kept:
            raise ValueError("with every mode designed out, no unit would fail")
        if len(kept) == 1:
            return self._laws()[kept[0]]
        structure = (tuple(self._parts[i] for i in kept), tuple(self._prefixes[i] for i in kept))
        values = [value for i in kept for value in self._laws()[i].params.values()]
        return self._unflatten(structure, [*values, None])

    def share(self, mode: Hashable, t: Array = np.inf) -> Array:
        """This mode's share of the failures by t; by default, of all the failures to come.

        It is NaN if no unit can fail by t, or if its relative error may be above 1e-6.
        """
        place = self._place(mode)
        self._require_values("share")
        return self._shares(t)[place]

    @evaluation
    def _shares(self, t: Array) -> list[Array]:
        return [*map(jnp.exp, self._log_shares(jnp.full_like(t, -jnp.inf), t))]

    def _log_hazards(self, t: Array) -> list[Array]:
        return [law._logpdf(t) - law._logsf(t) for law in self._on_own_line()]

    def _log_shares(self, start: Array, end: Array | None = None) -> list[Array]:
        if end is not None:
            # A rounded corner is a device of the search, and its density does not integrate to 1.
            laws = self._with(_corner=None)._laws()
            return list(jnp.moveaxis(elementwise(log_shares_between, laws, start, end), -1, 0))
        logs = self._log_hazards(start)
        total = log_sum(logs)
        return [log - total for log in logs]

    def _faults(self, data: Lifetimes) -> list[Fault]:
        if (cause := cause_of(data)) is None:
            return []
        known = ", ".join(map(repr, self._modes()))
        return [
            Fault(
                cause.rows_labelled(text) & (data.count > 0),
                f"the cause {text!r} is not one of the modes {known}",
            )
            for text in map(label_text, cause.levels or ())
            if text not in self._modes()
        ]

    def _embedded(self, null: Model) -> Model:
        if not (isinstance(null, Competing) and set(null.modes) == set(self.modes)):
            return null
        inner: dict = {k: own._embedded(null.modes[k]) for k, own in self.modes.items()}
        return Competing(inner)

    def _may_never_fail(self) -> bool:
        return all(part._may_never_fail() for part in self._parts)

    def _at_infinity(self) -> tuple[Array, Array]:
        if not self._may_never_fail():
            return super()._at_infinity()
        never = sum(law._at_infinity()[1] for law in self._laws())
        return log1mexp(never), never

    def _logsf(self, t: Array) -> Array:
        return sum(law._logsf(t) for law in self._on_own_line())

    def _logpdf(self, t: Array) -> Array:
        logsf = self._logsf(t)
        return jnp.where(logsf == -jnp.inf, logsf, logsf + log_sum(self._log_hazards(t)))

    def _log_between(self, start: Array, end: Array, logs: list[Array]) -> Array:
        """The sum over the modes of the chance that each is the first listed to strike then."""
        before, after = ([law._logsf(t) for law in self._on_own_line()] for t in (start, end))
        return log_sum([log + sum(after[:i]) + sum(before[i + 1 :]) for i, log in enumerate(logs)])

    def _ends(self) -> tuple[Array, Array]:
        lasts = (law._ends()[1] for law in self._laws())
        return super()._ends()[0], functools.reduce(jnp.minimum, lasts)

    def _shown_parts(self) -> list[str]:
        return [repr(self.modes)]
