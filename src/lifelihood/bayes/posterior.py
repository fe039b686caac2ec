"""Bayesian fits, to set beside the MLE. NumPyro loads only when one is asked for."""

import dataclasses
import importlib
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple, final

import jax
import numpy as np

from lifelihood.data import Data
from lifelihood.data.base import summary_of
from lifelihood.estimation.fit import fit, for_compiling
from lifelihood.estimation.result import Fit, asked_model, error_of, factors_of, outcome_of
from lifelihood.estimation.status import Status
from lifelihood.intervals.interval import interval
from lifelihood.intervals.result import Bounds, Interval, chances_below, interval_of, open_or_closed
from lifelihood.models import Model
from lifelihood.models.interface import filled, name_of
from lifelihood.models.mixture import holds_mixture, in_order
from lifelihood.numerics.random import fold_in, key_words
from lifelihood.resampling.simulation import require_concrete
from lifelihood.runtime.checks import probability, whole_number
from lifelihood.runtime.precision import Array, float64
from lifelihood.runtime.progress import progress
from lifelihood.runtime.tables import Tabular
from lifelihood.runtime.usage import note_use
from lifelihood.targets.ranges import range_of
from lifelihood.targets.resolving import resolve


def _needs(package: str) -> Any:
    try:
        with warnings.catch_warnings():
            # In a notebook without widgets, about a progress bar that is never shown.
            warnings.filterwarnings("ignore", "IProgress not found")
            return importlib.import_module(package)
    except ImportError as error:
        if (error.name or "").split(".")[0] != package.split(".")[0] or not isinstance(
            error, ModuleNotFoundError
        ):
            raise ImportError(
                f"{package} is installed, but fails to import: {error}. Upgrade it to a version "
                "that supports your JAX"
            ) from error
        raise ImportError(
            f"this needs {package.split('.')[0]}, which comes with lifelihood's extra 'bayes' "
            "(lifelihood[bayes]). In a clone, run: pip install '.[bayes]'"
        ) from error


@float64
@jax.jit
def _over_draws(evaluate: Any, asked: Model, draws: Array) -> tuple[Array, Any]:
    def at(values: Array) -> Array:
        return evaluate(filled(asked, values))

    return jax.vmap(at)(draws), range_of(evaluate, asked, draws[0], draws.std(axis=0))


@float64
@jax.jit
def _in_order(asked: Model, chains: Array) -> Array:
    """Like components have like default priors, so a chain may swap them. This swaps them back."""

    def ordered(values: Array) -> Array:
        model = in_order(asked, filled(asked, values))
        return jax.numpy.stack([getattr(model, name) for name in asked.free])

    return jax.vmap(jax.vmap(ordered))(chains)


def _without_slashes(names: list[str]) -> list[str]:
    """Names that an xarray DataTree takes, and that stay distinct."""
    allowed = list(names)
    for place, name in enumerate(names):
        if "/" in name:
            name = name.replace("/", "\N{DIVISION SLASH}")
            while name in allowed:
                name += "_"
            allowed[place] = name
    return allowed


