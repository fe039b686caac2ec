"""A page to hand on. The package's name is plural so that it cannot hide `lh.report`."""

# Each kind of data that has a page registers it.
from lifelihood.reports import lifetimes  # noqa: F401
