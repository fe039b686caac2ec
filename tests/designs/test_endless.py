"""A test that waits for failures may wait for ever, if some units cannot fail."""

import numpy as np
import pytest

import lifelihood as lh

DEFECTIVES = lh.LimitedFailure(lh.Weibull(100.0, 2.0), 0.3)


@pytest.mark.parametrize(
    "design",
    [
        lh.TypeII(8, right=2),
        lh.Progressive([1, 0, 0, 0, 0, 1]),
        lh.Hybrid(8, 6, np.inf),
        lh.RandomCensoring(20, DEFECTIVES),
        lh.Stratified({"lot": ["a", "b"]}, [lh.TypeI(8, 50.0), lh.TypeII(8, right=2)]),
    ],
    ids=lambda design: type(design).__name__,
)
def test_a_run_that_never_ends_is_refused(design):
    with pytest.raises(ValueError, match="never end in this run"):
        lh.simulate(DEFECTIVES, design)


def test_the_refusal_counts_the_runs_and_comes_before_a_study():
    """Fewer than 2 of 8 units can fail with a chance of 0.255."""
    design = lh.TypeII(8, right=6)
    with pytest.raises(ValueError, match=r"never end in 2[2-9]\d of 1,000 runs"):
        lh.simulate(DEFECTIVES, design, 1000)
    with pytest.raises(ValueError, match="never end"):
        lh.study(DEFECTIVES, design, {"mle": lh.Weibull()}, replicates=10)


def test_a_test_that_ends_is_simulated():
    assert np.isfinite(lh.simulate(DEFECTIVES, lh.TypeII(100, right=95), 1000).lower).all()
