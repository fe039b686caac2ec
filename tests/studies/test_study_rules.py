"""Studies of `lh.estimators`, with risks and costs."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifelihood as lh
from lifelihood.estimators.losses import Linex

TRUTH, DESIGN = lh.Exponential(2.0), lh.TypeII(10, right=4)
ESTIMATORS = {"mle": lh.Exponential(), "mps": lh.estimators.Spacings(lh.Exponential())}


def near(row, column, value):
    return abs(row[column] - value) <= 4 * row[f"{column}_mcse"]


def test_estimators_share_the_samples_and_risks_and_costs_have_their_closed_forms():
    losses = {"linex": Linex(0.3), "squared": "squared"}
    table, raw = lh.study(
        TRUTH, {"six of ten": DESIGN}, ESTIMATORS, 4000, loss=losses, costs=True, raw=True
    )
    expected = ESTIMATORS["mps"].estimate(lh.simulate(TRUTH, DESIGN, 4000), "scale")
    np.testing.assert_allclose(raw.estimate[raw.estimator == "mps"], expected, 1e-9)
    mle = table.iloc[0]
    # The MLE is a gamma variable, of shape 6 and mean 2.
    assert near(mle, "risk_linex", np.exp(-0.6) * (1 - 0.6 / 6) ** -6 - 1)
    np.testing.assert_allclose(table.risk_squared, table.mse)
    assert near(mle, "duration", 2 * np.sum(1 / np.arange(5, 11)))
    assert (mle.design, mle.failures, mle.failures_mcse) == ("six of ten", 6, 0)
    assert raw.duration.mean() == pytest.approx(mle.duration)


def test_costs_need_no_estimator():
    (row,) = lh.study(TRUTH, lh.TypeI(10, 1.0), costs=True, replicates=2000).to_dict("records")
    assert near(row, "failures", 10 * -np.expm1(-0.5))
    assert row["duration"] == pytest.approx(1.0, abs=1e-3)


def test_each_estimator_gets_the_intervals_that_it_offers():
    options = {"replicates": 6, "bootstrap_replicates": 99, "level": 0.8}
    table = lh.study(TRUTH, DESIGN, ESTIMATORS, intervals="wald", **options)
    assert table.interval.fillna("").tolist() == ["wald", ""]
    with pytest.raises(ValueError, match="that the estimators offer, 'bootstrap', and not 'wald'"):
        lh.study(TRUTH, DESIGN, ESTIMATORS["mps"], intervals="wald")
    with pytest.raises(ValueError, match="not 'hpd'"):
        lh.study(TRUTH, DESIGN, ESTIMATORS, intervals=["wald", "hpd"])
    options |= {"intervals": "bootstrap", "raw": True}
    whole, chunked = (
        lh.study(TRUTH, DESIGN, ESTIMATORS["mps"], chunk_size=size, **options)[1] for size in (6, 4)
    )
    pd.testing.assert_frame_equal(whole, chunked)
    assert (whole.bootstrap_lower < whole.estimate).all()


def test_checkpoints_and_executors(tmp_path):
    options = {"replicates": 300, "chunk_size": 100, "loss": "absolute", "costs": True}
    table = lh.study(TRUTH, DESIGN, ESTIMATORS, checkpoint=tmp_path, **options)
    (tmp_path / "chunk-0-100.npz").unlink()
    copies = pickle.loads(pickle.dumps(ESTIMATORS))
    with ThreadPoolExecutor(1) as pool:
        again = lh.study(TRUTH, DESIGN, copies, checkpoint=tmp_path, executor=pool, **options)
    pd.testing.assert_frame_equal(table, again)
    for change, cause in (({"loss": "squared"}, "losses"), ({"costs": False}, "costs")):
        with pytest.raises(ValueError, match=f"differs in its {cause}"):
            lh.study(TRUTH, DESIGN, ESTIMATORS, checkpoint=tmp_path, **options | change)


def test_a_study_without_them_is_described_as_ever(tmp_path):
    lh.study(TRUTH, DESIGN, lh.Exponential(), 8, checkpoint=tmp_path)
    described = json.loads((tmp_path / "study.json").read_text())["study"]
    released = "seed replicates truths designs estimators targets tests intervals raw"
    assert list(described) == released.split()


def test_unsuited_data_are_refused_before_the_wait():
    nearest = lh.estimators.MinimumDistance(lh.Exponential())
    with pytest.raises(ValueError, match="censored at a time"):
        lh.study(TRUTH, lh.TypeI(10, 1.0), nearest, 10**9)


@pytest.mark.slow
def test_competing_modes_are_fitted_as_fit_fits_them():
    truth = lh.Competing({"a": lh.Exponential(2.0), "b": lh.Exponential(9.0)})
    model = lh.Competing({"a": lh.Exponential(), "b": lh.Exponential()})
    raw = lh.study(truth, lh.Complete(8), model, 60, raw=True)[1]
    batch = lh.simulate(truth, lh.Complete(8), 60)
    failures = (np.array(batch.cause) == "b").sum(axis=1)
    exists = (failures > 0) & (failures < 8)
    expected = batch.lower.sum(axis=1) / np.where(exists, failures, np.nan)
    np.testing.assert_allclose(raw.estimate[raw.target == "b.scale"], expected, 1e-9)
    assert not exists.all()


def test_bayes_rules_under_their_own_losses_and_intervals():
    import numpyro.distributions as dist

    prior = {"scale": dist.InverseGamma(3.0, 4.0)}
    losses = {"mean": "squared", "median": "absolute", "infinite": Linex(-1.0)}
    rules = {k: lh.estimators.Bayes(lh.Exponential(), prior, loss) for k, loss in losses.items()}
    kinds = ["wald", "equal-tailed"]
    table, raw = lh.study(TRUTH, DESIGN, ESTIMATORS | rules, 50, intervals=kinds, raw=True)
    assert table.interval.fillna("").tolist() == ["wald", "", *["equal-tailed"] * 3]
    assert table.success_rate.tolist() == [1, 1, 1, 1, 0]
    own = dict(list(raw.groupby("estimator")))
    posterior = stats.invgamma(9, scale=4 + 6 * own["mle"].estimate.to_numpy())
    np.testing.assert_allclose(own["mean"].estimate, posterior.mean(), 1e-4)
    np.testing.assert_allclose(own["median"].estimate, posterior.median(), 1e-3)
    np.testing.assert_allclose(own["infinite"]["equal-tailed_lower"], posterior.ppf(0.025), 1e-3)


@pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning"
)
@pytest.mark.slow
def test_a_dask_worker_gives_the_local_result(tmp_path):
    import numpyro.distributions as dist
    from distributed import Client, LocalCluster

    bayes = lh.estimators.Bayes(lh.Exponential(), {"scale": dist.InverseGamma(3.0, 4.0)})
    study = (TRUTH, DESIGN, {"mps": ESTIMATORS["mps"], "bayes": bayes}, 40)
    options = {"chunk_size": 20, "intervals": "hpd", "loss": Linex(1.0)}
    private = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    private["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **private) as cluster,
        Client(cluster) as client,
    ):
        remote = lh.study(
            *study, **options, executor=client.get_executor(), checkpoint=tmp_path / "c"
        )
    pd.testing.assert_frame_equal(remote, lh.study(*study, **options))
    pd.testing.assert_frame_equal(remote, lh.study(*study, **options, checkpoint=tmp_path / "c"))
