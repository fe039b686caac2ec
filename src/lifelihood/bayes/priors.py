"""The kinds of prior, the checks on those that users give, and how they print."""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import jax
import numpy as np
import numpyro.distributions as dist

from lifelihood.bayes.quantiles import OnQuantile, placing_parameters
from lifelihood.models import Model
from lifelihood.models.interface import require_known
from lifelihood.runtime.precision import Array

# The standard deviation of a uniform fraction's logit.
_LOGIT = math.pi / math.sqrt(3.0)


class NormalAboutMle(dist.Normal):
    """A default for data that have no scale of time."""


class LogNormalAboutMle(dist.LogNormal):
    """The same for a positive parameter."""


class OnPredictor(NamedTuple):
    """A coefficient's share in the `usual` prior of its parameter, which is on the predictor."""

    usual: dist.Distribution

    @property
    def centre_and_spread(self) -> tuple[Array, Array]:
        """On the log scale for a positive quantity, and the logit scale for a fraction."""
        if isinstance(self.usual, dist.Beta):
            return 0.0, _LOGIT
        return self.usual.loc, self.usual.scale


Prior: TypeAlias = dist.Distribution | OnPredictor


def require_distributions(priors: Mapping[str, Prior] | None) -> dict[str, dist.Distribution]:
    """A copy of the priors that a user gave, without any that only stand for a default."""
    priors = {} if priors is None else priors
    if not isinstance(priors, Mapping):
        raise TypeError(f"priors is a dict from parameter names to distributions, not {priors!r}")
    given = {name: prior for name, prior in priors.items() if not isinstance(prior, OnPredictor)}
    for name, prior in given.items():
        if not isinstance(prior, dist.Distribution) or prior.shape() or prior.is_discrete:
            raise TypeError(
                f"the prior of {name} must be one continuous NumPyro distribution, not {prior!r}"
            )
    return given


def checked(model: Model, priors: Mapping[str, Prior] | None) -> dict[str, dist.Distribution]:
    """`require_distributions`, each of which must be for a free parameter of the model."""
    if isinstance(priors, Mapping):
        require_known(model, priors)
    given = require_distributions(priors)
    for name, prior in given.items():
        if name not in model.free:
            raise ValueError(f"{name} is fixed in {model!r}, so it takes no prior")
        if isinstance(prior, OnQuantile) and name not in placing_parameters(model):
            raise ValueError(f"a prior on a quantile cannot stand for {name} of {model!r}")
    return given


def is_improper(prior: Prior) -> bool:
    return isinstance(prior, (dist.ImproperUniform, dist.MaskedDistribution))


def can_draw(prior: dist.Distribution) -> bool:
    try:
        jax.eval_shape(lambda: prior.sample(jax.random.key(0)))
    except NotImplementedError:
        return False
    return not is_improper(prior)


def _shown(prior: dist.Distribution) -> str:
    name = type(prior).__name__.removesuffix("OnQuantile").removesuffix("AboutMle")
    arguments = {key: getattr(prior, key, None) for key in prior.arg_constraints}
    numbers = {
        k: f"{float(v):.4g}" for k, v in arguments.items() if v is not None and not np.ndim(v)
    }
    # NumPyro's wrappers, which truncate or transform another law, are all named so.
    if name.endswith("Distribution") and hasattr(prior, "base_dist"):
        parts = [_shown(prior.base_dist), *(f"{key}={value}" for key, value in numbers.items())]
        return f"{name.removesuffix('Distribution')}({', '.join(parts)})"
    return f"{name}({', '.join(numbers.values())})"


def describe(name: str, prior: Prior) -> str:
    if isinstance(prior, OnPredictor):
        parameter, has_formula, _ = name.partition(":")
        return describe(parameter, prior.usual) + " through its predictor" * bool(has_formula)
    if isinstance(prior, OnQuantile):
        name = f"the {100 * prior.p:.3g}% quantile (in place of {name})"
    about_mle = isinstance(prior, (NormalAboutMle, LogNormalAboutMle))
    return f"{name} ~ {_shown(prior)}" + " about the MLE" * about_mle
