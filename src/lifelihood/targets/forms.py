"""Targets as data. The usual forms of target share one compiled program, whichever is asked for."""

import enum
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar, final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.estimation.problems import Problem, Ranked
from lifelihood.estimation.problems.base import Point
from lifelihood.models import Distribution, Model
from lifelihood.models.base import Terms
from lifelihood.models.composite import parts_in
from lifelihood.models.conditions import family_of, law_with
from lifelihood.models.interface import (
    declared_parameters,
    derived_names,
    has_closed_mean,
    has_positive_support,
    log_probabilities,
    time_at,
)
from lifelihood.numerics.linalg import FEW
from lifelihood.runtime.lifting import Lifted
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import Immutable, differentiable_where, select
from lifelihood.targets.ranges import Range

_Subject = TypeVar("_Subject")
_Result = TypeVar("_Result")
# How closely a model's parameters must give back the point that they came from.
_FAITHFUL = 1e-3
_WHOLE = 1.0 - 1e-6


class Form(enum.IntEnum):
    """Each comment gives the meaning of the form's argument."""

    ATTRIBUTE = 0  # the place among `attribute_names`
    QUANTILE = 1  # the fraction failed
    SURVIVAL = 2  # the time
    FAILURE = 3  # the time
    MEAN = 4
    CUSTOM = 5  # the place among the values of the user's functions


class Entry(NamedTuple):
    """One target, or an array of them. `condition` is a place among a menu's conditions."""

    form: Array
    argument: Array
    condition: Array = 0


def is_plain(entry: Entry) -> Array:
    """Whether it is a parameter, a quantile or a chance."""
    return entry.form < int(Form.MEAN)


def attribute_names(model: Model) -> tuple[str, ...]:
    family = family_of(model)
    return tuple(dict.fromkeys([*model.params, *family.params, *derived_names(family)]))


def named_forms(model: Model) -> tuple[Form, ...]:
    """The forms in the shared program. A mean by quadrature takes too long to compile for it."""
    model = family_of(model)
    if not isinstance(model, Distribution):
        return (Form.ATTRIBUTE,)
    mean = (Form.MEAN,) if has_closed_mean(model) else ()
    return (Form.ATTRIBUTE, Form.QUANTILE, Form.SURVIVAL, Form.FAILURE, *mean)


class _Parameters(NamedTuple):
    """A model's parameters as one vector, and its law at a target's condition."""

    values: Array
    law: Any


