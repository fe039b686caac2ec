"""The base of the models that are made of other models."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, Self, TypeVar

import jax.numpy as jnp

from lifelihood.models.base import Model, Parameter, brief
from lifelihood.models.family import Family
from lifelihood.models.interface import freed, log_probabilities, log_survival
from lifelihood.models.paper import Paper
from lifelihood.numerics.mixing import log_sum
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import Immutable, replaced, unchecked

_Composite = TypeVar("_Composite", bound="Composite")


def rounded_corner(z: Array, width: Array) -> Array:
    """What a Laplace log-density gains if it has √(z² + width²) − width in place of |z|."""
    return jnp.where(z >= 0, z, -z) - jnp.sqrt(z * z + width * width) + width


class _Part(Immutable):
    """A part's law on the whole model's support, for which it may need to be `widened`."""

    _leaf_fields, _static_fields = ("law", "corner"), ("widened",)
    law: Family
    corner: Array | None
    widened: bool

    def _logpdf(self, t: Array) -> Array:
        if self.widened:
            return self.law._on_line("_logpdf", t, -jnp.inf, -jnp.inf)
        if self.corner is None:
            return self.law._logpdf(t)
        loc, scale = self.law.params.values()
        return self.law._logpdf(t) + rounded_corner((t - loc) / scale, self.corner)

    def _logsf(self, t: Array) -> Array:
        return log_survival(self.law, t) if self.widened else self.law._logsf(t)

    def _logcdf(self, t: Array) -> Array:
        return log_probabilities(self.law, t)[0] if self.widened else self.law._logcdf(t)


class Composite(Family):
    """Its parameters are its parts', each after that part's prefix, and then any of its own.

    `_parts` are families with every parameter free, since the values are kept here, by name. While
    a search has set `_corner`, any corner in a part's density is rounded off by that much.
    """

    _parts: tuple[Family, ...]
    _prefixes: tuple[str, ...]
    _corner: Array | None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.__signature__ = None  # type: ignore[assignment]

    def __init__(self, parts: Mapping[str, Family], given: Mapping[str, Array]) -> None:
        for part in parts.values():
            self._require_part(part)
        values = {key + name: x for key, part in parts.items() for name, x in part.params.items()}
        structure = (tuple(map(freed, parts.values())), tuple(parts))
        fields = _fields(type(self), *structure)
        own = self._own_parameters(len(parts))
        if len(fields["_declared"]) < len(own) + sum(len(part.params) for part in parts.values()):
            raise ValueError(f"two parameters of this {type(self).__name__} would share a name")
        self.__dict__.update(fields | dict.fromkeys(own) | values, _corner=None)
        self.__dict__.update(vars(self.replace(**given)))

    def _require_part(self, part: object) -> None:
        if isinstance(part, type) and issubclass(part, Model):
            raise TypeError(f"pass an instance, {part.__name__}(), and not the class itself")
        if not isinstance(part, Family):
            raise TypeError(
                f"{type(self).__name__} takes univariate families such as lh.Weibull(), not "
                f"{part!r}. For covariates, put it inside a Regression"
            )

    @classmethod
    def _own_parameters(cls, parts: int) -> dict[str, Parameter]:
        return {}

    def _flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        return [*self.params.values(), self._corner], (self._parts, self._prefixes)

    @classmethod
    def _unflatten(cls, static: tuple[Any, ...], leaves: Any) -> Self:
        fields = _fields(cls, *static)
        values = dict(zip((*fields["_declared"], "_corner"), leaves, strict=True))
        return cls._unchecked(**fields, **values)

    def replace(self, **changes: Array) -> Self:
        """A copy with some parameters changed: `replace(**{"1.shape": 2.0})`. None frees one."""
        self._require_known(changes)
        changed = self._with(**{name: self._valid(name, x) for name, x in changes.items()})
        try:
            _ = changed.batch_shape
        except ValueError:
            raise ValueError(f"the parameters of {self._name} have mismatched shapes") from None
        return changed

    def _laws(self) -> list[Family]:
        """The parts, with their values."""
        laws = []
        for prefix, part in zip(self._prefixes, self._parts, strict=True):
            values = {name: getattr(self, prefix + name) for name in part.params}
            corner = {"_corner": self._corner} if isinstance(part, Composite) else {}
            laws.append(replaced(part, **values, **corner))
        return laws

    def _with_laws(self, laws: Sequence[Family]) -> Self:
        pairs = zip(self._prefixes, laws, strict=True)
        return self._with(**{key + k: x for key, law in pairs for k, x in law.params.items()})

    def _on_own_line(self) -> list["_Part"]:
        return [
            unchecked(
                _Part,
                law=law,
                corner=self._corner if law._kinked else None,
                widened=law.positive_support and not self.positive_support,
            )
            for law in self._laws()
        ]

    def _log_between(self, start: Array, end: Array, logs: list[Array]) -> Array:
        """The log-probability of an interval, from its parts' own."""
        return log_sum(logs, self._weights())

    def _weights(self) -> list[Array]:
        """The share of the units that each part can make fail."""
        return [1.0] * len(self._parts)

    def _logpdf_at_zero(self) -> Array:
        return log_sum([law._logpdf_at_zero() for law in self._laws()], self._weights())

    def _invert(self, logcdf: Array, logsf: Array) -> Array:
        if not self._may_never_fail():
            return super()._invert(logcdf, logsf)
        return jnp.where(logsf > self._at_infinity()[1], super()._invert(logcdf, logsf), jnp.inf)

    def _ends(self) -> tuple[Array, Array]:
        firsts, lasts = zip(*(law._ends() for law in self._laws()), strict=True)
        return functools.reduce(jnp.minimum, firsts), functools.reduce(jnp.maximum, lasts)

    def _part_quantiles(self, logcdf: Array, logsf: Array) -> list[Array]:
        return [t for law in self._laws() for t in law._part_quantiles(logcdf, logsf)]

    def _corners(self) -> list[Array]:
        widened = any(part.widened for part in self._on_own_line())
        return [jnp.zeros(())] * widened + [t for law in self._laws() for t in law._corners()]

    def _has_closed_mean(self) -> bool:
        return self._writes("_mean") and all(part._has_closed_mean() for part in self._parts)

    def _has_corners(self) -> bool:
        return any(part._has_corners() for part in self._parts)

    def _paper(self) -> Paper:
        return Paper(self._parts[0]._paper().ruling, "log" if self.positive_support else "linear")

    def _shown_parts(self) -> list[str]:
        return [*map(repr, self._laws())]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Composite):
            return NotImplemented
        return self._flatten()[1] == other._flatten()[1] and super().__eq__(other) is True

    def __hash__(self) -> int:
        return hash((super().__hash__(), self._parts, self._prefixes))

    def __repr__(self) -> str:
        own = {name: getattr(self, name) for name in self._own_parameters(len(self._parts))}
        given = [f"{name}={brief(value)}" for name, value in own.items() if value is not None]
        return f"{type(self).__name__}({', '.join([*self._shown_parts(), *given])})"


