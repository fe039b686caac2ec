"""Every kind of model crossed with every derived quantity and method, against brute force.

`make battery` runs it at length, and test_battery.py runs a slice. A new model joins by one line
in `KINDS`, given that `families.SCIPY` has its family.
"""

import argparse
import collections
import functools
import time
import warnings
import zlib

import jax
import jax.numpy as jnp
import numpy as np
from families import Frechet, Gompertz, scipy_law
from scipy import optimize, special, stats

import lifelihood as lh


class Draw:
    """Parameters over many decades. The times of one model lie within six decades of each other."""

    def __init__(self, rng):
        self.rng, self.unit = rng, 10 ** rng.uniform(-6, 9)

    def between(self, low, high):
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def time(self):
        return self.unit * self.between(1e-3, 1e3)

    def shape(self, least=0.25):
        return self.between(least, 30)

    def share(self):
        return float(special.expit(self.rng.uniform(-9, 5)))

    def located(self):
        """A location and a spread."""
        return (centre := self.time()), centre * self.between(0.03, 1)

    def weibull(self):
        return lh.Weibull(self.time(), self.shape())

    def lognormal(self):
        return lh.Lognormal(np.log(self.time()), self.between(0.05, 3))

    def weibull3(self):
        return lh.Weibull3(*self.located(), self.between(0.4, 8))

    def rare(self):
        return lh.Weibull(self.time() * self.between(1e3, 1e12), self.between(0.25, 1))

    def mixture(self, *parts):
        return lh.Mixture(*parts, weight=self.share())

    def defective(self, part):
        return lh.LimitedFailure(part, self.share())


def modes(*parts):
    return lh.Competing(dict(zip("ABC", parts, strict=False)))


KINDS = {
    "weibull": lambda d: d.weibull(),
    "rare mode": lambda d: modes(d.rare(), d.weibull()),
    "two modes": lambda d: modes(w := d.weibull(), w.replace(shape=d.shape())),
    "two humps": lambda d: d.mixture(d.weibull(), d.weibull()),
    "flaw and wear": lambda d: modes(d.defective(d.weibull()), d.weibull()),
    "threshold mode": lambda d: modes(d.weibull3(), d.weibull()),
    "weibull3": lambda d: d.weibull3(),
    "loglogistic": lambda d: lh.Loglogistic(d.time(), d.shape(0.5)),
    "laplace": lambda d: lh.Laplace(*d.located()),
    "gompertz": lambda d: Gompertz(1 / (t := d.time()), d.between(0.01, 100) / t),
    "frechet": lambda d: Frechet(d.time(), d.shape(0.5)),
    "lognormal3": lambda d: lh.Lognormal3(*d.located(), d.rng.uniform(-2, 2)),
    "mixed mode": lambda d: modes(d.mixture(d.weibull(), d.lognormal()), d.weibull()),
    "mixed threshold": lambda d: d.mixture(d.weibull3(), d.lognormal()),
    "defectives": lambda d: d.defective(d.lognormal()),
    "defective modes": lambda d: modes(d.defective(d.weibull()), d.defective(d.lognormal())),
    "three modes": lambda d: modes(d.rare(), d.lognormal(), lh.Normal(*d.located())),
    "mixture of modes": lambda d: d.mixture(modes(d.rare(), d.weibull()), d.weibull()),
    "exponential": lambda d: lh.Exponential(d.time()),
    "lognormal": lambda d: d.lognormal(),
    "normal": lambda d: lh.Normal(*d.located()),
    "logistic": lambda d: lh.Logistic(*d.located()),
    "inverse rayleigh": lambda d: lh.InverseRayleigh(d.time() ** -2),
    "gamma": lambda d: lh.Gamma(d.time(), d.shape()),
    "generalized gamma": lambda d: lh.GeneralizedGamma(
        np.log(d.time()), d.between(0.1, 1), d.between(0.2, 2)
    ),
}

NODES, WEIGHTS = np.polynomial.legendre.leggauss(10)
CHANCES = special.expit(np.arange(-40, 0.1, 0.5))
LADDER = 10.0 ** np.arange(-150, 150, 0.5)


