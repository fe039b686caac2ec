"""A maximisation problem: one model and one sample, in coordinates that suit a solver."""

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp

from lifelihood.data import Data
from lifelihood.estimation.problems.ranks import Point as Point
from lifelihood.estimation.problems.ranks import TargetRanks
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.models import Model
from lifelihood.numerics.calculus import Quadratic, expand
from lifelihood.optimize.multistart import SetAside
from lifelihood.optimize.newton import Optimum, maximise
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced


class Solution(NamedTuple):
    """Where a problem's search ended, in its own coordinates.

    Attributes
    ----------
    point : the maximum if there is one, or else the last point of the search.
    at : the log-likelihood's value, gradient and Hessian at the maximum.
    reason : a `Reason`, which says whether there is an estimate, and why not.
    set_aside : the highest degenerate maximum, if the search has a rule against those.
    """

    point: Array
    at: Quadratic
    reason: Array
    set_aside: SetAside | None = None


class Traits(NamedTuple):
    """What is known of a log-likelihood from the model and the form of the data alone.

    Attributes
    ----------
    concave : likelihood regions are convex in coordinates in which parameters, quantiles and
        reliabilities have flat level sets, so that each of those has one extreme on either side.
    kinked : it has corners, which `Problem.rounded` smooths.
    singular : it is unbounded for every sample, and the estimate is a local maximum.
    positive : the coordinates that must stay above 0.
    folded : the coordinates whose sign means nothing, so that 0 is a boundary and has no slope.
    quicker_if_complete : complete samples have a quicker search, worth a program of their own.
    start_is_guessed : so little is known of the model that a refit starts from the truth too.
    """

    concave: bool = False
    kinked: bool = False
    singular: bool = False
    positive: tuple[int, ...] = ()
    folded: tuple[int, ...] = ()
    quicker_if_complete: bool = False
    start_is_guessed: bool = False


# A search that ends this far from its start, with less than this to gain, is running off.
_FAR, _LITTLE_GAIN = 3.0, 1e-5
_TRUNCATED = (
    "the likelihood keeps rising as the lives grow longer. Units that had to fail by their cutoffs "
    "show the early shape of the law, and these do not show how far it extends. Add the units "
    "that survived, or fix the parameter that sets the scale"
)

# For each family, its problems, each with the kind of data that it serves.
_PROBLEMS: dict[type, list[tuple[type[Data], type["Problem"]]]] = {}


