"""How hard XLA should optimise. With small samples, the wait is nearly all compilation."""

import functools
from typing import Any

import jax

_OLDER_EMITTERS: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}


@functools.cache
def _quick_emitters() -> dict[str, Any]:
    """XLA's older code generators, which compile sooner, in the versions that still have them."""
    try:
        jax.jit(lambda: None).lower().compile(_OLDER_EMITTERS)
    except jax.errors.JaxRuntimeError:
        return {}
    return _OLDER_EMITTERS


def modest_level() -> int | None:
    """Compiles sooner than None, which is XLA's default, and runs nearly as fast."""
    return 1 if jax.default_backend() == "cpu" else None


def optimisation_level(width: int) -> int | None:
    """For a program that runs once, on about `width` numbers."""
    if width > 8192 or modest_level() is None:
        return None
    return 0 if width < 512 else modest_level()


def compiler_options(level: int | None) -> dict[str, Any] | None:
    return None if level is None else _quick_emitters() | {"xla_backend_optimization_level": level}
