"""Summaries of a batch of posteriors, on grids that move and grow until their error is small.

Each summary is taken from the first grid that settles it, so it does not depend on what else was
asked, or on the rest of the batch. Whatever no grid settles is left pending.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lifelihood.bayes.grids import Frame, Grid, grid_count, grid_for
from lifelihood.bayes.marginal import Marginal, middle_and_spread, table_tail
from lifelihood.bayes.summaries import (
    LARGEST,
    MOST_AT_OVERFLOW,
    Answers,
    Evaluate,
    Expectation,
    ExponentialMean,
    Verdict,
    exp_or_zero,
    is_pending,
)
from lifelihood.bayes.tails import Probes, Tails, probe_count, within_range
from lifelihood.runtime.workers import stop_if_abandoned

# The two rules must agree this closely on the posterior's mass, and on an expectation in
# posterior standard deviations. Halving the step about squares the error of a smooth integrand,
# so the finer rule is then far better than that.
_MASS_TOLERANCE, _MEAN_TOLERANCE = 3e-3, 1e-3
# The most of an integral that may lie on the grid's edge, and at the probes beyond it.
_MOST_AT_EDGE, _MOST_BEYOND = 1e-5, 1e-4
# A target may be NaN on this much of the posterior, as it is where its formula overflows.
_MOST_UNDEFINED = 1e-6
_ROUNDING = 1e-13
# How often the first grid may move in search of the posterior.
_MOST_MOVES = 20
# An exponential mean whose ln E[g] is above this comes from a tail, and gets a grid of its own.
_FAR_TILT = 4.0
# Points that are worked on at once.
_POINTS_AT_ONCE = 2**18

# From places in the batch, their frames and a grid: the weights by which to refit each frame,
# whether the grid held the integrand well as it was, and whether the sample needs no other.
_Visit = Callable[[np.ndarray, Frame, Grid], tuple[np.ndarray, np.ndarray, np.ndarray]]


def _adapt(visit: _Visit, places: np.ndarray, frame: Frame) -> None:
    """Visit each sample on one grid after another. `frame` has a row for each of the `places`."""
    parameters, frame = frame.centre.shape[1], Frame(frame.centre.copy(), frame.root.copy())
    stages = np.zeros(len(places), int)
    for stage, moves in enumerate([_MOST_MOVES, *[0] * (grid_count(parameters) - 1)]):
        for move in range(moves + 1):
            if not len(waiting := np.flatnonzero(stages == stage)):
                break
            grid = grid_for(parameters, stage)
            size = max(1, _POINTS_AT_ONCE // (grid.nodes.shape[1] + probe_count(parameters)))
            for own in np.split(waiting, range(size, len(waiting), size)):
                stop_if_abandoned()
                weights, is_held, is_done = visit(places[own], frame.take(own), grid)
                is_done |= np.isnan(weights[:, 0])
                stages[own] = np.where(is_done, -1, stage + 1)
                if len(moved := own[(refit := ~is_held & ~is_done)]):
                    new, is_far = grid.refitted(frame.take(moved), weights[refit])
                    frame.centre[moved], frame.root[moved] = new
                    stages[moved[is_far & (move < moves)]] = stage


def _holds(grid: Grid, weights: np.ndarray) -> np.ndarray:
    """Whether the grid is fine enough and wide enough for an integrand with these shares."""
    is_fine = np.abs(grid.coarse_sum(weights) - 1) <= _MASS_TOLERANCE
    return is_fine & (grid.edge_sum(weights) <= _MOST_AT_EDGE)


def _log_volume(frame: Frame) -> np.ndarray:
    return np.linalg.slogdet(frame.root)[1]


class _Posteriors(NamedTuple):
    """Some samples on one grid. `log_mass` is the logarithm of each density's integral."""

    places: np.ndarray
    frame: Frame
    grid: Grid
    weights: np.ndarray
    log_weights: np.ndarray
    log_mass: np.ndarray
    probe_is_outside: np.ndarray

    def take(self, rows: np.ndarray) -> "_Posteriors":
        places, frame, grid, *arrays = self
        return _Posteriors(places[rows], frame.take(rows), grid, *(x[rows] for x in arrays))


