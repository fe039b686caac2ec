"""The Weibull fit against its peers: batched, single, at start-up, and on millions of rows."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import lifelines
import numba_weibull
import numpy as np
import surpyval
from scipy import stats
from timing import Row, Timed, duration, durations, race, rates, require_agreement

import lifelihood as lh

# Lives of scale 100 and shape 1.5, censored by an independent law that takes 30% of them.
_SAMPLE = """
import numpy as np
def sample(*shape):
    lives, stops = np.random.default_rng(0).weibull(1.5, (2, *shape))
    stops *= (7 / 3) ** (1 / 1.5)
    return 100 * np.minimum(lives, stops), lives <= stops
"""
exec(_SAMPLE, _names := {})
sample = _names["sample"]
_FIRST_FAMILIES = (
    "Exponential Weibull Lognormal Loglogistic InverseRayleigh Normal Logistic Laplace Lognormal3"
)


def ours(times, events, family=lh.Weibull):
    found = lh.fit(family(), lh.Lifetimes.right_censored(times, events))
    return np.stack([*found.params.values(), *found.se.values()], -1), found.status


def _surpyval(times, events):
    return surpyval.Weibull.fit(times, c=1 - events.astype(int)).params


def _scipy(times, events):
    data = stats.CensoredData.right_censored(times, ~events)
    return stats.weibull_min.fit(data, floc=0)[::-2]


def _lifelines(times, events):
    found = lifelines.WeibullFitter().fit(times, events)
    return found.lambda_, found.rho_


def _survreg(times, events):
    with tempfile.TemporaryDirectory() as folder:
        np.stack([times, events]).tofile(path := Path(folder) / "data")
        command = ["Rscript", Path(__file__).with_name("survreg.R"), path, *map(str, times.shape)]
        seconds, *found = map(float, subprocess.check_output(command).split())
    return Timed(seconds, seconds, np.reshape(found, (-1, 2)))


def batched():
    times, events = sample(size := 65_536, 50)
    work = "65,536 Weibull fits, n = 50, 30% censored"
    baselines = {
        "Numba": numba_weibull.fit_with_library_exp,
        "Numba, hand-written SIMD exp": numba_weibull.fit_with_vector_exp,
    }
    calls = [lambda f=f: f(times, events) for f in (ours, *baselines.values())]
    own, *rivals = race(*calls, rounds=21)
    estimates, status = own.result
    assert np.all(status == lh.Status.OK)
    for peer, rival in zip(baselines, rivals, strict=True):
        require_agreement(estimates, rival.result[0], 1e-6, peer)
        yield rates(work, own, size, peer, rival, size, 0.5)
    loops = {"SurPyval": _surpyval, "SciPy": _scipy, "lifelines": _lifelines}
    for peer, fit in loops.items():
        (rival,) = race(lambda fit=fit: [*map(fit, times[:20], events[:20])], rounds=3)
        require_agreement(estimates[:20, :2], rival.result, 1e-3, peer)
        yield rates(work, own, size, f"{peer} loop", rival, 20, 2000 if fit is _surpyval else None)
    if shutil.which("Rscript"):
        rival = _survreg(times[:2000], events[:2000])
        require_agreement(estimates[:2000, :2], rival.result, 1e-6, "R")
        yield rates(work, own, size, "R `survreg.fit` loop", rival, 2000)


def lognormal():
    times, events = sample(size := 65_536, 50)
    own, rival = race(
        lambda: ours(times, events, lh.Lognormal),
        lambda: numba_weibull.fit_with_vector_exp(times, events),
        rounds=21,
    )
    estimates, status = own.result
    assert np.all(status == lh.Status.OK)
    theirs = [
        surpyval.LogNormal.fit(t, c=1 - e.astype(int)).params
        for t, e in zip(times[:20], events[:20], strict=True)
    ]
    require_agreement(estimates[:20, :2], theirs, 1e-3, "SurPyval")
    work = "65,536 lognormal fits of the same data"
    yield rates(work, own, size, "Numba's Weibull fits, SIMD exp", rival, size, 0.2)


def single():
    times, events = sample(20, 50)
    own, rival = race(*(lambda f=f: [*map(f, times, events)] for f in (ours, _surpyval)))
    require_agreement([found[:2] for found, _ in own.result], rival.result, 1e-3, "SurPyval")
    own, rival = (timed._replace(seconds=timed.seconds / 20) for timed in (own, rival))
    yield durations("One fit from NumPy arrays, n = 50", own, "SurPyval", rival, 15)


def bootstrap():
    design = lh.TypeII(20, right=15)
    data = lh.simulate(lh.Weibull(100.0, 1.5), design)
    times, events = (
        np.repeat(x, data.count.astype(int)) for x in (data.lower, data.upper < np.inf)
    )
    own, rival = race(
        lambda: lh.interval(lh.fit(lh.Weibull(), data), "B10", method="bootstrap", design=design),
        lambda: [_surpyval(times, events) for _ in range(5)],
    )
    work = "B10 bootstrap interval, 2,000 replicates, 5 failures of 20"
    yield durations(work, own, "5 SurPyval fits", rival, 1)


def _process(code):
    return subprocess.check_output([sys.executable, "-c", _SAMPLE + code], text=True)


_OURS = "lh.fit(lh.Weibull(), lh.Lifetimes.right_censored(*data)).params['shape']"


def start_up():
    programs = (
        f"import lifelihood as lh; data = sample(50); print({_OURS})",
        "import lifelines; print(lifelines.WeibullFitter().fit(*sample(50)).rho_)",
    )
    own, rival = race(*(lambda code=code: float(_process(code)) for code in programs))
    require_agreement(own.result, rival.result, 1e-3, "lifelines")
    row = durations("A new process, import to first fit", own, "lifelines", rival, 1 / 1.5)
    yield row._replace(first_call=None)


def first_analysis():
    head = "import matplotlib; matplotlib.use('Agg')\n"
    programs = (
        "import lifelihood as lh\n"
        "fit = lh.fit(lh.Weibull(), lh.Lifetimes.type2([143, 310, 378, 512, 605], right=15))\n"
        "shape, life = lh.interval(fit, 'shape'), lh.interval(fit, 'B10')\n"
        "lh.plots.probability(fit)\n"
        "print(shape.lower, shape.upper, life.lower, life.upper)",
        "import surpyval\n"
        "data = dict(x=[143, 310, 378, 512, 605, 605], c=[0] * 5 + [1], n=[1] * 5 + [15])\n"
        "fit = surpyval.Weibull.fit(**data)\n"
        "shape, life = fit.param_cb('beta', method='lr'), fit.quantile_cb(0.1, method='lr')\n"
        "fit.plot()\n"
        "print(*np.ravel(shape), *np.ravel(life))",
    )
    calls = (lambda code=code: [*map(float, _process(head + code).split())] for code in programs)
    own, rival = race(*calls, rounds=5)
    require_agreement(own.result, rival.result, 1e-3, "SurPyval")
    work = "A new process: fit, two profile intervals and a probability plot"
    yield durations(work, own, "SurPyval", rival, 1 / 2.5)._replace(first_call=None)


def first_bootstrap():
    code = (
        "import lifelihood as lh, timeit\n"
        "fit = lh.fit(lh.Weibull(), lh.Lifetimes.type2([143, 310, 378, 512, 605], right=15))\n"
        "print(timeit.timeit(lambda: lh.interval(fit, 'B10', method='bootstrap'), number=1))"
    )
    seconds = np.median([float(_process(code)) for _ in range(3)])
    yield Row("The first bootstrap of a new process", duration(seconds), None, "", "", None)


def rstar():
    for samples, rounds in ((None, 21), (4096, 5)):
        design = lh.TypeI(20, 60.0)
        fits = lh.fit(lh.Weibull(), lh.simulate(lh.Weibull(100.0, 1.5), design, samples))
        calls = (lambda m=m, f=fits: lh.interval(f, "B10", method=m) for m in ("rstar", "profile"))
        own, rival = race(*calls, rounds=rounds)
        work = f"B10 by r*, {samples or 1:,} sample{'s' * bool(samples)} of 20 with a fixed stop"
        yield durations(work, own, "Our profile interval", rival, 0.5)


def first_compare():
    """Each is timed in a new process, from after its imports."""
    timed = "from time import perf_counter as now; start = now(); {}; print(now() - start, {})"
    programs = (
        "import lifelihood as lh; lh.compare\n"
        f"models = [getattr(lh, name)() for name in {_FIRST_FAMILIES.split()}]\n"
        "data = lh.Lifetimes.type2([143, 310, 378, 512, 605], right=15)\n"
        + timed.format(
            "table = lh.compare(data, models)", "table.set_index('model').loglik.Weibull"
        ),
        "import warnings, surpyval; warnings.simplefilter('ignore')\n"
        "data = dict(x=[143, 310, 378, 512, 605, 605], c=[0] * 5 + [1], n=[1] * 5 + [15])\n"
        + timed.format("surpyval.fit_best(**data)", "-surpyval.Weibull.fit(**data).neg_ll()"),
    )
    runs = [[_process(code).split()[-2:] for code in programs] for _ in range(3)]
    own, rival = (Timed(s, s, found) for s, found in np.median(np.array(runs, float), axis=0))
    require_agreement(own.result, rival.result, 1e-6, "SurPyval")
    work = "First `compare` of nine families, 5 failures of 20"
    yield durations(work, own, "SurPyval's `fit_best`", rival, 1 / 0.7)._replace(first_call=None)


def compilations():
    jax.clear_caches()
    seen = []

    def listen(event, duration, **_):
        seen.extend([duration] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    for n in range(5, 501, 5):
        ours(*sample(n))
    jax.monitoring.unregister_event_duration_listener(listen)
    work = "100 fits, n = 5, 10, ..., 500"
    yield Row(work, f"{len(seen)} compilations", sum(seen), "the limit", "8", 8 / len(seen), 1)


def large():
    times, events = sample(1_000_000)
    own, rival = race(lambda: ours(times, events), lambda: _lifelines(times, events), rounds=3)
    require_agreement(own.result[0][:2], rival.result, 1e-3, "lifelines")
    yield durations("One fit on a million rows", own, "lifelines", rival, 10)
    if sys.platform != "linux":
        return
    for rows in (1_000_000, 10_000_000):
        code = (
            f"import lifelihood as lh, timeit; data = sample({rows})\n"
            f"times = timeit.repeat(lambda: {_OURS}, number=1, repeat=4)\n"
            "status = open('/proc/self/status').read()\n"
            "print(times[0], sorted(times[1:])[1], status.split('VmHWM:')[1].split()[0])"
        )
        first, seconds, kilobytes = map(float, _process(code).split())
        found = f"{duration(seconds)}, {kilobytes / 1e6:.2f} GB"
        yield Row(f"{rows:,} rows: time, and the process's peak memory", found, first, "", "", None)
