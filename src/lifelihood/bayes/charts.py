"""A posterior in coordinates with no walls, which is what the sampler and the grids work in."""

import abc
import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from numpyro.distributions import Distribution, biject_to, constraints
from numpyro.distributions.transforms import Transform

from lifelihood.bayes.conflict import surprise
from lifelihood.bayes.grids import Frame
from lifelihood.bayes.priors import Prior, can_draw
from lifelihood.bayes.quantiles import Exchange
from lifelihood.data import Data
from lifelihood.estimation.kernel import FitSummary
from lifelihood.estimation.problems import make_problem, problem_for
from lifelihood.estimation.problems.base import MovingSupport
from lifelihood.estimation.status import has_estimate
from lifelihood.likelihood.evaluate import sample_loglik
from lifelihood.models.base import Model, Parameter
from lifelihood.models.interface import declared_parameters, filled
from lifelihood.runtime.precision import Array

# So many points are tried for a start.
TRIALS = 200
# How widely to look for a start, in unconstrained coordinates, under a prior with no draws.
_BLIND_SPREAD = 3.0


class Chart(abc.ABC):
    """One sample's posterior, as functions of a point that may lie anywhere. Used in a trace."""

    # Whether to differentiate it in forward mode.
    forward = True

    @abc.abstractmethod
    def with_priors(self, point: Array) -> Array:
        """The quantities that have the priors."""

    @abc.abstractmethod
    def parameters(self, point: Array) -> Array:
        """The free parameters."""

    @abc.abstractmethod
    def loglik(self, point: Array) -> Array:
        """The log-likelihood."""

    @abc.abstractmethod
    def log_prior(self, point: Array) -> Array:
        """The log-density of the priors in these coordinates, up to a constant."""

    @abc.abstractmethod
    def frame(self, key: Array) -> Frame:
        """Roughly where the posterior lies, and how widely."""

    @abc.abstractmethod
    def surprises(self, medians: Array, key: Array) -> Array:
        """Each prior's `surprise` at these medians of `with_priors`."""

    def log_density(self, point: Array) -> Array:
        """That of the posterior, up to a constant. It is never NaN."""
        height = self.loglik(point) + self.log_prior(point)
        return jnp.where(jnp.isfinite(height), height, -jnp.inf)


def onto_support(prior: Distribution, declared: Parameter) -> Transform:
    """Onto the values that both the prior and the parameter allow."""
    support, positive = getattr(prior.support, "base_constraint", prior.support), declared.positive
    if declared.fraction:
        low, high = getattr(support, "lower_bound", 0.0), getattr(support, "upper_bound", 1.0)
        return biject_to(constraints.interval(jnp.maximum(low, 0.0), jnp.minimum(high, 1.0)))
    is_real = isinstance(support, type(constraints.real))
    return biject_to(constraints.positive if positive and is_real else support)


def prior_density(prior: Distribution, value: Array) -> Array:
    """As a logarithm, which is −∞ outside its support."""
    return jnp.where(prior.support.check(value), prior.log_prob(value), -jnp.inf)


def trial_values(prior: Distribution, to: Transform, near: Array, key: Array) -> Array:
    """Unconstrained draws from the prior, or else a scatter about `near`."""
    if can_draw(prior):
        return to.inv(prior.sample(key, (TRIALS,)))
    return jnp.nan_to_num(near) + _BLIND_SPREAD * jax.random.normal(key, (TRIALS,))


def spread(draws: Array) -> Array:
    """The standard deviation of those that are finite."""
    return jnp.nanstd(jnp.where(jnp.isfinite(draws), draws, jnp.nan), axis=0)


