"""Competing failure modes. Each starts from its own failures, with the others' as survivors."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data, Lifetimes
from lifelihood.data.censoring import EXACT, INTERVAL, LEFT, RIGHT
from lifelihood.data.descriptions import cause_of
from lifelihood.data.lifetimes import lifetimes_of_kinds
from lifelihood.data.variables import label_text
from lifelihood.estimation.problems.composite import CompositeProblem, Sketch
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.rows import Rows
from lifelihood.models import Competing, Family, Model
from lifelihood.models.composite import with_parts
from lifelihood.models.interface import is_same_family
from lifelihood.numerics.linalg import maxima, total
from lifelihood.runtime.precision import Array

# In the later starts, one mode has this share of the early failures whose cause is unknown.
_MOST = 0.95
# More labels than this are free text or serial numbers, and not modes of failure.
MOST_MODES = 200


def require_few_modes(count: int) -> None:
    if count > MOST_MODES:
        raise ValueError(
            f"there are {count:,} modes of failure, and at most {MOST_MODES} can be fitted. Check "
            "that the causes are the right column, and merge the rare ones into one mode"
        )


def unseen_mode(mode: str) -> str:
    return f"no failure is of mode {mode!r}. Leave it out, or fix its parameters"


def _places_of_causes(modes: list[str], data: Lifetimes) -> np.ndarray | None:
    """Each row's place among the modes, or −1. None unless every row's label is one of them."""
    if (cause := cause_of(data)) is None:
        return None
    places = {mode: place for place, mode in enumerate(modes)}
    table = np.array([*(places.get(label_text(level), -1) for level in cause.levels or ()), -1])
    codes = np.asarray(cause.values)
    own = table[np.where(codes >= 0, codes, -1).astype(int)]
    return None if np.any((own < 0) & (codes >= 0) & (np.asarray(data.count) > 0)) else own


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
        cases.append((unseen[mode] & all_known, Reason.NO_FAILURES, unseen_mode(mode)))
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
    def explanation(cls, model: Competing, data: Lifetimes, reason: int) -> str | None:
        if np.any((data.upper < np.inf) & (data.count > 0)):
            with jax.enable_x64(True):
                cases = _mode_obstacles(model, Rows.of(data, model.positive_support))
            for holds, code, text in cases:
                if code == reason and holds:
                    return text
        return super().explanation(model, data, reason)

    @classmethod
    def factors(cls, model: Competing, data: Lifetimes) -> dict[str, tuple[Model, Data]]:
        """If every failure has its time and its cause, each mode sees the others' as survivors.

        A failure between inspections, or before a cutoff, ties the modes together.
        """
        modes = model.modes
        require_few_modes(len(modes))
        places = _places_of_causes(list(modes), data)
        if places is None or data.cutoff is not None or not model.free:
            return {}
        lower, upper, used = np.asarray(data.lower), np.asarray(data.upper), data.count > 0
        if np.any(used & (upper != np.inf) & ((places < 0) | (lower != upper))):
            return {}
        factors: dict[str, tuple[Model, Data]] = {}
        for place, (mode, law) in enumerate(modes.items()):
            seen, entry = lower, data.entry
            if law.positive_support and not model.positive_support:
                # Such a mode is sure to have spared a unit until time 0.
                seen = np.where(places == place, lower, np.maximum(lower, 0.0))
                entry = None if entry is None else np.maximum(entry, 0.0)
            own = (seen, np.where(places == place, upper, np.inf), data.count, entry)
            factors[mode] = (law, lifetimes_of_kinds({EXACT, RIGHT}, *own))
        return factors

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
        reason = super().obstacle()
        return jnp.where(reason == Reason.OK, first_reason(*cases), reason)
