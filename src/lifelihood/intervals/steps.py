"""Newton steps for a log-likelihood whose target is held, or is to be moved.

This is sequential quadratic programming in its null-space form (Nocedal and Wright, 2006, chapter
18). A step has one part along the target's level set, and one across. Only the shape of the level
sets is used, so a target and any increasing function of it take the same steps.
"""

from types import ModuleType
from typing import NamedTuple

from lifelihood.numerics.calculus import Quadratic
from lifelihood.numerics.lanewise import dot, solve_definite, times, unit_vector
from lifelihood.runtime.precision import Array

# A curvature below this share of the largest is rounding error.
_FLAT = 1e-14
# Pivots are kept above these multiples of the gradient: for a step, and for the multiplier.
_DAMPING, _FIRST_DAMPING = 0.3, 3.0


class Line(NamedTuple):
    """After a step along, and a across, the log-likelihood gains rise + slope·a + curvature·a²/2.

    `drift` is how far across the step along has itself gone, and `reach` is the longest a allowed.
    """

    along: Array
    rise: Array
    slope: Array
    curvature: Array
    drift: Array
    reach: Array


class Frame:
    """The geometry at a point, with lengths in units of 1 + |coordinate|.

    `steepness` is the length of the rank's gradient. `gain` is twice what the log-likelihood can
    rise with the target held, and `slope` is the slope of that profile, towards higher ranks.
    The axes are reflected so that the first lies across the level set.
    """

    def __init__(self, xp: ModuleType, point: Array, loglik: Quadratic, rank: Quadratic) -> None:
        self.xp, self.unit = xp, 1.0 + xp.abs(point)
        area = self.unit[:, None] * self.unit[None]
        normal, self.steepness = unit_vector(xp, self.unit * rank.gradient)
        self.up = xp.where(normal[0] > 0, -1.0, 1.0)
        self.mirror, _ = unit_vector(xp, xp.concatenate([normal[:1] - self.up[None], normal[1:]]))
        self.gradient = self.reflected(self.unit * loglik.gradient)
        self.hessian = self._reflected_twice(area * loglik.hessian)
        per_length = xp.where(self.steepness > 0, self.steepness, 1.0)
        self.bending = self._reflected_twice(area * (rank.hessian / per_length))
        # The multiplier comes from a first pass that takes the level set as flat.
        first_slope = dot(self.gradient, self._directions(-self.hessian, _FIRST_DAMPING)[1])
        self.information = first_slope[None, None] * self.bending - self.hessian
        self.along, self.across = self._directions(self.information, _DAMPING)
        self.slope = dot(self.gradient, self.across)
        self.length = xp.sqrt(dot(self.along, self.along))
        self.gain = dot(self.gradient, self.along)

    def reflected(self, vector: Array) -> Array:
        """To the frame's axes, or back."""
        return vector - 2.0 * self.mirror * dot(self.mirror, vector)[None]

    def _reflected_twice(self, matrix: Array) -> Array:
        pushed = 2.0 * times(matrix, self.mirror)
        pushed = pushed - self.mirror * dot(self.mirror, pushed)[None]
        return matrix - self.mirror[:, None] * pushed[None] - pushed[:, None] * self.mirror[None]

    def _directions(self, information: Array, damping: float) -> tuple[Array, Array]:
        """Newton's step along the level set, and the way across that stays on the profile."""
        xp = self.xp
        # A floor that fades with the gradient keeps a flat ridge from swamping the step.
        floor = damping * xp.sqrt(dot(self.gradient[1:], self.gradient[1:]))
        floor += _FLAT * xp.abs(self.hessian).max(axis=(0, 1)) + 1e-200
        right = xp.stack([self.gradient[1:], -information[1:, 0]], axis=1)
        solved = solve_definite(xp, information[1:, 1:], right, floor)
        one = xp.ones_like(self.gradient[:1])
        across = self.up[None] * xp.concatenate([one, solved[:, 1]])
        return xp.concatenate([0.0 * one, solved[:, 0]]), across

    def line(self, radius: Array) -> Line:
        xp = self.xp
        along = self.along * (radius / xp.maximum(self.length, radius))[None]
        bent = times(self.hessian, along)
        return Line(
            along,
            dot(self.gradient + 0.5 * bent, along),
            self.slope + dot(bent, self.across),
            dot(self.across, times(self.hessian, self.across)),
            0.5 * dot(along, times(self.bending, along)),
            radius / xp.sqrt(dot(self.across, self.across)),
        )

    def step(self, line: Line, across: Array) -> tuple[Array, Array]:
        """The move in the point's own coordinates, and its length."""
        xp = self.xp
        move = line.along + xp.clip(across, -line.reach, line.reach)[None] * self.across
        return self.unit * self.reflected(move), xp.sqrt(dot(move, move))

    def step_to_cutoff(self, slack: Array) -> Array:
        """One full Newton step to where the profile has fallen by `slack` more."""
        line = self.line(self.xp.ones_like(slack))
        return self.step(line, to_cutoff(self.xp, line, slack))[0]


def to_cutoff(xp: ModuleType, line: Line, slack: Array) -> Array:
    """How far across the log-likelihood falls through a cut-off that is now `slack` below it."""
    height, slope, curvature = slack + line.rise, line.slope, line.curvature
    square = slope * slope - 2.0 * curvature * height
    root = xp.sqrt(xp.maximum(square, 0.0))
    rising = xp.where(curvature < 0, (slope + root) / -curvature, xp.inf)
    crossing = xp.where(slope < 0, 2.0 * height / (root - slope), rising)
    return xp.where(square >= 0, crossing, xp.where(height > 0, xp.inf, -slope / curvature))


def to_summit(xp: ModuleType, line: Line) -> Array:
    """How far across the log-likelihood is highest."""
    return line.slope / xp.maximum(xp.abs(line.curvature), 1e-200)
