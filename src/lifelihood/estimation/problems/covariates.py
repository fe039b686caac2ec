"""What the searches for a regression share: predictors with coordinates in an orthonormal basis."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data.lifetimes import Lifetimes
from lifelihood.data.terms import terms_of
from lifelihood.estimation.problems.base import Problem, problem_for
from lifelihood.estimation.problems.diagnosis import diagnosis
from lifelihood.estimation.problems.ranks import Point, RankedValue
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.likelihood.rows import Rows
from lifelihood.models import Regression
from lifelihood.models.base import Model, Terms, from_line
from lifelihood.models.conditions import family_of, law_with, pooled_family
from lifelihood.models.families.location_scale import LocationScale
from lifelihood.models.interface import declared_parameters, filled, is_kinked
from lifelihood.models.regression import coefficients_of, relations_of
from lifelihood.numerics.basis import Basis, basis_of
from lifelihood.numerics.linalg import product, total
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced

# The reasons for which a regression's columns may show a plainer cause.
_UNEXPLAINED = (Reason.RUNAWAY, Reason.UNIDENTIFIED, Reason.NOT_CONVERGED, Reason.OUT_OF_RANGE)


def _applied(matrix: Array, vector: Array) -> Array:
    return product(matrix, vector[:, None])[:, 0] if len(vector) else vector


class Block(NamedTuple):
    """One parameter's linear predictor: `offset`, from fixed coefficients, + X × the free ones.

    Their coordinates in the basis are `origin + unit × point`.
    """

    basis: Basis
    offset: Array | float
    origin: Array
    unit: Array | float

    def coefficients(self, point: Array) -> Array:
        return _applied(self.basis.to_coefficients, self.origin + self.unit * point)

    def point_of(self, coefficients: Array) -> Array:
        return (_applied(self.basis.from_coefficients, coefficients) - self.origin) / self.unit


def block_of(
    model: Model, parameter: str, data: Lifetimes, near: Array, weights: Array | None = None
) -> Block:
    """The block whose origin is the least-squares fit to the predictor's values `near`.

    The rows' `weights` add up to 1, and are equal by default.
    """
    terms, values, used = terms_of(data), model.params, jnp.where(data.count > 0, 1.0, 0.0)
    offset, columns, intercept = 0.0, [], False
    for name, key in coefficients_of(model, parameter):
        if values[name] is not None:
            offset += values[name] * (1.0 if key is None else terms[key])
        elif key is None:
            intercept = True
        else:
            columns.append(terms[key])
    basis = basis_of(columns, intercept, used / total(used) if weights is None else weights)
    return Block(basis, offset, jax.lax.stop_gradient(basis.projection(near - offset)), 1.0)


class OnCovariates(Problem):
    """What both of the searches for a regression share."""

    model: Regression
    rows: Rows
    blocks: dict[str, Block]
    # The terms of the law that `law_at` gives; by default, each row's own.
    condition: Terms | None = None

    @classmethod
    def explanation(cls, model: Regression, data: Lifetimes, reason: int) -> str | None:
        family = pooled_family(model)
        own = diagnosis(model, data) if reason in _UNEXPLAINED else None
        return own or problem_for(family, data).explanation(family, data, reason)

    def at_condition(self, condition: Terms) -> Self:
        there = copy.copy(self)
        there.condition = condition
        return there

    def law_at(self, point: Point) -> Any:
        if self.condition is None:
            return law_with(self.model_at(point), terms_of(self.data))
        # The coefficients stay one vector, or the program would grow with their number.
        estimates, family, values = self.estimates(point), family_of(self.model), {}
        related = [relation.parameter for relation in relations_of(self.model)]
        for parameter, declared in declared_parameters(family).items():
            offset, places, row = 0.0, [], []
            for name, key in coefficients_of(self.model, parameter):
                term = 1.0 if key is None else self.condition[key]
                if name in self.model.free:
                    places.append(self.model.free.index(name))
                    row.append(term)
                else:
                    offset += getattr(self.model, name) * term
            linear = offset + jnp.sum(estimates[np.array(places, int)] * jnp.array(row, float))
            values[parameter] = from_line(declared, linear) if parameter in related else linear
        return replaced(family, **values)

    def ranked_attribute(self, point: Point, names: Sequence[str], place: Array) -> RankedValue:
        model, law = self.model, self.law_at(point)
        others = [name for name in names if name not in model.free]
        known = [getattr(model if name in model.params else law, name) for name in others]
        values = jnp.concatenate([self.estimates(point), jnp.array(known, float)])
        order = jnp.array([[*model.free, *others].index(name) for name in names])
        return RankedValue(*[values[order[place]]] * 2)

    def model_at(self, point: Point) -> Regression:
        return filled(self.model, self.estimates(point))

    def parameters(self, point: Point) -> Sequence[Array]:
        return list(self.model_at(point).params.values())

    def free_coefficients(self, model: Regression, parameter: str) -> Array:
        names = (name for name, _ in coefficients_of(model, parameter) if name in self.model.free)
        return jnp.array([getattr(model, name) for name in names], float)

    def obstacle(self) -> Array:
        highest_lower, lowest_upper = self.rows.overlap()
        independent = jnp.array([block.basis.independent for block in self.blocks.values()])
        everywhere = len(self.model.free) == len(self.model.params)
        missing = ~jnp.isfinite(total(sum(terms_of(self.data).values(), self.data.count)))
        return first_reason(
            (missing, Reason.INVALID_DATA),
            ((lowest_upper == jnp.inf) & everywhere, Reason.NO_FAILURES),
            ((highest_lower == -jnp.inf) & everywhere, Reason.NO_SURVIVORS),
            (~jnp.all(independent), Reason.UNIDENTIFIED),
        )


def follows_location_alone(model: Regression) -> bool:
    """Whether the likelihood is concave in suitable coordinates, if no row is truncated."""
    family = family_of(model)
    related = [relation.parameter for relation in relations_of(model)]
    return (
        isinstance(family, LocationScale) and not is_kinked(family) and related == [family.free[0]]
    )