def _fields(
    kind: type[Composite], parts: tuple[Family, ...], prefixes: tuple[str, ...]
) -> dict[str, Any]:
    """What a family declares in its class, a composite has from its parts."""
    pairs = list(zip(prefixes, parts, strict=True))
    declared = {key + name: its for key, part in pairs for name, its in part._declared.items()}
    return {
        "_parts": parts,
        "_prefixes": prefixes,
        "_declared": declared | kind._own_parameters(len(parts)),
        "_log_times": tuple(key + name for key, part in pairs for name in part._log_times),
        "_prior_spreads": {key + k: x for key, p in pairs for k, x in p._prior_spreads.items()},
        "positive_support": all(part.positive_support for part in parts),
        "failure_at_zero": all(part.failure_at_zero for part in parts),
    }


def parts_in(model: object) -> list[Family]:
    """The models that it is made of, with their values; none for a plain family."""
    return model._laws() if isinstance(model, Composite) else []


def parts_on_line(law: object) -> list[Any]:
    """Its parts as laws that take any time that it does; none unless it is made of models."""
    if isinstance(law, _Part) and not law.widened:
        law = law.law
    return law._on_own_line() if isinstance(law, Composite) else []


def log_between(law: Any, start: Array, end: Array, logs: list[Array]) -> Array:
    """The log-probability of an interval, from that under each of its `parts_on_line`."""
    whole: Any = law.law if isinstance(law, _Part) else law
    return whole._log_between(start, end, logs)


def with_parts(model: _Composite, parts: Sequence[Family]) -> _Composite:
    """The same model with these parts' values."""
    return model._with_laws(parts)


def with_rounded_corners(model: Composite, width: Array) -> Composite:
    """The same model with each corner in a part's density rounded off, as by `rounded_corner`."""
    return replaced(model, _corner=width)
