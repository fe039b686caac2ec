"""Bayesian fits, to set beside the MLE. NumPyro loads only when one is asked for."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, final

import jax
import numpy as np

from lifelihood.bayes.loading import needs
from lifelihood.data import Data
from lifelihood.data.base import summary_of
from lifelihood.estimation.fit import fit
from lifelihood.estimation.result import Fit, asked_model, error_of
from lifelihood.intervals.interval import interval
from lifelihood.intervals.result import Bounds, Interval, chances_below, interval_of, open_or_closed
from lifelihood.models import Model
from lifelihood.models.interface import filled, name_of, notes_on
from lifelihood.numerics.random import key_words
from lifelihood.resampling.simulation import require_concrete
from lifelihood.runtime.checks import probability, whole_number
from lifelihood.runtime.precision import Array, float64
from lifelihood.runtime.progress import progress
from lifelihood.runtime.tables import Tabular
from lifelihood.runtime.usage import note_use
from lifelihood.targets.forms import Evaluator
from lifelihood.targets.ranges import Range, range_of
from lifelihood.targets.resolving import Targets, resolve
from lifelihood.targets.target import TargetLike

if TYPE_CHECKING:
    from arviz import InferenceData
    from pandas import DataFrame

    from lifelihood.bayes.priors import Prior

    Conditions: TypeAlias = Mapping[str, object] | DataFrame


@float64
@jax.jit
def _over_draws(evaluate: Evaluator, asked: Model, draws: Array) -> tuple[Array, Range]:
    def at(values: Array) -> Array:
        return evaluate(filled(asked, values))

    return jax.vmap(at)(draws), range_of(evaluate, asked, draws[0], draws.std(axis=0))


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
    """Draws of the free parameters, as `posterior` returns them.

    Attributes
    ----------
    mle : Fit
        The maximum-likelihood fit, whose status says if there is none.
    priors : dict
        Each free parameter's prior, the defaults included.
    rhat, ess : dict
        Each one's split R-hat and effective sample size, both of the ranks.

    Examples
    --------
    >>> result = lh.posterior(lh.Exponential(), lh.datasets.fans())
    >>> result.samples["scale"].shape
    (8000,)
    """

    mle: Fit
    priors: dict[str, Prior]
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
        """How many draws diverged."""
        return int(self._diverged.sum())

    def _values(
        self, target: TargetLike | None, at: Conditions | None
    ) -> tuple[np.ndarray, Range, Targets]:
        targets = resolve(target, asked_model(self.mle), at)
        draws = self._chains.reshape(-1, len(self.priors))
        values, span = _over_draws(targets.evaluate, asked_model(self.mle), draws)
        return values, span, targets

    def draws(self, target: TargetLike, at: Conditions | None = None) -> np.ndarray:
        """A target at every draw.

        Parameters
        ----------
        target : str, callable, list or dict
            As for `lh.interval`.
        at : dict or DataFrame, optional
            A regression's condition, or a table of them.

        Returns
        -------
        ndarray
            The draws' axis comes first.

        Examples
        --------
        >>> result = lh.posterior(lh.Exponential(), lh.datasets.fans())
        >>> result.draws(["B10", "median"]).shape
        (8000, 2)
        """
        values, _, targets = self._values(target, at)
        return values.reshape(-1, *targets.shape)

    def interval(
        self,
        target: TargetLike | None = None,
        level: float = 0.95,
        side: str = "two-sided",
        at: Conditions | None = None,
    ) -> Interval:
        """An equal-tailed credible interval, with the posterior median as its estimate.

        Parameters
        ----------
        target : str, callable, list or dict, optional
            As for `lh.interval`. The default is every free parameter.
        level : float, default 0.95
            The posterior chance that an interval holds its target.
        side : {"two-sided", "lower", "upper"}, default "two-sided"
            Which bounds to give.
        at : dict or DataFrame, optional
            A regression's condition, or a table of them.

        Returns
        -------
        Interval

        Examples
        --------
        >>> result = lh.posterior(lh.Exponential(), lh.datasets.fans())
        >>> print(result.interval("B10", side="lower").lower.round(-3))
        2000.0
        """
        below, (values, span, targets) = chances_below(level, side), self._values(target, at)
        ends = np.quantile(values, [0.5, *below], axis=0, method="inverted_cdf")
        bounds = Bounds(ends[0], span, ends[1:], open_or_closed(np.isinf(ends[1:])))
        return interval_of(bounds, targets.labels, targets.shape, level, "credible", side)

    def table(
        self, target: TargetLike | None = None, level: float = 0.95, at: Conditions | None = None
    ) -> DataFrame:
        """The MLE and its profile interval, beside the posterior median and its interval.

        Parameters
        ----------
        target : str, callable, list or dict, optional
            As for `lh.interval`. The default is every free parameter.
        level : float, default 0.95
            The posterior chance that an interval holds its target.
        at : dict or DataFrame, optional
            A regression's condition, or a table of them.

        Returns
        -------
        DataFrame
            A row for each target.

        Examples
        --------
        >>> result = lh.posterior(lh.Exponential(), lh.datasets.fans())
        >>> result.table(["scale", "B10"])  # doctest: +SKIP
        """
        import pandas as pd

        credible = self.interval(target, level, at=at)
        sides = {"mle": None if error_of(self.mle) else interval(self.mle, target, level, at=at)}
        columns = {
            name + suffix: np.nan if bounds is None else np.ravel(getattr(bounds, field))
            for name, bounds in (sides | {"posterior": credible}).items()
            for suffix, field in (("", "estimate"), ("_lower", "lower"), ("_upper", "upper"))
        }
        diagnostics = {"rhat": pd.Series(self.rhat), "ess": pd.Series(self.ess)}
        return pd.DataFrame(columns | diagnostics, pd.Index(credible.labels, name="target"))

    def to_arviz(self) -> InferenceData:
        """The chains and their divergences, for ArviZ.

        ArviZ 1 reads a slash in a name as a path, so there it becomes a division slash, U+2215.

        Returns
        -------
        InferenceData
            From ArviZ 1 on, a DataTree.

        Examples
        --------
        >>> result = lh.posterior(lh.Exponential(), lh.datasets.fans())
        >>> result.to_arviz()  # doctest: +SKIP
        """
        arviz = needs("arviz")
        is_tree = int(arviz.__version__.partition(".")[0]) >= 1
        names = _without_slashes(list(self.priors)) if is_tree else self.priors
        groups = {
            "posterior": {name: self._chains[..., i] for i, name in enumerate(names)},
            "sample_stats": {"diverging": self._diverged},
        }
        return arviz.from_dict(groups) if is_tree else arviz.from_dict(**groups)

    def _trouble(self) -> list[str]:
        signs = [f"{self.divergences:,} draws diverged"] if self.divergences else []
        signs += [f"R-hat of {k} is {v:.3f}" for k, v in self.rhat.items() if not v <= 1.01]
        few = {k: v for k, v in self.ess.items() if not v >= 400}
        return signs + [f"{k} has only {v:.0f} effective draws" for k, v in few.items()]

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
        notes += notes_on(asked_model(self.mle))
        return (
            f"{name_of(asked_model(self.mle))} posterior from {summary_of(self.mle.data)}",
            rows,
            notes,
        )


def posterior(
    model: Model,
    data: Data,
    priors: Mapping[str, Prior] | None = None,
    seed: int | jax.Array = 0,
    draws: int = 2000,
    warmup: int = 1000,
    chains: int = 4,
    target_accept: float = 0.95,
) -> Posterior:
    """Sample the free parameters with NUTS, and warn of bad diagnostics or conflicting priors.

    Parameters
    ----------
    model : Model
        Such as `Weibull()`. A parameter that is given a value stays fixed.
    data : Lifetimes, Pairs, Replacements or Columns
        One sample. For a batch, use `lh.estimators.Bayes`.
    priors : dict, optional
        NumPyro distributions, by parameter. The others get weak, proper defaults that are scaled
        by the data. Under heavy censoring, the default for a scale or a location is put on a
        quantile among the failures. Each part of a model of models has the defaults of its family.
        A regression's are put on each predictor where the data are, so no covariate's unit or
        origin matters. On `Columns` they lie widely about the MLE.
    seed : int or JAX key, default 0
        The same seed gives the same draws.
    draws : int, default 2000
        The draws that each chain keeps.
    warmup : int, default 1000
        The steps in which each chain is tuned before that.
    chains : int, default 4
        The number of chains.
    target_accept : float, default 0.95
        The acceptance rate that the step size is tuned to. Raise it if draws diverge.

    Returns
    -------
    Posterior

    Examples
    --------
    >>> result = lh.posterior(lh.Exponential(), lh.datasets.fans())
    >>> print(result.interval("scale").estimate.round(-4))
    30000.0
    """
    needs("numpyro")
    from lifelihood.bayes.batches import sole_sample
    from lifelihood.bayes.drawing import Sampler, draw
    from lifelihood.bayes.draws import diagnose
    from lifelihood.bayes.priors import checked
    from lifelihood.bayes.sampling import Sizes

    note_use("posterior")
    require_concrete((model, data))
    mle = fit(model, data, throw=False)
    if mle.batch_shape or not asked_model(mle).free:
        raise ValueError("posterior takes one sample, and a model with at least one free parameter")
    given = checked(asked_model(mle), priors)
    chosen = sole_sample(mle, given).priors(given)
    sizes = Sizes(
        whole_number(chains, "chains", 1),
        whole_number(warmup, "warmup", 1),
        whole_number(draws, "draws", 4),
    )
    sampler = Sampler(probability(target_accept, "target_accept"), sizes, not priors)
    with progress("chains"):
        run = draw(mle, chosen, key_words(seed), sampler)
    rhat, ess = (dict(zip(chosen, map(float, x), strict=True)) for x in diagnose(run.values))
    disputes = tuple(run.conflicts)
    result = Posterior(mle, chosen, rhat, ess, run.values, run.diverged, disputes)
    if disputes:
        advice = "Check the priors' units and ranges, or give wider ones"
        warnings.warn(f"priors and data conflict: {'; '.join(disputes)}. {advice}", stacklevel=2)
    if trouble := result._trouble():
        advice = "Raise target_accept, warmup or draws, or use firmer priors"
        warnings.warn(
            f"the posterior may be unreliable: {'; '.join(trouble)}. {advice}", stacklevel=2
        )
    return result