class Truth:
    """A law from SciPy's distributions, with integrals by Gauss's rule on thousands of panels."""

    def __init__(self, model):
        self.weights, self.law = None, None
        if isinstance(model, lh.Competing):
            parts = model.modes.values()
        elif isinstance(model, lh.Mixture):
            parts, self.weights = model.components, model.weights
        elif isinstance(model, lh.LimitedFailure):
            parts, self.weights = [model.susceptible], [model.fraction]
        elif isinstance(model, lh.Loglogistic):
            # SciPy's fisk loses the far upper tail.
            parts, self.law = [], stats.burr12(model.shape, 1.0, scale=model.scale)
        else:
            parts, self.law = [], scipy_law(model)
        self.parts = [*map(Truth, parts)]
        self.lasting = 1 - self.weights[0] if isinstance(model, lh.LimitedFailure) else 0.0

    def _mixed(self, values):
        return sum(w * x for w, x in zip(self.weights, values, strict=True))

    def sf(self, t):
        if self.law:
            return np.exp(self.law.logsf(t))
        values = [part.sf(t) for part in self.parts]
        return self._mixed(values) + self.lasting if self.weights else np.prod(values, axis=0)

    def cdf(self, t):
        if self.law:
            return np.exp(self.law.logcdf(t))
        values = [part.cdf(t) for part in self.parts]
        return (
            self._mixed(values) if self.weights else -np.expm1(np.log1p(-np.array(values)).sum(0))
        )

    def pdf(self, t):
        if self.law:
            return np.nan_to_num(np.exp(self.law.logpdf(t)), posinf=0.0)
        if self.weights:
            return self._mixed([part.pdf(t) for part in self.parts])
        return sum(part.pdf(t) * self.others(part, t) for part in self.parts)

    def others(self, mode, t):
        return np.prod([part.sf(t) for part in self.parts if part is not mode], axis=0)

    @functools.cached_property
    def knots(self):
        if not self.law:
            return np.unique(np.concatenate([part.knots for part in self.parts]))
        knots = self.law.ppf(np.concatenate([CHANCES, 1 - CHANCES, [0.0]]))
        return np.unique(np.concatenate([knots[np.isfinite(knots)], LADDER, -LADDER, [0.0]]))

    def edges(self, start, end):
        return np.unique(np.clip([*self.knots, start, end], max(start, -1e150), min(end, 1e150)))

    def areas(self, function, edges):
        half = np.diff(edges)[:, None] / 2
        return (half * function(edges[:-1, None] + half * (1 + NODES))) @ WEIGHTS

    def area(self, function, start, end):
        """Infinite if it has not begun to fade by 1e150, and NaN if it fades too slowly to tell."""
        areas = self.areas(function, self.edges(start, end))
        if end == np.inf and areas[-2] > 1e-10 * areas.sum():
            return np.inf if areas[-2] >= areas[-3] else np.nan
        return areas.sum()

    def mean(self, sf=lambda s, f: s, cdf=lambda s, f: f):
        """Of a life whose two probabilities are these functions of this law's."""
        above, below = (lambda t, g=g: g(self.sf(t), self.cdf(t)) for g in (sf, cdf))
        return self.area(above, 0, np.inf) - self.area(below, -np.inf, 0)

    def system_mean(self, n, in_series):
        def all_of(p, q):
            return np.exp(n * np.where(q < 0.5, np.log1p(-q), np.log(p)))

        def not_all(p, q):
            return -np.expm1(n * np.where(q < 0.5, np.log1p(-q), np.log(p)))

        if in_series:
            return self.mean(all_of, not_all)
        return self.mean(lambda s, f: not_all(f, s), lambda s, f: all_of(f, s))

    def quantile(self, p):
        place = np.searchsorted(np.fmax.accumulate(np.nan_to_num(self.cdf(self.knots))), p)
        if place == len(self.knots):
            return np.inf
        ends = self.knots[place - 1 : place + 1]
        return optimize.brentq(lambda t: self.cdf(t) - p, *ends, xtol=1e-300, rtol=1e-15)

    def share(self, end):
        return self.incidence(self.parts[0], -np.inf, end) / self.cdf(min(end, 1e150))

    def incidence(self, mode, start, end):
        """By each panel's own probability, which holds even where the density is infinite."""
        edges = self.edges(start, end)
        own = self.areas(mode.pdf, edges)
        first = self.areas(lambda t: mode.pdf(t) * self.others(mode, t), edges)
        lasting = np.where(own > 0, first / own, self.others(mode, edges[1:]))
        chances = np.where(mode.cdf(edges[1:]) < 0.5, *np.diff([mode.cdf(edges), -mode.sf(edges)]))
        return chances @ lasting

    def best_age(self, ratio):
        """The cost is polished about each local minimum on the grid."""
        edges, alive = self.edges(0.0, np.inf), self.sf(0.0)
        served = np.append(0.0, np.cumsum(self.areas(self.sf, edges)))

        def cost_and_slope(t, so_far):
            cost = (alive - (1 - ratio) * self.sf(t)) / so_far
            return cost, (1 - ratio) * self.pdf(t) - cost * self.sf(t)

        def within(t, i):
            return cost_and_slope(t, served[i] + self.areas(self.sf, np.array([edges[i], t]))[0])

        costs, slopes = cost_and_slope(edges, served)
        turns = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0))
        best = [((1 - 1e-6) * alive / self.area(self.sf, 0, np.inf), np.inf)]
        for i in turns[np.argsort(costs[turns])][:5]:
            age = optimize.brentq(
                lambda t, i=i: within(t, i)[1], *edges[i : i + 2], xtol=1e-300, rtol=1e-15
            )
            best.append((within(age, i)[0], age))
        return np.nan if np.isnan(best[0][0]) else min(best)[1]


