"""Seeds and basic draws. Replicate i always draws from `fold_in(key, i)`."""

import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.numerics import simd
from lifelihood.runtime.precision import Array, array_module, is_traced


def key_words(seed: Any) -> Array:
    """A seed, an int or a JAX key, as the two 32-bit words of a Threefry key."""
    if isinstance(seed, numbers.Integral) and not isinstance(seed, bool):
        if not 0 <= int(seed) < 2**64:
            raise ValueError(f"seed must lie between 0 and 2**64 - 1, not {seed}")
        return np.array(divmod(int(seed), 2**32), dtype=np.uint32)
    if isinstance(seed, (jax.Array, np.ndarray)):
        if jnp.issubdtype(seed.dtype, jax.dtypes.prng_key):
            seed = jax.random.key_data(seed)
        elif seed.shape == () and jnp.issubdtype(seed.dtype, jnp.integer):
            traced = is_traced(seed)
            return jax.random.key_data(jax.random.key(seed)) if traced else key_words(int(seed))
        if seed.shape == (2,) and seed.dtype == np.uint32:
            return seed if is_traced(seed) else np.asarray(seed)
    raise TypeError(f"seed must be an int or one JAX (Threefry) key, not {seed!r}")


def _threefry(key: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Threefry-2x32 (Salmon et al., 2011), as JAX's own but unrolled, so that a CPU fuses it."""
    schedule = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    x, y = first + schedule[0], second + schedule[1]
    for group in range(1, 6):
        for bits in (13, 15, 26, 6) if group % 2 else (17, 29, 16, 24):
            x = x + y
            y = ((y << np.uint32(bits)) | (y >> np.uint32(32 - bits))) ^ x
        x, y = x + schedule[group % 3], y + schedule[(group + 1) % 3] + np.uint32(group)
    return x, y


def fold_in(key: Array, index: Array) -> Array:
    """An independent key for each index below 2³²."""
    xp = array_module((key, index))
    with np.errstate(over="ignore"):
        return xp.stack(_threefry(xp.asarray(key), np.uint32(0), xp.asarray(index, np.uint32)))


def random_words(key: Array, stream: Array, position: Array) -> tuple[Array, Array]:
    """Two random 32-bit words for each pair of counters. Stream 0 holds the keys of `fold_in`."""
    return _threefry(key, jnp.asarray(stream, jnp.uint32), jnp.asarray(position, jnp.uint32))


def uniforms(key: Array, size: int) -> Array:
    """Draws from the open interval (0, 1), independent of the keys that `fold_in` derives."""
    return uniforms_at(key, 1, jnp.arange(size, dtype=jnp.uint32))


def uniforms_at(key: Array, stream: Array, position: Array) -> Array:
    """The uniform draws at these places of the streams, which are numbered from 1."""
    high, low = random_words(key, stream, position)
    bits = (high.astype(jnp.uint64) << np.uint64(20)) | (low >> np.uint32(12)).astype(jnp.uint64)
    one_to_two = jax.lax.bitcast_convert_type(bits | np.uint64(0x3FF << 52), jnp.float64)
    return one_to_two - (1.0 - 2.0**-53)


def exponentials(key: Array, size: int) -> Array:
    return -simd.log(uniforms(key, size))


def typed_key(words: Array) -> Array:
    """A key for `jax.random`, from the two words that the library's own draws use."""
    return jax.random.wrap_key_data(words, impl="threefry2x32")
