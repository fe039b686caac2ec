"""The log-likelihood of `Lifetimes` under any univariate law."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp

from lifelihood.data import Lifetimes
from lifelihood.data.censoring import EXACT, INTERVAL, LEFT, RIGHT, kinds_of
from lifelihood.data.descriptions import cause_of
from lifelihood.data.lifetimes import lifetimes_of_kinds
from lifelihood.data.variables import Variable
from lifelihood.models import Distribution
from lifelihood.models.composite import log_between, parts_on_line
from lifelihood.models.interface import log_shares, modes_of
from lifelihood.numerics.linalg import maxima, total
from lifelihood.numerics.logspace import LOG_HALF, log1mexp
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import differentiable_where, select

# An interval that holds less than this share of its tail is better served by its midpoint.
_NARROW = 1e-5
# The modes' shares do not change over an interval this short, relative to its time.
_INSTANT = 1e-7


class Law(Protocol):
    def _logpdf(self, t: Array, /) -> Array: ...
    def _logsf(self, t: Array, /) -> Array: ...
    def _logcdf(self, t: Array, /) -> Array: ...


class Rows(NamedTuple):
    """One sample, ready for a likelihood: every time finite and inside the support.

    `time` is a row's finite bound, or the lower of two, and `upper` the other. `weights` holds
    each row's count under its own kind, and only the kinds that can occur. With `reverse_safe`,
    reverse-mode derivatives are kept clear of the rows that a term leaves out, at some cost.

    `window` has, for each row with a cutoff, the stretch in which it had to fail.
    """

    time: Array
    upper: Array | None
    weights: dict[str, Array]
    entry: Array | None
    entered: Array
    reverse_safe: bool
    window: "Rows | None" = None
    cause: Variable | None = None

    @classmethod
    def of(cls, data: Lifetimes, positive: bool, reverse_safe: bool = False) -> Self:
        origin = 0.0 if positive else -jnp.inf
        lower, upper, count = data.lower, data.upper, data.count
        kinds = set(kinds_of(data))
        if data.entry is not None and kinds & {LEFT, INTERVAL}:
            # A unit that was seen to enter cannot have failed before it did.
            lower = jnp.maximum(lower, data.entry)
            kinds.add(INTERVAL)
        if positive and INTERVAL in kinds:
            kinds.add(LEFT)
        bounded, closed = lower > origin, (lower < upper) & (upper < jnp.inf)
        masks = {
            # A constant where it can be, so that the compiler drops the weights of complete data.
            EXACT: True if kinds == {EXACT} else lower == upper,
            RIGHT: bounded & (upper == jnp.inf),
            LEFT: closed & ~bounded,
            INTERVAL: closed & bounded,
        }
        weights = {
            kind: jnp.where(mask, count, 0.0) for kind, mask in masks.items() if kind in kinds
        }
        time = jnp.where(masks[LEFT], upper, lower) if LEFT in kinds else lower
        time = jnp.where((count > 0) & (bounded | (upper < jnp.inf)), time, 1.0)
        second = jnp.where(weights[INTERVAL] > 0, upper, time) if INTERVAL in kinds else None
        entry = entered = None
        if data.entry is not None:
            entered = jnp.where(data.entry > origin, count, 0.0)
            entry = jnp.where(entered > 0, data.entry, time)
        window = None
        if data.cutoff is not None:
            # With no entry times, every window is open below.
            opens = jnp.full(count.shape, -jnp.inf) if data.entry is None else data.entry
            bounds = (opens, data.cutoff, jnp.where(data.cutoff < jnp.inf, count, 0.0))
            own = {LEFT} if data.entry is None else {LEFT, INTERVAL}
            window = cls.of(lifetimes_of_kinds(own, *bounds), positive, reverse_safe)
        return cls(time, second, weights, entry, entered, reverse_safe, window, cause_of(data))

    def mapped(self, transform: Callable[[Array], Array]) -> Self:
        """The rows on another axis. The caller accounts for the Jacobian of the exact ones."""
        times = {"time": self.time, "upper": self.upper, "entry": self.entry}
        moved = {name: transform(t) for name, t in times.items() if t is not None}
        return self._replace(**moved, window=self.window and self.window.mapped(transform))

    def weight(self, *kinds: str) -> Array:
        """Each row's count if it is of one of these kinds, else 0."""
        present = [self.weights[kind] for kind in kinds if kind in self.weights]
        return sum(present[1:], present[0]) if present else jnp.zeros_like(self.time)

    @property
    def counts(self) -> Array:
        return self.weight(*self.weights)

    @property
    def simple(self) -> bool:
        """Whether each row takes one term, so that the likelihood is a small program."""
        return self.upper is None and not self.truncated

    @property
    def truncated(self) -> bool:
        return self.entry is not None or self.window is not None

    def bounds(self) -> list[tuple[Array, Array]]:
        """Each column of times that the likelihood reads, with the rows that use it."""
        own = [(self.time, self.counts), (self.upper, self.weight(INTERVAL))]
        own.append((self.entry, self.entered))
        result = [(times, weights > 0) for times, weights in own if times is not None]
        return result + (self.window.bounds() if self.window else [])

    @property
    def middle(self) -> Array:
        return self.time if self.upper is None else 0.5 * (self.time + self.upper)

    def overlap(self, since_entry: bool = True) -> tuple[Array, Array]:
        """The highest lower bound and the lowest upper one. In that order, every row holds them.

        A lower bound that is only the row's entry time says nothing of survival, and is left out
        if `since_entry`.
        """
        survived = self.weight(EXACT, RIGHT, INTERVAL) > 0
        if since_entry and self.entered is not None:
            survived &= (self.entered == 0) | (self.time > self.entry)
        upper = self.time if self.upper is None else self.upper
        failed = self.weight(EXACT, LEFT, INTERVAL) > 0
        highest, negated_lowest = maxima(
            jnp.where(survived, self.time, -jnp.inf), jnp.where(failed, -upper, -jnp.inf)
        )
        return highest, -negated_lowest


