"""Marshall-Olkin pairs under bivariate Type-I censoring (Kim and Cho)."""

from typing import NamedTuple

import jax.numpy as jnp

from lifelihood.classical import _shared
from lifelihood.data import Pairs
from lifelihood.designs import PairedTypeI
from lifelihood.designs.repeating import matched_design
from lifelihood.estimation.significance import ALTERNATIVES, Significance, normal_pvalue
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.models import MarshallOlkin
from lifelihood.runtime.checks import one_of
from lifelihood.runtime.precision import Array, float64
from lifelihood.runtime.pytree import unchecked

__all__ = [
    "counts",
    "expected_counts",
    "expected_information",
    "identity_test",
    "independence_test",
    "information",
    "mle",
    "score",
]

_SCOPE = _shared.Scope(MarshallOlkin(), Pairs)


class Counts(NamedTuple):
    """Failures: X first (n1), Y first (n2), both at once (n3), X second (n4), Y second (n5)."""

    n1: Array
    n2: Array
    n3: Array
    n4: Array
    n5: Array


def counts(data: Pairs) -> Counts:
    """The five counts. A censored life is strictly longer than its recorded time.

    Parameters
    ----------
    data : Pairs
        One sample, or a batch of them.

    Returns
    -------
    Counts
        A named tuple of the failures with X first (n1), Y first (n2), both at once (n3), X second
        (n4) and Y second (n5).

    Examples
    --------
    >>> data = lh.Pairs([1.3, 2.1, 0.4, 3.5, 0.9], [2.2, 2.1, 1.7, 0.8, 0.5])
    >>> print(*lh.classical.marshall_olkin.counts(data))
    2 2 1 2 2
    """
    _shared.require_type("counts", _SCOPE, data)
    x, y, x_failed, y_failed = data.x, data.y, data.x_event == 1, data.y_event == 1
    cases = (
        x_failed & ((x < y) | ((x == y) & ~y_failed)),
        y_failed & ((y < x) | ((x == y) & ~x_failed)),
        x_failed & y_failed & (x == y),
        x_failed & (x > y),
        y_failed & (y > x),
    )
    return Counts(*(case.sum(axis=-1) for case in cases))


def _times(data: Pairs) -> list[Array]:
    return [jnp.sum(t, axis=-1) for t in (data.x, data.y, jnp.maximum(data.x, data.y))]


def _ratios(model: MarshallOlkin, seen: Counts, power: int) -> list[Array]:
    """Each count over a power of its rate; 0 for a count of 0."""
    _shared.require_instance(model, MarshallOlkin, "this formula")
    x, y, both = model.params.values()
    rates = (x, y, both, x + both, y + both)
    return [n / jnp.where(n > 0, rate, 1.0) ** power for n, rate in zip(seen, rates, strict=True)]


@float64
def score(model: MarshallOlkin, data: Pairs) -> Array:
    """Equations 3.4 to 3.6, in the order rate_x, rate_y, rate_both.

    Parameters
    ----------
    model : MarshallOlkin
        The law, with its three rates given.
    data : Pairs
        One sample, or a batch of them.

    Returns
    -------
    array
        The derivatives of the log-likelihood.

    Examples
    --------
    >>> data = lh.Pairs([1.3, 2.1, 0.4, 3.5, 0.9], [2.2, 2.1, 1.7, 0.8, 0.5])
    >>> law = lh.MarshallOlkin(0.5, 0.4, 0.1)
    >>> print(lh.classical.marshall_olkin.score(law, data).round(2))
    [-0.87  1.7   6.93]
    """
    r1, r2, r3, r4, r5 = _ratios(model, counts(data), 1)
    x_time, y_time, either_time = _times(data)
    return jnp.stack([r1 + r4 - x_time, r2 + r5 - y_time, r3 + r4 + r5 - either_time], axis=-1)


def _matrix(r1: Array, r2: Array, r3: Array, r4: Array, r5: Array) -> Array:
    zero = jnp.zeros_like(r4)
    rows = ([r1 + r4, zero, r4], [zero, r2 + r5, r5], [r4, r5, r3 + r4 + r5])
    return jnp.stack([jnp.stack(row, axis=-1) for row in rows], axis=-2)


