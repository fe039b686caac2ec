"""A user's function as a pytree, so that a fresh lambda need not mean a fresh compilation."""

import contextlib
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from lifelihood.runtime.precision import Array, is_traced, own_settings
from lifelihood.runtime.pytree import Immutable

# What JAX raises when NumPy or plain Python meets a traced value.
_UNTRACEABLE = (jax.errors.JAXTypeError, jax.errors.JAXIndexError)


@contextlib.contextmanager
def tracing(name: str) -> Iterator[None]:
    """Explain the error that a user's function of this name raises if JAX cannot trace it."""
    try:
        yield
    except _UNTRACEABLE as error:
        raise TypeError(
            f"{name} must be written with jax.numpy, with no NumPy function, float() or `if` on "
            "its arguments; jnp.where chooses between values"
        ) from error


def _key(value: Any) -> Hashable:
    try:
        hash(value)
    except TypeError:
        return id(value)
    return value


def _held(constant: Array, dtype: np.dtype | None = None) -> Array:
    """As a NumPy array, unless it is traced or is a random key, which NumPy cannot hold."""
    is_key = isinstance(constant, jax.Array) and jax.dtypes.issubdtype(
        constant.dtype, jax.dtypes.prng_key
    )
    return constant if is_key or is_traced(constant) else np.asarray(constant, dtype)


class _Program:
    """A traced function's operations. Two are equal if they differ only in their constants."""

    def __init__(self, jaxpr: Any, outputs: Any) -> None:
        self.jaxpr, self.outputs = jaxpr, outputs
        self.literals: list[Array] = []
        slots: dict[Any, int] = {}

        def slot(atom: Any) -> int:
            """Variables count up from 0 as they are defined, and literals down from −1."""
            if not isinstance(atom, Literal):
                return slots.setdefault(atom, len(slots))
            aval: Any = atom.aval
            self.literals.append(_held(atom.val, aval.dtype))
            return -len(self.literals)

        given = tuple(
            (slot(v), v.aval.shape, v.aval.dtype) for v in (*jaxpr.constvars, *jaxpr.invars)
        )
        self.steps = tuple(
            (tuple(map(slot, e.invars)), tuple(map(slot, e.outvars))) for e in jaxpr.eqns
        )
        self.results = tuple(map(slot, jaxpr.outvars))
        operations = tuple(
            (e.primitive, tuple((name, _key(value)) for name, value in e.params.items()))
            for e in jaxpr.eqns
        )
        types = tuple((value.shape, value.dtype) for value in self.literals)
        self.signature = (
            given,
            operations,
            self.steps,
            self.results,
            types,
            jax.tree.structure(outputs),
        )
        self.hash = hash(self.signature)

    def __hash__(self) -> int:
        return self.hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Program) and self.signature == other.signature

    def run(self, literals: list[Array], arguments: list[Array]) -> Any:
        known = dict(enumerate(arguments)) | {-1 - i: value for i, value in enumerate(literals)}
        for eqn, (reads, writes) in zip(self.jaxpr.eqns, self.steps, strict=True):
            bound = eqn.primitive.get_bind_params(eqn.params)
            functions, params = bound if isinstance(bound, tuple) else ((), bound)
            result = eqn.primitive.bind(*functions, *(known[i] for i in reads), **params)
            known.update(
                zip(writes, result if eqn.primitive.multiple_results else [result], strict=True)
            )
        return jax.tree.unflatten(
            jax.tree.structure(self.outputs), [known[i] for i in self.results]
        )


class Lifted(Immutable):
    """`function`, traced on arguments like `examples`. Its constants are this tree's leaves."""

    _leaf_fields, _static_fields = ("_literals", "_constants"), ("_program",)
    _literals: list[Array]
    _constants: list[Array]
    _program: _Program

    def __init__(self, function: Callable[..., Any], *examples: Any) -> None:
        with own_settings():
            # A fresh wrapper, since JAX would otherwise remember what a global held last time.
            traced, outputs = jax.make_jaxpr(lambda *a: function(*a), return_shape=True)(*examples)
        program = _Program(traced.jaxpr, outputs)
        constants = [_held(constant) for constant in traced.consts]
        self.__dict__.update(_literals=program.literals, _constants=constants, _program=program)

    @property
    def outputs(self) -> Any:
        """The shapes of what it returns."""
        return self._program.outputs

    def __call__(self, *args: Any) -> Any:
        return self._program.run(self._literals, [*self._constants, *jax.tree.leaves(args)])
