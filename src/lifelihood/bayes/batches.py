"""The posteriors of a batch: each sample's priors, and the compiled programs that run on them."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import Distribution

import lifelihood.bayes.regression  # noqa: F401 (it registers a regression's priors and chart)
from lifelihood.bayes.charts import Chart, chart_for
from lifelihood.bayes.defaults import Default, defaults_for, why_no_default
from lifelihood.bayes.grids import Frame, triangular
from lifelihood.bayes.priors import Prior, is_improper
from lifelihood.bayes.sampling import ACCEPTANCE, Sizes, run_chains
from lifelihood.bayes.summaries import Evaluated, Verdict
from lifelihood.data import Data
from lifelihood.data.base import row_count
from lifelihood.estimation.fit import for_compiling
from lifelihood.estimation.kernel import FitSummary
from lifelihood.estimation.result import Fit, asked_model, error_of, fit_summary
from lifelihood.estimation.status import Reason, Status, has_estimate
from lifelihood.likelihood.base import likelihood_of
from lifelihood.likelihood.matching import broadcast_to
from lifelihood.models import Model
from lifelihood.models.interface import filled
from lifelihood.models.mixture import holds_mixture, in_order
from lifelihood.runtime.batching import map_batch
from lifelihood.runtime.precision import Array
from lifelihood.targets.forms import Evaluator

# Points go to the compiled program in runs of this length, so that one program serves every grid.
_RUN = 256
# Rows of data that are copied out at once, for those runs.
_ROWS_AT_ONCE = 2**22
# A parameter beyond this, or its reciprocal, is about to overflow.
_NEAR_OVERFLOW = 1e250
# Chains that are mapped together wait for one another. This width runs one at a time on a CPU.
_SAMPLER_WIDTH = 8192
# A key for the trial points, which only place the first grid.
_TRIAL_KEY = np.zeros(2, np.uint32)

Given = dict[str, Distribution]


class Samples(NamedTuple):
    """One sample, or many along the first axis, each with its MLE and its default priors."""

    model: Model
    data: Data
    mle: FitSummary
    defaults: dict[str, Prior]

    @classmethod
    def of(cls, fit: Fit) -> Self:
        """Those of a fit, whatever its batch's shape. They have no defaults yet."""
        model, shape = asked_model(fit), fit.batch_shape
        parts = broadcast_to(model, shape), broadcast_to(for_compiling(model, fit.data), shape)

        def flat(leaf: Array) -> np.ndarray:
            return np.reshape(leaf, (math.prod(shape), *np.shape(leaf)[len(shape) :]))

        return jax.tree.map(flat, cls(*parts, fit_summary(fit), {}))

    def take(self, places: np.ndarray | int) -> Self:
        return jax.tree.map(lambda leaf: leaf[places], self)

    def priors(self, given: Given) -> dict[str, Prior]:
        """A prior for each free parameter, in order."""
        return {name: (self.defaults | given)[name] for name in self.model.free}

    def chart(self, given: Given) -> Chart:
        return chart_for(self.model, self.data, list(self.priors(given).values()), self.mle)


def _defaults(sample: Samples) -> dict[str, Default]:
    return defaults_for(sample.model, sample.data, sample.mle)


def with_defaults(samples: Samples, given: Given) -> Iterator[tuple[np.ndarray, Samples]]:
    """Groups of samples whose default priors are of one form, each with its places in the batch."""
    count = len(samples.mle.reason)
    if not (names := [name for name in samples.model.free if name not in given]):
        yield np.arange(count), samples
        return
    defaults = map_batch(_defaults, samples, width=row_count(samples.data), large=True)
    is_heavy = np.stack([defaults[name].heavily_censored for name in names], axis=1)
    for pattern in np.unique(is_heavy, axis=0):
        chosen = {
            name: defaults[name].on_quantile if heavy else defaults[name].usual
            for name, heavy in zip(names, pattern, strict=True)
        }
        places = np.flatnonzero(np.all(is_heavy == pattern, axis=1))
        yield places, samples._replace(defaults=chosen).take(places)


def unplaced_defaults(sample: Samples) -> list[str]:
    """The parameters of one sample whose default priors needed an MLE that it lacks."""
    return [
        name
        for name in sample.model.free
        if any(np.isnan(leaf).any() for leaf in jax.tree.leaves(sample.defaults.get(name)))
    ]


def obstacles(samples: Samples, given: Given) -> np.ndarray:
    """A `Verdict` for each sample, which is `PENDING` if it has a posterior to be worked out."""
    verdicts = np.full(len(samples.mle.reason), Verdict.PENDING, np.int8)
    is_invalid, lacks_mle = (
        samples.mle.reason == Reason.INVALID_DATA,
        ~has_estimate(samples.mle.reason),
    )
    for place in np.flatnonzero(lacks_mle & ~is_invalid) if samples.defaults else ():
        sample = samples.take(int(place))
        if unplaced_defaults(sample) or why_no_default(sample.model, sample.data, given):
            verdicts[place] = Verdict.NO_PRIOR
    if any(map(is_improper, given.values())):
        verdicts[lacks_mle] = Verdict.IMPROPER
    verdicts[is_invalid] = Verdict.INVALID_DATA
    return verdicts


