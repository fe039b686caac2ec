"""A study's finished chunks, kept in a folder. `docs/studies.md` describes the format."""

import json
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import jax
import numpy as np

from lifelihood.designs.base import sizes_of
from lifelihood.estimators.base import Estimator
from lifelihood.runtime.atomic import replacing
from lifelihood.studies.corrections import RELEASES, corrected_column, has_corrected_draws
from lifelihood.studies.replicating import Setting
from lifelihood.studies.tallies import Tally

_FORMAT, _VERSION = "lifelihood study checkpoint", 3
_SAMPLED = 8


def _exactly(tree: object) -> list[str]:
    return [type(tree).__name__, *(repr(np.asarray(x).tolist()) for x in jax.tree.leaves(tree))]


def _description(settings: list[Setting]) -> dict[str, Any]:
    plan = settings[0].plan
    # Each is left out if it is not used, as it is from folders that are older than it.
    optional = {
        "estimators' kinds": {
            name: type(each).__name__
            for name, each in plan.estimators.items()
            if isinstance(each, Estimator)
        },
        "losses": {column: repr(loss) for column, loss in plan.losses.items()},
        "costs": plan.costs,
    }
    return {name: value for name, value in optional.items() if value} | {
        "seed": plan.key.tolist(),
        "replicates": plan.replicates,
        "truths": [_exactly(setting.truth) for setting in settings],
        "designs": [[*_exactly(s.design), *sizes_of(s.design)] for s in settings],
        "estimators": list(plan.estimators),
        "targets": [[list(s.truths[name][0]) for name in plan.estimators] for s in settings],
        "tests": [list(plan.tests), plan.alpha],
        "intervals": [list(plan.intervals), plan.level, plan.bootstrap_replicates],
        "raw": plan.raw,
    }


class _Column(NamedTuple):
    """One field of a setting's `Outcomes`, for one name, on the first replicates."""

    setting: int
    field: str
    name: str | tuple[str, str]
    values: np.ndarray


def _first_results(settings: list[Setting]) -> list[_Column]:
    """A function has no identity to compare, so compare what it gives on the first replicates."""
    return [
        _Column(number, field, name, np.asarray(values, float).ravel())
        for number, setting in enumerate(settings)
        for field, by_name in setting.run(0, _SAMPLED)._asdict().items()
        for name, values in by_name.items()
    ]


class Checkpoint:
    """`chunk_sizes` are those of the run that began the folder, so that its chunks still fit.

    `recomputed` lists a setting once for each time that it was corrected, and its chunks then get
    new names. So one write of the manifest retires all its old results, and no interruption can
    leave old and new mixed.
    """

    def __init__(
        self, folder: str | os.PathLike[str], settings: list[Setting], sizes: list[int]
    ) -> None:
        self.folder = Path(folder)
        self.manifest = self.folder / "study.json"
        self.chunk_sizes = sizes
        self.recomputed: list[int] = []
        columns = _first_results(settings)
        if self.manifest.exists():
            self._resume(settings, columns)
            return
        if any(self.folder.glob("chunk-*.npz")):
            raise ValueError(f"{self.folder} holds chunks but no study.json; use another folder")
        self.folder.mkdir(parents=True, exist_ok=True)
        self._write(settings, columns)

    def _write(self, settings: list[Setting], columns: list[_Column]) -> None:
        content = {
            "format": _FORMAT,
            "version": _VERSION,
            "chunk_sizes": self.chunk_sizes,
            "recomputed": self.recomputed,
            "study": _description(settings),
            "first_results": [repr(float(value)) for column in columns for value in column.values],
        }
        with replacing(self.manifest) as stream:
            stream.write(json.dumps(content).encode())

    def _read(self) -> dict[str, Any]:
        try:
            stored = json.loads(self.manifest.read_bytes())
            ours, version = stored["format"] == _FORMAT, stored["version"]
        except (ValueError, KeyError, TypeError):
            ours = False
        if ours and version not in (*RELEASES, _VERSION):
            raise ValueError(
                f"{self.manifest} has format version {version}; upgrade lifelihood to read it"
            )
        if not ours or not {"chunk_sizes", "study", "first_results"} <= set(stored):
            raise ValueError(f"{self.manifest} is not a lifelihood checkpoint; use another folder")
        return stored

    def _refuse(self, differences: list[str]) -> NoReturn:
        raise ValueError(
            f"{self.folder} is the checkpoint of a different study: it differs in its "
            f"{' and '.join(differences)}. Use another folder, or delete this one"
        )

    def _resume(self, settings: list[Setting], columns: list[_Column]) -> None:
        stored, described = self._read(), _description(settings)
        keys = described | stored["study"]
        if differing := [key for key in keys if stored["study"].get(key) != described.get(key)]:
            self._refuse(differing)
        self.chunk_sizes, self.recomputed = stored["chunk_sizes"], stored.get("recomputed", [])
        corrected = self._corrected(stored, settings, columns)
        if not corrected:
            return
        # Before the write, so that nothing changes for those who make warnings errors.
        version, names = stored["version"], ", ".join(sorted({what for _, what in corrected}))
        warnings.warn(
            f"{self.folder} was written by lifelihood {RELEASES[version]}, and holds results that "
            f"have since been corrected: {names}. The settings that have them are computed again; "
            "their old chunks stay in the folder, unused",
            stacklevel=4,
        )
        with replacing(self.folder / f"study-{version}.json") as stream:
            stream.write(self.manifest.read_bytes())
        self.recomputed = sorted([*self.recomputed, *{number for number, _ in corrected}])
        self._write(settings, columns)

    def _corrected(
        self, stored: dict[str, Any], settings: list[Setting], columns: list[_Column]
    ) -> set[tuple[int, str]]:
        """The settings with corrected results, and which. Any other difference is refused."""
        before = np.array(stored["first_results"], float)
        ends = np.cumsum([len(column.values) for column in columns])
        if len(before) != ends[-1]:
            self._refuse(["results on the first replicates"])
        corrected = set()
        for column, old in zip(columns, np.split(before, ends[:-1]), strict=True):
            differs = not np.allclose(old, column.values, rtol=1e-6, atol=0.0, equal_nan=True)
            setting, version, what = settings[column.setting], stored["version"], None
            if has_corrected_draws(setting, version):
                what = "Poisson counts"
            elif version < _VERSION:
                what = corrected_column(
                    setting, version, column.field, column.name, differs, _SAMPLED
                )
            if what:
                corrected.add((column.setting, what))
            elif differs:
                self._refuse(["results on the first replicates"])
        return corrected

    def _path(self, setting: int, start: int) -> Path:
        suffix = "-again" * self.recomputed.count(setting)
        return self.folder / f"chunk-{setting}-{start}{suffix}.npz"

    def load(self, setting: int, start: int) -> Tally | None:
        """None if the chunk is missing or damaged; it is then computed again."""
        try:
            with self._path(setting, start).open("rb") as stream, np.load(stream) as stored:
                # NumPy may stop reading before the checksum, if a header is damaged.
                if stored.zip.testzip() is not None:
                    return None
                return {str(key): stored[f"arr_{i}"] for i, key in enumerate(stored["keys"])}
        except Exception:  # Damage surfaces as any of a dozen errors, from zipfile, zlib or NumPy.
            return None

    def save(self, setting: int, start: int, tally: Tally) -> None:
        with replacing(self._path(setting, start)) as stream:
            np.savez(stream, *tally.values(), keys=np.array(list(tally)))
