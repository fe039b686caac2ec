"""The posterior of a regression, in coordinates that no covariate's unit or origin affects.

A parameter's default prior goes on its linear predictor. In an orthonormal basis for the terms that
have no prior of their own, the predictor's coordinates are independent normals, with the spread of
the parameter's usual prior, about the nearest predictor to that prior's centre. This is Zellner's
g-prior, given the other coefficients.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.bayes.conflict import surprise
from lifelihood.bayes.landscape import TRIALS, Landscape, log_prior, onto_support, spread, tried
from lifelihood.bayes.priors import OnPredictor, Prior
from lifelihood.bayes.quantiles import Exchange, LogNormalOnQuantile, OnQuantile
from lifelihood.data import Lifetimes
from lifelihood.data.terms import terms_of
from lifelihood.estimation.kernel import Outcome
from lifelihood.estimation.problems.covariates import Block, block_of
from lifelihood.likelihood.rows import Rows, row_logliks
from lifelihood.models import Regression
from lifelihood.models.base import from_line, to_line
from lifelihood.models.conditions import pooled_family
from lifelihood.models.interface import declared_parameters, filled
from lifelihood.models.regression import coefficients_of
from lifelihood.numerics.linalg import factorise_large
from lifelihood.numerics.rowwise import Predictor
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced


def _by_forward_mode(function: Callable[[list[Array]], Array], inputs: list[Array]) -> Array:
    """An elementwise function, whose few slopes are found forwards even in a reverse gradient.

    So a gradient's cost does not grow with the coefficients, and a family needs no reverse rule.
    """
    held = jax.lax.stop_gradient(inputs)
    value, slope = jax.linearize(function, held)
    for i, (moved, still) in enumerate(zip(inputs, held, strict=True)):
        value += slope([jnp.full_like(x, i == j) for j, x in enumerate(held)]) * (moved - still)
    return value


class _Part(NamedTuple):
    """One parameter's predictor. `own` and `usual` are places among the free coefficients.

    The first have priors of their own, and these `columns`. The others share the `block`.
    """

    own: np.ndarray
    columns: Array
    usual: np.ndarray
    block: Block
    prior: OnPredictor | None


class _Coordinates:
    """A point has each own prior's unconstrained value, and standard normals for the rest."""

    def __init__(self, model: Regression, data: Lifetimes, priors: Mapping[str, Prior]) -> None:
        self.family, self.names = pooled_family(model), list(priors)
        self.rows, self.weights = Rows.of(data, model.positive_support), data.count / data.size
        self.declared = [declared_parameters(model)[name] for name in priors]
        self.own = {i: p for i, p in enumerate(priors.values()) if not isinstance(p, OnPredictor)}
        self.maps = {i: onto_support(prior, self.declared[i]) for i, prior in self.own.items()}
        held, terms = replaced(model, **{self.names[i]: 0.0 for i in self.own}), terms_of(data)
        self.parts = {}
        for name in self.family.free:
            keys = {self.names.index(c): k for c, k in coefficients_of(model, name) if c in priors}
            own, usual = ([i for i in keys if (i in self.own) == its] for its in (True, False))
            columns = Predictor(tuple(terms.get(keys[i] or "", 1.0) for i in own))
            shared = priors[self.names[usual[0]]] if usual else None
            self.parts[name] = _Part(
                np.array(own, int),
                columns.matrix(len(self.weights)),
                np.array(usual, int),
                block_of(held, name, data, 0.0, self.weights),
                shared if isinstance(shared, OnPredictor) else None,
            )
        # A prior on a quantile is centred by the other parameters, so it comes after them.
        self.order = sorted(self.parts, key=self._on_quantile)

    def _on_quantile(self, name: str) -> bool:
        prior = self.parts[name].prior
        return prior is not None and isinstance(prior.usual, OnQuantile)

    def _natural(self, name: str, predictor: Array) -> Array:
        return from_line(declared_parameters(self.family)[name], predictor)

    def _frame(self, name: str, shift: Array, others: Mapping[str, Array]) -> Block:
        """The block in which the default prior is standard normal."""
        _, _, _, block, prior = self.parts[name]
        if prior is None:
            return block
        declared, centre, unit = declared_parameters(self.family)[name], *prior.centre_and_spread
        if self._on_quantile(name):
            time = jnp.exp(centre) if isinstance(prior.usual, LogNormalOnQuantile) else centre
            exchange = Exchange(self.family, {name: prior.usual.p})

            def placed(means: list[Array]) -> Array:
                values = dict(zip(others, map(self._natural, others, means), strict=True))
                values[name] = time
                # Those that are missing place other parts, and do not bear on this one.
                stacked = jnp.stack([values.get(each, 1.0) for each in self.family.free])
                value = exchange.to_parameters(stacked)[self.family.free.index(name)]
                return jnp.log(value) if declared.positive else value

            means = [jnp.sum(self.weights * predictor) for predictor in others.values()]
            centre, unit = _by_forward_mode(placed, means), unit * (abs(declared.time_power) or 1)
        origin = block.origin + block.basis.projection(centre - shift)
        return block._replace(origin=origin, unit=unit)

    def with_priors(self, point: Array) -> Array:
        """The quantities that have the priors."""
        for i, to in self.maps.items():
            point = point.at[i].set(to(point[i]))
        return point

    def _linear(self, values: Array) -> Array:
        for i, declared in enumerate(self.declared):
            if declared.positive:
                values = values.at[i].set(to_line(declared, values[i]))
        return values

    def unfold(self, point: Array) -> tuple[Array, list[Array]]:
        """The free parameters, and each row's predictors."""
        values = self.with_priors(point)
        linear, predictors = self._linear(values.at[self._usual].set(0.5)), dict[str, Array]()
        for name in self.order:
            part = self.parts[name]
            shift = part.columns @ linear[part.own]
            block = self._frame(name, shift, predictors)
            fitted = block.basis.at(block.origin + block.unit * point[part.usual])
            predictors[name] = block.offset + shift + fitted
            found = block.coefficients(point[part.usual])
            found = self._natural(name, found) if name in self.names else found
            values = values.at[part.usual].set(found)
        return values, [predictors[name] for name in self.family.free]

    @property
    def _usual(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self.names)), list(self.own))

    def point_of(self, values: Array) -> Array:
        """The inverse of `unfold`."""
        point, linear, predictors = values, self._linear(values), dict[str, Array]()
        for name in self.order:
            part = self.parts[name]
            shift = part.columns @ linear[part.own]
            block = self._frame(name, shift, predictors)
            found = block.point_of(linear[part.usual])
            predictors[name] = (
                block.offset + shift + block.basis.at(block.origin + block.unit * found)
            )
            point = point.at[part.usual].set(found)
        for i, to in self.maps.items():
            point = point.at[i].set(to.inv(values[i]))
        return point

    def row_logliks(self, point: Array) -> Array:
        def terms(predictors: Sequence[Array]) -> Array:
            law = filled(self.family, map(self._natural, self.family.free, predictors))
            return row_logliks(law, self.rows)

        return _by_forward_mode(terms, self.unfold(point)[1])

    def log_density(self, point: Array) -> Array:
        values = self.with_priors(point)
        height = jnp.sum(self.row_logliks(point)) - 0.5 * jnp.sum(point[self._usual] ** 2)
        for i, prior in self.own.items():
            stretch = self.maps[i].log_abs_det_jacobian(point[i], values[i])
            height += log_prior(prior, values[i]) + stretch
        return jnp.where(jnp.isfinite(height), height, -jnp.inf)


