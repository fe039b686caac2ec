"""Compare the threshold and mixture fits with dense searches that share no code with them.

Usage: python benchmarks/maxima.py [SAMPLES]
A maximum is missed if the dense search finds a higher one, or one where the fit has none. It is
false if the dense search does not confirm it. Two more tables judge the rule that chooses among a
mixture's maxima: how often it keeps the real one, and how often it takes a chance cluster.
"""

import math
import sys

import numba
import numpy as np

import lifelihood as lh

THRESHOLDS, STARTS = 800, 500
SAME = 1e-4
# The rows to which the samples that judge the rule are padded, so that they share a program.
ROWS = 64


@numba.njit
def _weibull_profile(gap, past_first, failed):
    """The profile log-likelihood, and its slope in the threshold's gap to the first failure."""
    beyond = past_first + gap > 0
    x, failed = past_first[beyond] + gap, failed[beyond]
    y, count = np.log(x / x.max()), failed.sum()
    mean = y[failed].mean()
    shape = -1 / mean
    for _ in range(60):
        w = np.exp(shape * y)
        first, second = w @ y / w.sum(), w @ (y * y) / w.sum()
        step = (1 / shape + mean - first) / (1 / shape**2 + second - first**2)
        shape = max(shape + step, shape / 2)
        if abs(step) < 1e-12 * shape:
            break
    w = np.exp(shape * y)
    height = count * (np.log(shape * count / w.sum() / x.max()) + (shape - 1) * mean - 1)
    return height, (shape - 1) * (1 / x[failed]).sum() - shape * count * (w / x).sum() / w.sum()


@numba.njit
def weibull3_maximum(times, failed):
    """The highest local maximum, from every change of sign in the profile's slope."""
    past = times - times[failed].min()
    gaps, best = past.max() * np.exp(np.linspace(-20.0, 8.0, THRESHOLDS)), -np.inf
    slopes = np.array([_weibull_profile(gap, past, failed)[1] for gap in gaps])
    for i in np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0)):
        low, high = gaps[i], gaps[i + 1]
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if _weibull_profile(middle, past, failed)[1] > 0 else (low, middle)
            )
        best = max(best, _weibull_profile(low, past, failed)[0])
    return best


@numba.njit
def _standard(z, failed, normal):
    """The density or the survival at z, and the slope of its logarithm."""
    if not normal:
        hazard = math.exp(min(z, 50.0))
        return math.exp(failed * z - hazard), failed - hazard
    density = math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
    if failed:
        return density, -z
    survival = 0.5 * math.erfc(z / math.sqrt(2))
    return survival, -density / max(survival, 1e-300)


@numba.njit
def _mixture(x, y, failed, normal):
    """At (location, log spread, location, log spread, logit): the log-likelihood of log-times, its
    gradient, and each component's failures and evidence.
    """
    weight, value, gradient, own = 1 / (1 + math.exp(-x[4])), 0.0, np.zeros(5), np.zeros((2, 2))
    slopes = (math.exp(-x[1]), math.exp(-x[3]))
    for i in range(len(y)):
        z1, z2 = (y[i] - x[0]) * slopes[0], (y[i] - x[2]) * slopes[1]
        (f1, u1), (f2, u2) = _standard(z1, failed[i], normal), _standard(z2, failed[i], normal)
        f1 *= weight * (slopes[0] if failed[i] else 1.0)
        f2 *= (1 - weight) * (slopes[1] if failed[i] else 1.0)
        if not f1 + f2 > 0:
            return -np.inf, gradient, own
        p = f1 / (f1 + f2)
        value += math.log(f1 + f2)
        if failed[i]:
            q = f2 / (f1 + f2)
            own[0, 0], own[0, 1] = own[0, 0] + p, own[0, 1] - p * math.log(q + 1e-300)
            own[1, 0], own[1, 1] = own[1, 0] + q, own[1, 1] - q * math.log(p + 1e-300)
        gradient[0] -= p * u1 * slopes[0]
        gradient[1] -= p * (u1 * z1 + failed[i])
        gradient[2] -= (1 - p) * u2 * slopes[1]
        gradient[3] -= (1 - p) * (u2 * z2 + failed[i])
        gradient[4] += p - weight
    return value, gradient, own


@numba.njit
def _stands(failures, evidence, width, weight, total):
    """The rule, as the manual states it."""
    large = failures >= max(10, total / 10)
    broad = width >= 0.1 and failures * width >= 0.55
    distinct = failures >= 4 and width >= 1e-3 and evidence >= -2.5 * math.log(weight * width)
    return failures >= 1.5 and (large or broad or distinct)


