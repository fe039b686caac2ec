"""What a report is asked for."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from lifelihood.data import Data
from lifelihood.data.variables import Variable
from lifelihood.models import Model


@dataclasses.dataclass(frozen=True, kw_only=True)
class Source:
    """Where the data came from, what their reader said, and what makes the report again."""

    title: str
    command: str
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()
    checksum: str | None = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request:
    """`samples` are by label, which is empty if there are no groups.

    `models` has the user's choice for each sample, if there is one. If not, `like` may be a
    regression whose formulas each family is to take. `forecast` holds `lh.forecast`'s arguments.
    `spare` has, for each sample, the columns of its file that were not read into it.
    """

    samples: Mapping[str, Data]
    source: Source
    models: Mapping[str, Model] | None = None
    like: Model | None = None
    level: float = 0.95
    b_lives: Sequence[str] = ("B1", "B10", "B50")
    at: Any = None
    forecast: Mapping[str, Any] | None = None
    seed: Any = 0
    spare: Mapping[str, Mapping[str, Variable]] = dataclasses.field(default_factory=dict)

    @property
    def percent(self) -> str:
        return f"{100 * self.level:g}%"

    @property
    def main_life(self) -> str:
        """The B-life that the findings give."""
        return "B10" if "B10" in self.b_lives else self.b_lives[0]
