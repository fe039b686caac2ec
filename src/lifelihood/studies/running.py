"""`study`: split the replicates into chunks, run them here or on an executor, and tabulate."""

import contextlib
import functools
import itertools
import os
import pickle
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import Literal, TypedDict, Unpack, overload

import cloudpickle
import jax
import numpy as np
import pandas as pd

from lifelihood.data.base import Data
from lifelihood.designs.base import Design, arguments_of, units_in
from lifelihood.estimators.losses import LossLike
from lifelihood.runtime.checks import whole_number
from lifelihood.runtime.progress import progress as progress_bar
from lifelihood.studies.checkpoint import Checkpoint
from lifelihood.studies.plan import EstimatorLike, Plan, Several, Test, Truth, make_plan
from lifelihood.studies.replicating import Setting
from lifelihood.studies.tallies import Tally, raw_arrays, raw_columns, summary_rows, tally
from lifelihood.targets.target import TargetLike

# A setting's number, the first replicate, and how many.
Chunk = tuple[int, int, int]
_IN_FLIGHT = 512


def _run(setting: Setting, start: int, count: int) -> Tally:
    # On a worker too, the methods that a replicate calls show no bars of their own.
    with progress_bar("chunks", show=False):
        outcomes = setting.run(start, count)
    return tally(setting, outcomes) | (raw_arrays(outcomes) if setting.plan.raw else {})


@functools.lru_cache(maxsize=8)
def _unpacked(packed: bytes, number: int) -> Setting:
    return Setting(pickle.loads(packed), number)


def _run_packed(packed: bytes, number: int, start: int, count: int) -> Tally:
    return _run(_unpacked(packed, number), start, count)


def _as_finished(
    submit: Callable[..., Future], chunks: list[Chunk]
) -> Iterator[tuple[Chunk, Tally]]:
    waiting = iter(chunks)
    running: dict[Future, Chunk] = {}
    try:
        while True:
            for chunk in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                running[submit(*chunk)] = chunk
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def _results(
    settings: list[Setting], chunks: list[Chunk], executor: Executor | None
) -> Generator[tuple[Chunk, Tally], None, None]:
    if executor is not None:
        # Packed here, so that lambdas and a notebook's own families reach any kind of worker.
        packed = cloudpickle.dumps(settings[0].plan)
        yield from _as_finished(lambda *c: executor.submit(_run_packed, packed, *c), chunks)
    elif len(chunks) == 1 or any(s.looped or s.batched for s in settings):
        yield from ((chunk, _run(settings[chunk[0]], *chunk[1:])) for chunk in chunks)
    else:
        # A second thread overlaps one chunk's compiling and tallying with the next one's work.
        pool = ThreadPoolExecutor(2)
        try:
            # Not two first chunks of one setting together, or both would compile it.
            if len(settings) == 1 and chunks:
                yield chunks[0], _run(settings[0], *chunks[0][1:])
                chunks = chunks[1:]
            in_turn = sorted(chunks, key=lambda chunk: chunk[1])
            yield from _as_finished(lambda s, *rest: pool.submit(_run, settings[s], *rest), in_turn)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _tried_settings(plan: Plan) -> list[Setting]:
    """Each has run a little, so that a fault shows before the long wait."""
    kinds = [type(design) for _, design in plan.settings]
    settings = [Setting(plan, i, try_all=kinds.index(kind) == i) for i, kind in enumerate(kinds)]
    for setting in settings:
        _ = setting.truths
        if plan.intervals or setting.has_rules:
            setting.run(0, 2)
    return settings


def _tallies(
    settings: list[Setting],
    sizes: list[int],
    store: Checkpoint | None,
    executor: Executor | None,
    count: Callable[[int], None],
) -> list[list[Tally]]:
    """Each setting's chunks in order: from the checkpoint if it has them, and else computed."""
    replicates = settings[0].plan.replicates
    chunks = [
        (number, start, min(size, replicates - start))
        for number, size in enumerate(sizes)
        for start in range(0, replicates, size)
    ]
    done = {c: saved for c in chunks if store and (saved := store.load(*c[:2])) is not None}
    count(sum(chunk[2] for chunk in done))
    pending = [chunk for chunk in chunks if chunk not in done]
    with contextlib.closing(_results(settings, pending, executor)) as results:
        for chunk, result in results:
            done[chunk] = result
            if store:
                store.save(*chunk[:2], result)
            count(chunk[2])
    return [[done[c] for c in own] for _, own in itertools.groupby(chunks, lambda c: c[0])]


def _require_executor(executor: object) -> None:
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            "executor must be a concurrent.futures.Executor; for Dask, pass client.get_executor()"
        )
    context = getattr(executor, "_mp_context", None)
    if context is not None and context.get_start_method() == "fork":
        raise ValueError(
            "JAX hangs in a forked process. Create the pool with "
            "mp_context=multiprocessing.get_context('spawn')"
        )


def _descriptions(settings: list[Setting]) -> list[dict[str, object]]:
    """Columns that name each setting, with a numeric one for each value that varies over a grid."""
    rows = []
    for setting, (truth_name, design_name) in zip(settings, settings[0].plan.names, strict=True):
        truth, design = setting.truth, setting.design
        values = {f"truth_{k}": v for k, v in getattr(truth, "params", {}).items()}
        values |= {f"design_{k}": v for k, v in arguments_of(design).items() if k != "n"}
        numbers = {k: v for k, v in values.items() if isinstance(v, (int, float))}
        names = {"truth": truth_name or repr(truth), "design": design_name or repr(design)}
        rows.append((names | {"n": units_in(design)}, numbers))
    varying = [
        k
        for k in dict.fromkeys(k for _, r in rows for k in r)
        if len({r.get(k) for _, r in rows}) > 1
    ]
    return [named | {k: numbers.get(k, np.nan) for k in varying} for named, numbers in rows]


