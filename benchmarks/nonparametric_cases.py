"""The inspections on which `error_rates.py` measures the bounds that assume no family, by name."""

import numpy as np

import lifelihood as lh

HEADER = ("Case", "Units", "Early", "Middle", "Late", "Width", "Error", "No bound")
# The bounds are tried where 5%, 50% and 90% of a Weibull with scale 1 and shape 2 have failed.
FAILED = np.array([0.05, 0.5, 0.9])
TIMES = np.sqrt(-np.log1p(-FAILED))
# The share of failures that are of the rare mode.
FIRST_MODE = 0.2


def _inspected(lives, looks, entry=None):
    """The data from a row of inspection times for each unit."""
    lower = np.where(looks < lives[:, None], looks, 0.0).max(axis=1)
    upper = np.where(looks >= lives[:, None], looks, np.inf).min(axis=1)
    return lh.Lifetimes.interval(lower, upper, entry=entry)


def _once(generator, lives):
    """One inspection of each unit, all at different times."""
    return _inspected(lives, generator.uniform(0, 2, (len(lives), 1)))


def _once_on_a_grid(generator, lives):
    """One inspection of each unit, at one of the three times, and seldom at the first or last."""
    return _inspected(lives, generator.choice(TIMES, (len(lives), 1), p=[0.1, 0.8, 0.1]))


def _once_in_bunches(generator, lives):
    """One inspection of each unit, at different times that all but coincide with the three."""
    looks = generator.choice(TIMES, len(lives)) - generator.uniform(0, 1e-3, len(lives))
    return _inspected(lives, looks[:, None])


def _once_levelling(generator, lives):
    """One inspection of each unit, up to the last of the times. Half fail early, and half never."""
    lives = np.where(generator.random(len(lives)) < 0.5, lives / 10, 1e9)
    return _inspected(lives, generator.uniform(0, TIMES[-1], (len(lives), 1)))


def _overlapping(generator, lives):
    """Four inspections of each unit, on a schedule of its own."""
    return _inspected(lives, generator.uniform(0.1, 0.8, (len(lives), 4)).cumsum(axis=1))


def _some_exact(generator, lives):
    """The same, but three failures in ten are timed exactly."""
    data = _overlapping(generator, lives)
    timed = (generator.random(len(lives)) < 0.3) & (data.upper < np.inf)
    return lh.Lifetimes.interval(*(np.where(timed, lives, x) for x in (data.lower, data.upper)))


def _late_entry(generator, lives):
    """Half of the units come under watch late, if they last until then."""
    entry = generator.uniform(-1, 1, len(lives)).clip(0)
    lives, entry = lives[lives > entry], entry[lives > entry]
    gaps = generator.uniform(0.1, 0.8, (len(lives), 4))
    return _inspected(lives, np.column_stack([entry, gaps]).cumsum(axis=1), entry)


def _cut_off(generator, lives):
    """Exact times, known only for units that failed by their own cutoffs."""
    cutoff = generator.uniform(0, 4, len(lives))
    return lh.Lifetimes.complete(lives[lives < cutoff], cutoff=cutoff[lives < cutoff])


def _two_modes(generator, lives):
    """Exact times with random censoring, and a rare mode whose incidence is bounded."""
    stops, first = generator.uniform(0, 2, len(lives)), generator.random(len(lives)) < FIRST_MODE
    cause = np.where(lives < stops, np.where(first, "rare", "common"), None)
    return lh.Lifetimes.right_censored(np.minimum(lives, stops), lives < stops, cause=cause)


CASES = {
    "turnbull-once-20": (_once, 20),
    "turnbull-once-200": (_once, 200),
    "turnbull-grid-50": (_once_on_a_grid, 50),
    "turnbull-bunches-150": (_once_in_bunches, 150),
    "turnbull-levelling-200": (_once_levelling, 200),
    "turnbull-overlapping-30": (_overlapping, 30),
    "turnbull-some-exact-100": (_some_exact, 100),
    "turnbull-late-entry-60": (_late_entry, 60),
    "turnbull-cutoffs-60": (_cut_off, 60),
    "incidence-100": (_two_modes, 100),
}
TRUTHS = {_once_levelling: (1 + (1 - FAILED) ** 100) / 2, _two_modes: FIRST_MODE * FAILED}


def _bounds(data):
    curve = lh.nonparametric(data).at(TIMES)
    if data.cause is not None:
        if "rare" not in data.cause:
            return np.full((2, len(TIMES)), np.nan)
        curve = curve.incidence("rare")
    return curve.lower, curve.upper


def measure(name, samples):
    """A row of the table: percentages of 95% lower bounds too high / upper bounds too low."""
    (observe, units), generator = CASES[name], np.random.default_rng(0)
    truth = TRUTHS.get(observe, 1 - FAILED)
    bounds = [_bounds(observe(generator, generator.weibull(2, units))) for _ in range(samples)]
    lower, upper = np.swapaxes(bounds, 0, 1)
    rates = np.array([np.mean(lower > truth, axis=0), np.mean(upper < truth, axis=0)])
    return (
        f"`{name}`",
        str(units),
        *(f"{low:.1f} / {high:.1f}" for low, high in 100 * rates.T),
        f"{np.nanmean((upper - lower)[:, 1]):.2f}",
        f"{100 * np.sqrt(rates * (1 - rates) / samples).max():.1f}",
        f"{100 * np.isnan(lower + upper).any(axis=1).mean():.1f}",
    )
