"""A page to hand on. The package's name is plural so that it cannot hide `lh.report`."""
