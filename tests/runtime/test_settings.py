"""The library under whatever the user has set in JAX, and from several threads."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lifelihood as lh
from lifelihood.cli.process import xla_flags
from lifelihood.runtime import cores, fusing
from lifelihood.runtime.lifting import Lifted

TIMES = np.array([[1.0, 2.0, 4.0], [3.0, 5.0, 9.0]])


def run(code, *arguments, **variables):
    command = [sys.executable, "-c", code, *arguments]
    environment = os.environ | variables
    return subprocess.check_output(command, env=environment, text=True, timeout=300)


def test_a_gradient_of_a_fit_with_strict_promotion(x64, strict_promotion):
    def sigma(times):
        return lh.fit(lh.Normal(), lh.Lifetimes.right_censored(times, [1, 1, 1])).params["sigma"]

    times = TIMES[0]
    assert_allclose(jax.jit(jax.grad(sigma))(times), (times - times.mean()) / (3 * times.std()))


def test_a_batch_on_several_devices_ignores_the_ambient_mesh():
    code = """
import jax, numpy as np, lifelihood as lh
times = np.arange(1.0, 7.0).reshape(2, 3)
with jax.set_mesh(jax.make_mesh((2,), ("x",))):
    scale = lh.fit(lh.Exponential(), lh.Lifetimes.complete(times)).params["scale"]
    assert jax.sharding.get_abstract_mesh().axis_names == ("x",)
np.testing.assert_allclose(scale, [2, 5])
"""
    run(code, JAX_NUM_CPU_DEVICES="2", JAX_PLATFORMS="cpu")


def test_a_function_may_close_over_a_key(x64):
    for key in (jax.random.key(1), jax.random.key(2), jax.random.PRNGKey(3)):

        def target(scale, key=key):
            return scale * jax.random.uniform(key)

        assert jax.jit(lambda lifted: lifted(2.0))(Lifted(target, 1.0)) == target(2.0)


def test_every_name_can_first_be_used_from_its_own_thread():
    code = """
import sys, threading, lifelihood as lh
from concurrent.futures import ThreadPoolExecutor
sys.setswitchinterval(1e-4)
together = threading.Barrier(len(lh.__all__))
with ThreadPoolExecutor(len(lh.__all__)) as pool:
    print(len(list(pool.map(lambda name: (together.wait(), getattr(lh, name)), lh.__all__))))
"""
    assert int(run(code)) == len(lh.__all__)


def test_the_cache_is_used_and_a_truncated_entry_is_replaced(tmp_path):
    code = """
import sys, jax, lifelihood as lh
lh.Exponential(1.0).cdf(1.0)
lh.keep_compilations(sys.argv[1])
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
lh.Exponential(1.0).sf(1.0)
print(any(event.endswith("cache_hits") for event in events))
"""
    (tmp_path / "notes-cache").write_text("not ours")
    assert run(code, tmp_path) == "False\n"
    (entry,) = tmp_path.glob("jit*-cache")
    assert run(code, tmp_path) == "True\n"
    entry.write_bytes(entry.read_bytes()[:100])
    assert run(code, tmp_path) == "False\n"
    assert entry.stat().st_size > 100 and (tmp_path / "notes-cache").exists()


def test_a_cache_that_cannot_be_written_is_an_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match="file"):
        lh.keep_compilations(tmp_path / "file" / "folder")


def test_the_command_gives_xla_only_flags_that_it_knows_and_keeps_the_users():
    assert xla_flags("0.10.2", "--a=1") == "--xla_cpu_use_fusion_emitters=false --a=1"
    assert xla_flags("0.10.2", own := "--xla_cpu_use_fusion_emitters=true") == own
    assert xla_flags("0.100.0", "") == xla_flags("0.12.1", "") == ""


def test_an_operation_that_cannot_join_one_kernel_still_runs():
    def median(x):
        return jax.lax.sort(x)[1]

    assert jax.jit(lambda x: fusing.in_one_kernel(median, x))(np.array([3.0, 1.0, 2.0])) == 2


def test_large_data_are_copied_whole():
    rng = np.random.default_rng(0)
    times = rng.random((cores._WORTH_THREADS // 7 + 3, 7), np.float32)
    data = lh.Lifetimes.right_censored(times, times < 0.5)
    assert_array_equal(data.lower, times)
    assert_array_equal(data.upper, np.where(times < 0.5, times, np.inf))
