import gc
import os

import jax
import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
os.environ["LIFELIHOOD_CACHE"] = ""
# Most of the suite's time is compilation. `XLA_FLAGS= make test` optimises as users' programs do.
flags = ["--xla_backend_optimization_level=1"]
# XLA aborts on a flag that it has dropped, so these go only to the version known to have them.
if jax.__version_info__ < (0, 11):
    flags += [
        "--xla_cpu_use_fusion_emitters=false",
        "--xla_cpu_parallel_codegen_split_count=1",
        "--xla_llvm_disable_expensive_passes=true",
    ]
os.environ.setdefault("XLA_FLAGS", " ".join(flags))
# Tracing makes millions of objects, which the collector would otherwise walk again and again.
gc.set_threshold(50_000)
settings.register_profile("quick", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("quick")


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def strict_promotion():
    """JAX refuses to mix ranks or types, as some users have it do."""
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        yield


@pytest.fixture
def compilations():
    """A list that grows by one for each program that XLA compiles."""
    seen = []

    def listen(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            seen.append(duration)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)