def _terms(
    law: Law, hook: str, needs: list[tuple[Array, Array]], reverse_safe: bool
) -> list[Array]:
    """One of the law's functions at several columns of times, each given with the rows that use it.

    One call for all the columns keeps the compiled program, with its derivatives, small.
    """
    times, used = needs[0] if len(needs) == 1 else map(jnp.stack, zip(*needs, strict=True))
    if reverse_safe:
        law, times = differentiable_where(used, (law, times))
    result = getattr(law, hook)(times)
    return [result] if len(needs) == 1 else list(result)


def _cause_logliks(law: Distribution, rows: Rows, cause: Variable) -> Array:
    """Each row's count times the log-probability of its cause, if known, given when it failed."""
    left, failed = rows.weight(LEFT) > 0, rows.weight(EXACT, LEFT, INTERVAL)
    lower = jnp.where(left, -jnp.inf, rows.time)
    upper = rows.time if rows.upper is None else rows.upper
    spans = (failed > 0) & (upper - lower > _INSTANT * jnp.abs(upper))

    def shares(used: Array, *times: Array) -> list[Array]:
        given = differentiable_where(used, (law, *times)) if rows.reverse_safe else (law, *times)
        return log_shares(*given)

    logs = shares((failed > 0) & ~spans, rows.middle)
    if {LEFT, INTERVAL} & set(rows.weights):
        logs = select(spans, shares(spans, jnp.where(spans, lower, -jnp.inf), upper), logs)
    known = (cause.rows_labelled(mode) & (failed > 0) for mode in modes_of(law))
    return sum(jnp.where(own, failed * log, 0.0) for own, log in zip(known, logs, strict=True))


def row_logliks(law: Law, rows: Rows) -> Array:
    """Each row's count times its log-density or log-probability, given that it is in the data."""
    weights, time, safe = rows.weights, rows.time, rows.reverse_safe
    exact, right, left, between = (rows.weight(k) > 0 for k in (EXACT, RIGHT, LEFT, INTERVAL))
    entered = rows.entered
    if entered is not None and rows.window is not None:
        entered = jnp.where(rows.window.counts > 0, 0.0, entered)
    entry = [] if entered is None else [(rows.entry, entered > 0)]
    logs = {}
    if rows.upper is not None and (parts := parts_on_line(law)):
        # Between its parts' humps a law can be flat, so that its own two tails would cancel.
        alone = Rows(time, rows.upper, {INTERVAL: jnp.where(between, 1.0, 0.0)}, None, None, safe)
        own = [row_logliks(part, alone) for part in parts]
        given = (law, time, rows.upper)
        whole, start, end = differentiable_where(between, given) if safe else given
        logs[INTERVAL] = log_between(whole, start, end, own)
    if rows.upper is None or logs:
        survivals = _terms(law, "_logsf", [(time, right), *entry], safe)
        logs[EXACT] = _terms(law, "_logpdf", [(time, exact)], safe)[0] if EXACT in weights else 0.0
        logs[LEFT] = _terms(law, "_logcdf", [(time, left)], safe)[0] if LEFT in weights else 0.0
    else:
        # An interval's probability comes from whichever tail keeps the digits.
        high = jax.lax.stop_gradient(law)._logsf(jax.lax.stop_gradient(time)) < LOG_HALF
        above, below = between & high, between & ~high
        survivals = _terms(
            law, "_logsf", [(time, right | above), (rows.upper, above), *entry], safe
        )
        logs[LEFT], cdf_upper = _terms(
            law, "_logcdf", [(time, left | below), (rows.upper, below)], safe
        )
        tail = jnp.where(high, survivals[0], cdf_upper)
        ratio = jnp.where(high, survivals[1], logs[LEFT]) - tail
        narrow = between & (ratio > -_NARROW)
        (logs[EXACT],) = _terms(law, "_logpdf", [(rows.middle, exact | narrow)], safe)
        wide = tail + log1mexp(jnp.where(between & (ratio <= -_NARROW), ratio, -1.0))
        width = jnp.where(narrow & (rows.upper > time), rows.upper - time, 1.0)
        logs[INTERVAL] = jnp.where(narrow, logs[EXACT] + jnp.log(width), wide)
    logs[RIGHT] = survivals[0]
    parts = [jnp.where(w > 0, w * logs[kind], 0.0) for kind, w in weights.items()]
    if entered is not None:
        parts.append(jnp.where(entered > 0, -entered * survivals[-1], 0.0))
    if rows.window is not None:
        parts.append(-row_logliks(law, rows.window))
    if rows.cause is not None and isinstance(law, Distribution) and modes_of(law):
        parts.append(_cause_logliks(law, rows, rows.cause))
    return sum(parts[1:], parts[0])


def rows_loglik(law: Law, rows: Rows) -> Array:
    return total(row_logliks(law, rows))