@final
@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Posterior(Tabular):
    """Draws of the free parameters, with their `priors`, diagnostics and the `mle` beside them."""

    mle: Fit
    priors: dict[str, Any]
    rhat: dict[str, float]
    ess: dict[str, float]
    _chains: np.ndarray
    _diverged: np.ndarray
    _conflicts: tuple[str, ...] = ()

    @property
    def samples(self) -> dict[str, np.ndarray]:
        """Every chain's draws, end to end, by parameter."""
        return {name: self._chains[..., i].ravel() for i, name in enumerate(self.priors)}

    @property
    def divergences(self) -> int:
        return int(self._diverged.sum())

    def _values(self, target: Any, at: Any) -> tuple[np.ndarray, Any, Any]:
        targets = resolve(target, asked_model(self.mle), at)
        draws = self._chains.reshape(-1, len(self.priors))
        values, span = _over_draws(targets.evaluate, asked_model(self.mle), draws)
        return values, span, targets

    def draws(self, target: Any, at: Any = None) -> np.ndarray:
        """A target at every draw; the draws come first. `at` is a regression's condition."""
        values, _, targets = self._values(target, at)
        return values.reshape(-1, *targets.shape)

    def interval(
        self, target: Any = None, level: float = 0.95, side: str = "two-sided", at: Any = None
    ) -> Interval:
        """An equal-tailed credible interval, with the posterior median as its estimate."""
        below, (values, span, targets) = chances_below(level, side), self._values(target, at)
        found = np.quantile(values, [0.5, *below], axis=0, method="inverted_cdf")
        bounds = Bounds(found[0], span, found[1:], open_or_closed(np.isinf(found[1:])))
        return interval_of(bounds, targets.labels, targets.shape, level, "credible", side)

    def table(self, target: Any = None, level: float = 0.95, at: Any = None) -> Any:
        """A DataFrame: the MLE and its profile interval beside the posterior median and its own."""
        import pandas as pd

        credible = self.interval(target, level, at=at)
        sides = {"mle": None if error_of(self.mle) else interval(self.mle, target, level, at=at)}
        columns = {
            name + suffix: np.nan if found is None else np.ravel(getattr(found, field))
            for name, found in (sides | {"posterior": credible}).items()
            for suffix, field in (("", "estimate"), ("_lower", "lower"), ("_upper", "upper"))
        }
        diagnostics = {"rhat": pd.Series(self.rhat), "ess": pd.Series(self.ess)}
        return pd.DataFrame(columns | diagnostics, pd.Index(credible.labels, name="target"))

    def to_arviz(self) -> Any:
        """The chains and their divergences, for ArviZ.

        ArviZ 1 reads a slash in a name as a path, so there it becomes a division slash, U+2215.
        """
        arviz = _needs("arviz")
        is_tree = int(arviz.__version__.partition(".")[0]) >= 1
        names = _without_slashes(list(self.priors)) if is_tree else self.priors
        groups = {
            "posterior": {name: self._chains[..., i] for i, name in enumerate(names)},
            "sample_stats": {"diverging": self._diverged},
        }
        return arviz.from_dict(groups) if is_tree else arviz.from_dict(**groups)

    def _trouble(self) -> list[str]:
        found = [f"{self.divergences:,} draws diverged"] if self.divergences else []
        found += [f"R-hat of {k} is {v:.3f}" for k, v in self.rhat.items() if not v <= 1.01]
        few = {k: v for k, v in self.ess.items() if not v >= 400}
        return found + [f"{k} has only {v:.0f} effective draws" for k, v in few.items()]

    def _table(self) -> tuple[str, list[list[Any]], list[str]]:
        from lifelihood.bayes.priors import describe, is_improper

        rows: list[list[Any]] = [["parameter", "MLE", "median", "2.5%", "97.5%", "R-hat", "ESS"]]
        for name, draws in self.samples.items():
            quantiles = np.quantile(draws, [0.5, 0.025, 0.975])
            diagnostics = [f"{self.rhat[name]:.3f}", f"{self.ess[name]:.0f}"]
            rows.append([name, self.mle.params[name], *quantiles, *diagnostics])
        notes = [
            "priors: " + ", ".join(dict.fromkeys(describe(*pair) for pair in self.priors.items())),
            "{} chains of {:,} draws; ".format(*self._diverged.shape)
            + ("; ".join(self._trouble()) or "no divergences"),
        ]
        if self._conflicts:
            notes.append(f"priors and data conflict: {'; '.join(self._conflicts)}")
        if any(map(is_improper, self.priors.values())):
            notes.append("a prior is improper: no diagnostic can show that the posterior is proper")
        if error_of(self.mle):
            notes.append(f"there is no MLE ({self.mle.status}), so the priors matter")
        return (
            f"{name_of(asked_model(self.mle))} posterior from {summary_of(self.mle.data)}",
            rows,
            notes,
        )


