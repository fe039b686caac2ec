"""Checkpoints that the released version wrote, and damaged ones."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from released_studies import FOLDER, run

import lifelihood as lh
from lifelihood.runtime.usage import Use
from lifelihood.studies import corrections
from lifelihood.studies.checkpoint import Checkpoint


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def copied(name, tmp_path):
    return shutil.copytree(FOLDER / name, tmp_path / name)


@pytest.mark.parametrize("name", ["unchanged", "0.2-unchanged"])
def test_with_nothing_corrected_it_resumes_untouched(name, tmp_path):
    folder = copied(name, tmp_path)
    assert list(run(name, folder).success_rate) == [1, 1]
    assert contents(folder) == contents(FOLDER / name)


def test_a_setting_that_is_corrected_twice_uses_neither_of_its_old_results(tmp_path):
    folder = copied("0.2-mean", tmp_path)
    manifest = json.loads((folder / "study.json").read_text())
    (folder / "study.json").write_text(json.dumps(manifest | {"recomputed": [0]}))
    for chunk in list(folder.glob("chunk-*")):
        chunk.rename(chunk.with_stem(chunk.stem + "-again"))
    with pytest.warns(match="written by lifelihood 0.2"):
        run("0.2-mean", folder)
    assert len(list(folder.glob("*-again-again.npz"))) == 2


@pytest.mark.parametrize(
    ("uses", "corrected"),
    [
        ([Use("fit", lh.Mixture(lh.Weibull(), lh.Weibull()))], True),
        ([Use("fit", lh.LimitedFailure(lh.Weibull3()))], True),
        ([Use("fit", lh.LimitedFailure(lh.Weibull()))], False),
        ([Use("fit", lh.LimitedFailure(lh.Weibull())), Use("posterior")], True),
        ([Use("fit", lh.Weibull()), Use("interval"), Use("mean", lh.Weibull(1.0, 2.0))], False),
        ([Use("fit", lh.Regression(lh.Weibull(), scale="x")), Use("lr_test")], True),
    ],
)
def test_which_results_of_the_second_format_are_corrected(uses, corrected):
    assert corrections._changed_since_format_2(uses, differs=False) == corrected


@pytest.mark.parametrize(
    ("name", "what", "settings"),
    [
        ("intervals", "exact intervals", [0]),
        ("functions", "estimator 'at_the_lower_bound', test 'fit_of_rounded'", [0]),
        ("poisson", "Poisson counts", [1]),
        ("0.2-mean", "estimator 'mle'", [0]),
    ],
)
def test_corrected_results_are_computed_again_even_after_an_interruption(
    name, what, settings, tmp_path, monkeypatch
):
    folder, save = copied(name, tmp_path), Checkpoint.save

    def save_and_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(Checkpoint, "save", save_and_stop)
        with pytest.warns(match=f"corrected: {what}\\."), pytest.raises(KeyboardInterrupt):
            run(name, folder)
    manifest = json.loads((folder / "study.json").read_text())
    assert (manifest["version"], manifest["recomputed"]) == (3, settings)
    pd.testing.assert_frame_equal(run(name, folder), run(name), rtol=1e-9)
    assert len(list(folder.glob("*-again.npz"))) == 2


def test_a_released_checkpoint_of_another_study_is_refused_and_left_alone(tmp_path):
    folder = copied("functions", tmp_path)
    other = {"at_the_lower_bound": lambda data: lh.Exponential(data.lower[0])}
    for change, cause in [({"seed": 1}, "seed"), ({"estimators": other}, "results")]:
        with pytest.raises(ValueError, match=f"different study: it differs in its {cause}"):
            run("functions", folder, **change)
    assert contents(folder) == contents(FOLDER / "functions")


def test_a_chunk_with_any_byte_damaged_is_read_rightly_or_not_at_all(tmp_path):
    store = object.__new__(Checkpoint)
    store.folder, store.recomputed = tmp_path, []
    store.save(0, 0, {"errors": np.arange(5.0)})
    path = tmp_path / "chunk-0-0.npz"
    whole, refused = path.read_bytes(), 0
    for place in range(len(whole)):
        for flip in (1, 8):
            path.write_bytes(whole[:place] + bytes([whole[place] ^ flip]) + whole[place + 1 :])
            found = store.load(0, 0)
            refused += found is None
            assert found is None or found["errors"].tolist() == [0, 1, 2, 3, 4]
    assert refused > len(whole)
