import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import lifelihood as lh
from lifelihood import Lifetimes

INF, NAN = np.inf, np.nan


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Lifetimes.complete([1, NAN, NAN]), "NaN in row 1"),
        (lambda: Lifetimes.complete([1, INF]), "infinite in row 1"),
        (lambda: Lifetimes.complete([]), "empty"),
        (lambda: Lifetimes.complete(3.0), "sequence"),
        (lambda: Lifetimes.complete([1, "soon"]), "'soon' in row 1"),
        (lambda: Lifetimes.complete([[1, 2], [3]]), "different lengths"),
        (lambda: Lifetimes.complete(pd.array([1, None], dtype="Int64")), "NaN in row 1"),
        (lambda: Lifetimes.complete(np.ma.array([1, 2], mask=[0, 1])), "NaN in row 1"),
        (lambda: Lifetimes.complete(pd.to_timedelta([1, 2], unit="D")), "durations"),
        (lambda: Lifetimes.complete([[NAN, 1], [2, NAN]]), "NaN in row 0"),
        (lambda: Lifetimes.interval([1, 5, NAN], [2, 4, 6]), "above the upper bound in row 1"),
        (lambda: Lifetimes.interval([1, 2], [2, 3], count=[0, 0]), "empty"),
        (lambda: Lifetimes.interval([-INF], [2], entry=[2]), "entry is after exit in row 0"),
        (lambda: Lifetimes.right_censored([1, 2], [1, 2]), "event flag .* row 1"),
        (lambda: Lifetimes.right_censored([1, 2], [1]), "times has 2 rows and event has 1"),
        (lambda: Lifetimes.right_censored([1, 2], [1, 0], count=[1, -1]), "negative in row 1"),
        (lambda: Lifetimes.right_censored([1, 2], [1, 0], entry=[0, 3]), "after exit in row 1"),
        (lambda: Lifetimes.type2([1, 2], right=-1), "right must be a count"),
        (lambda: Lifetimes.type2([1, NAN], left=1), "NaN in row 1"),
        (lambda: Lifetimes.progressive([2, 1], [0, 1]), "increasing order in row 1"),
        (lambda: Lifetimes.progressive([1, 2], [0, -1]), "negative or NaN in row 1"),
        (lambda: lh.Pairs([1, 2], [1, -2]), "negative in row 1"),
        (lambda: lh.Pairs([1, 2], [1, 2, 3]), "mismatched lengths"),
        (lambda: lh.Pairs([1, 2], [1, 2], y_event=[1, 3]), "y_event .* row 1"),
        (lambda: lh.Replacements(7, 3, 2.0, limit=6), "more failures than the limit"),
        (lambda: lh.Replacements(1.5, 3, 2.0), "whole number"),
        (lambda: lh.Replacements(1, 3, 0.0), "duration"),
    ],
)
def test_bad_input_names_the_cause_and_the_row(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("container", [list, tuple, np.array, pd.Series, jnp.array])
def test_every_container_gives_float64(container):
    data = Lifetimes.right_censored(container([3, 1, 2]), container([True, False, True]))
    assert data.lower.dtype == np.float64
    assert_array_equal(data.upper, [3, INF, 2])


def test_data_are_immutable_copies():
    times = np.array([1.0, 2.0])
    data = Lifetimes.complete(times)
    times[0] = 9
    assert data.lower[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        data.lower[0] = 9
    with pytest.raises(AttributeError, match="immutable"):
        data.lower = times


def test_type2_and_progressive_rows():
    data = Lifetimes.type2([5, 2, 3], left=2, right=4)
    assert_array_equal(data.lower, [5, 2, 3, -INF, 5])
    assert_array_equal(data.upper, [5, 2, 3, 2, INF])
    assert_array_equal(data.count, [1, 1, 1, 2, 4])
    assert repr(data) == "Lifetimes(9 units: 3 exact failures, 4 right-censored, 2 left-censored)"
    assert Lifetimes.progressive([1, 2], [3, 0]).size == 5


def test_stack_pads_samples_of_different_sizes_and_kinds():
    batch = Lifetimes.stack(
        [Lifetimes.complete([1, 2, 3]), Lifetimes.right_censored([4], [0], count=[7], entry=[1])]
    )
    assert batch.batch_shape == (2,)
    assert_array_equal(batch.size, [3, 7])
    assert_array_equal(lh.Pairs.stack([lh.Pairs([1], [2]), lh.Pairs([1, 2], [2, 2])]).size, [1, 2])


def test_data_survive_pickling_and_flattening():
    data = Lifetimes.interval([1, -INF], [2, 3], count=[2, 3], entry=[0.5, 0])
    for copy in (pickle.loads(pickle.dumps(data)), jax.tree.map(lambda leaf: leaf, data)):
        assert repr(copy) == repr(data)
        assert_array_equal(copy.entry, data.entry)


def test_datasets_match_their_descriptions():
    assert [lh.datasets.komori_hirose(i).size for i in range(1, 7)] == [10, 20, 46, 20, 20, 10]
    assert "70 units: 12 failures" in repr(lh.datasets.fans())
    assert lh.datasets.cracks().size == 167
    assert lh.datasets.diabetic_pairs().size == 197
    with pytest.raises(ValueError, match="1 to 6"):
        lh.datasets.komori_hirose(7)
