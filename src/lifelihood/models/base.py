"""Models: named parameters, each fixed at a value or left free to be estimated."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import jax
import numpy as np

from lifelihood.data import Data, Lifetimes
from lifelihood.data.base import Fault
from lifelihood.data.columns import Columns
from lifelihood.runtime.precision import Array, array_module, as_float64, is_traced
from lifelihood.runtime.pytree import Immutable

# The columns of a model's design matrices, by key.
Terms = Mapping[str, Array]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameter:
    """Declares a parameter in the class body of a `Family` or a `Model`.

    Parameters
    ----------
    positive : bool, default True
        False for a parameter that may have either sign.
    time_power : float, default 0
        Its dimension: 1 for a time, −1 for a rate, 0 for a pure number. It guides starting values
        and default priors, and never changes the likelihood.
    fraction : bool, default False
        True for a parameter that lies between 0 and 1.

    Examples
    --------
    >>> class Coin(lh.Model):
    ...     chance = lh.Parameter(fraction=True)
    ...     def _loglik(self, data):
    ...         return jnp.log(jnp.where(data["heads"], self.chance, 1 - self.chance))
    >>> print(lh.fit(Coin(), lh.Columns(heads=[1, 1, 1, 0])).model)
    Coin(chance=0.75)
    """

    positive: bool = True
    time_power: float = 0.0
    fraction: bool = False

    def __post_init__(self) -> None:
        if self.fraction and (self.time_power or not self.positive):
            raise ValueError("a fraction is a positive, pure number, so give only fraction=True")

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        # Instances hold the value under the same name, which hides this declaration.
        return self


@dataclasses.dataclass(frozen=True, kw_only=True)
class Proportion(Parameter):
    """A fraction of the units. Only if it `reaches_one` can 1 be an estimate."""

    fraction: bool = True
    reaches_one: bool = False


def to_line(declared: Parameter, value: Array) -> Array:
    """A parameter on the scale of its formula: a logit, a logarithm, or as it stands."""
    xp = array_module(value)
    with np.errstate(divide="ignore"):
        if declared.fraction:
            return xp.log(value) - xp.log1p(-value)
        return xp.log(value) if declared.positive else value


def from_line(declared: Parameter, linear: Array) -> Array:
    """The inverse of `to_line`."""
    xp = array_module(linear)
    with np.errstate(over="ignore"):
        if declared.fraction:
            return xp.exp(-xp.logaddexp(0.0, -linear))
        return xp.exp(linear) if declared.positive else linear


class Model(Immutable):
    """The base of every model. Subclass it to fit any likelihood, on `Columns`.

    Declare each `Parameter`, and write `_loglik(self, data)` in `jax.numpy`. It returns one term
    for each row, and the rows must be independent. For the bootstrap and for studies, also write
    `_simulate(self, data, key)`, which returns new `Columns` like these, drawn with a JAX key.
    Any property that you add can be named as a target.

    Parameters
    ----------
    *args, **kwargs : float or array_like
        A value for each parameter that is fixed. Those left out are to be estimated.

    Examples
    --------
    >>> class Counts(lh.Model):
    ...     rate = lh.Parameter()
    ...     def _loglik(self, data):
    ...         mean = self.rate * data["hours"]
    ...         return jax.scipy.stats.poisson.logpmf(data["faults"], mean)
    >>> print(lh.fit(Counts(), lh.Columns(hours=[100, 300], faults=[2, 4])).model)
    Counts(rate=0.015)
    """

    _declared: ClassVar[dict[str, Parameter]] = {}
    _zero_allowed: ClassVar[bool] = False
    # Properties that users may name as targets, beside the parameters.
    _derived: ClassVar[tuple[str, ...]] = ()
    # "right" or "left" if parameter/estimate is a gamma pivot under Type-II censoring on that side.
    _pivot_side: ClassVar[str | None] = None
    # The kinds of data that it has a likelihood for.
    _data_types: ClassVar[tuple[type[Data], ...]] = (Columns,)
    # Whether the density has a corner at `loc`, which the Hessian misses.
    _kinked: ClassVar[bool] = False
    # Its place among the families that `compare` fits by default, if it is one of them.
    _comparison_place: ClassVar[int | None] = None
    # Parameters that are the logarithm of a time.
    _log_times: ClassVar[tuple[str, ...]] = ()
    # Standard deviations of default priors, for pure numbers that the usual one does not suit.
    _prior_spreads: ClassVar[dict[str, float]] = {}
    # Whether its law depends on a condition, which its method `at` takes.
    _has_conditions: ClassVar[bool] = False
    # Set on the result of a closed form: how it ended, for a study to count. JAX does not carry it.
    _reason: Array = None
    __signature__: ClassVar[inspect.Signature]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own = {name: item for name, item in vars(cls).items() if isinstance(item, Parameter)}
        for name in own.keys() & vars(Model).keys():
            raise TypeError(f"every model has a {name!r}, so give that parameter another name")
        cls._declared = cls._declared | own
        cls._leaf_fields = tuple(cls._declared)
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        cls.__signature__ = inspect.Signature(
            [inspect.Parameter(name, kind, default=None) for name in cls._declared]
        )

    def __init__(self, *args: Array, **kwargs: Array) -> None:
        self._require_hooks()
        self._require_known(kwargs)
        given = self.__signature__.bind(*args, **kwargs).arguments
        self.__dict__.update({name: self._valid(name, given.get(name)) for name in self._declared})
        try:
            _ = self.batch_shape
        except ValueError:
            raise ValueError(f"the parameters of {self._name} have mismatched shapes") from None

    @property
    def _name(self) -> str:
        return type(self).__name__

    def _require_hooks(self) -> None:
        """Raise if the class lacks something that its author must write."""
        if self._data_types == Model._data_types and not hasattr(self, "_loglik"):
            raise TypeError(
                f"{self._name} must define _loglik(self, data), with the underscore, which returns "
                "one term for each row"
            )
        if not self._declared:
            raise TypeError(f"{self._name} must declare a parameter, as `rate = lh.Parameter()`")

    def _require_known(self, names: Any) -> None:
        for name in names:
            if name not in self._declared:
                raise UnknownParameter(
                    f"{self._name} has no parameter {name!r}; it has {', '.join(self._declared)}"
                )

    def _valid(self, name: str, value: Array) -> Array:
        if value is None:
            return None
        value = as_float64(value, name)
        if is_traced(value):
            return value
        valid, rule = np.isfinite(value), "finite"
        if self._declared[name].fraction:
            valid, rule = (value > 0) & (value <= 1), "above 0 and at most 1"
        elif self._declared[name].positive:
            valid &= value >= 0 if self._zero_allowed else value > 0
            rule += " and 0 or more" if self._zero_allowed else " and positive"
        if not np.all(valid):
            bad = np.ravel(value)[np.argmin(valid)]
            raise ValueError(f"{name} of {self._name} must be {rule}, not {bad:g}")
        return value

    @property
    def params(self) -> dict[str, Array]:
        """Every parameter by name, in order; None where it is free."""
        return {name: getattr(self, name) for name in self._declared}

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the parameters that are left to be estimated."""
        return tuple(name for name, value in self.params.items() if value is None)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(np.shape(leaf) for leaf in jax.tree.leaves(self)))

    def replace(self, **changes: Array) -> Self:
        """A copy with some parameters changed; None frees one."""
        return type(self)(**(self.params | changes))

    def _filled(self, values: Array) -> Any:
        """A copy whose free parameters have these values, unchecked."""
        return self._with(**dict(zip(self.free, values, strict=True)))

    def _require_values(self, use: str) -> None:
        if self.free:
            raise ValueError(
                f"{use} needs a value for every parameter, but {self!r} leaves "
                f"{' and '.join(self.free)} free. Give a value, or use a fit's .model"
            )

    def _faults(self, data: Lifetimes) -> list[Fault]:
        """Rules of its own that one sample must keep."""
        return []

    # A model whose law depends on a condition writes the next six. To any other they do nothing.

    def _bound(self, data: Any) -> tuple[Self, Terms]:
        """The model once its formulas have met the data, and the value of each term in each row."""
        return self, {}

    def _at_conditions(self, conditions: Any) -> tuple[Self, Terms]:
        """The same at a condition, or at a table of them."""
        return self, {}

    def _law(self, terms: Terms) -> Any:
        """The model with no conditions that these values of the terms give."""
        return self

    def _law_family(self) -> Any:
        """What `_law` gives, but with its parameters free."""
        return self

    def _term_keys(self) -> list[str]:
        """The keys of the terms that `_law` reads."""
        return []

    def _matrix_parameters(self) -> tuple[str, ...]:
        """The names that take a row of a design matrix as their condition, and not one value."""
        return ()

    def _notes(self) -> list[str]:
        """What a printed result should say of how the model took the data."""
        return []

    def _label(self) -> str:
        """Its name in a table of models."""
        return repr(self).removesuffix("()")

    def _has_corners(self) -> bool:
        return self._kinked

    def _default_targets(self) -> tuple[str, ...]:
        """What a summary gives bounds for, unasked."""
        return self.free

    def _embedded(self, null: "Model") -> "Model":
        """A model of a narrower family as a member of this one; any other as it is."""
        return null

    def _contains(self, null: "Model") -> bool:
        """Whether it holds `null`, though not by fixing parameters."""
        return False

    def _is_unidentified_under(self, null: "Model") -> bool:
        """Whether some of its parameters mean nothing if `null` holds, which rules out χ²."""
        return False

    def _test_notes(self, null: "Model") -> tuple[str, ...]:
        """Any doubt about χ² for this null, as a member of its family."""
        return ()

    def _require_testable(self, null: Self) -> None:
        """Raise if this null needs a test of its own."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model) or type(other) is not type(self):
            return NotImplemented
        return all(map(np.array_equal, self.params.values(), other.params.values()))

    def __hash__(self) -> int:
        return hash((type(self), *(tuple(np.ravel(value)) for value in self.params.values())))

    def __repr__(self) -> str:
        given = (f"{k}={brief(v)}" for k, v in self.params.items() if v is not None)
        return f"{self._name}({', '.join(given)})"


class UnknownParameter(TypeError, ValueError):
    """A TypeError as a wrong keyword, and a ValueError as a wrong name passed in a string."""


def brief(value: Array) -> str:
    if isinstance(value, (float, np.floating)):
        return f"{value:.6g}"
    return f"<array {value.shape}>" if hasattr(value, "shape") else repr(value)
