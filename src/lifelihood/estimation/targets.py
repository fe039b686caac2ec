"""Targets: the quantities that an interval, a posterior or a study is about."""

import itertools
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.models import Distribution, Model
from lifelihood.models.base import UnknownParameter
from lifelihood.models.interface import declared_parameters, filled
from lifelihood.runtime.lifting import UNTRACEABLE, Lifted
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced

Target = Callable[[Any], Array]


def _by_name(name: str) -> Target:
    def target(model: Any) -> Array:
        params = getattr(model, "params", {})
        if name in params:
            # By position, so that every parameter shares one compiled program.
            position = np.int32(list(params).index(name))
            return jax.lax.dynamic_index_in_dim(
                jnp.stack(list(params.values())), position, 0, False
            )
        if name in ("threshold", "tau", "correlation") and hasattr(type(model), name):
            return getattr(model, name)
        known = ", ".join(params)
        if isinstance(model, Distribution):
            percent = re.fullmatch(r"[Bb](\d{1,2}(?:\.\d+)?)", "B50" if name == "median" else name)
            if percent and float(percent[1]):
                return model.quantile(float(percent[1]) / 100)
            if name == "mean":
                return model.mean()
            known += ", mean, median, or a B-life such as B10"
        raise UnknownParameter(
            f"{type(model).__name__} has no parameter {name!r}. A target is a function of the "
            f"model or one of the names {known}"
        )

    return target


def function_of(target: Any) -> Target:
    if isinstance(target, str):
        return _by_name(target)
    if not callable(target):
        raise TypeError(
            "a target is a parameter's name or a function of the model, such as "
            f"lambda m: m.quantile(0.1), not {target!r}"
        )
    return target


def _label(target: Any, unnamed: str) -> str:
    name = target if isinstance(target, str) else getattr(target, "__name__", "<lambda>")
    return unnamed if name == "<lambda>" else name


def labelled(targets: Any) -> dict[str, Target]:
    """One target, a list of them or a dict of them, by label."""
    if isinstance(targets, Mapping):
        pairs = [(str(label), target) for label, target in targets.items()]
    elif isinstance(targets, (list, tuple)):
        pairs = [(_label(target, f"target {i}"), target) for i, target in enumerate(targets)]
    else:
        pairs = [(_label(targets, "target"), targets)]
    found = {label: function_of(target) for label, target in pairs}
    if not pairs or len(found) < len(pairs):
        raise ValueError("give one or more targets, each with its own name; a dict names them")
    return found


def values_of(targets: Mapping[str, Target], model: Any) -> list[Array]:
    found = []
    for label, target in targets.items():
        try:
            value = target(model)
        except UNTRACEABLE as error:
            raise TypeError(
                f"{label} must be written with jax.numpy and the model's methods, with no NumPy "
                "function, float() or `if` on the parameters"
            ) from error
        try:
            found.append(jnp.asarray(value, float))
        except (TypeError, ValueError):
            raise TypeError(f"{label} must return numbers, not {value!r}") from None
    return found


def flat_labels(labels: list[str], shapes: list[tuple[int, ...]]) -> tuple[str, ...]:
    return tuple(
        label + (str(list(index)) if shape else "")
        for label, shape in zip(labels, shapes, strict=True)
        for index in np.ndindex(shape)
    )


class Targets(NamedTuple):
    """`evaluate(model)` is a vector with one label for each entry; users see it as `shape`."""

    evaluate: Lifted
    labels: tuple[str, ...]
    shape: tuple[int, ...]


def resolve(target: Any, model: Model) -> Targets:
    """What the user asked for; None stands for every free parameter."""
    target = list(model.free) if target is None else target
    functions = labelled(target)
    shapes: list[tuple[int, ...]] = []

    def evaluate(at: Model) -> Array:
        values = values_of(functions, at)
        shapes.extend(value.shape for value in values)
        return jnp.concatenate([value.ravel() for value in values])

    lifted = Lifted(evaluate, replaced(model, **dict.fromkeys(model.params, np.float64(1.0))))
    labels = flat_labels(list(functions), shapes)
    if not labels:
        raise ValueError("the target returns no values")
    several = isinstance(target, (list, tuple, Mapping))
    return Targets(lifted, labels, (len(labels),) if several else shapes[0])


class Range(NamedTuple):
    """The values that a target can take. `link` maps them onto the whole line."""

    low: Array
    high: Array

    def link(self, value: Array) -> Array:
        floored, capped = jnp.isfinite(self.low), jnp.isfinite(self.high)
        above = jnp.log(jnp.where(floored, value - self.low, 1.0))
        below = jnp.log(jnp.where(capped, self.high - value, 1.0))
        return jnp.where(floored | capped, above - below, value)

    def unlink(self, linked: Array) -> Array:
        floored, capped = jnp.isfinite(self.low), jnp.isfinite(self.high)
        between = self.low + (self.high - self.low) * jax.nn.sigmoid(linked)
        cases = [between, self.low + jnp.exp(linked), self.high - jnp.exp(-linked)]
        return jnp.select([floored & capped, floored, capped], cases, linked)

    def resolves(self, value: Array) -> Array:
        """Whether the value is far enough inside for its link to have digits."""
        clear = [jnp.isinf(end) | (jnp.abs(value - end) > 1e-11 * jnp.abs(end)) for end in self]
        return clear[0] & clear[1] & (value > self.low) & (value < self.high)


def range_of(evaluate: Target, asked: Model, estimates: Array, se: Array) -> Range:
    """Push the parameters far out in every direction, and see where the targets level off."""
    positive = np.array([declared_parameters(asked)[name].positive for name in asked.free])
    directions = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=len(positive))))
    radii = np.array([2.0, 25.0, 50.0])[:, None, None]
    base = jnp.where(positive & (estimates == 0), jnp.max(estimates), estimates)
    probes = jnp.where(
        positive, base * np.exp(radii * directions), base + se * directions * np.exp(radii)
    )

    def at(values: Array) -> Array:
        return evaluate(filled(asked, values))

    found = jax.vmap(at)(jnp.concatenate([estimates[None], probes.reshape(-1, len(positive))]))
    estimate, found = found[0], found[1:].reshape(len(radii), len(directions), -1)

    def lowest(values: Array, estimate: Array) -> Array:
        near, far, farthest = jnp.min(jnp.where(jnp.isnan(values), jnp.inf, values), axis=1)
        least = jnp.minimum(jnp.minimum(near, estimate), jnp.minimum(far, farthest))
        size = jnp.where(jnp.isfinite(estimate), jnp.abs(estimate - least), jnp.abs(near))
        levels_off = jnp.maximum(far, farthest) - least <= 1e-6 * size + 1e-14 * jnp.abs(least)
        end = jnp.where(jnp.abs(least) <= 1e-9 * size, 0.0, least)
        end = jnp.where(jnp.abs(jnp.abs(end) - 1) < 1e-12, jnp.sign(end), end)
        return jnp.select([levels_off & jnp.isfinite(least), least >= 0], [end, 0.0], -jnp.inf)

    return Range(lowest(found, estimate), 0.0 - lowest(-found, -estimate))
