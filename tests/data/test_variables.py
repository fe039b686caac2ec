import datetime
import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import lifelihood as lh
from lifelihood import Lifetimes
from lifelihood.data.base import bucketed
from lifelihood.data.descriptions import cause_of, covariates_of, narrowed

NAN = np.nan
TABLE = pd.DataFrame(
    {
        "temp": [40, 60, NAN],
        "lot": ["b", None, "a"],
        "grade": pd.Categorical(["low", "high", None], ["low", "mid", "high"]),
        "made": pd.to_datetime(["2024-01-02", None, "2024-01-01"]),
        "parts": [[1], [2, 3], None],
        "volts": pd.array([1, None, 3], dtype="Int64"),
        "sealed": pd.array([True, None, False], dtype="boolean"),
    }
)


def sample():
    return Lifetimes.right_censored(
        [5, 7, 9], [1, 1, 0], cause=["Wear", "Surge", None], covariates=TABLE
    )


def test_columns_are_stored_as_codes_and_given_back():
    data = sample()
    stored, given = covariates_of(data), data.covariates
    assert cause_of(data).levels == ("Surge", "Wear")
    assert_array_equal(cause_of(data).values, [1, 0, -1])
    assert_array_equal(stored["lot"].values, [1, NAN, 0])
    assert stored["grade"].levels == ("low", "mid", "high")
    assert stored["temp"].levels is None
    assert_array_equal(given["volts"], [1, NAN, 3])
    assert_array_equal(given["sealed"], [1, NAN, 0])
    assert list(given["grade"]) == ["low", "high", None]
    assert given["made"][0] == datetime.datetime(2024, 1, 2)
    assert all(leaf.dtype == np.float64 for leaf in jax.tree.leaves(data))
    assert not any(leaf.flags.writeable for leaf in jax.tree.leaves(data))
    assert (Lifetimes.complete([1]).cause, Lifetimes.complete([1]).covariates) == (None, {})


def test_they_survive_pickling_padding_and_jit(x64):
    data = sample()
    for copy in (pickle.loads(pickle.dumps(data)), jax.jit(lambda d: d)(data), bucketed(data)):
        assert list(copy.cause[:3]) == ["Wear", "Surge", None]
        assert list(copy.covariates["lot"][:3]) == ["b", None, "a"]
    assert_array_equal(bucketed(data).covariates["temp"][3:], 40)
    build = jax.jit(lambda t: Lifetimes.complete(t, cause=["a", "b"], covariates={"x": 2 * t}))
    assert_array_equal(build(np.array([1.0, 2.0])).covariates["x"], [2, 4])


def test_stack_merges_labels_and_columns():
    other = Lifetimes.complete([1, 2], cause=["Crack", NAN], covariates={"lot": ["c", "a"]})
    batch = Lifetimes.stack([sample(), other, Lifetimes.complete([4])])
    assert cause_of(batch).levels == ("Crack", "Surge", "Wear")
    assert batch.cause.tolist() == [["Wear", "Surge", None], ["Crack", None, "Crack"], [None] * 3]
    assert list(batch[1].covariates["lot"]) == ["c", "a", "c"]
    assert_array_equal(batch[1].covariates["temp"], NAN)


def test_columns_broadcast_over_a_batch():
    data = Lifetimes.complete([[1, 2], [3, 4]], cause="a", covariates={"x": [5, None], "y": 2})
    assert_array_equal(data[1].covariates["x"], [5, NAN])
    assert_array_equal(data.covariates["y"], [[2, 2], [2, 2]])
    assert Lifetimes.complete([1, 2], covariates={"x": np.eye(2)}).batch_shape == (2,)


def test_causes_of_the_failures_seen():
    assert list(Lifetimes.type2([1, 2], 1, 3, cause=["b", "a"]).cause) == ["b", "a", None, None]
    assert list(Lifetimes.progressive([1], [3], cause=["b"]).cause) == ["b", None]
    for marker in ("Censored", 0, ""):
        assert list(Lifetimes.right_censored([1, 2], [1, 0], cause=[7, marker]).cause) == [7, None]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cause": ["a", "b"]}, "has not failed has a cause in row 1"),
        ({"cause": ["a"]}, "2 rows and cause has 1"),
        ({"covariates": {"x": [1, 2, 3]}}, "2 rows and x has 3"),
        ({"covariates": [1, 2]}, "DataFrame or a dict"),
        ({"covariates": pd.DataFrame(np.eye(2), columns=["x", "x"])}, "two covariates"),
    ],
)
def test_bad_columns_are_named(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Lifetimes.right_censored([1, 2], [1, 0], **given)


def test_ordinary_families_ignore_them_and_share_their_programs():
    bare = Lifetimes.right_censored([5, 7, 9], [1, 1, 0])
    assert jax.tree.structure(narrowed(sample())) == jax.tree.structure(narrowed(bare))
    assert lh.fit(lh.Weibull(), sample()).params == lh.fit(lh.Weibull(), bare).params


def test_a_table_of_one_column_is_one_sample():
    frame = pd.DataFrame({"hours": [3, 1, 2], "failed": [1, 0, 1]})
    data = Lifetimes.right_censored(frame[["hours"]], frame[["failed"]])
    assert repr(data) == "Lifetimes(3 units: 2 failures, 1 right-censored)"
    assert lh.Pairs(frame[["hours"]], frame[["hours"]]).size == 3
    with pytest.warns(UserWarning, match="table of 2 columns"):
        Lifetimes.complete(frame)
    with pytest.warns(UserWarning, match="3 samples of one unit"):
        Lifetimes.complete(frame[["hours"]].to_numpy())