@numba.njit
def _climb(x, y, failed, normal, must_stand):
    """BFGS. The log-likelihood at a strict maximum, or else −inf."""
    value, gradient, own = _mixture(x, y, failed, normal)
    inverse = np.diag(np.array([np.exp(2 * x[1]), 1, np.exp(2 * x[3]), 1, 1])) / len(y)
    for _ in range(300):
        if not value > -np.inf or np.abs(x).max() > 12 or np.abs(gradient).max() < 1e-6:
            break
        step = inverse @ gradient
        step /= max(1.0, np.abs(step).max())
        for _ in range(30):
            higher, new, own = _mixture(x + step, y, failed, normal)
            if higher >= value + 1e-4 * (step @ gradient) - 1e-12:
                break
            step /= 2
        change = gradient - new
        if step @ change > 0:
            keep = np.eye(5) - np.outer(step, change) / (step @ change)
            inverse = keep @ inverse @ keep.T + np.outer(step, step) / (step @ change)
        x, value, gradient = x + step, higher, new
    if not (value > -np.inf and np.abs(gradient).max() < 1e-6):
        return -np.inf
    information = np.empty((5, 5))
    for j, step in enumerate(1e-5 * np.eye(5)):
        ends = _mixture(x - step, y, failed, normal)[1], _mixture(x + step, y, failed, normal)[1]
        information[j] = (ends[0] - ends[1]) / 2e-5
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] < 1e-4:
        return -np.inf
    for c in range(2 * must_stand):
        width, weight = (
            math.exp(x[2 * c + 1] - max(x[1], x[3])),
            1 / (1 + math.exp((2 * c - 1) * x[4])),
        )
        if not _stands(own[c, 0], own[c, 1], width, weight, failed.sum()):
            return -np.inf
    return value


@numba.njit
def mixture_maximum(times, failed, normal, hint, starts, must_stand):
    """The highest maximum from random starts, and the one that a climb from `hint` finds."""
    logs = np.log(times)
    centre, unit = logs[failed].mean(), logs[failed].std()
    y, best = (logs - centre) / unit, -np.inf
    for _ in range(starts):
        first, second = np.random.choice(y, 2)
        spreads, logit = np.random.uniform(-4, 0.5), np.random.uniform(-3.5, 1)
        x = np.array([first, spreads, 0.5 * second, np.random.uniform(-1.5, 0.7), logit])
        best = max(best, _climb(x, y, failed, normal, must_stand))
    scaled = np.array(
        [
            (hint[0] - centre) / unit,
            hint[1] - np.log(unit),
            (hint[2] - centre) / unit,
            hint[3] - np.log(unit),
            hint[4],
        ]
    )
    jacobian = logs[failed].sum() + failed.sum() * np.log(unit)
    return best - jacobian, _climb(scaled + 1e-4, y, failed, normal, must_stand) - jacobian


@numba.njit
def _seed(seed):
    np.random.seed(seed)


def _report(name, fits, best, confirmed):
    ours = np.nan_to_num(fits.loglik, nan=-np.inf)
    with np.errstate(invalid="ignore"):
        missed, false = best > ours + SAME, np.abs(confirmed - ours) > SAME
    false &= ours > -np.inf
    gave_up = np.sum(fits.status == lh.Status.NOT_CONVERGED)
    cells = (len(ours), np.sum(ours > -np.inf), missed.sum(), false.sum(), gave_up)
    print(f"| {name} | {' | '.join(f'{cell:,}' for cell in cells)} |", flush=True)
    return missed | false


def _stopped(truth, units, failing, samples):
    stop = np.inf if failing == 1 else truth.quantile(failing)
    data = lh.simulate(truth, lh.TypeI(units, stop), samples, seed=1)
    return data, np.array(data.lower), data.upper < np.inf


def thresholds(shape, units, failing, samples):
    data, times, failed = _stopped(lh.Weibull3(10.0, 20.0, shape), units, failing, samples)
    best = np.array(
        [
            weibull3_maximum(*each) if each[1].sum() > 1 else -np.inf
            for each in zip(times, failed, strict=True)
        ]
    )
    name = f"`Weibull3` of shape {shape:g}, {units} units, {failing:.0%} fail"
    return _report(name, lh.fit(lh.Weibull3(), data), best, best)


def mixtures(name, family, truth, units, failing, samples):
    data, times, failed = _stopped(truth, units, failing, samples)
    fits, normal = lh.fit(lh.Mixture(family(), family()), data), family is lh.Lognormal
    a, b, c, d, weight = fits.params.values()
    hints = (
        (a, np.log(b), c, np.log(d)) if normal else (np.log(a), -np.log(b), np.log(c), -np.log(d))
    )
    hints = np.column_stack([*hints, np.log(weight / (1 - weight))])
    found = np.array(
        [
            mixture_maximum(t, f, normal, hint, STARTS, True)
            for t, f, hint in zip(times, failed, hints, strict=True)
        ]
    )
    return _report(f"{name}, {units} units, {failing:.0%} fail", fits, *found.T)


