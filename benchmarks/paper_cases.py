"""The papers' models against SciPy, and the Laplace study against NumPy."""

import os
import pickle
import subprocess
import sys
import tempfile
import zipfile
from io import BytesIO
from pathlib import Path

import numpy as np
from scipy import optimize, special, stats
from timing import Timed, durations, race, rates, require_agreement

import lifelihood as lh
from lifelihood.classical import laplace

_LOOPED = 100
_FIRST_RELEASE = "e6c623d"


def lognormal3():
    size = 16_384
    times = lh.simulate(lh.Lognormal3(10.0, 2.0, 0.5), lh.Complete(20), size).lower
    own, rival = race(
        lambda: lh.fit(lh.Lognormal3(), lh.Lifetimes.complete(times)),
        lambda: np.array([stats.lognorm.fit(x) for x in times[:_LOOPED]]),
    )
    # SciPy has no negative shape, and often returns the singular point or runs away.
    shape, theirs = own.result.params["shape"][:_LOOPED], rival.result[:, 0]
    comparable = (shape > 0.05) & (theirs > 0.05) & (theirs < 3)
    require_agreement(shape[comparable], theirs[comparable], 1e-3, "SciPy")
    work = "16,384 three-parameter lognormal fits, n = 20"
    yield rates(work, own, size, "`scipy.stats.lognorm.fit` loop", rival, _LOOPED, 200)


_CENSORED_LOGNORMAL3 = """
import pickle, sys, numpy as np, lifelihood as lh
from timing import race
lives, stops = 6 + 4 * np.random.default_rng(0).lognormal(0, 0.5, (2, 2048, 20))
data = lh.Lifetimes.right_censored(np.minimum(lives, stops + 1.5), lives <= stops + 1.5)
(found,) = race(lambda: lh.fit(lh.Lognormal3(), data).loglik, rounds=3)
sys.stdout.buffer.write(pickle.dumps(tuple(found)))
"""


def censored_lognormal3():
    """Against the first release, taken from the repository's history if that is at hand."""
    here = Path(__file__).resolve().parent

    def timed(source):
        environment = os.environ | {"PYTHONPATH": str(source)}
        command = [sys.executable, "-c", _CENSORED_LOGNORMAL3]
        return Timed(*pickle.loads(subprocess.check_output(command, cwd=here, env=environment)))

    command = ["git", "archive", "--format=zip", _FIRST_RELEASE, "src"]
    try:
        archive = subprocess.check_output(command, cwd=here.parent)
    except (OSError, subprocess.CalledProcessError):
        print(f"Skipping censored_lognormal3: git cannot find {_FIRST_RELEASE}", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(BytesIO(archive)).extractall(folder)
        own, rival = timed(here.parent / "src"), timed(Path(folder) / "src")
    require_agreement(own.result, rival.result, 1e-9, "the first release")
    work = "2,048 censored three-parameter lognormal fits, n = 20"
    yield rates(work, own, 2048, f"lifelihood at {_FIRST_RELEASE}", rival, 2048, 5)


def _laplace_logsf(z):
    return -z - np.log(2) if z > 0 else np.log1p(-0.5 * np.exp(z))


def _laplace_cost(x, loc, log_scale):
    """Of 20 units, 2 are censored on the left and 3 on the right."""
    z = (x - loc) / np.exp(log_scale)
    ends = 2 * _laplace_logsf(-z[0]) + 3 * _laplace_logsf(z[-1])
    return np.abs(z).sum() + len(x) * (log_scale + np.log(2)) - ends


def _laplace_scale(data):
    x = data.lower[:15]
    return optimize.minimize(lambda p: _laplace_cost(x, 0.0, *p), [np.log(np.abs(x).mean())]).fun


def _laplace_both(data):
    x = data.lower[:15]
    start = [x.mean(), np.log(x.std())]
    return optimize.minimize(lambda p: _laplace_cost(x, *p), start, method="Nelder-Mead").fun


def _replacements(data):
    possible = np.arange(1, data.limit + 1)
    factorials = special.gammaln(possible + 1)

    def cost(point):
        log_rate = np.log(data.units) - point[0]
        terms = possible * (log_rate + np.log(data.duration)) - factorials
        return np.logaddexp.reduce(terms) - data.failures * log_rate

    return optimize.minimize(cost, [np.log(data.units * data.duration / data.failures)]).fun


def _marshall_olkin(data):
    x, y, dx, dy = data.x, data.y, data.x_event == 1, data.y_event == 1
    tied = dx & dy & (x == y)
    kinds = [dx & ~tied & (x <= y), dy & ~tied & (y <= x), tied, dx & (x > y), dy & (y > x)]
    counts = np.sum(kinds, axis=1)
    exposure = np.array([x.sum(), y.sum(), np.maximum(x, y).sum()])

    def cost(log_rates):
        a, b, c = rates = np.exp(log_rates)
        return rates @ exposure - counts @ np.log([a, b, c, a + c, b + c])

    return optimize.minimize(cost, np.log((counts[:3] + 0.5) / exposure)).fun


def batched_models():
    size, censored = 65_536, (lh.Laplace(0.0, 1.0), lh.TypeII(20, 2, 3))
    cases = {
        "Laplace fits, location known, n = 20": (lh.Laplace(loc=0.0), *censored, _laplace_scale),
        "Laplace fits, location free, n = 20": (lh.Laplace(), *censored, _laplace_both),
        "replacement fits, limit 20": (
            lh.Exponential(),
            lh.Exponential(1.0),
            lh.ReplacementTest(3, 4.0, 20),
            _replacements,
        ),
        "Marshall-Olkin fits, n = 50": (
            lh.MarshallOlkin(),
            lh.MarshallOlkin(0.08, 0.1, 0.03),
            lh.PairedTypeI(50, 25, 17.5),
            _marshall_olkin,
        ),
    }
    for work, (model, truth, design, peer) in cases.items():
        batch = lh.simulate(truth, design, size)
        samples = [batch[i] for i in range(_LOOPED)]
        own, rival = race(
            lambda model=model, batch=batch: lh.fit(model, batch),
            lambda peer=peer, samples=samples: -np.array([*map(peer, samples)]),
        )
        loglik = own.result.loglik[:_LOOPED]
        require_agreement(
            loglik[np.isfinite(loglik)], rival.result[np.isfinite(loglik)], 1e-4, work
        )
        yield rates(
            f"65,536 {work}", own, size, "`scipy.optimize.minimize` loop", rival, _LOOPED, 1000
        )


def _numpy_study(n, r, s, replicates):
    """The AMLE's bias and MSE. With r and s below n/2, its constants α and γ are 1, β and δ 0."""
    x = np.sort(np.random.default_rng(0).laplace(size=(replicates, n)), axis=1)[:, r : n - s]
    errors = (s * x[:, -1] + np.abs(x).sum(axis=1) - r * x[:, 0]) / (n - r - s) - 1
    return errors.mean(), np.mean(errors**2)


def laplace_study():
    size, truth, design = 1_000_000, lh.Laplace(0.0, 1.0), lh.TypeII(10, 2, 3)
    own, rival = race(
        lambda: lh.study(truth, design, laplace.amle, size, progress=False).iloc[0],
        lambda: _numpy_study(10, 2, 3, size),
    )
    for name, theirs in zip(("bias", "mse"), rival.result, strict=True):
        error = np.sqrt(2) * own.result[f"{name}_mcse"]
        assert abs(own.result[name] - theirs) < 4 * error, "we disagree with NumPy"
    work = "Laplace AMLE study, a million replicates, n = 10"
    yield durations(work, own, "vectorised NumPy", rival, 1)
