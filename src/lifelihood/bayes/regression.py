"""The posterior of a regression, in coordinates that no covariate's unit or origin affects.

A parameter's default prior goes on its linear predictor. In an orthonormal basis for the terms that
have no prior of their own, the predictor's coordinates are independent normals, with the spread of
the parameter's usual prior, about the nearest predictor to that prior's centre. This is Zellner's
g-prior, given the other coefficients.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.bayes.charts import (
    TRIALS,
    Chart,
    chart_for,
    onto_support,
    prior_density,
    spread,
    trial_values,
)
from lifelihood.bayes.conflict import surprise
from lifelihood.bayes.defaults import Default, defaults_for, scaled_defaults, why_no_default
from lifelihood.bayes.grids import Frame
from lifelihood.bayes.priors import OnPredictor, Prior
from lifelihood.bayes.quantiles import Exchange, LogNormalOnQuantile, OnQuantile
from lifelihood.data import Lifetimes
from lifelihood.data.descriptions import cause_of, plain, with_cause
from lifelihood.data.terms import terms_of
from lifelihood.estimation.kernel import FitSummary
from lifelihood.estimation.problems.covariates import Block, block_of
from lifelihood.estimation.problems.diagnosis import dependence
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


@chart_for.register(Regression)
class _RegressionChart(Chart):
    """A point has each own prior's unconstrained value, and standard normals for the rest."""

    forward = False

    def __init__(
        self, model: Regression, data: Lifetimes, each: Sequence[Prior], mle: FitSummary
    ) -> None:
        priors = dict(zip(model.free, each, strict=True))
        self.mle, self.counts = mle, data.count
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

    def _block(self, name: str, shift: Array, others: Mapping[str, Array]) -> Block:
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
            block = self._block(name, shift, predictors)
            fitted = block.basis.at(block.origin + block.unit * point[part.usual])
            predictors[name] = block.offset + shift + fitted
            own = block.coefficients(point[part.usual])
            own = self._natural(name, own) if name in self.names else own
            values = values.at[part.usual].set(own)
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
            block = self._block(name, shift, predictors)
            own = block.point_of(linear[part.usual])
            predictors[name] = (
                block.offset + shift + block.basis.at(block.origin + block.unit * own)
            )
            point = point.at[part.usual].set(own)
        for i, to in self.maps.items():
            point = point.at[i].set(to.inv(values[i]))
        return point

    def row_logliks(self, point: Array) -> Array:
        def terms(predictors: Sequence[Array]) -> Array:
            law = filled(self.family, map(self._natural, self.family.free, predictors))
            return row_logliks(law, self.rows)

        return _by_forward_mode(terms, self.unfold(point)[1])

    def parameters(self, point: Array) -> Array:
        return self.unfold(point)[0]

    def loglik(self, point: Array) -> Array:
        return jnp.sum(self.row_logliks(point))

    def log_prior(self, point: Array) -> Array:
        values, height = self.with_priors(point), -0.5 * jnp.sum(point[self._usual] ** 2)
        for i, prior in self.own.items():
            stretch = self.maps[i].log_abs_det_jacobian(point[i], values[i])
            height += prior_density(prior, values[i]) + stretch
        return height

    def frame(self, key: Array) -> Frame:
        """Centred at the MLE or a better trial, and whitened by the rows' scores and the priors."""
        best = self.point_of(self.mle.estimates)
        for_usual, *keys = jax.random.split(key, len(best) + 1)
        # The first trials stay near the MLE, or the priors' centre, even with many coefficients.
        reach = jnp.linspace(0.0, 1.0, TRIALS)[:, None] ** 3
        trials = jnp.nan_to_num(best) + reach * jax.random.normal(for_usual, (TRIALS, len(best)))
        prior_sd = jnp.ones(len(best))
        for i, prior in self.own.items():
            draws = trial_values(prior, self.maps[i], best[i], keys[i])
            trials, prior_sd = trials.at[:, i].set(draws), prior_sd.at[i].set(spread(draws))
        candidates = jnp.concatenate([best[None], trials])
        centre = candidates[jnp.argmax(jax.lax.map(self.log_density, candidates))]
        scores = jax.jacfwd(self.row_logliks)(centre) * prior_sd[None]
        scores /= jnp.sqrt(jnp.where(self.counts > 0, self.counts, 1.0))[:, None]
        scores = jnp.where(jnp.isfinite(scores), scores, 0.0)
        root = factorise_large(scores.T @ scores + jnp.eye(len(best))).inverse_root()
        return Frame(centre, prior_sd[:, None] * root)

    def surprises(self, medians: Array, key: Array) -> Array:
        drops = 0.5 * medians**2
        for i, prior in self.own.items():
            drops = drops.at[i].set(surprise(prior, medians[i], key))
        return drops


@defaults_for.register
def _defaults(model: Regression, data: Lifetimes, mle: FitSummary) -> dict[str, Default]:
    """Those of the family on the pooled data, put on each parameter's predictor."""
    pooled, defaults = with_cause(plain(data), cause_of(data)), dict[str, Default]()
    for parameter, (usual, on_quantile, is_heavy) in scaled_defaults(
        pooled_family(model), pooled
    ).items():
        own = Default(
            usual if parameter in model.free else OnPredictor(usual),
            None if on_quantile is None else OnPredictor(on_quantile),
            is_heavy,
        )
        defaults |= {name: own for name, _ in coefficients_of(model, parameter)}
    return defaults


@why_no_default.register
def _dependent_term(model: Regression, data: Lifetimes, given: Collection[str]) -> str | None:
    return dependence(replaced(model, **dict.fromkeys(given, 0.0)), data)
