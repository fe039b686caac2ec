"""Goodness of fit when times were rounded."""

import numpy as np
import pytest
from families import within_error

import lifelihood as lh
from lifelihood.hypotheses.rounding import Rounding, has_ties, rounding_of

LIVES = 10 * np.random.default_rng(0).weibull(3.0, (120, 200))


def pvalues(model, data, **options):
    return lh.goodness_of_fit(lh.fit(model, data), replicates=39, **options).pvalue


@pytest.mark.slow
def test_rounded_lives_are_rejected_at_the_level_and_a_wrong_family_more_often():
    rounded = lh.Lifetimes.complete(np.maximum(np.round(LIVES), 1))
    assert within_error(pvalues(lh.Weibull(), rounded) <= 0.05, 0.05)
    assert np.mean(pvalues(lh.Weibull(), rounded[:20], resolution=0) <= 0.05) > 0.7
    wrong = np.round(np.random.default_rng(1).lognormal(2.2, 0.35, (20, 200)))
    assert np.mean(pvalues(lh.Weibull(), lh.Lifetimes.complete(wrong)) <= 0.05) > 0.7


@pytest.mark.slow
def test_lives_that_round_to_0_and_a_fixed_stop():
    lives = LIVES**2 / 20
    failed = lives <= 6.3
    data = lh.Lifetimes.right_censored(
        np.where(failed, np.maximum(np.round(lives), 1), 6.3), failed
    )
    found = lh.goodness_of_fit(lh.fit(lh.Weibull(), data), replicates=39)
    assert within_error(found.pvalue <= 0.2, 0.2) and not found.failed.any()


@pytest.mark.slow
def test_rounded_pairs():
    batch = lh.simulate(lh.MarshallOlkin(0.1, 0.1, 0.05), lh.PairedTypeI(60), 120)
    rounded = lh.Pairs(np.round(batch.x), np.round(batch.y))
    assert within_error(pvalues(lh.MarshallOlkin(), rounded) <= 0.2, 0.2)
    assert has_ties(rounded[0]) and not has_ties(batch[0])


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (np.arange(1, 9) * 2.5, Rounding(2.5, 0.0, 2.5, 2.5)),
        (np.arange(3, 12) / 60, Rounding(1 / 60, 0.0, 1 / 60, 1 / 60)),
        (np.arange(2, 12) + 0.5, Rounding(1.0, 0.5, 0.5, 0.5)),
        (np.array([0.1, *range(1, 9)]), Rounding(1.0, 0.0, 1.0, 0.1)),
        (np.arange(9.0), Rounding(1.0, 0.0, 1.0, 0.0)),
        (LIVES[0], Rounding(0.0)),
    ],
)
def test_the_grid_is_read_from_the_times(times, expected):
    found = rounding_of(lh.Lifetimes.complete(times), None, True)
    assert found[:4] == pytest.approx(expected[:4], abs=1e-12)


def test_the_result_says_what_it_made_of_the_ties():
    def notes(times, **options):
        # A batch of one shares its compiled programs with the tests above.
        fit = lh.fit(lh.Weibull(), lh.Lifetimes.complete(times[None]))
        return " ".join(lh.goodness_of_fit(fit, replicates=39, **options).notes)

    assert "rounded to 1 (read from the data" in notes(np.ceil(LIVES[0]))
    assert notes(np.ceil(LIVES[0]), resolution=0.5).endswith("rounded to 0.5")
    assert "on no grid" in notes(np.tile(LIVES[0, :100], 2))
    with pytest.raises(ValueError, match="resolution must be"):
        notes(LIVES[0], resolution=-1)