class _OnePriorEach(Chart):
    """Each parameter has a prior, or stands for a quantile that has one."""

    def __init__(self, model: Model, data: Data, priors: Sequence[Distribution], mle: FitSummary):
        self.model, self.data, self.priors, self.mle = model, data, priors, mle
        self.exchange = Exchange.of(model, priors)

    @abc.abstractmethod
    def log_jacobian(self, point: Array) -> Array:
        """That of `with_priors`."""

    def parameters(self, point: Array) -> Array:
        return self.exchange.to_parameters(self.with_priors(point))

    def log_prior(self, point: Array) -> Array:
        densities = map(prior_density, self.priors, self.with_priors(point))
        return sum(densities, self.log_jacobian(point))

    def surprises(self, medians: Array, key: Array) -> Array:
        return jnp.stack([surprise(*pair, key) for pair in zip(self.priors, medians, strict=True)])


class _ByPriors(_OnePriorEach):
    """Each prior's own map onto its support."""

    def __init__(self, model: Model, data: Data, priors: Sequence[Distribution], mle: FitSummary):
        super().__init__(model, data, priors, mle)
        declared = [declared_parameters(model)[name] for name in model.free]
        self.maps = list(map(onto_support, priors, declared))

    def with_priors(self, point: Array) -> Array:
        return jnp.stack([to(x) for to, x in zip(self.maps, point, strict=True)])

    def log_jacobian(self, point: Array) -> Array:
        pairs = zip(self.maps, point, strict=True)
        return sum(to.log_abs_det_jacobian(x, to(x)) for to, x in pairs)

    def loglik(self, point: Array) -> Array:
        return sample_loglik(filled(self.model, self.parameters(point)), self.data, False)

    def _point_of(self, parameters: Array) -> Array:
        values = self.exchange.to_quantile(parameters)
        return jnp.stack([to.inv(value) for to, value in zip(self.maps, values, strict=True)])

    def frame(self, key: Array) -> Frame:
        """Centred at the MLE, or else at a good draw from the priors."""
        best, keys = self._point_of(self.mle.estimates), jax.random.split(key, len(self.priors))
        draws = jnp.stack(list(map(trial_values, self.priors, self.maps, best, keys)), 1)
        candidates = jnp.concatenate([best[None], draws])
        centre = candidates[jnp.argmax(jax.lax.map(self.log_density, candidates))]
        # The delta method, with the errors of any rate on the boundary left out.
        slopes = jax.jacfwd(self._point_of)(self.mle.estimates)
        terms = slopes[:, :, None] * slopes[:, None, :]
        data_sd = jnp.sqrt(jnp.sum(jnp.where(terms == 0, 0.0, terms * self.mle.cov), axis=(1, 2)))
        sd = jnp.fmin(spread(draws), jnp.where(data_sd > 0, data_sd, jnp.nan))
        return Frame(centre, jnp.diag(sd))


class _ByProblem(_OnePriorEach):
    """The fit's coordinates, in which the end of the support cannot pass an observation."""

    def __init__(self, model: Model, data: Data, priors: Sequence[Distribution], mle: FitSummary):
        super().__init__(model, data, priors, mle)
        self.problem = make_problem(model, data)
        self.start = jnp.where(has_estimate(mle.reason), mle.point, self.problem.start())

    def _stepped(self, point: Array) -> tuple[Array, ...]:
        assert isinstance(self.problem, MovingSupport)
        return tuple(self.problem.point_after(self.start, point))

    def with_priors(self, point: Array) -> Array:
        return self.exchange.to_quantile(self.problem.estimates(self._stepped(point)))

    def log_jacobian(self, point: Array) -> Array:
        return jnp.log(jnp.abs(jnp.linalg.det(jax.jacfwd(self.with_priors)(point))))

    def loglik(self, point: Array) -> Array:
        return self.problem.loglik(self._stepped(point))

    def frame(self, key: Array) -> Frame:
        size, count = jnp.minimum(1.0, 3.0 / jnp.sqrt(self.data.size)), len(self.priors)
        return Frame(jnp.zeros(count), size * jnp.eye(count))


@functools.singledispatch
def chart_for(model: Model, data: Data, priors: Sequence[Prior], mle: FitSummary) -> Chart:
    """The posterior under a prior for each free parameter. A kind of model may register its own."""
    kind = _ByProblem if issubclass(problem_for(model, data), MovingSupport) else _ByPriors
    return kind(model, data, priors, mle)
