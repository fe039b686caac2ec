"""A maximisation problem: one model and one sample, in coordinates that suit a solver."""

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp

from lifelihood.data import Data
from lifelihood.estimation.status import Reason, first_reason
from lifelihood.models import Model
from lifelihood.models.interface import log_probabilities, may_never_fail, time_at
from lifelihood.numerics.calculus import Quadratic, expand
from lifelihood.optimize.multistart import Multistart, SetAside
from lifelihood.optimize.newton import Newton, Optimum, maximise
from lifelihood.runtime.precision import Array
from lifelihood.runtime.pytree import replaced

Point = Sequence[Array]


class Solution(NamedTuple):
    point: Array
    at: Quadratic
    reason: Array
    # Only a search with a rule for choosing among maxima has this.
    set_aside: SetAside | None = None


class Terrain(NamedTuple):
    """What a search for bounds may assume of a log-likelihood. It is known before any tracing.

    `concave`: likelihood regions are convex in coordinates in which parameters, quantiles and
    reliabilities have flat level sets, so that each of those has one extreme on either side.
    `positive`: the coordinates that must stay above 0.
    `kinked`: it has corners, which `Problem.rounded` smooths.
    `singular`: it is unbounded for every sample, and the estimate is a local maximum.
    `folded`: the coordinates whose sign means nothing, so that 0 is a boundary and has no slope.
    """

    concave: bool = False
    positive: tuple[int, ...] = ()
    kinked: bool = False
    singular: bool = False
    folded: tuple[int, ...] = ()


class Ranked(NamedTuple):
    """A target's `value`, and a `rank` that rises with it but does not round off or overflow."""

    rank: Array
    value: Array


# Below this log-probability of failure, the cumulative hazard equals the probability.
_RARE = -36.0
_BEYOND_ANY_LIFE = 1e100

# A climb that found no maximum rules out one that is this much lower.
_OUTCLIMBED = 1e-6
_TRUNCATED = (
    "the likelihood keeps rising as the lives grow longer. Units that had to fail by their cutoffs "
    "show the early shape of the law, and these do not show how far it extends. Add the units "
    "that survived, or fix the parameter that sets the scale"
)

# For each family, its problems, each with the kind of data that it serves.
_PROBLEMS: dict[type, list[tuple[type[Data], type["Problem"]]]] = {}


