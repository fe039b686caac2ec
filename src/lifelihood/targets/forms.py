"""Targets as numbers, so that one compiled program serves B10, a reliability, a parameter and more.

A function such as `lambda m: m.sf(200)` would be compiled afresh for every call. So each target is
written as a `TargetCode`, which is an input of the program: here the form SURVIVAL and the argument
200. The `Decoder` is that program, and an `Evaluator` is a decoder with the codes to run it on.
Only a function of no usual form is traced, and it becomes the form CUSTOM.
"""

import enum
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar, final

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.estimation.problems import Problem, RankedValue
from lifelihood.estimation.problems.ranks import Point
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
# A fraction above this is 1.
_WHOLE = 1.0 - 1e-6


class Form(enum.IntEnum):
    """The kinds of target. Each comment gives the meaning of the form's argument."""

    ATTRIBUTE = 0  # the place among `attribute_names`
    QUANTILE = 1  # the fraction failed
    SURVIVAL = 2  # the time
    FAILURE = 3  # the time
    MEAN = 4
    CUSTOM = 5  # the place among the values of the user's functions


class TargetCode(NamedTuple):
    """One target, or an array of them.

    Attributes
    ----------
    form, argument : its `Form`, and the number that the form needs.
    condition : for a regression, a place among the decoder's conditions.
    """

    form: Array
    argument: Array
    condition: Array = 0


def is_plain(code: TargetCode) -> Array:
    """Whether it is a parameter, a quantile or a probability. See `Traits.concave`."""
    return code.form < int(Form.MEAN)


def attribute_names(model: Model) -> tuple[str, ...]:
    """The model's parameters, then its family's, then those that the family derives."""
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
    law: Distribution


@final
class Decoder(Immutable):
    """Turns a `TargetCode` into the target's value at a model, or its rank at a point.

    Attributes
    ----------
    forms : the forms that are compiled in.
    wanted : a flag for each `Form`. The others are skipped as it runs, with no new compilation.
    custom : the user's own functions, as one that returns a vector.
    conditions : a regression's terms, each with a value for every condition.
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
            # A model of models takes long to compile, so it gets only the forms asked for, and
            # SURVIVAL where that stands in for another: in `ranked`, and in the bootstrap.
            chances = np.any(np.isin(forms, (Form.QUANTILE, Form.FAILURE)))
            offered = tuple(f for f in offered if f in forms or (chances and f == Form.SURVIVAL))
        offered += () if custom is None else (Form.CUSTOM,)
        self.__dict__.update(forms=offered, custom=custom, conditions=conditions)
        self.__dict__["wanted"] = np.isin(list(Form), forms)

    def wanting(self, forms: np.ndarray) -> "Decoder":
        """The same program, for targets of these forms."""
        return self._with(wanted=np.isin(list(Form), forms))

    def _switch(
        self,
        code: TargetCode,
        subject: _Subject,
        formulas: Mapping[Form, Callable[[_Subject, Array], _Result]],
        blank: _Result,
    ) -> _Result:
        """`formulas[code.form](subject, code.argument)`, where the form may differ between lanes.

        Every wanted formula is run. Those that are not the lane's own get a harmless argument and
        no derivatives, so that they cannot put a NaN into its gradient.
        """
        result = blank
        for form in self.forms:
            chosen = code.form == int(form)
            argument, formula = jnp.where(chosen, code.argument, 0.5), formulas[form]
            if form == Form.CUSTOM:
                own = formula(subject, argument)
            else:
                guarded = differentiable_where(chosen, subject)
                own = jax.lax.cond(
                    self.wanted[int(form)], formula, lambda *_: blank, guarded, argument
                )
            result = select(chosen, own, result)
        return result

    def _terms(self, code: TargetCode) -> Terms:
        return {key: jnp.asarray(values)[code.condition] for key, values in self.conditions.items()}

    def _custom_value(self, model: Model, place: Array) -> Array:
        assert self.custom is not None
        return self.custom(model)[place.astype(int)]

    def value(self, model: Model, code: TargetCode) -> Array:
        """One target's value."""
        model = jax.tree.map(jnp.asarray, model)
        others = attribute_names(model)[len(model.params) :]

        def attribute(subject: _Parameters, place: Array) -> Array:
            rest = jnp.array([getattr(subject.law, name) for name in others], float)
            return jnp.concatenate([subject.values, rest])[place.astype(int)]

        formulas: dict[Form, Callable[[_Parameters, Array], Array]] = {
            Form.ATTRIBUTE: attribute,
            Form.QUANTILE: lambda s, p: time_at(s.law, jnp.log(p), jnp.log1p(-p)),
            Form.SURVIVAL: lambda s, t: jnp.exp(log_probabilities(s.law, t)[1]),
            Form.FAILURE: lambda s, t: jnp.exp(log_probabilities(s.law, t)[0]),
            Form.MEAN: lambda s, _: s.law.mean(),
            Form.CUSTOM: lambda _, place: self._custom_value(model, place),
        }
        values = jnp.array(list(model.params.values()), float)
        law: Any = law_with(model, self._terms(code)) if set(self.forms) - {Form.CUSTOM} else None
        value = self._switch(code, _Parameters(values, law), formulas, jnp.zeros(()))
        return jnp.where(jnp.isnan(values).any(), jnp.nan, value)

    def ranked(self, problem: Problem, point: Array, code: TargetCode) -> RankedValue:
        """One target at a point of the problem's coordinates, with its rank.

        The rank rises with the target, but keeps its digits where the target rounds to 0 or 1.
        """
        names, problem = attribute_names(problem.model), problem.at_condition(self._terms(code))
        declared = declared_parameters(family_of(problem.model))

        def attribute(at: Point, place: Array) -> RankedValue:
            ranked = problem.ranked_attribute(at, names, place.astype(int))
            if not any(fractions := [k in declared and declared[k].fraction for k in names]):
                return ranked
            # A fraction levels off as it nears 1, so a search is told when it is there.
            whole = jnp.array(fractions)[place.astype(int)] & (ranked.value > _WHOLE)
            return select(whole, RankedValue(jnp.inf, 1.0), ranked)

        def chance(at: Point, t: Array) -> RankedValue:
            rank, logcdf, logsf = problem.ranked_survival(at, t)
            return select(
                fails, RankedValue(-rank, jnp.exp(logcdf)), RankedValue(rank, jnp.exp(logsf))
            )

        def custom(at: Point, place: Array) -> RankedValue:
            value = self._custom_value(model := problem.model_at(at), place)
            # Parameters that have overflowed, or lost their digits, say nothing of the target.
            size, back = jnp.abs(point), jnp.abs(problem.point_of(jax.lax.stop_gradient(model)))
            value = jnp.where(
                jnp.all(jnp.abs(back - size) <= _FAITHFUL * (1 + size)), value, jnp.nan
            )
            return RankedValue(value, value)

        formulas: dict[Form, Callable[[Point, Array], RankedValue]] = {
            Form.ATTRIBUTE: attribute,
            Form.QUANTILE: problem.ranked_quantile,
            Form.SURVIVAL: chance,
            Form.MEAN: lambda at, _: RankedValue(*[problem.law_at(at).mean()] * 2),
            Form.CUSTOM: custom,
        }
        # FAILURE is SURVIVAL reversed, so that one formula is compiled for both.
        fails = code.form == int(Form.FAILURE)
        code = code._replace(form=jnp.where(fails, int(Form.SURVIVAL), code.form))
        wanted = self.wanted | (
            self.wanted[int(Form.FAILURE)] & np.equal(list(Form), Form.SURVIVAL)
        )
        merged = self._with(forms=tuple(f for f in self.forms if f != Form.FAILURE), wanted=wanted)
        at = tuple(point) if len(point) <= FEW else point
        return merged._switch(code, at, formulas, RankedValue(jnp.zeros(()), jnp.zeros(())))


