"""The seam between general code and a kind of data.

Fits, bounds, tests and posteriors ask `likelihood_of(data)` for all that they need to know of the
data, and never which kind they are. A new kind is a new file in this package.
"""

import abc
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from lifelihood.data.base import Data, Fault, own_faults
from lifelihood.numerics.linalg import total
from lifelihood.runtime.precision import Array

D = TypeVar("D", bound=Data)

_BY_KIND: dict[type[Data], "Likelihood[Any]"] = {}


class UnitLogliks(NamedTuple):
    """Each row's log-likelihood, and how many independent units share that row equally."""

    terms: Array
    counts: Array


class TimeScale(NamedTuple):
    """An origin and a unit that make a sample's times of order 1."""

    origin: Array
    unit: Array


class Likelihood(abc.ABC, Generic[D]):
    """What general code may ask of one kind of data: `class Own(Likelihood[Some], data=Some)`.

    Only `unit_logliks` and `events` must be written. Methods that take a model run on one sample,
    inside a trace, unless they say otherwise. With `reverse_safe`, reverse-mode derivatives must
    stay clear of terms that a row does not use.
    """

    # What to fit to such data, for a message.
    suitable_model: ClassVar[str]
    # What `events` counts.
    event: ClassVar[str] = "failure"
    # Why r* cannot serve such data, and what can.
    rstar_obstacle: ClassVar[str | None] = None

    def __init_subclass__(cls, data: type[Data]) -> None:
        super().__init_subclass__()
        _BY_KIND[data] = cls()

    @abc.abstractmethod
    def unit_logliks(self, model: Any, data: D, reverse_safe: bool = False) -> UnitLogliks:
        """The log-likelihood of each independent unit."""

    def loglik(self, model: Any, data: D, reverse_safe: bool = False) -> Array:
        """Their sum."""
        return total(self.unit_logliks(model, data, reverse_safe).terms)

    def information(self, model: Any, data: D, observed: Array) -> Array:
        """The information, given minus the Hessian, which it is unless the density has kinks."""
        return observed

    @abc.abstractmethod
    def events(self, data: D) -> Array:
        """How many events were seen, in each sample of a batch."""

    def time_scale(self, model: Any, data: D) -> TimeScale | None:
        """For starts and default priors. None if nothing says which numbers are times."""
        return None

    def middle_failure(self, model: Any, data: D) -> tuple[Array, Array] | None:
        """For default priors: a typical time of failure, and the share of units failed by then.

        The time is a logarithm if lives are positive. None if the data are not units' lives.
        """
        return None

    def faults(self, model: Any, data: D) -> list[Fault]:
        """Every rule that one sample must keep under this model. It runs in NumPy too."""
        return own_faults(data)

    def why_undefined(self, model: Any, data: D) -> str | None:
        """For a concrete model and sample: which term is not a number, if one can be named."""
        return None

    # How the test stopped.

    def stopped_at_failures(self, data: D) -> Array:
        """Whether each sample of a batch was watched only until failures, and never until a time.

        Then r* takes its tangent form, which needs the next two methods.
        """
        return np.zeros(data.batch_shape, bool)

    def times(self, model: Any, data: D) -> Array:
        """The time in each of `unit_logliks`."""
        raise NotImplementedError

    def shifted_logliks(self, model: Any, data: D, shift: Array) -> UnitLogliks:
        """`unit_logliks`, with `shift` added to each time."""
        raise NotImplementedError

    def saw_nothing(self, data: D) -> Array:
        """Whether each sample had no event, so that its likelihood is the chance of none."""
        return self.events(data) == 0

    # What keeps compiled programs few and small. None of it changes a result.

    def essential(self, model: Any, data: D) -> D:
        """Concrete data, of any batch shape, without what this model does not read."""
        return data

    def generalised(self, data: D) -> D:
        """One concrete sample, in a form whose program also serves others that are much like it."""
        return data

    def packed(self, data: D) -> D:
        """Data in the form that is cheapest to pass to a program, which starts with `unpacked`."""
        return data

    def unpacked(self, data: D) -> D:
        """The inverse of `packed`."""
        return data

    def is_large(self, data: D) -> bool:
        """Whether the likelihood takes longer to compile than to run on a batch."""
        return False


def likelihood_for(kind: type[D]) -> Likelihood[D]:
    """The likelihood of this kind of data."""
    return _BY_KIND[kind]


def likelihood_of(data: D) -> Likelihood[D]:
    """The likelihood of these data."""
    return _BY_KIND[type(data)]


def events_of(data: Data) -> Array:
    """How many failures, or other events, were seen in each sample."""
    return likelihood_of(data).events(data)
