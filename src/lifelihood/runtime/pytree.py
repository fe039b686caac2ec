"""The base of every immutable value that passes through `jit`, `vmap` and `grad`."""

from typing import Any, ClassVar, NoReturn, Self, TypeVar

import jax
import jax.numpy as jnp


class Immutable:
    """A frozen pytree. Constructors check their input; `_unchecked` and JAX's rebuilding do not."""

    _leaf_fields: ClassVar[tuple[str, ...]] = ()
    _static_fields: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def _flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        fields = self.__dict__
        return [fields[f] for f in self._leaf_fields], tuple(fields[f] for f in self._static_fields)

    @classmethod
    def _unflatten(cls, static: tuple[Any, ...], leaves: Any) -> Self:
        names = cls._leaf_fields + cls._static_fields
        return cls._unchecked(**dict(zip(names, (*leaves, *static), strict=True)))

    @classmethod
    def _unchecked(cls, **fields: Any) -> Self:
        instance = object.__new__(cls)
        instance.__dict__.update(fields)
        return instance

    def _with(self, **changes: Any) -> Self:
        return self._unchecked(**(self.__dict__ | changes))

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")


def select(condition: Any, if_true: Any, if_false: Any) -> Any:
    """`where` over two trees of one structure."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def differentiable_where(mask: Any, tree: Any) -> Any:
    """The same values, with derivatives cut off outside `mask`.

    Reverse mode multiplies an unselected branch's zero by its slope, which gives NaN if the slope
    is infinite. Inputs passed through here discard that NaN.
    """
    return select(mask, tree, jax.lax.stop_gradient(tree))


_Value = TypeVar("_Value", bound=Immutable)


def unchecked(kind: type[_Value], /, **fields: Any) -> _Value:
    """An instance with these fields, skipping its constructor's checks."""
    return kind._unchecked(**fields)


def replaced(value: _Value, /, **changes: Any) -> _Value:
    """A copy with some fields changed, skipping its constructor's checks."""
    return value._with(**changes)


def static_values(value: Immutable) -> list[Any]:
    """The fields that are part of its structure, and so of what is compiled."""
    return [getattr(value, name) for name in value._static_fields]
