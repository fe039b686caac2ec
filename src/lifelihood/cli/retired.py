"""Censored units whose dates show that they left service, and so cannot add to a forecast."""

import jax
import numpy as np

from lifelihood.cli import output
from lifelihood.data import Lifetimes
from lifelihood.data.base import plural
from lifelihood.files.reading import Reading

# A unit may be in service if it has gone unseen for less than this share of the longest life.
_LATELY = 0.05


def still_in_service(reading: Reading) -> tuple[Reading, Lifetimes | None]:
    """The reading with a warning if units were last seen long ago, and the rows to forecast for.

    Where most of the units that were seen lately share the table's last date, that is when the
    records were drawn, and the others have left. Otherwise each date may be only a unit's last
    visit, so all are kept. The rows are None if the dates have no bearing on them.
    """
    data, unseen_for = reading.data, reading.unseen_for
    if unseen_for is None:
        return reading, None
    running = np.where(data.upper == np.inf, data.count, 0.0)
    is_stale = (running > 0) & (unseen_for > _LATELY * data.lower.max())
    fleet, stale = None if reading.groups else data, running[is_stale].sum()
    if not stale:
        return reading, fleet
    doubt = (
        f"{stale:,.12g} of {plural(running.sum(), 'censored unit')} ended long before the table's "
        "last date, "
    )
    current = running[unseen_for == 0].sum()
    if fleet is not None and current > max(1, running[~is_stale].sum() / 2):
        fleet = jax.tree.map(lambda column: column[~is_stale], data)
        doubt += (
            "so the forecast takes them to have left service. If they are still running, leave "
            "their end dates empty and give --as-of"
        )
    else:
        doubt += (
            "and the forecast counts them as still running. If they have left service, forecast "
            "one sample at a time, with --fleet for the units that remain"
        )
    output.warn([doubt])
    return reading._replace(doubts=[*reading.doubts, doubt]), fleet
