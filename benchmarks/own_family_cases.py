"""Batched fits of families that a user has typed, against release 0.2 and the built-in Weibull."""

import os
import pickle
import subprocess
import sys
import tempfile
import zipfile
from io import BytesIO
from pathlib import Path

import numpy as np
from timing import Timed, rates, require_agreement

_RELEASE = "ee7c6b9"
_ROOT = Path(__file__).resolve().parent.parent
# It takes a family's name and the size of the batch. Each test stops at failure 20 of 30.
_PROGRAM = """
import pickle, sys, jax.numpy as jnp, numpy as np, lifelihood as lh
from timing import race

class Chen(lh.Family):
    lam, beta = lh.Parameter(), lh.Parameter()
    def _logsf(self, t):
        return -self.lam * jnp.expm1(t**self.beta)

class Exponentiated(lh.Family):
    a, k, s = lh.Parameter(), lh.Parameter(), lh.Parameter(time_power=1)
    def _logcdf(self, t):
        return self.a * jnp.log(1 - jnp.exp(-((t / self.s) ** self.k)))

u = np.sort(np.random.default_rng(1).random((int(sys.argv[2]), 30)))[:, :20]
model, times = {
    "Chen": (Chen(), np.log1p(-2 * np.log1p(-u)) ** (1 / 1.4)),
    "Exponentiated": (Exponentiated(), (-np.log1p(-np.sqrt(u))) ** (1 / 1.5)),
    "Weibull": (lh.Weibull(), (-np.log1p(-u)) ** (1 / 1.4)),
}[sys.argv[1]]
data = lh.Lifetimes.type2(times, right=10)
((seconds, first, fit),) = race(lambda: lh.fit(model, data), rounds=3)
pickle.dump((seconds, first, (fit.loglik, fit.status)), sys.stdout.buffer)
"""
_NOT_CONVERGED = 3


def _timed(source, name, size):
    environment = os.environ | {"PYTHONPATH": str(source)}
    command = [sys.executable, "-c", _PROGRAM, name, str(size)]
    output = subprocess.check_output(command, cwd=_ROOT / "benchmarks", env=environment)
    return Timed(*pickle.loads(output))


def _released(name, size):
    """None if the repository's history is not at hand."""
    command = ["git", "archive", "--format=zip", _RELEASE, "src"]
    try:
        archive = subprocess.check_output(command, cwd=_ROOT)
    except (OSError, subprocess.CalledProcessError):
        print(f"Skipping the release: git cannot find {_RELEASE}", file=sys.stderr)
        return None
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(BytesIO(archive)).extractall(folder)
        return _timed(Path(folder) / "src", name, size)


def own_family():
    size, work = 16_384, "16,384 fits of a user's family with two parameters, 20 failures of 30"
    own = _timed(_ROOT / "src", "Chen", size)
    if rival := _released("Chen", size):
        require_agreement(own.result[0], rival.result[0], 1e-9, "the release")
        yield rates(work, own, size, f"lifelihood at {_RELEASE}", rival, size, 4)
    yield rates(
        work, own, size, "The built-in Weibull", _timed(_ROOT / "src", "Weibull", size), size
    )


def own_family_with_a_ridge():
    size, few = 4096, 512
    own = _timed(_ROOT / "src", "Exponentiated", size)
    loglik, status = own.result
    gave_up = np.mean(status == _NOT_CONVERGED)
    assert gave_up <= 0.02
    if rival := _released("Exponentiated", few):
        both = np.isfinite(loglik[:few] + rival.result[0])
        assert np.all(loglik[:few][both] > rival.result[0][both] - 1e-6)
        work = f"4,096 fits of a user's exponentiated Weibull, of which {gave_up:.1%} give up"
        yield rates(work, own, size, f"lifelihood at {_RELEASE}", rival, few, 10)


CASES = [own_family, own_family_with_a_ridge]