# Each has our value and the truth, given a time t at which the law is alive, and a chance p.
QUANTITIES = {
    "mean": (lambda m, t, p: m.mean(), lambda law, t, p: law.mean()),
    "share": (lambda m, t, p: m.share("A"), lambda law, t, p: law.share(np.inf)),
    "early share": (lambda m, t, p: m.share("A", t), lambda law, t, p: law.share(t)),
    "mean left": (
        lambda m, t, p: m.remaining(t).mean(),
        lambda law, t, p: law.area(law.sf, t, np.inf) / law.sf(t),
    ),
    "best age": (
        lambda m, t, p: lh.replacement_age(m, 1, 20),
        lambda law, t, p: law.best_age(0.05),
    ),
    "series mean": (
        lambda m, t, p: lh.series(m, 1000).mean(),
        lambda law, t, p: law.system_mean(1000, True),
    ),
    "parallel mean": (
        lambda m, t, p: lh.parallel(m, 3).mean(),
        lambda law, t, p: law.system_mean(3, False),
    ),
    "quantile": (lambda m, t, p: m.quantile(p), lambda law, t, p: law.quantile(p)),
    "reliability": (lambda m, t, p: m.sf(t), lambda law, t, p: law.sf(t)),
    "hazard": (lambda m, t, p: m.hazard(t), lambda law, t, p: law.pdf(t) / law.sf(t)),
}
# The step of the truth's differences in log parameters. Then the relative errors that are allowed
# in a value, a slope and a curvature, beyond what the differences themselves cannot resolve.
STEP, ALLOWED = 2e-4, np.array([1e-7, 1e-5, 1e-3])


def generator(seed, *names):
    return np.random.default_rng([seed, zlib.crc32(" ".join(names).encode())])


def moved(model, steps):
    leaves, structure = jax.tree.flatten(model)
    return jax.tree.unflatten(structure, [x * s for x, s in zip(leaves, steps, strict=True)])


@functools.partial(jax.jit, static_argnums=(0, 1))
def ours(quantity, order, model, direction, t, p):
    """The value, then the slope by reverse mode and the curvature, along one direction."""

    def value(logs):
        return QUANTITIES[quantity][0](moved(model, jnp.exp(logs)), t, p)

    if order == 0:
        return jnp.stack([value(0 * direction)])
    both, (_, bend) = jax.jvp(jax.value_and_grad(value), (0 * direction,), (direction,))
    return jnp.stack([both[0], both[1] @ direction, bend @ direction])


