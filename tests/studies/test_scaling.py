"""Past one core and one machine: devices, executors, checkpoints and other backends."""

import json
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import lifelihood as lh
from lifelihood.classical import laplace
from lifelihood.estimation.fit import _fit_concrete, for_compiling
from lifelihood.runtime import batching
from lifelihood.studies import plan, replicating

STUDY = (lh.Laplace(0.0, 1.0), lh.TypeII(10, 2, 3), laplace.amle)
PROGRAM = """
import sys, jax, numpy as np, lifelihood as lh
from lifelihood.classical import laplace
STUDY = (lh.Laplace(0.0, 1.0), lh.TypeII(10, 2, 3), laplace.amle)
"""


@pytest.mark.slow
def test_every_device_works_and_the_results_are_the_same(tmp_path):
    code = f"""{PROGRAM}
from lifelihood.runtime import batching
compiled, loads = batching._compiled, []
run = compiled(batching._run_on_devices, None)
def watched(function, devices, block, used, shared):
    found = run(function, devices, block, used, shared)
    loads.append((len(jax.tree.leaves(found)[0].sharding.device_set), np.count_nonzero(used)))
    return found
batching._compiled = lambda f, level: watched if f is run.__wrapped__ else compiled(f, level)
fits = lh.fit(lh.Laplace(loc=0.0), lh.simulate(*STUDY[:2], 5001))
raw = lh.study(*STUDY, 5001, raw=True)[1]
np.save(sys.argv[1], [fits.params["scale"], raw.estimate])
assert set(loads) == {{(3, 3)}}, loads
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.npy"], env=environment, check=True)
    fits = lh.fit(lh.Laplace(loc=0.0), lh.simulate(*STUDY[:2], 5001))
    here = [fits.params["scale"], lh.study(*STUDY, 5001, raw=True)[1].estimate]
    np.testing.assert_allclose(np.load(tmp_path / "a.npy"), here, 1e-13)


# Dask leaves sockets and coroutines behind when a worker dies.
@pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning"
)
@pytest.mark.slow
def test_a_dask_cluster_gives_the_local_result_though_a_worker_is_killed(tmp_path):
    from distributed import Client, LocalCluster

    options = {
        "replicates": 1_000_000,
        "chunk_size": 5000,
        "targets": {"B1": lambda m: m.quantile(0.01)},
    }
    local, folder, done_at_kill = lh.study(*STUDY, **options), tmp_path / "chunks", []
    private = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    private["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **private) as cluster,
        Client(cluster) as client,
    ):
        victim, over = cluster.workers[0].pid, threading.Event()

        def kill_midway():
            while not over.wait(0.005):
                if (done := len(list(folder.glob("*.npz")))) >= 10:
                    os.kill(victim, 9)
                    return done_at_kill.append(done)

        threading.Thread(target=kill_midway, daemon=True).start()
        try:
            remote = lh.study(*STUDY, **options, executor=client.get_executor(), checkpoint=folder)
        finally:
            over.set()
    assert done_at_kill[0] < 200
    pd.testing.assert_frame_equal(remote, local, check_exact=True)


def test_a_process_pool_must_not_fork():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = lh.study(*STUDY, 1000, executor=pool)
    pd.testing.assert_frame_equal(found, lh.study(*STUDY, 1000), check_exact=True)
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool,
        pytest.raises(ValueError, match="spawn"),
    ):
        lh.study(*STUDY, executor=pool)


def test_a_killed_study_resumes_with_the_same_result(tmp_path):
    code = PROGRAM + "lh.study(*STUDY, 2_000_000, chunk_size=5000, checkpoint=sys.argv[1])"
    with subprocess.Popen([sys.executable, "-c", code, tmp_path]) as process:
        while process.poll() is None and len(list(tmp_path.glob("*.npz"))) < 5:
            time.sleep(0.005)
        process.kill()
    damaged, *kept = tmp_path.glob("*.npz")
    assert 4 <= len(kept) < 399
    damaged.write_bytes(damaged.read_bytes()[:100])
    stamps = [path.stat().st_mtime_ns for path in kept]
    resumed = lh.study(*STUDY, 2_000_000, checkpoint=tmp_path)
    assert [path.stat().st_mtime_ns for path in kept] == stamps
    whole = lh.study(*STUDY, 2_000_000, chunk_size=5000)
    pd.testing.assert_frame_equal(resumed, whole, check_exact=True)


def test_a_checkpoint_of_another_study_is_refused(tmp_path):
    truth, design, _ = STUDY
    same = {"truth": truth, "design": design, "estimators": {"e": laplace.amle}, "replicates": 100}
    lh.study(**same, checkpoint=tmp_path)
    for change, cause in [
        ({"seed": 1}, "seed"),
        ({"replicates": 101}, "replicates"),
        ({"truth": lh.Laplace(0.0, 1.0 + 1e-12)}, "truths"),
        ({"estimators": {"e": laplace.ouae}}, "results"),
    ]:
        with pytest.raises(ValueError, match=f"different study: it differs in its {cause}"):
            lh.study(**(same | change), checkpoint=tmp_path)
    manifest = tmp_path / "study.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 99}))
    with pytest.raises(ValueError, match="version 99"):
        lh.study(**same, checkpoint=tmp_path)


def test_a_stored_version_1_checkpoint_still_opens(tmp_path):
    stored = Path(__file__).with_name("checkpoint_v1")
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    resumed = lh.study(*STUDY, 200, checkpoint=tmp_path)
    assert (tmp_path / "chunk-0-0.npz").read_bytes() == (stored / "chunk-0-0.npz").read_bytes()
    assert (tmp_path / "chunk-0-100.npz").exists()
    pd.testing.assert_frame_equal(resumed, lh.study(*STUDY, 200), rtol=1e-10)


@pytest.mark.parametrize(
    ("truth", "design"),
    [
        STUDY[:2],
        (lh.Exponential(1.0), lh.ReplacementTest(3, 2.0, 12)),
        (lh.InverseRayleigh(5.0), lh.Complete(10)),
        (lh.MarshallOlkin(0.08, 0.1, 0.03), lh.PairedTypeI(10, 25.0, 17.5)),
        (lh.Lognormal3(0.0, 1.0, 0.5), lh.Complete(10)),
    ],
    ids=repr,
)
def test_the_kernels_lower_for_cuda_with_no_host_callback(truth, design, x64):
    model, indices = type(truth)(), np.zeros((1, 16), np.uint32)
    numbers = {"level": 0.95, "alpha": 0.05, "replicates": 1, "bootstrap_replicates": 1, "seed": 0}
    study = plan.make_plan(truth, design, model, None, None, None, raw=False, **numbers)
    kernel = replicating.Setting(study, 0).kernel
    batch = for_compiling(model, lh.simulate(truth, design, 16))
    leaves, structure = jax.tree.flatten((model, batch, None))

    def programs(indices, used, *leaves):
        block = jax.tree.unflatten(structure, [leaf[None] for leaf in leaves])
        fits = batching.run_block(_fit_concrete, block, used, ())
        return jax.tree.leaves(
            (fits, batching.run_block(replicating._run_fused, indices, used, (kernel,)))
        )

    exported = jax.export.export(jax.jit(programs), platforms=["cuda"])(indices, 1, *leaves)
    text = exported.mlir_module()
    assert exported.platforms == ("cuda",) and "stablehlo.while" in text
    assert not re.search(r"custom_call @\S*callback|stablehlo\.(send|recv|outfeed)", text)


def test_a_hundred_sizes_compile_at_most_eight_times(compilations):
    times = np.random.default_rng(0).logistic(size=500)
    for n in range(5, 501, 5):
        lh.fit(lh.Logistic(), lh.Lifetimes.right_censored(times[:n], np.arange(n) % 3 > 0))
    assert len(compilations) <= 8