def sole_sample(mle: Fit, given: Given) -> Samples:
    """The one sample of a fit, with its defaults. It raises if there is no posterior."""
    if mle.status == Status.INVALID_DATA and (error := error_of(mle)):
        raise error
    ((_, samples),) = with_defaults(Samples.of(mle), given)
    sample = samples.take(0)
    if sample.defaults and (cause := why_no_default(sample.model, sample.data, given)):
        raise ValueError(f"there is no default prior, since {cause}; or give it a prior of its own")
    if unplaced := unplaced_defaults(sample):
        raise ValueError(
            f"there is no default prior for {' or '.join(unplaced)}, so give your own. With such "
            f"data a default is placed about the MLE, and there is none: {mle.message}"
        )
    improper = [name for name, prior in given.items() if is_improper(prior)]
    if improper and error_of(mle):
        raise ValueError(
            f"the prior of {improper[0]} is improper, and with no MLE ({mle.status}) the posterior "
            "may be too. Give a proper prior, or leave it to the default"
        )
    return sample


def ordered(asked: Model, values: Array) -> Model:
    """Like components have like default priors, so a posterior may swap them. This sorts them."""
    model = filled(asked, values)
    return in_order(asked, model) if holds_mixture(asked) else model


def _frame(sample: Samples, given: Given, key: Array) -> tuple[Frame, Array]:
    """The chart's frame, and the slopes of the parameters along that frame's axes."""
    chart = sample.chart(given)
    frame = chart.frame(jax.random.wrap_key_data(key, impl="threefry2x32"))
    return frame, jax.jacfwd(chart.parameters)(frame.centre) @ frame.root


def _at_points(
    item: tuple[Samples, Array], given: Given, targets: Evaluator
) -> tuple[Array, Array, Array]:
    sample, points = item
    chart = sample.chart(given)

    def at(point: Array) -> tuple[Array, Array, Array]:
        values = chart.parameters(point)
        size = jnp.abs(values)
        overflows = jnp.any((size > _NEAR_OVERFLOW) | ((size > 0) & (size < 1 / _NEAR_OVERFLOW)))
        model = filled(sample.model, values) if given else ordered(sample.model, values)
        return chart.log_density(point), targets(model), overflows

    return jax.vmap(at, in_axes=1, out_axes=-1)(points)


def _chains(item: tuple[Samples, Array], given: Given) -> tuple[Array, Array]:
    sample, key = item
    chains = run_chains(sample.chart(given), key, ACCEPTANCE, Sizes())
    return chains.points, jnp.where(chains.began.all(), chains.diverged.mean(), 1.0)


class Programs(NamedTuple):
    """What can be run on a group of samples. `places` are among them."""

    samples: Samples
    given: Given
    targets: Evaluator

    def frames(self, places: np.ndarray) -> Frame:
        """Where to lay each first grid: the chart's frame, narrowed by the MLE's covariance."""
        own = self.samples.take(places)
        (centre, root), slopes = map_batch(
            _frame, own, self.given, _TRIAL_KEY, width=row_count(own.data), large=True
        )
        count, se = centre.shape[1], own.mle.se[..., None]
        with np.errstate(all="ignore"):
            correlation, slopes = own.mle.cov / se / se.swapaxes(1, 2), slopes / se
            is_known = np.isfinite(correlation + slopes).all(axis=(1, 2))[:, None, None]
            inverse = np.linalg.pinv(np.where(is_known, correlation, 0.0), hermitian=True)
            information = slopes.swapaxes(1, 2) @ inverse @ slopes
        is_known = is_known & np.isfinite(information).all(axis=(1, 2), keepdims=True)
        sizes, axes = np.linalg.eigh(np.where(is_known, information, np.eye(count)))
        # Where the data say little, the priors set the frame, and it stays about as it was.
        root = root @ (axes / np.sqrt(np.maximum(sizes, 1 / count))[:, None])
        is_usable = np.isfinite(root).all(axis=(1, 2)) & (np.linalg.slogdet(root)[0] != 0)
        root = np.where(is_usable[:, None, None], root, np.eye(count))
        return Frame(np.nan_to_num(centre, posinf=0.0, neginf=0.0), triangular(root))

    def evaluate(self, places: np.ndarray, points: np.ndarray) -> Evaluated:
        """The posterior and the targets at points that are shaped (samples, parameters, points)."""
        samples, parameters, count = points.shape
        points = np.pad(points, ((0, 0), (0, 0), (0, -count % _RUN)), "edge")
        by_sample = points.reshape(samples, parameters, -1, _RUN).swapaxes(1, 2)
        owners = np.repeat(places, by_sample.shape[1])
        runs = by_sample.reshape(-1, parameters, _RUN)
        data = self.samples.data
        step = max(1, _ROWS_AT_ONCE // row_count(data))
        parts = [
            map_batch(
                _at_points,
                (self.samples.take(owners[start : start + step]), runs[start : start + step]),
                self.given,
                self.targets,
                width=_RUN * row_count(data),
                large=likelihood_of(data).is_large(data),
            )
            for start in range(0, len(runs), step)
        ]
        log_density, values, overflows = map(np.concatenate, zip(*parts, strict=True))
        values = values.swapaxes(0, 1).reshape(values.shape[1], samples, -1)[..., :count]
        return (
            log_density.reshape(samples, -1)[:, :count],
            values,
            overflows.reshape(samples, -1)[:, :count],
        )

    def chains(self, places: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's draws by NUTS, and the share of them that diverged."""
        items = (self.samples.take(places), keys)
        return map_batch(_chains, items, self.given, width=_SAMPLER_WIDTH, large=True)
