"""A study's finished chunks, kept in a folder. `docs/studies.md` describes the format."""

import json
import os
import zipfile
from pathlib import Path
from typing import Any

import jax
import numpy as np

from lifelihood.runtime.atomic import replacing
from lifelihood.runtime.pytree import static_values
from lifelihood.studies.replicating import Setting
from lifelihood.studies.tallies import Tally, raw_arrays

_FORMAT, _VERSION = "lifelihood study checkpoint", 1
_SAMPLED = 8


def _exactly(tree: Any) -> list[Any]:
    return [type(tree).__name__, *(repr(np.asarray(x).tolist()) for x in jax.tree.leaves(tree))]


def _description(settings: list[Setting]) -> dict[str, Any]:
    plan = settings[0].plan
    return {
        "seed": plan.key.tolist(),
        "replicates": plan.replicates,
        "truths": [_exactly(setting.truth) for setting in settings],
        "designs": [[*_exactly(s.design), *static_values(s.design)] for s in settings],
        "estimators": list(plan.estimators),
        "targets": [[list(s.truths[name][0]) for name in plan.estimators] for s in settings],
        "tests": [list(plan.tests), plan.alpha],
        "intervals": [list(plan.intervals), plan.level, plan.bootstrap_replicates],
        "raw": plan.raw,
    }


def _first_results(settings: list[Setting]) -> list[str]:
    """A function has no identity to compare, so compare what it gives on the first replicates."""
    runs = (raw_arrays(setting.run(0, _SAMPLED)).values() for setting in settings)
    return [repr(float(value)) for run in runs for array in run for value in array.ravel()]


class Checkpoint:
    """`chunk_sizes` are those of the run that began the folder, so that its chunks still fit."""

    def __init__(
        self, folder: str | os.PathLike[str], settings: list[Setting], sizes: list[int]
    ) -> None:
        self.folder = Path(folder)
        manifest = self.folder / "study.json"
        own = {"study": _description(settings), "first_results": _first_results(settings)}
        if manifest.exists():
            self.chunk_sizes = self._resumed(manifest, own)
            return
        if any(self.folder.glob("chunk-*.npz")):
            raise ValueError(f"{self.folder} holds chunks but no study.json; use another folder")
        self.folder.mkdir(parents=True, exist_ok=True)
        self.chunk_sizes = sizes
        with replacing(manifest) as stream:
            header = {"format": _FORMAT, "version": _VERSION, "chunk_sizes": sizes}
            stream.write(json.dumps(header | own).encode())

    def _resumed(self, manifest: Path, own: dict[str, Any]) -> list[int]:
        try:
            stored = json.loads(manifest.read_bytes())
            ours, version = stored["format"] == _FORMAT, stored["version"]
        except (ValueError, KeyError, TypeError):
            ours = False
        if not ours:
            raise ValueError(f"{manifest} is not a lifelihood checkpoint; use another folder")
        if version != _VERSION:
            raise ValueError(
                f"{manifest} has format version {version}; upgrade lifelihood to read it"
            )
        differing = [key for key, value in own["study"].items() if stored["study"][key] != value]
        before, now = (np.array(x["first_results"], float) for x in (stored, own))
        if not differing and not np.allclose(before, now, rtol=1e-6, atol=0.0, equal_nan=True):
            differing = ["results on the first replicates"]
        if differing:
            raise ValueError(
                f"{self.folder} is the checkpoint of a different study: it differs in its "
                f"{' and '.join(differing)}. Use another folder, or delete this one"
            )
        return stored["chunk_sizes"]

    def _path(self, setting: int, start: int) -> Path:
        return self.folder / f"chunk-{setting}-{start}.npz"

    def load(self, setting: int, start: int) -> Tally | None:
        """None if the chunk is missing or damaged; it is then computed again."""
        try:
            with self._path(setting, start).open("rb") as stream, np.load(stream) as stored:
                return {str(key): stored[f"arr_{i}"] for i, key in enumerate(stored["keys"])}
        except (FileNotFoundError, zipfile.BadZipFile, EOFError, KeyError, ValueError):
            return None

    def save(self, setting: int, start: int, tally: Tally) -> None:
        with replacing(self._path(setting, start)) as stream:
            np.savez(stream, *tally.values(), keys=np.array(list(tally)))
