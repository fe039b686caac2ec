"""Regression: the parameters of any univariate family as functions of covariates."""

from collections.abc import Mapping
from typing import Any, NoReturn, Self, final

import jax
import numpy as np

from lifelihood.data import DataError, Lifetimes
from lifelihood.data.terms import Table, terms_of
from lifelihood.data.variables import Variable, by_name, covariates_from
from lifelihood.models.base import Model, Parameter, Terms, UnknownParameter, brief, from_line
from lifelihood.models.conditions import pooled_family
from lifelihood.models.distribution import Distribution
from lifelihood.models.family import Family
from lifelihood.models.formulas import INTERCEPT, encode, learn, require_no_learning
from lifelihood.models.parsing import parsed
from lifelihood.models.relations import Coefficient, Relation, design_matrix, keyed
from lifelihood.runtime.precision import Array, as_float64, is_traced
from lifelihood.runtime.pytree import replaced

_COEFFICIENT = Parameter(positive=False)
# Stands for a formula's coefficients until data show what they are.
_UNKNOWN = "…"


@final
class Regression(Model):
    """A family whose parameters follow formulas: `Regression(Weibull(), scale="arrhenius(temp)")`.

    A positive parameter's logarithm is linear in its formula's terms, as is a fraction's logit, and
    any other parameter itself. The coefficients are named like `scale:Intercept`, and `replace`
    fixes them. In place of a formula, a design matrix may be given; its coefficients are
    `scale:0`, `scale:1` and so on.

    Parameters
    ----------
    model : Family
        The law at any one condition.
    **formulas : str, array_like or float
        For a parameter of the family, its formula or its design matrix. For a coefficient, its
        fixed value.

    Examples
    --------
    >>> model = lh.Regression(lh.Lognormal(), mu="arrhenius(DegreesC)")
    >>> fit = lh.fit(model, lh.datasets.device_a())
    >>> print(f"{fit.params['mu:arrhenius(DegreesC)']:.3f} eV")
    0.628 eV
    """

    _data_types = (Lifetimes,)
    _has_conditions = True
    _family: Family
    _relations: tuple[Relation, ...]
    _names: tuple[str, ...]
    # Design matrices, until they are handed to the data.
    _matrices: dict[str, Array]

    def __init__(self, model: Family, /, **formulas: str | Array) -> None:
        if not isinstance(model, Family):
            raise TypeError(f"a regression takes a family such as lh.Weibull(), not {model!r}")
        if any(":" in name for name in model.params):
            raise ValueError(f"a colon marks a coefficient, so rename the modes of {model!r}")
        fixed = {name: formulas.pop(name) for name in list(formulas) if ":" in name}
        model._require_known(formulas)
        if not formulas:
            raise TypeError(
                f"give a formula, as in Regression(model, {next(iter(model.params))}='x')"
            )
        relations, matrices = [], {}
        for name in (name for name in model.params if name in formulas):
            if name not in model.free:
                raise ValueError(f"{name} is fixed in {model!r}, so it cannot follow a formula")
            if isinstance(given := formulas[name], str):
                parsed(given)
                relations.append(Relation(name, given))
            else:
                matrices[name] = design_matrix(given, name)
                relations.append(Relation(name, None).of_matrix(matrices[name].shape[-1]))
        family = replaced(model, **dict.fromkeys(model.params))
        plain = {name: value for name, value in model.params.items() if name not in formulas}
        self.__dict__.update(_family=family, _matrices=matrices, _relations=(), _names=())
        self.__dict__.update(vars(self._rebuilt(tuple(relations), plain).replace(**fixed)))

    def _rebuilt(self, relations: tuple[Relation, ...], values: Mapping[str, Array]) -> Self:
        """With these relations, and these parameters fixed."""
        names, by_parameter = [], {relation.parameter: relation for relation in relations}
        for parameter in self._family.params:
            if parameter not in by_parameter:
                names.append(parameter)
            elif (coefficients := by_parameter[parameter].coefficients) is not None:
                names += [coefficient.name for coefficient in coefficients]
            else:
                given = (name for name in values if name.startswith(f"{parameter}:"))
                names += dict.fromkeys([*given, f"{parameter}:{_UNKNOWN}"])
        for name in (name for name, value in values.items() if value is not None):
            if name not in names:
                raise UnknownParameter(
                    f"{self._name} has no parameter {name!r}; it has {', '.join(names)}"
                )
        structure = {"_family": self._family, "_relations": relations, "_names": tuple(names)}
        return self._unchecked(
            **structure, _matrices=self._matrices, **{n: values.get(n) for n in names}
        )

    def _flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        return [*self.params.values(), self._matrices], (self._family, self._relations, self._names)

    @classmethod
    def _unflatten(cls, static: tuple[Any, ...], leaves: Any) -> Self:
        fields = ("_family", "_relations", "_names", *static[2], "_matrices")
        return cls._unchecked(**dict(zip(fields, (*static, *leaves), strict=True)))

    @classmethod
    def _unchecked(cls, **fields: Any) -> Self:
        """Its parameters are its own, where a family's are its class's."""
        own = fields["_family"]._declared
        declared = {name: own.get(name, _COEFFICIENT) for name in fields["_names"]}
        return super()._unchecked(**(fields | {"_declared": declared}))

    @property
    def _name(self) -> str:
        return f"{self._family._name} regression"

    @property
    def positive_support(self) -> bool:
        """Whether lives are positive, as in the family."""
        return self._family.positive_support

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(np.shape, jax.tree.leaves(self.params)))

    def replace(self, **changes: Array) -> Self:
        """A copy with some parameters changed: `replace(**{"scale:arrhenius(temp)": 0.7})`."""
        changed = self._rebuilt(self._relations, self.params | changes)
        return replaced(
            changed,
            **{
                name: changed._valid(name, value)
                for name, value in changes.items()
                if value is not None
            },
        )

    def _on_columns(
        self, columns: Mapping[str, Variable], shape: tuple[int, ...], varied: bool = True
    ) -> tuple[Self, dict[str, np.ndarray]]:
        """The model once its formulas have met these columns, and their terms' values."""
        relations = []
        terms: dict[str, np.ndarray] = {}
        for relation in self._relations:
            if relation.coding is not None:
                terms |= keyed(relation.coding, encode(relation.coding, columns, shape))
            elif relation.formula is not None:
                coding, values = learn(relation.formula, columns, shape, varied)
                relation, terms = relation.learned(coding), terms | keyed(coding, values)
            relations.append(relation)
        return self._rebuilt(tuple(relations), self.params), terms

    def _bound(self, data: Lifetimes) -> tuple["Regression", Terms]:
        model: Regression = self._with(_matrices={})
        held = terms_of(data)
        for relation in self._relations:
            if (matrix := self._matrices.get(relation.parameter)) is not None:
                if matrix.shape[-2] != data.lower.shape[-1]:
                    raise DataError(
                        f"mismatched lengths: there are {data.lower.shape[-1]} rows, and the "
                        f"design matrix of {relation.parameter} has {matrix.shape[-2]}"
                    )
                held |= {key: matrix[..., j] for j, key in enumerate(relation.keys)}
        lacking = [r for r in self._relations if r.coefficients is None or set(r.keys) - set(held)]
        if any(relation.formula is None for relation in lacking):
            raise DataError("these data have no design matrix; give it to a new Regression")
        if lacking:
            table = Table(data)
            if table.columns is None:
                raise TypeError(
                    "a formula cannot read covariates that pass through jit, vmap or grad. Give "
                    "Regression a design matrix in its place"
                )
            model, terms = model._on_columns(table.columns, table.shape)
            held |= {key: table.for_rows(values) for key, values in terms.items()}
        return model, {key: held[key] for relation in model._relations for key in relation.keys}

    def _is_given_without_data(self, relation: Relation) -> bool:
        """Whether its formula has met no data, and yet has coefficients, as in a study's truth."""
        if relation.formula is None or relation.coding is not None:
            return False
        prefix = f"{relation.parameter}:"
        given = [k for k, v in self.params.items() if k.startswith(prefix) and v is not None]
        has_intercept = any(factor.text == "1" for factor in parsed(relation.formula).factors)
        return prefix + INTERCEPT in given if has_intercept else bool(given)

    def _at_conditions(self, conditions: Any) -> tuple[Self, Terms]:
        """The model and its terms at a condition, or a table of them."""
        matrices = [relation for relation in self._relations if relation.formula is None]
        conditions = by_name(conditions)
        rows: dict[Relation, Any] = {r: conditions.pop(r.parameter, None) for r in matrices}
        if is_traced(conditions):
            raise TypeError(
                "a formula cannot read a condition that passes through jit, vmap or grad"
            )
        given = covariates_from(conditions)
        try:
            shape = np.broadcast_shapes(*(np.shape(variable.values) for variable in given))
        except ValueError:
            raise DataError("the conditions' columns have different lengths") from None
        columns = {
            v.name: Variable(np.broadcast_to(v.values, shape or (1,)), v.name, v.levels)
            for v in given
        }
        for relation in filter(self._is_given_without_data, self._relations):
            require_no_learning(relation.formula or "", columns)
        model, result = self._on_columns(columns, shape or (1,), varied=False)
        terms: dict[str, Array] = {key: values.reshape(shape) for key, values in result.items()}
        for relation, row in rows.items():
            row = as_float64([] if row is None else row, relation.parameter)
            if np.shape(row)[-1:] != (len(relation.keys),):
                raise DataError(
                    f"{relation.parameter} follows a design matrix, so its condition is a row of "
                    f"{len(relation.keys)} numbers, as in at({relation.parameter}=[...])"
                )
            terms |= {key: row[..., j] for j, key in enumerate(relation.keys)}
        return model, terms

    def _law(self, terms: Terms) -> Family:
        """The family with the parameters that these terms give."""
        values = self.params
        for parameter, _, _, coefficients in self._relations:
            parts = (
                values[name] * (1.0 if key is None else terms[key])
                for name, key in coefficients or ()
            )
            linear = sum(parts, np.float64(0.0))
            values[parameter] = from_line(self._family._declared[parameter], linear)
        return replaced(self._family, **{name: values[name] for name in self._family.params})

    def _law_family(self) -> Family:
        return self._family

    def _term_keys(self) -> list[str]:
        return [key for relation in self._relations for key in relation.keys]

    def _matrix_parameters(self) -> tuple[str, ...]:
        return tuple(r.parameter for r in self._relations if r.formula is None)

    def _notes(self) -> list[str]:
        """How its formulas took their columns, such as in what unit, and any doubts about that."""
        codings = [relation.coding for relation in self._relations if relation.coding]
        return list(dict.fromkeys(x for own in codings for x in (*own.notes, *own.doubts)))

    def _label(self) -> str:
        """Such as `Weibull: scale ~ arrhenius(temp)`."""
        parts = [
            f"{r.parameter} ~ {r.formula or f'{len(r.keys)} columns'}" for r in self._relations
        ]
        parts += [f"{k}={v:g}" for k, v in self.params.items() if ":" in k and v is not None]
        return f"{pooled_family(self)._label()}: {', '.join(parts)}"

    def at(self, conditions: Any = None, /, **columns: Any) -> Family:
        """The ordinary distribution at a condition, such as `at(temp=40)`.

        A dict serves names that are not identifiers. Lists, or a DataFrame, give a batch.
        """
        given = {} if conditions is None else by_name(conditions)
        model, terms = self._at_conditions(given | columns)
        model._require_values("at")
        return model._law(terms)

    def __getattr__(self, name: str) -> NoReturn:
        known = name in vars(Distribution) and not name.startswith("_")
        advice = ", which depends on the condition: use .at(...) first, or give at=" * known
        raise AttributeError(f"a regression has no {name!r}{advice}")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Regression):
            return NotImplemented
        alike = self._flatten()[1] == other._flatten()[1] and self.free == other.free
        return alike and all(map(np.array_equal, *map(jax.tree.leaves, (self, other))))

    def __hash__(self) -> int:
        return hash((self._family, self._relations))

    def __repr__(self) -> str:
        fixed = {name: value for name, value in self.params.items() if value is not None}
        family = replaced(
            self._family, **{k: fixed.pop(k) for k in self._family.params if k in fixed}
        )
        parts = [repr(family)]
        parts += [
            f"{r.parameter}={r.formula!r}" if r.formula else f"{r.parameter}=<matrix>"
            for r in self._relations
        ]
        if fixed:
            parts.append("**{" + ", ".join(f"{k!r}: {brief(v)}" for k, v in fixed.items()) + "}")
        return f"Regression({', '.join(parts)})"


def relations_of(model: Model) -> tuple[Relation, ...]:
    """The parameters that follow covariates, if any do."""
    return model._relations if isinstance(model, Regression) else ()


def with_family(model: Any, family: Model, renamed: Mapping[str, str]) -> Regression:
    """A regression with the same formulas and coefficients, on a wider family.

    `renamed` gives that family's own name for any parameter.
    """
    relations = tuple(
        r._replace(parameter=renamed.get(r.parameter, r.parameter)) for r in model._relations
    )
    wider = replaced(model, _family=replaced(family, **dict.fromkeys(family.params)))
    coefficients = {name: value for name, value in model.params.items() if ":" in name}
    related = [relation.parameter for relation in relations]
    plain = {name: value for name, value in family.params.items() if name not in related}
    return wider._rebuilt(relations, plain | coefficients)


def coefficients_of(model: Model, parameter: str) -> tuple[Coefficient, ...]:
    """Those of one of the family's parameters. With no formula, it is its own intercept."""
    related = {relation.parameter: relation.coefficients for relation in relations_of(model)}
    return related.get(parameter, (Coefficient(parameter, None),)) or ()
