"""Whether a mixture's components stand, or one has collapsed onto a few times.

The likelihood is unbounded where a component sits on one failure, and on the way there it has a
maximum at every chance cluster. A component stands if it is large, broad or distinct, as the
functions of those names say. Each gives a score, which passes at 1 and is near 0 for a spike, so
that a search can tell early that a climb is hopeless. `benchmarks/maxima.py` measures the rule.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp

from lifelihood.data.censoring import EXACT, INTERVAL, LEFT
from lifelihood.likelihood.rows import Rows
from lifelihood.models import Family, Mixture
from lifelihood.models.composite import parts_in
from lifelihood.models.interface import log_probabilities, may_never_fail, time_at
from lifelihood.models.mixture import memberships
from lifelihood.numerics.linalg import total, totals
from lifelihood.numerics.logspace import log1mexp
from lifelihood.runtime.precision import Array

_FEWEST_FAILURES = 1.5
# A large component has so many failures and this share of them all. Even so, it is lost once its
# failures times its width vanish.
_MANY_FAILURES, _LARGE_SHARE, _VANISHING = 10.0, 0.1, 1e-5
# A broad one has this width, and this product of its failures and its width.
_BROAD, _LEAST_BULK = 0.1, 0.55
# A distinct one has so many failures and this width, and pays this multiple of its penalty.
_SEVERAL_FAILURES, _NARROWEST, _PRICE = 4.0, 1e-3, 2.5
# A narrow component with fewer failures than this is not worth following to its maximum.
_WORTH_FOLLOWING = 2.5
_TINY = 1e-300


class _Component(NamedTuple):
    """What a component's standing rests on.

    `failures` is the number that it accounts for, and `width` its spread as a share of the widest
    component's. `evidence` is the sum, over its failures, of the logarithm of how many times
    likelier the mixture makes each than the other components do. `penalty` is −ln(weight × width).
    """

    failures: Array
    width: Array
    evidence: Array
    penalty: Array

    def large(self, all_failures: Array) -> Array:
        many = self.failures >= jnp.maximum(_MANY_FAILURES, _LARGE_SHARE * all_failures)
        return jnp.where(many, self.failures * self.width / _VANISHING, 0.0)

    def broad(self) -> Array:
        return jnp.minimum(self.failures * self.width / _LEAST_BULK, self.width / _BROAD)

    def distinct(self) -> Array:
        """Wear-out is narrow beside infant mortality, but lies where little else would fail.

        The smaller and narrower a component, the more places chance has to put one, so the more
        evidence it needs.
        """
        score = jnp.minimum(self.failures / _SEVERAL_FAILURES, self.width / _NARROWEST)
        score = jnp.minimum(score, self.evidence / (_PRICE * self.penalty + _TINY))
        return jnp.where(self.failures >= _WORTH_FOLLOWING, score, 0.0)

    def nondegeneracy(self, all_failures: Array) -> Array:
        best = jnp.maximum(self.large(all_failures), jnp.maximum(self.broad(), self.distinct()))
        return jnp.minimum(best, self.failures / _FEWEST_FAILURES)


def _component(share: Array, others: Array, width: Array, weight: Array) -> _Component:
    """From each row's failures that are its own, and the chance that one there is another's."""
    surprise = -jnp.log(jnp.fmax(others, _TINY))
    failures, bulk, evidence, penalty = totals(
        share, share * width, share * surprise, -share * jnp.log(weight * width)
    )
    some = jnp.maximum(failures, _TINY)
    return _Component(failures, bulk / some, evidence, penalty / some)


def _spread(law: Family, in_logs: bool) -> Array:
    """The interquartile range among the units that can fail."""
    ever = log_probabilities(law, jnp.array(jnp.inf))[0] if may_never_fail(law) else 0.0
    logs = (jnp.log(0.25) + ever, jnp.log(0.75) + ever)
    low, high = (time_at(law, logcdf, log1mexp(logcdf)) for logcdf in logs)
    return jnp.log(high / low) if in_logs else high - low


def nondegeneracy_of(asked: Family, law: Family, rows: Rows, failed: Array | None = None) -> Array:
    """1 or more if every component of every mixture in the law stands.

    A component with fewer than two free parameters cannot collapse. `failed` is the part of each
    row's count that this law accounts for.
    """
    failed = rows.weight(EXACT, LEFT, INTERVAL) if failed is None else failed
    wanted, parts, scores = parts_in(asked), parts_in(law), [jnp.ones(())]
    shares: list[Array] = [failed] * len(parts)
    if isinstance(law, Mixture):
        chances = memberships(law, rows.middle)
        shares = [jnp.where(failed > 0, failed * chance, 0.0) for chance in chances]
        spreads = [_spread(part, law.positive_support) for part in parts]
        widest = functools.reduce(jnp.maximum, spreads)
        for i, own in enumerate(wanted):
            if len(own.free) > 1:
                others = sum(chances[:i] + chances[i + 1 :])
                component = _component(shares[i], others, spreads[i] / widest, law.weights[i])
                scores.append(component.nondegeneracy(total(failed)))
    for own, part, share in zip(wanted, parts, shares, strict=True):
        scores.append(nondegeneracy_of(own, part, rows, share))
    return functools.reduce(jnp.minimum, scores)