class Problem(TargetRanks):
    """One model and one sample, built inside a trace, in coordinates with no unit or origin.

    There is one coordinate for each free parameter. What defines them is held constant under
    differentiation, which is sound since no result depends on the choice.

    `class Own(Problem, family=Some)` makes it the search for that family and its subclasses,
    wherever it `suits`. `data=` limits it to one kind of data. The model and data are `Any` here
    only so that each subclass can name its own types for them.
    """

    # The most evaluations of the log-likelihood that Newton's method may take.
    max_evaluations = 200
    # Whether the likelihood is small enough for its derivatives to be written out term by term.
    unrolled = True
    # Whether a formula that a user wrote may be part of it.
    holds_users_code = False

    def __init_subclass__(cls, family: type[Model] | None = None, data: type[Data] = Data) -> None:
        super().__init_subclass__()
        if family is not None:
            _PROBLEMS.setdefault(family, []).append((data, cls))

    @classmethod
    def suits(cls, model: Any, data: Any) -> bool:
        """Whether it serves this member of its family, on data of this form."""
        return True

    @classmethod
    def effort(cls, model: Any, data: Any) -> int:
        """Roughly how much longer than most this search takes."""
        return 1

    @classmethod
    def explanation(cls, model: Any, data: Any, reason: int) -> str | None:
        """A plainer message than the usual one for this reason, on one concrete sample."""
        cut_off = getattr(data, "cutoff", None) is not None
        return _TRUNCATED if cut_off and reason == Reason.RUNAWAY else None

    @classmethod
    def factors(cls, model: Any, data: Any) -> dict[str, tuple[Model, Data]]:
        """Each mode's model and data, if the likelihood on these concrete data is their product."""
        return {}

    def __init__(self, model: Any, data: Any, reverse_safe: bool = False) -> None:
        self.model, self.data, self.reverse_safe = model, data, reverse_safe
        self.prepare()

    @abc.abstractmethod
    def prepare(self) -> None:
        """Do whatever does not depend on the parameters, once."""

    @abc.abstractmethod
    def loglik(self, point: Point) -> Array: ...

    @abc.abstractmethod
    def parameters(self, point: Point) -> Sequence[Array]:
        """Every parameter, in the model's order. The values of fixed ones are not used."""

    @abc.abstractmethod
    def start(self) -> Array:
        """The point at which the search begins."""

    @abc.abstractmethod
    def point_of(self, model: Any) -> Array:
        """The inverse of `model_at`. It serves samples with no maximum too."""

    @classmethod
    def traits(cls, model: Any, data: Any) -> Traits:
        """What other searches, such as those for bounds, may assume."""
        return Traits()

    def rounded(self, point: Array, width: Array) -> Quadratic:
        """`expand`, with any kinks rounded off in a way that adds between 0 and `width`."""
        return self.expand(point)

    def obstacle(self) -> Array:
        """A reason that rules out a maximum before any search, or OK."""
        return jnp.array(Reason.OK)

    def why_no_maximum(self, optimum: Optimum) -> Array:
        """Why a search that met no obstacle did not converge."""
        return why_unconverged(optimum, self.start())

    def solve(self, valid: Array) -> Solution:
        """The search. It takes no step unless the sample is `valid`."""
        return solve_by_newton(self, valid, wary=self.holds_users_code)

    def solve_from(self, start: Array, valid: Array) -> Solution:
        """The maximum that Newton's method reaches from a point that the user chose."""
        optimum = maximise(self.expand, start, valid, self.max_evaluations, wary=True)
        reason = first_reason(
            (~(optimum.converged & self.admits(optimum.point)), self.why_no_maximum(optimum)),
            (jnp.any(self.on_boundary(optimum.point)), Reason.BOUNDARY),
        )
        return Solution(optimum.point, optimum.at, reason)

    def admits(self, point: Array) -> Array:
        """Whether a maximum at this point would count."""
        return jnp.array(True)

    def expand(self, point: Array) -> Quadratic:
        """The log-likelihood's value, gradient and Hessian."""
        return expand(self.loglik, point, self.unrolled)

    def stationarity(self, point: Array) -> Array:
        """The equations that hold at the solution, for implicit differentiation."""
        return self.expand(point).gradient

    def information(self, point: Array, at: Quadratic) -> Array:
        """The matrix whose inverse is the covariance of the point."""
        return -at.hessian

    def on_boundary(self, point: Array) -> Array:
        """Whether each coordinate is on the edge of the parameter space."""
        return jnp.zeros(len(point), bool)

    def model_at(self, point: Point) -> Any:
        values = dict(zip(self.model.params, self.parameters(point), strict=True))
        return replaced(self.model, **{name: values[name] for name in self.model.free})

    def estimates(self, point: Point) -> Array:
        """The free parameters."""
        fitted = self.model_at(point)
        return jnp.array([getattr(fitted, name) for name in self.model.free], dtype=float)


class MovingSupport(Problem):
    """A problem whose support moves with the parameters, so that a sampler walks in its points."""

    def point_after(self, start: Array, steps: Array) -> Array:
        """The point at these steps from `start`. Any steps give a valid one."""
        return start + steps


def why_unconverged(optimum: Optimum, start: Array) -> Array:
    """The reason that the end of a search from `start` suggests."""
    far = jnp.max(jnp.abs(optimum.point - start), initial=0.0) > _FAR
    levelled = jnp.where(far, Reason.RUNAWAY, Reason.UNIDENTIFIED)
    crawls = far & (optimum.gain < _LITTLE_GAIN)
    unfinished = jnp.where(crawls, Reason.RUNAWAY, Reason.NOT_CONVERGED)
    return jnp.where(optimum.levelled, levelled, unfinished)


def solution_at(problem: Problem, optimum: Optimum, obstacle: Array) -> Solution:
    """The end of a search, with the obstacle or else the problem's reason if it is no maximum."""
    reason = first_reason(
        (obstacle != Reason.OK, obstacle), (~optimum.converged, problem.why_no_maximum(optimum))
    )
    return Solution(optimum.point, optimum.at, reason)


def solve_by_newton(problem: Problem, valid: Array, wary: bool) -> Solution:
    """Newton's method from the problem's own start. For `wary`, see `Newton`."""
    obstacle = problem.obstacle()
    active = valid & (obstacle == Reason.OK)
    optimum = maximise(problem.expand, problem.start(), active, problem.max_evaluations, wary=wary)
    return solution_at(problem, optimum, obstacle)


def problem_for(model: Model, data: Data) -> type[Problem]:
    """The search that suits, from the model's own family if it has one, or else from a wider."""
    for family in type(model).__mro__:
        for kind, problem in _PROBLEMS.get(family, ()):
            if isinstance(data, kind) and problem.suits(model, data):
                return problem
    raise TypeError(f"there is no search for {model!r} on {type(data).__name__} data")


def one_sided(overlap: tuple[Array, Array]) -> list[tuple[Array, int]]:
    """The cases in which every row points the same way, from `Rows.overlap`."""
    highest_lower, lowest_upper = overlap
    return [
        (lowest_upper == jnp.inf, Reason.NO_FAILURES),
        (highest_lower == -jnp.inf, Reason.NO_SURVIVORS),
    ]