@float64
def information(model: MarshallOlkin, data: Pairs) -> Array:
    """The observed information, derived by hand.

    Parameters
    ----------
    model : MarshallOlkin
        The law, with its three rates given.
    data : Pairs
        One sample, or a batch of them.

    Returns
    -------
    array
        A 3 by 3 matrix, in the order rate_x, rate_y, rate_both.

    Examples
    --------
    >>> data = lh.Pairs([1.3, 2.1, 0.4, 3.5, 0.9], [2.2, 2.1, 1.7, 0.8, 0.5])
    >>> law = lh.MarshallOlkin(0.5, 0.4, 0.1)
    >>> print(lh.classical.marshall_olkin.information(law, data)[0].round(2))
    [13.56  0.    5.56]
    """
    return _matrix(*_ratios(model, counts(data), 2))


@float64
def expected_counts(model: MarshallOlkin, design: PairedTypeI) -> Counts:
    """The expectations of the five counts, summed over the pairs, each with its own stops.

    Parameters
    ----------
    model : MarshallOlkin
        The law, with its three rates given.
    design : PairedTypeI
        The number of pairs, and their stops.

    Returns
    -------
    Counts
        A named tuple of the failures with X first (n1), Y first (n2), both at once (n3), X second
        (n4) and Y second (n5).

    Examples
    --------
    >>> law = lh.MarshallOlkin(0.5, 0.4, 0.1)
    >>> design = lh.PairedTypeI(20, 2.0, 2.0)
    >>> print(np.round(lh.classical.marshall_olkin.expected_counts(law, design), 2))
    [8.65 6.92 1.73 3.6  4.  ]
    """
    _shared.require_instance(model, MarshallOlkin, "expected_counts")
    _shared.require_instance(design, PairedTypeI, "expected_counts")
    x, y, both = (jnp.asarray(rate)[..., None] for rate in model.params.values())

    def fails(rate: Array, stop: Array) -> Array:
        stops = jnp.broadcast_to(stop, (design.n,))
        return jnp.sum(jnp.where(rate == 0, 0.0, -jnp.expm1(-rate * stops)), -1, keepdims=True)

    intact = fails(x + y + both, jnp.minimum(design.stop_x, design.stop_y)) / (x + y + both)
    expected = (
        x * intact,
        y * intact,
        both * intact,
        jnp.maximum(fails(x + both, design.stop_x) - (x + both) * intact, 0.0),
        jnp.maximum(fails(y + both, design.stop_y) - (y + both) * intact, 0.0),
    )
    return Counts(*(count[..., 0] for count in expected))


@float64
def expected_information(model: MarshallOlkin, design: PairedTypeI) -> Array:
    """For the whole sample, as in section 3. It is infinite in a rate that is 0.

    Parameters
    ----------
    model : MarshallOlkin
        The law, with its three rates given.
    design : PairedTypeI
        The number of pairs, and their stops.

    Returns
    -------
    array
        A 3 by 3 matrix, in the order rate_x, rate_y, rate_both.

    Examples
    --------
    >>> law = lh.MarshallOlkin(0.5, 0.4, 0.1)
    >>> design = lh.PairedTypeI(20, 2.0, 2.0)
    >>> print(lh.classical.marshall_olkin.expected_information(law, design)[0].round(1))
    [44.6  0.  10. ]
    """
    ratios = _ratios(model, expected_counts(model, design), 2)
    own = [
        jnp.where(rate == 0, jnp.inf, r)
        for rate, r in zip(model.params.values(), ratios, strict=False)
    ]
    return _matrix(*own, *ratios[3:])


def _mle(data: Pairs) -> tuple[MarshallOlkin, Array]:
    """Given rate_both, each other rate solves a quadratic; bisect the score in rate_both."""
    n1, n2, n3, n4, n5 = counts(data)
    x_time, y_time, either_time = _times(data)

    def own_rate(first: Array, second: Array, time: Array, both: Array) -> Array:
        b = first + second - time * both
        root = jnp.sqrt(b * b + 4 * time * both * first)
        return jnp.where(b >= 0, (b + root) / (2 * time), 2 * first * both / (root - b))

    def best(both: Array) -> MarshallOlkin:
        x, y = own_rate(n1, n4, x_time, both), own_rate(n2, n5, y_time, both)
        return unchecked(MarshallOlkin, rate_x=x, rate_y=y, rate_both=both)

    def pull(both: Array) -> Array:
        return sum(_ratios(best(both), Counts(n1, n2, n3, n4, n5), 1)[2:]) / either_time - 1

    both = _shared.bisect(lambda both: pull(both) < 0, 0.0, (n3 + n4 + n5) / either_time)
    at_zero = (n3 == 0) & (pull(jnp.zeros(())) < 1e-13)
    flat = at_zero & (jnp.abs(pull(1e-3 / either_time)) < 1e-13)
    fitted = best(jnp.where(at_zero, 0.0, both))
    return fitted, first_reason(
        (n1 + n2 + n3 + n4 + n5 == 0, Reason.NO_FAILURES),
        (flat | (x_time == 0) | (y_time == 0), Reason.UNIDENTIFIED),
        ((fitted.rate_x == 0) | (fitted.rate_y == 0) | at_zero, Reason.BOUNDARY),
    )


