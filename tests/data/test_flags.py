import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lifelihood as lh
from lifelihood import Lifetimes

TIMES = np.array([[3.0, 5.0, 8.0, 9.0], [2.0, 4.0, 6.0, 7.0], [1.0, 2.0, 2.0, 9.0]])
FAILED = np.array([[1, 1, 0, 1], [1, 0, 1, 0], [0, 0, 0, 0]], bool)
UPPER = np.where(FAILED, TIMES, np.inf)


@pytest.mark.parametrize(
    "read",
    [
        lambda batch: batch.upper,
        lambda batch: [batch[i].upper for i in range(3)],
        lambda batch: batch[:].upper,
        lambda batch: pickle.loads(pickle.dumps(batch)).upper,
        lambda batch: jax.tree.map(np.copy, batch).upper,
        lambda batch: jax.jit(lambda data: data.upper)(batch),
        lambda batch: lh.fit(lh.Weibull(), batch, throw=False).data.upper,
    ],
)
@pytest.mark.parametrize("flags", [FAILED, FAILED.astype(int)])
def test_a_batch_shows_upper_bounds_and_never_its_flags(read, flags):
    assert_array_equal(read(Lifetimes.right_censored(TIMES, flags)), UPPER)


def test_a_batch_does_not_follow_later_changes_to_its_arrays():
    times, failed = TIMES.copy(), FAILED.copy()
    batch = Lifetimes.right_censored(times, failed)
    times[:], failed[:] = 1.0, False
    assert_array_equal(batch.upper, UPPER)
    with pytest.raises(AttributeError, match="immutable"):
        batch.upper = TIMES
    with pytest.raises(ValueError, match="read-only"):
        batch.upper[0, 0] = 0.0


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1.0])
def test_a_fit_is_the_same_before_and_after_the_bounds_are_written_out(bad):
    times, failed = np.vstack([TIMES, [1.0, 2.0, 3.0, bad]]), np.vstack([FAILED, FAILED[1]])
    batch = Lifetimes.right_censored(times, failed)
    before = lh.fit(lh.Weibull(), batch, throw=False)
    assert batch.upper.shape == times.shape
    after = lh.fit(lh.Weibull(), batch, throw=False)
    assert_array_equal(before.status, after.status)
    assert_array_equal(before.status[:3], [lh.Status.OK, lh.Status.OK, lh.Status.NO_MAXIMUM])
    assert_allclose(before.model.shape, after.model.shape, rtol=1e-12)
    alone = lh.fit(lh.Weibull(), Lifetimes.right_censored(times[0], failed[0]))
    assert_allclose(before.model.shape[0], alone.model.shape, rtol=1e-9)
