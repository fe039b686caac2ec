"""How a model of models names its parts, and shares the units among them."""

from lifelihood.models.composite import Composite
from lifelihood.models.family import Family
from lifelihood.runtime.precision import Array


def named_parts(model: object) -> dict[str, Family]:
    """Its parts with their values, by the prefix of their parameters; none for a plain family."""
    if not isinstance(model, Composite):
        return {}
    return dict(zip(model._prefixes, model._laws(), strict=True))


def shares_of_units(model: object) -> list[Array]:
    """For each part of a model with values, the share of the units that it can make fail."""
    return model._weights() if isinstance(model, Composite) else []
