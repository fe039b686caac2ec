"""Mixtures: the highest maximum at which every component stands, from many starts."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data.censoring import LEFT, RIGHT
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.estimation.problems.composite import CompositeProblem, Sketch
from lifelihood.likelihood.rows import row_logliks
from lifelihood.models import Family, Mixture
from lifelihood.models.composite import parts_on_line, with_parts
from lifelihood.models.mixture import with_weights
from lifelihood.numerics.calculus import Partials, Quadratic, partials
from lifelihood.numerics.linalg import total
from lifelihood.numerics.mixing import log_mixed_chance, log_sum
from lifelihood.numerics.rowwise import expand_log_sum
from lifelihood.runtime.compiling import computed_once
from lifelihood.runtime.precision import Array

# Windows on the failures' ranks: the first so many, and then runs of these widths, overlapping.
_CUTS = (0.5, 0.3, 0.7, 0.15, 0.85, 0.06, 0.95)
_WIDTHS = (0.6, 0.35, 0.45, 0.27, 0.2, 0.14, 0.1, 0.075, 0.055)
# So many of those are always climbed from. A narrow component starts near its maximum, so of the
# other windows only the best few are, among those that come near enough to standing, unless that
# leaves no maximum.
_ALWAYS, _BEST_FEW, _PROMISING = 15, 13, 0.5
# A component inside the data leaves this share of its window to the others.
_LEFT_OVER = 0.3
# With more than two components, so many more starts for each, from windows drawn at random.
_DRAWN = 100


def _windows() -> np.ndarray:
    """Rows of a window's first rank, its last, and the share of its failures that it takes."""
    runs = [
        (first, first + width, 1.0 - _LEFT_OVER)
        for width in _WIDTHS
        for first in np.linspace(0.0, 1.0 - width, round(2 / width) - 1)
    ]
    return np.array([(0.0, cut, 1.0) for cut in _CUTS] + runs)


def _plans(model: Mixture) -> tuple[np.ndarray, np.ndarray]:
    """For each start: a window for each component, and which one takes what the others leave."""
    windows, count = _windows(), len(model.components)
    if count > 2:
        generator = np.random.default_rng(0)
        size = _DRAWN * (count - 2)
        return generator.choice(windows, (size, count)), generator.integers(count, size=size)
    # Components that can change places need each window only one way round.
    alike = not jax.tree.leaves(model) and model.components[0] == model.components[1]
    rests = np.array([1] if alike else [1, 0])
    return np.repeat(windows[:, None], len(rests), 0).repeat(2, 1), np.tile(rests, len(windows))


class MixtureProblem(CompositeProblem, family=Mixture):
    """In each start, one component takes a run of the ordered failures, and another the rest."""

    model: Mixture
    max_evaluations = 80
    # At the usual length, a third of the steps overshoot and are taken back.
    stride = 0.2

    @classmethod
    def effort(cls, model: Family, data: Lifetimes) -> int:
        return 2

    def expand(self, point: Array) -> Quadratic:
        """Each component is differentiated in its own few coordinates, which is far quicker."""
        rows, free = self.rows, self.model.free
        if rows.truncated or not free:
            return super().expand(point)
        single = rows._replace(
            weights={k: jnp.sign(w) for k, w in rows.weights.items()}, cause=None
        )

        def piece(prefix: str, function: Callable[[Mixture], Array]) -> tuple[list[int], Partials]:
            places = [i for i, name in enumerate(free) if name.startswith(prefix)]

            def moved(own: Sequence[Array]) -> Array:
                given = dict(zip(places, own, strict=True))
                return function(self.law_at([given.get(i, x) for i, x in enumerate(point)]))

            return places, partials(
                moved, [point[i] for i in places], rows.simple and len(places) < 3
            )

        def term(c: int) -> list[tuple[list[int], Partials]]:
            places, own = piece(
                f"{c + 1}.", lambda model: row_logliks(parts_on_line(model)[c], single)
            )
            return [
                (places, computed_once(own)),
                piece("weight", lambda model: jnp.log(model.weights[c])),
            ]

        terms = [term(c) for c in range(len(self.model.components))]
        logs, weights = [own.value for (_, own), _ in terms], self.model_at(tuple(point)).weights
        # A chance near 1 needs all its digits, since it may be that of a great many survivors.
        is_chance = rows.weight(RIGHT, LEFT) > 0
        overall = jnp.where(is_chance, log_mixed_chance(logs, weights), log_sum(logs, weights))
        return expand_log_sum(terms, overall, rows.counts, len(free))

    @property
    def _ways(self) -> int:
        """The starts for each window."""
        return len(_plans(self.model)[1]) // len(_windows())

    def enough_starts(self) -> int | None:
        return self._ways * (_ALWAYS + _BEST_FEW) if len(self.model.components) == 2 else None

    def starts(self) -> Array:
        every = super().starts()
        if len(self.model.components) > 2 or not self.model.free:
            return every
        broad, narrow = jnp.split(every, [self._ways * _ALWAYS])

        def promise(point: Array) -> Array:
            height = self.loglik(tuple(point))
            return jnp.where(
                (self.nondegeneracy(point) > _PROMISING) & (height == height), height, -jnp.inf
            )

        best = jnp.argsort(-jax.lax.map(promise, narrow))
        return jnp.concatenate([broad, jax.lax.stop_gradient(narrow[best])])

    def starting_models(self, sketch: Sketch) -> Family:
        times, fail, run = jax.lax.sort(sketch[:3], num_keys=1)
        after = jnp.cumsum(fail) / total(fail)
        before = after - fail / total(fail)

        def started(plan: tuple[Array, Array]) -> Family:
            windows, rest = plan
            first, last, taken = windows.T[:, :, None]
            is_rest = (jnp.arange(len(windows)) == rest)[:, None]
            overlap = jnp.maximum(jnp.minimum(after, last) - jnp.maximum(before, first), 0.0)
            fails = taken * overlap * total(fail)
            # A survivor joins a window as often as the failures after it do.
            ahead = jnp.maximum(last - jnp.maximum(after, first), 0.0)
            runs = run * taken * ahead / jnp.maximum(1.0 - after, _LEFT_OVER)

            def shared(units: Array, claims: Array) -> Array:
                claims = jnp.where(is_rest, 0.0, claims)
                claims *= jnp.where(claims.sum(0) > units, units / claims.sum(0), 1.0)
                return jnp.where(is_rest, jnp.maximum(units - claims.sum(0), 0.0), claims)

            fails, runs = shared(fail, fails), shared(run, runs)
            laws = [
                jax.tree.map(lambda x: x[0], Sketch(times, failing, running, None).starts_of(part))
                for part, failing, running in zip(self.model.components, fails, runs, strict=True)
            ]
            return with_weights(with_parts(self.model, laws), list((fails + runs).sum(axis=1)))

        return jax.lax.map(started, _plans(self.model))
