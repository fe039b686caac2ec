"""Any censoring rule, as a function of the lives."""

from collections.abc import Callable
from typing import Any, cast, final

import numpy as np

from lifelihood.data.lifetimes import Lifetimes
from lifelihood.designs.base import Design, Stopping
from lifelihood.designs.lives import draw_lives
from lifelihood.models.distribution import Distribution
from lifelihood.numerics.random import fold_in, typed_key
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.lifting import Lifted, tracing
from lifelihood.runtime.precision import Array


@final
class Scheme(Design):
    """A test of n units under a censoring rule of your own.

    The likelihood is the ordinary one, so the rule may use only what an observer would have seen by
    then, and its own random numbers.

    Parameters
    ----------
    n : int
        The number of units.
    observe : callable
        `observe(lives, key)` returns what was seen, as `Lifetimes`. It is written in `jax.numpy`,
        and gets the n lives, in no order, and a JAX key. The number of rows must be the same in
        every sample, so give a row that is not needed a count of 0.

    Examples
    --------
    Stop at twice the time of the third failure:

    >>> def observe(lives, key):
    ...     end = 2 * jnp.sort(lives)[2]
    ...     return lh.Lifetimes.right_censored(jnp.minimum(lives, end), lives <= end)
    >>> lh.simulate(lh.Weibull(1.0, 1.5), lh.Scheme(20, observe), 1000)
    Lifetimes(batch of shape (1000,))
    """

    _arguments = _static_fields = ("n", "observe")
    # The rule as it was traced. What it closed over is data, so no compiled copy goes stale.
    _leaf_fields = ("_rule",)
    _stopping = Stopping.EITHER
    n: int
    observe: Callable[[Array, Array], Lifetimes]
    _rule: Lifted

    def __init__(self, n: int, observe: Callable[[Array, Array], Lifetimes]) -> None:
        n = whole_number(n, "n", 1)
        if not callable(observe):
            raise TypeError(f"observe must be a function of the lives and a key, not {observe!r}")

        def rule(lives: Array, words: Array) -> Lifetimes:
            seen = observe(lives, typed_key(words))
            if not isinstance(seen, Lifetimes) or seen.batch_shape:
                raise TypeError(
                    "observe must return one sample of lh.Lifetimes, such as "
                    f"lh.Lifetimes.right_censored(times, failed), not a {type(seen).__name__}"
                )
            return seen

        with tracing("observe"):
            traced = Lifted(rule, np.ones(n), np.zeros(2, np.uint32))
        self.__dict__.update(n=n, observe=observe, _rule=traced)

    @property
    def _width(self) -> int:
        return self.n

    def _draw(self, truth: Distribution, key: Array) -> Lifetimes:
        return self._rule(draw_lives(truth, key, self.n), fold_in(key, 0))

    def _could_give(self, data: Lifetimes) -> bool:
        """A rule may hide units, as truncation does, but cannot add any."""
        return bool(data.size <= self.n)

    def _sizes(self) -> list[Any]:
        return [self.n]

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) and self.observe is cast(Scheme, other).observe

    __hash__ = Design.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        return Scheme, (self.n, self.observe)

    def __repr__(self) -> str:
        return f"Scheme(n={self.n}, observe={getattr(self.observe, '__name__', 'a function')})"
