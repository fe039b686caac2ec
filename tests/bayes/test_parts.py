"""Each part of a model of models keeps its family's priors, and its warnings."""

import dataclasses
import sys
import types

import numpy as np
import numpyro.distributions as dist
import pytest
import xarray
from numpy.testing import assert_allclose
from scipy import stats

import lifelihood as lh

# With a shape near 0.01 the scale overflows, so a few draws diverge, as for a plain Weibull.
pytestmark = pytest.mark.filterwarnings("ignore:the posterior may be unreliable")

W = lh.Weibull()
MODES = lh.Competing({"A": W, "B": W})
TIMES = np.array([20, 75, 310, 900, 1100, 1250, 1400, 1480, 1500.0])
COUNTS = np.array([1] * 8 + [20000])
SIZES = {"draws": 1000, "warmup": 500}


def field(causes, **columns):
    labels = [None if cause == "?" else cause for cause in causes + "?"]
    return lh.Lifetimes.right_censored(TIMES, COUNTS == 1, COUNTS, cause=labels, **columns)


def shape_quantiles(failed, fractions=(1.0,)):
    """A Weibull shape's posterior under the documented priors, on a grid."""
    p, centre = failed.sum() / 2 / COUNTS.sum(), np.log(TIMES[failed]).mean()
    shapes = np.geomspace(0.01, 30, 500)
    shape, y = shapes[:, None, None], centre + np.linspace(-12, 12, 1201)[:, None]
    density = 0.0
    for fraction in fractions:
        z = shape * (np.log(TIMES) - y) + np.log(np.log1p(p / (1 - p) / fraction))
        hazard = np.exp(np.minimum(z, 6.0))
        survived = np.log1p(fraction * np.expm1(-hazard) * (1 - 1e-15))
        terms = np.where(failed, np.log(fraction * shape) + z - np.exp(np.minimum(z, 50)), survived)
        joint = np.exp(terms @ COUNTS + stats.norm.logpdf(y[:, 0], centre, 3))
        density += fraction * joint.sum(axis=1) * stats.norm.pdf(np.log(shapes), 0, 1.5)
    below = (np.cumsum(density) - density / 2) / density.sum()
    return np.interp([0.1, 0.5, 0.9], below, shapes)


def assert_has_quantiles(draws, quantiles):
    """To four standard errors, with 1,000 effective draws."""
    assert_allclose(np.mean(draws[:, None] < quantiles, axis=0), [0.1, 0.5, 0.9], atol=0.06)


@pytest.fixture(scope="module")
def known():
    return lh.posterior(MODES, field("AAABBBBB"), **SIZES)


def test_a_rare_mode_has_its_familys_posterior(known):
    assert_has_quantiles(known.samples["A.shape"], shape_quantiles(np.arange(9) < 3))
    assert abs(np.corrcoef(known.samples["A.shape"], known.samples["B.shape"])[0, 1]) < 0.1


def test_a_conflict_names_the_mode():
    with pytest.warns(UserWarning, match=r"conflict.*A\.shape") as caught:
        lh.posterior(MODES, field("AAABBBBB"), {"A.shape": dist.LogNormal(1.0, 0.1)}, **SIZES)
    assert "B.shape" not in str(caught[0].message)


def test_a_slash_in_a_name_reaches_a_data_tree(known, monkeypatch):
    """ArviZ 1 needs a later Python than the oldest, so this stands in for its `from_dict`."""

    def from_dict(groups):
        return xarray.DataTree.from_dict(
            {
                group: xarray.Dataset({k: (("chain", "draw"), v) for k, v in own.items()})
                for group, own in groups.items()
            }
        )

    arviz = types.SimpleNamespace(__version__="1.0.0", from_dict=from_dict)
    monkeypatch.setitem(sys.modules, "arviz", arviz)
    names = ["I/O.scale", "I/O.shape", "I\N{DIVISION SLASH}O.scale", "B.shape"]
    renamed = dataclasses.replace(
        known, priors=dict(zip(names, known.priors.values(), strict=True))
    )
    exported = renamed.to_arviz()["posterior"]
    assert len(exported.data_vars) == 4
    assert_allclose(exported["I\N{DIVISION SLASH}O.shape"].values.ravel(), known.samples["A.shape"])


@pytest.mark.slow
def test_defectives_under_heavy_censoring():
    early = lh.Lifetimes.right_censored(TIMES, np.arange(9) < 3, COUNTS)
    draws = lh.posterior(lh.LimitedFailure(W), early, **SIZES).samples["shape"]
    fractions = np.exp(np.linspace(-12, 0, 41)[1:] - 0.15)
    assert_has_quantiles(draws, shape_quantiles(np.arange(9) < 3, fractions))


@pytest.mark.slow
def test_an_unknown_cause_or_a_formula_does_not_hide_infant_mortality():
    with_lots = field("AAABBBBB", covariates={"load": [1, 2, 1, 2, 1, 2, 1, 2, 1.5]})
    for model, data in [
        (MODES, field("AAABBBB?")),
        (lh.Regression(MODES, **{"B.scale": "load"}), with_lots),
    ]:
        draws = lh.posterior(model, data, draws=300, warmup=200, chains=1).samples["A.shape"]
        assert np.median(draws) < 0.5
