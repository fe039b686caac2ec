"""The base of all designs, and `simulate`."""

import abc
import enum
import functools
from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar, cast, overload

import jax
import jax.numpy as jnp
import numpy as np

from lifelihood.data import Data, Lifetimes
from lifelihood.designs.causes import with_causes
from lifelihood.likelihood.matching import require_model, require_suited_type
from lifelihood.models import Distribution, Model
from lifelihood.models.base import brief
from lifelihood.models.conditions import family_of, has_conditions
from lifelihood.models.interface import may_never_fail, modes_of, require_values
from lifelihood.numerics.random import fold_in, key_words
from lifelihood.runtime.batching import map_batch
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.precision import Array, float64, is_traced
from lifelihood.runtime.progress import progress
from lifelihood.runtime.pytree import Immutable, static_values

# A test of up to this many units is simulated again unit by unit, just as `simulate` draws it.
FEW_UNITS = 1000
# The most rows that one repeat of a test may have.
_MOST_ROWS = 2**24
# Before a study of units that may never fail, so many runs of its test must all end.
_TRIAL_RUNS = 1000
# An array of up to so many numbers is shown in full.
_MOST_SHOWN = 12


class Stopping(enum.Enum):
    """When units leave a test, which settles the form of r* and whether a pivot exists."""

    AT_FAILURES = enum.auto()
    # It depends on the sample, so the data must say.
    EITHER = enum.auto()
    AT_TIMES = enum.auto()


class Design(Immutable, abc.ABC):
    """How a test is run: the base of `TypeII`, `Scheme` and the other designs.

    General code asks a design for what it needs through the functions below, and never which design
    it is. Only `_arguments`, `_width` and `_draw` must be written. Sizes are static, since they set
    the data's shape. Times are values, and never recompile.

    Attributes
    ----------
    n : int
        The number of units, in most designs. Each also has its arguments as attributes.

    Examples
    --------
    >>> isinstance(lh.TypeII(10, right=3), lh.Design)
    True
    """

    _data_type: ClassVar[type[Data]] = Lifetimes
    # Whether it tests single lives, so that any distribution can be its truth.
    _of_single_lives: ClassVar[bool] = True
    # The constructor's arguments, in order.
    _arguments: ClassVar[tuple[str, ...]]
    _stopping = Stopping.AT_TIMES

    @property
    @abc.abstractmethod
    def _width(self) -> int:
        """About how many numbers one draw works on."""

    @abc.abstractmethod
    def _draw(self, truth: Any, key: Array) -> Data:
        """One sample, inside a trace."""

    @property
    def _units(self) -> int:
        """The number of units on test."""
        return self.n  # type: ignore[attr-defined]

    @property
    def _keeps_pivots(self) -> bool:
        """Whether an exact interval, if the model and the data have one, holds under it."""
        return self._stopping == Stopping.AT_FAILURES

    def _could_give(self, data: Any) -> bool:
        """Whether it could have given one concrete, valid sample of its own kind of data."""
        return bool(self._units == data.size)

    def _with_terms_of(self, data: Any) -> "Design | None":
        """The same test, with the terms of a regression on these data; None to infer it afresh."""
        raise ValueError(f"a regression needs a Stratified design, or none, and not {self!r}")

    def _sizes(self) -> list[Any]:
        """What it holds beside its arrays, in a form that JSON keeps."""
        return static_values(self)

    @property
    def _unknown_causes(self) -> Array:
        """The share of failures whose mode is not found."""
        return 0.0

    def _with_known_causes(self) -> "Design":
        """The same test, in which every failure's mode is found."""
        return self

    def _for_repeats(self, truths: Model) -> "Design":
        """A sampler of the same test, sized for these truths, at a cost in rows and failures.

        Its random numbers do not depend on the truths, so that they are common to all.
        """
        return self

    def _widened(self, drawn: Any) -> "Design | None":
        """A sampler with more room, if any of these samples had too little for its failures."""
        return None

    def _for_models(self, models: Sequence[Any]) -> tuple["Design", list[Any]]:
        """The design with the terms of any regressions, and each model with its coefficients."""
        if any(map(has_conditions, models)):
            raise ValueError(
                f"a regression needs conditions, as in lh.Stratified(conditions, {self!r})"
            )
        return self, list(models)

    def _notes(self) -> list[str]:
        """What an inferred design assumes, beyond what the data show."""
        return []

    def _require_truth(self, truth: Any) -> None:
        """Raise unless it is one model, with every parameter given, that suits this test."""
        if not (self._of_single_lives and isinstance(truth, Distribution)):
            require_model(truth)
            require_suited_type(truth, self._data_type)
        require_values(truth, "a simulation")
        if any(np.ndim(leaf) for leaf in jax.tree.leaves(truth)):
            raise ValueError(f"the truth must be one distribution, not a batch: {truth!r}")
        self._require_suits(truth)

    def _require_suits(self, truth: Any) -> None:
        """Raise if this test makes no sense under a truth that is otherwise valid."""

    def __eq__(self, other: object) -> bool:
        mine, theirs = jax.tree.leaves(self), jax.tree.leaves(other)
        return repr(self) == repr(other) and all(map(np.array_equal, mine, theirs))

    def __hash__(self) -> int:
        return hash(repr(self))

    def _shown(self, name: str) -> str:
        """One argument, as `repr` shows it."""
        value = getattr(self, name)
        if isinstance(value, np.ndarray) and value.ndim and value.size <= _MOST_SHOWN:
            return f"[{', '.join(map(brief, value))}]"
        return brief(value)

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={self._shown(name)}" for name in self._arguments)
        return f"{type(self).__name__}({given})"