def regression_landscape(
    model: Regression, data: Lifetimes, priors: Sequence[Prior], mle: Outcome, key: Array
) -> Landscape:
    """Centred at the MLE or a better trial, and whitened by the rows' scores and the priors."""
    space = _Coordinates(model, data, dict(zip(model.free, priors, strict=True)))
    best, (for_usual, *keys) = space.point_of(mle.estimates), jax.random.split(key, len(priors) + 1)
    # The first trials stay near the MLE, or the priors' centre, even with many coefficients.
    reach = jnp.linspace(0.0, 1.0, TRIALS)[:, None] ** 3
    trials = jnp.nan_to_num(best)[None] + reach * jax.random.normal(for_usual, (TRIALS, len(best)))
    prior_sd = jnp.ones(len(best))
    for i, prior in space.own.items():
        draws = tried(prior, space.maps[i], best[i], keys[i])
        trials, prior_sd = trials.at[:, i].set(draws), prior_sd.at[i].set(spread(draws))
    candidates = jnp.concatenate([best[None], trials])
    centre = candidates[jnp.argmax(jax.lax.map(space.log_density, candidates))]
    scores = jax.jacfwd(space.row_logliks)(centre) * prior_sd[None]
    scores /= jnp.sqrt(jnp.where(data.count > 0, data.count, 1.0))[:, None]
    scores = jnp.where(jnp.isfinite(scores), scores, 0.0)
    root = factorise_large(scores.T @ scores + jnp.eye(len(best))).inverse_root()

    def point_at(z: Array) -> Array:
        return centre + prior_sd * (root @ z)

    def record(z: Array) -> tuple[Array, Array, Array]:
        point = point_at(z)
        return space.unfold(point)[0], jnp.sum(space.row_logliks(point)), space.with_priors(point)

    def surprises(medians: Array) -> Array:
        drops = 0.5 * medians**2
        for i, prior in space.own.items():
            drops = drops.at[i].set(surprise(prior, medians[i], key))
        return drops

    return Landscape(lambda z: space.log_density(point_at(z)), record, surprises, forward=False)
