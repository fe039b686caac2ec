"""Which parameter of one family plays the part of which in another."""

from lifelihood.models.base import Model
from lifelihood.models.family import Family
from lifelihood.models.interface import declared_parameters, is_log_time


def parts_played(family: Model) -> dict[str, str]:
    """Which parameter sets the "life" and which its "spread", if one alone stretches time."""
    declared = declared_parameters(family)
    life = [
        k for k, parameter in declared.items() if parameter.time_power or is_log_time(family, k)
    ]
    if not (isinstance(family, Family) and family.positive_support and len(life) == 1):
        return {}
    others = [name for name in declared if name not in life]
    return {"life": life[0]} | ({"spread": others[0]} if len(others) == 1 else {})
