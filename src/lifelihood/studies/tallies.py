"""A chunk of replicates reduced to a few moments, and those merged into a study's table."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lifelihood.estimation.status import Status
from lifelihood.estimators.base import Estimator
from lifelihood.studies.costs import COSTS
from lifelihood.studies.replicating import Outcomes, Setting

# For each series: its count, mean, and sums of the 2nd to 4th powers about that mean.
Tally = dict[str, np.ndarray]


def _moments(values: np.ndarray) -> np.ndarray:
    if not len(values):
        return np.zeros(5)
    mean = values.mean()
    about = values - mean
    square = about * about
    return np.array(
        [len(values), mean, square.sum(), (square * about).sum(), (square * square).sum()]
    )


def _key(*parts: object) -> str:
    return repr(parts)


def _series(setting: Setting, outcomes: Outcomes) -> Iterator[tuple[str, np.ndarray]]:
    baseline: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    for name, estimates in outcomes.estimates.items():
        is_rule = isinstance(setting.plan.estimators[name], Estimator)
        for k, (label, truth) in enumerate(zip(*setting.truths[name], strict=True)):
            usable = outcomes.statuses[name] <= Status.BOUNDARY
            if is_rule:  # A Bayes rule may exist for one target and not for another.
                usable &= ~np.isnan(estimates[:, k])
            errors = estimates[:, k] - truth
            yield _key("error", name, label), errors[usable]
            for column, loss in setting.plan.losses.items():
                yield _key(column, name, label), loss(estimates[usable, k], truth)
            first, first_usable = baseline.setdefault(label, (errors, usable))
            if first is not errors:
                mine, theirs = (e[usable & first_usable] ** 2 for e in (errors, first))
                for part, values in (("mine", mine), ("theirs", theirs), ("both", mine * theirs)):
                    yield _key(part, name, label), values
    for (name, method), (lowers, uppers) in outcomes.bounds.items():
        for k, (label, truth) in enumerate(zip(*setting.truths[name], strict=True)):
            exists = ~(np.isnan(lowers[:, k]) | np.isnan(uppers[:, k]))
            lower, upper = lowers[exists, k], uppers[exists, k]
            finite = np.isfinite(upper - lower)
            yield _key("coverage", name, label, method), (lower <= truth) & (truth <= upper)
            yield _key("lower_error", name, label, method), lower > truth
            yield _key("upper_error", name, label, method), upper < truth
            yield _key("width", name, label, method), (upper - lower)[finite]
            yield _key("unbounded_rate", name, label, method), ~finite
    for name, pvalues in outcomes.pvalues.items():
        yield _key("rejection_rate", name), pvalues[~np.isnan(pvalues)] <= setting.plan.alpha
    for column, values in outcomes.costs.items():
        yield _key(column), values


@np.errstate(invalid="ignore", over="ignore")
def tally(setting: Setting, outcomes: Outcomes) -> Tally:
    counts = {
        _key("statuses", name): np.bincount(statuses, minlength=len(Status))
        for name, statuses in outcomes.statuses.items()
    }
    return counts | {key: _moments(values) for key, values in _series(setting, outcomes)}


class _Merged(NamedTuple):
    """A whole series: its count, mean and central moments."""

    n: float
    mean: float
    second: float
    third: float
    fourth: float

    @property
    def mcse(self) -> float:
        return np.sqrt(self.second / (self.n - 1))

    @property
    def square(self) -> float:
        return self.second + self.mean**2

    @property
    def square_variance(self) -> float:
        """The variance of the mean square."""
        spread = (
            self.fourth + 4 * self.mean * (self.third + self.mean * self.second) - self.second**2
        )
        return np.maximum(spread, 0.0) / (self.n - 1)


def _merge(tallies: list[Tally], *key: object) -> _Merged:
    n, means, second, third, fourth = np.array([part[_key(*key)] for part in tallies]).T
    mean = n @ means / n.sum()
    d = means - mean
    sums = (
        second + n * d**2,
        third + 3 * d * second + n * d**3,
        fourth + 4 * d * third + 6 * d**2 * second + n * d**4,
    )
    return _Merged(n.sum(), mean, *(part.sum() / n.sum() for part in sums))


def _efficiency(
    tallies: list[Tally], name: str, label: str, mine: _Merged, theirs: _Merged
) -> dict[str, float]:
    """The first estimator's MSE over this one's. Its error allows for their sharing samples."""
    ratio = theirs.square / mine.square
    if mine is theirs:
        return {"relative_efficiency": ratio, "relative_efficiency_mcse": 0.0 * ratio}
    a, b, both = (_merge(tallies, part, name, label) for part in ("mine", "theirs", "both"))
    product = (
        both.mean - a.mean * theirs.square - b.mean * mine.square + mine.square * theirs.square
    )
    covariance = both.n * product / (mine.n * theirs.n) if both.n else 0.0
    variance = theirs.square_variance - 2 * ratio * covariance + ratio**2 * mine.square_variance
    mcse = np.sqrt(np.maximum(variance, 0.0)) / mine.square
    return {"relative_efficiency": ratio, "relative_efficiency_mcse": mcse}


def _rate(column: str, count: float, total: int) -> dict[str, float]:
    share = count / total
    return {column: share, f"{column}_mcse": np.sqrt(share * (1 - share) / total)}


def _mean(tallies: list[Tally], column: str, *key: str) -> dict[str, float]:
    merged = _merge(tallies, column, *key)
    return {column: merged.mean, f"{column}_mcse": merged.mcse}


@np.errstate(all="ignore")
def _is_held(setting: Setting, tallies: list[Tally], name: str, label: str) -> bool:
    """Whether the estimator takes this parameter as known, and nobody asked about it."""
    by_default = setting.plan.targets is None and len(setting.truths[name][0]) > 1
    return by_default and _merge(tallies, "error", name, label).square == 0


@np.errstate(all="ignore")
def summary_rows(setting: Setting, tallies: list[Tally]) -> list[dict[str, object]]:
    plan, rows = setting.plan, []
    baseline: dict[str, _Merged] = {}
    for name in plan.estimators:
        counts = np.sum([part[_key("statuses", name)] for part in tallies], axis=0)
        for label, truth in zip(*setting.truths[name], strict=True):
            error = _merge(tallies, "error", name, label)
            first = baseline.setdefault(label, error)
            if _is_held(setting, tallies, name, label):
                continue
            row = {"estimator": name, "target": label, "true_value": truth}
            row |= _rate("success_rate", error.n, plan.replicates) | {
                "bias": error.mean,
                "bias_mcse": error.mcse,
                "variance": error.n * error.mcse**2,
                "variance_mcse": np.sqrt(
                    np.maximum(error.fourth - error.second**2, 0) / (error.n - 1)
                ),
                "mse": error.square,
                "mse_mcse": np.sqrt(error.square_variance),
            }
            row |= _efficiency(tallies, name, label, error, first)
            for column in plan.losses:
                row |= _mean(tallies, column, name, label)
            row |= {status.name.lower(): int(counts[status]) for status in Status}
            methods = [m for m in plan.intervals if _key("width", name, label, m) in tallies[0]]
            rows += [] if methods else [row]
            for method in methods:
                key = (name, label, method)
                covered = _rate(
                    "interval_rate", _merge(tallies, "coverage", *key).n, plan.replicates
                )
                for column in ("coverage", "lower_error", "upper_error", "width", "unbounded_rate"):
                    covered |= _mean(tallies, column, *key)
                rows.append(row | {"interval": method} | covered)
    for name in plan.tests:
        decided = _rate("success_rate", _merge(tallies, "rejection_rate", name).n, plan.replicates)
        rows.append({"test": name} | decided | _mean(tallies, "rejection_rate", name))
    if not plan.costs:
        return rows
    costs = {name: x for column in COSTS for name, x in _mean(tallies, column).items()}
    return [row | costs for row in rows or [{}]]


def raw_arrays(outcomes: Outcomes) -> Tally:
    """The replicates themselves, in a form that a checkpoint can hold."""
    return {
        _key("raw", field, name): np.asarray(values)
        for field, by_name in outcomes._asdict().items()
        for name, values in by_name.items()
    }


def raw_columns(setting: Setting, tallies: list[Tally]) -> Iterator[dict[str, object]]:
    """The columns of the raw table, for one estimator and target, or one test, at a time."""

    def joined(*key: object, axis: int = 0) -> np.ndarray:
        return np.concatenate([part[_key("raw", *key)] for part in tallies], axis)

    plan = setting.plan
    replicate: dict[str, object] = {"replicate": np.arange(plan.replicates)}
    replicate |= {column: joined("costs", column) for column in COSTS if plan.costs}
    if not (plan.estimators or plan.tests):
        yield replicate
    for name in plan.estimators:
        estimates = joined("estimates", name)
        status = np.array([s.name for s in Status], object)[joined("statuses", name)]
        methods = [m for m in plan.intervals if _key("raw", "bounds", (name, m)) in tallies[0]]
        ends = {method: joined("bounds", (name, method), axis=1) for method in methods}
        for k, label in enumerate(setting.truths[name][0]):
            if _is_held(setting, tallies, name, label):
                continue
            columns = {
                "estimator": name,
                "target": label,
                "estimate": estimates[:, k],
                "status": status,
            }
            for method, (lower, upper) in ends.items():
                columns |= {f"{method}_lower": lower[:, k], f"{method}_upper": upper[:, k]}
            yield replicate | columns
    for name in plan.tests:
        yield replicate | {"test": name, "pvalue": joined("pvalues", name)}
