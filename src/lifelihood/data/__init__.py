"""What was seen: immutable pytrees whose leading axes are a batch."""

from lifelihood.data.base import Data, DataError
from lifelihood.data.columns import Columns
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.data.pairs import Pairs
from lifelihood.data.replacements import Replacements

__all__ = ["Columns", "Data", "DataError", "Lifetimes", "Pairs", "Replacements"]
