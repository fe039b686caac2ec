"""Summaries of a batch of posteriors from their chains, and whether the chains can be trusted."""

import functools

import numpy as np
from numpyro import diagnostics
from scipy import special, stats

from lifelihood.bayes.grids import Frame
from lifelihood.bayes.summaries import (
    LARGEST,
    MOST_AT_OVERFLOW,
    Answers,
    Evaluate,
    Expectation,
    Quantiles,
    Shortest,
    Verdict,
)
from lifelihood.bayes.tails import Probes, Tails, within_range

# Beyond these a rule gives no number. `posterior`, whose user sees the draws, warns sooner.
_MOST_RHAT, _LEAST_EFFECTIVE, _MOST_DIVERGED = 1.05, 100.0, 0.05
# An average is not to be trusted if one draw makes up more of it than this.
_MOST_FROM_ONE_DRAW = 0.05
# A quantile needs so many draws beyond it.
_LEAST_IN_TAIL = 4


def diagnose(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split R-hat and effective size of the ranks, for heavy tails (Vehtari et al., 2021)."""
    ranks = stats.rankdata(chains.reshape(-1, chains.shape[-1]), axis=0)
    scores = special.ndtri((ranks - 0.375) / (len(ranks) + 0.25)).reshape(chains.shape)
    with np.errstate(all="ignore"):
        return diagnostics.split_gelman_rubin(scores), diagnostics.effective_sample_size(scores)


def _from_order(summary: Quantiles | Shortest, values: np.ndarray) -> tuple[np.ndarray, bool]:
    """Its numbers from sorted draws, and whether enough draws lie beyond them."""
    count = values.shape[1]
    if isinstance(summary, Quantiles):
        chances = np.array(summary.chances)
        least = np.minimum(chances, 1 - chances).min()
        return values[:, np.ceil(chances * count).astype(int) - 1], least * count >= _LEAST_IN_TAIL
    inside = min(round(summary.level * count), count - 1)
    widths = np.nan_to_num(values[:, inside:] - values[:, : count - inside], nan=0.0)
    ends = np.argmin(widths, axis=1)[:, None] + [0, inside]
    return np.take_along_axis(values, ends, axis=1), count - inside >= 2 * _LEAST_IN_TAIL


def _probe(
    evaluate: Evaluate, places: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each probe's rough share of the posterior, as a logarithm, and the targets there."""
    low, centre, high = np.quantile(points, [0.16, 0.5, 0.84], axis=2)
    probes = Probes.about(Frame(centre, (high - low)[..., None] / 2 * np.eye(centre.shape[1])))
    log_density, values, _ = evaluate(places, probes.points)
    log_masses = log_density + probes.log_volumes
    return log_masses - log_masses.max(axis=1, keepdims=True), values


def summarise(
    evaluate: Evaluate,
    places: np.ndarray,
    chains: np.ndarray,
    diverged: np.ndarray,
    answers: Answers,
) -> None:
    """Settle what is pending at these places. `chains` is (samples, chains, draws, parameters).

    `diverged` is the share of each sample's draws that did.
    """
    points = chains.reshape(len(places), -1, chains.shape[-1]).swapaxes(1, 2)
    _, every, overflows = evaluate(places, points)
    with np.errstate(all="ignore"):
        probe_masses, at_probes = _probe(evaluate, places, points)
        for target, values in enumerate(every):
            rhat, effective = diagnose(values.T.reshape(*chains.shape[1:3], -1))
            # A constant target has NaN for both, and passes.
            unmixed = (rhat > _MOST_RHAT) | (effective < _LEAST_EFFECTIVE)
            values, tails = np.sort(values), Tails(points.shape[1], probe_masses, at_probes[target])
            for summary, answer in answers.items():
                record = functools.partial(answer.record, places, target)
                record(Verdict.OVERFLOW, overflows.mean(axis=1) > MOST_AT_OVERFLOW)
                record(Verdict.UNMIXED, unmixed | (diverged > _MOST_DIVERGED))
                record(Verdict.UNDEFINED, np.isnan(values[:, -1]))
                if not isinstance(summary, Expectation):
                    numbers, is_enough = _from_order(summary, values)
                    record(Verdict.SETTLED, np.full(len(places), is_enough), numbers)
                    record(Verdict.TOO_FEW_DRAWS, np.full(len(places), True))
                    continue
                middle = np.clip(values[:, values.shape[1] // 2], -LARGEST, LARGEST)
                tails.judge(summary, tails.log_terms(summary, middle), middle, record)
                log_weights = np.full(values.shape, -np.log(values.shape[1]))
                usable = within_range(values, summary.of_log)
                terms, log_factor = summary.terms(log_weights, usable, middle)
                sizes = np.abs(terms)
                is_lone = sizes.max(axis=1) > _MOST_FROM_ONE_DRAW * sizes.sum(axis=1)
                record(Verdict.TOO_FEW_DRAWS, is_lone)
                numbers = summary.value(terms.sum(axis=1), log_factor, middle)
                record(Verdict.SETTLED, np.full(len(places), True), numbers)