def check_quantity(kind, quantity, seed, order=2):
    """Yields a verdict, "right", "no truth", "declined" or "WRONG", with what it is about."""
    rng = generator(seed, kind)
    model = KINDS[kind](Draw(rng))
    if "share" in quantity and not isinstance(model, lh.Competing):
        return
    law, direction = Truth(model), rng.uniform(-1, 1, len(model.params))
    p = law.cdf(1e150) * special.expit(rng.uniform(-8, 8))
    t = law.quantile(p)
    with jax.enable_x64(True):
        got = np.asarray(ours(quantity, order, model, direction, t, p))

    def truth(step):
        return QUANTITIES[quantity][1](Truth(moved(model, np.exp(step * direction))), t, p)

    want, slack = np.array([truth(0.0)]), np.zeros(1)
    if order and np.isfinite(want[0]):
        steps = STEP * np.array([1, 2])
        up, down = (np.array([truth(side * step) for step in steps]) for side in (1, -1))
        fine, coarse = np.array([(up - down) / (2 * steps), (up + down - 2 * want) / steps**2]).T
        gap, noise = np.abs(fine - coarse), 1e-11 * abs(want[0]) / STEP ** np.array([1, 2])
        # Differences that disagree have stepped across a threshold, and say nothing.
        slack = np.append(0.0, np.where(gap > 0.1 * np.abs(fine) + noise, np.nan, gap + noise))
        want = np.append(want, (4 * fine - coarse) / 3)
    names = ("value", "slope", "curvature")
    for name, mine, right, rtol, atol in zip(names, got, want, ALLOWED, slack, strict=False):
        if np.isnan(right) or np.isnan(atol):
            verdict = "no truth"
        elif np.isnan(mine):
            verdict = "declined"
        else:
            verdict = "right" if np.isclose(mine, right, rtol, atol) else "WRONG"
        yield verdict, f"{name} of {quantity} of {model!r}, t={t:.6g}: {mine:.10g} for {right:.10g}"


def check_identities(kind, seed):
    model = KINDS[kind](Draw(generator(seed, kind)))
    pairs = {"series of one": (lh.series(model, 1).mean(), model.mean())}
    if model.positive_support:
        pairs["mean left at 0"] = model.remaining(0.0).mean(), model.mean()
    if np.isfinite(model.mean()):
        both = lh.series(model, 2).mean() + lh.parallel(model, 2).mean()
        pairs["first and last of two"] = both, 2 * model.mean()
    for name, (one, other) in pairs.items():
        verdict = "right" if np.isclose(one, other, 1e-7, 0) else "WRONG"
        yield "declined" if np.isnan(one) else verdict, f"{name}, {model!r}: {one} for {other}"


# Each has the chance of failing by the end, the units, and whether they are inspected.
SAMPLES = {
    "no failure": (1e-12, 20, False),
    "one failure": (None, 20, False),
    "ties": (0.7, 40, False),
    "thousands": (0.01, 5000, False),
    "inspections": (0.8, 3000, True),
}
METHODS = ("wald", "profile", "rstar", "bootstrap")
ROWS = 12


def sample(law, name, rng):
    """Data whose failures are rounded to, or found at, `ROWS` times, and its log-likelihood."""
    chance, units, inspected = SAMPLES[name]
    chances = law.cdf(1e150) * (chance or 0.1) * np.arange(1, ROWS + 1) / ROWS
    times = np.array([law.quantile(p) for p in chances])
    counts = rng.multinomial(units, np.diff([0, *chances, 1]))
    if chance is None:
        counts = np.append(rng.multinomial(1, np.ones(ROWS) / ROWS), units - 1)
    lower = np.append(-np.inf, times[:-1]) if inspected else times

    def by_cause(law):
        """Each row's probability or density, for each mode if the law has modes."""
        if law.law or law.weights:
            return np.array([np.diff([0, *law.cdf(times)]) if inspected else law.pdf(times)])
        if inspected:
            spans = list(zip(lower, times, strict=True))
            return np.array([[law.incidence(mode, *span) for span in spans] for mode in law.parts])
        return np.array([mode.pdf(times) * law.others(mode, times) for mode in law.parts])

    each = by_cause(law)
    counts = np.append(rng.multinomial(counts[:-1], (each / each.sum(axis=0)).T).T, counts[-1])

    def loglik(law):
        return special.xlogy(counts, np.append(by_cause(law), law.sf(times[-1]))).sum()

    cause = [*np.repeat([*"ABC"[: len(each)]], ROWS), None] if len(each) > 1 else None
    lowers, uppers = np.tile([lower, times], len(each))
    data = lh.Lifetimes.interval([*lowers, times[-1]], [*uppers, np.inf], counts, cause=cause)
    return data, loglik


