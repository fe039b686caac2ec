"""Weibull regression against its peers: batched, on millions of rows, and with many terms."""

import inspect
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import Row, Timed, duration, durations, race, rates, require_agreement

import lifelihood as lh


def sample(rows, covariates, batch=()):
    """Lives of shape 1.5, 30% censored, and the covariates that a batch shares."""
    generator = np.random.default_rng(0)
    x = generator.normal(size=(covariates, rows))
    lives, stops = generator.weibull(1.5, (2, *batch, rows))
    stops *= (7 / 3) ** (1 / 1.5)
    scale = 100 * np.exp(np.full(covariates, 0.5 / np.sqrt(covariates)) @ x)
    return scale * np.minimum(lives, stops), lives <= stops, {f"x{j}": v for j, v in enumerate(x)}


def ours(times, events, columns):
    data = lh.Lifetimes.right_censored(times, events, covariates=columns)
    found = lh.fit(lh.Regression(lh.Weibull(), scale=" + ".join(columns)), data)
    assert np.all(found.status == lh.Status.OK)
    return np.stack(list(found.params.values()), -1)


def _surpyval(times, events, columns):
    import surpyval

    x = np.column_stack(list(columns.values()))
    scale, shape, *slopes = surpyval.WeibullPH.fit(x=times, Z=x, c=1 - events.astype(int)).params
    return [np.log(scale), *(-np.array(slopes) / shape), shape]


def _lifelines(times, events, columns):
    import lifelines
    import pandas as pd

    table = pd.DataFrame(columns | {"time": times, "event": events})
    found = lifelines.WeibullAFTFitter().fit(table, "time", "event").params_
    return [*found["lambda_"][["Intercept", *columns]], np.exp(found["rho_", "Intercept"])]


def _survreg(times, events, columns, rounds):
    with tempfile.TemporaryDirectory() as folder:
        np.concatenate([times, events, list(columns.values())]).tofile(
            path := Path(folder) / "data"
        )
        sizes = map(str, (*times.shape, len(columns), rounds))
        command = ["Rscript", Path(__file__).with_name("survreg_covariates.R"), path, *sizes]
        seconds, *found = map(float, subprocess.check_output(command).split())
    return Timed(seconds, seconds, np.reshape(found, (len(times), -1)))


def regression_batched():
    times, events, columns = sample(100, 1, (size := 16_384,))
    work = "16,384 Weibull regressions, n = 100, one stress"
    (own,) = race(lambda: ours(times, events, columns), rounds=11)
    has_r = shutil.which("Rscript")
    if has_r:
        rival = _survreg(times[:1000], events[:1000], columns, rounds=5)
        require_agreement(own.result[:1000], rival.result, 1e-6, "R")
        yield rates(work, own, size, "R `survreg.fit` loop", rival, 1000, 30)
    (rival,) = race(lambda: [_surpyval(times[i], events[i], columns) for i in range(10)], rounds=3)
    require_agreement(own.result[:10], rival.result, 1e-3, "SurPyval")
    yield rates(work, own, size, "SurPyval loop", rival, 10, None if has_r else 3000)


def _in_a_new_process(code):
    """The numbers that the code prints. It has `sample` and `ours`, and no stored programs."""
    head = "import os, timeit, numpy as np\nos.environ['LIFELIHOOD_CACHE'] = ''\n"
    head += "import lifelihood as lh\n" + inspect.getsource(sample) + inspect.getsource(ours)
    return [*map(float, subprocess.check_output([sys.executable, "-c", head + code]).split())]


def regression_large():
    times, events, columns = data = sample(1_000_000, 20)
    work = "One regression, a million rows and 20 covariates"
    (own,), start = race(lambda: ours(*data), rounds=3), time.perf_counter()
    result = _lifelines(*data)
    seconds = time.perf_counter() - start
    require_agreement(own.result, result, 1e-3, "lifelines")
    yield durations(work, own, "lifelines", Timed(seconds, seconds, result), 10)
    if shutil.which("Rscript"):
        rival = _survreg(times[None], events[None], columns, rounds=1)
        require_agreement(own.result, rival.result[0], 1e-6, "R")
        yield durations(work, own, "R `survreg.fit`", rival)


def regression_scaling():
    for rows in (1_000_000, 10_000_000) * (sys.platform == "linux"):
        first, seconds, kilobytes = _in_a_new_process(
            f"data = sample({rows}, 20)\n"
            "print(*timeit.repeat(lambda: ours(*data), number=1, repeat=2))\n"
            "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        )
        work = f"{rows:,} rows and 20 covariates: time, and the process's peak memory"
        yield Row(work, f"{duration(seconds)}, {kilobytes / 1e6:.2f} GB", first, "", "", None)


def regression_first_call():
    seconds = {50: [], 3: []}
    for coefficients in [*seconds] * 3:
        first, *found = _in_a_new_process(
            f"data = sample(1000, {coefficients - 1})\n"
            "print(timeit.timeit(lambda: ours(*data), number=1), *ours(*data))"
        )
        if not seconds[coefficients]:
            peer = _lifelines(*sample(1000, coefficients - 1))
            # Some slopes are near 0, so it is their factors on the life that are compared.
            require_agreement(np.exp(found), np.exp(peer), 1e-3, "lifelines")
        seconds[coefficients].append(first)
    many, few = map(statistics.median, seconds.values())
    work = "The first regression with 50 coefficients, n = 1,000"
    yield Row(work, duration(many), None, "The same with 3", duration(few), few / many, 0.5)


CASES = [regression_batched, regression_large, regression_scaling, regression_first_call]