class Problem(abc.ABC):
    """Built inside a trace. Its coordinates are free of the unit and origin of time.

    There is one coordinate for each free parameter. What defines them is held constant under
    differentiation, which is sound since no result depends on the choice.

    `class Own(Problem, family=Some)` makes it the search for that family and its subclasses,
    wherever it `suits`. `data=` limits it to one kind of data.
    """

    # The most evaluations that a search may take.
    patience = 200
    # How long a step of `solve_from_each` may be, as a share of the solver's usual cap.
    stride = 1.0
    # Whether the likelihood is small enough for the faster form of its derivatives.
    unrolled = True
    # Whether complete samples have a quicker search, which is worth a program of their own.
    quicker_if_complete = False
    # Whether a formula that a user wrote may be part of it.
    holds_users_code = False
    # Whether the support moves with the parameters. A sampler then walks in these coordinates.
    moving_support = False
    # Whether it knows so little of the model that a refit should start from the truth too.
    is_blind = False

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
    def start(self) -> Array: ...

    @abc.abstractmethod
    def point_of(self, model: Any) -> Array:
        """The inverse of `model_at`. It serves samples with no maximum too."""

    @classmethod
    def terrain(cls, model: Model, data: Data) -> Terrain:
        return Terrain()

    def rounded(self, point: Array, width: Array) -> Quadratic:
        """`expand`, with any kinks rounded off in a way that adds between 0 and `width`."""
        return self.expand(point)

    def at(self, condition: Mapping[str, Array]) -> "Problem":
        """The same problem, with its targets taken where a regression's terms have these values."""
        return self

    def law_at(self, point: Point) -> Any:
        """The distribution that the targets are about."""
        return self.model_at(point)

    def ranked_quantile(self, point: Point, p: Array) -> Ranked:
        law = self.law_at(point)
        life = time_at(law, jnp.log(p), jnp.log1p(-p))
        if not may_never_fail(law):
            return Ranked(life, life)
        # Infinite lives rank by how far the units that can fail fall short, which gives a slope.
        short = jnp.log(p) - log_probabilities(law, jnp.array(jnp.inf))[0]
        return Ranked(jnp.where(short >= 0, _BEYOND_ANY_LIFE * (1.0 + short), life), life)

    def ranked_survival(self, point: Point, t: Array) -> tuple[Array, Array, Array]:
        """A rank that rises with the reliability at t, then the log-cdf and the log-survival."""
        logcdf, logsf = log_probabilities(self.law_at(point), t)
        rare = logcdf < _RARE
        return -jnp.where(rare, logcdf, jnp.log(jnp.where(rare, 1.0, -logsf))), logcdf, logsf

    def ranked_attributes(self, point: Point, names: Sequence[str]) -> list[Ranked]:
        """Parameters, or quantities that the model derives from them."""
        model, law = self.model_at(point), self.law_at(point)
        values = (getattr(model if name in model.params else law, name) for name in names)
        return [Ranked(value, value) for value in values]

    def ranked_attribute(self, point: Point, names: Sequence[str], place: Array) -> Ranked:
        """The one of `ranked_attributes` at this place."""
        ranks, values = zip(*self.ranked_attributes(point, names), strict=True)
        return Ranked(jnp.stack(ranks)[place], jnp.stack(values)[place])

    def stepped(self, start: Array, steps: Array) -> Array:
        """The point at these steps from `start`. Any steps give a valid one."""
        return start + steps

    def obstacle(self) -> Array:
        """A reason that rules out a maximum before any search, or OK."""
        return jnp.array(Reason.OK)

    def verdict(self, optimum: Optimum) -> Array:
        """Why a search that met no obstacle did not converge."""
        far = jnp.max(jnp.abs(optimum.point - self.start()), initial=0.0) > 3.0
        levelled = jnp.where(far, Reason.RUNAWAY, Reason.UNIDENTIFIED)
        crawling = jnp.where(far & (optimum.gain < 1e-5), Reason.RUNAWAY, Reason.NOT_CONVERGED)
        return jnp.where(optimum.levelled, levelled, crawling)

    def solve(self, valid: Array) -> Solution:
        obstacle = self.obstacle()
        active = valid & (obstacle == Reason.OK)
        optimum = maximise(
            self.expand, self.start(), active, self.patience, wary=self.holds_users_code
        )
        reason = jnp.where(optimum.converged, Reason.OK, self.verdict(optimum))
        return Solution(
            optimum.point, optimum.at, jnp.where(obstacle == Reason.OK, reason, obstacle)
        )

    def solve_from(self, start: Array, valid: Array) -> Solution:
        """The maximum that Newton's method reaches from a point that the user chose."""
        optimum = maximise(self.expand, start, valid, self.patience, wary=True)
        reason = first_reason(
            (~(optimum.converged & self.admits(optimum.point)), self.verdict(optimum)),
            (jnp.any(self.on_boundary(optimum.point)), Reason.BOUNDARY),
        )
        return Solution(optimum.point, optimum.at, reason)

    def starts(self) -> Array:
        """A row for each start of `solve_from_each`."""
        return self.start()[None]

    def enough_starts(self) -> int | None:
        """How many of those are always climbed from, if the rest serve only to find a maximum."""
        return None

    def soundness(self, point: Array) -> Array:
        """1 or more where a maximum would count, and near 0 where no climb should go on."""
        return jnp.ones(())

    def solve_from_each(
        self,
        valid: Array,
        expand: Callable[[Array], Quadratic],
        local: bool,
        relabelled: Callable[[Array], Array] | None = None,
        floor: Array = -jnp.inf,
    ) -> Solution:
        """The best maximum from any start. Unless it may be `local`, none may climb higher."""
        obstacle = self.obstacle()
        active = valid & (obstacle == Reason.OK)
        newton = Newton(expand, self.patience, wary=True, stride=self.stride)
        search = Multistart(newton, self.soundness, floor, local, self.enough_starts(), relabelled)
        best, other, set_aside = search.run(self.starts(), active)
        found = best.converged & (local | (other.at.value < best.at.value + _OUTCLIMBED))
        reason = first_reason((obstacle != Reason.OK, obstacle), (~found, self.verdict(other)))
        return Solution(jnp.where(found, best.point, other.point), best.at, reason, set_aside)

    def admits(self, point: Array) -> Array:
        """Whether a maximum at this point would count."""
        return jnp.array(True)

    def expand(self, point: Array) -> Quadratic:
        return expand(self.loglik, point, self.unrolled)

    def stationarity(self, point: Array) -> Array:
        """The equations that hold at the solution, for implicit differentiation."""
        return self.expand(point).gradient

    def information(self, point: Array, at: Quadratic) -> Array:
        return -at.hessian

    def on_boundary(self, point: Array) -> Array:
        return jnp.zeros(len(point), bool)

    def model_at(self, point: Point) -> Any:
        values = dict(zip(self.model.params, self.parameters(point), strict=True))
        return replaced(self.model, **{name: values[name] for name in self.model.free})

    def estimates(self, point: Point) -> Array:
        """The free parameters."""
        fitted = self.model_at(point)
        return jnp.array([getattr(fitted, name) for name in self.model.free], dtype=float)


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