class _Quadrature(NamedTuple):
    evaluate: Evaluate
    answers: Answers

    def visit(
        self, places: np.ndarray, frame: Frame, grid: Grid
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Settle all that this grid can."""
        probes, nodes = Probes.about(frame), grid.nodes.shape[1]
        points = np.concatenate([grid.points(frame), probes.points], axis=2)
        log_density, values, overflows = self.evaluate(places, points)
        weights, log_sum = grid.weights(log_density[:, :nodes])
        log_weights = log_density[:, :nodes] + grid.log_volumes - log_sum[:, None]
        log_mass = log_sum + _log_volume(frame)
        probe_masses = log_density[:, nodes:] + probes.log_volumes - log_mass[:, None]
        outside = grid.is_outside(frame, probes.points)
        beyond = np.max(probe_masses, axis=1, where=outside, initial=-np.inf)
        is_held = _holds(grid, weights) & (beyond <= np.log(_MOST_BEYOND))
        is_cut = np.sum(weights, axis=1, where=overflows[:, :nodes]) > MOST_AT_OVERFLOW
        every = _Posteriors(places, frame, grid, weights, log_weights, log_mass, outside)
        for target, own in enumerate(values):
            for answer in self.answers.values():
                answer.record(places, target, Verdict.OVERFLOW, is_held & is_cut)
            if (rows := is_held & is_pending(self.answers, places)[:, target]).any():
                tails = Tails(len(grid.shape), probe_masses[rows], own[rows, nodes:])
                self._settle(every.take(rows), target, own[rows, :nodes], tails)
        return weights, is_held, is_pending(self.answers, places).sum(axis=1) == 0

    def _settle(self, on: _Posteriors, target: int, values: np.ndarray, tails: Tails) -> None:
        places, grid, weights, missing = on.places, on.grid, on.weights, np.isnan(values)
        is_undefined = np.sum(weights, axis=1, where=missing) > _MOST_UNDEFINED
        values = np.clip(values, -LARGEST, LARGEST)
        middle, spread = middle_and_spread(weights[:, grid.coarse], values[:, grid.coarse])
        values = np.where(missing, middle[:, None], values)
        # Summaries that need the same reach into the tails share a table.
        marginal = functools.cache(functools.partial(Marginal, grid, weights, values))
        for summary, answer in self.answers.items():
            answer.record(places, target, Verdict.UNDEFINED, is_undefined)
            if not np.any(answer.verdicts[places, target] == Verdict.PENDING):
                continue
            if isinstance(summary, Expectation):
                self._expect(summary, on, target, values, tails, middle, spread)
            else:
                numbers, agrees = marginal(table_tail(summary)).summarise(summary)
                answer.record(places, target, Verdict.SETTLED, agrees, numbers)

    def _expect(
        self,
        summary: Expectation,
        on: _Posteriors,
        target: int,
        values: np.ndarray,
        tails: Tails,
        middle: np.ndarray,
        spread: np.ndarray,
    ) -> None:
        answer, places, grid = self.answers[summary], on.places, on.grid
        probe_terms = tails.log_terms(summary, middle)
        tails.judge(summary, probe_terms, middle, functools.partial(answer.record, places, target))
        terms, log_factor = summary.terms(
            on.log_weights, within_range(values, summary.of_log), middle
        )
        total, size = terms.sum(axis=1), np.abs(terms).sum(axis=1)
        beyond = np.max(probe_terms, axis=1, where=on.probe_is_outside, initial=-np.inf)
        is_inside = (grid.edge_sum(terms) <= _MOST_AT_EDGE * size) & (
            exp_or_zero(beyond - log_factor) <= _MOST_BEYOND * size
        )
        fine = summary.value(total, log_factor, middle)
        coarse_total = grid.coarse_sum(terms) / grid.coarse_sum(on.weights)
        error = np.abs(fine - summary.value(coarse_total, log_factor, middle))
        # A target that is mostly one value, such as an indicator, has no spread between quantiles.
        scale = np.maximum(spread, np.abs(fine - middle))
        scale = np.minimum(scale, fine) if summary.of_log else scale
        agrees = error <= _MEAN_TOLERANCE * scale + _ROUNDING * np.abs(fine)
        if isinstance(summary, ExponentialMean):
            is_far = np.log(total) + log_factor > _FAR_TILT
            agrees &= ~is_far
            if (rows := is_far & (answer.verdicts[places, target] == Verdict.PENDING)).any():
                self._expect_far(summary, on.take(rows), target, middle[rows])
        answer.record(places, target, Verdict.SETTLED, is_inside & agrees, fine)
        if grid.is_finest:
            answer.record(places, target, Verdict.INFINITE, ~is_inside)

    def _expect_far(
        self, summary: ExponentialMean, on: _Posteriors, target: int, middle: np.ndarray
    ) -> None:
        """Move the grid to the integrand. No sampler of the posterior could do better."""
        answer = self.answers[summary]

        def visit(
            rows: np.ndarray, frame: Frame, grid: Grid
        ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            log_density, values, _ = self.evaluate(on.places[rows], grid.points(frame))
            tilt = summary.log_size(within_range(values[target], summary.of_log), middle[rows])
            weights, log_sum = grid.weights(np.fmax(log_density + tilt, -np.inf))
            log_mean = log_sum + _log_volume(frame) - on.log_mass[rows]
            numbers = summary.value(np.ones(len(rows)), log_mean, middle[rows])
            is_held = _holds(grid, weights)
            answer.record(on.places[rows], target, Verdict.SETTLED, is_held, numbers)
            return weights, is_held, is_held.copy()

        _adapt(visit, np.arange(len(middle)), on.frame)
        answer.record(on.places, target, Verdict.INFINITE, np.ones(len(middle), bool))


def integrate(evaluate: Evaluate, places: np.ndarray, frame: Frame, answers: Answers) -> None:
    """Fill in the answers at these places, starting from a frame for each."""
    with np.errstate(all="ignore"):
        _adapt(_Quadrature(evaluate, answers).visit, places, frame)
