import _thread
import gc
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import lifelihood as lh
from lifelihood.reports import lifetimes
from lifelihood.runtime.batching import map_samples
from lifelihood.runtime.workers import no_interrupt_lost, workers

# Seconds after which a test gives up, rather than hang.
NEVER = 120


@pytest.fixture
def hears_interrupts():
    """A shell starts a background job with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_an_interrupt_does_not_wait_for_the_analysis(monkeypatch, tmp_path, hears_interrupts):
    released, ended = threading.Event(), threading.Event()

    def compiling(request):
        _thread.interrupt_main()
        released.wait(NEVER)
        ended.set()

    monkeypatch.setattr(lifetimes, "rankings_of", compiling)
    (out := tmp_path / "r.html").write_text("the last page")
    with pytest.raises(KeyboardInterrupt):
        lh.report(lh.datasets.fans(), out)
    assert not ended.is_set()
    released.set()
    assert [*tmp_path.iterdir()] == [out] and out.read_text() == "the last page"


def test_an_interrupt_during_a_collection_is_not_lost(hears_interrupts):
    def callback(*_):
        gc.callbacks.remove(callback)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), no_interrupt_lost():
        gc.callbacks.append(callback)
        gc.collect()
        for _ in range(10 * NEVER):
            time.sleep(0.1)


def test_an_abandoned_job_runs_no_more_programs_even_in_its_own_workers():
    started, released, ran = threading.Event(), threading.Event(), []

    def job():
        started.set()
        released.wait(NEVER)
        with workers(1) as inner:
            inner.submit(map_samples, ran.append, np.zeros(1), ()).result()

    with workers(1) as pool:
        running, queued = pool.submit(job), pool.submit(ran.append, "queued")
        started.wait(NEVER)
    released.set()
    assert running.exception(NEVER) is not None and queued.cancelled() and not ran


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_the_command_ends_though_a_thread_never_does(tmp_path):
    (tmp_path / "data.csv").write_text("Hours\n1\n2\n")
    code = """
import os, signal, sys, threading
from lifelihood.cli import main, process

def compiling(request):
    os.kill(os.getpid(), signal.SIGINT)
    threading.Event().wait()

def prepare():
    from lifelihood.reports import lifetimes
    lifetimes.rankings_of = compiling

signal.signal(signal.SIGINT, signal.default_int_handler)
process.prepare = prepare
sys.exit(main())
"""
    words = ["report", str(tmp_path / "data.csv"), "--out", str(tmp_path / "r.html")]
    run = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, timeout=NEVER)
    assert (run.returncode, run.stderr) == (130, b"")
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]
