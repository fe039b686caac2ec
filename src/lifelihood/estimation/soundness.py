"""Whether a mixture's components stand, or one has collapsed onto a few times.

The likelihood is unbounded where a component sits on one failure, and on the way there it has a
maximum at every chance cluster. A component stands if it has 10 failures and a tenth of them all.
With fewer, but at least 1½, their number times its spread, as a share of the widest component's,
must come to ½. The spread is the interquartile range, of log-lives if they are positive.
"""

import functools

import jax.numpy as jnp

from lifelihood.data.censoring import EXACT, INTERVAL, LEFT
from lifelihood.likelihood.rows import Rows
from lifelihood.models import Family, Mixture
from lifelihood.models.composite import parts_in
from lifelihood.models.interface import log_probabilities, may_never_fail, time_at
from lifelihood.models.mixture import memberships
from lifelihood.numerics.linalg import total
from lifelihood.numerics.logspace import log1mexp
from lifelihood.runtime.precision import Array

_LEAST_BULK, _MANY_FAILURES, _LARGE_SHARE = 0.5, 10.0, 0.1
_FEWEST_FAILURES, _VANISHING = 1.5, 1e-5


def _spread(law: Family, in_logs: bool) -> Array:
    """Among the units that can fail."""
    ever = log_probabilities(law, jnp.array(jnp.inf))[0] if may_never_fail(law) else 0.0
    logs = (jnp.log(0.25) + ever, jnp.log(0.75) + ever)
    low, high = (time_at(law, logcdf, log1mexp(logcdf)) for logcdf in logs)
    return jnp.log(high / low) if in_logs else high - low


def soundness_of(asked: Family, law: Family, rows: Rows, failed: Array | None = None) -> Array:
    """1 or more if every component of every mixture in the law stands.

    A component with fewer than two free parameters cannot collapse. `failed` is the part of each
    row's count that this law accounts for.
    """
    failed = rows.weight(EXACT, LEFT, INTERVAL) if failed is None else failed
    wanted, parts, found = parts_in(asked), parts_in(law), [jnp.ones(())]
    shares: list[Array] = [failed] * len(parts)
    if isinstance(law, Mixture):
        shares = [jnp.where(failed > 0, failed * p, 0.0) for p in memberships(law, rows.middle)]
        spreads = [_spread(part, law.positive_support) for part in parts]
        widest = functools.reduce(jnp.maximum, spreads)
        many = jnp.maximum(_MANY_FAILURES, _LARGE_SHARE * total(failed))
        for own, share, spread in zip(wanted, shares, spreads, strict=True):
            if len(own.free) > 1:
                bulk = total(share * (spread / widest))
                # Even a component with many failures is lost once it has no spread at all.
                large = jnp.where(total(share) >= many, jnp.minimum(1.0, bulk / _VANISHING), 0.0)
                found += [jnp.maximum(bulk / _LEAST_BULK, large), total(share) / _FEWEST_FAILURES]
    for own, part, share in zip(wanted, parts, shares, strict=True):
        found.append(soundness_of(own, part, rows, share))
    return functools.reduce(jnp.minimum, found)
