"""What a page says of its samples, which each kind of data registers."""

import functools
from typing import NamedTuple

from lifelihood.data.base import Data, WrongKind
from lifelihood.reports.blocks import Part, Section
from lifelihood.reports.request import Request


class Analysis(NamedTuple):
    """The `opening` sections and any `doubts` about the reading, then a part for each sample."""

    opening: list[Section]
    doubts: list[str]
    parts: list[Part]
    has_estimate: bool


@functools.singledispatch
def analysis_of(data: Data, request: Request) -> Analysis:
    """All that is said of a request's samples, of which `data` is the first."""
    raise WrongKind(
        "a report is for single lifetimes: a fit to them, the Lifetimes, or a dict of either by "
        f"group. It does not take {type(data).__name__}"
    )