@final
class Menu(Immutable):
    """The forms that a program can evaluate, and the user's own functions.

    Only the forms that are `wanted` are run: a flag for each `Form`, which is data to the program.
    `conditions` holds a regression's terms, each with a value for every condition.
    """

    _leaf_fields, _static_fields = ("custom", "wanted", "conditions"), ("forms",)
    custom: Lifted | None
    wanted: Array
    conditions: Terms
    forms: tuple[Form, ...]

    def __init__(
        self, model: Model, forms: np.ndarray, custom: Lifted | None, conditions: Terms
    ) -> None:
        offered = named_forms(model) if np.any(forms != Form.CUSTOM) else ()
        if parts_in(family_of(model)):
            # Its quantiles take long to compile, so it gets only what was asked. The bootstrap
            # holds a quantile by a reliability.
            chances = np.any(np.isin(forms, (Form.QUANTILE, Form.FAILURE)))
            offered = tuple(f for f in offered if f in forms or (chances and f == Form.SURVIVAL))
        offered += () if custom is None else (Form.CUSTOM,)
        self.__dict__.update(forms=offered, custom=custom, conditions=conditions)
        self.__dict__["wanted"] = np.isin(list(Form), forms)

    def wanting(self, forms: np.ndarray) -> "Menu":
        """The same program, for targets of these forms."""
        return self._with(wanted=np.isin(list(Form), forms))

    def _choose(
        self,
        entry: Entry,
        subject: _Subject,
        ways: Mapping[Form, Callable[[_Subject, Array], _Result]],
        blank: _Result,
    ) -> _Result:
        found = blank
        for form in self.forms:
            chosen = entry.form == int(form)
            own = subject if form == Form.CUSTOM else differentiable_where(chosen, subject)
            given = (own, jnp.where(chosen, entry.argument, 0.5))
            if form == Form.CUSTOM:
                result = ways[form](*given)
            else:
                result = jax.lax.cond(self.wanted[int(form)], ways[form], lambda *_: blank, *given)
            found = select(chosen, result, found)
        return found

    def _terms(self, entry: Entry) -> Terms:
        return {
            key: jnp.asarray(values)[entry.condition] for key, values in self.conditions.items()
        }

    def _own(self, model: Model, place: Array) -> Array:
        assert self.custom is not None
        return self.custom(model)[place.astype(int)]

    def value(self, model: Any, entry: Entry) -> Array:
        """One target's value."""
        model = jax.tree.map(jnp.asarray, model)
        others = attribute_names(model)[len(model.params) :]

        def attribute(subject: _Parameters, place: Array) -> Array:
            rest = jnp.array([getattr(subject.law, name) for name in others], float)
            return jnp.concatenate([subject.values, rest])[place.astype(int)]

        ways: dict[Form, Callable[[_Parameters, Array], Array]] = {
            Form.ATTRIBUTE: attribute,
            Form.QUANTILE: lambda s, p: time_at(s.law, jnp.log(p), jnp.log1p(-p)),
            Form.SURVIVAL: lambda s, t: jnp.exp(log_probabilities(s.law, t)[1]),
            Form.FAILURE: lambda s, t: jnp.exp(log_probabilities(s.law, t)[0]),
            Form.MEAN: lambda s, _: s.law.mean(),
            Form.CUSTOM: lambda _, place: self._own(model, place),
        }
        values = jnp.array(list(model.params.values()), float)
        law = law_with(model, self._terms(entry)) if set(self.forms) - {Form.CUSTOM} else None
        found = self._choose(entry, _Parameters(values, law), ways, jnp.zeros(()))
        return jnp.where(jnp.isnan(values).any(), jnp.nan, found)

    def ranked(self, problem: Problem, point: Array, entry: Entry) -> Ranked:
        """One target at a point of the problem's coordinates."""
        names, problem = attribute_names(problem.model), problem.at(self._terms(entry))
        declared = declared_parameters(family_of(problem.model))

        def attribute(at: Point, place: Array) -> Ranked:
            found = problem.ranked_attribute(at, names, place.astype(int))
            if not any(shares := [k in declared and declared[k].fraction for k in names]):
                return found
            # A fraction levels off as it nears 1, so a search is told when it is there.
            whole = jnp.array(shares)[place.astype(int)] & (found.value > _WHOLE)
            return select(whole, Ranked(jnp.inf, 1.0), found)

        def chance(at: Point, t: Array) -> Ranked:
            rank, logcdf, logsf = problem.ranked_survival(at, t)
            return select(fails, Ranked(-rank, jnp.exp(logcdf)), Ranked(rank, jnp.exp(logsf)))

        def plain(at: Point, place: Array) -> Ranked:
            value = self._own(model := problem.model_at(at), place)
            # Parameters that have overflowed, or lost their digits, say nothing of the target.
            size, back = jnp.abs(point), jnp.abs(problem.point_of(jax.lax.stop_gradient(model)))
            value = jnp.where(
                jnp.all(jnp.abs(back - size) <= _FAITHFUL * (1 + size)), value, jnp.nan
            )
            return Ranked(value, value)

        ways: dict[Form, Callable[[Point, Array], Ranked]] = {
            Form.ATTRIBUTE: attribute,
            Form.QUANTILE: problem.ranked_quantile,
            Form.SURVIVAL: chance,
            Form.MEAN: lambda at, _: Ranked(*[problem.law_at(at).mean()] * 2),
            Form.CUSTOM: plain,
        }
        # The two chances share one formula.
        fails = entry.form == int(Form.FAILURE)
        entry = entry._replace(form=jnp.where(fails, int(Form.SURVIVAL), entry.form))
        shorter = self._with(
            forms=tuple(form for form in self.forms if form != Form.FAILURE),
            wanted=self.wanted
            | (self.wanted[int(Form.FAILURE)] & np.equal(list(Form), Form.SURVIVAL)),
        )
        at = tuple(point) if len(point) <= FEW else point
        return shorter._choose(entry, at, ways, Ranked(jnp.zeros(()), jnp.zeros(())))


@final
class Evaluator(Immutable):
    """A function from a model to the vector of its targets, as a pytree."""

    _leaf_fields = ("menu", "entries")
    menu: Menu
    entries: Entry

    def __init__(
        self, model: Model, entries: list[Entry], custom: Lifted | None, conditions: Terms
    ) -> None:
        forms = np.concatenate([np.full(np.size(e.argument), int(e.form)) for e in entries])
        arguments = np.concatenate([np.ravel(entry.argument) for entry in entries])
        places = np.concatenate([np.full(np.size(e.argument), e.condition) for e in entries])
        menu = Menu(model, forms, custom, conditions)
        self.__dict__.update(menu=menu, entries=Entry(forms, arguments, places))

    def __call__(self, model: Model) -> Array:
        return jax.vmap(lambda entry: self.menu.value(model, entry))(self.entries)

    @property
    def plain(self) -> bool:
        """Whether every target `is_plain`. They must be concrete."""
        return bool(np.all(is_plain(self.entries)))

    def natural_range(self, asked: Model) -> Range | None:
        """The targets' ranges, where their forms alone settle them."""
        family = family_of(asked)
        if self.menu.custom or derived_names(family) or len(asked.free) < len(asked.params):
            return None
        forms, arguments, _ = self.entries
        declared = declared_parameters(family) | declared_parameters(asked)
        is_attribute = forms == Form.ATTRIBUTE
        places = np.where(is_attribute, arguments, 0).astype(int)
        own = [declared[attribute_names(asked)[place]] for place in places]
        is_share = is_attribute & [parameter.fraction for parameter in own]
        is_chance = np.isin(forms, (Form.SURVIVAL, Form.FAILURE)) | is_share
        floored = np.where(
            is_attribute,
            [parameter.positive for parameter in own],
            is_chance | (isinstance(family, Distribution) and has_positive_support(family)),
        )
        return Range(np.where(floored, 0.0, -np.inf), np.where(is_chance, 1.0, np.inf))