def _two_weibulls(samples):
    """The fits to pairs of times and failure flags, in each of which the survivors share a time."""
    rows = np.arange(ROWS)
    times = [np.append(np.resize(t[f], ROWS - 1), t.max()) for t, f in samples]
    counts = [np.where(rows < ROWS - 1, rows < f.sum(), (~f).sum()) for _, f in samples]
    failed = np.tile(rows < ROWS - 1, (len(samples), 1))
    data = lh.Lifetimes.right_censored(np.array(times), failed, np.array(counts))
    return lh.fit(lh.Mixture(lh.Weibull(), lh.Weibull()), data)


def _bathtub(generator, units, early, wear):
    """A sample with six or more failures of each kind, and its truth as a start for `_climb`."""
    while True:
        scale, weight = 20 * 15 ** generator.random(), generator.uniform(0.1, 0.45)
        first, second = generator.uniform(*early), generator.uniform(*wear)
        weak = generator.random(units) < weight
        lives = np.where(
            weak, scale * generator.weibull(first, units), 1000 * generator.weibull(second, units)
        )
        # The test stops when 5 to 13 units are expected to have worn out.
        worn = generator.uniform(5, 13) / (units * (1 - weight))
        stop = 1000 * (-np.log1p(-worn)) ** (1 / second) if worn < 1 else np.inf
        failed = lives < stop
        if min(np.sum(failed & weak), np.sum(failed & ~weak)) >= 6 and failed.sum() < ROWS:
            truth = np.log([scale, 1 / first, 1000, 1 / second, weight / (1 - weight)])
            return np.minimum(lives, stop), failed, truth


def bathtubs(units, early, wear, samples):
    """`early` and `wear` are the ranges of the two shapes."""
    generator = np.random.default_rng(1)
    drawn = [_bathtub(generator, units, early, wear) for _ in range(samples)]
    fits = _two_weibulls([each[:2] for each in drawn])
    from_truth = np.array([mixture_maximum(t, f, False, x, 0, False)[1] for t, f, x in drawn])
    lower = np.flatnonzero(np.nan_to_num(fits.loglik, nan=-np.inf) < from_truth - SAME)
    silent = sum("set aside" not in fits[i].message for i in lower)
    shapes = " | ".join(f"{low:g} to {high:g}" for low, high in (early, wear))
    share = 1 - len(lower) / samples
    print(f"| {units} | {shapes} | {samples:,} | {share:.1%} | {silent} |", flush=True)


def chance_clusters(units, failing, samples):
    """The ratio of the two shapes does not depend on the one population's."""
    lives = np.random.default_rng(1).exponential(size=(samples, units))
    stop = -np.log1p(-failing) if failing < 1 else np.inf
    fits = _two_weibulls([(np.minimum(t, stop), t < stop) for t in lives])
    ratio = np.exp(np.abs(np.log(fits.params["1.shape"] / fits.params["2.shape"])))
    shares = " | ".join(f"{np.mean(ratio > times):.1%}" for times in (5, 10, 20))
    print(f"| {units} | {failing:.0%} | {samples:,} | {shares} |", flush=True)


def judge_the_rule(samples):
    print("\n| Units | Early shape | Wear-out shape | Samples | As high | Lower, unsaid |")
    print("|---" * 6 + "|")
    for units in (20, 60):
        for wear in ((3, 8), (8, 15)):
            bathtubs(units, (0.4, 1), wear, samples)
    print("\n| Units | Fail | Samples | Over 5 times | Over 10 | Over 20 |\n" + "|---" * 6 + "|")
    for case in ((12, 1), (25, 1), (50, 0.8), (100, 0.2)):
        chance_clusters(*case, samples)


W, L = lh.Weibull, lh.Lognormal
MIXTURES = {
    "Two Weibulls, apart": (W, lh.Mixture(W(10.0, 1.5), W(100.0, 4.0), weight=0.3), 50, 0.8),
    "Two Weibulls, overlapping": (W, lh.Mixture(W(40.0, 0.8), W(100.0, 4.0), weight=0.4), 50, 1),
    "One Weibull, fitted as two": (W, W(100.0, 2.0), 50, 0.8),
    "Two lognormals": (L, lh.Mixture(L(1.0, 0.5), L(3.0, 0.8), weight=0.4), 25, 1),
}

if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 250
    _seed(0)
    print("| Truth | Samples | With an estimate | Missed | False | Gave up |\n" + "|---" * 6 + "|")
    for case in ((1.3, 30, 1), (2.5, 30, 1), (2.5, 30, 0.3), (8.0, 30, 0.7)):
        thresholds(*case, 4 * samples)
    for name, case in MIXTURES.items():
        mixtures(name, *case, samples)
    judge_the_rule(2 * samples)
