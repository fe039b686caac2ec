"""The trapezoid rule on a product grid, whose nodes are stretched by sinh to reach far tails.

A grid is laid in a `Frame`, in which the posterior should be roughly standard normal. Every other
node makes a coarser rule, and the difference between the two bounds the error.
"""

import functools
from typing import NamedTuple, Self

import numpy as np

from lifelihood.bayes.summaries import exp_or_zero
from lifelihood.runtime.precision import Array

# A node lies at _STRETCH · sinh(u) standard deviations, for evenly spaced u.
_STRETCH = 1.5
# By the number of parameters, each grid in turn: its nodes along one axis, and the largest u.
_SIZES = {
    1: ((385, 5.0), (2001, 7.0), (32001, 9.0)),
    2: ((41, 3.2), (81, 4.0), (161, 4.8), (481, 6.0)),
    3: ((37, 3.0), (57, 3.6), (97, 4.2)),
}
MOST_PARAMETERS = max(_SIZES)
# A frame suits a posterior whose mean and standard deviations are within this factor of its own.
_NEAR = 2.0


class Frame(NamedTuple):
    """The point `centre + root @ z` stands for z. Both may have a batch's axis first."""

    centre: Array
    root: Array

    def take(self, places: np.ndarray) -> "Frame":
        return Frame(self.centre[places], self.root[places])


class Grid(NamedTuple):
    """`nodes` is shaped (parameters, nodes), as are the `widths` of their cells.

    `coarse` and `edge` are places among the nodes.
    """

    shape: tuple[int, ...]
    nodes: np.ndarray
    widths: np.ndarray
    log_volumes: np.ndarray
    coarse: np.ndarray
    edge: np.ndarray
    is_finest: bool

    @classmethod
    def of(cls, parameters: int, stage: int) -> Self:
        size, reach = _SIZES[parameters][stage]
        u, step = np.linspace(-reach, reach, size, retstep=True)
        index = np.indices((size,) * parameters).reshape(parameters, -1)
        widths = (_STRETCH * step * np.cosh(u))[index]
        return cls(
            (size,) * parameters,
            (_STRETCH * np.sinh(u))[index],
            widths,
            np.log(widths).sum(axis=0),
            np.flatnonzero(np.all(index % 2 == 0, axis=0)),
            np.flatnonzero(np.any(index % (size - 1) == 0, axis=0)),
            stage == grid_count(parameters) - 1,
        )

    def points(self, frame: Frame) -> np.ndarray:
        """The nodes in each sample's frame, shaped (samples, parameters, nodes)."""
        return frame.centre[:, :, None] + np.einsum("sij,jn->sin", frame.root, self.nodes)

    def weights(self, log_integrand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each node's share of the integral, and the logarithm of the integral over z."""
        logs = log_integrand + self.log_volumes
        top = logs.max(axis=1)
        weights = exp_or_zero(logs - top[:, None])
        total = weights.sum(axis=1)
        return weights / total[:, None], top + np.log(total)

    def coarse_sum(self, terms: np.ndarray) -> np.ndarray:
        """What the coarser rule makes of the sum of these terms."""
        return 2 ** len(self.shape) * terms[:, self.coarse].sum(axis=1)

    def edge_sum(self, terms: np.ndarray) -> np.ndarray:
        """The size of the outermost terms."""
        return np.abs(terms[:, self.edge]).sum(axis=1)

    def is_outside(self, frame: Frame, points: np.ndarray) -> np.ndarray:
        """Whether each of these points lies beyond the grid."""
        z = np.einsum("sij,sjn->sin", np.linalg.inv(frame.root), points - frame.centre[:, :, None])
        return np.abs(z).max(axis=1) > self.nodes[0, -1]

    def refitted(self, frame: Frame, weights: np.ndarray) -> tuple[Frame, np.ndarray]:
        """The frame of the weights' mean and covariance, and whether it is far from the old one.

        Repeating this is the iteration of Naylor and Smith (1982). A cell's own width counts as
        spread, so a peak that falls between nodes draws the grid in, and one beyond draws it out.
        """
        mean = np.einsum("sn,in->si", weights, self.nodes)
        offsets = self.nodes - mean[:, :, None]
        cov = np.einsum("sin,sjn->sij", offsets * weights[:, None], offsets)
        cells = np.einsum("sn,in->si", weights, self.widths**2) / 4
        variances, axes = np.linalg.eigh(cov + cells[:, :, None] * np.eye(len(self.shape)))
        is_far = (np.abs(mean) > _NEAR) | (np.abs(np.log(variances)) > 2 * np.log(_NEAR))
        centre = frame.centre + np.einsum("sij,sj->si", frame.root, mean)
        root = triangular(frame.root @ (axes * np.sqrt(variances)[:, None]))
        return Frame(centre, root), is_far.any(axis=1)


def triangular(root: np.ndarray) -> np.ndarray:
    """A lower triangular root of the same covariance, so that grids line up with a parameter."""
    return np.linalg.qr(root.swapaxes(-1, -2)).R.swapaxes(-1, -2)


def grid_count(parameters: int) -> int:
    """How many grids there are to try."""
    return len(_SIZES[parameters])


@functools.cache
def grid_for(parameters: int, stage: int) -> Grid:
    """Each is finer than the last, and reaches further."""
    return Grid.of(parameters, stage)