@final
class Evaluator(Immutable):
    """A function from a model to the vector of its targets. It is a pytree, so its `codes` can
    change without a new compilation.
    """

    _leaf_fields = ("decoder", "codes")
    decoder: Decoder
    codes: TargetCode

    def __init__(
        self, model: Model, codes: list[TargetCode], custom: Lifted | None, conditions: Terms
    ) -> None:
        forms = np.concatenate([np.full(np.size(each.argument), int(each.form)) for each in codes])
        arguments = np.concatenate([np.ravel(code.argument) for code in codes])
        places = np.concatenate([np.full(np.size(each.argument), each.condition) for each in codes])
        decoder = Decoder(model, forms, custom, conditions)
        self.__dict__.update(decoder=decoder, codes=TargetCode(forms, arguments, places))

    def __call__(self, model: Model) -> Array:
        return jax.vmap(lambda code: self.decoder.value(model, code))(self.codes)

    @property
    def plain(self) -> bool:
        """Whether every target `is_plain`. They must be concrete."""
        return bool(np.all(is_plain(self.codes)))

    def natural_range(self, asked: Model) -> Range | None:
        """The targets' ranges, where their forms alone settle them."""
        family = family_of(asked)
        if self.decoder.custom or derived_names(family) or len(asked.free) < len(asked.params):
            return None
        forms, arguments, _ = self.codes
        declared = declared_parameters(family) | declared_parameters(asked)
        is_attribute = forms == Form.ATTRIBUTE
        places = np.where(is_attribute, arguments, 0).astype(int)
        own = [declared[attribute_names(asked)[place]] for place in places]
        is_fraction = is_attribute & [parameter.fraction for parameter in own]
        is_chance = np.isin(forms, (Form.SURVIVAL, Form.FAILURE)) | is_fraction
        positive = np.where(
            is_attribute,
            [parameter.positive for parameter in own],
            is_chance | (isinstance(family, Distribution) and has_positive_support(family)),
        )
        return Range(np.where(positive, 0.0, -np.inf), np.where(is_chance, 1.0, np.inf))