def mle(data: Pairs, throw: bool = True) -> MarshallOlkin:
    """The root of the likelihood equations, or the maximum on the boundary.

    Parameters
    ----------
    data : Pairs
        One sample, or a batch of them.
    throw : bool, default True
        Whether a single sample with no estimate raises `FitError`. Otherwise its estimates are NaN.

    Returns
    -------
    MarshallOlkin
        The estimated law.

    Examples
    --------
    >>> data = lh.Pairs([1.3, 2.1, 0.4, 3.5, 0.9], [2.2, 2.1, 1.7, 0.8, 0.5])
    >>> print(f"{lh.classical.marshall_olkin.mle(data).rate_both:.3f}")
    0.232
    """
    return _shared.apply("marshall_olkin.mle", _SCOPE, _mle, data, throw=throw)


def _wald(data: Pairs, design: PairedTypeI | None, contrast: Array) -> tuple[Array, Array]:
    fitted, reason = _mle(data)
    rates = jnp.stack(list(fitted.params.values()))
    matrix = information(fitted, data) if design is None else expected_information(fitted, design)
    inside = jnp.outer(rates > 0, rates > 0)
    kept = jnp.where(rates > 0, contrast, 0.0)
    # In units of the total rate, and by cofactors, which need no LAPACK call.
    a, b, c = jnp.where(inside, matrix * jnp.sum(rates) ** 2, jnp.eye(3))
    adjugate = jnp.stack([jnp.cross(b, c), jnp.cross(c, a), jnp.cross(a, b)])
    variance = kept @ adjugate @ kept / (a @ adjugate[0])
    difference = contrast @ rates / jnp.sum(rates)
    return jnp.where(difference == 0, 0.0, difference / jnp.sqrt(variance)), reason


def _wald_test(
    name: str, data: Pairs, design: PairedTypeI | None, contrast: tuple, alternative: str
) -> Significance:
    if design is not None:
        matched_design(design, data)
    z = _shared.apply(name, _SCOPE, _wald, data, design, float64(jnp.array)(contrast))
    return Significance(name, z, float64(normal_pvalue)(z, alternative))


def identity_test(
    data: Pairs, design: PairedTypeI | None = None, alternative: str = "two-sided"
) -> Significance:
    """The Wald test of rate_x = rate_y; "less" is the alternative rate_x < rate_y.

    With a design it uses expected information, as the paper does, and otherwise observed. The
    paper's statistic has an extra factor √n, which this leaves out.

    Parameters
    ----------
    data : Pairs
        One sample, or a batch of them.
    design : PairedTypeI, optional
        The test that gave the data, for the expected information. Without it, the observed is used.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        What is held against the null.

    Returns
    -------
    Significance
        The statistic and its p-value.

    Examples
    --------
    >>> data = lh.Pairs([1.3, 2.1, 0.4, 3.5, 0.9], [2.2, 2.1, 1.7, 0.8, 0.5])
    >>> print(f"{lh.classical.marshall_olkin.identity_test(data).pvalue:.2f}")
    0.87
    """
    one_of(alternative, "alternative", ALTERNATIVES)
    name = f"Wald test of rate_x = rate_y ({alternative})"
    return _wald_test(name, data, design, (1.0, -1.0, 0.0), alternative)


def independence_test(data: Pairs, design: PairedTypeI | None = None) -> Significance:
    """The paper's Wald test of rate_both = 0, without the extra √n.

    Normal theory fails on this boundary, and the test is very conservative: prefer
    `lh.independence_test`.

    Parameters
    ----------
    data : Pairs
        One sample, or a batch of them.
    design : PairedTypeI, optional
        The test that gave the data, for the expected information. Without it, the observed is used.

    Returns
    -------
    Significance
        The statistic and its p-value.

    Examples
    --------
    >>> data = lh.Pairs([1.3, 2.1, 0.4, 3.5, 0.9], [2.2, 2.1, 1.7, 0.8, 0.5])
    >>> print(f"{lh.classical.marshall_olkin.independence_test(data).pvalue:.2f}")
    0.12
    """
    return _wald_test("Wald test of rate_both = 0", data, design, (0.0, 0.0, 1.0), "greater")
