"""The design by which a sample's test is simulated again: the one given, or one inferred.

Each kind of data registers its own inference, beside its designs.
"""

import functools

import jax
import numpy as np

from lifelihood.data.base import Data, earliest_error, own_faults
from lifelihood.designs.base import Design, as_design
from lifelihood.models.base import Model
from lifelihood.runtime.precision import is_traced


@functools.singledispatch
def inferred_design(data: Data, model: Model | None) -> Design:
    """The design that one concrete sample most plainly shows. `model` is the one to simulate."""
    raise ValueError(f"the test behind {type(data).__name__} data cannot be simulated")


@functools.singledispatch
def adapted_design(data: Data, design: Design, model: Model | None) -> Design:
    """A design that could have given one concrete sample, with whatever else the model needs."""
    return design


def matched_design(given: Design | Data, data: Data) -> Design:
    """The given design. It raises unless that could have given these data, or a batch's first."""
    design = as_design(given)
    if type(data) is not design._data_type:
        raise ValueError(
            f"{design!r} gives {design._data_type.__name__}, and the data are {data!r}"
        )
    if is_traced((design, data)):
        return design
    sample = data[(0,) * len(data.batch_shape)] if data.batch_shape else data
    sample, test = jax.tree.map(np.asarray, sample), design._with_known_causes()
    if not earliest_error(sample, own_faults(sample)) and not test._could_give(sample):
        raise ValueError(
            f"the design does not match the data: {test!r} cannot give {sample!r}. Correct its "
            "size, stops or censored counts, or leave design out"
        )
    return design


def design_for(data: Data, design: Design | None, model: Model | None = None) -> Design:
    """The given design, checked against one concrete sample, or else one inferred from it.

    `model` is the one to be simulated. This compiles nothing, so call it first: it raises if the
    test cannot be simulated.
    """
    data = jax.tree.map(np.asarray, data)
    if design is None:
        return inferred_design(data, model)
    return adapted_design(data, matched_design(design, data), model)


def describe(design: Design, inferred: bool) -> str:
    """The design in a sentence, for a result's notes."""
    if not inferred:
        return repr(design)
    assumed = "; ".join(design._notes())
    return f"{design!r}, inferred from the data" + (f" ({assumed})" if assumed else "")
