"""Two times for each row, each perhaps with a status."""

import numpy as np

from lifelihood.data import Pairs
from lifelihood.files.layouts.table import Built, Table
from lifelihood.files.statuses import CENSORED, INTERVAL, LEFT


def _failed(table: Table, side: str) -> np.ndarray | None:
    if (kinds := table.kinds(side)) is None:
        return None
    unseen = (kinds == LEFT) | (kinds == INTERVAL)
    table.refuse_statuses(unseen, "cannot be used: pairs are only right-censored", side)
    return kinds < CENSORED


def build(table: Table) -> Built:
    x, y = table.at_least("x", 0), table.at_least("y", 0)
    return Built(Pairs(x, y, _failed(table, "x_"), _failed(table, "y_")))