class _Options(TypedDict, total=False):
    """The keywords of `study` but `raw`, which settles the type of its result."""

    targets: TargetLike | None
    at: Mapping[str, object] | pd.DataFrame | None
    intervals: str | Sequence[str] | None
    level: float
    loss: LossLike | Mapping[str, LossLike] | None
    costs: bool
    tests: Several[Test] | None
    alpha: float
    bootstrap_replicates: int
    executor: Executor | None
    checkpoint: str | os.PathLike[str] | None
    chunk_size: int | None
    progress: bool | None


@overload
def study(
    truth: Several[Truth],
    design: Several[Design | Data],
    estimators: Several[EstimatorLike] | None = ...,
    replicates: int = ...,
    seed: int | jax.Array = ...,
    *,
    raw: Literal[False] = ...,
    **options: Unpack[_Options],
) -> pd.DataFrame: ...


@overload
def study(
    truth: Several[Truth],
    design: Several[Design | Data],
    estimators: Several[EstimatorLike] | None = ...,
    replicates: int = ...,
    seed: int | jax.Array = ...,
    *,
    raw: Literal[True],
    **options: Unpack[_Options],
) -> tuple[pd.DataFrame, pd.DataFrame]: ...


def study(
    truth: Several[Truth],
    design: Several[Design | Data],
    estimators: Several[EstimatorLike] | None = None,
    replicates: int = 10_000,
    seed: int | jax.Array = 0,
    *,
    targets: TargetLike | None = None,
    at: Mapping[str, object] | pd.DataFrame | None = None,
    intervals: str | Sequence[str] | None = None,
    level: float = 0.95,
    loss: LossLike | Mapping[str, LossLike] | None = None,
    costs: bool = False,
    tests: Several[Test] | None = None,
    alpha: float = 0.05,
    bootstrap_replicates: int = 2000,
    raw: bool = False,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame | tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate the design under the truth, and measure estimators and tests on the same samples.

    Parameters
    ----------
    truth : Model or Distribution, or a list or dict of them
        With every parameter given. Several truths and designs make a grid, and a dict names them.
    design : Design, or a list or dict of them
        How the test is run. `Columns` stand for a test like themselves.
    estimators : optional
        One, a list or a dict. Each is a model, meaning its MLE; one of `lh.estimators`; or a
        function from one sample to a fitted distribution.
    replicates : int, default 10,000
        The number of samples at each setting.
    seed : int or JAX key, default 0
        Replicate i is that of `lh.simulate` with the same seed.
    targets : str, callable, list or dict, optional
        What to estimate, as for `lh.interval`. The default is the free parameters.
    at : dict or DataFrame, optional
        For a regression, the targets' condition, or a table of them.
    intervals : str or list of str, optional
        The kinds of interval to measure. Each estimator gets those that it offers: a model the
        methods of `lh.interval`, spacings and distances "bootstrap", and a Bayes rule
        "equal-tailed" and "hpd".
    level : float, default 0.95
        The intervals' level.
    loss : "squared", "absolute", Linex or Entropy, or a dict of them, optional
        Adds every estimator's mean loss as the column `risk`, or from a dict as `risk_<name>`.
    costs : bool, default False
        Whether to add each setting's mean number of `failures` and mean `duration`.
    tests : callable, or a list or dict of them, optional
        Functions from one sample to a p-value, or to a result with `.pvalue`.
    alpha : float, default 0.05
        The tests' level.
    bootstrap_replicates : int, default 2000
        The replicates behind each bootstrap interval.
    raw : bool, default False
        Whether to return every replicate too.
    executor : concurrent.futures.Executor, optional
        Where to run the chunks, such as Dask's `client.get_executor()`.
    checkpoint : path, optional
        A folder in which to save each chunk, and from which the same call resumes.
    chunk_size : int, optional
        The replicates in a chunk. It changes no result.
    progress : bool, optional
        Shows or hides the bar, which by default appears after 2 s in a terminal or notebook.

    Returns
    -------
    DataFrame
        With a row for each setting, estimator, target and kind of interval, and for each test.
        `docs/studies.md` lists the columns, and `lh.study_table` sets them for a paper. With
        `raw=True`, a pair of that and a DataFrame of the replicates.

    Examples
    --------
    >>> table = lh.study(lh.Exponential(10.0), lh.Complete(20), lh.Exponential(), replicates=2000)
    >>> print(table.mse.round().item())
    5.0
    """
    plan = make_plan(
        truth,
        design,
        estimators,
        tests,
        targets,
        intervals,
        level=level,
        alpha=alpha,
        seed=seed,
        raw=raw,
        at=at,
        loss=loss,
        costs=costs,
        replicates=replicates,
        bootstrap_replicates=bootstrap_replicates,
    )
    _require_executor(executor)
    given = None if chunk_size is None else whole_number(chunk_size, "chunk_size", 1)
    with progress_bar("replicates", len(plan.settings) * plan.replicates, show=progress) as count:
        settings = _tried_settings(plan)
        sizes = [given or setting.chunk_size for setting in settings]
        store = None if checkpoint is None else Checkpoint(checkpoint, settings, sizes)
        grouped = _tallies(settings, store.chunk_sizes if store else sizes, store, executor, count)
    parts = list(zip(_descriptions(settings), settings, grouped, strict=True))
    table = pd.DataFrame([about | row for about, s, t in parts for row in summary_rows(s, t)])
    if not plan.raw:
        return table
    frames = [pd.DataFrame(about | cols) for about, s, t in parts for cols in raw_columns(s, t)]
    return table, pd.concat(frames, ignore_index=True)