def check_methods(kind, name, seed, methods=METHODS):
    """A fit has the likelihood that it claims, and bounds hold their estimate or say why not."""
    rng = generator(seed, kind, name)
    model = KINDS[kind](Draw(rng))
    try:
        data, loglik = sample(Truth(model), name, rng)
        fit = lh.fit(model.replace(**dict.fromkeys(model.params)), data)
    except (lh.FitError, lh.DataError) as error:
        yield "refused", f"{name} from {model!r}: {error}"
        return
    about, law = f"{name} from {model!r}, fitted as {fit.model!r}", Truth(fit.model)
    holds = name != "no failure" and np.isclose(fit.loglik, loglik(law), 1e-7, 1e-6)
    yield "right" if holds else "WRONG", f"{about}: loglik {fit.loglik} for {loglik(law)}"
    holds = fit.loglik >= loglik(Truth(model)) - 1e-6
    yield "right" if holds else "WRONG", f"{about}: the truth's likelihood is higher"
    for method in methods:
        try:
            bounds = lh.interval(fit, ["mean", "B10"], method=method, replicates=400)
        except ValueError as error:
            yield "refused", f"{about}, {method}: {error}"
            continue
        truths = [law.mean(), law.quantile(0.1)]
        for low, got, high, want in zip(
            bounds.lower, bounds.estimate, bounds.upper, truths, strict=True
        ):
            # Corrected bounds may rightly leave out an estimate from a single failure.
            inside = low <= got <= high or (method in ("rstar", "bootstrap") and low <= high)
            verdict = "right" if inside and np.isclose(got, want, 1e-6, 0) else "WRONG"
            if np.isnan(want):
                verdict = "no truth"
            elif np.isnan([low, got, high]).any():
                verdict = "declined" if bounds.notes else "WRONG"
            yield verdict, f"{about}, {method}: {low:.6g} < {got:.9g} < {high:.6g} for {want:.9g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="*", default=[*KINDS], choices=KINDS)
    parser.add_argument("--quantities", nargs="*", default=[*QUANTITIES], choices=QUANTITIES)
    parser.add_argument("--samples", nargs="*", default=[*SAMPLES], choices=SAMPLES)
    parser.add_argument("--methods", nargs="*", default=METHODS, choices=METHODS)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--values-only", action="store_true", help="leave out the derivatives")
    parser.add_argument("--no-identities", action="store_true")
    asked, tally = parser.parse_args(), collections.Counter()
    order = 0 if asked.values_only else 2
    for kind in asked.kinds:
        for seed in range(asked.seeds):
            checks = [check_quantity(kind, name, seed, order) for name in asked.quantities]
            checks += [check_methods(kind, name, seed, asked.methods) for name in asked.samples]
            for check in checks + [check_identities(kind, seed)] * (not asked.no_identities):
                try:
                    verdicts = list(check)
                except Exception as error:
                    verdicts = [("WRONG", f"{check.__name__} raised {error!r}")]
                for verdict, about in verdicts:
                    tally[verdict] += 1
                    if verdict in ("WRONG", "declined"):
                        print(f"{verdict} ({kind}, seed {seed}): {about}", flush=True)
        print(f"after {kind}, {time.process_time():.0f} CPU seconds: {dict(tally)}", flush=True)
        jax.clear_caches()
    return tally["WRONG"] > 0


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    raise SystemExit(main())