def _diagnose(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split R-hat and effective size of the ranks, for heavy tails (Vehtari et al., 2021)."""
    from scipy import special, stats

    diagnostics = _needs("numpyro.diagnostics")
    ranks = stats.rankdata(chains.reshape(-1, chains.shape[-1]), axis=0)
    scores = special.ndtri((ranks - 0.375) / (len(ranks) + 0.25)).reshape(chains.shape)
    with np.errstate(all="ignore"):
        return diagnostics.split_gelman_rubin(scores), diagnostics.effective_sample_size(scores)


class _Sampler(NamedTuple):
    """If the draws are `ordered`, a mixture's like components are sorted in each."""

    acceptance: float
    sizes: dict[str, int]
    ordered: bool


class _Draws(NamedTuple):
    values: np.ndarray
    diverged: np.ndarray
    conflicts: list[str]


def _draw(
    mle: Fit, priors: dict[str, Any], key: Array, sampler: _Sampler, prefix: str = ""
) -> _Draws:
    from lifelihood.bayes.conflict import conflicts
    from lifelihood.bayes.sampling import sample

    model = asked_model(mle)
    data = for_compiling(model, mle.data)
    own, (acceptance, sizes, ordered) = [priors[prefix + name] for name in model.free], sampler
    run = sample(model, data, own, outcome_of(mle), key, acceptance, **sizes)
    if not run.began.all():
        cause = f". There is no MLE either: {mle.message}" if error_of(mle) else ""
        names = " of " + ", ".join(prefix + name for name in model.free) if prefix else ""
        raise ValueError(
            f"found no values{names} that both priors and data allow. Check the priors' "
            f"ranges{cause}"
        )
    values = _in_order(model, run.values) if ordered and holds_mixture(model) else run.values
    return _Draws(values, run.diverged, conflicts(mle, values, run.logliks, run.surprises, prefix))


def _draw_by_modes(mle: Fit, priors: dict[str, Any], key: Array, sampler: _Sampler) -> _Draws:
    """Where the likelihood factorises so does the posterior, and each mode is drawn alone."""
    modes = [
        _draw(own, priors, float64(fold_in)(key, place), sampler, f"{mode}.")
        for place, (mode, own) in enumerate(factors_of(mle).items())
        if own.params
    ]
    values, diverged, conflicts = zip(*modes, strict=True)
    every = [conflict for own in conflicts for conflict in own]
    return _Draws(np.concatenate(values, axis=-1), np.any(diverged, axis=0), every)


def posterior(
    model: Model,
    data: Data,
    priors: Mapping[str, Any] | None = None,
    seed: Any = 0,
    draws: int = 2000,
    warmup: int = 1000,
    chains: int = 4,
    target_accept: float = 0.95,
) -> Posterior:
    """Sample the free parameters with NUTS, and warn of bad diagnostics or conflicting priors.

    `priors` maps names to NumPyro distributions. The others get weak, proper defaults that are
    scaled by the data. Under heavy censoring, the default for a scale or a location is put on a
    quantile among the failures. Each part of a model of models has the defaults of its family.
    A regression's defaults are put on each predictor where the data
    are, so no covariate's unit or origin matters.
    """
    _needs("numpyro")
    from lifelihood.bayes.priors import is_improper, priors_for

    note_use("posterior")
    require_concrete((model, data))
    mle = fit(model, data, throw=False)
    model, data = asked_model(mle), mle.data
    if mle.batch_shape or not model.free:
        raise ValueError("posterior takes one sample, and a model with at least one free parameter")
    if mle.status == Status.INVALID_DATA:
        fit(model, data)
    data = for_compiling(model, data)
    chosen = priors_for(model, data, priors)
    improper = [name for name, prior in chosen.items() if is_improper(prior)]
    if improper and error_of(mle):
        raise ValueError(
            f"the prior of {improper[0]} is improper, and with no MLE ({mle.status}) the posterior "
            "may be too. Give a proper prior, or leave it to the default"
        )
    sizes = {
        "chains": whole_number(chains, "chains", 1),
        "warmup": whole_number(warmup, "warmup", 1),
        "draws": whole_number(draws, "draws", 4),
    }
    sampler = _Sampler(probability(target_accept, "target_accept"), sizes, not priors)
    with progress("chains"):
        run = (_draw_by_modes if factors_of(mle) else _draw)(mle, chosen, key_words(seed), sampler)
    rhat, ess = (dict(zip(chosen, map(float, x), strict=True)) for x in _diagnose(run.values))
    disputes = tuple(run.conflicts)
    found = Posterior(mle, chosen, rhat, ess, run.values, run.diverged, disputes)
    if disputes:
        advice = "Check the priors' units and ranges, or give wider ones"
        warnings.warn(f"priors and data conflict: {'; '.join(disputes)}. {advice}", stacklevel=2)
    if trouble := found._trouble():
        advice = "Raise target_accept, warmup or draws, or use firmer priors"
        warnings.warn(
            f"the posterior may be unreliable: {'; '.join(trouble)}. {advice}", stacklevel=2
        )
    return found
