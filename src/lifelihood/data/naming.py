"""What a table called its times, which the data keep for the axes of plots.

It is held as a hidden column, so that it follows the rows and is dropped before any compiling.
"""

import numpy as np

from lifelihood.data.base import Data
from lifelihood.data.lifetimes import Lifetimes
from lifelihood.data.variables import HIDDEN, Variable
from lifelihood.runtime.pytree import replaced

_NAME = HIDDEN + "time "


def with_time_name(data: Lifetimes, name: str) -> Lifetimes:
    mark = Variable(np.broadcast_to(0.0, np.shape(data.lower)), _NAME + name, None)
    return replaced(data, _covariates=(*data._covariates, mark))


def time_name(*samples: Data) -> str:
    """Such as "Hours", if these samples agree on it, and otherwise "time"."""
    columns = (v for data in samples for v in data._covariates)
    names = {v.name.removeprefix(_NAME) for v in columns if v.name.startswith(_NAME)}
    return names.pop() if len(names) == 1 else "time"
