"""Simulations of right-truncated data, of causes, and of units that never fail."""

import jax
import numpy as np
import pytest
from families import within_error
from scipy import stats

import lifelihood as lh
from lifelihood.designs.base import draw_repeats
from lifelihood.designs.repeating import design_for
from lifelihood.numerics.random import key_words

TRUTH, LAW = lh.Weibull(10.0, 1.5), stats.weibull_min(1.5, scale=10)
# With one shape, the modes' shares are the same at every time.
MODES = lh.Competing({"a": lh.Exponential(40.0), "b": lh.Exponential(10.0)})


def repeats(truth, design, replicates=2000):
    truths = jax.tree.map(lambda leaf: leaf[None], truth)
    return draw_repeats(truths, design, key_words(0)[None], np.arange(replicates))


@pytest.mark.parametrize(
    ("lower", "upper", "count"),
    [
        ([3, 5, 7], [3, 5, 7], [1, 1, 2]),
        ([3, 5, 7], [3, 5, 7], [400, 400, 800]),
        ([2, 4, 6], [4, 6, 8], [1, 1, 2]),
        ([2, 4, 6], [4, 6, 8], [1e6, 1e6, 2e6]),
    ],
)
def test_each_unit_keeps_its_window(lower, upper, count):
    entry, cutoff = np.array([2.0, 0.0, 2.0]), np.array([6.0, 9.0, 12.0])
    data = lh.Lifetimes.interval(lower, upper, count, entry, cutoff)
    drawn = repeats(TRUTH, design_for(data, None), 500)
    assert np.all((drawn.count * (drawn.upper <= drawn.cutoff)).sum(axis=1) == data.size)
    early = (LAW.cdf(4) - LAW.cdf(entry)) / (LAW.cdf(cutoff) - LAW.cdf(entry))
    assert within_error((drawn.count * (drawn.upper <= 4)).sum(axis=1), early @ count)
    with pytest.raises(ValueError, match="does not match"):
        design_for(data, lh.Complete(int(data.size)))


@pytest.mark.parametrize("design", [lh.TypeI(20, 8.0), lh.Inspections(20, [3.0, 8.0])], ids=repr)
def test_any_design_gives_causes(design):
    data = lh.simulate(MODES, design, 2000)
    failed = 20 * -np.expm1(-1.0)
    for mode, share in (("a", 0.2), ("b", 0.8)):
        assert within_error((data.count * (data.cause == mode)).sum(axis=1), share * failed)
    assert np.all(np.equal(data.cause, None) == (data.upper == np.inf), where=data.count > 0)


def test_as_many_causes_stay_unknown_as_in_the_data():
    data = lh.Lifetimes.complete([1.0, 2.0, 3.0, 4.0], cause=["a", None, "b", "b"])
    design = design_for(data, None, MODES)
    assert "25% of the causes unknown" in repr(design) and design_for(data, design, MODES) == design
    drawn = repeats(MODES, design)
    assert within_error(np.equal(drawn.cause, None).sum(axis=1), 1.0)
    assert within_error((drawn.cause == "a").sum(axis=1), 0.6)


def test_a_test_of_defectives_does_not_wait_for_its_last_failure():
    data, model = lh.Lifetimes.type2([1.0, 2.0, 5.0], right=7), lh.LimitedFailure(lh.Weibull())
    assert design_for(data, None, model) == lh.TypeI(10, 5.0)
    assert design_for(data, None, lh.Weibull()) == lh.TypeII(10, right=7)
