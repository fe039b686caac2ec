"""A population made of subpopulations, each with a law of its own."""

import itertools
from collections.abc import Sequence
from typing import Any, Self, final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.models.base import Model, Parameter, Proportion
from lifelihood.models.composite import Composite, parts_in
from lifelihood.models.family import Family
from lifelihood.models.interface import is_same_family
from lifelihood.numerics.mixing import log_mixed_chance, log_sum
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import select


@final
class Mixture(Composite):
    """F(t) = weight·F₁(t) + (1 − weight)·F₂(t), with parameters named like `1.scale`.

    With more components, `weight2` is the second one's share of what the first leaves, and so on.
    The estimate is the highest local maximum at which no component has collapsed, with like
    components in order of their medians.

    Parameters
    ----------
    *components : Family
        The laws of two or more populations.
    **fixed : float or array_like
        Values for `weight`, or for a component's parameter by its full name, such as `1.shape`.

    Examples
    --------
    >>> mixture = lh.Mixture(lh.Exponential(10.0), lh.Exponential(100.0), weight=0.2)
    >>> print(f"{mixture.mean():.1f}")
    82.0
    """

    def __init__(self, *components: Family, **fixed: Array) -> None:
        if len(components) < 2:
            raise TypeError("a mixture takes two or more models: Mixture(Weibull(), Weibull())")
        super().__init__({f"{i}.": part for i, part in enumerate(components, 1)}, fixed)

    @classmethod
    def _own_parameters(cls, parts: int) -> dict[str, Parameter]:
        return dict.fromkeys(["weight", *(f"weight{i}" for i in range(2, parts))], Proportion())

    @property
    def components(self) -> tuple[Family, ...]:
        """Each subpopulation's law."""
        return tuple(self._laws())

    @property
    def weights(self) -> tuple[Array, ...]:
        """Each subpopulation's share of all the units."""
        self._require_values("weights")
        return tuple(self._weights())

    @property
    def _name(self) -> str:
        return f"Mixture({', '.join(part._name for part in self._parts)})"

    def _weights(self) -> list[Array]:
        shares, left = [], 1.0
        for name in self._own_parameters(len(self._parts)):
            shares.append(left * getattr(self, name))
            left = left * (1.0 - getattr(self, name))
        return [*shares, left]

    def _with_weights(self, shares: Sequence[Array]) -> Self:
        names = self._own_parameters(len(self._parts))
        return self._with(**{name: shares[i] / sum(shares[i:]) for i, name in enumerate(names)})

    def _contains(self, null: Model) -> bool:
        """Whether each of the null's components is a special case of a different one of its own."""
        fewer = null.components if isinstance(null, Mixture) else (null,)

        def holds(own: Family, other: Model) -> bool:
            inner = own._embedded(other)
            fixed = {name: value for name, value in own.params.items() if value is not None}
            return is_same_family(own, inner) and all(
                np.array_equal(getattr(inner, name), value) for name, value in fixed.items()
            )

        choices = itertools.permutations(self.components, len(fewer))
        return len(fewer) < len(self._parts) and any(all(map(holds, c, fewer)) for c in choices)

    def _is_unidentified_under(self, null: Model) -> bool:
        return self._contains(null)

    def _require_testable(self, null: Self) -> None:
        own = (name for name in self._own_parameters(len(self._parts)) if name in self.free)
        if any(getattr(null, name) == 1 for name in own):
            raise ValueError("a weight of 1 leaves a component out; give the null without it")

    def _may_never_fail(self) -> bool:
        return any(part._may_never_fail() for part in self._parts)

    def _at_infinity(self) -> tuple[Array, Array]:
        if not self._may_never_fail():
            return super()._at_infinity()
        ever, never = zip(*(law._at_infinity() for law in self._laws()), strict=True)
        return log_mixed_chance(ever, self._weights()), log_mixed_chance(never, self._weights())

    def _logpdf(self, t: Array) -> Array:
        return log_sum([law._logpdf(t) for law in self._on_own_line()], self._weights())

    def _logcdf(self, t: Array) -> Array:
        return log_mixed_chance([law._logcdf(t) for law in self._on_own_line()], self._weights())

    def _logsf(self, t: Array) -> Array:
        return log_mixed_chance([law._logsf(t) for law in self._on_own_line()], self._weights())

    def _mean(self) -> Array:
        pairs = zip(self._weights(), self._laws(), strict=True)
        return sum(jnp.where(weight > 0, weight * law._mean(), 0.0) for weight, law in pairs)


def with_weights(model: Mixture, shares: Sequence[Array]) -> Mixture:
    """The same mixture, with its components' shares of all the units in this proportion."""
    return model._with_weights(shares)


def holds_mixture(model: Model) -> bool:
    """Whether it is a mixture, or has one among its parts."""
    return isinstance(model, Mixture) or any(map(holds_mixture, parts_in(model)))


def memberships(model: Mixture, t: Array) -> list[Array]:
    """For each component, the chance that a unit which failed at t was one of its own."""
    logs = [law._logpdf(t) for law in model._on_own_line()]
    overall = log_sum(logs, model.weights)
    return [w * jnp.exp(log - overall) for w, log in zip(model.weights, logs, strict=True)]


def in_order(asked: Model, fitted: Any) -> Any:
    """One `fitted` model with the like components of any mixture in it sorted by median.

    Components are alike if what was `asked` does not tell them apart, so that they can change
    places, with their weights, and leave the law as it is.
    """
    if not (isinstance(asked, Composite) and isinstance(fitted, Composite)):
        return fitted
    wanted = asked._laws()
    laws: list = list(map(in_order, wanted, fitted._laws()))
    own = asked._own_parameters(len(laws))
    if not (isinstance(fitted, Mixture) and set(own) <= set(asked.free)):
        return fitted._with_laws(laws)
    half = np.log(0.5)
    entries = [
        (law._invert(half, half), law, w) for law, w in zip(laws, fitted.weights, strict=True)
    ]
    for i, j in itertools.combinations(range(len(laws)), 2):
        if jax.tree.structure(wanted[i]) == jax.tree.structure(wanted[j]):  # type: ignore[operator]
            swapped = entries[j][0] < entries[i][0]
            for mine, theirs in zip(*map(jax.tree.leaves, (wanted[i], wanted[j])), strict=True):
                swapped &= mine == theirs
            entries[i], entries[j] = select(
                swapped, (entries[j], entries[i]), (entries[i], entries[j])
            )
    _, laws_in_order, shares = zip(*entries, strict=True)
    return fitted._with_laws(laws_in_order)._with_weights(shares)