def imputed_stops(*stops: Array) -> list[str]:
    """The note for an inferred design whose units do not share one stop."""
    if all(np.min(stop) == np.max(stop) for stop in stops):
        return []
    return ["a failed unit's stop is imputed from the Kaplan-Meier estimate of the censoring"]


@functools.singledispatch
def as_design(given: object) -> Design:
    """The design that an argument stands for. A kind of data may stand for a test like itself."""
    raise TypeError(f"expected a design such as lh.TypeII(10, right=3), not {given!r}")


@as_design.register
def _(given: Design) -> Design:
    return given


def draw_replicate(index: Array, truth: Any, design: Design, key: Array) -> Data:
    """The sample with this index, inside a trace, with causes if the truth has failure modes."""
    own = fold_in(key, index)
    data = design._draw(truth, own)
    if not modes_of(family_of(truth)):
        return data
    return with_causes(cast(Lifetimes, data), truth, own, design._unknown_causes)


def _draw_repeat(job: tuple[Array, Any, Array], design: Design) -> Data:
    index, truth, key = job
    return draw_replicate(index, truth, design, key)


def require_room(failures: int) -> None:
    if failures > _MOST_ROWS:
        raise ValueError(
            f"one simulation of this test would hold about {failures:,} failure times, which is "
            "too many. With so many, use a method that needs none, such as a profile interval"
        )


def draw_repeats(truths: Model, design: Design, keys: np.ndarray, indices: np.ndarray) -> Data:
    """The replicates with these indices under each of S truths, as one batch, truth by truth.

    Each leaf of `truths` has shape (S,), and `keys` has a row for each. Units that end alike may
    share a row, and spare rows have a count of 0.
    """
    each = jax.tree.map(lambda leaf: np.repeat(leaf, len(indices), axis=0), (truths, keys))
    jobs = (np.tile(np.asarray(indices, np.uint32), len(keys)), *each)
    sampler: Design | None = design._for_repeats(truths)
    with progress("simulations") as count:
        while sampler is not None:
            require_room(sampler._width)
            drawn = map_batch(_draw_repeat, jobs, sampler, width=sampler._width, bulky=True)
            sampler = sampler._widened(drawn)
        count(len(jobs[0]))
    return drawn


def repeat_width(truths: Model, design: Design) -> int:
    """About how many rows each sample of `draw_repeats` has."""
    return design._for_repeats(truths)._width


_draw_first = float64(jax.jit(lambda *shared: draw_replicate(0, *shared)))


@float64
def _draw_traced(replicates: int, *shared: Any) -> Data:
    return jax.vmap(lambda index: draw_replicate(index, *shared))(jnp.arange(replicates))


def _never_ends(data: Lifetimes) -> Array:
    """Whether each test waited for a failure that never came."""
    return ((data.lower == np.inf) & (data.count > 0)).any(axis=-1)


def _draw_never_ends(index: Array, truth: Any, design: Design, key: Array) -> Array:
    return _never_ends(cast(Lifetimes, design._draw(truth, fold_in(key, index))))


