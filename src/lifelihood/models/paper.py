"""Probability paper: the axes on which a family's cdf is a straight line. All in NumPy."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np


class Ruling(NamedTuple):
    """A probability axis: the `height` at which a fraction failed is drawn, and its inverse."""

    height: Callable[[np.ndarray], np.ndarray]
    fraction: Callable[[np.ndarray], np.ndarray]


class Paper(NamedTuple):
    """A "fitted" time axis is bent to make the fit straight, where no standard paper exists."""

    ruling: Ruling
    time_axis: Literal["linear", "log", "fitted"]


def _normal_height(p: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    return ndtri(p)


def _normal_fraction(z: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr

    return ndtr(z)


NORMAL_RULING = Ruling(_normal_height, _normal_fraction)
