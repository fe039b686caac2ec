"""Competing failure modes. Each starts from its own failures, with the others' as survivors."""

import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data.censoring import EXACT, INTERVAL, LEFT
from lifelihood.estimation.problems.composite import CompositeProblem, Sketch
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.rows import Rows
from lifelihood.models import Competing, Family
from lifelihood.models.composite import with_parts
from lifelihood.models.interface import is_same_family
from lifelihood.numerics.linalg import maxima, total
from lifelihood.runtime.precision import Array

# In the later starts, one mode has this share of the early failures whose cause is unknown.
_MOST = 0.95


def _own_rows(model: Competing, rows: Rows) -> list[Array]:
    """For each mode, whether each row is a failure that is known to be its own."""
    failed = rows.weight(EXACT, LEFT, INTERVAL) > 0
    if rows.cause is None:
        return [failed & False] * len(model.modes)
    return [failed & rows.cause.rows_labelled(mode) for mode in model.modes]


def _mode_obstacles(model: Competing, rows: Rows) -> list[tuple[Array, int, str]]:
    """Each way in which the modes can rule out a maximum: whether it holds, and what to say."""
    own, failed = _own_rows(model, rows), rows.weight(EXACT, LEFT, INTERVAL) > 0
    all_known = total(jnp.where(failed, 1.0 - sum(own), 0.0)) == 0
    last, cases, unseen = rows.overlap()[0], [], {}
    for (mode, law), mine in zip(model.modes.items(), own, strict=True):
        if len(law.free) < len(law.params):
            continue
        unseen[mode] = total(jnp.where(mine, 1.0, 0.0)) == 0
        text = f"no failure is of mode {mode!r}. Leave it out, or fix its parameters"
        cases.append((unseen[mode] & all_known, Reason.NO_FAILURES, text))
        first = -maxima(jnp.where(mine, -rows.time, -jnp.inf))[0]
        at_end = (first == last) & (total(jnp.where(mine, rows.weight(EXACT), 0.0)) > 0)
        text = (
            f"mode {mode!r} struck only at the last time in the data, so less spread always fits "
            "it better. Fix the parameter that sets its spread"
        )
        cases.append((at_end & (len(law.free) > 1), Reason.NO_SPREAD, text))
    for one, other in itertools.combinations(unseen, 2):
        if is_same_family(model.modes[one], model.modes[other]):
            text = (
                f"no failure is known to be of mode {one!r} or {other!r}, so nothing tells them "
                "apart. Give the data a cause= for at least some failures"
            )
            cases.append((unseen[one] & unseen[other], Reason.UNIDENTIFIED, text))
    return cases


class CompetingProblem(CompositeProblem, family=Competing):
    """Failures of unknown cause are shared evenly, and then the early ones go to each mode."""

    model: Competing

    @classmethod
    def explanation(cls, model: Any, data: Any, reason: int) -> str | None:
        if np.any((data.upper < np.inf) & (data.count > 0)):
            with jax.enable_x64(True):
                cases = _mode_obstacles(model, Rows.of(data, model.positive_support))
            for holds, code, text in cases:
                if code == reason and holds:
                    return text
        return super().explanation(model, data, reason)

    def starting_models(self, sketch: Sketch) -> Family:
        own, parts = _own_rows(self.model, self.rows), list(self.model.modes.values())
        unknown, count = sketch.fail * (1.0 - sum(own)), len(parts)
        early = sketch.times < total(unknown * sketch.times) / total(unknown)

        def started(favoured: Array) -> Family:
            laws = []
            for place, (part, mine) in enumerate(zip(parts, own, strict=True)):
                share = jnp.where(early == (favoured == place), _MOST, 1.0 - _MOST)
                fail = mine * sketch.fail + unknown * jnp.where(favoured < 0, 1.0 / count, share)
                # A start that would only repeat the first is left out, as NaN.
                fail += jnp.where((favoured < 0) | (total(unknown) > 0), 0.0, jnp.nan)
                run = sketch.run + sketch.fail - fail
                laws.append(Sketch(sketch.times, fail, run, None).starts_of(part))
            most = max(len(leaf) for leaf in jax.tree.leaves(laws))
            return with_parts(self.model, jax.tree.map(lambda x: jnp.resize(x, (most,)), laws))

        return jax.lax.map(started, jnp.arange(-1, count))

    def obstacle(self) -> Array:
        cases = (case[:2] for case in _mode_obstacles(self.model, self.rows))
        found = super().obstacle()
        return jnp.where(found == Reason.OK, first_reason(*cases), found)