def _require_ends(endless: Array, truth: Any, design: Design) -> None:
    if not is_traced(endless) and (count := int(np.sum(endless))):
        which = f"{count:,} of {np.size(endless):,} runs" if np.ndim(endless) else "this run"
        raise ValueError(
            f"{design!r} would never end in {which}, since it waits for more failures than there "
            f"are units that can fail under {truth!r}. Stop it at a time too, as lh.Hybrid and "
            "lh.TypeI do"
        )


_Data = TypeVar("_Data", bound=Data)


@overload
def simulate(
    truth: Distribution, design: Design, replicates: int | None = None, seed: int | jax.Array = 0
) -> Lifetimes: ...
@overload
def simulate(
    truth: Model, design: _Data, replicates: int | None = None, seed: int | jax.Array = 0
) -> _Data: ...
@overload
def simulate(
    truth: Model, design: Design, replicates: int | None = None, seed: int | jax.Array = 0
) -> Data: ...
def simulate(
    truth: Model | Distribution,
    design: Design | Data,
    replicates: int | None = None,
    seed: int | jax.Array = 0,
) -> Data:
    """Run a test on a known distribution, and return what would be seen.

    Parameters
    ----------
    truth : model or distribution
        It must have a value for every parameter, as a fit's `model` has.
    design : design or Columns
        How the test is run. For a `Model` of your own, give `Columns` like those to be simulated.
    replicates : int, optional
        The number of samples in the batch. If it is left out, there is one sample and no batch.
    seed : int or JAX key, default 0
        Replicate i depends only on the seed and i, and is the sample that `study` uses for its
        replicate i.

    Returns
    -------
    Lifetimes, Pairs, Replacements or Columns
        The kind of data that the design gives. Every sample has the same number of rows, so some
        may have a count of 0.

    Raises
    ------
    ValueError
        If the test would wait for ever, for units that cannot fail.

    Examples
    --------
    >>> lh.simulate(lh.Weibull(100.0, 1.5), lh.TypeII(20, right=5), replicates=1000, seed=1)
    Lifetimes(batch of shape (1000,))
    """
    design, (truth,) = as_design(design)._for_models([truth])
    design._require_truth(truth)
    shared = (truth, design, key_words(seed))
    if replicates is None:
        data = _draw_first(*shared)
    elif is_traced(shared):
        data = _draw_traced(whole_number(replicates, "replicates", 1), *shared)
    else:
        indices = np.arange(whole_number(replicates, "replicates", 1), dtype=np.uint32)
        data = map_batch(draw_replicate, indices, *shared, width=design._width, bulky=True)
    if may_never_fail(family_of(truth)):
        _require_ends(_never_ends(data), truth, design)
    return data


def for_models(design: Design, models: Sequence[Any]) -> tuple[Design, list[Any]]:
    """The design with the terms of any regressions, and each model with its coefficients."""
    return design._for_models(models)


def draw_width(design: Design) -> int:
    """About how many numbers one draw works on."""
    return design._width


def data_type_of(design: Design) -> type[Data]:
    """The kind of data that it gives."""
    return design._data_type


def arguments_of(design: Design) -> dict[str, Any]:
    """What it was built from, by name."""
    return {name: getattr(design, name) for name in design._arguments}


def require_truth(design: Design, truth: Any) -> None:
    """Raise unless the design can be run, again and again, on this one distribution."""
    design._require_truth(truth)
    if may_never_fail(family_of(truth)):
        trials, shared = np.arange(_TRIAL_RUNS, dtype=np.uint32), (truth, design, key_words(0))
        endless = map_batch(_draw_never_ends, trials, *shared, width=design._width, large=True)
        _require_ends(endless, truth, design)


def units_in(design: Design) -> int:
    """The number of units on test."""
    return design._units


def sizes_of(design: Design) -> list[Any]:
    """What it holds beside its arrays, in a form that JSON keeps."""
    return design._sizes()


def may_stop_at_failures(design: Design | None) -> bool:
    """Whether the design, if one was given, can end a test at a failure."""
    return design is None or design._stopping != Stopping.AT_TIMES


def keeps_pivots(design: Design | None) -> bool:
    """Whether an exact interval holds under the design, if one was given."""
    return design is None or design._keeps_pivots
